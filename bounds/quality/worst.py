"""The worst of each figure over the held modes and some boxes of loops: their corners, their insides, and a climb."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from bounds.core.boxes import Box, Point, contains
from bounds.core.loop import Loop
from bounds.core.points import at_point
from bounds.core.set_point import SetPoint
from bounds.quality.frequency import FrequencyResponse
from bounds.quality.opened import HeldLoop
from bounds.quality.steps import Steps, final_values, step_responses
from bounds.runtime.deadline import NEVER, Deadline

# Each figure, with the direction in which it is worse.
OF_FREQUENCY = {"sensitivity": 1, "gain_margin": -1, "phase_margin": -1}
OF_SET_POINT = {"overshoot_percent": 1, "settling_time": 1, "steady_error": 1}
FIGURES = OF_FREQUENCY | OF_SET_POINT | {"load_iae": 1}

MOST_CORNERS, INSIDE_PER_AXIS = 64, 6
PARTS = 64  # of each side, at whose ends the points lie
STRIDES = (16, 4, 1)  # of the climb, in those parts
CLEARLY = 1e-4  # worse by less than this share is the same, so that a tie stays at a corner


class Site(NamedTuple):
    """A held mode at one point."""

    mode: int
    place: tuple[tuple[str, Fraction], ...]

    @property
    def point(self) -> Point:
        return dict(self.place)


class Worst(NamedTuple):
    """The value is infinite if the figure has no bound, and NaN if it does not apply."""

    value: float
    site: Site


class Measured:
    """One held loop. Each figure but the sensitivity is worked out when it is first asked for."""

    def __init__(self, loop: HeldLoop) -> None:
        self.response, self.known = FrequencyResponse(loop), dict[str, float]()
        self.known["sensitivity"] = self._figure("sensitivity")

    @cached_property
    def steps(self) -> Steps:
        return step_responses(self.response)

    def __getitem__(self, name: str) -> float:
        if name not in self.known:
            self.known[name] = self._figure(name)
        return self.known[name]

    def _figure(self, name: str) -> float:
        if not self.response.stable:
            return math.inf * FIGURES[name]
        if name in OF_FREQUENCY:
            return float(getattr(self.response, name))
        if not self.response.loop.set_points and (name in OF_SET_POINT or final_values(self.response).any()):
            return math.nan if name in OF_SET_POINT else math.inf
        return float(getattr(self.steps, name))


class Survey:
    """It remembers every site that it has measured, so nothing is lost at a deadline."""

    def __init__(
        self, loop: Loop, boxes: Sequence[Box], set_point: SetPoint | None = None, deadline: Deadline = NEVER
    ) -> None:
        self._loop, self._boxes, self._set_point, self._deadline = loop, boxes, set_point, deadline
        self._loops: dict[object, Loop] = {}
        self.measured: dict[Site, Measured] = {}

    def __getitem__(self, site: Site) -> Measured:
        if site not in self.measured:
            self.measured[site] = Measured(self.held(site))
        return self.measured[site]

    def held(self, site: Site) -> HeldLoop:
        if site.place not in self._loops:
            self._loops[site.place] = at_point(self._loop, site.point)
        return HeldLoop(self._loops[site.place], site.mode, self._set_point, self._deadline)

    def first_sites(self) -> Iterator[Site]:
        """The corners come first."""
        for points in (_corners, _inside):
            for box in self._boxes:
                for point in points(box):
                    yield from (Site(mode, tuple(point.items())) for mode in self._loop.rules.held)

    def search(self, names: Sequence[str]) -> None:
        for site in self.first_sites():
            for name in names:
                self[site][name]
        for name in names if self.measured else ():
            self._climb(name)

    def worst(self, name: str) -> Worst:
        """Of the sites at which it has been measured."""
        found = [Worst(own.known[name], site) for site, own in self.measured.items() if name in own.known]
        worst = found[0]
        for other in found[1:]:
            worst = other if _is_worse(name, other.value, worst.value) else worst
        return worst

    def _climb(self, name: str) -> None:
        value, site = self.worst(name)
        box = next(box for box in self._boxes if contains(box, site.point))
        for stride in STRIDES if math.isfinite(value) else ():
            for _ in range(4):
                before = site
                for axis, sign in product(box, (1, -1)):
                    low, high = box[axis]
                    moved = min(max(site.point[axis] + (high - low) * sign * stride / PARTS, low), high)
                    other = Site(site.mode, tuple({**site.point, axis: moved}.items()))
                    if _is_worse(name, self[other][name], value):
                        value, site = self[other][name], other
                if site == before:
                    break


def _is_worse(name: str, value: float, than: float) -> bool:
    slack = CLEARLY * abs(than) if math.isfinite(than) else 0.0
    return FIGURES[name] * (value - than) > slack or (math.isnan(than) and not math.isnan(value))


def _corners(box: Box) -> Iterator[Point]:
    """All of them, or else a seeded choice."""
    sides, rng = [sorted(set(side)) for side in box.values()], np.random.default_rng(0)
    if math.prod(map(len, sides)) <= MOST_CORNERS:
        return (dict(zip(box, corner)) for corner in product(*sides))
    return ({axis: side[rng.integers(2)] for axis, side in box.items()} for _ in range(MOST_CORNERS))


def _inside(box: Box) -> Iterator[Point]:
    """The middle, and then points that spread evenly: multiples of irrational steps, one for each axis."""
    free = [axis for axis, (low, high) in box.items() if low < high]
    primes = (k for k in range(2, 1000) if all(k % factor for factor in range(2, k)))
    steps = dict(zip(free, (math.sqrt(prime) for prime in islice(primes, len(free)))))
    for k in range(INSIDE_PER_AXIS * len(free)):
        shares = {axis: Fraction(round((0.5 + k * steps.get(axis, 0)) % 1 * PARTS), PARTS) for axis in box}
        yield {axis: low + (high - low) * shares[axis] for axis, (low, high) in box.items()}
