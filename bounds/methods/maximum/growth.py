"""How fast the largest of several quadratic functionals may grow, as a smooth function of the unknowns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bounds.core.exact import Array
from bounds.methods.functional.inequalities import Posed


class Pieces(NamedTuple):
    """V holds each piece's P plus the part of the integrals that y shows, so it is positive definite.

    The multipliers are the squares of `roots`: case × piece × other piece.
    """

    V: Array
    scalars: Array
    roots: Array


class Spectrum(NamedTuple):
    """For each case and piece: the rates of growth, falling, and a basis of all variables with their states first."""

    rates: Array
    basis: Array

    def softened(self, softness: float) -> tuple[float, Array]:
        """A smooth bound on the largest rate, and each rate's share in it."""
        top = self.rates.max()
        terms = np.exp(np.maximum((self.rates - top) / softness, -60))
        return float(top + softness * np.log(terms.sum())), terms / terms.sum()


@dataclass(frozen=True, eq=False)
class Growth:
    """The flow conditions of `posed`, in variables that start with `turn` times its y."""

    posed: Posed
    turn: Array

    @cached_property
    def _onto(self) -> Array:
        y, p = self.turn @ self.posed.problem.left[0], len(self.turn)
        return block_diag(np.linalg.inv(y[:, :p]), np.eye(y.shape[1] - p))

    @cached_property
    def right(self) -> Array:
        """Minus the flow of y, in each case."""
        return self.turn @ self.posed.problem.right[self.posed.is_flow] @ self._onto

    @cached_property
    def on_state(self) -> Array:
        """Each scalar's part in V."""
        back = np.linalg.inv(self.turn)
        return back.T @ self.posed.problem.constants[self.posed.is_size][0, :-1, : len(back), : len(back)] @ back

    @cached_property
    def constants(self) -> Array:
        """Each scalar's part in the blocks, at fixed V: case × scalar × q × q."""
        half = np.eye(*self.right.shape[:0:-1]) @ self.on_state @ self.right[:, None]
        return self._onto.T @ self.posed.problem.constants[self.posed.is_flow, :-1] @ self._onto - half - half.mT

    @cached_property
    def signs(self) -> Array:
        """Each scalar's part in one matrix that must be positive definite."""
        count = self.constants.shape[1]
        parts = self.posed.signs(count).values()
        size = sum(part.shape[1] for part in parts)
        return np.array([block_diag(*(part[k] for part in parts)) for k in range(count)]).reshape(count, size, size)

    def blocks(self, pieces: Pieces) -> Array:
        """Case × piece × q × q. The functional falls if all are positive definite."""
        (V, scalars, roots), p = pieces, len(self.turn)
        multipliers, half = roots**2, V @ self.right[:, None]
        blocks = np.repeat(np.tensordot(self.constants, scalars, (1, 0))[:, None], len(V), axis=1)
        blocks[..., :p, :] += half
        blocks[..., :p] += half.mT
        blocks[..., :p, :p] += np.tensordot(multipliers, V, 1) - multipliers.sum(axis=2)[..., None, None] * V
        return blocks

    def spectrum(self, pieces: Pieces) -> Spectrum:
        """Raises `LinAlgError` unless V, the weights and the blocks' parts beyond y are positive definite."""
        blocks, p = self.blocks(pieces), len(self.turn)
        np.linalg.cholesky(np.tensordot(pieces.scalars, self.signs, 1))
        of_y, of_rest = (np.linalg.inv(np.linalg.cholesky(M)).mT for M in (pieces.V, blocks[:, :1, p:, p:]))
        coupling = blocks[..., :p, p:] @ of_rest
        falls, states = np.linalg.eigh(of_y.mT @ (blocks[..., :p, :p] - coupling @ coupling.mT) @ of_y)
        basis = np.zeros_like(blocks)
        basis[..., :p, :p] = states = of_y @ states
        basis[..., p:, :p], basis[..., p:, p:] = -of_rest @ coupling.mT @ states, of_rest
        return Spectrum(-falls, basis)

    def moments(self, spectrum: Spectrum, shares: Array) -> Array:
        """The second moments of the variables, where they grow."""
        growing = spectrum.basis[..., : len(self.turn)]
        return (growing * shares[..., None, :]) @ growing.mT

    def adjoint(self, pieces: Pieces, weights: Array) -> Pieces:
        """The gradient of Σ ⟨weights, blocks⟩."""
        p, multipliers = len(self.turn), pieces.roots**2
        on_y, half = weights[..., :p, :p], self.right[:, None] @ weights[..., :p]
        flat = on_y.reshape(*on_y.shape[:2], -1)
        of_V = (multipliers.mT @ flat - multipliers.sum(axis=2)[..., None] * flat).reshape(on_y.shape) + half + half.mT
        values = flat @ pieces.V.reshape(len(pieces.V), -1).T
        of_roots = 2 * pieces.roots * (values - np.einsum("cii->ci", values)[..., None])
        return Pieces(of_V.sum(axis=0), np.einsum("ckij,cij->k", self.constants, weights.sum(axis=1)), of_roots)

    def gradient(self, pieces: Pieces, spectrum: Spectrum, shares: Array) -> Pieces:
        """Of Σ shares · rates."""
        slope, p = self.adjoint(pieces, -self.moments(spectrum, shares)), len(self.turn)
        return slope._replace(V=slope.V - self.moments(spectrum, shares * spectrum.rates)[..., :p, :p].sum(axis=0))
