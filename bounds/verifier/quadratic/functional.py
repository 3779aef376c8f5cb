"""What a quadratic functional proves: Theorems 1, 2, 5 and 6 of docs/theory/proof.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bounds.core.claims import Claim, Functional, FunctionalProof, RadiusProof, Track
from bounds.core.load import is_stored
from bounds.core.loop import ZERO, Loop
from bounds.core.statement import ONLY_AS_GIVEN
from bounds.verifier.balls import Tick, ball, require
from bounds.verifier.claimed import about, require_overshoot
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.course import Course
from bounds.verifier.quadratic.imperfections.delay_error import by_moments, delay_error
from bounds.verifier.quadratic.imperfections.disturbance import disturbance
from bounds.verifier.quadratic.imperfections.mode_error import mode_error
from bounds.verifier.quadratic.imperfections.sensitivity import sensitivity
from bounds.verifier.quadratic.tracks import Region

Regions = Sequence[Region]


def check_envelope(loop: Loop, claim: Claim, proof: FunctionalProof, tick: Tick, regions: Regions = ()) -> None:
    rate = proof.functional.rate
    require(0 <= claim.decay_rate <= proof.functional.decay_rate, "the decay rate is not the one proved")
    require(0 < proof.lower <= proof.upper < np.inf, "the bounds on V are not positive and in order")
    overshoot = (
        ball(rate * loop.span + proof.functional.level_range).exp() * (2 * ball(proof.upper) / proof.lower).sqrt()
    )
    require_overshoot(claim, overshoot * Course(loop, proof.functional).detour(ball(rate)))
    conditions = Conditions(loop, proof.functional, (), tick, regions)
    conditions.check_above(proof.lower)
    conditions.check_below(proof.upper)
    conditions.check_falling(claim.spread)


def check_radius(loop: Loop, claim: Claim, proof: RadiusProof, tick: Tick) -> None:
    functional, radius = proof.functional, claim.radius
    require(len(loop.plant_delays) == 1, "a radius needs one delay for all modes")
    require(len(functional.P) == 1 and functional.rate == 0, "a radius needs one P, at rate 0")
    require(radius >= 0 and min(proof.multipliers) > 0, "the radius or a multiplier is negative")
    at_centre = loop.with_any_switching(loop.spread(ZERO).modes[:1])
    held = replace(functional, tracks=(Track(0, (ZERO,), (0,), ((),)),))
    conditions = Conditions(at_centre, held, [mode_error(at_centre, radius, proof.multipliers)], tick)
    conditions.check_above(0.0)
    conditions.check_falling(ONLY_AS_GIVEN, "throughout the radius")


def check_functional(loop: Loop, claim: Claim, functional: Functional, tick: Tick, regions: Regions = ()) -> None:
    """A decay rate, a gain or a sensitivity, with no overshoot, over any spreads and delays."""
    imperfections = []
    if claim.gain:
        require(loop.disturbances > 0, "the loop has no disturbance")
        require(claim.gain > 0 and functional.rate == 0, "a gain must be positive, and proved at rate 0")
        imperfections.append(disturbance(loop, claim.gain))
    require(0 <= claim.decay_rate <= functional.decay_rate, "the decay rate is not the one proved")
    if claim.delays is not None:
        loop = about(loop, claim.delays)
        # A stored load has no slope.
        stored = is_stored(loop, claim)
        imperfections += [by_moments(loop, claim.delays)] if stored else delay_error(loop, claim.delays)
    if claim.sensitivity:
        require(claim.sensitivity > 0 and functional.rate == 0, "a sensitivity must be positive, and proved at rate 0")
        imperfections.append(sensitivity(loop, claim))
    conditions = Conditions(loop, functional, imperfections, tick, regions)
    conditions.check_above(0.0)
    conditions.check_falling(claim.spread)
