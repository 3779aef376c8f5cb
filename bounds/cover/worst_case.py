"""Looks through a box of loops for a point at which a statement fails. Only growth is proved; the rest is measured."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from bounds.core.boxes import Box, Point, contains
from bounds.core.exact import between
from bounds.core.loop import Loop
from bounds.core.points import at_point, given_point
from bounds.core.signals import Signal
from bounds.core.statement import Statement
from bounds.numeric.candidates import QUICK, Counterexample, Effort, Worst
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
    _searched: list[tuple[Point, str]] = field(default_factory=list)

    def slowest_in(self, box: Box) -> Seen | None:
        return max((own for own in self.seen if contains(box, own.point)), key=lambda own: own.rate, default=None)

    def unstable_in(self, box: Box) -> Unstable | None:
        return next((own for own in self.unstable if contains(box, own.point)), None)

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
        if self.unstable_in(box) or any(self.destabilises(point, QUICK, deadline) for point in self._telling(box)):
            return True
        for name in MEASURES.keys() & statement.said.keys():
            with deadline.stage(QUARTER) as stage:
                for point in corners(self.loop, box):
                    if not self.shortfall(statement):
                        self.measure(point, name, stage)
        return self.shortfall(statement) is not None

    def measure(self, point: Point, name: str, deadline: Deadline) -> None:
        if (point, name) not in self._searched:
            found = MEASURES[name](build_model(at_point(self.loop, point)), deadline)
            self.measured.append(Shortfall(point, name, found.gain, found.signal, found.frequency))
            self._searched.append((point, name))

    def destabilises(self, point: Point, effort: Effort, deadline: Deadline) -> bool:
        """Whether a counterexample is established at this point."""
        deadline.check()
        if effort is QUICK and any(own.point == point for own in self.seen):
            return any(own.point == point for own in self.unstable)
        with suppress(*NUMERICAL_FAILURES):
            model = build_model(at_point(self.loop, point))
            worst = worst_signals(model, effort, deadline, self.seen[-1].worst.cycles[:3] if self.seen else ())
            self.seen.append(Seen(point, worst))
            if found := establish(model, worst, deadline, self.proving):
                self.unstable.append(Unstable(point, found))
                return True
        return False

    def _telling(self, box: Box) -> Iterator[Point]:
        """The corners; and just past a held mode's first crossing, as a longer delay may be stable again."""
        low, high = box["true_delay"]
        inner = min(max(self.loop.delay, low), high)
        yield from corners(self.loop, box)
        for corner in corners(self.loop, box) if low < high else ():
            end = corner["true_delay"]
            if (edge := held_edge(at_point(self.loop, corner), inner, end)) is not None:
                yield from ({**corner, "true_delay": between(edge, end, share, 2)} for share in (0.1, 0.01, 0.001))


def corners(loop: Loop, box: Box) -> list[Point]:
    """The furthest from the loop as given comes first, and the nearest last."""
    given = given_point(loop)
    ends = [sorted(set(side), key=lambda end: (-abs(end - given[axis]), -end)) for axis, side in box.items()]
    return [dict(zip(box, values)) for values in product(*ends)]
