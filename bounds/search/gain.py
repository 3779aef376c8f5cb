"""The largest L2 gain from w to z that is found, with what attains it. The true gain is at least as large."""

from dataclasses import dataclass

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import Signal
from bounds.numeric.candidates import SEEDS_ONLY
from bounds.numeric.model import Model
from bounds.runtime.deadline import HALF, Deadline
from bounds.runtime.failures import NumericalFailure, finite
from bounds.search.cycles.fastest import worst_signals
from bounds.search.held.response import NOISE, Response
from bounds.search.periodic_gain import largest_periodic_gain

PEAKS, ZOOMS, ZOOM = 12, 7, np.linspace(0, 1, 9)


@dataclass(frozen=True, eq=False)
class AttainedGain:
    """Under `signal`, w = Re(direction·e^{j·frequency·t}) attains `gain`. `held` has each held mode's own.

    Under a cycle that is the strongest part of w. The others lie at multiples of the cycle's frequency from it.
    """

    gain: float
    signal: Signal
    frequency: float
    direction: Array
    held: tuple[float, ...]


def largest_gain(model: Model, deadline: Deadline) -> AttainedGain:
    """For a stable loop with a disturbance. Cycles get at most half of the time."""
    rules, roots = model.loop.rules, worst_signals(model, SEEDS_ONLY, deadline).roots
    peaks = [
        _peak(model, k, complex(own.rate, own.frequency) * model.time_unit, deadline) for k, own in enumerate(roots)
    ]
    gains, frequencies, directions = zip(*peaks)
    # A mode that cannot be held attains nothing alone, but its peak is still a frequency to try.
    held = tuple(gain if mode in rules.held else 0.0 for mode, gain in enumerate(gains))
    mode = max(rules.held, key=held.__getitem__, default=0)
    best: tuple[float, Signal, float, Array] = (held[mode], ((mode, None),), frequencies[mode], directions[mode])
    if rules.circuits:
        with deadline.stage(HALF) as share:
            best = largest_periodic_gain(model, held[mode], np.array(frequencies), share) or best
    if len(best[1]) == 1 and not rules.held:
        raise NumericalFailure("no cycle's gain could be measured")
    gain, signal, frequency, direction = best
    direction = direction / np.linalg.norm(direction) * np.exp(-1j * np.angle(direction[np.abs(direction).argmax()]))
    return AttainedGain(gain, signal, frequency / model.time_unit, direction, held)


def _peak(model: Model, mode: int, root: complex, deadline: Deadline) -> tuple[float, float, Array]:
    """A held mode's largest gain, its frequency in the model's time, and its direction."""
    response = Response(model, mode)

    def gains(omega: Array) -> Array:
        deadline.check()
        values = np.nan_to_num(response(omega.ravel()), posinf=0, neginf=0)
        return np.linalg.norm(values, 2, axis=(1, 2)).reshape(omega.shape)

    grid = np.union1d(np.append(response.grid(), 0), np.abs(root.imag + root.real * np.linspace(-3, 3, 13)))
    values = np.pad(gains(grid), 1)
    # A sharp peak between two points shows as a small one, which stands out from its neighbours.
    around = np.minimum(values[2:], values[:-2]) + 1e-300
    tops = np.flatnonzero((values[1:-1] >= values[2:]) & (values[1:-1] >= values[:-2]))
    promise = values[1:-1] * np.minimum(values[1:-1] / around, 3) ** (grid > 0)
    tops = np.union1d(tops[np.argsort(-promise[tops])[:PEAKS]], values[1:-1].argmax())
    low, high, rows = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)], np.arange(len(tops))
    best = (float(values.max()), float(grid[values[1:-1].argmax()]))
    for _ in range(ZOOMS):
        omega = low[:, None] + (high - low)[:, None] * ZOOM
        values = gains(omega)
        if values.max() > best[0] * (1 + NOISE):
            best = (float(values.max()), float(omega.flat[values.argmax()]))
        top = np.clip(values.argmax(axis=1), 1, len(ZOOM) - 2)
        low, high = omega[rows, top - 1], omega[rows, top + 1]
    direction = np.linalg.svd(finite(response(np.array(best[1:]))[0], "the frequency response"))[2][0].conj()
    return best[0] * (1 - 10 * NOISE), best[1], direction
