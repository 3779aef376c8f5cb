"""Puts the closed-form bound to the verifier."""

from fractions import Fraction

from mpmath import nstr

from bounds import verifier
from bounds.closed_form import formulas, norms
from bounds.closed_form.norms import Constants
from bounds.closed_form.reals import Real, working
from bounds.core.claims import LARGEST_EXPONENT, Claim, ClosedFormProof
from bounds.core.exact import Exact
from bounds.core.loop import Loop


def loop_constants(loop: Loop, Q: Exact | None) -> Constants | None:
    """None for any loop but an ideal one under the average predictor."""
    if loop.family or not (loop.is_ideal and loop.is_average_predictor):
        return None
    return norms.constants(loop.plants, loop.law[0].K, loop.delay, loop.rules.dwell_time, loop.centre, Q)


def closed_form_claim(loop: Loop, constants: Constants | None) -> Claim | None:
    """The paper's ξ and ρ, weakened by as little as the verifier's outward rounding needs."""
    if constants is None or constants.P is None or constants.switches is None:
        return None
    if working(max(constants.M_A, constants.M_H, 1)) * constants.delay > LARGEST_EXPONENT * 1e7:
        return None
    envelope = formulas.envelope(constants)
    if envelope is None:
        return None
    b, xi, rho = map(working, (envelope.b, envelope.xi, envelope.rho))
    if max(rho, b, 1 / b).exp > 3 * LARGEST_EXPONENT:
        return None
    for slack in (2e-9, 1e-6, 1e-3, 0.3):
        proof = ClosedFormProof(constants.P, _decimal(b * (1 + slack)))
        rate, overshoot = xi / (1 + 10 * slack), rho * (1 + 10 * slack)
        claim = Claim(proof, decay_rate=_decimal(rate), overshoot=_decimal(overshoot))
        if verifier.objection(loop, claim) is None:
            return claim
    return None


def _decimal(value: Real) -> Fraction:
    return Fraction(nstr(value, 10))
