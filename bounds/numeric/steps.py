"""The maps of `verifier.stepped_maps` in doubles, in the model's coordinates and with the period as unit of time."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, expm

from bounds.core.exact import Array, floats
from bounds.numeric.model import Model
from bounds.runtime.failures import BeyondDoubles, finite
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.law import coefficients, remembered
from bounds.verifier.stepped.maps import stored


class Steps:
    """`scale` takes the user's w = (X, x_c, U_k, …, U_{k−N}) to these coordinates.

    There is room for plant delays that are `longer` by this much, in the user's time.
    """

    def __init__(self, model: Model, longer: Fraction = Fraction(0)) -> None:
        loop = model.loop
        self.model, self.states, slots = model, loop.states, stored(loop, longer) + 1
        self.size = loop.size + loop.inputs * slots
        # With this weight the sum of the inputs' squares is their mean.
        self._weight = slots**-0.5
        inputs = np.tile(model.input_scale * self._weight, slots)
        self.scale = block_diag(model.state_map, np.diag(inputs))
        self.unscale = block_diag(model.state_unmap, np.diag(1 / inputs))
        self.samples = self.scale @ _samples(model, self.size) @ self.unscale
        self._delays = [(loop.taps.index(delay), float(loop.in_periods(delay))) for delay in loop.plant_delays]
        self.arrivals = sorted({float(loop.in_periods(delay) % 1) for delay in loop.plant_delays} - {0.0})

    def rows(self, mode: int, phase: float) -> Array:
        """The map from w to Ẋ, at a phase at which no input arrives."""
        model, n = self.model, self.states
        m, rows = model.loop.inputs, np.zeros((n, self.size))
        rows[:, :n] = model.A[mode, :n, :n]
        for tap, delay in self._delays:
            first = model.loop.size + m * math.ceil(delay - phase)
            rows[:, first : first + m] += model.B[mode, tap, :n] / self._weight
        return rows * model.period

    def arriving(self, phase: float) -> Array:
        """The map from w to the user's U as it reaches the plant, if each input has its one delay."""
        loop = self.model.loop
        ages = [math.ceil(loop.in_periods(delay) - phase) for delay in loop.modes[0].delays[0]]
        return self.unscale[[loop.size + loop.inputs * age + k for k, age in enumerate(ages)]]

    def stretches(self, start: float, end: float) -> list[tuple[float, float]]:
        cuts = [start, *(phase for phase in self.arrivals if start < phase < end), end]
        return [(low, high) for low, high in pairwise(cuts) if high - low > 1e-12]

    def flow(self, mode: int, start: float, end: float) -> Array:
        """From one phase to a later one, both from 0 to 1."""
        result = np.eye(self.size)
        for low, high in self.stretches(start, end):
            result[: self.states] += change(self.rows(mode, (low + high) / 2), high - low) @ result
        return result

    def period(self, mode: int) -> Array:
        """From just before one sample to just before the next."""
        return finite(self.flow(mode, 0, 1) @ self.samples[mode], "the step of one period")


def change(rows: Array, duration: float) -> Array:
    """The map from w to the change in X over this time, if Ẋ = rows·w."""
    n = len(rows)
    block = np.eye(2 * n, k=n)
    block[:n, :n] = rows[:, :n] * duration
    return expm(finite(block, "the plant"))[:n, n:] @ rows * duration


def _samples(model: Model, size: int) -> Array:
    """For each mode, the map across a sample, in the user's coordinates."""
    loop = model.loop
    n, first, m = loop.states, loop.size, loop.inputs
    try:
        a, b, c, Phi, Gamma, g = coefficients(loop)
    except NotProved as failure:
        raise BeyondDoubles(str(failure)) from None
    past = slice(first, first + m * remembered(loop))
    maps = np.zeros((len(loop.modes), size, size))
    for index, (J, mode) in enumerate(zip(maps, loop.modes)):
        law, C = index if len(a) > 1 else 0, floats(mode.C)
        J[:n, :n], J[first + m :, first:-m] = np.eye(n), np.eye(size - first - m)
        U, x_c = J[first : first + m], J[n:first]
        U[:, :n], U[:, n:first], U[:, past] = a[law] @ C, b[law], _side_by_side(c[law])
        x_c[:, :n], x_c[:, n:first], x_c[:, past] = Gamma @ C, Phi, _side_by_side(g[1:])
        x_c += g[0] @ U
    return maps


def _side_by_side(matrices: Array) -> Array:
    count, rows, columns = matrices.shape
    return matrices.transpose(1, 0, 2).reshape(rows, count * columns)
