"""The exact solution of the loop across one cell, given the delayed input there as a polynomial.

At the start of every cell the prediction is evaluated afresh, as e^{G}x + Z + Y: Z integrates the input
stored since the last multiple of the delay, and Y the older rest. It is carried only across that one cell,
so the unstable modes of Ā cannot build up in it.
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.linalg import block_diag, expm

from bounds.deadline import Deadline
from bounds.exact import Array, precision
from bounds.numeric.model import Model
from bounds.simulator.history import DEGREE, TO_SERIES, History
from bounds.verifier.balls import balls, midpoints

CACHED_DOUBLES = 20_000_000


def _to_monomials() -> Array:
    matrix = np.zeros((DEGREE + 1, DEGREE + 1))
    for k in range(DEGREE + 1):
        matrix[: k + 1, k] = Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef
    return matrix


_TO_MONOMIALS = _to_monomials()


class Cells:
    """For a mode and a width, the matrix from (x, Z, Y, series of v) to (x and u at the nodes, next x and Z)."""

    def __init__(self, model: Model) -> None:
        _, _, n, m = model.B.shape
        B = model.B[:, -1]
        law = [(C, G, L) for C, G, L, _ in model.laws[0] if model.delayed and L.any()]
        direct = [C @ expm(G * model.delayed) for C, G, L, _ in model.laws[0] if not (model.delayed and L.any())]
        g, series = n * len(law), m * (DEGREE + 1)
        self.model, self.n, self.m, self.g = model, n, m, g
        self.outputs, self.columns = (DEGREE + 1) * (n + m), n + 2 * g + series
        self.doubles_each = (self.outputs + n + 2 * g) * self.columns
        G = block_diag(*(G for _, G, _ in law)) if law else np.zeros((0, 0))
        L = np.vstack([L for _, _, L in law] or [np.zeros((0, m))])
        ahead = np.vstack([_rounded_exponential(G) for _, G, _ in law] or [np.zeros((0, n))])
        self.amplification = float(np.abs(ahead).max(initial=1.0))
        self._kernel = np.hstack([G, L])
        self._gain = np.hstack([sum(direct, np.zeros((m, n))), *(C for C, _, _ in law)])
        self._predict = np.block([[np.eye(n, n + 2 * g)], [ahead, np.eye(g), np.eye(g)]])

        # Each mode's ODE in (x, prediction, v).
        self._flows = np.zeros((len(model.A), n + g, n + g + m))
        self._flows[:, :n, :n] = model.A if model.delayed else model.A + B @ model.F
        self._flows[:, :n, n + g :] = B * model.delayed
        self._flows[:, n:, : n + g] = L @ self._gain + np.hstack([np.zeros((g, n)), G])
        for k, (_, own_G, own_L) in enumerate(law):
            # Written in the mode's distance from the predictor's plant, so that nothing large cancels.
            rows, own_ahead = slice(n + k * n, 2 * n + k * n), ahead[k * n : (k + 1) * n]
            self._flows[:, rows, :n] += own_ahead @ (model.A - own_G)
            self._flows[:, rows, n + g :] = own_ahead @ (B - own_L)
        # v's Taylor coefficients about the present time obey this ODE, in units of the cell's width.
        self._taylor = np.kron(np.diag(np.arange(1.0, DEGREE + 1), 1), np.eye(m))
        self._from_series = np.kron(_TO_MONOMIALS, np.eye(m))
        self._cache: dict[tuple[int, float], tuple[Array, Array]] = {}

    def cross(self, modes: Array, past: History, x: Array, deadline: Deadline) -> tuple[Array, Array]:
        """(x, u) at every node of one delay, and about the rounding error of u in each channel."""
        count, solutions, n, g = len(modes), x.shape[1], self.n, self.g
        matrices, integrals = zip(*self._operators(modes, np.diff(past.edges), deadline))
        series = past.series.reshape(count, -1, solutions)
        known = np.zeros((count + 1, self.columns, solutions))
        known[0, :n], known[:-1, n + 2 * g :] = x, series
        if g:
            known[:-1, n + g : n + 2 * g] = self._older_parts(np.array(integrals), series)
        results = np.empty((count, self.outputs + n + g, solutions))
        for cell, matrix in enumerate(matrices):
            known[cell + 1, : n + g] = np.matmul(matrix, known[cell], out=results[cell])[self.outputs :]
        summed = np.abs(self._gain) @ np.abs(self._predict) @ np.abs(known[:, : n + 2 * g]).max(axis=0)
        return results[:, : self.outputs].reshape(count, DEGREE + 1, -1, solutions), 1e-14 * summed.ravel()

    def whole_delay(self, mode: int, deadline: Deadline) -> Array:
        """The map of (x, series of v) across a delay that is a single cell."""
        count = self.columns - 2 * self.g
        x, series = np.split(np.eye(count), [self.n])
        past = History(np.array([0.0, 1.0]), series.reshape(1, DEGREE + 1, -1))
        (values,), _ = self.cross(np.array([mode]), past, x, deadline)
        stored = np.tensordot(TO_SERIES, values[:, self.n :], 1).reshape(-1, count) * self.model.delayed
        return np.vstack([values[-1, : self.n], stored])

    def _older_parts(self, integrals: Array, series: Array) -> Array:
        """Y at the start of each cell."""
        carries, added = integrals[:, :, : self.g], integrals[:, :, self.g :] @ series
        to_end = _products_before(carries[::-1]) @ added[::-1]
        return _products_before(carries) @ np.cumsum(to_end, axis=0)[::-1]

    def _operators(self, modes: Array, widths: Array, deadline: Deadline) -> list[tuple[Array, Array]]:
        keys = list(zip(modes.tolist(), np.round(widths, 14).tolist()))
        cache = self._cache = self._cache if len(self._cache) * self.doubles_each < CACHED_DOUBLES else {}
        missing = [key for key in dict.fromkeys(keys) if key not in cache]
        batch = max(1, 200_000 // self.columns**2)
        for at in range(0, len(missing), batch):
            deadline.check()
            part = missing[at : at + batch]
            cache.update(zip(part, zip(*self._solve(*(np.array(column) for column in zip(*part))))))
        return [cache[key] for key in keys]

    def _solve(self, modes: Array, widths: Array) -> tuple[Array, Array]:
        """The cells' matrices, and the maps that integrate the kernel exactly against a series."""
        n, g, count = self.n, self.g, len(modes)
        integrals = expm(self._driven(self._kernel * widths[:, None, None]))[:, :g]
        integrals[:, :, g:] = integrals[:, :, g:] @ self._from_series
        step = expm(self._driven(self._flows[modes] * widths[:, None, None]) / DEGREE)
        states = [np.broadcast_to(np.eye(n + g, step.shape[1]), (count, n + g, step.shape[1]))]
        for _ in range(DEGREE):
            states.append(states[-1] @ step)
        nodes = np.vstack([np.eye(n, n + g), self._gain]) @ np.stack(states, axis=1)
        nodes = np.concatenate([nodes[..., : n + g] @ self._predict, nodes[..., n + g :] @ self._from_series], axis=3)
        stored = (TO_SERIES @ nodes[:, :, n:].reshape(count, DEGREE + 1, -1)).reshape(count, -1, self.columns)
        next_Z = integrals[:, :, g:] @ stored
        next_Z[:, :, n : n + g] += integrals[:, :, :g]
        return np.concatenate([nodes.reshape(count, -1, self.columns), nodes[:, -1, :n], next_Z], axis=1), integrals

    def _driven(self, flows: Array) -> Array:
        """Generators of ODEs whose last m columns are driven by a polynomial."""
        count, size, columns = flows.shape
        generators = np.zeros((count, size + len(self._taylor), size + len(self._taylor)))
        generators[:, :size, :columns], generators[:, size:, size:] = flows, self._taylor
        return generators


def _rounded_exponential(G: Array) -> Array:
    """e^G to the last digit: a loop around an unstable plant magnifies its error enormously."""
    with precision(128):
        return midpoints(balls(G).exp())


def _products_before(matrices: Array) -> Array:
    """For each of these commuting matrices, the product of those before it."""
    products = np.concatenate([np.eye(matrices.shape[1])[None], matrices[:-1]])
    for power in range((len(products) - 1).bit_length()):
        products[2**power :] = products[2**power :] @ products[: -(2**power)]
    return products
