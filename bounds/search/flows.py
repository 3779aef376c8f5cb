"""The growth rate of a cycle on the Galerkin model, and its local optimisation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, expm
from scipy.optimize import minimize

from bounds.deadline import Deadline
from bounds.exact import Array
from bounds.signals import Signal

TINY = 1e-300

Cycle = tuple[list[int], Array]  # modes, and durations in the model's time


class Limits(NamedTuple):
    """On a stay, and on the time spent."""

    shortest: float
    longest: float
    deadline: Deadline


def split(signal: Signal, time_unit: float) -> Cycle:
    """A cycle's modes, and its durations in the model's time."""
    return [mode for mode, _ in signal], np.array([duration for _, duration in signal], dtype=float) / time_unit


class Flows:
    """The modes' ODEs ż = M_i z, shifted so that no held mode grows and long products stay in range."""

    def __init__(self, matrices: Array) -> None:
        self.eigenvalues = np.linalg.eigvals(matrices)
        self.shift = float(self.eigenvalues.real.max())
        self.matrices = matrices - self.shift * np.eye(matrices.shape[1])

    def steps(self, modes: Sequence[int], durations: Array) -> Array:
        return expm(self.matrices[list(modes)] * durations[:, None, None])

    def table(self, grid: Array, deadline: Deadline) -> Array:
        """The step of each mode over each duration."""
        table = []
        for mode in range(len(self.matrices)):
            deadline.check()
            table.append(self.steps([mode] * len(grid), grid))
        return np.array(table)

    def rates(self, steps: Array, periods: Array) -> Array:
        """The growth rate of each row of steps."""
        radii = np.abs(np.linalg.eigvals(_product(steps))).max(axis=-1)
        return np.log(radii + TINY) / periods + self.shift

    def dominant(self, modes: Sequence[int], durations: Array) -> tuple[float, Array, Array, Array]:
        """A cycle's growth rate, its gradient in the durations, and the right and left eigenvectors."""
        steps = self.steps(modes, durations)
        values, left, right = eig(_product(steps), left=True)
        top = int(np.argmax(np.abs(values)))
        forward, backward = [right[:, top]], left[:, top].conj()
        for step in steps:
            forward.append(step @ forward[-1])
        overlap, slopes = backward @ forward[-1], np.zeros(len(steps))
        for k in reversed(range(len(steps)) if abs(overlap) > 1e-200 else ()):
            slopes[k] = (backward @ self.matrices[modes[k]] @ forward[k + 1] / overlap).real
            backward = backward @ steps[k]
        rate = float(np.log(abs(values[top]) + TINY) / durations.sum())
        return rate + self.shift, (slopes - rate) / durations.sum(), right[:, top], left[:, top]

    def optimise(self, modes: list[int], durations: Array, limits: Limits) -> tuple[float, Array]:
        shortest, longest, deadline = limits
        durations = np.clip(durations, shortest, longest)
        scale = float(durations.sum())

        def loss(logs: Array) -> tuple[float, Array]:
            deadline.check()
            rate, gradient, _, _ = self.dominant(modes, np.exp(logs))
            return (self.shift - rate) * scale, -gradient * np.exp(logs) * scale

        bounds = [(np.log(shortest), np.log(longest))] * len(modes)
        options = {"maxfun": 20 + 8 * min(len(modes), 8), "ftol": 1e-8, "gtol": 1e-6}
        best = minimize(loss, np.log(durations), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.shift - float(best.fun) / scale, np.exp(best.x)


def _product(steps: Array) -> Array:
    total = steps[..., 0, :, :]
    for k in range(1, steps.shape[-3]):
        total = steps[..., k, :, :] @ total
    return total
