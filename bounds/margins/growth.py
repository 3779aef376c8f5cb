"""The unstable side of every margin: where, along one quantity, a growing signal first appears."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.core.quantities import Quantity
from bounds.numeric.bisection import bisect
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, THOROUGH, Candidate, Counterexample, Effort, Worst
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.counterexample import establish, with_proof
from bounds.search.cycles.fastest import worst_signals

# Steps, as shares of the distance from the origin: back from new growth, and out to growth that can be proved.
STEPS_BACK, STEPS_FOR_A_PROOF = (0.003, 0.02, 0.1, 0.3, 1.0), (1e-3, 2e-3, 4e-3)
THOROUGH_ROUNDS = 4


class Unstable(NamedTuple):
    """The counterexample is about the loop at this value of the quantity."""

    value: Fraction
    counterexample: Counterexample


@dataclass
class GrowthSearch:
    """It keeps what is known so far, so that nothing is lost at the deadline.

    The edge is found to within `resolution` of its distance from `origin`. Unless `proving`, a growing cycle need only
    be confirmed by simulation.
    """

    loop: Loop
    quantity: Quantity
    deadline: Deadline
    origin: Fraction = Fraction(0)
    resolution: float = 1e-4
    proving: bool = True
    report: Callable[[], None] = lambda: None

    def __post_init__(self) -> None:
        self.given, self.least = self.quantity.given(self.loop), self.quantity.least(self.loop)
        self.decaying: Fraction | None = None  # the value nearest the edge at which no growth was found
        self.unstable: Unstable | None = None
        self.edge: Fraction | None = None  # the nearest value with confirmed growth, with or without a proof
        self.rates: list[tuple[Fraction, float]] = []  # each value looked at, with the fastest growth found there
        self.critical_stay: float | None = None  # of the last cycle that grew faster than every held mode
        self.worst_at_edge: Worst | None = None
        self._growing_cycles: tuple[Candidate, ...] = ()
        self._recent_cycles: tuple[Candidate, ...] = ()

    @property
    def slowest(self) -> tuple[Fraction, float] | None:
        """The value and the rate of the worst signal seen."""
        return max(self.rates, key=lambda seen: seen[1], default=None)

    def decays(self, value: Fraction, effort: Effort = QUICK) -> bool:
        return self._look(value, effort)[1].overall.rate <= 0

    def destabilises(self, value: Fraction, effort: Effort = QUICK) -> bool:
        """Whether a counterexample is established at this value."""
        model, worst = self._look(value, effort)
        if found := establish(model, worst, self.deadline, self.proving):
            self.unstable, self.edge, self.worst_at_edge = Unstable(value, found), value, worst
        return found is not None

    def until_growth(
        self, values: Iterable[Fraction], effort_at: Callable[[Fraction], Effort] = lambda _: QUICK
    ) -> None:
        """Step through these values, as far as the first counterexample."""
        with suppress(*NUMERICAL_FAILURES):
            for value in values:
                if self.destabilises(value, effort_at(value)):
                    return
                if self.rates[-1][1] < 0:
                    self.decaying = value

    def until_decay(self, values: Iterable[Fraction]) -> None:
        """Step through these values, as far as the first with no growth. The edge is between that and the given one."""
        passed: list[Fraction] = []
        with suppress(*NUMERICAL_FAILURES):
            for value in values:
                if self.decays(value, SEEDS_ONLY) and self.decays(value):
                    self.decaying = value
                    between = [own for own in passed if min(value, self.given) < own < max(value, self.given)]
                    any(self.destabilises(own, SEEDS_ONLY) for own in reversed(between))
                    return
                passed.append(value)

    def narrow(self, decaying: Fraction, growing: Fraction, limit: Fraction) -> None:
        """Bisect on the known cycles. Growth at the edge may be too slight to confirm, so step out towards `limit`."""
        ends = bisect(
            lambda distance: self.decays(self._at(distance), SEEDS_ONLY),
            float(decaying - self.origin),
            float(growing - self.origin),
            until=lambda good, bad: abs(bad - good) <= self.resolution * abs(bad),
            most_steps=30,
        )
        self.decaying, edge = map(self._at, ends)
        for step in (0, *(self.resolution * 2**k for k in range(math.ceil(-math.log2(self.resolution))))):
            value = self._moved(edge, step, growing - decaying)
            if (value - limit) * (growing - decaying) >= 0:
                break
            if self.destabilises(value, SEEDS_ONLY):
                return
        if self.edge != limit:
            self.destabilises(limit, SEEDS_ONLY)

    def look_harder(self) -> None:
        """Move the edge inwards for as long as a thorough search finds growth just inside it."""
        for _ in range(THOROUGH_ROUNDS):
            inside, edge = self.decaying, self.edge
            if inside is None or edge is None or inside == self.origin or self.decays(inside, THOROUGH):
                return
            direction = inside - edge
            for step in STEPS_BACK:
                growing, inside = inside, self._moved(inside, step, direction)
                if self.decays(inside, SEEDS_ONLY):
                    break
            self.narrow(inside, growing, edge)

    def prove_growth(self) -> None:
        """Slight growth is hard to prove, so give up a little of the bracket for a theorem."""
        if (
            self.unstable is None
            or self.unstable.counterexample.proved
            or self.quantity.at(self.loop, self.unstable.value).sampled
        ):
            return
        edge, last = self.unstable.value, self.unstable
        if self._adopts(last, quickly=True):
            return
        for step in STEPS_FOR_A_PROOF if self.decaying is not None else ():
            value = self._moved(edge, step, edge - (self.decaying or 0))
            passes_given = min(edge, value) <= self.given <= max(edge, value)
            found = None if passes_given else establish(*self._look(value, SEEDS_ONLY), self.deadline, prove=False)
            if found and self._adopts(last := Unstable(value, found), quickly=True):
                return
        self._adopts(last, quickly=False)

    def _adopts(self, unproved: Unstable, quickly: bool) -> bool:
        model = build_model(self.quantity.at(self.loop, unproved.value))
        if (found := with_proof(model, unproved.counterexample, self.deadline, quickly)).proved:
            self.unstable = Unstable(unproved.value, found)
        return found.proved

    def _at(self, distance: float) -> Fraction:
        """A short decimal at this signed distance from the origin."""
        return max(self.origin + rounded(distance, 2 - math.floor(math.log10(self.resolution))), self.least)

    def _moved(self, value: Fraction, step: float, direction: Fraction) -> Fraction:
        distance = float(value - self.origin)
        return self._at(distance + math.copysign(step * distance, direction))

    def _look(self, value: Fraction, effort: Effort) -> tuple[Model, Worst]:
        self.deadline.check()
        self.report()
        model = build_model(self.quantity.at(self.loop, value))
        seeds = self._growing_cycles or (self._recent_cycles if effort.grid else ())
        worst = worst_signals(model, effort, self.deadline, seeds)
        self.rates.append((value, worst.overall.rate))
        if effort.grid:
            self._recent_cycles, self.critical_stay = worst.cycles[:3], worst.critical_stay or self.critical_stay
            if worst.overall.rate > 0:
                self._growing_cycles = self._recent_cycles
        return model, worst
