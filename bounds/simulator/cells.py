"""The exact solution of the loop across one cell, given the delayed inputs there as polynomials v.

At the start of every cell the prediction is evaluated afresh, as ahead·x + Z + Y: Z integrates the input
stored since the last restart, and Y the older rest. It is carried only across that one cell, so the unstable
modes of Ā cannot build up in it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.linalg import expm

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.simulator.echoes import Echoes, Slots
from bounds.simulator.equations import Equations
from bounds.simulator.history import DEGREE, TO_SERIES, History, merged

CACHED_DOUBLES = 20_000_000


def _to_monomials() -> Array:
    matrix = np.zeros((DEGREE + 1, DEGREE + 1))
    for k in range(DEGREE + 1):
        matrix[: k + 1, k] = Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef
    return matrix


_TO_MONOMIALS = _to_monomials()


class Crossing(NamedTuple):
    """One span, solved."""

    values: Array  # cell × node × (x, u) × solution
    rounding: Array  # about the rounding error of u, in each channel
    delayed: Array  # the series of v on each cell
    echoes: Echoes | None


class Cells:
    """For a mode and a width, the matrix from (x, Z, Y, series of v) to (x and u at the nodes, next x and Z)."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.slots = equations, Slots(equations)
        n, g, m, slots = equations.n, equations.g, equations.m, self.slots
        self.n, self.m, self.g = n, m, g
        self.outputs, self.columns = (DEGREE + 1) * (n + m), n + 2 * g + slots.count * (DEGREE + 1)
        self.doubles_each = (self.outputs + n + 2 * g) * self.columns
        self._kernel = np.hstack([equations.G, equations.entering])
        predict = np.block([[np.eye(n, n + 2 * g)], [equations.ahead, np.eye(g), np.eye(g)]])
        self._summed = np.abs(equations.gains).max(axis=0) @ np.abs(predict)
        closed = equations.flows + equations.drives[:, 0] @ equations.gains
        self._flows = np.concatenate([closed, slots.drives], axis=2)
        self._readings = np.concatenate([equations.shown, equations.gains], axis=1)
        self._from_series = {count: np.kron(_TO_MONOMIALS, np.eye(count)) for count in (m, slots.count)}
        self._cache: dict[tuple[int, float, int], tuple[Array, Array]] = {}

        # For each delay of the predictors, which entries of their integrals end there.
        taps = np.unique(equations.reach[equations.reach > 0])
        read = np.where(slots.used[0], slots.taps[0], 0)
        ending = [(equations.reach[:, slots.inputs[0]] == tap) & (read == tap) for tap in taps]
        self._reaches, self._ending = equations.model.taps[taps], [np.tile(mask, DEGREE + 1) for mask in ending]
        self._by_slot = (m * np.arange(DEGREE + 1)[:, None] + slots.inputs[0]).ravel()
        # Past its delay, Z sheds old input by subtraction. Restarts keep the error of that from growing.
        restarts = max(1, math.floor(min(1 / self._reaches.max(initial=1e-3), equations.drift / 2)))
        self._restarts = np.linspace(0, 1, restarts + 1)
        self.fixed_edges = merged(self._restarts, (self._restarts[:-1, None] + self._reaches).ravel())

    def cross(self, modes: Array, past: History, x: Array, deadline: Deadline) -> Crossing:
        """Solve one span on the mesh of `past`, which must hold `fixed_edges`."""
        count, solutions, n, g = len(modes), x.shape[1], self.n, self.g
        middles = (past.edges[:-1] + past.edges[1:]) / 2
        passed = np.searchsorted(self._reaches, middles % self._restarts[1])
        matrices, integrals = zip(*self._operators(modes, np.diff(past.edges), passed, deadline))
        echoes = None if self.slots.aligned else Echoes(self.slots, modes, past, self.m)
        known = np.zeros((count + 1, self.columns, solutions))
        known[0, :n], delayed = x, known[:-1, n + 2 * g :]
        if echoes is None:
            delayed[:] = past.series.reshape(count, -1, solutions)
        results = np.empty((count, self.outputs + n + g, solutions))
        for first, beyond in pairwise(np.searchsorted(middles, self._restarts).tolist()):
            known[first, n : n + g] = 0
            for index, ending in enumerate(self._ending):
                cells = slice(first, first + int(np.count_nonzero(passed[first:beyond] <= index)))
                if cells.stop > first:
                    series = echoes.series(cells) if echoes else delayed[cells]
                    known[cells, n + g : n + 2 * g] += self._older_parts(np.array(integrals[cells]), ending, series)
            for cell in range(first, beyond):
                if echoes:
                    self._solve_echoing(echoes, cell, matrices[cell], known[cell], results[cell])
                else:
                    np.matmul(matrices[cell], known[cell], out=results[cell])
                known[cell + 1, : n + g] = results[cell, self.outputs :]
        rounding = 1e-14 * (self._summed @ np.abs(known[:, : n + 2 * g]).max(axis=0)).ravel()
        return Crossing(results[:, : self.outputs].reshape(count, DEGREE + 1, -1, solutions), rounding, delayed, echoes)

    def whole_span(self, mode: int, deadline: Deadline) -> Array:
        """The map of (x, series of u) across a span whose mesh is `fixed_edges`."""
        cells = len(self.fixed_edges) - 1
        count = self.n + cells * self.m * (DEGREE + 1)
        x, series = np.split(np.eye(count), [self.n])
        past = History(self.fixed_edges, series.reshape(cells, DEGREE + 1, -1))
        values = self.cross(np.full(cells, mode), past, x, deadline).values
        stored = TO_SERIES @ values[:, :, self.n :].reshape(cells, DEGREE + 1, -1) * self.equations.model.delayed
        return np.vstack([values[-1, -1, : self.n], stored.reshape(-1, count)])

    def _solve_echoing(self, echoes: Echoes, cell: int, matrix: Array, known: Array, result: Array) -> None:
        first = self.n + 2 * self.g
        known[first:] = echoes.series(cell)
        if echoes.overlapping[cell]:
            # The cell's input depends on itself, so it is solved for.
            share, to_series = echoes.own_share(cell), self._input_series(matrix[: self.outputs])
            coupling = np.eye(len(to_series)) - to_series[:, first:] @ share
            known[first:] += share @ np.linalg.solve(coupling, to_series @ known)
        np.matmul(matrix, known, out=result)
        echoes.store(cell, result[: self.outputs].reshape(DEGREE + 1, self.n + self.m, -1)[:, self.n :])

    def _input_series(self, nodes: Array) -> Array:
        """From a map to (x, u) at the nodes, the map to the series of u."""
        leading = nodes.shape[:-2]
        inputs = nodes.reshape(*leading, DEGREE + 1, self.n + self.m, -1)[..., self.n :, :]
        return (TO_SERIES @ inputs.reshape(*leading, DEGREE + 1, -1)).reshape(*leading, -1, self.columns)

    def _older_parts(self, integrals: Array, ending: Array, series: Array) -> Array:
        """One delay's share of Y at the start of each cell, from a restart until that delay has passed."""
        carries, added = integrals[:, :, : self.g], (integrals[:, :, self.g :] * ending) @ series
        to_end = _products_before(carries[::-1]) @ added[::-1]
        return _products_before(carries) @ np.cumsum(to_end, axis=0)[::-1]

    def _operators(self, modes: Array, widths: Array, passed: Array, deadline: Deadline) -> list[tuple[Array, Array]]:
        keys = list(zip(modes.tolist(), np.round(widths, 14).tolist(), passed.tolist()))
        cache = self._cache = self._cache if len(self._cache) * self.doubles_each < CACHED_DOUBLES else {}
        missing = [key for key in dict.fromkeys(keys) if key not in cache]
        batch = max(1, 200_000 // self.columns**2)
        for at in range(0, len(missing), batch):
            deadline.check()
            part = missing[at : at + batch]
            cache.update(zip(part, zip(*self._solve(*(np.array(column) for column in zip(*part))))))
        return [cache[key] for key in keys]

    def _solve(self, modes: Array, widths: Array, passed: Array) -> tuple[Array, Array]:
        """The cells' matrices, and the maps that integrate the kernel exactly against the series of v."""
        n, g, count = self.n, self.g, len(modes)
        step = expm(_driven(self._flows[modes] * widths[:, None, None]) / DEGREE)
        readings = [self._readings[modes] @ np.eye(n + g, step.shape[1])]
        for _ in range(DEGREE):
            readings.append(readings[-1] @ step)
        of_x, of_p, of_v = np.split(np.stack(readings, axis=1), [n, n + g], axis=3)
        parts = [of_x + of_p @ self.equations.ahead, of_p, of_p, of_v @ self._from_series[self.slots.count]]
        nodes = np.concatenate(parts, axis=3).reshape(count, -1, self.columns)
        next_x = nodes[:, self.outputs - n - self.m : self.outputs - self.m]
        if not g:
            return np.concatenate([nodes, next_x], axis=1), np.zeros((count, 0, 0))

        carries, integrals = np.split(expm(_driven(self._kernel * widths[:, None, None]))[:, :g], [g], axis=2)
        integrals = integrals @ self._from_series[self.m]
        next_Z, by_slot = integrals @ self._input_series(nodes), integrals[:, :, self._by_slot]
        next_Z[:, :, n : n + g] += carries
        for index in range(passed.max()):
            shed = expm(self.equations.G * self._reaches[index]) @ (by_slot[passed > index] * self._ending[index])
            next_Z[passed > index, :, n + 2 * g :] -= shed
        return np.concatenate([nodes, next_x, next_Z], axis=1), np.concatenate([carries, by_slot], axis=2)


def _driven(flows: Array) -> Array:
    """Generators of ODEs whose last columns are driven by polynomials, in units of the cell's width."""
    count, size, columns = flows.shape
    driving = columns - size
    generators = np.zeros((count, *[size + driving * (DEGREE + 1)] * 2))
    generators[:, :size, :columns] = flows
    # The polynomials' Taylor coefficients about the present time obey this ODE.
    rows = np.arange(driving * DEGREE)
    generators[:, size + rows, columns + rows] = rows // driving + 1
    return generators


def _products_before(matrices: Array) -> Array:
    """For each of these commuting matrices, the product of those before it."""
    products = np.concatenate([np.eye(matrices.shape[1])[None], matrices[:-1]])
    for power in range((len(products) - 1).bit_length()):
        products[2**power :] = products[2**power :] @ products[: -(2**power)]
    return products
