"""Finds a proof that a cycle grows: the periodic solution of a Riccati equation, with no semidefinite program."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm

from bounds.core.claims import NO_LAYER, Claim, Functional, Segment
from bounds.core.exact import Array, precision, round_down
from bounds.core.signals import Signal, period, within_rules
from bounds.numeric.galerkin import segments_of
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import finite
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, midpoints
from bounds.verifier.instability.cycle import CycleProof, Riccati, riccati_equations
from bounds.verifier.quadratic.conditions import Conditions

MOST_STATES, HIGHEST_ORDER = 160, 110
QUICK_WORK = 3.5e5  # stays × states³
# For each try: the order, as a multiple of the search's and at least; and the share of the growth rate claimed.
TRIES = ((1.0, 0, 0.5), (1.7, 16, 0.3), (2.8, 30, 0.1), (4.5, 50, 0.05))
FALL = 0.25  # of the stored input's weight, over the span
SLACKS = (1e-3, 1e-5, 1e-7)  # what each switch gives away, as a share of one stay's growth


class Relation(NamedTuple):
    """before·(y, Py) at the start = after·(y, Py) at the end. Unlike a product of matrices, it can't overflow."""

    before: Array
    after: Array

    def then(self, later: "Relation") -> "Relation":
        size = len(self.before)
        null = np.linalg.qr(np.vstack([self.after, -later.before]), mode="complete")[0][:, size:].T
        before, after = null[:, :size] @ self.before, null[:, size:] @ later.after
        rows = np.linalg.qr(np.vstack([before.T, after.T]))[0].T
        return Relation(rows[:, :size], rows[:, size:])

    def earlier(self, P: Array) -> Array:
        """P at the start, from P at the end."""
        p = len(P)
        unknowns = np.hstack([self.before[:, p:], -self.after[:, :p] - self.after[:, p:] @ P])
        result = np.linalg.solve(unknowns, -self.before[:, :p])[:p]
        return (result + result.T) / 2


def prove_cycle(
    model: Model, signal: Signal, rate: float, order: int, deadline: Deadline, quickly: bool = False
) -> Claim | None:
    """A verified claim for a cycle that seems to grow at `rate`, which a Galerkin model of this order resolves.

    With `quickly`, it leaves out the orders that would take more than a few seconds to verify.
    """
    loop = model.loop
    stays = within_rules(loop.rules, signal)
    for multiple, least, share in TRIES:
        claimed = round_down(rate * share, 2)
        functional = _functional(model, min(max(round(order * multiple), least), HIGHEST_ORDER), -claimed)
        states = len(functional.basis)
        if states > MOST_STATES or (quickly and least and len(stays) * states**3 > QUICK_WORK):
            break
        try:
            with precision(192):
                conditions = Conditions(loop, functional, (), deadline.check)
                equations = riccati_equations(conditions, {mode for mode, _ in stays})
        except NotProved:
            continue
        across = [_across(equations[mode], float(time), deadline) for mode, time in stays]
        growth = min((rate - float(claimed)) * period(signal) / len(stays), 1.0)
        if proof := _proof(functional, across, growth, deadline):
            claim = Claim(proof, stays=stays, growth_rate=claimed)
            if objection(loop, claim, deadline.check) is None:
                return claim
    return None


def _functional(model: Model, order: int, rate: Fraction) -> Functional:
    """All but P, in the user's units. The weight falls by equal steps along each segment and at each inner tap."""
    unit, m, segments = model.time_unit, model.loop.inputs, []
    step = FALL / max(2 * len(model.widths) - 1, 1)
    for k, (own, width) in enumerate(zip(segments_of(model, order, float(rate) * unit), model.widths * unit)):
        S, R = (1 - (2 * k + 1) * step) / unit, step / width / unit
        segments.append(Segment(own.basis.order, own.basis.layer / width, S * np.eye(m), R * np.eye(m)))
    basis = block_diag(model.state_map, np.eye(m * sum(own.order for own in segments)) / math.sqrt(unit))
    newest = segments[0] if segments else Segment(0, NO_LAYER, np.eye(m), np.eye(m))
    r = 0.999 * min(own.R[0, 0] for own in segments or [newest])
    no_P = np.zeros((0, *basis.shape))
    return Functional(
        newest.order, newest.layer, rate, model.input_scale, basis, no_P, newest.S, newest.R, r, (), tuple(segments[1:])
    )


def _across(equation: Riccati, time: float, deadline: Deadline) -> Relation:
    A, G, Q = (midpoints(matrix) for matrix in equation)
    hamiltonian = finite(np.block([[A, G], [-Q, -A.T]]) * time, "the Riccati equation")
    doublings = math.ceil(math.log2(max(np.linalg.norm(hamiltonian, 1) / 4, 1)))
    relation = Relation(expm(hamiltonian / 2.0**doublings), np.eye(len(hamiltonian)))
    for _ in range(doublings):
        deadline.check()
        relation = relation.then(relation)
    return relation


def _proof(functional: Functional, across: list[Relation], growth: float, deadline: Deadline) -> CycleProof | None:
    """One that passes in doubles."""
    p = len(functional.basis)
    stored = np.arange(p) >= p - len(functional.S) * sum(own.order for own in functional.segments)
    for slack in SLACKS:
        # One shear leaves room for rounding errors, and the other keeps the growing direction's P finite.
        small = slack * growth
        switch = Relation(np.kron([[1 - small**2, small], [-small, 1]], np.eye(p)), np.eye(2 * p))
        loose = [switch.then(relation) for relation in across]
        if (first := _periodic(reduce(Relation.then, loose), growth, deadline)) is None:
            continue
        P = [first]
        for relation in loose[:0:-1]:
            P.insert(1, relation.earlier(P[1 % len(P)]))
        values, vectors = np.linalg.eigh(first + np.diag(stored))
        rooms = (P[k] - relation.earlier(P[(k + 1) % len(P)]) for k, relation in enumerate(across))
        if values[0] < 0 and all(np.linalg.eigvalsh(room)[0] > 0 for room in rooms):
            return CycleProof(replace(functional, P=np.array(P)), vectors[:, 0])
    return None


def _periodic(cycle: Relation, growth: float, deadline: Deadline) -> Array | None:
    """The P whose graph holds the solutions that die out, if they make up half of all."""
    p = len(cycle.before) // 2
    # After so many squarings, solutions that grow a hundred times more slowly than the cycle have parted too.
    for _ in range(11 - math.floor(math.log2(growth))):
        deadline.check()
        cycle = cycle.then(cycle)
        sizes = np.linalg.svd(cycle.before, compute_uv=False)
        if sizes[p] < 1e-8 * sizes[p - 1]:
            before = cycle.then(cycle).before
            P = np.linalg.lstsq(before[:, p:], -before[:, :p], rcond=0)[0]
            return (P + P.T) / 2
    return None
