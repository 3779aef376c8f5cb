"""Finds where a function of the parameters is largest within their box: at a corner, or inside it."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from bounds.core.boxes import Box, Point
from bounds.core.exact import between

Shares = tuple[float, ...]  # of each side
MOST_CORNERS, SAMPLES_PER_AXIS, STARTS = 16, 6, 2
STEPS = (1.0, 0.1, 0.03, 0.01)  # as shares of a side


def highest(height: Callable[[Point], float], box: Box, axes: Sequence[str], rest: Point) -> Point:
    """The corners and some points between, and then steps along each axis from the best. `rest` has the other axes."""
    heights: dict[Shares, float] = {}

    def point(shares: Shares) -> Point:
        return {**rest, **{axis: _along(box[axis], share) for axis, share in zip(axes, shares)}}

    def measured(shares: Shares) -> float:
        if shares not in heights:
            heights[shares] = height(point(shares))
        return heights[shares]

    for best in sorted(dict.fromkeys(_spread_out(len(axes))), key=measured, reverse=True)[:STARTS]:
        for step in STEPS:
            start = None
            while start != best:
                start = best
                for axis in range(len(axes)):
                    moved = (round(min(max(best[axis] + own, 0.0), 1.0), 4) for own in (-step, step))
                    best = max([best, *((*best[:axis], own, *best[axis + 1 :]) for own in moved)], key=measured)
            if all(share in (0, 1) for share in best) and step < 1:
                break  # a corner from which a short step leads down
    return point(max(heights, key=measured))


def _spread_out(count: int) -> Iterator[Shares]:
    rng = np.random.default_rng(0)
    corners = (
        product((0.0, 1.0), repeat=count) if 2**count <= MOST_CORNERS else rng.integers(0, 2, (MOST_CORNERS, count))
    )
    samples = SAMPLES_PER_AXIS * (count + 2)
    # A Latin hypercube, so that each axis is sampled evenly.
    inside = np.array([(rng.permutation(samples) + 0.5) / samples for _ in range(count)]).T
    yield from (tuple(round(float(share), 4) for share in own) for own in (*corners, *inside))


def _along(side: tuple[Fraction, Fraction], share: float) -> Fraction:
    return min(between(*side, share, 4), side[1]) if share else side[0]
