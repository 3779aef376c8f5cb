"""What a quadratic functional proves: Theorems 1, 2, 5 and 6 of docs/theory/proof.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bounds.core.claims import (
    ONLY_AS_GIVEN,
    DecayClaim,
    DelayRange,
    Functional,
    FunctionalProof,
    GainClaim,
    RadiusClaim,
    RangeClaim,
    Track,
)
from bounds.core.loop import ZERO, Loop
from bounds.verifier.balls import Tick, ball, require, require_positive
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.imperfections.base import Imperfection
from bounds.verifier.quadratic.imperfections.delay_error import delay_error
from bounds.verifier.quadratic.imperfections.disturbance import disturbance
from bounds.verifier.quadratic.imperfections.mode_error import mode_error
from bounds.verifier.quadratic.tracks import Region

Regions = Sequence[Region]


def check_decay(loop: Loop, claim: DecayClaim, proof: FunctionalProof, tick: Tick, regions: Regions = ()) -> None:
    rate = proof.functional.rate
    require(0 <= claim.decay_rate <= rate, "the decay rate is not the one proved")
    require(0 < proof.lower <= proof.upper < np.inf, "the bounds on V are not positive and in order")
    least_overshoot = ball(rate * loop.span).exp() * (2 * ball(proof.upper) / proof.lower).sqrt()
    require_positive(ball(claim.overshoot) - least_overshoot, "the overshoot is below the one proved")
    conditions = Conditions(loop, proof.functional, (), tick, regions)
    conditions.check_above(proof.lower)
    conditions.check_below(proof.upper)
    conditions.check_falling(claim.spread)


def check_radius(loop: Loop, claim: RadiusClaim, functional: Functional, tick: Tick) -> None:
    require(len(loop.plant_delays) == 1 and not loop.scheduled, "a radius needs one delay and one law for all modes")
    require(len(functional.P) == 1 and functional.rate == 0, "a radius needs one P, at rate 0")
    require(claim.radius >= 0 and min(claim.multipliers) > 0, "the radius or a multiplier is negative")
    at_centre = replace(loop, modes=loop.spread(ZERO).modes[:1])
    held = replace(functional, tracks=(Track(0, (ZERO,), (0,), ((),)),))
    conditions = Conditions(at_centre, held, [mode_error(at_centre, claim)], tick)
    conditions.check_above(0.0)
    conditions.check_falling(ONLY_AS_GIVEN, "throughout the radius")


def check_range(loop: Loop, claim: RangeClaim, functional: Functional, tick: Tick, regions: Regions = ()) -> None:
    require(0 <= claim.decay_rate <= functional.rate, "the decay rate is not the one proved")
    _check_throughout(loop, claim.delays, functional, [], tick, regions)


def check_gain(loop: Loop, claim: GainClaim, functional: Functional, tick: Tick, regions: Regions = ()) -> None:
    require(loop.disturbances > 0, "the loop has no disturbance")
    require(claim.gain > 0 and functional.rate == 0, "a gain must be positive, and proved at rate 0")
    _check_throughout(loop, claim.delays, functional, [disturbance(loop, claim.gain)], tick, regions)


def _check_throughout(
    loop: Loop,
    delays: DelayRange | None,
    functional: Functional,
    imperfections: list[Imperfection],
    tick: Tick,
    regions: Regions,
) -> None:
    if delays is not None:
        in_order = loop.least("true_delay") <= delays.low <= delays.about <= delays.high
        require(in_order, "the delays are negative or out of order")
        loop = loop.varied("true_delay", delays.about)
        imperfections = [*imperfections, *delay_error(loop, delays)]
    conditions = Conditions(loop, functional, imperfections, tick, regions)
    conditions.check_above(0.0)
    conditions.check_falling(ONLY_AS_GIVEN)
