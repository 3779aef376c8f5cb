"""Recovery of the clipped loop, by a quadratic functional: Theorem 1 of docs/theory/clipping.md."""

from dataclasses import dataclass

from flint import arb_mat

from bounds.core.claims import Claim, Functional
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, balls, congruent, diagonal, eye, require
from bounds.verifier.claimed import about
from bounds.verifier.clipped.level import check_level, require_limits
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.imperfections.clipping import clipping
from bounds.verifier.quadratic.imperfections.delay_error import delay_error


@dataclass(frozen=True, eq=False)
class ClippedProof:
    """`functional` falls while sector·y is within the limits, in the units of u. From any start, `sector` is 0.

    From a region, V stays below Σ ceiling[i]·X_i(0)².
    """

    functional: Functional
    sector: Array
    ceiling: Array


def check_clipped(loop: Loop, claim: Claim, proof: ClippedProof, tick: Tick) -> None:
    functional, starts = proof.functional, require_limits(loop, claim.region)
    require(functional.rate == 0, "the clipped loop must be proved at rate 0")
    require(proof.sector.shape == (loop.inputs, len(functional.basis)), "the sector does not fit this system")
    imperfections = [clipping(proof.sector)]
    if claim.delays is not None:
        loop = about(loop, claim.delays)
        imperfections += delay_error(loop, claim.delays, starts)
    conditions = Conditions(loop, functional, imperfections, tick)
    conditions.check_above(0.0)
    conditions.check_falling(claim.spread)

    dynamics, nodes = conditions.dynamics, [balls(P) for P in functional.P]
    # With no stored input and the controller at rest, X(0) is all that V and the constants depend on.
    into_xi, into_z = (eye(loop.states, size).transpose() for size in (loop.size, len(functional.basis)))
    forms = (own.initial_state(dynamics, conditions.weights) for own in conditions.imperfections if own.initial_state)
    owed = congruent(sum(forms, arb_mat(loop.size, loop.size)), into_xi)
    stored = [balls(segment.S) for segment in functional.segments for _ in range(segment.order)]
    floor = diagonal(eye(loop.size) * 0, *stored, eye(loop.inputs * len(dynamics.moments)) * 0)
    at_start = (congruent(P, dynamics.basis * into_z) + owed for P in nodes)
    at_least = (P + congruent(floor, dynamics.to_z) for P in nodes)
    check_level(loop, starts, dynamics.unscale * balls(proof.sector), proof.ceiling, at_start, at_least, tick)
