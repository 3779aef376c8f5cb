"""At which true delays a loop with one input stops being stable. It uses nothing of `bounds` or `certify`.

A held mode's edge is exact: it is where the loop's frequency response, times the exact delay, is 1. A cycle's edge
comes from collocating the stored input at Chebyshev points.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm
from scipy.optimize import brentq

FREQUENCIES = np.geomspace(1e-4, 1e4, 8000)
NODES = 28


class Crossover(NamedTuple):
    """The loop has the roots ±frequency·j at the delays first + 2πk/frequency, and they move right if `falling`."""

    frequency: float
    first: float
    falling: bool

    def delays(self, longest):
        return np.arange(self.first, longest, 2 * np.pi / self.frequency)


def crossovers(response):
    """Of a loop whose roots solve response(ω)·e^{−jωD} = 1."""
    above = np.abs(response(FREQUENCIES)) > 1
    for k in np.flatnonzero(above[:-1] != above[1:]):
        frequency = brentq(lambda w: abs(response(np.array([w]))[0]) - 1, *FREQUENCIES[k : k + 2], rtol=1e-13)
        yield Crossover(frequency, np.angle(response(np.array([frequency]))[0]) % (2 * np.pi) / frequency, above[k])


def unstable_roots(without_delay, found, delay):
    """Their number, given that for no delay."""
    return without_delay + sum(len(own.delays(delay)) * (2 if own.falling else -2) for own in found)


class Subject(NamedTuple):
    """Modes (A, B) under U = K·(the prediction by `model` over `assumed`), and with that true delay at first."""

    modes: list
    K: np.ndarray
    model: tuple
    assumed: float
    dwell_time: float

    def response(self, mode, frequencies):
        (A, B), (G, L), s = self.modes[mode], self.model, 1j * frequencies[:, None, None] * np.eye(self.K.shape[1])
        ahead, turn = expm(G * self.assumed), np.exp(-1j * frequencies * self.assumed)[:, None, None]
        stored = self.K @ np.linalg.solve(s - G, L - ahead @ L * turn)
        return (self.K @ ahead @ np.linalg.solve(s - A, B + 0 * turn) / (1 - stored)).ravel()

    def growth(self, delay):
        """The fastest of the held modes, and of cycles through two modes on a grid of stays."""
        flows = [self._collocated(A, B, delay) for A, B in self.modes]
        rates = [np.linalg.eigvals(flow).real.max() for flow in flows]
        if len(flows) > 1:
            stays = self.dwell_time + np.array([0, 0.15, 0.4, 0.8, 1.5])
            maps = [[(stay, expm(flow * stay)) for stay in stays] for flow in flows]
            rates += [np.log(np.abs(np.linalg.eigvals(M @ N)).max()) / (a + b) for (a, M), (b, N) in product(*maps)]
        return max(rates)

    def edge(self, direction):
        """The nearest longer (1) or shorter (−1) delay that is not stable, and whether switching makes it so."""
        held = [own for mode in range(len(self.modes)) for own in crossovers(lambda w, k=mode: self.response(k, w))]
        delays = np.concatenate([[], *(own.delays(self.assumed + 20) for own in held)])
        distances = (delays - self.assumed) * direction
        if not (distances > 0).any():
            return None, False
        edge = self.assumed + direction * distances[distances > 0].min()
        inside = edge - 0.03 * (edge - self.assumed)
        if len(self.modes) > 1 and self.growth(inside) > 0:
            return brentq(self.growth, self.assumed, inside, xtol=1e-5 * abs(inside - self.assumed)), True
        return edge, False

    def _collocated(self, A, B, delay):
        """The flow of (X, U at every node but the newest, where the law gives it)."""
        n, (G, L) = len(A), self.model
        ages = max(delay, self.assumed) * (1 - np.cos(np.linspace(0, np.pi, NODES))) / 2
        through = BarycentricInterpolator(ages, np.eye(NODES), wi=_barycentric_weights())
        points, weights = np.polynomial.legendre.leggauss(NODES)
        points, weights = (points + 1) * self.assumed / 2, weights * self.assumed / 2
        law = (weights * (self.K @ expm(G * points[:, None, None]) @ L).ravel()) @ through(points)
        newest = np.concatenate([(self.K @ expm(G * self.assumed))[0], law[1:]]) / (1 - law[0])
        inputs = np.vstack([newest, np.eye(NODES - 1, n + NODES - 1, n)])
        plant = A @ np.eye(n, n + NODES - 1) + B @ through([delay]) @ inputs
        return np.vstack([plant, -through.derivative(ages[1:]) @ inputs])


def _barycentric_weights():
    return (-1.0) ** np.arange(NODES) * np.array([0.5, *[1] * (NODES - 2), 0.5])
