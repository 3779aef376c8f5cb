"""How long a controller's period may be. Stability is not monotone in it, so the search goes up in small steps."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count, permutations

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
LIGHT_DAMPING, MOST_BEATS, MOST_MULTIPLES = 0.05, 8, 4


class PeriodSearch(EdgeSearch):
    """Looks for the first unstable period above the given one.

    If the given one is unstable, it looks for the stable periods below it, and failing that for one above it.
    """

    def run(self, proved_as_given: bool) -> None:
        model, worst = self._look(self.given, QUICK)
        self.decaying_as_given = proved_as_given or worst.overall.rate < 0
        given, (shortest, longest) = float(self.given), _period_range(model)
        last = max(longest, 10 * given)
        if self.decaying_as_given:
            self.decaying = self.given
            self._rise(_scanned(model, max(given * SHORT_STEP, shortest), last))
        else:
            self._record(self.given, model, worst)
            self._find_decaying(min(shortest, given / 100) or shortest, last, 5 * shortest)
            if self.decaying is not None and self.decaying < self.given:
                self._rise(_scanned(model, float(self.decaying) * SHORT_STEP, given))
        if self.decaying is not None and self.unstable is not None:
            self._narrow(self.decaying, self.unstable)

    def _rise(self, periods: list[Fraction]) -> None:
        """Up to the first of these periods at which growth is confirmed."""
        screened = 0.0
        with suppress(*NUMERICAL_FAILURES):
            for period in periods:
                screens = period > SCREEN_EVERY * screened
                screened = float(period) if screens else screened
                model, worst = self._look(period, QUICK if screens else SEEDS_ONLY)
                if worst.overall.rate < 0:
                    self.decaying = period
                elif self._record(period, model, worst):
                    return

    def _find_decaying(self, period: float, last: float, lag_only: float) -> None:
        """The lag of a hold can damp a loop that is unstable without it."""
        growing = self.given
        with suppress(*NUMERICAL_FAILURES):
            while period < last:
                value = rounded(period, 4)
                if all(self._look(value, effort)[1].overall.rate < 0 for effort in (SEEDS_ONLY, QUICK)):
                    self.decaying = value
                    if growing > self.given:
                        self._record(growing, *self._look(growing, SEEDS_ONLY))
                    return
                growing = value
                period *= LONG_STEP if _is_fine(self.loop, value, lag_only) else SCREEN_EVERY


def _scanned(model: Model, first: float, last: float) -> list[Fraction]:
    """Rising periods: even steps in their logarithm, and closer ones where a lightly damped pole is aliased."""
    periods, period = {rounded(near, 6) for near in _aliasing(model) if first <= near < last}, first
    lag_only = 5 * _period_range(model)[0]
    while period < last:
        periods.add(value := rounded(period, 4))
        period *= LONG_STEP if _is_fine(model.loop, value, lag_only) else SHORT_STEP
    return sorted(periods)


def _is_fine(loop: Loop, period: Fraction, lag_only: float) -> bool:
    return period < lag_only or state_size(loop.varied("sample_time", period)) > MOST_NUMBERS_FOR_SHORT_STEPS


def _aliasing(model: Model) -> Iterator[float]:
    """Periods h near those at which two lightly damped poles get the same e^{sh}, where (ω₁ − ω₂)h = 2πk.

    The controller cannot tell the two apart there. The unstable band can be as narrow as their damping ratio.
    """
    dampings: dict[float, float] = {}
    for poles in model.poles.reshape(-1, model.loop.size) / model.time_unit:
        light = poles[np.abs(poles.real) < LIGHT_DAMPING * np.abs(poles.imag)].tolist()
        for one, other in permutations(light, 2):
            if (beat := one.imag - other.imag) > LIGHT_DAMPING * abs(one):
                dampings[float(f"{beat:.5g}")] = (abs(one.real) + abs(other.real)) / beat
    for beat in sorted(dampings, key=dampings.__getitem__)[:MOST_BEATS]:
        nearest = max(dampings[beat] / 4, 1e-4)
        offsets = nearest * 2.0 ** np.arange(math.ceil(math.log2((SHORT_STEP - 1) / nearest)))
        for multiple in range(1, MOST_MULTIPLES + 1):
            yield from (math.tau * multiple / beat * (1 + np.concatenate([[0], offsets, -offsets]))).tolist()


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
