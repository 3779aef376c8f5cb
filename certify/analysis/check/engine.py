"""From a problem to its findings: the verdict, the sharpest claims, the cross-check and the requirements."""

from collections.abc import Sequence
from dataclasses import replace

from bounds.core.quantities import Quantity
from bounds.numeric.model import build_model
from bounds.runtime.deadline import MOST, NEARLY_ALL, Deadline
from bounds.simulator import Disturbance
from certify.analysis.check.delay_ranges import unstable_end
from certify.analysis.check.findings import Findings, Refutation
from certify.analysis.check.margins import find_margins
from certify.analysis.check.nearest import nearest_proved
from certify.analysis.check.requirements import judge
from certify.analysis.check.sharpening import sharpened
from certify.analysis.check.verdict import Status, gather
from certify.analysis.crosscheck.runs import CrossCheck, cross_check
from certify.analysis.runtime import Progress, numerical_work
from certify.building.problem import Problem

LAST_MOMENT = 1.0  # seconds that the cross-check gets even after the deadline, so that a late verdict is tested


def investigate(
    problem: Problem, method: str, seconds: float, margins: Sequence[Quantity], progress: Progress
) -> Findings:
    """`seconds` is for the verdict, and for each margin."""
    with numerical_work():
        deadline = Deadline(seconds)
        progress("looking for a counterexample or a proof")
        evidence = gather(problem.loop, problem.document.get("lyapunov_Q"), method, deadline.share(NEARLY_ALL))
        findings = Findings(problem, method, evidence)
        if evidence.status is Status.STABLE and evidence.model and method != "closed-form":
            findings = sharpened(findings, evidence.model, deadline.share(MOST), progress)
        progress("cross-checking by simulation")
        findings = _refuted(replace(findings, simulation=simulated_check(findings, deadline)), deadline)
        judged = tuple(judge(findings, key, value) for key, value in problem.requirements.items())
        findings = replace(findings, requirements=judged)
        if not margins:
            return _with_nearest(findings, deadline, progress)
        known = findings.evidence.claims[0] if findings.evidence.status is Status.STABLE else None
        return replace(findings, margins=find_margins(problem, margins, seconds, progress, known))


def simulated_check(findings: Findings, deadline: Deadline, brief: bool = False) -> CrossCheck:
    evidence = findings.evidence
    if evidence.model is None:
        return CrossCheck(notes=("the loop could not be simulated, as it is too large or beyond floating point",))
    claims, gain, peak = [*evidence.claims, *findings.range_claims], findings.gain, None
    if gain and gain.claim:
        claims.append(gain.claim)
    if gain and gain.attained:
        peak = gain.attained.signal, Disturbance((gain.attained.frequency,), gain.attained.direction[None, :, None])
    found = (claims, evidence.worst, evidence.counterexample)
    return cross_check(findings.problem, evidence.model, *found, _at_least_a_moment(deadline), brief, peak)


def _at_least_a_moment(deadline: Deadline) -> Deadline:
    return deadline.share(at_least=LAST_MOMENT)


def _refuted(findings: Findings, deadline: Deadline) -> Findings:
    """With the counterexample to show: the loop's own, or else one at a required delay."""
    problem, evidence, check = findings.problem, findings.evidence, findings.simulation
    if evidence.model is None:
        return findings
    if evidence.counterexample:
        return replace(findings, refutation=Refutation(problem, evidence.model, evidence.counterexample, check.replay))
    in_ranges = (span.unstable for span in findings.ranges if span.unstable)
    unstable = next(in_ranges, None) if findings.ranges else unstable_end(problem, _at_least_a_moment(deadline))
    if unstable is None:
        return findings
    there, found = problem.at_true_delay(unstable.value), unstable.counterexample
    model = build_model(there.loop)
    replayed = cross_check(there, model, (), None, found, _at_least_a_moment(deadline), brief=True)
    check = replace(check, violations=(*check.violations, *replayed.violations))
    return replace(findings, simulation=check, refutation=Refutation(there, model, found, replayed.replay))


def _with_nearest(findings: Findings, deadline: Deadline, progress: Progress) -> Findings:
    hopeless = findings.method == "closed-form" or findings.evidence.model is None
    if findings.status is not Status.UNDECIDED or hopeless or findings.problem.blueprint.obstacles:
        return findings
    progress("looking for the nearest loop that can be proved")
    return replace(findings, nearest=nearest_proved(findings.problem, findings.evidence, deadline))
