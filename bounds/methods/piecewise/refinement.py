"""Cuts cones where the dual point shows that V needs to bend, until V falls."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, floats
from bounds.methods.functional.inequalities import Posed
from bounds.methods.piecewise.descent import Reached
from bounds.methods.piecewise.frame import Frame, best_frame
from bounds.runtime.deadline import Deadline
from bounds.verifier.fan import Fan

PRECISION = 0.25
TAKES_PART = 0.25  # a coordinate of more weight is cut from the start
FIRST_DIMENSIONS, MOST_DIMENSIONS = 3, 4
STALLED = 0.8  # of t, after a doubling of the cones


class Found(NamedTuple):
    frame: Frame
    fan: Fan
    reached: Reached


def refine(posed: Posed, most_cones: int, deadline: Deadline) -> Found | None:
    """A V that falls. Each round doubles the cones: by splitting edges, or by one more coordinate if that stalls."""
    frame, reached = best_frame(posed, deadline)
    fan, stalled = Fan(1), False
    while reached.t >= 0:
        count = len(fan.cones)
        if 1.5 * count > most_cones:
            return None
        if count == 1:
            fan = Fan(int(np.clip((frame.weights > TAKES_PART).sum(), 2, FIRST_DIMENSIONS)))
        elif stalled and fan.dimension < min(len(frame.turn), MOST_DIMENSIONS):
            frame, fan = frame.aimed(reached, fan.dimension), _lifted(fan)
        else:
            for edge in _edges_by_gain(fan, frame.moments(reached)):
                if len(fan.cones) < min(2 * count, most_cones):
                    fan.split(*edge)
        before, reached = reached.t, frame.least_growth(fan, PRECISION, deadline)
        stalled = not stalled and reached.t > STALLED * before and len(fan.cones) >= 16 ** (fan.dimension - 1)
    return Found(frame, fan, reached)


def _lifted(fan: Fan) -> Fan:
    """With one more coordinate, whose sign cuts every cone in two. Its axis takes the label after the others'."""
    lifted = Fan(fan.dimension + 1)
    for edge in fan.splits:
        lifted.split(*(label + (label > fan.dimension) - (label < -fan.dimension) for label in edge))
    return lifted


def _edges_by_gain(fan: Fan, moments: Array) -> list[tuple[int, int]]:
    """First those along which the growing states are spread the widest."""
    gains: dict[tuple[int, int], float] = defaultdict(float)
    for cone, own in zip(fan.cones, moments):
        rays = floats(fan.generators(cone))
        lengths = np.linalg.norm(rays, axis=0)
        sizes = np.diag(own)[: len(cone)] * lengths**2
        for i, j in combinations(np.argsort(np.abs(cone)), 2):
            apart = np.linalg.norm(rays[:, i] / lengths[i] - rays[:, j] / lengths[j])
            edge = (cone[i], cone[j]) if cone[i] > 0 else (-cone[i], -cone[j])
            gains[edge] += apart**2 / (1 / sizes[i] + 1 / sizes[j])
    return sorted(gains, key=lambda edge: -gains[edge])
