"""The parts of a claim that several theorems read in the same way."""

from flint import arb

from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange
from bounds.verifier.balls import ball, require, require_positive


def require_overshoot(claim: Claim, least: arb) -> None:
    if claim.overshoot:
        require_positive(ball(claim.overshoot) - least, "the overshoot is below the one proved")


def about(loop: Loop, delays: DelayRange) -> Loop:
    """The loop at which a proof for this range is made."""
    in_order = TRUE_DELAY.least(loop) <= delays.low <= delays.about <= delays.high
    require(in_order, "the delays are negative or out of order")
    return TRUE_DELAY.at(loop, delays.about)
