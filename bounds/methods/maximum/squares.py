"""The curvature of the softened growth, as a weighted sum of squares of the blocks' changes, with damping."""

import numpy as np

from bounds.core.exact import Array
from bounds.methods.maximum.growth import Growth, Pieces, Spectrum

ROOT_DAMPING, ROOM_DAMPING = 0.1, 0.03


class Squares:
    """Each block is taken in the basis of its spectrum. The unknowns are changes of the pieces, and of a common rate.

    `damping` is a rate, and `unit` a typical one. V and the weights are damped relative to their size.
    """

    def __init__(
        self, growth: Growth, pieces: Pieces, spectrum: Spectrum, softness: float, damping: float, unit: float
    ) -> None:
        self.growth, self.pieces, self.basis, self.damping = growth, pieces, spectrum.basis, damping
        self.rate, self.weights = float(spectrum.rates.max()), _curvatures(spectrum, softness, damping)
        self.slope = growth.gradient(pieces, spectrum, spectrum.softened(softness)[1])
        self.inverse_V = np.linalg.inv(pieces.V)
        relative = np.linalg.solve(np.tensordot(pieces.scalars, growth.signs, 1), growth.signs)
        self.on_scalars = damping * np.einsum("aij,bji->ab", relative, relative)
        of_squaring = np.abs(self.slope.roots) / (np.abs(pieces.roots) + 1e-150)
        self.on_roots = of_squaring + ROOT_DAMPING * damping / unit / len(pieces.roots)

    def times(self, step: Pieces, of_rate: float) -> tuple[Pieces, float]:
        (V, _, roots), p = self.pieces, len(self.growth.turn)
        change, mixes = self.growth.blocks(step._replace(roots=roots)), 2 * roots * step.roots
        np.einsum("cii->ci", mixes)[:] += of_rate - mixes.sum(axis=2)
        change[..., :p, :p] += np.tensordot(mixes, V, 1) + self.rate * step.V
        pull, on_rate = self.pulled_back(change)
        on_V = pull.V + self.damping * self.inverse_V @ step.V @ self.inverse_V
        return Pieces(
            on_V, pull.scalars + self.on_scalars @ step.scalars, pull.roots + self.on_roots * step.roots
        ), on_rate

    def pulled_back(self, change: Array) -> tuple[Pieces, float]:
        """The gradient, in the unknowns, of the weighted product of the blocks' changes with this one."""
        weighted = self.basis @ (self.weights * (self.basis.mT @ change @ self.basis)) @ self.basis.mT
        slope, p = self.growth.adjoint(self.pieces, weighted), len(self.growth.turn)
        on_y = weighted[..., :p, :p].sum(axis=0)
        return slope._replace(V=slope.V + self.rate * on_y), float(np.vdot(on_y, self.pieces.V))


def _curvatures(spectrum: Spectrum, softness: float, damping: float) -> Array:
    """In each entry of each block."""
    (value, shares), rates, p = spectrum.softened(softness), spectrum.rates, spectrum.rates.shape[-1]
    gaps = np.abs(rates[..., None] - rates[..., None, :]) / softness + 1e-9
    beyond = ((0, 0), (0, 0), (0, spectrum.basis.shape[-1] - p))
    shares, room = np.pad(shares, beyond), np.pad(value + softness - rates, beyond, constant_values=1)
    curvatures = np.maximum(shares[..., None], shares[..., None, :])
    curvatures[..., :p, :p] *= -np.expm1(-gaps) / gaps / softness
    # A stiff direction may lie far below the top and still reach it in a tiny step, so damp by the room it has.
    return curvatures + ROOM_DAMPING * damping / (room[..., None] * room[..., None, :])
