"""Stepped claims for the tests, and ways to alter them."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

from bounds.methods.stepped.periodic import Periodic
from bounds.methods.stepped.stages import knots_for
from bounds.methods.stepped.stays import Stays
from bounds.methods.stepped.templates import STEPPED
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from tests.test_bounds.sampled.sampled_loops import general, scalar

HALF = Fraction(1, 2)


def proved(loop, **wanted):
    """The first claim of a quick stepped template, which the verifier must accept."""
    goal = Goal(build_model(loop), **wanted)
    templates = sorted(
        (template for template in STEPPED.offers(goal) if template.seconds < 0.5),
        key=lambda template: template.seconds,
    )
    claim = next(filter(None, (template.attempt(goal, NEVER, False) for template in templates)), None)
    assert claim is None or objection(loop, claim) is None
    return claim


def altered(claim, **changes):
    return replace(claim, proof=replace(claim.proof, **changes))


def with_item(items, index, **changes):
    return (*items[:index], replace(items[index], **changes), *items[index + 1 :])


@cache
def stays_claim():
    loop = general(dwell=0.8)
    return loop, Stays(2, 5)(Goal(build_model(loop), decay_rate=Fraction(1, 10)), NEVER, True)


@cache
def clocked_claim():
    loop = scalar([0.4, -0.2], -1.2, 0.7, 0.5, dwell=0.8, inputs=[1, 1.4])
    goal = Goal(build_model(loop), decay_rate=Fraction(1, 10))
    return loop, Periodic(knots_for(goal, 1), 1, loop.rules)(goal, NEVER, False)
