"""Homogeneous linear matrix inequalities in symmetric matrices P_j and a few scalars s."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array


class Outcome(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"


class Proposal(NamedTuple):
    outcome: Outcome
    P: Array
    scalars: Array


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Find P and s that make every block positive definite.

    Block b is Σ_k s_k constants[b, k] + Σ_t (left[b]ᵀ P[node[t]] right[t] + its transpose), over the terms
    t with block[t] = b. Terms are sorted by block; every block and every P has at least one.
    With `term_left`, each term has that matrix on its left, and `left` gives only the shape.
    """

    left: Array  # block × p × q
    constants: Array  # block × scalar × q × q
    block: Array
    node: Array
    right: Array  # term × p × q
    start: Array  # scalars of about the right size, when each P is the identity
    term_left: Array | None = None  # term × p × q

    @cached_property
    def nodes(self) -> int:
        return int(self.node.max()) + 1

    @cached_property
    def triangle(self) -> tuple[Array, ...]:
        return np.triu_indices(self.left.shape[1])

    @cached_property
    def _grouping(self) -> tuple[Array, Array, Array]:
        by_node = np.argsort(self.node, kind="stable")
        first_of_node = np.searchsorted(self.node[by_node], np.arange(self.nodes))
        return np.searchsorted(self.block, np.arange(len(self.left))), by_node, first_of_node

    @cached_property
    def _flat_constants(self) -> Array:
        return self.constants.reshape(*self.constants.shape[:2], self.left.shape[2] ** 2)

    def unpack(self, vector: Array) -> tuple[Array, Array]:
        """P and s from one vector, in which entry (i, j) of P stands for e_i e_jᵀ + e_j e_iᵀ."""
        rows, columns = self.triangle
        split, p = self.nodes * len(rows), self.left.shape[1]
        upper = np.zeros((self.nodes, p, p))
        upper[:, rows, columns] = vector[:split].reshape(self.nodes, -1)
        return upper + upper.mT, vector[split:]

    def first_guess(self) -> Array:
        rows, columns = self.triangle
        return np.concatenate([np.tile((rows == columns) / 2, self.nodes), self.start])

    def blocks(self, P: Array, scalars: Array) -> Array:
        if self.term_left is None:
            half = self.left.mT @ np.add.reduceat(P[self.node] @ self.right, self._grouping[0])
        else:
            half = np.add.reduceat(self.term_left.mT @ P[self.node] @ self.right, self._grouping[0])
        return half + half.mT + (scalars @ self._flat_constants).reshape(half.shape)

    def adjoint(self, weights: Array) -> Array:
        """The gradient of Σ_b ⟨weights[b, k], block b⟩, as one row for each k."""
        _, by_node, first_of_node = self._grouping
        count, columns = weights.shape[:2]
        if self.term_left is None:
            terms = (self.left[:, None] @ weights)[self.block] @ self.right.mT[:, None]
        else:
            terms = self.term_left[:, None] @ weights[self.block] @ self.right.mT[:, None]
        halves = np.add.reduceat(terms[by_node], first_of_node)
        i, j = self.triangle
        matrices = 2 * (halves[:, :, i, j] + halves[:, :, j, i])
        scalars = (weights.reshape(count, columns, -1) @ self._flat_constants.mT).sum(axis=0)
        return np.concatenate([matrices.transpose(1, 0, 2).reshape(columns, -1), scalars], axis=1)
