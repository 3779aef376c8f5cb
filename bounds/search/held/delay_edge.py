"""The nearest error in the plant's delay that puts a held mode's root on the axis, from one sweep over frequency.

The loop gain is P(s) e^{−sδ} + Q(s), where P passes through the plant and δ is the error. So jω is a root if an
eigenvalue μ of (I − Q)⁻¹P has |μ| = 1 there, and ωδ is its angle.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.numeric.model import Model, build_model
from bounds.runtime.failures import NUMERICAL_FAILURES, NumericalFailure
from bounds.search.held.characteristic import Characteristic, Triangular, delayed_sum, left_divide
from bounds.search.held.counting import first_grid, spectral_bound, subdivided

TURN = 0.4  # radians of the longest delay in one cell
MOST_POINTS, MOST_REFINED = 30_000, 3_000
ROUNDS, PARTS = 5, 6


def nearest_unstable_delay(model: Model, direction: int, limit: float) -> float | None:
    """The `true_delay` in that direction, and no further than `limit`. It is a candidate, not a proof."""
    if model.loop.sampled:
        raise NumericalFailure("a sampled loop's delay margin does not follow from a frequency response")
    given = float(model.loop.delay)
    reach = direction * (limit - given) / model.time_unit
    if not reach > 0:
        return None
    with np.errstate(all="ignore"):
        omega, angle = np.hstack([np.zeros((2, 0)), *(_crossings(model, mode) for mode in model.loop.rules.held)])
    error = float((direction * angle % (2 * np.pi) / omega).min(initial=math.inf))
    return given + direction * error * model.time_unit if error <= reach and error < math.inf else None


def _crossings(model: Model, mode: int) -> Array:
    """Two rows: each ω at which some |μ| = 1, and that μ's angle."""
    f, m = Characteristic(model, mode), model.loop.inputs
    (F, A, B), *predictors = f.blocks
    in_plant = np.arange(len(B))[:, None] < model.loop.states
    P, Q = Triangular([(F, A, B * in_plant)]), Triangular([(F, A, B * ~in_plant), *predictors])

    def eigenvalues(omega: Array) -> Array:
        through, around = (delayed_sum(part(1j * omega), 1j * omega, f.taps) for part in (P, Q))
        gain = np.nan_to_num(left_divide(np.eye(m) - around, through)[1], posinf=1e300, neginf=-1e300)
        values = gain[:, 0] if m == 1 else np.linalg.eigvals(gain)
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    slowest = np.abs(f.undelayed_poles).max() * 1e-9
    grid = first_grid(f, 0.0, f.system.poles)[1:]
    grid = np.concatenate([grid[0] * 0.5 ** np.arange(10, 0, -1), grid])
    grid = grid[grid > slowest]
    if model.delayed:
        sizes = (np.abs(P(1j * grid)) + np.abs(Q(1j * grid))).reshape(len(grid), m, -1, m).sum(axis=2)
        loud = spectral_bound(sizes) > 0.7
        cells = np.flatnonzero(loud[1:] | loud[:-1])
        counts = np.diff(grid)[cells] / TURN
        counts = np.ceil(counts * MOST_POINTS / max(counts.sum(), MOST_POINTS)).astype(int)
        grid = np.union1d(grid, subdivided(grid, cells, counts))
    return _unit_moduli(eigenvalues, grid)


def _unit_moduli(eigenvalues: Callable[[Array], Array], grid: Array) -> Array:
    """Refine wherever a modulus passes 1, or comes closer to it than its curvature could hide."""
    values = eigenvalues(grid)
    for _ in range(ROUNDS):
        level = np.log(np.abs(values))
        slope = np.diff(level, axis=0) / np.diff(grid)[:, None]
        bend = np.pad(np.abs(np.diff(slope, axis=0)), ((1, 1), (0, 0)))
        hidden = np.maximum(bend[1:], bend[:-1]) * np.diff(grid)[:, None] / 2
        near = np.minimum(np.abs(level[1:]), np.abs(level[:-1])) < np.minimum(hidden, 1)
        cells = np.flatnonzero((near | (level[1:] * level[:-1] <= 0)).any(axis=1))[-MOST_REFINED:]
        if not len(cells):
            return np.zeros((2, 0))
        added = subdivided(grid, cells, np.full(len(cells), PARTS))
        grid, order = np.unique(np.concatenate([grid, added]), return_index=True)
        values = np.concatenate([values, eigenvalues(added)])[order]
    level = np.log(np.abs(values))
    cell, branch = np.nonzero((level[1:] > 0) != (level[:-1] > 0))
    if not len(cell):
        return np.zeros((2, 0))
    omega = grid[cell] + np.diff(grid)[cell] * level[cell, branch] / (level[cell, branch] - level[cell + 1, branch])
    crossing = eigenvalues(np.nan_to_num(omega))[np.arange(len(cell)), branch]
    return np.array([omega, np.angle(crossing)])[:, np.abs(np.abs(crossing) - 1) < 1e-4]


def held_edge(loop: Loop, start: Fraction, limit: Fraction) -> Fraction | None:
    """About where a held mode first has a root on the axis, on the way from `start`. It ignores any sampling."""
    if start != limit:
        with suppress(*NUMERICAL_FAILURES):
            model = build_model(TRUE_DELAY.at(loop, start).unsampled)
            if (edge := nearest_unstable_delay(model, 1 if limit > start else -1, float(limit))) is not None:
                return Fraction(edge)
    return None
