"""The fastest provable decay rate, and the overshoot that goes with slower ones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from bounds import verifier
from bounds.core.claims import Claim, FunctionalProof
from bounds.core.exact import round_down, round_up
from bounds.methods.functional.readout import decay_claim
from bounds.numeric.galerkin import MOST_RATE_TIMES_DELAY
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.proving.line_search import LineSearch, allowance_for
from bounds.proving.prover import Prover
from bounds.verifier.maximum import MaximumProof
from bounds.verifier.piecewise import PiecewiseProof

TRADE_OFF = (Fraction(8, 10), Fraction(4, 10))
FIRST_SHARES = (0.95, 0.75)  # of the slowest decay found
# A thrifty prover seeks the least overshoot at every rate with templates up to the first, and at one up to the second.
ALL_RATES_SECONDS, ONE_RATE_SECONDS = 0.06, 0.6


def proof_with_rate(model: Model, prover: Prover, template: Template, limit: float) -> Claim | None:
    """Where verifying is what takes the time, the proof of stability had better have a good rate already."""
    rates = (round_down(share * _useful(model, limit), 3) for share in FIRST_SHARES if limit > 0)
    return next(filter(None, (prover.attempt(Goal(model, decay_rate=rate), template) for rate in rates)), None)


def faster_rate(model: Model, prover: Prover, template: Template, limit: float) -> tuple[Claim, Template] | None:
    """The fastest verified rate, between 0 (proved by `template`) and the worst signal's `limit`."""
    if limit <= 0:
        return None
    seconds = template.seconds
    allowance = max(0.5, min(6 * seconds, 1 + 2 * seconds)) if prover.thrifty else allowance_for(template, 1.5)
    search = LineSearch(prover, lambda rate: Goal(model, decay_rate=rate), 0, _useful(model, limit), 0.01, allowance)
    return (proved.claim, proved.template) if (proved := search.run(template)) else None


def _useful(model: Model, limit: float) -> float:
    return min(limit, MOST_RATE_TIMES_DELAY / model.time_unit) if model.delayed else limit


def rate_from_slack(model: Model, prover: Prover, stable: Claim, limit: float) -> Claim:
    """A small rate that the matrices of a bare proof of stability prove too, for when no solve found one."""
    for power in range(1, 11):
        claim = _at_rate(model, stable, round_down(abs(limit) / 6**power, 2))
        if claim and verifier.objection(model.loop, claim, prover.deadline.check) is None:
            return claim
    return stable


def _at_rate(model: Model, stable: Claim, rate: Fraction) -> Claim | None:
    proof = stable.proof
    if isinstance(proof, FunctionalProof):
        return decay_claim(model, replace(proof.functional, rate=rate + proof.functional.lead))
    if isinstance(proof, MaximumProof):
        proof = replace(proof, maximum=replace(proof.maximum, functional=replace(proof.maximum.functional, rate=rate)))
    elif isinstance(proof, PiecewiseProof):
        functional = replace(proof.piecewise.functional, rate=rate)
        proof = replace(proof, piecewise=replace(proof.piecewise, functional=functional))
    else:
        return None
    overshoot = round_up(float(stable.overshoot) * math.exp(min(float(rate * model.loop.span), 100)), 4)
    return replace(stable, decay_rate=rate, overshoot=overshoot, proof=proof)


def trade_off(model: Model, prover: Prover, fastest: Claim, template: Template, required: Fraction) -> Iterator[Claim]:
    """Claims of least overshoot at fixed shares of the fastest rate, and at that rate itself.

    Fixed shares keep the rates independent of the units, which the overshoot is not. A `required`
    rate takes the place of the faster share if that falls short of it.
    """
    if prover.thrifty and template.seconds > ONE_RATE_SECONDS:
        return
    only_one = template.mostly_verifying or (prover.thrifty and template.seconds > ALL_RATES_SECONDS)
    useful, slow = (round_down(fastest.decay_rate * share, 3) for share in TRADE_OFF)
    rates = (required if useful < required < fastest.decay_rate else useful, slow)
    for rate in rates[:1] if only_one else rates:
        if claim := prover.tightened(Goal(model, decay_rate=rate), template):
            yield claim
    if not only_one:
        yield prover.tightened(Goal(model, decay_rate=fastest.decay_rate), template, fastest) or fastest
