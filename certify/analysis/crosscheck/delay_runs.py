"""Tests a proved range of delays by simulation at its ends, and with a delay that jumps between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.core.signals import Signal
from bounds.numeric.model import Model, build_model
from bounds.simulator import Start, Window
from certify.analysis.crosscheck.watching import Watcher, capped, trusted_until
from certify.common.text import decimal

# A range has no overshoot, so only a rise that no functional in doubles could allow contradicts it.
IMPOSSIBLE_RISE = math.log(1e9)
# A run that still rises in its second half goes on for twice as long, up to so many times its first length.
LONGEST = 64
JUMPS = 30  # in a cycle that repeats


def check_ranges(
    watcher: Watcher,
    loop: Loop,
    claims: Sequence[Claim],
    signals: Sequence[Signal],
    start: Start,
    horizon: float,
    rng: np.random.Generator,
) -> Iterator[str]:
    """The label of each run, once it is made. The first of `signals` is the most telling."""
    for claim, delay in _ends(claims):
        if delay != loop.delay:
            model, label = build_model(TRUE_DELAY.at(loop, delay)), f"a true delay of {decimal(delay)}"
            for signal in signals:
                _must_not_grow(watcher, label, model, signal, start, horizon, float(claim.decay_rate))
                yield label
    for claim, delays in ((claim, claim.delays) for claim in claims if claim.delays and claim.delays.varying):
        (low, high, _, _), mode = delays, signals[0][0][0]
        ends = tuple(TRUE_DELAY.at(loop, delay).modes[mode] for delay in (low, high))
        model, label = (
            build_model(replace(loop, modes=ends)),
            f"a delay that jumps from {decimal(low)} to {decimal(high)}",
        )
        stays = (0.2 + rng.exponential(size=JUMPS)) * max(horizon / 30, float(high - low) / 2)
        signal = tuple((k % 2, stay) for k, stay in enumerate(stays.tolist()))
        _must_not_grow(watcher, label, model, signal, start, horizon, float(claim.decay_rate))
        yield label


def _ends(claims: Sequence[Claim]) -> list[tuple[Claim, Fraction]]:
    """The shortest and the longest delay at which each rate is claimed."""
    ends = []
    for rate in sorted({claim.decay_rate for claim in claims}):
        own = [claim for claim in claims if claim.decay_rate == rate]
        spans = [claim.delays for claim in own if claim.delays]
        delays = {min(span.low for span in spans), max(span.high for span in spans)}
        ends += [(own[0], delay) for delay in sorted(delays)]
    return ends


def _must_not_grow(
    watcher: Watcher, label: str, model: Model, signal: Signal, start: Start, horizon: float, rate: float
) -> None:
    horizon = capped(signal, max(horizon, 6 * float(model.loop.span)))
    windows = watcher.simulate(model, signal, start, capped(signal, LONGEST * horizon, 5000), cells=20 * LONGEST)
    for times, norms in _doubling(windows, horizon):
        sizes = norms.max(axis=1) + rate * times
        middle = int(np.searchsorted(times, times[-1] / 2))
        rise = sizes[middle:].max() - sizes[np.searchsorted(times, times[-1] / 4) : middle + 1].max()
        if not rise > 0 or trusted_until(model, times, norms) < math.inf:
            return
        if sizes[middle:].max() - sizes[: middle + 1].max() > IMPOSSIBLE_RISE:
            fault = "decays more slowly than proved" if rate else "grows"
            watcher.violations.append(f"the response {fault} with {label}, which is within the proved range")
            return


def _doubling(windows: Iterator[Window], first: float) -> Iterator[tuple[Array, Array]]:
    """The times and log norms so far, at the time `first` and each time that has doubled."""
    times, norms = [], []
    for window in windows:
        times.append(window.edge_times)
        norms.append(np.logaddexp(*window.log_norms()))
        if times[-1][-1] >= first * (1 - 1e-9):
            first = 2 * float(times[-1][-1])
            sizes = np.concatenate(norms)
            yield np.concatenate(times), sizes[:, np.isfinite(sizes[0])]
