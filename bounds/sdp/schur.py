"""The interior-point method's normal equations, built from Kronecker structure.

A general solver spends O(p⁶) on each block. Here a block costs O(p⁴), and only each P costs O(p⁶).
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.sdp.block_cholesky import factor_blocks
from bounds.sdp.problem import Inequalities

CHUNK = 300_000  # doubles in one batch of Kronecker products, so that it stays in cache
# For pairs of terms in one block, the A and B of `_symmetric_kronecker`.
Factors = Callable[[Array, Array], tuple[Array, Array]]


class NormalEquations:
    """The matrix of (y, y′) ↦ Σ_b ⟨block_b(y), W_b block_b(y′) W_b⟩."""

    def __init__(self, problem: Inequalities) -> None:
        self._problem = problem
        nodes = problem.node.tolist()
        terms_of: dict[int, list[int]] = defaultdict(list)
        for term, block in enumerate(problem.block.tolist()):
            terms_of[block].append(term)
        meetings: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for terms in terms_of.values():
            for first in terms:
                for second in terms:
                    if nodes[first] >= nodes[second]:
                        meetings[nodes[first], nodes[second]].append((first, second))
        # Pairs of nodes that meet equally often are computed in one batch.
        alike: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for pair, met in meetings.items():
            alike[len(met)].append(pair)
        size = max(1, CHUNK // (len(problem.triangle[0]) * problem.left.shape[1] ** 2))
        batches = [pairs[at : at + size] for pairs in alike.values() for at in range(0, len(pairs), size)]
        self._batches = [(pairs, np.array([meetings[pair] for pair in pairs])) for pairs in batches]

    def factor(self, W: Array, ridge: float, deadline: Deadline) -> Callable[[Array], Array]:
        """A solver for the equations at these weights."""
        problem = self._problem
        factors = _shared_factors(problem, W) if problem.term_left is None else _own_factors(problem, W)
        blocks: dict[tuple[int, int], Array] = {}
        for pairs, met in self._batches:
            deadline.check()
            A, B = factors(met[..., 0], met[..., 1])
            blocks.update(zip(pairs, self._symmetric_kronecker(2 * A, B)))
        border = problem.adjoint(W[:, None] @ problem.constants @ W[:, None])
        return factor_blocks(blocks, border, problem.nodes, ridge, deadline)

    def _symmetric_kronecker(self, A: Array, B: Array) -> Array:
        """The matrix of (P, P′) ↦ Σ_t tr(P A_t P′ B_t), for each pair in the batch."""
        i, j = self._problem.triangle
        count, _, p, _ = A.shape
        rows = np.concatenate([A, B.mT], axis=1).transpose(0, 2, 3, 1)
        columns = np.concatenate([B.mT, A], axis=1).transpose(0, 2, 1, 3)
        result = np.empty((count, len(i), len(i)))
        step = max(1, CHUNK // (count * p * p))
        for at in range(0, len(i), step):
            part = slice(at, at + step)
            products = (rows[:, j[part]] @ columns[:, i[part]]).reshape(count, -1, p * p)
            np.add(products.take(i * p + j, axis=2), products.take(j * p + i, axis=2), out=result[:, part])
        return result


def _shared_factors(problem: Inequalities, W: Array) -> Factors:
    left_W = problem.left @ W
    outer = left_W @ problem.left.mT
    mixed = problem.right @ left_W.mT[problem.block]
    right_W = problem.right @ W[problem.block]
    return lambda first, second: (
        np.concatenate([mixed[first], right_W[first] @ problem.right[second].mT], axis=1),
        np.concatenate([mixed[second], outer[problem.block[first]]], axis=1),
    )


def _own_factors(problem: Inequalities, W: Array) -> Factors:
    left, right = problem.term_left, problem.right
    assert left is not None
    left_W, right_W = left @ W[problem.block], right @ W[problem.block]
    return lambda first, second: (
        np.concatenate([right_W[first] @ left[second].mT, right_W[first] @ right[second].mT], axis=1),
        np.concatenate([right_W[second] @ left[first].mT, left_W[second] @ left[first].mT], axis=1),
    )
