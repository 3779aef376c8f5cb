"""The only source of PASS: it re-proves claims in ball arithmetic from the loop's exact numbers.

docs/theory/proof.md states the theorems that it checks. It imports neither a solver nor the code that poses
their problems.
"""

from collections.abc import Callable
from typing import Any

from bounds.core.claims import (
    Claim,
    ClosedFormProof,
    DecayClaim,
    Functional,
    FunctionalProof,
    GainClaim,
    GrowthClaim,
    RadiusClaim,
    RangeClaim,
)
from bounds.core.exact import precision
from bounds.core.loop import Loop
from bounds.verifier.balls import NotProved, Refuted, Tick
from bounds.verifier.closed_form import check_closed_form
from bounds.verifier.instability.cycle import CycleProof, check_cycle
from bounds.verifier.instability.root import RootDisc, check_root, check_sampled_root
from bounds.verifier.maximum import Maximum, MaximumProof, check_maximum_decay, check_maximum_gain, check_maximum_range
from bounds.verifier.piecewise import (
    Piecewise,
    PiecewiseProof,
    check_piecewise_decay,
    check_piecewise_gain,
    check_piecewise_range,
)
from bounds.verifier.polynomial import PolynomialProof, check_polynomial
from bounds.verifier.quadratic.functional import check_decay, check_gain, check_radius, check_range
from bounds.verifier.stepped.flow import PeriodicProof, check_periodic
from bounds.verifier.stepped.growth import SampledGrowth
from bounds.verifier.stepped.stays import SteppedProof, check_stepped

PRECISIONS = (96, 320, 1280)
# The check of each kind of claim, by each kind of proof.
CHECKS: dict[tuple[type, type], Callable[[Loop, Any, Any, Tick], None]] = {
    (DecayClaim, ClosedFormProof): check_closed_form,
    (DecayClaim, FunctionalProof): check_decay,
    (RadiusClaim, Functional): check_radius,
    (RangeClaim, Functional): check_range,
    (GainClaim, Functional): check_gain,
    (DecayClaim, PiecewiseProof): check_piecewise_decay,
    (RangeClaim, Piecewise): check_piecewise_range,
    (GainClaim, Piecewise): check_piecewise_gain,
    (DecayClaim, MaximumProof): check_maximum_decay,
    (RangeClaim, Maximum): check_maximum_range,
    (GainClaim, Maximum): check_maximum_gain,
    (DecayClaim, PolynomialProof): check_polynomial,
    (DecayClaim, SteppedProof): check_stepped,
    (DecayClaim, PeriodicProof): check_periodic,
    (RangeClaim, PeriodicProof): check_periodic,
    (GainClaim, PeriodicProof): check_periodic,
    (GrowthClaim, RootDisc): check_root,
    (GrowthClaim, CycleProof): check_cycle,
    (GrowthClaim, SampledGrowth): check_sampled_root,
}


def objection(loop: Loop, claim: Claim, tick: Tick = lambda: None) -> str | None:
    """None if the claim is proved for this loop, or else the first condition that is not.

    `tick` is called between steps, so that a caller can interrupt by raising.
    """
    if min(loop.delay, loop.dwell_time, loop.sample_time, loop.taps[0]) < 0:
        return "a delay, the dwell time or the sample time is negative"
    check = CHECKS.get((type(claim), type(claim.proof)))
    if check is None:
        return "a proof of this kind does not prove a claim of this kind"
    for bits in PRECISIONS:
        try:
            with precision(bits):
                check(loop, claim, claim.proof, tick)
            return None
        except Refuted as failure:
            return str(failure)
        except NotProved as failure:
            undecided = str(failure)
    return undecided
