"""Finds the norms of a `SteppedProof`: one for each mode, cell and age, which shrink from stay to stay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.methods.stepped.conditions import (
    Conditions,
    coordinates,
    lyapunov_factor,
    overshoot_of,
    spectral_radius,
    user_measure,
)
from bounds.numeric.goal import Goal
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.verifier.stepped.stays import Graph, Node, SteppedProof

# Times of a switch, in each stretch of a cell: as first posed, and as then checked.
POSED, CHECKED = 3, 17
REFINEMENTS = 4
Edge = tuple[int, int, Array]  # from one factor to another, and the map, weighted by the decay rate


@dataclass(frozen=True)
class Stays:
    """One template. Unless `shared`, the norm tells apart the modes, and `ages` cells after the wait.

    With `memory` above 1 it also recalls in which of that many runs of ages the last stay ended.
    """

    cells: int
    wait: int
    shared: bool = False
    ages: int = 0
    memory: int = 1

    def nodes(self, count: int) -> tuple[Node, ...]:
        cells, ages = self.cells, self.ages
        # After the last age all pasts meet.
        pasts = [(ages, 0), *product(range(ages), range(self.memory))]
        keys = [(mode, cell, *past) for past in pasts for mode in range(count) for cell in range(cells)]
        index = {key: place for place, key in enumerate(keys)}

        def node(mode: int, cell: int, age: int, recalled: int) -> Node:
            then = index[mode, (cell + 1) % cells, *((age + 1, recalled) if age + 1 < ages else (ages, 0))]
            entry = ((cell + self.wait) % cells, 0, age * self.memory // (ages + 1))
            exits = tuple(index[other, *entry] for other in range(count) if other != mode)
            return Node(mode, cell, cell if self.shared else index[mode, cell, age, recalled], then, exits)

        return tuple(node(*key) for key in keys)

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        model = goal.model
        steps = Steps(model.spread_about(float(goal.spread[0]), model.centre))
        shrink, nodes = math.exp(-goal.decay_rate * model.loop.sample_time), self.nodes(len(model.A))
        found = (
            _held(steps, shrink, least_overshoot)
            if len(nodes) == 1
            else self._solve(steps, nodes, shrink, deadline, least_overshoot)
        )
        if found is None:
            return None
        proof = SteppedProof(self.cells, self.wait, nodes, found[0] @ steps.scale, found[1])
        loop = model.loop.spread(goal.spread[0])
        overshoot = overshoot_of(lambda: Graph(loop, goal.decay_rate, proof, deadline.check).overshoot())
        return goal.claim(proof, overshoot)

    def _solve(
        self, steps: Steps, nodes: tuple[Node, ...], shrink: float, deadline: Deadline, least_overshoot: bool
    ) -> tuple[Array, float] | None:
        """The factors and the surge. Times of a switch at which a solution fails are added to the problem."""
        T = coordinates([steps.period(mode) for mode in range(len(steps.samples))], shrink)
        if T is None:
            return None
        maps, measure = _Maps(steps, self, T, shrink), user_measure(steps, T) if least_overshoot else None
        conditions = Conditions(len({node.factor for node in nodes}), len(T), measure)
        for node in nodes:
            conditions.add_shrinking(node.factor, nodes[node.then].factor, maps.held(node.mode, node.cell))
        for before, after, family in maps.switches(nodes, POSED, inner=self.shared):
            deadline.check()
            for step in family:
                conditions.add_shrinking(before, after, step)
        for _ in range(REFINEMENTS):
            if (P := conditions.solve(deadline)) is None:
                return None
            factors, posed = np.linalg.cholesky(P).mT, len(conditions.blocks)
            inverses = np.linalg.inv(factors)
            for before, after, family in maps.switches(nodes, CHECKED):
                deadline.check()
                norms = _norms(factors[after] @ family @ inverses[before])
                if norms.max() >= 1:
                    conditions.add_shrinking(before, after, family[int(norms.argmax())])
            if len(conditions.blocks) == posed:
                surges = (
                    _norms(factors[after] @ step @ inverses[before]) for before, after, step in maps.surges(nodes)
                )
                return factors @ T, max([1.0, *(1.02 * float(surge.max()) for surge in surges)])
        return None


class _Maps:
    """The maps between nodes, in the coordinates T·w and weighted by the decay rate."""

    def __init__(self, steps: Steps, template: Stays, T: Array, shrink: float) -> None:
        self._steps, self._template, self._T, self._back = steps, template, T, np.linalg.inv(T)
        self._weight = shrink ** (-1 / template.cells)
        self.held, self._waited = cache(self._held), cache(self._waited_of)
        self._switched = cache(self._switched_of)

    def switches(self, nodes: tuple[Node, ...], times: int, inner: bool = False) -> Iterator[Edge]:
        """With `inner`, a switch at an end of the cell is left out: under one norm it is much like a held mode."""
        for node in nodes:
            for target in (nodes[index] for index in node.exits):
                family = self._switched(node.mode, target.mode, node.cell, times)
                yield (
                    node.factor,
                    target.factor,
                    self._waited(target.mode, target.cell) @ family[inner : -inner or None],
                )

    def surges(self, nodes: tuple[Node, ...]) -> Iterator[Edge]:
        first = {(node.mode, node.cell): node.factor for node in reversed(nodes)}
        for node in nodes if self._template.wait > 1 else ():
            for mode in (nodes[index].mode for index in node.exits):
                waiting = first[mode, (node.cell + 1) % self._template.cells]
                yield node.factor, waiting, self._switched(node.mode, mode, node.cell, CHECKED)

    def _across(self, flow: Array, mode: int, cell: int) -> Array:
        return self._T @ (flow if cell else flow @ self._steps.samples[mode]) @ self._back * self._weight

    def _held(self, mode: int, cell: int) -> Array:
        cells = self._template.cells
        return self._across(self._steps.flow(mode, cell / cells, (cell + 1) / cells), mode, cell)

    def _waited_of(self, mode: int, cell: int) -> Array:
        cells, products = self._template.cells, [np.eye(len(self._T))]
        for back in range(1, cells + 1):
            products.append(products[-1] @ self.held(mode, (cell - back) % cells))
        periods, part = divmod(self._template.wait - 1, cells)
        return np.linalg.matrix_power(products[-1], periods) @ products[part]

    def _switched_of(self, old: int, new: int, cell: int, times: int) -> Array:
        steps, start, end = self._steps, cell / self._template.cells, (cell + 1) / self._template.cells
        # Chebyshev's points, since fast modes change most near the ends.
        shares = (1 - np.cos(np.linspace(0, np.pi, times))[1:]) / 2
        phases = [start, *(low + (high - low) * share for low, high in steps.stretches(start, end) for share in shares)]
        flows = np.array([steps.flow(new, phase, end) @ steps.flow(old, start, phase) for phase in phases])
        return self._across(flows, old, cell)


def _norms(matrices: Array) -> Array:
    return np.sqrt(np.linalg.eigvalsh(matrices.mT @ matrices)[..., -1])


def _held(steps: Steps, shrink: float, least_overshoot: bool) -> tuple[Array, float] | None:
    """One mode needs only a Lyapunov equation, at a rate a little above the one asked for."""
    period, identity = steps.period(0), np.eye(steps.size)
    radius = max(spectral_radius(period), shrink / 2)
    if radius >= shrink:
        return None
    weight = np.linalg.inv(user_measure(steps, identity)) if least_overshoot else identity
    return lyapunov_factor(period / (shrink**0.98 * radius**0.02), weight)[None], 1.0
