"""Cholesky factorisation of a matrix with few non-zero dense blocks, and a dense border."""

import heapq
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtrmm, dtrmv
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline

Pair = tuple[int, int]
Solve = Callable[[Array], Array]
DENSE_UP_TO = 500


@lru_cache(maxsize=32)
def elimination_order(nodes: int, pairs: frozenset[Pair]) -> list[tuple[int, list[int]]]:
    """A minimum-degree order: each node with the neighbours that it still has when its turn comes."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for first, second in pairs:
        if first != second:
            neighbours[first].add(second)
            neighbours[second].add(first)
    queue = sorted((len(near), node) for node, near in enumerate(neighbours))
    order: dict[int, list[int]] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in order or degree != len(neighbours[node]):
            continue
        order[node] = sorted(neighbours[node])
        for other in order[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return list(order.items())


def factor_blocks(blocks: dict[Pair, Array], border: Array, nodes: int, ridge: float, deadline: Deadline) -> Solve:
    """Factor the matrix with these lower-triangle `blocks` and last rows `border`; both are overwritten."""
    scalars, total = border.shape
    size = (total - scalars) // nodes
    spans = [slice(node * size, (node + 1) * size) for node in range(nodes)] + [slice(nodes * size, total)]
    blocks.update({(nodes, node): border[:, span] for node, span in enumerate(spans)})
    for node in range(nodes + 1):
        np.einsum("ii->i", blocks[node, node])[:] *= 1 + ridge
    if total <= DENSE_UP_TO:
        return _dense(blocks.items(), spans)

    pairs = frozenset(pair for pair in blocks if pair[0] < nodes)
    order = [(node, [*near, nodes]) for node, near in elimination_order(nodes, pairs)]
    positions = [np.arange(span.start, span.stop) for span in spans]
    steps = []
    for node, near in order:
        deadline.check()
        inverse = dtrtri(_cholesky(blocks.pop((node, node))), lower=1, overwrite_c=1)[0]
        column = np.concatenate([blocks.pop((k, node)) if k > node else blocks.pop((node, k)).T for k in near])
        column = dtrmm(1.0, inverse, column.T, lower=1, overwrite_b=1).T
        update = column @ column.T
        for row, first in enumerate(near):
            band = update[row * size : None if first == nodes else (row + 1) * size]
            for place, second in enumerate(near[: row + 1]):
                part = band[:, place * size : None if second == nodes else (place + 1) * size]
                if (first, second) in blocks:
                    blocks[first, second] -= part
                else:
                    blocks[first, second] = -part
        steps.append((spans[node], inverse, np.concatenate([positions[k] for k in near]), column))
    corner = _cholesky(blocks[nodes, nodes])

    def solve(right_side: Array) -> Array:
        x = right_side.copy()
        for span, inverse, below, column in steps:
            x[span] = dtrmv(inverse, x[span], lower=1)
            x[below] -= column @ x[span]
        x[spans[-1]] = dpotrs(corner, x[spans[-1]], lower=1)[0]
        for span, inverse, below, column in reversed(steps):
            x[span] = dtrmv(inverse, x[span] - x[below] @ column, lower=1, trans=1)
        return x

    return solve


def _dense(blocks: Iterable[tuple[Pair, Array]], spans: list[slice]) -> Solve:
    matrix = np.zeros((spans[-1].stop, spans[-1].stop))
    for (row, column), block in blocks:
        matrix[spans[row], spans[column]] = block
    factor = _cholesky(matrix)
    return lambda right_side: dpotrs(factor, right_side, lower=1)[0]


def _cholesky(matrix: Array) -> Array:
    factor, failed = dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return factor
