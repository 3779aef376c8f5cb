"""Scalars s that keep the least eigenvalue of many small Hermitian pencils Σ_k s_k·pencil[k] high."""

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import finite
from bounds.sdp import interior_point
from bounds.sdp.problem import Inequalities

MOST_CUTS = 25
SMALLEST_SLACK = 1e-9


class Cuts:
    """For a few scalars, each in [−1, 1], by Kelley's cutting planes."""

    def __init__(self, pencils: list[Array]) -> None:
        self._pencils: list[Array] = []
        self._planes: list[Array] = []
        for pencil in pencils:
            self.add(pencil)

    def add(self, pencil: Array) -> None:
        self._pencils.append(pencil)
        self._planes += [np.trace(pencil, axis1=1, axis2=2).real / pencil.shape[1]]

    def best(self, deadline: Deadline) -> tuple[Array, float]:
        from scipy.optimize import linprog

        count = len(self._planes[0])
        best, best_slack = np.zeros(count), -np.inf
        for _ in range(MOST_CUTS):
            deadline.check()
            rows = np.column_stack([-np.array(self._planes), np.ones(len(self._planes))])
            found = linprog(-np.eye(count + 1)[-1], finite(rows, "the response"), np.zeros(len(rows)), bounds=(-1, 1))
            if not found.success or found.x[-1] < SMALLEST_SLACK:
                break
            scalars, ceiling, slack = found.x[:-1], found.x[-1], np.inf
            for pencil in self._pencils:
                values, vectors = np.linalg.eigh(np.tensordot(scalars, pencil, 1))
                slack = min(slack, values[0])
                if values[0] < ceiling:
                    self._planes.append(((pencil @ vectors[:, 0]) @ vectors[:, 0].conj()).real)
            if slack > best_slack:
                best, best_slack = scalars, slack
            if best_slack > ceiling / 2:
                break
        return best, best_slack


class Diagonals:
    """For many scalars, where cutting planes crawl, by the interior-point method.

    The pencils `signs` must be diagonal, and all others of one size. `start` holds scalars of about the right size.
    """

    def __init__(self, signs: list[Array], start: Array) -> None:
        self._start = start
        self._signs = np.unique(np.hstack([own.diagonal(axis1=1, axis2=2) for own in signs]), axis=1)
        self._blocks: list[Array] = []

    def add(self, pencil: Array) -> None:
        own = finite(pencil, "the response")
        self._blocks.append(np.block([[own.real, -own.imag], [own.imag, own.real]]))

    def best(self, deadline: Deadline) -> tuple[Array, float]:
        # The solver needs a matrix unknown, so one of size 1 gets the first place among the signs.
        size, signs = self._blocks[0].shape[1], np.pad(self._signs, ((0, 0), (1, 0)))
        places = np.minimum(np.arange(-(-signs.shape[1] // size) * size), signs.shape[1] - 1).reshape(-1, size)
        constants = np.array([*(signs[:, own, None] * np.eye(size) for own in places), *self._blocks])
        corner, terms = np.zeros((len(constants), 1, size)), np.arange(len(constants))
        corner[0, 0, 0] = 1
        problem = Inequalities(corner, constants, terms, 0 * terms, corner, self._start)
        _, P, scalars = interior_point.solve(problem, deadline, 0.3)
        scale = np.abs(scalars).max()
        return scalars / scale, float(np.linalg.eigvalsh(problem.blocks(P, scalars)).min() / scale)
