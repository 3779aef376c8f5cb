"""The search over a controller's free numbers, by evolution strategies. Its results are only candidates."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from cmaes import CMA, SepCMA

from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.synthesis.adversary import Adversary
from bounds.synthesis.objective import HOPELESS, SHORT, Objective
from bounds.synthesis.population import Population

MOST_GENERATIONS = 300  # of one run on a small loop
ROUNDS = (6, 48)  # the fewest and the most generations between searches for new cycles
SETTLED = 2e-4  # a spread of the costs, which are logarithms
STALLED = 0.01  # their change over a long round
LATER_NUMBERS = 0.05  # what it must be worth to change the numbers that are not tuned first
BATCH_ENTRIES = 20_000  # controllers at a time × the entries of one's matrix


class Tuning(Protocol):
    """A kind of controller, as points. A step of 1 is a moderate change. The `first` numbers are tuned first."""

    start: Array
    first: int

    def population(self, points: Array) -> tuple[Population, Array]:
        """The controllers, brought within their bounds, and how far outside each was."""


class Proposal(NamedTuple):
    """`rate` is the worst growth found over the required delays."""

    cost: float
    rate: float
    point: Array

    @property
    def promising(self) -> bool:
        """Whether it seems to meet the requirements."""
        return self.cost < SHORT


class Search:
    """The objective is a maximum of spectral abscissas, so it has a kink wherever it is good."""

    def __init__(self, tuning: Tuning, objective: Objective, loop_at: Callable[[Array], Loop]) -> None:
        self._tuning, self._objective, self._loop_at = tuning, objective, loop_at
        self._adversary = Adversary(objective.scenarios)
        self._size = max(scenario.dynamics.size for scenario in objective.scenarios)
        self._visited: list[Array] = []

    def proposals(self, start: Array, seed: int, deadline: Deadline, report: Callable[[float], None]) -> list[Proposal]:
        """The best first. `start` is the tuning's own, or an earlier proposal. The deadline only cuts it short."""
        rng, everything = np.random.default_rng(seed), len(start)
        runs = ((self._tuning.first, 1.0), (everything, 0.5), (everything, 1.5))
        self._visited.append(start)
        with deadline.stage():
            self._challenge(start, deadline)
            for dimensions, step in runs if start is self._tuning.start else runs[1:]:
                for point in self._run(self._ranked()[0].point, dimensions, step, int(rng.integers(2**31)), deadline):
                    self._visited.append(point)
                best = self._confirmed(deadline)
                report(best.rate)
                if best.promising and step < 1:
                    break
        return self._ranked()

    def _run(self, start: Array, dimensions: int, step: float, seed: int, deadline: Deadline) -> Iterator[Array]:
        """The best point of each round, with the rest of `start` held."""
        # The library needs two dimensions at least.
        mean, count = np.resize(start[:dimensions], max(dimensions, 2)), 8 + int(5 * math.log(dimensions))
        strategy = (CMA if dimensions <= 80 else SepCMA)(mean, step, seed=seed, population_size=count)
        plants = max(self._adversary.modes, 3) * len(self._objective.scenarios)
        effort = min(1.0, (24 / self._size) ** 1.5) * math.sqrt(3 / plants)
        left, length = max(20, effort * min(40 + 10 * dimensions + 2 * dimensions**2, MOST_GENERATIONS)), ROUNDS[0]
        medians = [math.inf]
        while left > 0:
            for _ in range(length):
                samples = np.array([strategy.ask() for _ in range(count)])
                points = np.hstack([samples[:, :dimensions], np.tile(start[dimensions:], (count, 1))])
                costs = self._costs(points, deadline)
                strategy.tell(list(zip(samples, costs)))
                left, better = left - 1, np.sort(costs)[: count // 2]
                medians.append(better[-1])
                stalled = max(medians[-ROUNDS[1] :]) - min(medians[-ROUNDS[1] :]) < STALLED and better[-1] < SHORT
                if settled := stalled or np.ptp(better) < SETTLED or strategy.should_stop():
                    break
            best = points[np.argmin(costs)]
            yield best
            surprised = self._challenge(best, deadline, everywhere=settled)
            if settled and (not surprised or strategy.should_stop()):
                return
            length = int(np.clip(length // 2 if surprised else 2 * length, *ROUNDS))

    def _costs(self, points: Array, deadline: Deadline) -> Array:
        costs, batch = np.full(len(points), HOPELESS), max(1, BATCH_ENTRIES // self._size**2)
        for at in range(0, len(points), batch):
            deadline.check()
            with suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
                population, outside = self._tuning.population(points[at : at + batch])
                costs[at : at + batch] = self._objective.scores(population, self._adversary.pools).cost + 0.3 * outside
        return costs

    def _challenge(self, point: Array, deadline: Deadline, everywhere: bool = True) -> bool:
        if self._adversary.modes == 1:
            return False
        population, _ = self._tuning.population(point[None])
        return self._adversary.challenge(self._loop_at(point), population, everywhere, deadline)

    def _confirmed(self, deadline: Deadline) -> Proposal:
        """The best point, once it has stood up to a search of every scenario."""
        for _ in range(3):
            if not self._challenge(self._ranked()[0].point, deadline):
                break
        return self._ranked()[0]

    def _ranked(self) -> list[Proposal]:
        """The points visited, under every cycle that was ever found."""
        points = np.array(self._visited)
        with np.errstate(all="ignore"):
            costs, rates = self._objective.scores(self._tuning.population(points)[0], self._adversary.archives)
        first = self._tuning.first
        costs += LATER_NUMBERS * (points[:, first:] != self._tuning.start[first:]).any(axis=1) * (costs < SHORT - 1)
        return [Proposal(float(costs[k]), float(rates[k]), points[k]) for k in np.argsort(costs, kind="stable")]
