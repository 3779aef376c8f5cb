"""A held mode's exact characteristic function, in doubles, at many points at once.

With the m × m loop gain L(s) = Σ_k R_k(s) e^{−s·taps[k]}, it is f(s) = det(sI − A) det(I − L(s)). Each R_k is rational,
since a predictor's integral is C (sI − G)⁻¹ times the difference of its two ends.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, schur

from bounds.core.exact import Array
from bounds.numeric.model import Model
from bounds.runtime.failures import finite

MOST_ENTRIES = 500_000  # in one array of work


class Values(NamedTuple):
    log: Array  # log f, up to multiples of 2πj
    slope: Array  # f′/f
    parts: Array  # point × tap × m × m: the R_k


@lru_cache(maxsize=8)  # one plant and one predictor are met many times
def _schur(matrix: bytes, size: int) -> tuple[Array, Array]:
    T, Q = schur(np.frombuffer(matrix, complex).reshape(size, size), output="complex", check_finite=False)
    return T, Q


class Triangular:
    """C (sI − A)⁻¹ B for a block diagonal A, through Schur forms."""

    def __init__(self, blocks: list[tuple[Array, Array, Array]]) -> None:
        self.rows: list[tuple[int, Array]] = []
        C, B, poles = [], [], []
        for outputs, A, inputs in blocks:
            T, Q = _schur(finite(A, "the loop").astype(complex).tobytes(), len(A))
            start = len(self.rows)
            self.rows += [(start, T[:k, k]) for k in range(len(T))]
            C.append(outputs @ Q)
            B.append(Q.conj().T @ inputs)
            poles.append(np.diag(T))
        self.C, self.B, self.poles = np.hstack(C), np.vstack(B), np.concatenate(poles)

    def __call__(self, s: Array) -> Array:
        """Point × output × input."""
        batches = np.array_split(s, 1 + len(s) * self.C.size // MOST_ENTRIES)
        return np.concatenate(
            [self.divide(self.C.T[:, :, None], self.reciprocals(part)).T @ self.B for part in batches]
        )

    def reciprocals(self, s: Array) -> Array:
        """1/(s − pole): pole × point."""
        gaps = s - self.poles[:, None]
        gaps[gaps == 0] = 1e-30
        return 1 / gaps

    def divide(self, rows: Array, reciprocals: Array) -> Array:
        """rows·(sI − A)⁻¹, both as state × row × point."""
        result = np.empty((len(rows), rows.shape[1], reciprocals.shape[1]), complex)
        flat = result.reshape(len(rows), -1)
        for k, (start, column) in enumerate(self.rows):
            known = rows[k] + (column @ flat[start:k]).reshape(result.shape[1:]) if k > start else rows[k]
            np.multiply(known, reciprocals[k], out=result[k])
        return result


class Characteristic:
    def __init__(self, model: Model, mode: int) -> None:
        self.taps, self.size, self.inputs = model.taps, model.loop.size, model.loop.inputs
        self.blocks = [(model.F[mode], model.A[mode], np.hstack(model.B[mode]))]
        for C, G, L, D in model.law_in(mode):
            if L.any() and D.any():
                ends = np.zeros((len(G), len(self.taps), self.inputs))
                for delay in set(D):
                    columns = L * (delay == D)
                    ends[:, 0] += expm(G * (D.max() - delay)) @ columns if delay < D.max() else columns
                    ends[:, np.abs(self.taps - delay).argmin()] -= expm(G * D.max()) @ columns
                self.blocks.append((C, G, ends.reshape(len(G), -1)))
        self.system = Triangular(self.blocks)
        self.spurious = self.system.poles[self.size :]

    @cached_property
    def undelayed_poles(self) -> Array:
        """The zeros of det(sI − A) det(I − R_0) times the predictors' det(sI − G), whose own are `spurious`."""
        C, B = np.hstack([C for C, _, _ in self.blocks]), np.vstack([B for _, _, B in self.blocks])
        closed, start = B[:, : self.inputs] @ C, 0
        for _, A, _ in self.blocks:
            closed[start : start + len(A), start : start + len(A)] += A
            start += len(A)
        return np.linalg.eigvals(finite(closed, "the loop"))

    def quiet_beyond(self, real: float) -> float:
        """A frequency above which |L(s)| < 1/2 wherever Re s ≥ real, so that there is no root."""
        weights = np.repeat(np.exp(-real * self.taps), self.inputs)
        gain = sum(np.abs(C).sum() * (np.abs(B) * weights).sum() for C, _, B in self.blocks)
        return float(max(np.abs(A).sum() for _, A, _ in self.blocks) + 2 * gain)

    def __call__(self, s: Array) -> Values:
        batch = max(16, MOST_ENTRIES // (self.inputs * max(self.system.B.shape)))
        if len(s) <= batch:
            return self._values(s)
        return Values(*map(np.concatenate, zip(*(self._values(s[k : k + batch]) for k in range(0, len(s), batch)))))

    def _values(self, s: Array) -> Values:
        system, m = self.system, self.inputs
        reciprocals = system.reciprocals(s)
        once = system.divide(system.C.T[:, :, None], reciprocals)
        parts, falling = (self._by_tap(rows) for rows in (once, system.divide(once, reciprocals)))
        delays = np.exp(-s[:, None] * self.taps)[:, :, None, None]
        difference = np.eye(m) - (parts * delays).sum(axis=1)
        rising = ((falling + parts * self.taps[:, None, None]) * delays).sum(axis=1)
        log, ratio = left_divide(difference, rising)
        own = reciprocals[: self.size]
        return Values(log - np.log(own).sum(axis=0), own.sum(axis=0) + ratio.trace(axis1=1, axis2=2), parts)

    def _by_tap(self, rows: Array) -> Array:
        """Rows as state × row × point, times B: point × tap × row × input."""
        product = self.system.B.T @ rows.reshape(len(rows), -1)
        return product.reshape(len(self.taps), self.inputs, *rows.shape[1:]).transpose(3, 0, 2, 1)


def delayed_sum(stacked: Array, s: Array, taps: Array) -> Array:
    """Σ_k R_k e^{−s·taps[k]} at each point, from the R_k side by side."""
    parts = stacked.reshape(*stacked.shape[:2], len(taps), -1)
    return (parts * np.exp(-s[:, None] * taps)[:, None, :, None]).sum(axis=2)


def left_divide(matrices: Array, by: Array) -> tuple[Array, Array]:
    """log det M and M⁻¹·by for each M. A singular M counts as a tiny one."""
    if matrices.shape[-1] == 1:
        matrices = np.where(matrices == 0, 1e-100, matrices)
        return np.log(matrices[:, 0, 0]), by / matrices
    sign, size = np.linalg.slogdet(matrices)
    singular = size == -np.inf
    matrices = np.where(singular[:, None, None], 1e-100 * np.eye(matrices.shape[-1]), matrices)
    return np.where(singular, -700, size + 1j * np.angle(sign)), np.linalg.solve(matrices, by)


def characteristic_matrix(model: Model, mode: int, s: complex) -> Array:
    """The matrix whose null vectors (x, u), times e^{st}, are solutions."""
    m, law = model.loop.inputs, np.eye(model.loop.inputs, dtype=complex)
    for C, G, L, D in model.law_in(mode):
        for delay in set(D) - {0.0}:
            block = np.block([[G - s * np.eye(len(G)), L * (delay == D)], [np.zeros((m, len(G) + m))]])
            law -= C @ expm(G * (D.max() - delay)) @ expm(block * delay)[:-m, -m:]
    acting = np.tensordot(np.exp(-s * model.taps), model.B[mode], 1)
    return np.block([[s * np.eye(len(acting)) - model.A[mode], -acting], [-model.F[mode], law]])
