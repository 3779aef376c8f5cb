"""What is proved of a loop with limits, and what holds only while nothing clips."""

from collections.abc import Iterator
from typing import Any

from bounds.core.loop import Loop
from bounds.core.statement import ANY_START
from bounds.cover.worst_case import Unstable
from bounds.numeric.candidates import Counterexample
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.building.anti_windup import tracking_times
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reading.controller.domain import given_in_z
from certify.reporting.describe import describe_limits, describe_signal, describe_starts
from certify.reporting.markup import blocks, figure, short
from certify.reporting.numbers import json_lower
from certify.reporting.ranges import describe_point


def region_data(findings: Findings) -> Any:
    """Where nothing is proved, the widest bounds are 0."""
    loop, region = findings.problem.loop, findings.region
    if not loop.controller.limits:
        return None
    if region == ANY_START:
        return "any"
    return [json_lower(bound) for bound in region.bounds] if region else [0.0] * loop.states


def region_note(findings: Findings) -> str | None:
    """It follows the words "With its limits"."""
    if not findings.problem.loop.controller.limits or findings.evidence.status is not Status.STABLE:
        return None
    if findings.region is None:
        return "no region is proved" + " over all the required ranges" * (findings.status is Status.STABLE) + "."
    ranged = ", over all the required ranges" * any(own.said.keys() - {"region"} for own in findings.recoveries)
    return f"the loop is proved to recover from {describe_starts(findings.region)}{ranged}."


def why_not_stable(findings: Findings) -> str | None:
    """The verdict's reason, where the loop is stable while nothing clips but not proved so with its limits."""
    problem, lost = findings.problem, findings.figures.search.lost
    if findings.evidence.status is not Status.STABLE or findings.status not in (Status.UNSTABLE, Status.UNDECIDED):
        return None
    if not problem.loop.controller.limits or not findings.figures.envelopes:
        return None
    remedy = " Give require.region, the starts that matter." * ("region" not in problem.requirements)
    if lost:
        if findings.status is Status.UNSTABLE and lost.counterexample.proved:
            cause = "An unstable plant can't recover from every start with a limited input"
            return f"{cause}: {describe_loss(lost, problem.loop)}.{remedy}"
        return f"With its limits, {describe_loss(lost, problem.loop)}.{remedy}"
    why = "the closed form does not cover limits" if findings.method == "closed-form" else "no proof was found"
    asked = "any region" if "region" in problem.requirements else "every start"
    late = ", and the time limit stopped the search" * findings.hurried
    return f"Undecided: the loop is stable while nothing clips, but for recovery from {asked} {why}{late}.{remedy}"


def describe_loss(lost: Unstable, loop: Loop) -> str:
    found, place = lost.counterexample, describe_point(lost.point, loop)
    how = "proved" if found.proved else "simulated, not proved"
    return (
        f"at {place} " * bool(place)
        + f"the loop is lost from X(0) = {_start(found)} under {describe_signal(found.signal)} ({how})"
    )


def loss_section(findings: Findings, lost: Unstable, written: bool) -> str:
    found = lost.counterexample
    if found.proved:
        basis = "Ball arithmetic shows that no input within the limits, from any controller, stops that growth."
    else:
        basis = "This is numerical evidence from the simulator."
    course = (
        f"grows at a rate of about {short(found.growth_rate)}" if found.growth_rate else "swings on between its limits"
    )
    drawn = written and bool(findings.refutation and findings.refutation.replay)
    return blocks(
        "## A start from which the loop is lost",
        f"With no stored input and the controller at rest, {describe_loss(lost, findings.problem.loop)}.\n"
        f"It {course}. {basis}",
        figure("counterexample", "The run from that start, with the limits", drawn),
        "Replay it with `certify simulate counterexample.json`." if written else None,
        "`certify verify certificate-unstable.json` proves it again." if written and found.claim else None,
    )


def limits_section(findings: Findings, written: bool) -> str | None:
    problem, region, runs = findings.problem, findings.region, findings.simulation.clipped
    if not problem.loop.controller.limits:
        return None
    note, apart = region_note(findings), written and bool(findings.region_claims) and not findings.certified
    return blocks(
        "## The actuator's limits",
        " ".join(_as_built(problem)),
        note
        and f"With these limits, {note}"
        + " Those starts have no stored input, and the controller at rest." * bool(region and region.bounds)
        + " It then converges exponentially, under every allowed switching signal." * bool(region),
        "`certify verify certificate-region.json` proves that again." if apart else None,
        figure("region", "The proved region, and runs from its corners", written and bool(runs.corners)),
        "Every other figure in this report is about the loop while nothing clips, unless it shows the limits: the "
        "decay rates, the envelope, the tolerated delay, the radius, any gain, the step figures and the margins.",
        set_point_note(findings),
        figure("clipped_step", "A unit step in the set point, with the limits", written and bool(runs.step)),
    )


def set_point_note(findings: Findings) -> str | None:
    if findings.region is None:
        return None
    if findings.region.bounds:
        return (
            "The region is about a set point of 0. Another one uses up some of each input's room. The region then lies "
            "about that steady state, in a mode that is held, and shrinks by the largest share of room that is used."
        )
    nominal = any(claim.region == ANY_START and not claim.delays for claim in findings.region_claims)
    if not nominal:
        return "Under a constant set point, the loop converges to any steady state that all its modes share."
    where = "at the given delay" + ", for the nominal plant" * bool(findings.problem.loop.family)
    return (
        "Under any constant set point, even one that the limits put out of reach, all runs with the same switching "
        f"converge to each other {where}. So in a held mode the loop settles, and nothing winds up."
    )


def _as_built(problem: Problem) -> Iterator[str]:
    loop, given = problem.loop, problem.document["controller"]
    yield f"U is clipped to {describe_limits(loop)}."
    if loop.assumed_delays or "observer" in given or problem.predictor == "smith":
        yield "What the controller stores and models is the clipped U."
    chosen = "" if "anti_windup" in given else " (the default)"
    if "pid" in given and (times := [short(float(time)) for time in tracking_times(loop, given) if time]):
        yield f"The integral is held back by back-calculation, with a tracking time of {' and '.join(times)}{chosen}."
    elif loop.controller.tracking.any():
        rows = -loop.controller.tracking * (loop.sample_time if given_in_z(given) else 1)
        last = max(k for k, row in enumerate(rows) if row.any())
        gain = "; ".join(" ".join(map(decimal, row)) for row in rows[: last + 1])
        yield f"The anti-windup's gain from U less the law's value to the first states is `[{gain}]`{chosen}."
    elif loop.size > loop.states and not loop.law:
        yield "There is no anti-windup."


def _start(found: Counterexample) -> str:
    entries = ", ".join(f"{entry + 0.0:.6g}" for entry in found.x0)
    return entries if len(found.x0) == 1 else f"({entries})"
