"""Each requirement's outcome in words, with what it covers or where it fails."""

from collections.abc import Iterator

from bounds.core.points import moving_axes
from bounds.core.quantities import SPREAD
from bounds.cover.worst_case import Shortfall, Unstable
from bounds.verifier.judge import DELAY_KEYS, PROPERTY_KEYS, box_of, entails
from certify.analysis.check.findings import Findings
from certify.analysis.check.requirements import Requirement
from certify.analysis.check.verdict import Status
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reporting.check.notes.clipping import describe_loss
from certify.reporting.describe import describe_requirement, describe_signal, unclipped
from certify.reporting.ranges import describe_box, describe_cover, describe_point, joined

# What a measured value that is worse than the required one means, for each field of `Statement`.
SHORTFALLS = {
    "decay_rate": "one signal decays at only about {:.5g}",
    "gain": "one disturbance has a gain of about {:.5g}",
    "sensitivity": "one load has a gain of about {:.5g}",
}


def title(need: Requirement, findings: Findings) -> str:
    return describe_requirement(need.key, need.value, findings.problem.loop)


def detail(need: Requirement, findings: Findings) -> str:
    loop = findings.problem.loop
    if need.proved:
        return _extent(need, findings)
    if isinstance(need.against, Unstable) and need.against.counterexample.lost:
        return describe_loss(need.against, loop)
    if need.against:
        place = describe_point(need.against.point, loop)
        return f"at {place} " * bool(place) + _refuting(need.against)
    if findings.status is not Status.STABLE:
        return "stability itself is not proved"
    if findings.method == "closed-form":
        return "the closed form gives only a slow decay rate, for the modes and the delay as given"
    late = ", and the time limit stopped the search" * findings.hurried
    proved, left = describe_cover(need.statements, findings.certified, loop)
    partly, where = f"it is proved at {proved}; but " * bool(proved), f" at {left}" * bool(left)
    return f"{partly}no proof was found{where}, though nothing was found against it{late}"


def outcome_lines(findings: Findings) -> Iterator[str]:
    """One for each requirement, but those that fail for one reason share a line."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for need in findings.requirements:
        groups.setdefault((need.outcome, detail(need, findings), need.key * need.proved), []).append(
            title(need, findings)
        )
    for (outcome, why, _), titles in groups.items():
        yield f"Required {joined(titles)}: {outcome}; {why}."


def in_order_of_cause(findings: Findings) -> list[Requirement]:
    """Those not proved. A range that fails is the cause of any rate or gain that fails over it."""
    unmet = (need for need in findings.requirements if not need.proved)
    return sorted(unmet, key=lambda need: (not need.against, need.key in PROPERTY_KEYS, need.key not in DELAY_KEYS))


def idle_requirements(problem: Problem) -> Iterator[str]:
    """A warning for each range that holds no other loop than the given one."""
    loop, required = problem.loop, problem.requirements
    if "spread" in required and (why := "it is 1" if required["spread"] == 1 else SPREAD.why_fixed(loop)):
        yield f"require.spread varies nothing, as {why}. A spread scales only each mode's A and B about the centre."
    for key in DELAY_KEYS.keys() & required.keys():
        if tuple(required[key]) == (loop.delay, loop.delay):
            yield f"require.{key} varies nothing, as it holds only the given delay of {decimal(loop.delay)}."
        elif not any(mode.B.any() for mode in loop.modes):
            yield f"require.{key} varies nothing, as no input reaches the plant."


def as_given(findings: Findings) -> str:
    """What a figure covers that is not a requirement's."""
    loop, spread = findings.problem.loop, " and spread" * ("spread" in findings.problem.requirements)
    return ("for the nominal plant" if loop.family else f"at the given delay{spread}") + unclipped(loop)


def _extent(need: Requirement, findings: Findings) -> str:
    loop, statements = findings.problem.loop, need.statements
    widest = [own for k, own in enumerate(statements) if not any(entails(loop, [s], own) for s in statements[k + 1 :])]
    boxes = [(box_of(loop, own), moving_axes(own)) for own in widest]
    if SPREAD.why_fixed(loop):
        boxes = [({axis: side for axis, side in box.items() if axis != "spread"}, moving) for box, moving in boxes]
    places = "; and at ".join(describe_box(box, loop, moving) or "the given delay" for box, moving in boxes)
    unchanged = ", with the controller unchanged" * any(own.said.keys() & {"delays", "spread"} for own in widest)
    if need.key == "spread" and SPREAD.why_fixed(loop):
        return "it varies nothing, so it adds nothing to the other requirements"
    if need.key in PROPERTY_KEYS:
        return f"it holds at {places}{unchanged}{unclipped(loop)}"
    return f"{'it holds' if need.key == 'region' else 'stable'} at {places}{unchanged}"


def _refuting(found: Unstable | Shortfall) -> str:
    if isinstance(found, Shortfall):
        how = (
            f", at {found.frequency:.4g} radians per unit of time under {describe_signal(found.signal)}"
            if found.signal
            else ""
        )
        return f"{SHORTFALLS[found.name].format(found.value)}{how} (measured)"
    return f"the loop is unstable, and grows at a rate of about {found.counterexample.growth_rate:.4g}"
