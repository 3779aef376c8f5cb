"""The counterexample to show: the loop's own, or else one at a point within the required ranges."""

from typing import NamedTuple

from bounds.core.boxes import Point
from bounds.core.points import at_point, given_point
from bounds.cover.worst_case import WorstCase
from bounds.numeric.candidates import Counterexample
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline
from certify.analysis.check.verdict import Evidence
from certify.analysis.crosscheck.clipped_runs import replayed_loss
from certify.analysis.crosscheck.runs import CrossCheck, cross_check
from certify.analysis.simulation import Trajectory
from certify.building.problem import Problem


class Refutation(NamedTuple):
    """`model` is the loop at `point`, which grows under `counterexample`. `violations` are those of its replay."""

    point: Point
    model: Model
    counterexample: Counterexample
    replay: Trajectory | None
    violations: tuple[str, ...] = ()


def refutation_of(
    problem: Problem, evidence: Evidence, search: WorstCase, simulation: CrossCheck, deadline: Deadline
) -> Refutation | None:
    if evidence.model and evidence.counterexample:
        return Refutation(given_point(problem.loop), evidence.model, evidence.counterexample, simulation.replay)
    if search.lost and not search.unstable:
        point, found = search.lost
        model = build_model(at_point(problem.loop, point))
        return Refutation(point, model, found, replayed_loss(problem, model, found, deadline))
    if not search.unstable:
        return None
    point, found = search.unstable[0]
    model = build_model(at_point(problem.loop, point))
    replayed = cross_check(problem, model, (), None, found, deadline, brief=True)
    return Refutation(point, model, found, replayed.replay, replayed.violations)
