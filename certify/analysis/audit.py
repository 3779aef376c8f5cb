"""Re-proves a certificate, with no solver, and asks the judge what it amounts to."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bounds import verifier
from bounds.core.boxes import Point, contains
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.core.points import given_point, only_at, parameters_of, values_at
from bounds.core.statement import Statement
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.process import numerical_work
from bounds.verifier import judge
from certify.building.problem import Problem
from certify.common.errors import InputError

PARTS = {"modes": "set of modes", "centre": "average"}  # the fields of a loop that have other names for a user


@dataclass(frozen=True, eq=False)
class Audit:
    """`objection` is None if every claim is proved. `matched` is None without a problem to compare.

    `point` is where, within the ranges that the problem requires, the certificate's loop lies.
    """

    name: str
    loop: Loop
    claims: Sequence[Claim]
    given: Problem | None
    matched: bool | None
    objection: str | None
    point: Point | None = None

    @property
    def of_growth(self) -> bool:
        return all_of_growth(self.claims)

    @property
    def unmet(self) -> list[str] | None:
        """What the problem requires and the certificate does not prove."""
        if self.given is None:
            return None
        return judge.unmet(self.given.loop, self.claims if self.objection is None else (), self.given.requirements)


def audit(name: str, loop: Loop, claims: Sequence[Claim], given: Problem | None, deadline: Deadline) -> Audit:
    if given is None:
        return Audit(name, loop, claims, None, None, _objection(loop, claims, deadline))
    point = _required_point(loop, given) if all_of_growth(claims) else None
    if difference := _difference(loop, only_at(given.loop, point) if point else given.loop):
        objection = f"the certificate is for another system: its {difference} differs"
        return Audit(name, loop, claims, given, False, objection)
    asked = judge.starts_asked(given.requirements)
    if any(claim.growth_rate and claim.region and not asked.holds(claim.region) for claim in claims):
        return Audit(name, loop, claims, given, False, "its lost start is not within the system's require.region")
    return Audit(name, loop, claims, given, True, _objection(loop, claims, deadline), point)


def all_of_growth(claims: Sequence[Claim]) -> bool:
    """Whether it is a certificate of instability."""
    return bool(claims) and all(claim.growth_rate for claim in claims)


def _required_point(loop: Loop, given: Problem) -> Point | None:
    """The point at which the problem's loop would be this one, if the problem requires stability there."""
    if given_point(loop).keys() != given_point(given.loop).keys():
        return None
    with suppress(ZeroDivisionError):
        there = given.loop.at_parameters(values_at(loop, {}))
        delay = given.loop.delay + loop.delay - there.delay
        point = {**given_point(loop), "spread": _spread_of(loop, there), "true_delay": delay}
        asked = [own for statements in judge.required(given.loop, given.requirements).values() for own in statements]
        boxes = (judge.box_of(given.loop, own) for own in (Statement(parameters=parameters_of(given.loop)), *asked))
        return point if any(contains(box, point) for box in boxes) else None
    return None


def _spread_of(loop: Loop, given: Loop) -> Fraction:
    """By the first entry that a spread moves. The loops are compared whole afterwards."""
    for plant, original in zip(loop.plants, given.plants):
        for moved, own, shared in zip(plant, original, given.centre):
            for entry, first, centre in zip(moved.flat, own.flat, shared.flat):
                if first != centre:
                    return Fraction((entry - centre) / (first - centre))
    return Fraction(1)


def _objection(loop: Loop, claims: Sequence[Claim], deadline: Deadline) -> str | None:
    if not all_of_growth(claims) and any(claim.growth_rate for claim in claims):
        return "it claims both stability and instability"
    if not all_of_growth(claims) and not judge.entails(loop, claims, judge.local_stability(loop)):
        ranges = " throughout its parameters' ranges" * bool(loop.family)
        return f"no claim says that the system itself is stable{ranges}"
    with numerical_work():
        for index, claim in enumerate(claims, 1):
            try:
                objection = verifier.objection(loop, claim, deadline.check)
            except OutOfTime:
                raise InputError(f"time limit: reached before claim {index} was judged; raise it") from None
            if objection is not None:
                return f"claim {index} is not proved: {objection}"
    return None


def _difference(first: Loop, second: Loop) -> str | None:
    """Every field is compared, so that a new one can't be overlooked."""
    if not _equal(first.family, second.family):
        return "dependence on parameters, or a range of them,"
    # The same rules can be written in several ways, so they are compared apart.
    bare = [loop.with_any_switching(loop.modes) for loop in (first, second)]
    for key in dict.fromkeys(["delay", "sample_time", *(own.name for own in fields(Loop))]):
        if not _equal(*(getattr(loop, key) for loop in bare)):
            return PARTS.get(key, key.replace("_", " "))
    if first.rules != second.rules:
        return "dwell time" if first.rules.plain and second.rules.plain else "set of switching rules"
    return None


def _equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        alike = type(first) is type(second)
        return alike and all(
            _equal(getattr(first, own.name), getattr(second, own.name)) for own in fields(first) if own.compare
        )
    if isinstance(first, tuple):
        return isinstance(second, tuple) and len(first) == len(second) and all(map(_equal, first, second))
    return np.array_equal(first, second)
