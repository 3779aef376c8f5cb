"""Re-proves a certificate, with no solver."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from bounds import verifier
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.runtime.deadline import Deadline, OutOfTime
from certify.analysis.runtime import numerical_work
from certify.building.problem import Problem
from certify.common.errors import InputError


@dataclass(frozen=True, eq=False)
class Audit:
    """`objection` is None if every claim is proved. `matched` is None without a problem to compare."""

    name: str
    loop: Loop
    claims: Sequence[Claim]
    given: Problem | None
    matched: bool | None
    objection: str | None


def audit(name: str, loop: Loop, claims: Sequence[Claim], given: Problem | None, deadline: Deadline) -> Audit:
    if given and (difference := _difference(loop, given.loop)):
        objection = f"the certificate is for another system: its {difference} differs"
        return Audit(name, loop, claims, given, False, objection)
    return Audit(name, loop, claims, given, True if given else None, _objection(loop, claims, deadline))


def all_of_growth(claims: Sequence[Claim]) -> bool:
    """Whether it is a certificate of instability."""
    return bool(claims) and all(claim.growth_rate for claim in claims)


def _covers_as_given(loop: Loop, claim: Claim) -> bool:
    if claim.delays and not claim.gain:
        return claim.delays.low <= loop.delay <= claim.delays.high
    return bool(claim.overshoot) and min(claim.spread) <= 1 <= max(claim.spread)


def _objection(loop: Loop, claims: Sequence[Claim], deadline: Deadline) -> str | None:
    if not all_of_growth(claims) and not any(_covers_as_given(loop, claim) for claim in claims):
        return "no claim says that the system itself is stable"
    if not all_of_growth(claims) and any(claim.growth_rate for claim in claims):
        return "it claims both stability and instability"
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
    parts = {
        "delay": "delay",
        "modes": "set of modes",
        "sample_time": "sample time",
        "controller": "controller",
        "centre": "average",
    }
    # The same rules can be written in several ways.
    bare = [loop.with_any_switching(loop.modes) for loop in (first, second)]
    for key, name in parts.items():
        if not _equal(*(getattr(loop, key) for loop in bare)):
            return name
    if first.rules != second.rules:
        return "dwell time" if first.rules.plain and second.rules.plain else "rule for switching"
    return None


def _equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return all(_equal(getattr(first, own.name), getattr(second, own.name)) for own in fields(first) if own.compare)
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    return np.array_equal(first, second)
