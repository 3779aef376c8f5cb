"""The destabilised side of a margin: where, along one parameter, a growing signal first appears."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, THOROUGH, Candidate, Counterexample, Effort, Worst
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.counterexample import establish, with_proof
from bounds.search.cycles.fastest import worst_signals

RESOLUTION, MOST_FURTHER_STEPS = 1e-4, 12
STEPS_FOR_A_PROOF = (1e-3, 2e-3, 4e-3)


@dataclass
class EdgeSearch:
    """Its fields hold what is known so far, so that they survive the deadline.

    `decaying` is the value nearest the edge at which no growth was found; `unstable` has a counterexample.
    """

    loop: Loop
    parameter: str
    deadline: Deadline
    report: Callable[[], None]
    decaying: Fraction | None = None
    unstable: Fraction | None = None
    counterexample: Counterexample | None = None
    critical_stay: float | None = None
    decaying_as_given: bool = False
    visited: list[Fraction] = field(default_factory=list)
    _seeds: tuple[Candidate, ...] = ()
    _rates: list[float] = field(default_factory=list)
    _unproved: Fraction | None = None

    @property
    def given(self) -> Fraction:
        return self.loop.value_of(self.parameter)

    def run(self, proved_as_given: bool) -> None:
        model, worst = self._look(self.given, QUICK)
        self.decaying_as_given = proved_as_given or worst.overall.rate < 0
        if self.decaying_as_given:
            self.decaying = self.given
            self._walk(self._values(model, rising=self.parameter != "dwell_time"))
            if self.unstable is None and self.parameter == "spread":
                self._walk(self._while_decay_slows())
        else:
            self._record(self.given, model, worst)
            if self.parameter == "dwell_time" and max(held.rate for held in worst.held) > 0:
                # No dwell time helps, and the held mode is the evidence for that.
                self._record(self.given, model, worst._replace(cycles=()))
                return
            self._walk(self._values(model, rising=self.parameter == "dwell_time"))
            if self.decaying is None and self.parameter == "delay":
                self._walk(self._values(model, rising=True))
        if self.decaying is not None and self.unstable is not None:
            self._narrow(self.decaying, self.unstable)
        if self.counterexample and self.unstable is not None and not self.counterexample.proved:
            self._prove(self.unstable, self.counterexample)

    @property
    def edge(self) -> Fraction | None:
        """The value nearest the decaying side at which growth was confirmed, with or without a proof."""
        return self.unstable if self._unproved is None else self._unproved

    def _prove(self, edge: Fraction, nearest: Counterexample) -> None:
        """Slight growth is hard to prove, so give up a little of the bracket for a theorem."""
        tries: list[tuple[Fraction, Model, Counterexample]] = []
        for value in self._a_little_beyond(edge):
            model = build_model(self.loop.varied(self.parameter, value))
            found = nearest if value == edge else establish(*self._look(value, SEEDS_ONLY), self.deadline, prove=False)
            if found:
                tries.append((value, model, found))
                if self._adopt(edge, *tries[-1], quickly=True):
                    return
        self._adopt(edge, *tries[-1], quickly=False)

    def _a_little_beyond(self, edge: Fraction) -> Iterator[Fraction]:
        yield edge
        for step in STEPS_FOR_A_PROOF if self.decaying is not None else ():
            value = rounded(float(edge) * (1 + math.copysign(step, edge - (self.decaying or 0))), 6)
            if value >= self.loop.least(self.parameter) and not min(edge, value) <= self.given <= max(edge, value):
                yield value

    def _adopt(self, edge: Fraction, value: Fraction, model: Model, found: Counterexample, quickly: bool) -> bool:
        if (found := with_proof(model, found, self.deadline, quickly)).proved:
            self._unproved, self.unstable, self.counterexample = edge, value, found
        return found.proved

    def _look(self, value: Fraction, effort: Effort) -> tuple[Model, Worst]:
        self.deadline.check()
        self.report()
        model = build_model(self.loop.varied(self.parameter, value))
        worst = worst_signals(model, effort, self.deadline, self._seeds)
        self.visited.append(value)
        self._rates.append(worst.overall.rate)
        if effort.grid and worst.overall.rate > 0:
            self._seeds = worst.cycles[:3]
        return model, worst

    def _record(self, value: Fraction, model: Model, worst: Worst) -> bool:
        found = establish(model, worst, self.deadline, prove=False)
        if found:
            self.unstable, self.counterexample, self.critical_stay = value, found, worst.critical_stay
        return found is not None

    def _walk(self, values: Iterator[Fraction]) -> None:
        """Step away from the given value until the verdict changes."""
        before = (self.unstable, self.counterexample)
        for value in values:
            try:
                model, worst = self._look(value, QUICK)
                if worst.overall.rate < 0:
                    self.decaying = value
                    if not self.decaying_as_given:
                        return
                elif self._record(value, model, worst) and self.decaying_as_given:
                    return
            except NUMERICAL_FAILURES:
                break
        self.unstable, self.counterexample = before

    def _values(self, model: Model, rising: bool) -> Iterator[Fraction]:
        given, speeds = float(self.given), np.abs(model.poles) / model.time_unit
        fast = float(speeds.max()) or 1 / model.time_unit
        slow = max(float(np.median(speeds)), fast / 1000)
        if not rising:
            steps = 0.8 ** np.arange(1, 8) if self.parameter == "delay" else np.ones(0)
            steps = np.concatenate([steps, steps.min(initial=1) * 0.6 ** np.arange(1, 12), [0]])
            least = self.loop.least(self.parameter)
            return (least + rounded((given - float(least)) * float(step), 3) for step in steps if self.given > least)
        if self.parameter == "spread":
            n = model.loop.states
            # Far enough for the modes' differences to dwarf the loop itself.
            pairs = zip(
                (model.A[:, :n, :n], model.B[:, :, :n].sum(axis=1)), model.centre, (fast * model.time_unit, 0.0)
            )
            gap = max(np.abs(M - mid).max() / (max(np.abs(mid).max(), floor) or 1) for M, mid, floor in pairs)
            first, last, ratio = 1.5, float(np.clip(30 / gap, 30, 1e15)) if gap else 30.0, 1.5
        elif self.parameter == "delay":
            first, last, ratio = max(1.25 * given, 0.01 / fast), max(10 * given, 30 / slow), 1.25
        else:
            first, last, ratio = max(1.5 * given, 0.05 / fast), max(100 * given, 1e4 / slow), 1.5
        count = math.ceil(math.log(last / first, ratio)) + 1
        return (rounded(first * ratio**k, 3) for k in range(count))

    def _while_decay_slows(self) -> Iterator[Fraction]:
        """Differences in A and in B may nearly cancel in the closed loop, which puts the edge further out."""
        for _ in range(MOST_FURTHER_STEPS):
            if len(self._rates) < 2 or not 0.99 * self._rates[-2] < self._rates[-1] < 0:
                return
            yield rounded(1.5 * float(self.visited[-1]), 3)

    def _narrow(self, decaying: Fraction, growing: Fraction) -> None:
        """Bisect on the known cycles; then look harder on the decaying side, and go on if that finds more."""
        outermost = growing
        for _ in range(5):
            for _ in range(30):
                if abs(growing - decaying) <= RESOLUTION * growing:
                    break
                middle = max(rounded((decaying + growing) / 2, 6), min(decaying, growing))
                if self._look(middle, SEEDS_ONLY)[1].overall.rate > 0:
                    growing = middle
                else:
                    decaying = middle
            self._confirm_near(growing, outermost)
            self.decaying = decaying
            if not decaying or self._look(decaying, THOROUGH)[1].overall.rate <= 0:
                return
            away = 1 if decaying > growing else -1
            for step in (0.003, 0.02, 0.1, 0.3, 1.0):
                further = rounded(float(decaying) * (1 + away * step), 6)
                growing, decaying = decaying, max(further, self.loop.least(self.parameter))
                if self._look(decaying, SEEDS_ONLY)[1].overall.rate < 0:
                    break
            outermost = self.unstable or outermost

    def _confirm_near(self, edge: Fraction, outermost: Fraction) -> None:
        """Growth right at the edge is too slight to confirm, so step out until it is."""
        for step in (0, *(RESOLUTION * 2**k for k in range(14))):
            value = rounded(float(edge) * (1 + math.copysign(step, outermost - edge)), 6)
            if abs(value - edge) >= abs(outermost - edge) or self._record(value, *self._look(value, SEEDS_ONLY)):
                return
