"""A functional's inequalities, repeated on every cone of a fan, with the unknowns that keep V continuous shared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from bounds.core.exact import Array, floats
from bounds.runtime.deadline import Deadline
from bounds.sdp.problem import Inequalities
from bounds.verifier.fan import Fan

CHUNK = 200_000  # doubles in one batch of Kronecker products, so that it stays in cache


class Unknowns(NamedTuple):
    """`shared` holds the entries of P, then the scalars. The `multipliers` are cone × block × edge."""

    shared: Array
    multipliers: Array

    def plus(self, step: float, direction: "Unknowns") -> "Unknowns":
        return Unknowns(self.shared + step * direction.shared, self.multipliers + step * direction.multipliers)


class OnCones:
    """On each cone, block b is that of `problem`, less Σ 2·multiplier·c_i·c_j over the edges (i, j) of the cone.

    c holds the weights of the cone's rays, which are not negative there. The problem has one P, with one term in each
    block; here it acts on c and the rest of y.
    """

    def __init__(self, problem: Inequalities, fan: Fan) -> None:
        self.problem, self.edges = problem, np.triu_indices(fan.dimension, 1)
        k, p = fan.dimension, problem.left.shape[1]
        self._to_y = np.tile(np.eye(p), (len(fan.cones), 1, 1))
        self._to_y[:, :k, :k] = floats([fan.generators(cone) for cone in fan.cones])
        self.from_y = np.linalg.inv(self._to_y)
        self.left, self._right = self.from_y[:, None] @ problem.left, self.from_y[:, None] @ problem.right
        self._flat = problem.constants.reshape(*problem.constants.shape[:2], -1)
        # Each cone has its own copy of the entries of P and of the scalars: these are their places and signs.
        places, signs = _entries(fan, p)
        scalars = np.tile(places.max() + 1 + np.arange(self._flat.shape[1]), (len(places), 1))
        self._places, self._signs = np.hstack([places, scalars]), np.hstack([signs, np.ones_like(scalars)])
        self._split, self._size = places.shape[1], int(scalars.max()) + 1

    def quadratic(self, P: Array, scalars: Array) -> Unknowns:
        """The unknowns of the same P in y on every cone."""
        (i, j), shared = self.problem.triangle, np.zeros(self._size)
        entries = (self._to_y.mT @ P @ self._to_y)[:, i, j] / (1 + (i == j))
        shared[self._places] = np.hstack([entries, np.tile(scalars, (len(entries), 1))]) * self._signs
        return Unknowns(shared, np.zeros((*self.left.shape[:2], len(self.edges[0]))))

    def unpack(self, shared: Array) -> tuple[Array, Array]:
        """Each cone's P, and the scalars."""
        (i, j), own, upper = self.problem.triangle, shared[self._places] * self._signs, np.zeros_like(self._to_y)
        upper[:, i, j] = own[:, : self._split]
        return upper + upper.mT, own[0, self._split :]

    def blocks(self, unknowns: Unknowns) -> Array:
        P, scalars = self.unpack(unknowns.shared)
        half = P[:, None] @ self._right
        for edge, (i, j) in enumerate(zip(*self.edges)):
            half[:, :, i] -= unknowns.multipliers[:, :, edge, None] * self.left[:, :, j]
        half = self.left.mT @ half
        return half + half.mT + (scalars @ self._flat).reshape(half.shape[1:])

    def gradient(self, weights: Array) -> Unknowns:
        """Of Σ ⟨weights, blocks⟩."""
        of_copies, of_multipliers = self._gradients(weights[:, :, None])
        return Unknowns(self._gathered(of_copies), of_multipliers[:, :, 0])

    def factor(self, W: Array, curvature: Array, ridge: float, deadline: Deadline) -> Callable[[Unknowns], Unknowns]:
        """A solver for the normal equations at the weights W, with `curvature` added for each multiplier.

        A multiplier belongs to one block, so it is eliminated there.
        """
        (i, j), left_W, split = self.edges, self.left @ W, self._split
        products = left_W[:, :, i, :, None] * left_W[:, :, j, None, :]
        coupling, own = self._gradients(-products - products.mT)
        unmix = np.linalg.inv(np.linalg.cholesky(own + curvature[..., None] * np.eye(len(i))))
        coupling = unmix @ coupling
        stacked = coupling.reshape(len(W), -1, coupling.shape[-1])
        local = -stacked.mT @ stacked
        self._add_kronecker(local[:, :split, :split], W, left_W, deadline)
        for row, constants in enumerate(self.problem.constants.swapaxes(0, 1), split):
            deadline.check()
            local[:, row] += self._gradients((W @ constants @ W)[:, :, None])[0].sum(axis=(1, 2))
        local *= self._signs[:, :, None] * self._signs[:, None]
        cells = self._places[:, :, None] * self._size + self._places[:, None]
        matrix = np.bincount(cells.ravel(), local.ravel(), self._size**2).reshape(self._size, -1)
        np.einsum("ii->i", matrix)[:] *= 1 + ridge
        deadline.check()
        root, failed = dpotrf(matrix.T, overwrite_a=1, clean=0)  # reads only the lower triangle of `matrix`
        if failed:
            raise np.linalg.LinAlgError("the normal equations are not positive definite")

        def solve(right_side: Unknowns) -> Unknowns:
            unmixed = unmix @ right_side.multipliers[..., None]
            shared = dpotrs(root, right_side.shared - self._gathered(unmixed.mT @ coupling))[0]
            unmixed -= coupling @ (shared[self._places] * self._signs)[:, None, :, None]
            return Unknowns(shared, (unmix.mT @ unmixed)[..., 0])

        return solve

    def _gradients(self, weights: Array) -> tuple[Array, Array]:
        """Of each ⟨weights[cone, b, k], block b⟩: in the cone's copies, and in the block's multipliers."""
        (i, j), left = self.problem.triangle, self.left[:, :, None]
        seen = left @ weights
        halves = seen @ self._right.mT[:, :, None]
        of_scalars = weights.reshape(*weights.shape[:3], self._flat.shape[2]) @ self._flat.mT
        of_multipliers = -2 * (seen[..., self.edges[0], :] * left[..., self.edges[1], :]).sum(axis=-1)
        return np.concatenate([2 * (halves[..., i, j] + halves[..., j, i]), of_scalars], axis=-1), of_multipliers

    def _gathered(self, of_copies: Array) -> Array:
        return np.bincount(self._places.ravel(), (of_copies.sum(axis=(1, 2)) * self._signs).ravel(), self._size)

    def _add_kronecker(self, to: Array, W: Array, left_W: Array, deadline: Deadline) -> None:
        """Add each cone's matrix of (P, P′) ↦ Σ_b ⟨block_b(P), W_b block_b(P′) W_b⟩, which is 2 Σ tr(P A P′ B)."""
        (i, j), p = self.problem.triangle, self.left.shape[2]
        mixed, lefts, rights = self._right @ left_W.mT, left_W @ self.left.mT, self._right @ W @ self._right.mT
        A = 2 * np.concatenate([mixed, mixed.mT, rights, lefts], axis=1).reshape(len(W), -1, p * p)
        B = np.concatenate([mixed, mixed.mT, lefts, rights], axis=1).reshape(len(W), -1, p * p)
        start, step = j[:, None] * p**3 + i[:, None], max(1, CHUNK // p**4)
        straight, crossed = start + i * p**2 + j * p, start + j * p**2 + i * p
        for at in range(0, len(W), step):
            deadline.check()
            products = (A[at : at + step].mT @ B[at : at + step]).reshape(-1, p**4)
            to[at : at + step] += products.take(straight, axis=1) + products.take(crossed, axis=1)


def _entries(fan: Fan, p: int) -> tuple[Array, Array]:
    """For each cone and each entry of P's upper triangle: the unknown that it is, and its sign."""
    (i, j), cones = np.triu_indices(p), np.array(fan.cones)
    beyond = np.abs(cones).max() + 1 + np.arange(p - fan.dimension)
    labels = np.hstack([cones, np.tile(beyond, (len(cones), 1))])
    a, b, signs = np.abs(labels[:, i]), np.abs(labels[:, j]), np.sign(labels[:, i] * labels[:, j])
    # Two rays span another edge than one of them and the other's opposite.
    keys = (np.minimum(a, b) * (b.max() + 1) + np.maximum(a, b)) * np.where(j < fan.dimension, signs, 1)
    return np.unique(keys, return_inverse=True)[1].reshape(keys.shape), signs
