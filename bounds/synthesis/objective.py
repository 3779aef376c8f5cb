"""What a design is after, as one cost for each controller of a population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.core.loop import ZERO
from bounds.core.signals import Signal
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.synthesis.population import Population, Values
from bounds.synthesis.response import Figures
from bounds.synthesis.scenario import Scenario
from bounds.synthesis.tolerance import Tolerance

Range = tuple[Fraction, Fraction]
Cycles = Mapping[Scenario, Sequence[Signal]]

# Every controller that meets the aims costs less than SHORT, and every stable one less than UNSTABLE.
SHORT, UNSTABLE, HOPELESS = 1e3, 2e3, 3e3
SPARE = 0.12  # the share by which a requirement is overshot, since a proof falls short of the truth
SPREAD_SPEED = 3  # the loop at a required spread may be this much slower
SCANNED = 25  # parts of a required range
FIRM = 8  # the percentage of speed that one percent of a firm aim is worth
# With no tolerance to keep: below each of these shares of the delay, a percent of it is worth one more of speed.
WANTED_TOLERANCES = (0.05, 0.01)


@dataclass(frozen=True)
class Aims:
    """The requirements, and the tolerance to keep if they say nothing of the delay.

    Without one to keep, `tolerance_worth` weighs tolerance against speed. `caution` widens every allowance for
    the proof.
    """

    decay_rate: float = 0.0
    spread: Fraction = Fraction(1)
    delay: Range | None = None
    varying_delay: Range | None = None
    disturbance_gain: float | None = None
    sensitivity: float | None = None
    suspects: tuple[Fraction, ...] = ()  # delays inside the required range that have been worse than its ends
    parameters: tuple[Values, ...] = ()  # those within their ranges at which some controller has been at its worst
    kept: Tolerance | None = None
    tolerance_worth: float = 1.0
    caution: float = 1.0


class Scores(NamedTuple):
    """`rate` is the worst growth over the required delays."""

    cost: Array
    rate: Array


class Objective:
    """Stability comes first, then the requirements. After them the cost is −log(speed), plus what other aims lack."""

    def __init__(self, model: Model, time_scale: float, aims: Aims) -> None:
        self._model, self._loop, self._time_scale, self._aims = model, model.loop, time_scale, aims
        given, self._spare = model.loop.delay, SPARE * aims.caution
        delays = {given, *aims.suspects, *_across(aims.delay, model.loop.span), *(aims.varying_delay or ())}
        self._required = [Scenario(model, time_scale, delay) for delay in [given, *sorted(delays - {given})]]
        ends = sorted({given, *(aims.delay or ()), *(aims.varying_delay or ())})
        self._required += [Scenario(model, time_scale, end, values=own) for own in aims.parameters for end in ends]
        wide = product(ends, ((), *aims.parameters)) if aims.spread != 1 else ()
        self._spread = [Scenario(model, time_scale, end, aims.spread, values=own) for end, own in wide]
        self._edges = [Scenario(model, time_scale, delay) for delay in (aims.kept.edges if aims.kept else ())]
        self.scenarios = [*self._required, *self._spread, *self._edges]
        if aims.varying_delay:
            low, high = aims.varying_delay
            self._middle = Scenario(model, time_scale, (low + high) / 2, decay_rate=aims.decay_rate)

    def scores(self, population: Population, cycles: Cycles) -> Scores:
        aims = self._aims
        with np.errstate(all="ignore"):
            disturbed = aims.disturbance_gain is not None
            rates, figures = zip(
                *(scenario.assess(population, cycles[scenario], disturbed) for scenario in self._required)
            )
            growth = rate = np.max(rates, axis=0)
            needed = aims.decay_rate * (1 + self._spare)
            speed, lacking = -rate - needed, np.maximum(1 + rate / needed, 0) if needed else 0.0
            for scenario in self._spread:
                at_spread = scenario.assess(population, cycles[scenario])[0]
                growth = np.maximum(growth, at_spread)
                speed = np.minimum(speed, -at_spread * SPREAD_SPEED / aims.caution)
            cost = self._fragility(population, cycles, figures) - np.log(speed * self._time_scale)
            if aims.sensitivity:
                spread = [scenario.figures(population) for scenario in self._spread]
                peak = np.max([own.sensitivity for own in (*figures, *spread)], axis=0)
                cost += 2 * FIRM * np.log(np.maximum(peak * (1 + self._spare - SPARE) ** 0.3 / aims.sensitivity, 1))
            for used in self._shares_used(population, figures):
                lacking = lacking + np.maximum(np.log(used), 0)
                cost -= np.log(np.minimum((1 - used) / self._spare, 1))
            cost = np.where(lacking > 0, SHORT + np.log1p(lacking), np.minimum(cost, SHORT))
            cost = np.where(growth < 0, cost, UNSTABLE + np.log1p(growth * self._time_scale))
        return Scores(np.where(np.isfinite(cost), cost, HOPELESS), rate)

    def sensitivity(self, population: Population) -> Array:
        """The estimate that the cost uses."""
        return np.max([own.figures(population).sensitivity for own in (*self._required, *self._spread)], axis=0)

    def suspect(self, alone: Population, rate: float, deadline: Deadline) -> Fraction | None:
        """A required delay at which a held mode is much slower than `rate`. Stability need not be monotone in it."""
        low, high = self._aims.delay or (ZERO, ZERO)
        worst, rate = None, rate + abs(rate) / 5
        for k in range(1, SCANNED if low < high else 0):
            deadline.check()
            delay = low + (high - low) * k / SCANNED
            if (found := Scenario(self._model, self._time_scale, delay).assess(alone, ())[0][0]) > rate:
                worst, rate = delay, found
        return worst

    def _shares_used(self, population: Population, figures: Sequence[Figures]) -> list[Array]:
        """Of what the disturbance gain and a varying delay allow. Above 1, there can be no proof."""
        aims, shares = self._aims, []
        if aims.disturbance_gain is not None:
            shares.append(np.max([f.disturbance_gain for f in figures], axis=0) / aims.disturbance_gain)
        if aims.varying_delay:
            low, high = aims.varying_delay
            shares.append(float(high - low) / np.sqrt(2) / self._middle.figures(population).delay_error)
        return shares

    def _fragility(self, population: Population, cycles: Cycles, figures: Sequence[Figures]) -> Array:
        aims, loop, cost = self._aims, self._loop, np.zeros(len(population))
        for scenario, found in zip(self._required, figures):
            if loop.sampled and not scenario.stepped:
                # So short a period is only ever proved as a small perturbation.
                cost += FIRM * _lack(found.period, float(loop.sample_time) * (1 + self._spare))
        if aims.delay:
            # A range is proved in pieces of about this size, and there must not be too many.
            piece = float(aims.delay[1] - aims.delay[0]) / 16 * aims.caution
            cost += _lack(np.min([found.delay_error for found in figures], axis=0), piece)
        elif aims.kept:
            cost += FIRM * _lack(figures[0].delay_error, aims.kept.error * (1 + self._spare - SPARE))
            for scenario in self._edges:
                # The rate rises about evenly towards the edge, so this is the share of the distance that is lost.
                lost = scenario.assess(population, cycles[scenario])[0] / aims.kept.decay_rate + self._spare - SPARE
                cost += FIRM * np.log1p(np.maximum(lost, 0))
        elif not (aims.varying_delay or (loop.family and loop.family.functions("delays"))):
            share = figures[0].delay_error / (float(loop.span) or self._time_scale)
            cost += aims.tolerance_worth * sum(_lack(share, wanted) for wanted in WANTED_TOLERANCES)
        return cost


def _lack(found: Array, wanted: float) -> Array:
    return np.log(np.maximum(wanted / found, 1))


def _across(delays: Range | None, span: Fraction) -> list[Fraction]:
    """The ends of a range, and points between them if it is wide."""
    if delays is None:
        return []
    low, high = delays
    gaps = 1 if 5 * (high - low) <= max(span, high) else 2
    return [low + (high - low) * k / gaps for k in range(gaps + 1)]
