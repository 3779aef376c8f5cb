"""Checks the conditions of Theorem 3 of docs/theory/proof.md: the paper's bound, every norm rounded outward."""

import math
from functools import reduce

import numpy as np
from flint import arb

from bounds.core.claims import Claim, ClosedFormProof
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, ball, balls, inverse, norm_bound, require, require_definite, require_positive
from bounds.verifier.claimed import require_overshoot


def check_closed_form(loop: Loop, claim: Claim, proof: ClosedFormProof, _tick: Tick) -> None:
    require(loop.is_average_predictor, "the closed form covers only the average predictor")
    require(loop.rules.dwell_time > 0, "the closed form needs a dwell time")
    require(proof.P.shape == loop.centre.A.shape, "P does not have the size of this system")
    require(np.array_equal(proof.P, proof.P.T), "P is not symmetric")
    require(claim.decay_rate >= 0 and proof.b > 0, "the decay rate or b is negative")
    P, K, D, b = balls(proof.P), balls(loop.law[0].K), ball(loop.delay), ball(proof.b)
    plants = [(balls(A), balls(B)) for A, B in (loop.centre, *loop.plants)]
    H = plants[0][0] + plants[0][1] * K
    Q = -(H.transpose() * P + P * H)
    require_definite(P, "P is not positive definite")
    require_definite(Q, "Q = −(HᵀP + PH) is not positive definite")

    least_Q, least_P = 1 / norm_bound(inverse(Q, "Q")), 1 / norm_bound(inverse(P, "P"))
    norm_P, norm_K = norm_bound(P), norm_bound(K)
    gaps = [own - shared for plant in loop.plants for own, shared in zip(plant, loop.centre)]
    epsilon = reduce(arb.max, (norm_bound(balls(gap)) for gap in gaps))
    M_A = reduce(arb.max, (norm_bound(A) for A, _ in plants))
    M_B = reduce(arb.max, (norm_bound(B) for _, B in plants))
    M_H = reduce(arb.max, (norm_bound(A + B * K) for A, B in plants))

    intervals = math.ceil(loop.delay / loop.rules.dwell_time) + 1
    growth = (M_A * D).exp()
    delta1 = epsilon * intervals * D * growth * (epsilon * D).exp()
    delta2 = epsilon * growth * ((epsilon * D).exp() * D * M_B * (1 + growth * intervals) + 1)
    mismatch = norm_K * delta1.max(delta2)
    nu1, nu2 = (
        2 * (reach := 2 * norm_K * norm_K * D * (2 * M * D).exp()).max(1 + reach * D * M_B * M_B) for M in (M_H, M_A)
    )

    q = least_Q - 2 * epsilon * norm_P * (1 + norm_K)
    require_positive(q, "ε is not below the first term of ε*")
    require_positive(b * q - 2 * norm_P * norm_P * M_B * M_B, "b is below b(ε)")
    leak = 2 * D.exp() * mismatch * mismatch
    mu = (1 - leak * D * nu1).min((q / 2 - b * leak * (D * nu1 + 1)) / norm_P)
    require_positive(mu, "ε is not below ε*")
    require_positive(mu / 2 - ball(claim.decay_rate), "the decay rate is above the one proved")
    kappa = norm_P.max(b * D.exp()) / least_P.min(b)
    rho = (2 * (1 + nu1) * (1 + nu2) * kappa).sqrt()
    require_overshoot(claim, rho)
