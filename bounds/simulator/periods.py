"""The exact solution of a sampled loop within one period, and across many periods of one mode at once.

Time is in periods, and a phase is the time since the last reading. Arrays of solutions are … × solution × entry.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from bounds.core.exact import Array
from bounds.numeric.limits import limits_of, tracking_of
from bounds.simulator.equations import Equations

NEAR_LAGS = 16  # inputs at most so many periods old are stepped as states; older ones are known in advance
LONGEST_BLOCK, LONGEST_CLIPPED_BLOCK = 4095, 32


class Periods:
    """Within a period the state is (q, the held reading, the held inputs at each of `lags`), and only q moves."""

    def __init__(self, equations: Equations) -> None:
        model, loop = equations.model, equations.model.loop
        self.equations, self.size, self.m = equations, equations.n + equations.g, equations.m
        self._whole = [math.floor(loop.in_periods(tap)) for tap in loop.taps]
        self._parts = [float(loop.in_periods(tap) % 1) for tap in loop.taps]
        self.kinks = np.unique(self._parts)
        self.lags = np.array(sorted({whole + late for whole in self._whole for late in (0, 1)}))
        self.stored = int(self.lags[-1])
        self._near, self._far = int(self.lags[self.lags <= NEAR_LAGS][-1]), self.lags[self.lags > NEAR_LAGS]

        C, L = model.reading
        reads = L.any(axis=0)
        reading = np.pad(L[:, reads], ((0, equations.n - loop.size), (0, 0)))
        self._L = np.vstack([reading, equations.ahead @ reading])
        self._C = np.pad(C[:, reads], ((0, 0), (0, 0), (0, self.size - loop.size)))
        self._weights = self._kernel_sums()
        # The predictions are summed afresh before their errors can grow by e.
        self.carried = max(1, math.floor(1 / max(equations.drift * model.period, 1 / max(self.stored, LONGEST_BLOCK))))
        self.flow = lru_cache(maxsize=max(8, 2_000_000 // (self.size + self.m * len(self.lags)) ** 2))(self._flow)
        self._recurrences: dict[int, tuple[list[Array], Array]] = {}

    def predicted(self, x: Array, past: Array) -> Array:
        """q, from x and the last `stored` inputs."""
        return np.hstack([x, x @ self.equations.ahead.T + np.tensordot(past, self._weights, ((0, 2), (0, 2)))])

    def held(self, mode: int, q: Array, inputs: Array, first: int) -> Array:
        """The states at the readings from `first` on, given q there. The new inputs are entered in `inputs`."""
        inputs[first : first + len(q)] = apply(self.equations.gains[mode], q)
        lagged = (inputs[first - lag : first - lag + len(q)] for lag in self.lags)
        return np.concatenate([q, apply(self._C[mode], q), *lagged], axis=2)

    def advance(self, mode: int, q: Array, inputs: Array, first: int, most: int) -> Array:
        """q at the reading `first` and at between 1 and `most` later ones, all in this mode."""
        powers, driving = self._recurrence(mode)
        count = min(most, LONGEST_BLOCK, *self._far[:1])
        while 2 ** len(powers) <= count and 1e-20 < np.abs(powers[-1]).max() < 1e20:
            powers.append(powers[-1] @ powers[-1])
        count = min(count, 2 ** len(powers) - 1)
        states = np.zeros((count + 1, len(q), len(driving)))
        states[0] = np.hstack([q, *inputs[first - self._near : first][::-1]])
        if len(self._far):
            older = np.concatenate([inputs[first - lag : first - lag + count] for lag in self._far], axis=2)
            states[1:] = apply(driving, older)
        # After each round, every state sums twice as many of the terms before it.
        for exponent, power in enumerate(powers[: int(count).bit_length()]):
            states[2**exponent :] += apply(power, states[: -(2**exponent)])
        return states[:, :, : self.size]

    def _flow(self, mode: int, start: float, stop: float) -> Array:
        """The map of the state from one phase to a later one."""
        equations, size, m = self.equations, self.size, self.m
        first_input = size + self._L.shape[1]
        total = np.eye(first_input + m * len(self.lags))
        for low, high in pairwise([start, *self.kinks[(self.kinks > start) & (self.kinks < stop)], stop]):
            generator = np.zeros_like(total)
            generator[:size, :first_input] = np.hstack([equations.flows[mode] - self._L @ self._C[mode], self._L])
            for drive, whole, part in zip(equations.drives[mode], self._whole, self._parts):
                column = first_input + m * np.searchsorted(self.lags, whole + (low < part))
                generator[:size, column : column + m] += drive
            total[:size] = expm(generator * ((high - low) * equations.model.period))[:size] @ total
        return total

    def _recurrence(self, mode: int) -> tuple[list[Array], Array]:
        """Powers of one period's map of (q, the recent inputs), and how the older inputs drive that."""
        if mode not in self._recurrences:
            size, m = self.size, self.m
            kept = size + m * self._near
            q, recent, older = np.split(np.eye(kept + m * len(self._far)), [size, kept])
            newest = np.vstack([self.equations.gains[mode] @ q, recent])
            near = (newest[m * lag : m * (lag + 1)] for lag in self.lags[self.lags <= NEAR_LAGS])
            state = np.vstack([q, self._C[mode] @ q, *near, older])
            step = np.vstack([self.flow(mode, 0.0, 1.0)[:size] @ state, newest[:-m]])
            self._recurrences[mode] = [step[:, :kept]], step[:, kept:]
        return self._recurrences[mode]

    def _kernel_sums(self) -> Array:
        """The kernel's integral over each stored period, oldest first: period × prediction × input."""
        equations, g = self.equations, self.equations.g
        weights = np.zeros((self.stored, g, self.m))
        generator = np.pad(np.hstack([equations.G, equations.entering]), ((0, self.m), (0, 0))) * equations.model.period
        for tap in np.unique(equations.reach[equations.reach > 0]):
            whole, ending = self._whole[tap], equations.reach == tap
            sums = expm(generator)[None, :g, g:] if whole else weights[:0]
            while len(sums) < whole:
                sums = np.concatenate([sums, expm(generator[:g, :g] * len(sums)) @ sums[: whole - len(sums)]])
            weights[:whole] += sums * ending
            weights[whole] += expm(generator[:g, :g] * whole) @ expm(generator * self._parts[tap])[:g, g:] * ending
        return weights[::-1]


class ClippedPeriods(Periods):
    """With limits. What they change of each input is held like one more reading, for the anti-windup."""

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        model = equations.model
        self._L = np.hstack([self._L, np.pad(tracking_of(model), ((0, self.size - model.loop.size), (0, 0)))])
        self._C = np.pad(self._C, ((0, 0), (0, self.m), (0, 0)))
        self.rescale(np.zeros(1))

    def rescale(self, log_scale: Array) -> None:
        """The true solutions are e^{log_scale} times those that follow."""
        self._limits = limits_of(self.equations.model)[:, None] * np.exp(np.minimum(-log_scale, 500))[:, None]

    def held(self, mode: int, q: Array, inputs: Array, first: int) -> Array:
        asked = apply(self.equations.gains[mode], q)
        sent = inputs[first : first + len(q)] = np.clip(asked, *self._limits)
        lagged = (inputs[first - lag : first - lag + len(q)] for lag in self.lags)
        return np.concatenate([q, apply(self._C[mode, : -self.m], q), sent - asked, *lagged], axis=2)

    def advance(self, mode: int, q: Array, inputs: Array, first: int, most: int) -> Array:
        if not self._clips(mode, q[None])[0]:
            free = super().advance(mode, q, inputs, first, most)
            return free[: np.argmax(np.append(self._clips(mode, free), True)) + 1]
        states, step = [q], self.flow(mode, 0.0, 1.0)[: self.size]
        for reading in range(first, first + min(most, LONGEST_CLIPPED_BLOCK)):
            states.append(self.held(mode, states[-1][None], inputs, reading)[0] @ step.T)
        return np.array(states)

    def _clips(self, mode: int, q: Array) -> Array:
        asked = apply(self.equations.gains[mode], q)
        return np.asarray(((asked < self._limits[0]) | (asked > self._limits[1])).any(axis=(1, 2)))


def apply(matrix: Array, vectors: Array) -> Array:
    """The matrix times each vector along the last axis, as one product."""
    return (vectors.reshape(-1, vectors.shape[-1]) @ matrix.T).reshape(*vectors.shape[:-1], len(matrix))
