"""Turns a V that falls on every cone into a claim, and lowers its overshoot on request."""

from dataclasses import replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.methods.functional.readout import claim_of
from bounds.methods.piecewise.descent import Offset, Reached, descend
from bounds.methods.piecewise.on_cones import OnCones, Unknowns
from bounds.methods.piecewise.refinement import Found
from bounds.runtime.deadline import Deadline
from bounds.sdp.problem import Outcome, Proposal
from bounds.verifier.piecewise import Piecewise, PiecewiseProof

PRECISION = 0.3


def piecewise_claim(found: Found, least_overshoot: bool, deadline: Deadline) -> Claim:
    posed, turn = found.frame.posed, found.frame.turn
    reached = _with_least_overshoot(found, deadline) if least_overshoot else found.reached
    P, scalars = reached.cones.unpack(reached.unknowns.shared)
    below, above = (turn.T @ form @ turn for form in _enclosing(reached, posed.is_size, P))
    claim = claim_of(posed, Proposal(Outcome.FEASIBLE, below, scalars), above)
    quadratic = claim.proof.functional if posed.goal.has_envelope else claim.proof
    functional = replace(quadratic, basis=turn @ quadratic.basis, P=P)
    piecewise = Piecewise(functional, found.fan.dimension, found.fan.splits)
    if posed.goal.has_envelope:
        return replace(claim, proof=PiecewiseProof(piecewise, claim.proof.lower, claim.proof.upper))
    return replace(claim, proof=piecewise)


def _enclosing(reached: Reached, is_size: Array, P: Array) -> tuple[Array, Array]:
    """For each cone, a form in y that is below V there, and positive everywhere, and one that is above V there."""
    cones, multipliers = reached.cones, reached.unknowns.multipliers

    def plus(products: Array) -> Array:
        half = np.zeros_like(P)
        half[:, cones.edges[0], cones.edges[1]] = products.sum(axis=1)
        return cones.from_y.mT @ (P + half + half.mT) @ cones.from_y

    return plus(-multipliers[:, np.flatnonzero(is_size)]), plus(multipliers[:, len(is_size) :])


def _with_least_overshoot(found: Found, deadline: Deadline) -> Reached:
    """On the same cones, keep V above |ξ|² + ‖U‖², and add a block that keeps it below t times that."""
    problem, is_size = found.frame.posed.for_least_overshoot()[0], found.frame.posed.is_size
    count, _, q = problem.left.shape
    both = replace(
        problem,
        left=np.concatenate([problem.left, problem.left[is_size]]),
        right=np.concatenate([problem.right, -problem.right[is_size]]),
        constants=np.concatenate([problem.constants, -problem.constants[is_size]]),
        block=np.arange(count + 1),
        node=np.zeros(count + 1, dtype=int),
    )
    filler, floor, of_t = np.zeros((3, count + 1, q, q))
    filler[:count], of_t[count], size = problem.constants[:, -1], np.eye(q), np.argmax(is_size)
    floor[size] = np.diag(np.diag(filler[size]) == 0)
    shared, multipliers = found.reached.unknowns
    start = Unknowns(shared, np.pad(multipliers, ((0, 0), (0, 1), (0, 0))))
    cones = OnCones(found.frame.turned(both, of_t), found.fan)
    return descend(cones, Offset(filler, floor), start, PRECISION, deadline)
