"""How long a controller's period may be. Stability is not monotone in it, so the search goes up in small steps."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count

import numpy as np

from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.margins.edge import EdgeSearch
from bounds.numeric.candidates import QUICK, SEEDS_ONLY
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model, build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.cycles.fastest import worst_signals
from bounds.verifier.stepped.maps import state_size

# Ratios between periods: where the hold is only a small lag, and where narrow bands of them can be unstable.
LONG_STEP, SHORT_STEP = 1.4, 1.015
MOST_NUMBERS_FOR_SHORT_STEPS = 60
SCREEN_EVERY = 1.08
SUGGESTIONS_TRIED = 8


class PeriodSearch(EdgeSearch):
    """Finds the first unstable period above the given one, or if that is unstable, above 0."""

    def run(self, proved_as_given: bool) -> None:
        model, worst = self._look(self.given, QUICK)
        self.calm_as_given = proved_as_given or worst.overall.rate < 0
        if self.calm_as_given:
            self.calm = self.given
        else:
            self._record(self.given, model, worst)
        shortest, longest = _period_range(model)
        if self.calm_as_given:
            self._rise(max(float(self.given) * SHORT_STEP, shortest), max(longest, 10 * float(self.given)), shortest)
        else:
            self._rise(min(shortest, float(self.given) / 100), float(self.given), shortest)
        if self.calm is not None and self.unstable is not None:
            self._narrow(self.calm, self.unstable)

    def _rise(self, period: float, last: float, shortest: float) -> None:
        screened = 0.0
        while period < last:
            value, screens = rounded(period, 4), period > SCREEN_EVERY * screened
            screened = period if screens else screened
            try:
                model, worst = self._look(value, QUICK if screens else SEEDS_ONLY)
                if worst.overall.rate < 0:
                    self.calm = value
                elif self.calm is None or self._record(value, model, worst):
                    return
            except NUMERICAL_FAILURES:
                return
            fine = state_size(model.loop) > MOST_NUMBERS_FOR_SHORT_STEPS or period < 5 * shortest
            period *= LONG_STEP if fine else SHORT_STEP


def proved_period(loop: Loop, deadline: Deadline, passes: Callable[[Loop], bool] | None = None) -> Fraction | None:
    """A round period at which the loop is proved stable, and keeps about half of its decay rate.

    `passes` takes the place of that proof, for a caller that requires more. It is given the sampled loop.
    """

    def stable(sampled: Loop) -> bool:
        return Prover(deadline).prove(Goal(build_model(sampled)), up_to=2.0) is not None

    with suppress(OutOfTime, *NUMERICAL_FAILURES):
        model = build_model(loop.varied("sample_time", Fraction(0)))
        unsampled = worst_signals(model, QUICK, deadline)
        shortest, longest = _period_range(model)
        kept: list[Fraction] = []
        for period in _round_numbers(shortest / 100) if unsampled.overall.rate < 0 else ():
            if period > shortest:
                rate = worst_signals(build_model(loop.varied("sample_time", period)), QUICK, deadline).overall.rate
                if period > longest / 30 or not rate < unsampled.overall.rate / 2:
                    break
            kept.append(period)
        # The longest of them may lie just below an unstable one.
        for period in kept[-2::-1][:SUGGESTIONS_TRIED]:
            deadline.check()
            if (passes or stable)(loop.varied("sample_time", period)):
                return period
    return None


def _period_range(model: Model) -> tuple[float, float]:
    """Periods that are short beside all of the loop's time scales, and long beside them."""
    speeds = np.abs(model.poles) / model.time_unit
    fast = float(speeds.max()) or 1 / model.time_unit
    slow = max(float(np.median(speeds)), fast / 1e4)
    return 0.02 / fast, max(30 / slow, 10 * float(model.loop.span))


def _round_numbers(start: float) -> Iterator[Fraction]:
    """1, 2 and 5 times the powers of ten, upwards from about `start`."""
    return (digit * Fraction(10) ** power for power in count(math.floor(math.log10(start))) for digit in (1, 2, 5))
