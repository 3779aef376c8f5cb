"""The growth rate of a cycle on the Galerkin model, and its local optimisation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.linalg.lapack import dgeev

from bounds.core.exact import Array
from bounds.core.signals import Signal
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NumericalFailure, finite
from bounds.search.ascent import ascend
from bounds.search.stays import Limits

TINY = 1e-300
SMALL, WELL_APART = 32, 1e5

Cycle = tuple[list[int], Array]  # modes, and durations in the model's time


def split(signal: Signal, time_unit: float) -> Cycle:
    """A cycle's modes, and its durations in the model's time."""
    return [mode for mode, _ in signal], np.array([duration for _, duration in signal], dtype=float) / time_unit


class Flows:
    """The modes' ODEs ż = M_i z, shifted so that none grows and long products stay in range.

    The `shift` is the fastest rate of the modes that may be `held`. Any other is shifted by its `excess` further.
    """

    def __init__(self, matrices: Array, held: Sequence[int] | None = None) -> None:
        self.eigenvalues, self._vectors = np.linalg.eig(matrices)
        rates = self.eigenvalues.real.max(axis=1)
        self.shift = float(max(rates if held is None else rates[list(held)], default=rates.min()))
        self.excess = np.maximum(rates - self.shift, 0)
        self._shifts = (self.shift + self.excess)[:, None]
        self.matrices = matrices - self._shifts[:, None] * np.eye(matrices.shape[1])
        # About how many times slower a cycle is to evaluate than on a small loop.
        self.relative_cost = max((matrices.shape[1] / SMALL) ** 2.5, 1.0)

    @cached_property
    def _covectors(self) -> Array | None:
        """The eigenvectors' inverse, unless they are too close to each other for accurate steps."""
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(self._vectors)
            return inverse if np.abs(inverse).max() < WELL_APART else None
        return None

    def steps(self, modes: list[int], durations: Array) -> Array:
        if self._covectors is None:
            return expm(self.matrices[modes] * durations[:, None, None])
        # The floor keeps clear of subnormal numbers, which are slow.
        decay = np.exp((self.eigenvalues[modes] - self._shifts[modes]) * durations[:, None]) + 1e-100
        return np.ascontiguousarray(((self._vectors[modes] * decay[:, None]) @ self._covectors[modes]).real)

    def table(self, grid: Array, deadline: Deadline) -> Array:
        """The step of each mode over each duration in its row of the grid."""
        table = []
        for mode in range(len(self.matrices)):
            deadline.check()
            table.append(self.steps([mode] * grid.shape[1], grid[mode]))
        return np.array(table)

    def rates(self, steps: Array, modes: Array, durations: Array) -> Array:
        """The growth rate of each row of steps."""
        radii = np.abs(np.linalg.eigvals(_product(steps))).max(axis=-1)
        return (np.log(radii + TINY) + (self.excess[modes] * durations).sum(axis=1)) / durations.sum(
            axis=1
        ) + self.shift

    def dominant(self, modes: list[int], durations: Array) -> tuple[float, Array, Array, Array]:
        """A cycle's growth rate, its gradient in the durations, and the right and left eigenvectors."""
        steps, length = self.steps(modes, durations), float(durations.sum())
        radius, right, left = _largest_eigenvalue(_product(steps))
        forward, backward = [right], [left.conj()]
        for ahead, behind in zip(steps, steps[::-1]):
            forward.append(ahead @ forward[-1])
            backward.append(backward[-1] @ behind)
        overlap = backward[0] @ forward[-1]
        pulls = np.array(backward[:0:-1])[:, None] @ self.matrices[modes] @ np.array(forward[:-1])[:, :, None]
        slopes = (pulls.ravel() / overlap).real if abs(overlap) > 1e-200 else np.zeros(len(modes))
        rate = (math.log(radius + TINY) + float(self.excess[modes] @ durations)) / length
        return rate + self.shift, (slopes + self.excess[modes] - rate) / length, right, left

    def optimise(self, modes: list[int], durations: Array, limits: Limits) -> tuple[float, Array]:
        shortest, longest = limits.shortest[modes], limits.longest[modes]
        durations = np.clip(durations, shortest, longest)
        scale = float(durations.sum())

        def growth(logs: Array) -> tuple[float, Array]:
            limits.deadline.check()
            rate, gradient, _, _ = self.dominant(modes, np.exp(logs))
            return (rate - self.shift) * scale, gradient * np.exp(logs) * scale

        evaluations = int((16 + 8 * min(len(modes), 8)) / self.relative_cost**0.5)
        best, logs = ascend(growth, np.log(durations), np.log(shortest), np.log(longest), evaluations)
        return self.shift + best / scale, np.exp(logs)


def _largest_eigenvalue(matrix: Array) -> tuple[float, Array, Array]:
    """Its modulus, and its right and left vectors. On small matrices SciPy's wrapper takes longer than LAPACK."""
    real, imag, left, right, failed = dgeev(finite(matrix, "a cycle's growth"))
    if failed:
        raise NumericalFailure("a cycle's eigenvalues did not converge")
    sizes = np.hypot(real, imag)
    top = int(sizes.argmax())
    if imag[top]:
        return sizes[top], right[:, top] + 1j * right[:, top + 1], left[:, top] + 1j * left[:, top + 1]
    return sizes[top], right[:, top], left[:, top]


def _product(steps: Array) -> Array:
    total = steps[..., 0, :, :]
    for k in range(1, steps.shape[-3]):
        total = steps[..., k, :, :] @ total
    return total
