"""The rightmost root of each held mode, on the exact characteristic function. Its results are only candidates."""

import math

import numpy as np

from bounds.core.exact import Array
from bounds.numeric.galerkin import closed_matrices, search_order
from bounds.numeric.model import Model
from bounds.runtime.deadline import NEVER, Deadline
from bounds.search.held.characteristic import Characteristic
from bounds.search.held.counting import count_right_of

RESOLUTION = 2e-5  # a root that lies further right by less than this share may be missed
FASTEST_DECAY = 26.0  # for each delay: further left, e^{−sD} magnifies rounding errors into roots
POINTS = (3_000, 60_000)  # on one line
NEWTON_STEPS, MOST_LINES = 60, 40
CIRCLE = np.exp(2j * np.pi * (np.arange(6) + 0.25) / 6)
BLURS = np.array([1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.05, 0.25])


def held_roots(model: Model, deadline: Deadline = NEVER, estimates: Array | None = None) -> Array:
    """For each mode, in the model's time. `estimates` are each mode's eigenvalues in a Galerkin model."""
    if estimates is None:
        estimates = np.linalg.eigvals(closed_matrices(model, search_order(model), deadline))
    roots = []
    for mode, values in enumerate(estimates.astype(complex)):
        root = values[np.argmax(values.real)]
        if model.delayed:
            with np.errstate(all="ignore"):
                root = _rightmost(Characteristic(model, mode), values, deadline)
        roots.append(complex(root.real, abs(root.imag)))
    return np.array(roots)


def _rightmost(f: Characteristic, estimates: Array, deadline: Deadline) -> complex:
    """Newton's method raises the best root, until a count finds none to its right. Failing that, bisect on counts."""
    estimates = estimates[estimates.imag >= 0]
    estimates = estimates[np.argsort(-estimates.real)]
    speeds = np.abs(np.concatenate([f.undelayed_poles, estimates[:1]]))
    floor = 1e-4 * (min(float(speeds.max()), 1.0) or 1.0)
    # At a high gain the Galerkin model's rightmost eigenvalues can be artefacts, so its slow ones start too.
    seeds = np.concatenate([estimates[:2], estimates[np.argsort(np.abs(estimates))[:1]]])
    known, best = np.zeros(0, complex), complex(estimates[0])
    low, high, reach = -math.inf, math.inf, max(abs(best.real) / 4, floor)
    line = past_best = min(best.real, 0.0)
    for _ in range(MOST_LINES):
        deadline.check()
        roots, blurs = _newton(f, np.unique(seeds), floor)
        beyond = roots.real + np.maximum(blurs, RESOLUTION * np.abs(roots.real) + 1e-9 * (np.abs(roots) + floor))
        known = np.concatenate([known, roots])
        if len(roots) and roots.real.max() > low:
            best, low = complex(roots[np.argmax(roots.real)]), float(beyond.max())
            line = past_best = low
            high = high if high > low else math.inf
        elif high - low <= RESOLUTION * (abs(line) + floor) or high <= -FASTEST_DECAY:
            break
        elif math.isfinite(high - low):
            line = (low + high) / 2
        elif math.isfinite(low) or math.isfinite(high):
            line, reach = (low + reach if math.isfinite(low) else high - reach), 3 * reach
        line = max(line, -FASTEST_DECAY)
        for points in POINTS:
            count, seeds = count_right_of(f, line, known[known.real > line - 0.5], points)
            if count is not None or (_newton(f, seeds, floor)[0].real > line).any():
                break
        else:
            break  # a chain of roots hugs the line for further than can be counted
        if count == 0:
            if line == past_best and len(known):
                break
            high = line
        else:
            low = line
            if count and line != past_best:
                best = complex(line, seeds[0].imag)
    return best if best.real <= high else complex(high)


def _newton(f: Characteristic, seeds: Array, floor: float) -> tuple[Array, Array]:
    """The roots that descent on |f| reaches, and how far rounding errors blur each."""
    s = seeds[np.isfinite(seeds)].astype(complex)
    if not len(s):
        return s, s.real
    log, slope, _ = f(s)
    size, step, failures = log.real, -1 / slope, np.zeros(len(s))
    for _ in range(NEWTON_STEPS):
        sharp = np.abs(step) < 1e-11 * (np.abs(s) + floor)
        # A point that has settled far to the left of a root needs no more digits.
        behind = s.real + 20 * np.abs(step) < s.real[sharp].max(initial=-np.inf)
        moving = np.flatnonzero(~sharp & ~behind & (failures < 6) & np.isfinite(step))
        if not len(moving):
            break
        trial = s[moving] + step[moving]
        log, slope, _ = f(trial)
        better = log.real < size[moving]
        moved, stuck = moving[better], moving[~better]
        s[moved], size[moved], step[moved] = trial[better], log.real[better], -1 / slope[better]
        step[stuck] /= 3
        failures[stuck] += 1
    blurs = np.where(sharp & (failures < 6), 0.0, np.inf)
    if len(doubtful := np.flatnonzero((blurs > 0) & ~behind)):
        # By the minimum principle, a circle on which |f| is larger than at its centre holds a root.
        radii = np.minimum((np.abs(s[doubtful, None]) + floor) * BLURS, 0.5)
        around = f((s[doubtful, None, None] + radii[:, :, None] * CIRCLE).ravel()).log.real.reshape(*radii.shape, -1)
        blurs[doubtful] = np.where(around.min(axis=2) > size[doubtful, None] + 5, radii, np.inf).min(axis=1)
    return np.where(blurs > 0, s, s + step)[blurs < np.inf], blurs[blurs < np.inf]
