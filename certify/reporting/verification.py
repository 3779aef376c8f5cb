"""What a certificate was found to prove, in words."""

import json
from collections.abc import Iterator

from bounds.verifier import judge
from certify.analysis.audit import Audit
from certify.common.text import plain, shortened
from certify.reporting.describe import describe_loop, describe_requirement, unclipped
from certify.reporting.ranges import describe_cover, describe_point


def audit_reason(found: Audit) -> str:
    if found.objection is not None:
        return found.objection
    if found.given:
        place = describe_point(found.point or {}, found.given.loop)
        whose = f"the system given ({describe_loop(found.given.loop)})" + f", at {place}" * bool(place)
    else:
        quoted = plain(json.dumps(shortened(found.name, 80), ensure_ascii=False))
        whose = (
            f"its own system ({describe_loop(found.loop)}), which was not compared with a file; it is named {quoted}"
        )
    if found.of_growth:
        return f"this certificate proves INSTABILITY, and is no PASS. Growth is proved for {whose}"
    return f"every claim is proved for {whose}" + ", but that is no PASS: it requires more" * bool(found.unmet)


def requirement_lines(found: Audit) -> Iterator[str]:
    """Of a valid proof of stability that was compared with a file."""
    if found.given is None or found.objection is not None or found.of_growth:
        return
    loop, unmet = found.given.loop, found.unmet or ()
    asked = judge.asked_of(loop, found.given.requirements)
    if "stability" in unmet and loop.controller.limits:
        yield "Recovery from any start, which a file with limits and no region requires: NOT PROVED"
    for key, value in found.given.requirements.items():
        _, left = describe_cover(asked.get(key, ()), found.claims, loop)
        outcome = (
            "NOT PROVED" + f" at {left}" * bool(left)
            if key in unmet
            else "proved" + unclipped(loop) * (key in judge.PROPERTY_KEYS)
        )
        yield f"Required {describe_requirement(key, value, loop)}: {outcome}"
