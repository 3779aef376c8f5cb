"""One plant under each kind of predictor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

from bounds.deadline import Deadline
from certify.analysis.engine import investigate
from certify.analysis.findings import Findings
from certify.analysis.simulation import Trajectory, horizon_of, signal_of, trajectory_of
from certify.analysis.verdict import Status
from certify.errors import InputError
from certify.problem import Problem, signal_list
from certify.runtime import Progress, in_order, silent


class Row(NamedTuple):
    """`note` says why there are no findings, or no response."""

    name: str
    findings: Findings | None
    response: Trajectory | None
    note: str | None


@dataclass(frozen=True, eq=False)
class Alternatives:
    problem: Problem
    rows: list[Row]

    @property
    def consistent(self) -> bool:
        return all(row.findings.status is not Status.INCONSISTENT for row in self.rows if row.findings)


def compare_controllers(
    problem: Problem, seconds: float, jobs: int, executor: Executor | None, progress: Progress
) -> Alternatives:
    horizon = horizon_of(problem)
    shared = {**problem.settings, "horizon": horizon, "signal": signal_list(signal_of(problem, horizon))}
    tasks = [(problem, name, controller, shared, seconds) for name, controller in _controllers(problem)]
    return Alternatives(problem, in_order(_row, tasks, jobs, executor, progress, "predictors"))


def _controllers(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    given = problem.document["controller"]
    plain_average = {**given, "predictor": "average", "average": "mean"}
    if isinstance(given.get("average"), dict) and "A" in given["average"]:
        yield "as given", given
    for average in ("mean", "minimax"):
        yield average, {**plain_average, "average": average}
    for number in range(1, len(problem.loop.modes) + 1):
        yield f"mode {number}", {**plain_average, "average": {"mode": number}}
    for predictor in ("per_mode", "none"):
        yield predictor, {**plain_average, "predictor": predictor}


def _row(problem: Problem, name: str, controller: dict[str, Any], simulation: dict[str, Any], seconds: float) -> Row:
    findings = None
    try:
        variant = problem.replace(controller=controller)
        findings = investigate(variant, "auto", seconds, False, silent)
        return Row(name, findings, trajectory_of(variant.replace(simulation=simulation), Deadline(seconds)), None)
    except InputError as error:
        return Row(name, findings, None, str(error))
