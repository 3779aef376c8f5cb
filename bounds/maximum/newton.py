"""Lowers the growth by damped Gauss–Newton steps, which bend to follow the products of multipliers and V."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bounds.deadline import Deadline
from bounds.exact import Array
from bounds.maximum.growth import Growth, Pieces, Spectrum

ROOT_DAMPING, ROOM_DAMPING, SLOW_GAIN = 0.1, 0.03, 0.01
LENGTHS = 2 * 0.5 ** np.arange(12)


def settle(growth: Growth, pieces: Pieces, softness: float, unit: float, steps: int, deadline: Deadline) -> Pieces:
    """Stops early once nothing grows, or two steps gain little. `unit` is a typical rate."""
    damping, slow, spectrum = 0.3, 0, growth.spectrum(pieces)
    for _ in range(steps):
        if spectrum.rates.max() < 0 or slow == 2:
            break
        deadline.check()
        model = _Model(growth, pieces, spectrum, softness, damping * unit / len(pieces.V), unit)
        step = model.descent()
        ahead, behind = (growth.blocks(_moved(pieces, step, sign, step, 0)) for sign in (1, -1))
        bend = model.cancelling((ahead + behind) / 2 - growth.blocks(pieces))
        before = least = spectrum.softened(softness)[0]
        taken, start = 0.0, pieces
        for length in LENGTHS:
            trial = _moved(start, step, length, bend, length**2)
            try:
                own = growth.spectrum(trial)
            except np.linalg.LinAlgError:
                continue
            if (value := own.softened(softness)[0]) < least:
                pieces, spectrum, least, taken = trial, own, value, length
            elif taken:
                break
        damping = max(damping * (0.25 if taken > 0.6 else 1 if taken > 0.3 else 3), 1e-6)
        slow = slow + 1 if before - least < SLOW_GAIN * max(softness, least / 3) and taken > 0.1 else 0
    return pieces


def _moved(pieces: Pieces, step: Pieces, length: float, bend: Pieces, weight: float) -> Pieces:
    return Pieces(*(now + length * first + weight * second for now, first, second in zip(pieces, step, bend)))


class _Model:
    """The softened growth as a sum of squares of the blocks' entries, each block in the basis of its spectrum.

    A block depends on its own V, on the multipliers' mix of the others, on the scalars, on a common rate, and on its
    own multipliers, which are eliminated at once.
    """

    def __init__(
        self, growth: Growth, pieces: Pieces, spectrum: Spectrum, softness: float, damping: float, unit: float
    ) -> None:
        (cases, count, p), self.basis = spectrum.rates.shape, spectrum.basis
        self.triangle = np.triu_indices(p)
        self.entries = a, b = np.triu_indices(self.basis.shape[-1])
        (value, shares), multipliers = spectrum.softened(softness), pieces.roots**2
        first, second = (spectrum.rates[..., np.minimum(index, p - 1)] for index in (a, b))
        shares, gaps = shares[..., np.minimum(a, p - 1)] * (a < p), (first - second) / softness + 1e-9
        curvature = shares * np.where(b < p, -np.expm1(-gaps) / gaps / softness, 1)
        # A stiff direction may lie far below the top and still reach it in a tiny step, so damp by the room it has.
        room = np.where(a < p, value + softness - first, 1) * np.where(b < p, value + softness - second, 1)
        self.weights = np.sqrt((curvature + ROOM_DAMPING * damping / room) * (2 - (a == b)))
        self.target = shares * (a == b) / self.weights

        y = self.basis[..., :p, :]
        of_mix = self._by_entries(y, y / 2)
        of_own = self._by_entries(y, growth.right[:, None] @ self.basis)
        of_own += of_mix * ((first + second) / 2 - multipliers.sum(axis=2)[..., None])[:, :, None]
        of_scalars = (self.basis.mT[:, :, None] @ growth.constants[:, None] @ self.basis[:, :, None])[..., a, b]
        of_pieces = (pieces.V[:, *self.triangle] / (1 + np.equal(*self.triangle))) @ of_mix
        of_rate = np.einsum("ciik->cik", of_pieces)[:, :, None]
        self.shared = np.concatenate([of_own, of_mix, of_scalars * self.weights[:, :, None], of_rate], axis=2)
        self.of_roots = 2 * pieces.roots[..., None] * (of_pieces - of_rate)

        curvature = 2 * np.abs((of_pieces - of_rate) @ self.target[..., None]) + ROOT_DAMPING * damping / unit / cases
        self.unmix = np.linalg.inv(np.linalg.cholesky(self.of_roots @ self.of_roots.mT + curvature * np.eye(count)))
        self.coupling = self.unmix @ (self.of_roots @ self.shared.mT)
        self.mixes = np.stack([np.broadcast_to(np.eye(count), multipliers.shape), multipliers], axis=2)
        matrix = self._normal_matrix(growth, pieces, damping)
        self.factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)

    def descent(self) -> Pieces:
        return self._solve(self.target, 1.0)

    def cancelling(self, change: Array) -> Pieces:
        """The step that best undoes this change of the blocks."""
        return self._solve(-(self.basis.mT @ change @ self.basis)[..., *self.entries] * self.weights, 0.0)

    def _by_entries(self, left: Array, right: Array) -> Array:
        """How each entry of V moves the weighted entries of leftᵀV·right plus its transpose."""
        (a, b), (i, j), weights = self.entries, self.triangle, self.weights[..., None, None]
        sides = np.stack([left[..., a].mT, right[..., a].mT], axis=-1) * weights
        products = sides @ np.stack([right[..., b].mT, left[..., b].mT], axis=-2)
        return (products[..., i, j] + products[..., j, i]).mT

    def _normal_matrix(self, growth: Growth, pieces: Pieces, damping: float) -> Array:
        """Its lower triangle. The damping is relative to V and to the weights."""
        (i, j), count = self.triangle, len(pieces.V)
        size, mixes = len(i), self.mixes.reshape(-1, 2, count)
        local = self.shared @ self.shared.mT - self.coupling.mT @ self.coupling
        local, split = local.reshape(len(mixes), *local.shape[2:]), count * size
        pairs = (mixes[:, :, None, :, None] * mixes[:, None, :, None, :]).reshape(-1, count, count)
        quarters = local[:, : 2 * size, : 2 * size].reshape(-1, 2, size, 2, size).swapaxes(2, 3).reshape(len(pairs), -1)
        matrix = np.zeros((split + local.shape[1] - 2 * size,) * 2)
        for k, W in enumerate(np.linalg.inv(pieces.V)):
            band = (pairs[:, k, : k + 1].T @ quarters).reshape(k + 1, size, size)
            band[k] += 2 * damping * (W[i][:, i] * W[j][:, j] + W[i][:, j] * W[j][:, i])
            matrix[k * size : (k + 1) * size, : (k + 1) * size] = band.swapaxes(0, 1).reshape(size, -1)
        border = local[:, 2 * size :, : 2 * size].reshape(len(mixes), -1, 2, size)
        matrix[split:, :split] = np.einsum("bsn,bksd->knd", mixes, border, optimize=True).reshape(-1, split)
        matrix[split:, split:] = local[:, 2 * size :, 2 * size :].sum(axis=0)
        relative = np.linalg.solve(np.tensordot(pieces.scalars, growth.signs, 1), growth.signs)
        matrix[split:-1, split:-1] += damping * np.einsum("aij,bji->ab", relative, relative)
        np.einsum("ii->i", matrix)[:] *= 1 + 1e-11
        return matrix

    def _solve(self, target: Array, cost_of_rate: float) -> Pieces:
        (i, j), (cases, count, _, _) = self.triangle, self.mixes.shape
        unmixed = self.unmix @ (self.of_roots @ target[..., None])
        local = (self.shared @ target[..., None] - self.coupling.mT @ unmixed).reshape(cases * count, -1)
        of_V = self.mixes.reshape(-1, count).T @ local[:, : 2 * len(i)].reshape(-1, len(i))
        right_side = np.concatenate([of_V.ravel(), local[:, 2 * len(i) :].sum(axis=0)])
        right_side[-1] -= cost_of_rate
        entries, rest = np.split(cho_solve(self.factor, right_side, check_finite=False), [of_V.size])
        entries = entries.reshape(of_V.shape)
        own = np.concatenate([(self.mixes @ entries).reshape(cases, count, -1), np.tile(rest, (cases, count, 1))], 2)
        upper = np.zeros((count, i[-1] + 1, i[-1] + 1))
        upper[:, i, j] = entries
        return Pieces(upper + upper.mT, rest[:-1], (self.unmix.mT @ (unmixed - self.coupling @ own[..., None]))[..., 0])
