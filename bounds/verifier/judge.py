"""Decides whether verified claims add up to what a file requires: docs/theory/verdict.md.

Both `check` and `verify` get their verdict here. Whatever this module does not know is not proved.
"""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from bounds.core.boxes import Box, uncovered
from bounds.core.loop import Loop
from bounds.core.points import parameters_of
from bounds.core.statement import DelayRange, Starts, Statement

# When the first figure of a property is at least as strong as the second.
AT_LEAST_AS_STRONG = {"decay_rate": operator.ge} | dict.fromkeys(("overshoot", "gain", "sensitivity"), operator.le)
SETS = {"spread", "delays", "parameters"}

# The keys of `require`: those that name a property of `Statement`, and those that give a range of delays.
PROPERTY_KEYS = {"decay_rate": "decay_rate", "disturbance_gain": "gain", "sensitivity": "sensitivity"}
DELAY_KEYS = {"delay": False, "varying_delay": True}


def required(loop: Loop, require: Mapping[str, Any]) -> dict[str, list[Statement]]:
    """What each key asks: its property, over every combination of the required ranges. An unknown key is left out."""
    far = require.get("spread", Fraction(1))
    spread = (min(far, Fraction(1)), max(far, Fraction(1)))
    ranges = {
        key: DelayRange(low, high, (low + high) / 2, varying)
        for key, varying in DELAY_KEYS.items()
        for low, high in ([require[key]] if key in require else [])
    }

    def everywhere(**asked: Any) -> list[Statement]:
        return [
            Statement(spread=spread, delays=delays, parameters=parameters_of(loop), **asked)
            for delays in (None, *ranges.values())
        ]

    statements = {
        key: [Statement(spread=spread, delays=delays, parameters=parameters_of(loop))] for key, delays in ranges.items()
    }
    for key, own in PROPERTY_KEYS.items():
        # To a statement, a figure of 0 is none at all. That suits a rate, but no claim meets a gain of 0.
        if key in require and (require[key] or own == "decay_rate"):
            statements[key] = everywhere(**{own: require[key]})
    if "region" in require:
        statements["region"] = everywhere(region=starts_asked(require))
    return {**statements, "spread": everywhere()} if "spread" in require else statements


def starts_asked(require: Mapping[str, Any]) -> Starts:
    """Of a loop with limits. Without a region, that is any start."""
    return Starts(tuple(require.get("region", ())))


def local_stability(loop: Loop) -> Statement:
    """With limits, it takes a claim about the clipped loop, from whatever region."""
    starts = Starts((Fraction(0),) * loop.states) if loop.controller.limits else None
    return Statement(parameters=parameters_of(loop), region=starts)


def recoveries(loop: Loop, require: Mapping[str, Any]) -> list[Statement]:
    """From where a loop with limits must recover, over every combination of the required ranges."""
    everywhere = required(loop, {**require, "region": starts_asked(require).bounds})["region"]
    return everywhere if loop.controller.limits else []


def asked_of(loop: Loop, require: Mapping[str, Any]) -> dict[str, list[Statement]]:
    """The keys' statements, and that of "stability". With limits, each that asks only for stability is about the
    clipped loop: from any start, unless the key `region` says how far.
    """
    asked = {**required(loop, require), "stability": [Statement(parameters=parameters_of(loop))]}
    if not loop.controller.limits:
        return asked
    starts = local_stability(loop).region if "region" in require else starts_asked(require)
    return {
        key: [replace(own, region=starts) if own.said.keys() <= SETS else own for own in statements]
        for key, statements in asked.items()
    }


def widest_region(loop: Loop, claims: Iterable[Statement], statements: Iterable[Statement]) -> Starts | None:
    """Of the claims' regions, the widest that they prove over all these statements' sets of loops."""
    claims, statements = list(claims), list(statements)
    regions = dict.fromkeys(claim.region for claim in claims if claim.region)
    proved = (own for own in regions if all(entails(loop, claims, replace(s, region=own)) for s in statements))
    return max(proved, key=lambda own: (not own.bounds, own.bounds), default=None)


def unmet(loop: Loop, claims: Iterable[Statement], require: Mapping[str, Any]) -> list[str]:
    """What verified claims leave unproved: "stability", and keys of `require`. A PASS is an empty list."""
    claims, asked = list(claims), asked_of(loop, require)
    return [
        key
        for key in ("stability", *require)
        if key not in asked or not all(entails(loop, claims, statement) for statement in asked[key])
    ]


def entails(loop: Loop, claims: Iterable[Statement], wanted: Statement) -> bool:
    return not gaps(loop, claims, wanted)


def gaps(loop: Loop, claims: Iterable[Statement], wanted: Statement) -> list[Box]:
    """Where in its set of loops `wanted` does not follow from the claims."""
    about_loop = (claim for claim in claims if loop.controller.limits or not claim.region)
    return uncovered(box_of(loop, wanted), (box_of(loop, claim) for claim in about_loop if counts(claim, wanted)))


def counts(claim: Statement, wanted: Statement) -> bool:
    """Whether the claim gives all that is wanted, on its own part of the set."""
    said, asked = claim.said, wanted.said
    # A claim of growth, or about the modes within a radius, says nothing of this loop's stability.
    if not {*said, *asked} <= {*AT_LEAST_AS_STRONG, *SETS, "region"}:
        return False
    # A claim without a region is only about the loop while nothing clips.
    if wanted.region and not (claim.region and claim.region.holds(wanted.region)):
        return False
    # A negative rate is growth, and a negative gain or factor would pass for the strongest.
    if any(said[key] < 0 for key in said.keys() & AT_LEAST_AS_STRONG):
        return False
    if wanted.delays and wanted.delays.varying:
        # Ranges that adjoin say nothing of a delay that moves from one to the other.
        own = claim.delays
        if not (own and own.varying and own.low <= wanted.delays.low and wanted.delays.high <= own.high):
            return False
    for moving in (own for own in wanted.parameters if own.varying):
        pieces = (own for own in claim.parameters if own.name == moving.name and own.varying)
        if not any(own.low <= moving.low and moving.high <= own.high for own in pieces):
            return False
    return all(
        key in said and holds(said[key], asked[key]) for key, holds in AT_LEAST_AS_STRONG.items() if key in asked
    )


def box_of(loop: Loop, statement: Statement) -> Box:
    """The statement's set of loops, by the names of `bounds.core.quantities`."""
    delays = statement.delays[:2] if statement.delays else (loop.delay, loop.delay)
    ranges = {own.name: (own.low, own.high) for own in statement.parameters}
    parameters = {own.axis: ranges.get(own.name, (own.nominal, own.nominal)) for own in parameters_of(loop)}
    return {"spread": (min(statement.spread), max(statement.spread)), "true_delay": delays, **parameters}
