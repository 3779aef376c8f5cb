"""Growth rates of a population of sampled loops, from their exact steps."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import groupby, pairwise

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.signals import Signal
from bounds.synthesis.batched import exponential, integrals, log_radius
from bounds.synthesis.population import Plants, Population

Stays = tuple[tuple[int, float], ...]  # the modes of one period, each with the share of it at which it ends


class Steps:
    """The state is (X, x_c, U_{k−1}, …, U_{k−N}), just before the sample k."""

    def __init__(self, plants: Plants) -> None:
        loop = plants.loop
        self.plants, self.period = plants, float(loop.sample_time)
        self._ages = np.arange(loop.periods_covering(loop.span) + 1)
        self.size = loop.size + loop.inputs * (len(self._ages) - 1)
        self._plant_maps: dict[Stays, Array] = {}
        self._runs: dict[Signal, list[tuple[Stays, int]]] = {}

    def rates(self, population: Population, cycles: Sequence[Signal]) -> Array:
        """controller × (the worst held mode, then each cycle)."""
        laws, own = self._controller_maps(population)
        held = [self._step(laws, own, ((mode, 1.0),)) for mode in range(len(self.plants.A))]
        each = log_radius(np.array(held), 18)
        growth = each[list(self.plants.loop.rules.held)].max(axis=0, initial=-np.inf)
        # The shift keeps long products in range.
        shift = np.maximum(np.maximum(growth, each.min(axis=0)), -5)
        rates = [growth]
        for cycle in cycles:
            if cycle not in self._runs:
                self._runs[cycle] = _runs_of(cycle, self.period)
            powers = [
                np.linalg.matrix_power(self._step(laws, own, stays) * np.exp(-shift)[:, None, None], count)
                for stays, count in self._runs[cycle]
            ]
            periods = sum(count for _, count in self._runs[cycle])
            rates.append(log_radius(reduce(np.matmul, powers[::-1])) / periods + shift)
        return np.column_stack(rates) / self.period

    def _step(self, laws: Array, own: Array, stays: Stays) -> Array:
        loop, mode = self.plants.loop, stays[0][0]
        n, first, m = loop.states, loop.size, loop.inputs
        # From (X, x_c, U_k, U_{k−1}, …), and then with the law in place of U_k.
        step = np.zeros((len(laws), self.size, self.size + m))
        step[:, :n], step[:, n:first] = self._plant_map(stays), own[:, mode]
        step[:, first:, first:-m] = np.eye(self.size - first)
        kept = np.concatenate([step[..., :first], step[..., first + m :]], axis=2)
        return kept + step[..., first : first + m] @ laws[:, mode]

    def _plant_map(self, stays: Stays) -> Array:
        if stays not in self._plant_maps:
            plants, loop = self.plants, self.plants.loop
            total, start = np.eye(loop.states, self.size + loop.inputs), 0.0
            for mode, share in stays:
                end = share * self.period
                total = exponential(plants.A[mode] * (end - start)) @ total
                for delay, B in zip(floats(plants.taps), plants.B[mode]):
                    total[:, loop.size :] += self._inputs(plants.A[mode], B, end - delay, end - start)
                start = end
            self._plant_maps[stays] = total
        return self._plant_maps[stays]

    def _controller_maps(self, population: Population) -> tuple[Array, Array]:
        """For each controller and mode: U_k, and the next x_c."""
        loop, h, C = self.plants.loop, self.period, self.plants.C
        n, first, m = loop.states, loop.size, loop.inputs
        laws = np.zeros((len(population), len(C), m, self.size))
        laws[..., :first] = population.gains(C)
        for delay, H in population.memories:
            laws[..., first:] += (population.K @ self._inputs(population.G, H, 0, delay)).sum(axis=2)[..., m:]
        own = np.zeros((len(population), len(C), first - n, self.size + m))
        if first > n:
            held, A = population.A * population.is_coded, population.A * ~population.is_coded
            of_y, of_x = (integrals(A, part, np.array([h]))[0] for part in (population.L, held))
            own[..., :n], own[..., n:first] = of_y[:, None] @ C, (exponential(A * h) + of_x)[:, None]
            for delay, B in zip(floats(population.taps), population.B.swapaxes(0, 1)):
                own[..., first:] += self._inputs(A, B, h - delay, h)[:, None]
        return laws, own

    def _inputs(self, A: Array, B: Array, newest: float, length: float) -> Array:
        """∫₀^length e^{As} B U(kh + newest − s) ds, as a map from U_k, U_{k−1}, …"""
        edges = np.clip(newest + np.append(-1, self._ages) * self.period, 0, length)
        return np.concatenate(np.diff(integrals(A, B, edges), axis=0), axis=-1)


def _runs_of(cycle: Signal, period: float) -> list[tuple[Stays, int]]:
    """The cycle's periods, and how often each comes in a row. It is stretched to last whole ones."""
    ends = np.cumsum([stay or 0.0 for _, stay in cycle]) / period
    count = math.ceil(ends[-1] - 1e-6)
    ends = np.round(ends * count / ends[-1], 9)
    spans = [(mode, *span) for (mode, _), span in zip(cycle, pairwise([0.0, *ends.tolist()]))]
    periods = (
        tuple((mode, min(end - k, 1.0)) for mode, start, end in spans if start < k + 1 and end > k)
        for k in range(count)
    )
    return [(stays, len(list(run))) for stays, run in groupby(periods)]
