"""Checks one polynomial for each mode of a loop with a dwell time and no delay: docs/theory/polynomial.md."""

from dataclasses import dataclass
from fractions import Fraction
from math import comb

import numpy as np
from flint import arb, arb_mat

from bounds.core.claims import NO_LAYER, Claim, Functional
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, ball, balls, congruent, require, require_definite
from bounds.verifier.claimed import require_overshoot
from bounds.verifier.monomials import Monomials
from bounds.verifier.quadratic.dynamics import Dynamics

HIGHEST_POWER = 16


@dataclass(frozen=True, eq=False)
class PolynomialProof:
    """Mode i has V_i = m(y)ᵀP[i]m(y), where m holds the monomials of degree `power` in y = basis·ξ.

    Each V_i lies between `lower` and `upper` times |ξ|^(2·power), and below `ratio` times each other one. Of
    `shifts[i, j]`, the part that leaves the polynomial as it is goes into the condition for a stay in i after j.
    """

    rate: Fraction
    power: int
    basis: Array
    P: Array
    shifts: Array
    lower: float
    upper: float
    ratio: float


def check_polynomial(loop: Loop, claim: Claim, proof: PolynomialProof, tick: Tick) -> None:
    _check_shapes(loop, claim, proof)
    least_overshoot = (ball(proof.ratio) * proof.upper / proof.lower).root(2 * proof.power)
    require_overshoot(claim, least_overshoot)
    monomials, P, nothing = Monomials(loop.size, proof.power), [balls(own) for own in proof.P], np.zeros((0, 0))
    on_state = Functional(0, NO_LAYER, proof.rate, np.ones(loop.inputs), proof.basis, nothing, nothing, nothing, 0, ())
    dynamics, norm = Dynamics(loop, on_state, {}, tick), balls(np.diag(monomials.counts()).astype(object))
    to_y, from_y = (arb_mat(monomials.mapped(T.tolist())) for T in (dynamics.basis, dynamics.to_z))
    for i, mode in enumerate(loop.spread(claim.spread[0]).modes):
        require_definite(P[i] - congruent(norm, from_y) * proof.lower, "V is not shown to be large enough")
        require_definite(norm * proof.upper - congruent(P[i], to_y), "V is not shown to be small enough")
        flow = dynamics.signals(mode, i).flow
        change = P[i] * arb_mat(monomials.flow(flow.tolist()))
        after = congruent(P[i], arb_mat(monomials.mapped((flow * ball(loop.rules.dwell_time)).exp().tolist())))
        for j, before in enumerate(P):
            tick()
            shift = _vanishing_part(monomials, balls(proof.shifts[i, j]))
            if i == j:
                require_definite(shift - change - change.transpose(), f"V is not shown to fall in mode {i + 1}")
            else:
                require_definite(shift + before - after, f"V is not shown to fall on a switch into mode {i + 1}")
                require_definite(before * proof.ratio - P[i], "V may rise too far at a switch")


def _vanishing_part(monomials: Monomials, matrix: arb_mat) -> arb_mat:
    """With the mean of each group of like entries taken off, so that m(y)ᵀ·matrix·m(y) = 0."""
    for group in monomials.alike():
        mean = sum((matrix[place] for place in group), arb(0)) / len(group)
        for place in group:
            matrix[place] -= mean
    return matrix


def _check_shapes(loop: Loop, claim: Claim, proof: PolynomialProof) -> None:
    require(claim.spread[0] == claim.spread[1], "a polynomial covers only one spread")
    require(0 <= claim.decay_rate <= proof.rate, "the decay rate is not the one proved")
    require(0 < proof.lower <= proof.upper < np.inf and 1 <= proof.ratio < np.inf, "the bounds on V are not in order")
    require(1 <= proof.power <= HIGHEST_POWER, "the degree is out of range")
    n, modes, size = loop.size, len(loop.modes), comb(loop.size + proof.power - 1, proof.power)
    shapes = (proof.basis.shape, proof.P.shape, proof.shifts.shape)
    expected = ((n, n), (modes, size, size), (modes, modes, size, size))
    require(shapes == expected, "the matrices do not have the size of this system")
    for matrices in (proof.P, proof.shifts):
        require(np.array_equal(matrices, matrices.mT), "P or a shift is not symmetric")
