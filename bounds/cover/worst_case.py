"""Looks through a box of loops for a point at which a statement fails. Only growth is proved; the rest is measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from bounds.core.boxes import Box, Point, contains
from bounds.core.exact import between
from bounds.core.loop import Loop
from bounds.core.points import at_point, given_point, parameters_of
from bounds.core.signals import Signal
from bounds.core.statement import Statement
from bounds.cover.climbing import MOST_CORNERS, highest
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, Candidate, Counterexample, Effort, Worst
from bounds.numeric.model import Model, build_model
from bounds.quality.attained import AttainedSensitivity, largest_sensitivity
from bounds.runtime.deadline import QUARTER, Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.gain import AttainedGain, largest_gain
from bounds.search.held.delay_edge import held_edge
from bounds.verifier.judge import box_of

# The largest value that a search finds for each field of `Statement` that is an upper bound.
MEASURES: dict[str, Callable[[Model, Deadline], AttainedGain | AttainedSensitivity]] = {
    "gain": largest_gain,
    "sensitivity": largest_sensitivity,
}
ALLOWANCE = 1e-4  # for the error of a measured figure


class Unstable(NamedTuple):
    """The counterexample is about the loop at this point."""

    point: Point
    counterexample: Counterexample


class Seen(NamedTuple):
    point: Point
    worst: Worst

    @property
    def rate(self) -> float:
        return self.worst.overall.rate


class Shortfall(NamedTuple):
    """At this point, the measured value of a field of `Statement` is worse than the one stated.

    A gain is attained under `signal`, at `frequency`.
    """

    point: Point
    name: str
    value: float
    signal: Signal = ()
    frequency: float = 0.0


@dataclass
class WorstCase:
    """What has been found at the points of one loop's boxes. It only grows, so nothing is lost at a deadline."""

    loop: Loop
    seen: list[Seen] = field(default_factory=list)
    unstable: list[Unstable] = field(default_factory=list)
    measured: list[Shortfall] = field(default_factory=list)
    proving: bool = True
    _rates: dict[tuple[Fraction, ...], float] = field(default_factory=dict)
    _searched: list[tuple[Point, str]] = field(default_factory=list)
    lost: Unstable | None = None  # a start from which the loop with its limits does not recover

    def slowest_in(self, box: Box) -> Seen | None:
        return max((own for own in self.seen if contains(box, own.point)), key=lambda own: own.rate, default=None)

    def unstable_in(self, box: Box) -> Unstable | None:
        return next((own for own in self.unstable if contains(box, own.point)), None)

    def lost_in(self, statement: Statement) -> Unstable | None:
        if not (self.lost and statement.region and contains(box_of(self.loop, statement), self.lost.point)):
            return None
        inside = (abs(x) <= float(bound) for x, bound in zip(self.lost.counterexample.x0, statement.region.bounds))
        return self.lost if all(inside) else None

    def largest_in(self, box: Box, name: str) -> Shortfall | None:
        found = (own for own in self.measured if own.name == name and contains(box, own.point))
        return max(found, key=lambda own: own.value, default=None)

    def shortfall(self, statement: Statement) -> Shortfall | None:
        """Of those found so far."""
        box = box_of(self.loop, statement)
        slowest = self.slowest_in(box)
        if slowest and 0 < statement.decay_rate * (1 - ALLOWANCE) > -slowest.rate:
            return Shortfall(slowest.point, "decay_rate", -slowest.rate)
        largest = (self.largest_in(box, name) for name in statement.said)
        return next((own for own in largest if own and own.value > statement.said[own.name] * (1 + ALLOWANCE)), None)

    def refutes(self, statement: Statement, deadline: Deadline) -> bool:
        """A quick look, which saves the time that a proof of something false would take."""
        box = box_of(self.loop, statement)
        if self.unstable_in(box) or any(
            self.destabilises(point, QUICK, deadline) for point in self._telling(box, deadline)
        ):
            return True
        for name in MEASURES.keys() & statement.said.keys():
            with deadline.stage(QUARTER) as stage:
                self.measure_throughout(box, name, stage)
        return self.shortfall(statement) is not None

    def measure_throughout(self, box: Box, name: str, deadline: Deadline) -> None:
        """At the corners, and where the decay is slowest."""
        slowest = self.slowest_in(box)
        for point in [*([slowest.point] if slowest else ()), *corners(self.loop, box)[:MOST_CORNERS]]:
            if (point, name) not in self._searched:
                found = MEASURES[name](build_model(at_point(self.loop, point)), deadline)
                self.measured.append(Shortfall(point, name, found.gain, found.signal, found.frequency))
                self._searched.append((point, name))

    def rate_at(self, point: Point, deadline: Deadline) -> float:
        """A glance: the fastest growth of the held modes, and of the cycles that are known."""
        deadline.check()
        if (key := tuple(point[axis] for axis in sorted(point))) not in self._rates:
            self._rates[key] = -math.inf
            with suppress(*NUMERICAL_FAILURES):
                model = build_model(at_point(self.loop, point))
                self._rates[key] = worst_signals(model, SEEDS_ONLY, deadline, self._seeds).overall.rate
        return self._rates[key]

    @property
    def _seeds(self) -> Sequence[Candidate]:
        return max(self.seen, key=lambda own: own.rate).worst.cycles[:2] if self.seen else ()

    def destabilises(self, point: Point, effort: Effort, deadline: Deadline) -> bool:
        """Whether a counterexample is established at this point."""
        deadline.check()
        if effort is QUICK and any(own.point == point for own in self.seen):
            return any(own.point == point for own in self.unstable)
        with suppress(*NUMERICAL_FAILURES):
            model = build_model(at_point(self.loop, point))
            worst = worst_signals(model, effort, deadline, self._seeds)
            self.seen.append(Seen(point, worst))
            if found := establish(model, worst, deadline, self.proving):
                self.unstable.append(Unstable(point, found))
                return True
        return False

    def _telling(self, box: Box, deadline: Deadline) -> Iterator[Point]:
        """The corners; and just past a held mode's first crossing, as a longer delay may be stable again."""
        low, high = box["true_delay"]
        inner = min(max(self.loop.delay, low), high)
        for corner in (found := self._worst_corners(box, deadline)):
            yield corner
        for corner in found if low < high else ():
            end = corner["true_delay"]
            if (edge := held_edge(at_point(self.loop, corner), inner, end)) is not None:
                yield from ({**corner, "true_delay": between(edge, end, share, 2)} for share in (0.1, 0.01, 0.001))

    def _worst_corners(self, box: Box, deadline: Deadline) -> list[Point]:
        """Each corner in the spread and the delay, with the parameters at which the loop is worst there."""
        axes = [own.axis for own in parameters_of(self.loop) if box[own.axis][0] < box[own.axis][1]]
        if not axes:
            return corners(self.loop, box)
        # A cycle that matters at one corner may be unknown at the others.
        found = corners(self.loop, box) if len(self.loop.modes) > 1 and 2 ** len(axes) <= MOST_CORNERS else []
        for point in found:
            if self.destabilises(point, QUICK, deadline):
                break
        others = corners(self.loop, {axis: side for axis, side in box.items() if axis not in axes})
        return [highest(lambda point: self.rate_at(point, deadline), box, axes, rest) for rest in others] + found


def corners(loop: Loop, box: Box) -> list[Point]:
    """The furthest from the loop as given comes first, and the nearest last."""
    given = given_point(loop)
    ends = [sorted(set(side), key=lambda end: (-abs(end - given[axis]), -end)) for axis, side in box.items()]
    return [dict(zip(box, values)) for values in product(*ends)]
