"""The values at which a margin looks for the edge of stability, in steps away from the given one."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bounds.core.exact import rounded
from bounds.margins.growth import GrowthSearch
from bounds.numeric.model import Model

FACTOR_RATIO, MOST_FURTHER_STEPS = 1.5, 12


def scan(search: GrowthSearch, model: Model, decays_as_given: bool) -> None:
    """Leaves the search with a value on each side of the edge, if it finds them."""
    quantity = search.quantity
    safer, riskier = (_falling, _rising) if quantity.safer < 0 else (_rising, _falling)
    if decays_as_given:
        search.until_growth(riskier(search, model))
        return
    search.until_decay(safer(search, model))
    if search.decaying is None and quantity.scan and not quantity.monotone:
        search.until_decay(riskier(search, model))  # a longer delay can damp a loop


def time_scales(model: Model, widest_ratio: float) -> tuple[float, float]:
    """The time constants of the fastest pole and of a typical slow one."""
    speeds = np.abs(model.poles) / model.time_unit
    fast = float(speeds.max()) or 1 / model.time_unit
    return 1 / fast, 1 / max(float(np.median(speeds)), fast / widest_ratio)


def _falling(search: GrowthSearch, model: Model) -> Iterator[Fraction]:
    """Down to the least value, in longer steps once it is near."""
    room, share = float(search.given - search.least), 1.0
    ratio = search.quantity.scan.ratio if search.quantity.scan else FACTOR_RATIO
    while room and share:
        share = share / ratio if share > 0.25 else share * 0.6 if share > 1e-3 else 0
        yield search.least + rounded(room * share, 3)


def _rising(search: GrowthSearch, model: Model) -> Iterator[Fraction]:
    given, (fast, slow) = float(search.given), time_scales(model, 1000)
    if (times := search.quantity.scan) is not None:
        first, last = (
            max(times.ratio * given, times.of_fastest * fast),
            max(times.of_given * given, times.of_slowest * slow),
        )
        yield from _geometric(first, last, times.ratio)
        return
    yield from _geometric(FACTOR_RATIO, _largest_factor(model, fast), FACTOR_RATIO)
    # Differences in A and in B may nearly cancel in the closed loop, which puts the edge further out.
    for _ in range(MOST_FURTHER_STEPS):
        (_, before), (value, rate) = search.rates[-2:]
        if not 0.99 * before < rate < 0:
            return
        yield rounded(FACTOR_RATIO * float(value), 3)


def _geometric(first: float, last: float, ratio: float) -> Iterator[Fraction]:
    return (rounded(first * ratio**k, 3) for k in range(math.ceil(math.log(last / first, ratio)) + 1))


def _largest_factor(model: Model, fast: float) -> float:
    """Far enough for the modes' differences to dwarf the loop itself."""
    n = model.loop.states
    pairs = zip((model.A[:, :n, :n], model.B[:, :, :n].sum(axis=1)), model.centre, (model.time_unit / fast, 0.0))
    gap = max(np.abs(M - mid).max() / (max(np.abs(mid).max(), floor) or 1) for M, mid, floor in pairs)
    return float(np.clip(30 / gap, 30, 1e15)) if gap else 30.0
