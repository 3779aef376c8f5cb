"""Growth rates of a population's Galerkin models, under held modes and cycles."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import Signal
from bounds.numeric.galerkin import search_order, segments_of
from bounds.numeric.model import build_model
from bounds.synthesis.batched import exponential, flowed, log_radius
from bounds.synthesis.population import Plants, Population

JUMPS = 8  # more functions for an input that jumps at switches, which polynomials follow badly


class Flows:
    """The state is (X, x_c, η). With a sample time, lags of half a period on u and y follow, for the holds."""

    def __init__(self, plants: Plants, time_scale: float) -> None:
        self.plants, self.time_scale = plants, time_scale
        loop, model = plants.loop, build_model(plants.loop)
        self.order = search_order(model) + (JUMPS if loop.scheduled else 1) if model.delayed else 0
        n, m, p, unit = loop.states, loop.inputs, plants.C.shape[1], model.time_unit
        segments = segments_of(model, self.order)
        end = segments[-1].place.stop if segments else loop.size
        self.size = size = end + (m + p * (loop.size > n)) * loop.sampled

        # u(t − taps[k]) is self._taps[k] times the state, but for the present u.
        self._taps, entering = np.zeros((len(loop.taps), m, size)), np.zeros((len(plants.A), len(loop.taps), size, m))
        self._open = np.zeros((len(plants.A), size, size))
        self._open[:, :n, :n], entering[:, [loop.taps.index(tap) for tap in plants.taps], :n] = plants.A, plants.B
        self._rules = []
        for k, (segment, kernel) in enumerate(zip(segments, model.kernels)):
            self._open[:, segment.place, segment.place] = -segment.M / unit
            entering[:, k, segment.place] += segment.newest / unit
            entering[:, k + 1, segment.place] -= segment.oldest / unit
            self._taps[k + 1, :, segment.place] = segment.oldest.T
            weights = segment.basis.values(-kernel.ages) * kernel.weights[:, None] * np.sqrt(model.widths[k]) * unit
            self._rules.append((segment.place, (model.taps[k] + model.widths[k] * kernel.ages) * unit, weights))
        self._open += (entering @ self._taps).sum(axis=1)
        self._present = entering[:, 0]

        self._reading = np.pad(plants.C, ((0, 0), (0, 0), (0, size - n)))
        self._held_input, self._lag = slice(end, end + m), 2 / float(loop.sample_time or np.inf)
        if size > end + m:
            held = np.eye(size)[None, end + m :]
            self._open[:, end + m :], self._reading = (self._reading - held) * self._lag, held

    def rates(self, population: Population, cycles: Sequence[Signal]) -> Array:
        """controller × (the worst held mode, then each cycle)."""
        closed = self._closed(population)
        step = self.time_scale / 4
        each = log_radius(exponential(closed * step), 18) / step
        held = each[:, self.plants.loop.rules.held].max(axis=1, initial=-np.inf)
        if not cycles:
            return held[:, None]
        # The shift keeps long products in range.
        shifts = np.maximum(each, held[:, None])
        closed -= shifts[..., None, None] * np.eye(self.size)
        modes, stays = (np.array(part) for part in zip(*(stay for cycle in cycles for stay in cycle)))
        steps = exponential(closed.swapaxes(0, 1)[modes] * stays[:, None, None, None])
        ends = np.cumsum([len(cycle) for cycle in cycles])
        products = np.array([reduce(np.matmul, part[::-1]) for part in np.split(steps, ends[:-1])])
        periods = np.diff(np.cumsum(stays)[ends - 1], prepend=0)
        squarings = 13 + max(0, int(np.log2(self.time_scale / periods.min())))
        shifted = np.add.reduceat(shifts[:, modes] * stays, np.append(0, ends[:-1]), axis=1)
        return np.column_stack([held, (log_radius(products, squarings).T + shifted) / periods])

    def _closed(self, population: Population) -> Array:
        loop = self.plants.loop
        own, count = slice(loop.states, loop.size), len(population)
        closed, present = (np.repeat(part[None], count, axis=0) for part in (self._open, self._present))
        delayed = (population.B @ self._taps[[loop.taps.index(tap) for tap in population.taps]]).sum(axis=1)
        # A difference equation holds its own state as it does y, so the two lags cancel.
        lagged, prompt = (population.L[:, None] * rows for rows in (~population.is_coded, population.is_coded))
        closed[:, :, own] = lagged @ self._reading + delayed[:, None]
        closed[:, :, own, : loop.states] += prompt @ self.plants.C
        closed[:, :, own, own] += population.A[:, None]
        present[:, :, own] = population.B[:, None, 0]

        law = np.zeros((count, len(self._open), loop.inputs, self.size))
        law[..., : loop.size] = population.gains(self.plants.C)
        for delay, H in population.memories:
            for place, ages, weights in self._rules:
                if ages[0] < delay:
                    states = flowed(population.G * delay, H, ages / delay).swapaxes(-1, -2) @ weights
                    law[..., place] += (population.K @ states.swapaxes(-1, -2).reshape(*H.shape[:4], -1)).sum(axis=2)
        if loop.sampled:
            held = np.eye(self.size)[self._held_input]
            closed[:, :, self._held_input], law = (law - held) * self._lag, held
        return closed + present @ law
