"""The only source of PASS: it re-proves claims in ball arithmetic from the loop's exact numbers.

docs/theory/proof.md states the theorems that it checks. It imports neither a solver nor the code that poses
their problems.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from bounds.core.claims import Claim, ClosedFormProof, Functional, FunctionalProof, RadiusProof
from bounds.core.exact import precision
from bounds.core.loop import Loop
from bounds.core.statement import Statement
from bounds.verifier.balls import NotProved, Refuted, Tick, require
from bounds.verifier.clipped.functional import ClippedProof, check_clipped
from bounds.verifier.clipped.lost import LostStart, check_lost
from bounds.verifier.clipped.stepped import ClippedPeriodicProof, check_clipped_periodic
from bounds.verifier.closed_form import check_closed_form
from bounds.verifier.features import CONTINUOUS, LINEAR, features_of
from bounds.verifier.instability.cycle import CycleProof, check_cycle
from bounds.verifier.instability.root import RootDisc, check_root, check_sampled_root
from bounds.verifier.maximum import Maximum, MaximumProof, check_maximum, check_maximum_envelope
from bounds.verifier.parameters import enclosure
from bounds.verifier.piecewise import Piecewise, PiecewiseProof, check_piecewise, check_piecewise_envelope
from bounds.verifier.polynomial import PolynomialProof, check_polynomial
from bounds.verifier.quadratic.functional import check_envelope, check_functional, check_radius
from bounds.verifier.stepped.flow import PeriodicProof, check_periodic
from bounds.verifier.stepped.growth import SampledGrowth
from bounds.verifier.stepped.stays import SteppedProof, check_stepped


class Check(NamedTuple):
    """A theorem's conditions, and all that it knows: it refuses any other field of a claim or feature of a loop."""

    run: Callable[[Loop, Claim, Any, Tick], None]
    must_say: set[str]
    may_say: set[str]
    features: set[str]


PRECISIONS = (96, 320, 1280)
ENVELOPE, GROWTH = {"overshoot"}, {"growth_rate", "stays"}
DECAY, THROUGHOUT = {"decay_rate", "spread"}, {"decay_rate", "spread", "delays", "parameters", "gain", "sensitivity"}
CHECKS: dict[type, Check] = {
    ClosedFormProof: Check(
        check_closed_form, ENVELOPE, {"decay_rate"}, {"a delay", "a disturbance", "switching rules"}
    ),
    FunctionalProof: Check(check_envelope, ENVELOPE, DECAY, LINEAR),
    Functional: Check(check_functional, set(), THROUGHOUT, LINEAR),
    RadiusProof: Check(check_radius, {"radius"}, set(), LINEAR - {"scheduling"}),
    PiecewiseProof: Check(check_piecewise_envelope, ENVELOPE, DECAY, LINEAR),
    Piecewise: Check(check_piecewise, set(), THROUGHOUT, LINEAR),
    MaximumProof: Check(check_maximum_envelope, ENVELOPE, DECAY, LINEAR),
    Maximum: Check(check_maximum, set(), THROUGHOUT, LINEAR),
    PolynomialProof: Check(check_polynomial, ENVELOPE, DECAY, CONTINUOUS - {"a delay"}),
    SteppedProof: Check(check_stepped, ENVELOPE, DECAY, LINEAR),
    PeriodicProof: Check(check_periodic, set(), THROUGHOUT | ENVELOPE, LINEAR),
    RootDisc: Check(check_root, GROWTH, set(), CONTINUOUS),
    CycleProof: Check(check_cycle, GROWTH, set(), CONTINUOUS),
    SampledGrowth: Check(check_sampled_root, GROWTH, set(), LINEAR),
    ClippedProof: Check(check_clipped, {"region"}, {"spread", "delays", "parameters"}, LINEAR),
    ClippedPeriodicProof: Check(check_clipped_periodic, {"region"}, {"spread", "delays", "parameters"}, LINEAR),
    LostStart: Check(check_lost, GROWTH | {"region"}, set(), LINEAR),
}


STEPPED = (PeriodicProof, ClippedPeriodicProof)  # these shift all of the plant's delays by one amount


def unknown_to(kind: type, loop: Loop, statement: Statement) -> list[str]:
    """What the theorem for this kind of proof does not know, of the statement and of the loop."""
    check = CHECKS[kind]
    return sorted(statement.said.keys() - check.must_say - check.may_say) + sorted(features_of(loop) - check.features)


def objection(loop: Loop, claim: Claim, tick: Tick = lambda: None) -> str | None:
    """None if the claim is proved for this loop, or else the first condition that is not.

    `tick` is called between steps, so that a caller can interrupt by raising.
    """
    if min(loop.delay, loop.dwell_time, loop.sample_time, loop.taps[0]) < 0:
        return "a delay, the dwell time or the sample time is negative"
    if not loop.rules.consistent:
        return "the switching rules contradict each other"
    check = CHECKS.get(type(claim.proof))
    if check is None:
        return "no theorem has a proof of this kind"
    if unsaid := sorted(check.must_say - claim.said.keys()):
        return f"a proof of this kind needs its {unsaid[0].replace('_', ' ')} to be claimed"
    if unknown := unknown_to(type(claim.proof), loop, claim):
        return f"a proof of this kind does not cover {unknown[0].replace('_', ' ')}"
    if claim.stays and (breach := loop.rules.breach(claim.stays)):
        return breach
    try:
        cases = _cases(loop, claim)
    except Refuted as failure:
        return str(failure)
    return next(filter(None, (_failure(check, *case, tick) for case in cases)), None)


def _cases(loop: Loop, claim: Claim) -> list[tuple[Loop, Claim]]:
    """Claims about loops without parameters, which one proof must prove together: docs/theory/parameters.md."""
    if not claim.parameters:
        return [(loop.nominal, claim)]
    loops, delays, rigid = enclosure(loop, claim.parameters)
    require(not claim.overshoot, "a piece of the parameters' box has no overshoot")
    require(not (delays and claim.delays), "a range of delays is not covered beside a delay that has a parameter")
    require(rigid or type(claim.proof) not in STEPPED, "a stepped proof needs the delays to move together")
    delays = delays or claim.delays
    undelayed = delays and loops[0].plant_delays[0] + delays.about - loops[0].delay == 0
    require(not (undelayed and len(loops) > 1), "a parameter in C is not covered about a delay of 0")
    return [(own, replace(claim, parameters=(), delays=delays)) for own in loops]


def _failure(check: Check, loop: Loop, claim: Claim, tick: Tick) -> str | None:
    for bits in PRECISIONS:
        try:
            with precision(bits):
                check.run(loop, claim, claim.proof, tick)
            return None
        except Refuted as failure:
            return str(failure)
        except NotProved as failure:
            undecided = str(failure)
    return undecided
