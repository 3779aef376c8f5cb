"""How long a controller's period may be. Stability is not monotone in it, so the search goes up in small steps."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count, permutations

import numpy as np

from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.core.quantities import SAMPLE_TIME
from bounds.margins.growth import GrowthSearch
from bounds.margins.scan import time_scales
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, Effort
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model, build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.fastest import worst_signals
from bounds.verifier.stepped.maps import state_size

# Ratios between periods: where the hold is only a small lag, and where narrow bands of them can be unstable.
LONG_STEP, SHORT_STEP = 1.4, 1.015
MOST_NUMBERS_FOR_SHORT_STEPS = 60
SCREEN_EVERY = 1.08
SUGGESTIONS_TRIED = 8
LIGHT_DAMPING, MOST_BEATS, MOST_MULTIPLES = 0.05, 8, 4


def scan_periods(search: GrowthSearch, model: Model, decays_as_given: bool) -> None:
    """Looks for the first unstable period above the given one.

    If the given one is unstable, it looks for the stable periods below it, and failing that for one above it: the lag
    of a hold can damp a loop that is unstable without it.
    """
    given, (shortest, longest) = float(search.given), _period_range(model)
    last, screened = max(longest, 10 * given), 0.0

    def effort_at(period: Fraction) -> Effort:
        nonlocal screened
        if period <= SCREEN_EVERY * screened:
            return SEEDS_ONLY
        screened = float(period)
        return QUICK

    if decays_as_given:
        search.until_growth(_scanned(model, max(given * SHORT_STEP, shortest), last), effort_at)
        return
    search.until_decay(_steps(model, min(shortest, given / 100) or shortest, last, SCREEN_EVERY))
    if search.decaying is not None and search.decaying < search.given:
        search.until_growth(_scanned(model, float(search.decaying) * SHORT_STEP, given), effort_at)


def _scanned(model: Model, first: float, last: float) -> list[Fraction]:
    """Rising periods: even steps in their logarithm, and closer ones where a lightly damped pole is aliased."""
    aliasing = (rounded(near, 6) for near in _aliasing(model) if first <= near < last)
    return sorted({*aliasing, *_steps(model, first, last, SHORT_STEP)})


def _steps(model: Model, period: float, last: float, ratio: float) -> Iterator[Fraction]:
    lag_only = 5 * _period_range(model)[0]
    while period < last:
        yield (value := rounded(period, 4))
        fine = value < lag_only or state_size(SAMPLE_TIME.at(model.loop, value)) > MOST_NUMBERS_FOR_SHORT_STEPS
        period *= LONG_STEP if fine else ratio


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

    with deadline.stage():
        model = build_model(SAMPLE_TIME.at(loop, Fraction(0)))
        unsampled = worst_signals(model, QUICK, deadline)
        shortest, longest = _period_range(model)
        kept: list[Fraction] = []
        for period in _round_numbers(shortest / 100) if unsampled.overall.rate < 0 else ():
            if period > shortest:
                rate = worst_signals(build_model(SAMPLE_TIME.at(loop, period)), QUICK, deadline).overall.rate
                if period > longest / 30 or not rate < unsampled.overall.rate / 2:
                    break
            kept.append(period)
        # The longest of them may lie just below an unstable one.
        for period in kept[-2::-1][:SUGGESTIONS_TRIED]:
            deadline.check()
            if (passes or stable)(SAMPLE_TIME.at(loop, period)):
                return period
    return None


def _period_range(model: Model) -> tuple[float, float]:
    """Periods that are short beside all of the loop's time scales, and long beside them."""
    fast, slow = time_scales(model, 1e4)
    return 0.02 * fast, max(30 * slow, 10 * float(model.loop.span))


def _round_numbers(start: float) -> Iterator[Fraction]:
    """1, 2 and 5 times the powers of ten, upwards from about `start`."""
    return (digit * Fraction(10) ** power for power in count(math.floor(math.log10(start))) for digit in (1, 2, 5))
