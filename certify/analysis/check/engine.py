"""From a problem to its findings, in a straight line. Each step adds evidence, and none changes what came before."""

from collections.abc import Sequence

from bounds.core.quantities import Quantity
from bounds.runtime.deadline import MOST, NEARLY_ALL, Deadline
from bounds.simulator import Disturbance
from bounds.verifier.judge import box_of
from certify.analysis.check.findings import Findings
from certify.analysis.check.margins import find_margins
from certify.analysis.check.nearest import Nearest, nearest_proved
from certify.analysis.check.parameters import whole_box
from certify.analysis.check.refutation import refutation_of
from certify.analysis.check.sharpening import Figures, figures_of
from certify.analysis.check.verdict import Evidence, Status, gather
from certify.analysis.crosscheck.runs import CrossCheck, cross_check
from certify.analysis.runtime import Progress, Stages, numerical_work
from certify.building.problem import Problem

LAST_MOMENT = 1.0  # seconds that the cross-check gets even after the deadline, so that a late verdict is tested


def investigate(
    problem: Problem, method: str, seconds: float, margins: Sequence[Quantity], progress: Progress
) -> Findings:
    """`seconds` is for the verdict, and for each margin."""
    with numerical_work():
        deadline, progress, Q = Deadline(seconds), Stages(progress), problem.document.get("lyapunov_Q")
        progress("deciding stability")
        evidence = gather(problem.loop, Q, method, deadline.share(NEARLY_ALL), report=progress.detail)
        figures = figures_of(problem, method, evidence, deadline.share(MOST), progress, thrifty=not margins)
        progress("cross-checking by simulation")
        simulation = simulated_check(problem, evidence, figures, deadline)
        refutation = refutation_of(problem, evidence, figures.search, simulation, deadline.share(at_least=LAST_MOMENT))
        known = figures.envelopes[0] if figures.envelopes and not evidence.counterexample else None
        pieces = tuple(claim for claim in figures.claims if claim.parameters)
        edges = find_margins(problem, margins, seconds, progress, known, pieces) if margins else None
        nearest = () if margins or known else _nearest(problem, method, evidence, deadline, progress)
        return Findings(problem, method, evidence, figures, simulation, refutation, edges, nearest)


def simulated_check(
    problem: Problem, evidence: Evidence, figures: Figures, deadline: Deadline, brief: bool = False
) -> CrossCheck:
    if evidence.model is None:
        return CrossCheck(notes=("the loop could not be simulated, as it is too large or beyond floating point",))
    attained = figures.gain.attained if figures.gain else None
    peak = None
    if attained:
        peak = attained.signal, Disturbance((attained.frequency,), attained.direction[None, :, None])
    slowest = (
        figures.search.slowest_in(box_of(problem.loop, whole_box(figures.search))) if problem.loop.family else None
    )
    found = (figures.claims, evidence.worst, evidence.counterexample)
    return cross_check(problem, evidence.model, *found, deadline.share(at_least=LAST_MOMENT), brief, peak, slowest)


def _nearest(
    problem: Problem, method: str, evidence: Evidence, deadline: Deadline, progress: Progress
) -> tuple[Nearest, ...]:
    """For a loop that stays undecided."""
    hopeless = method == "closed-form" or evidence.model is None or problem.blueprint.obstacles or problem.loop.family
    if hopeless or evidence.status in (Status.UNSTABLE, Status.INCONSISTENT):
        return ()
    progress("looking for the nearest loop that can be proved")
    return nearest_proved(problem, evidence, deadline)
