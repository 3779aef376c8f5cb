"""From a problem to its findings: the verdict, the sharpest claims, the requirements and the cross-check."""

from dataclasses import replace
from fractions import Fraction

from bounds.deadline import Deadline
from bounds.proving.prover import Prover
from certify.analysis.crosscheck import CrossCheck, cross_check
from certify.analysis.findings import Findings
from certify.analysis.margins import find_margins
from certify.analysis.nearest import nearest_proved
from certify.analysis.requirements import judge
from certify.analysis.sharpening import Sharpening, ranked
from certify.analysis.verdict import Evidence, Status, gather
from certify.problem import Problem
from certify.runtime import Progress, numerical_work

VERDICT_SHARE = 0.9  # the rest is kept for a decay rate, or else for the nearest proof
# Of the time left once there is a verdict. The rest is kept for the cross-check.
SHARPENING_SHARE = 0.8


def investigate(problem: Problem, method: str, seconds: float, margins: bool, progress: Progress) -> Findings:
    """`seconds` is for the verdict, and for each margin."""
    with numerical_work():
        deadline = Deadline(seconds)
        findings = _verdict(problem, method, deadline, progress)
        if not margins:
            return _with_nearest(findings, deadline, progress)
        known = findings.evidence.claims[0] if findings.evidence.status is Status.STABLE else None
        return replace(findings, margins=find_margins(problem, seconds, progress, known))


def _verdict(problem: Problem, method: str, deadline: Deadline, progress: Progress) -> Findings:
    progress("looking for a counterexample or a proof")
    evidence = gather(problem.loop, problem.document.get("lyapunov_Q"), method, deadline.share(VERDICT_SHARE))
    sharp, model, required = Sharpening(evidence), evidence.model, problem.requirements
    rate = required.get("decay_rate", Fraction(0))
    if evidence.status is Status.STABLE and model and method != "closed-form":
        prover = Prover(deadline.share(SHARPENING_SHARE), evidence.worst and evidence.worst.pace)
        if "spread" in required:
            progress("proving the required spread")
            sharp.cover_spread(model, prover.within(0.8), required["spread"])
        progress("finding the fastest provable decay")
        sharp.find_rates(model, prover.within(0.75), rate)
        progress("finding the radius")
        sharp.find_radius(model, prover)
    evidence = replace(evidence, claims=ranked(sharp.claims, rate))
    judged = tuple(judge(evidence, method, sharp.spread, key, value) for key, value in required.items())
    progress("cross-checking by simulation")
    simulation = simulated_check(problem, evidence, deadline)
    return Findings(problem, method, evidence, sharp.radius, sharp.spread, judged, simulation, None, sharp.cut_short)


def _with_nearest(findings: Findings, deadline: Deadline, progress: Progress) -> Findings:
    hopeless = findings.method == "closed-form" or findings.evidence.model is None
    if findings.status is not Status.UNDECIDED or hopeless or findings.problem.blueprint.obstacles:
        return findings
    progress("looking for the nearest loop that can be proved")
    return replace(findings, nearest=nearest_proved(findings.problem.loop, findings.evidence, deadline))


def simulated_check(problem: Problem, evidence: Evidence, deadline: Deadline, brief: bool = False) -> CrossCheck:
    """It gets a moment even after the deadline, so that a late verdict is still tested."""
    if evidence.model is None:
        return CrossCheck(notes=("the loop could not be simulated, as it is too large or beyond floating point",))
    found = (evidence.claims, evidence.worst, evidence.counterexample)
    return cross_check(problem, evidence.model, *found, Deadline(max(deadline.remaining, 1.0)), brief)
