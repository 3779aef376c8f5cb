"""Simulates a loop with limits from the corners of a region. What it finds is evidence, and no proof."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.loop import Loop
from bounds.core.signals import Signal, period, typical_stay, within_rules
from bounds.core.statement import Starts
from bounds.numeric.candidates import Counterexample
from bounds.numeric.model import Model
from bounds.numeric.undelayed import time_scale
from bounds.runtime.deadline import Deadline
from bounds.simulator import SimulationFailed, Start, run

MOST_SIGNS, MOST_CYCLES, MOST_SWITCHES = 4, 3, 3000
GROWTH, TIME_SCALES = 30.0, 200.0  # a run lasts until the plant alone would grow by e^GROWTH, or at most so long
RECOVERED, DIVERGED = math.log(1e-3), math.log(1e6)
STALLED, SWINGS = 1e-3, 4


def corners_of(loop: Loop, starts: Starts) -> list[Array]:
    """All of them, or those that the plant's fastest growth favours and some others. A mirror image is left out."""
    bounds = floats(starts.bounds)
    moving = np.flatnonzero(bounds)
    values, vectors = np.linalg.eig(floats(loop.centre.A).T)
    favoured = np.where(vectors[moving, np.argmax(values.real)].real < 0, -1.0, 1.0)
    flips = np.array(list(product((1, -1), repeat=min(len(moving), MOST_SIGNS))))
    signs = favoured * flips[:, np.arange(len(moving)) % MOST_SIGNS]
    if all(low == -high for low, high in loop.controller.limits):
        signs = signs[: len(signs) // 2]
    corners = np.zeros((len(signs), len(bounds)))
    corners[:, moving] = signs * bounds[moving]
    return list(corners)


def adverse_signals(loop: Loop, cycles: Sequence[Signal]) -> list[Signal]:
    """Each mode that may be held, these cycles, and the modes in turn at two paces."""
    rules, scale = loop.rules, time_scale(loop)
    paces = (scale / 4, max(2 * scale, typical_stay(rules)))
    turns = (tuple((mode, pace) for mode in modes) for modes in rules.circuits[:MOST_CYCLES] for pace in paces)
    allowed = (tuple((mode, float(stay)) for mode, stay in within_rules(rules, turn)) for turn in turns)
    return list(dict.fromkeys([*(((mode, None),) for mode in rules.held), *cycles[:MOST_CYCLES], *allowed]))


def runs_from_corners(
    model: Model, starts: Starts, signals: Sequence[Signal], deadline: Deadline
) -> Iterator[Counterexample | None]:
    """For each run, None unless it diverges or swings on between the limits."""
    for x0, signal in product(corners_of(model.loop, starts), signals):
        with suppress(SimulationFailed):
            rate = _lasting_rate(model, signal, x0, deadline)
            yield None if rate is None else Counterexample(signal, rate, x0, lost=True)


def lost_horizon(loop: Loop, signal: Signal) -> float:
    """Long enough to tell a loop that is lost from one that recovers."""
    cycle, scale = period(signal), time_scale(loop)
    poles = np.linalg.eigvals(floats([loop.modes[mode].A for mode in {mode for mode, _ in signal}]))
    # While it is clipped, the loop moves only as fast as the plant.
    slowest = 1 / np.abs(poles[np.abs(poles) * scale > 1 / TIME_SCALES]).min(initial=1 / scale)
    horizon = min(GROWTH / max(poles.real.max(), 1e-200), max(TIME_SCALES * scale, 3 * GROWTH * slowest))
    horizon = max(horizon, 16 * float(loop.memory))
    if cycle < math.inf:
        horizon = min(max(horizon, 8 * cycle), MOST_SWITCHES * cycle / len(signal))
    return float(f"{horizon:.3g}")


def _lasting_rate(model: Model, signal: Signal, x0: Array, deadline: Deadline) -> float | None:
    """The rate at which the run grows in the end, which is 0 for a limit cycle. None if it seems to recover."""
    horizon, limits = lost_horizon(model.loop, signal), np.array(model.loop.controller.limits, dtype=float)
    peaks, sides = np.full(4, -np.inf), []
    first = math.log(np.abs(model.state_map[:, : len(x0)] @ x0).max())
    for window in run(model, signal, Start(x0[:, None]), horizon, deadline, clipped=True):
        times, _, states, inputs, _ = window.samples()
        scale = float(window.log_scale[0])
        sizes = np.log(np.abs(model.state_map @ states).max(axis=(1, 2)) + 1e-300) + scale - first
        np.maximum.at(peaks, np.minimum(4 * times / horizon, 3).astype(int), sizes)
        if sizes.max() < RECOVERED:
            return None
        late = inputs[times > horizon / 2, :, 0] * math.exp(min(scale, 600))
        sides.append(np.isclose(late, limits[:, 1], atol=0) * 1 - np.isclose(late, limits[:, 0], atol=0))
    rises = np.diff(peaks)
    # A chain of integrators grows too on its way back, but ever more slowly.
    if peaks[-1] > DIVERGED and rises[-1] > max(1.0, 0.85 * rises[-2]):
        return float(rises[-1] * 4 / horizon)
    swings = max(np.count_nonzero(np.diff(own[own != 0])) for own in np.concatenate(sides).T)
    stalled = abs(rises[-1]) < STALLED and abs(peaks[-1] - peaks[0]) > 100 * STALLED
    return 0.0 if stalled and swings >= SWINGS else None
