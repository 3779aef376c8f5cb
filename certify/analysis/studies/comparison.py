"""One plant under each kind of predictor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

from bounds.runtime.deadline import Deadline
from certify.analysis.check.engine import investigate
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import Progress, in_order, silent
from certify.analysis.simulation import Trajectory, horizon_of, signal_of, trajectory_of
from certify.building.problem import Problem, signal_list
from certify.common.errors import InputError
from certify.reading.controller.domain import given_in_z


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
    """The given controller under each predictor that suits its kind."""
    given, numbers = problem.document["controller"], range(1, len(problem.loop.modes) + 1)
    bare = {key: value for key, value in given.items() if key != "average"}
    if isinstance(given.get("average"), dict) and "A" in given["average"]:
        yield "as given", given
    averages = {"mean": "mean", "minimax": "minimax", **{f"mode {k}": {"mode": k} for k in numbers}}
    if given.keys() & {"pid", "tf", "ss"}:
        yield "smith", {**bare, "predictor": "smith"}
        for name, average in averages.items():
            if len(numbers) > 1 and (name.startswith("mode") or average == given.get("average") == "minimax"):
                yield f"smith, {name}", {**bare, "predictor": "smith", "average": average}
    else:
        if "gains" in given or problem.predictor == "current_mode":
            yield "current_mode", {**bare, "predictor": "current_mode"}
        for name, average in averages.items():
            yield name, {**bare, "predictor": "average", "average": average}
        if "gains" not in given:
            yield "per_mode", {**bare, "predictor": "per_mode"}
    # Only a predictor or an observer has a use for the assumed delay.
    unpredicted = {key: value for key, value in bare.items() if key != "delay" or "observer" in given}
    if given_in_z(given):
        unpredicted["discretisation"] = None  # it was for Smith's filter
    yield "none", {**unpredicted, "predictor": "none", "smith_filter": None}


def _row(problem: Problem, name: str, controller: dict[str, Any], simulation: dict[str, Any], seconds: float) -> Row:
    findings = None
    try:
        variant = problem.replace(controller=controller)
        findings = investigate(variant, "auto", seconds, (), silent)
        return Row(
            name, findings, trajectory_of(variant.replace(simulation=simulation).simulated, Deadline(seconds)), None
        )
    except InputError as error:
        return Row(name, findings, None, str(error))
