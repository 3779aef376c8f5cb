"""An exact discretisation of a sampled loop that shares no code with the prover or the search.

It reads only the fields of `Loop`. Signals are matrices that act on z = (X, x_c, U_{k−1}, …, U_{k−N}).
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import expm

from bounds.core.loop import Loop

Switches = Sequence[tuple[float, int]]  # (time, new mode), rising, from the mode in force at time 0


class Reference:
    def __init__(self, loop: Loop) -> None:
        self.loop, self.h = loop, float(loop.sample_time)
        self.stored = math.ceil(loop.span / loop.sample_time)
        self.size = loop.size + loop.inputs * self.stored
        z = np.eye(self.size)
        self._X, self._own = z[: loop.states], z[loop.states : loop.size]
        self._past = list(z[loop.size :].reshape(self.stored, loop.inputs, self.size))
        self.inputs = [self._law(mode) for mode in range(len(loop.modes))]
        self.held = cache(lambda mode: self.step([(0.0, mode)]))

    def states(self, switches: Switches, until: float) -> np.ndarray:
        """ξ at a time within the period."""
        loop, own, first = self.loop, self.loop.controller, switches[0][1]
        n, size, inputs = loop.states, loop.size, [self.inputs[first], *self._past]
        arrivals = [float(tap % loop.sample_time) for tap in loop.taps]
        cuts = sorted({until, *(t for t in (*arrivals, *(t for t, _ in switches)) if t < until)})
        xi, reading = np.vstack([self._X, self._own]), _f(loop.modes[first].C) @ self._X
        for start, end in pairwise(cuts):
            middle = (start + end) / 2
            mode = loop.modes[[mode for time, mode in switches if time <= middle][-1]]
            drive = np.vstack([0 * self._X, _f(own.L) @ reading + _f(own.B_now) @ inputs[0]])
            B, delays = _f(np.vstack([mode.B, own.B])), _f(np.vstack([mode.delays, own.delays]))
            for i, j in zip(*B.nonzero()):
                drive[i] += B[i, j] * inputs[-math.floor((middle - delays[i, j]) / self.h)][j]
            block = np.eye(2 * size, k=size)
            block[:n, :n], block[n:size, n:size] = _f(mode.A), _f(own.A)
            xi = expm(block * (end - start))[:size] @ np.vstack([xi, drive])
        return xi

    def step(self, switches: Switches) -> np.ndarray:
        """Across one period."""
        return np.vstack([self.states(switches, self.h), self.inputs[switches[0][1]], *self._past])[: self.size]

    def within(self, switches: Switches, period: int) -> Switches:
        """The part of a signal that falls in one period, timed from its start."""
        shifted = [(time - period * self.h, mode) for time, mode in switches]
        return [(0.0, [mode for t, mode in shifted if t <= 0][-1]), *(s for s in shifted if 0 < s[0] < self.h)]

    def rate(self, stays: Sequence[tuple[int, float]]) -> float:
        """The growth rate under (mode, duration) repeated from t = 0. They must add up to whole periods."""
        times = np.cumsum([0, *(duration for _, duration in stays)])
        switches = [(float(time), mode) for time, (mode, _) in zip(times, stays)]
        product, logarithm = np.eye(self.size), 0.0
        for period in range(round(times[-1] / self.h)):
            part = self.within(switches, period)
            product = (self.step(part) if len(part) > 1 else self.held(part[0][1])) @ product
            scale = np.abs(product).max() or 1.0
            product, logarithm = product / scale, logarithm + math.log(scale)
        return (math.log(np.abs(np.linalg.eigvals(product)).max() + 1e-300) + logarithm) / times[-1]

    def held_rate(self) -> float:
        return max(self.rate([(mode, self.h)]) for mode in range(len(self.loop.modes)))

    def _law(self, mode: int) -> np.ndarray:
        loop, laws = self.loop, self.loop.controller.laws
        law, reading = laws[mode % len(laws)], _f(loop.modes[mode].C) @ self._X
        U = _f(loop.controller.direct) @ np.vstack([reading, self._own])
        for K, A, B, delays in law:
            K, A, B, D = _f(K) / len(law), _f(A), _f(B), float(max(delays))
            U = U + K @ expm(A * D) @ (self._own if len(self._own) else reading)
            for j, delay in enumerate(delays):
                for i in range(math.ceil(delay / loop.sample_time) if B[:, j].any() else 0):
                    ends = np.array([i * self.h, min((i + 1) * self.h, float(delay))]) + D - float(delay)
                    integral = quad_vec(lambda s, A=A: expm(A * s), *ends, epsrel=1e-12, quadrature="gk15")[0]
                    U = U + np.outer(K @ integral @ B[:, j], self._past[i][j])
        return U


def _f(matrix: np.ndarray) -> np.ndarray:
    return matrix.astype(float)
