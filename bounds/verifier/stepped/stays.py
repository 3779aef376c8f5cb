"""Checks norms that shrink from one stay of a sampled loop to the next: Theorem 1 of docs/theory/stepped.md."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, ball, balls, eye, inverse, norm_bound, require
from bounds.verifier.claimed import require_overshoot
from bounds.verifier.stepped.maps import MOST_STEPS, Stepping
from bounds.verifier.stepped.overshoot import initial_states, largest, most, moved, size_bound
from bounds.verifier.stepped.switch import Bound, require_norm, require_switch

MOST_CELLS = 1000


@dataclass(frozen=True)
class Node:
    """At the start of `cell`, in `mode` and free to switch, the loop's size is |factors[factor] · w|.

    The next node is `then` if the mode is held through the cell. If it switches, the next is the one of `exits`
    that has the new mode, `wait` cells later.
    """

    mode: int
    cell: int
    factor: int
    then: int
    exits: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SteppedProof:
    """A period has `cells` equal cells. While the loop waits after a switch, its size is at most `surge` times more."""

    cells: int
    wait: int
    nodes: tuple[Node, ...]
    factors: Array
    surge: float


def check_stepped(loop: Loop, claim: Claim, proof: SteppedProof, tick: Tick) -> None:
    require(claim.spread[0] == claim.spread[1], "a stepped proof covers only one spread")
    graph = Graph(loop.spread(claim.spread[0]), claim.decay_rate, proof, tick)
    for index, node in enumerate(proof.nodes):
        tick()
        graph.require_shrinking(node, f"node {index + 1}")
    require_overshoot(claim, graph.overshoot())


class Graph:
    def __init__(self, loop: Loop, rate: Fraction, proof: SteppedProof, tick: Tick) -> None:
        self.loop, self.proof, self.tick = loop, proof, tick
        self.stepping = Stepping(loop, True, tick)
        require(rate >= 0, "the decay rate is negative")
        _require_well_formed(loop, proof, self.stepping.size)
        self.cell = loop.sample_time / proof.cells
        self.shrink = ball(-rate * self.cell).exp()
        self.factors, self.inverses = [], []
        for factor in proof.factors:
            tick()
            self.factors.append(balls(factor))
            self.inverses.append(inverse(self.factors[-1], "a factor"))
        self.first = {(node.mode, node.cell): node for node in reversed(proof.nodes)}
        self._flows: dict[tuple[int, int], arb_mat] = {}
        self._waits: dict[int, arb_mat] = {}

    def require_shrinking(self, node: Node, name: str) -> None:
        proof, states = self.proof, self._states(node)
        held = self.factors[proof.nodes[node.then].factor] * self._flow(node.mode, node.cell) * states
        require_norm(held, self.shrink, f"{name} does not shrink while its mode is held")
        for index in node.exits:
            target = proof.nodes[index]
            bounds = [Bound(self._waited(index), self.shrink**proof.wait, f"{name} does not shrink over a switch")]
            if proof.wait > 1:
                waiting = self.factors[self.first[target.mode, (node.cell + 1) % proof.cells].factor]
                bounds.append(Bound(waiting, self.shrink * proof.surge, f"the surge after {name} is too small"))
            modes, start = (self.loop.modes[node.mode], self.loop.modes[target.mode]), node.cell * self.cell
            require_switch(self.stepping, modes, (start, start + self.cell), states, bounds, self.tick)

    def overshoot(self) -> arb:
        """What the norms give, if they shrink."""
        loop, stepping, proof = self.loop, self.stepping, self.proof
        initial = initial_states(loop)
        starts = {self.first[mode, 0].factor for mode in range(len(loop.modes))}
        start = most(norm_bound(self.factors[factor] * initial) for factor in starts)
        xi, inputs = eye(loop.size, stepping.size), eye(stepping.size - loop.size, stepping.size, loop.size)
        reaches = [xi.transpose() * _row_lengths(xi * states) for states in self.inverses]
        # The inputs change only at a sample.
        sampled = {(node.factor, node.mode): node for node in proof.nodes if not node.cell}
        norms = []
        for node in sampled.values():
            self.tick()
            stored = inputs * self._states(node)
            reaches.append(inputs.transpose() * _row_lengths(stored))
            norms.append(norm_bound(stored.transpose()))
        reach = largest(reaches)
        for _ in loop.modes[:2]:
            reach = moved(stepping, loop.modes, reach, self.cell)
        return start * proof.surge * size_bound(stepping, reach, most(norms)) / self.shrink**proof.cells

    def _states(self, node: Node) -> arb_mat:
        """The map onto w, just after any sample, from a vector whose length is the node's norm."""
        states = self.inverses[node.factor]
        return states if node.cell else self.stepping.samples[node.mode] * states

    def _flow(self, mode: int, cell: int) -> arb_mat:
        if (mode, cell) not in self._flows:
            flow = self.stepping.flow(self.loop.modes[mode], cell * self.cell, (cell + 1) * self.cell)
            self._flows[mode, cell] = flow
        return self._flows[mode, cell]

    def _waited(self, index: int) -> arb_mat:
        """The node's factor, times the map across the wait − 1 cells that lead up to it."""
        if index not in self._waits:
            node, cells = self.proof.nodes[index], self.proof.cells
            periods, part = divmod(self.proof.wait - 1, cells)
            products = [self.factors[node.factor]]
            for back in range(1, (cells if periods else part) + 1):
                self.tick()
                cell = (node.cell - back) % cells
                product = products[-1] * self._flow(node.mode, cell)
                products.append(product if cell else product * self.stepping.samples[node.mode])
            # In the node's own norm a period shrinks, so the radii of its powers stay small.
            whole = (products[-1] * self.inverses[node.factor]) ** periods
            self._waits[index] = whole * products[part]
        return self._waits[index]


def _row_lengths(matrix: arb_mat) -> arb_mat:
    gram = matrix * matrix.transpose()
    return arb_mat(gram.nrows(), 1, [gram[i, i].upper().sqrt() for i in range(gram.nrows())])


def _require_well_formed(loop: Loop, proof: SteppedProof, size: int) -> None:
    nodes, cells, count = proof.nodes, proof.cells, len(loop.modes)
    require(1 <= cells <= MOST_CELLS and 1 <= proof.wait <= MOST_STEPS, "the cells or the wait are out of range")
    require(
        count == 1 or proof.wait * loop.sample_time <= cells * loop.rules.dwell_time, "the wait exceeds the dwell time"
    )
    require(
        proof.factors.shape[1:] == (size, size) and bool(np.isfinite(proof.factors).all()), "the factors do not fit"
    )
    require(1 <= proof.surge < math.inf, "the surge is out of range")
    everywhere = {(mode, cell) for mode in range(count) for cell in range(cells)}
    require({(node.mode, node.cell) for node in nodes} == everywhere, "the nodes do not fit the modes and cells")
    for node in nodes:
        known = all(0 <= index < len(nodes) for index in (node.then, *node.exits))
        require(known and 0 <= node.factor < len(proof.factors), "a node has an index out of range")
        then, exits = nodes[node.then], [(nodes[index].mode, nodes[index].cell) for index in node.exits]
        require((then.mode, then.cell) == (node.mode, (node.cell + 1) % cells), "a held mode leads to a wrong node")
        due = [(mode, (node.cell + proof.wait) % cells) for mode in range(count) if mode != node.mode]
        require(exits == due, "a switch leads to a wrong node, or to none")
