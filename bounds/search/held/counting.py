"""Counts the characteristic roots to the right of a vertical line, by the argument principle.

Write f = q·g, where q is the rational part that has no delay, and g = det(I − (I − R_0)⁻¹ Σ_{k≥1} R_k e^{−s·taps[k]}).
Where a smooth envelope of the matrix in g is below 1, g cannot wind, so a few points cover whole decades. Elsewhere
the grid is refined until it resolves the phase of f.
"""

from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.search.held.characteristic import Characteristic, left_divide

STEP_RATIO = 1.3
MOST_TURN = 1.5  # radians in one cell
MOST_PARTS = 24  # into which one round splits a cell
ROUNDS, SEEDS = 14, 10


class Count(NamedTuple):
    """`roots` is None if the points ran out. `seeds` are where to look for them."""

    roots: int | None
    seeds: Array


class _Line(NamedTuple):
    omega: Array
    log: Array
    slope: Array
    delayed: Array  # the matrix in g
    envelope: Array
    clearance: Array  # from the poles of g


def count_right_of(f: Characteristic, real: float, known: Array, most_points: int) -> Count:
    """`known` are roots near the line, around which the grid should start fine."""
    line = _sample(f, real, first_grid(f, real, known))
    for _ in range(ROUNDS):
        width = np.diff(line.omega)
        envelope = np.maximum(line.envelope[1:], line.envelope[:-1])
        coarseness = width / np.minimum(line.clearance[1:], line.clearance[:-1])
        loud = ~(envelope * (1 + coarseness**2 / 2) < 1)
        speed = np.abs(line.slope)
        parts = width * np.maximum(np.maximum(speed[1:], speed[:-1]), f.inputs**0.5) / MOST_TURN
        # Where the envelope is just below 1, a finer grid shows that sooner than it resolves the phase.
        parts = np.where(envelope < 1, np.minimum(parts, coarseness / np.sqrt(1 / envelope - 1) + 1), parts)
        cells = np.flatnonzero(loud & (parts > 1))
        if not len(cells):
            roots = _winding(f, real, line, loud)
            return Count(roots, np.zeros(0) if roots == 0 else _seeds(real, line))
        cells = cells[np.argsort(-envelope[cells], kind="stable")]
        counts = np.ceil(np.minimum(1.3 * parts[cells], MOST_PARTS)).astype(int)
        affordable = np.cumsum(counts) <= (most_points - len(line.omega)) / 2
        if not affordable.any():
            break
        added = _sample(f, real, subdivided(line.omega, cells[affordable], counts[affordable]))
        order = np.unique(np.concatenate([line.omega, added.omega]), return_index=True)[1]
        line = _Line(*(np.concatenate(pair)[order] for pair in zip(line, added)))
    return Count(None, _seeds(real, line))


def subdivided(grid: Array, cells: Array, counts: Array) -> Array:
    """The points that cut each of those cells into so many equal parts."""
    owner = np.repeat(np.arange(len(cells)), counts - 1)
    place = np.arange(len(owner)) - (np.cumsum(counts - 1) - counts)[owner]
    return grid[cells][owner] + np.diff(grid)[cells][owner] * place / counts[owner]


def first_grid(f: Characteristic, real: float, known: Array) -> Array:
    """From 0 to where no root can be, in equal ratios, and finer near every pole or root that is close to the line."""
    near = np.concatenate([f.undelayed_poles, known])
    near, top = near[near.imag >= 0], min(f.quiet_beyond(real), 1e150) + 2
    distance = np.maximum(np.abs(near.real - real), 1e-14 * np.abs(near) + 1e-30)
    low = min(float(np.hypot(distance, near.imag).min()) / 2, 0.5)
    grid = [np.arange(0, 8, 0.5), low * STEP_RATIO ** np.arange(np.log(top / low) / np.log(STEP_RATIO) + 1)]
    sharp = distance < near.imag
    if sharp.any():
        offsets = distance[sharp, None] * np.append(0, 0.5 * 1.8 ** np.arange(24))
        centres, within = near.imag[sharp, None], offsets < near.imag[sharp, None] / min(2 + sharp.sum() / 2, 20)
        grid += [(centres + offsets)[within], (centres - offsets)[within]]
    return np.unique(np.concatenate(grid))


def spectral_bound(sizes: Array) -> Array:
    """For matrices with no negative entry: Collatz and Wielandt's bound on the spectral radius."""
    if sizes.shape[-1] == 1:
        return sizes[:, 0, 0]
    vector = np.ones((*sizes.shape[:2], 1))
    for _ in range(5):
        vector = np.sqrt(vector * (sizes @ vector + 1e-9 * vector))
    return (sizes @ vector / vector).max(axis=(1, 2))


def _sample(f: Characteristic, real: float, omega: Array) -> _Line:
    s, m, taps = real + 1j * omega, f.inputs, f.taps[1:]
    log, slope, parts = f(s)
    stacked = parts[:, 1:].transpose(0, 2, 1, 3).reshape(len(s), m, -1)
    later = left_divide(np.eye(m) - parts[:, 0], stacked)[1].reshape(len(s), m, -1, m).transpose(0, 2, 1, 3)
    weights = np.exp(-real * taps)
    sizes = (np.abs(later) * weights[:, None, None]).sum(axis=1)
    if len(taps) > 1:
        # Summation by parts keeps the near cancellation of two delays that are almost equal.
        steps = np.minimum(np.abs(s)[:, None] * np.diff(taps), 2) * np.maximum(weights[1:], weights[:-1])
        steps = np.column_stack([steps, np.full(len(s), weights[-1])])
        sizes = np.minimum(sizes, (np.abs(later.cumsum(axis=1)) * steps[:, :, None, None]).sum(axis=1))
    delayed = (later * np.exp(-s[:, None] * taps)[:, :, None, None]).sum(axis=1)
    clearance = np.abs(s - f.undelayed_poles[:, None]).min(axis=0)
    return _Line(omega, log, slope, delayed, spectral_bound(sizes), clearance)


def _winding(f: Characteristic, real: float, line: _Line, loud: Array) -> int | None:
    """Over a run of loud cells the phase is followed. Between two runs, each eigenvalue's stays within ±π/2."""
    turned = ((np.diff(line.log.imag)[loud] + np.pi) % (2 * np.pi) - np.pi).sum()
    ends = np.flatnonzero(np.diff(loud, prepend=False, append=False))
    omega, delayed = line.omega[ends], line.delayed[ends]
    if not np.isfinite(turned + delayed.sum()):
        return None
    phase = np.angle(1 - np.linalg.eigvals(delayed)).sum(axis=1) * (omega > 0)
    roots = 0.0
    for sign, points in ((1, f.undelayed_poles), (-1, f.spurious)):
        phase += sign * np.arctan((omega[:, None] - points.imag) / (real - points.real)).sum(axis=1)
        roots += sign * (points.real > real).sum()
    roots -= (turned - phase[1::2].sum() + phase[::2].sum()) / np.pi
    return round(roots) if roots > -0.5 else None


def _seeds(real: float, line: _Line) -> Array:
    """Newton's steps from the line that go furthest right, and the chain of roots under the envelope's peak."""
    s = real + 1j * line.omega
    steps = -1 / line.slope
    size = np.pad(np.abs(steps), 1, constant_values=np.inf)
    dips = np.flatnonzero((size[1:-1] <= size[2:]) & (size[1:-1] <= size[:-2]) & np.isfinite(steps))
    nearest = (s + steps)[dips[np.argsort(-steps.real[dips])[:SEEDS]]]
    # Newton's method can't leave the real axis.
    nearest += 0.1j * np.abs(nearest.real - real) * (nearest.imag == 0)
    peak = np.argmax(np.nan_to_num(line.envelope * (line.omega > 1), posinf=0))
    chain = s[peak] + np.log(np.maximum(line.envelope[peak], 1)) + 2j * np.arange(-2, 3)
    return np.concatenate([nearest, chain])
