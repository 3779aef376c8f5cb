"""From a system to the same system under a better controller, certified as it will be written."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from bounds.core.exact import floats, norm, round_up
from bounds.numeric.undelayed import time_scale
from bounds.runtime.deadline import HALF, NEARLY_ALL, QUARTER, Deadline
from certify.analysis.check.engine import investigate
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import Progress, numerical_work, silent
from certify.analysis.tuning.aims import keeps_tolerance, tolerance_to_keep
from certify.analysis.tuning.compensator import compensator_size
from certify.analysis.tuning.designer import Designer
from certify.analysis.tuning.feedback import HEADROOM, feedback_size
from certify.building.problem import Problem
from certify.reading.values import at_least_zero


@dataclass(frozen=True, eq=False)
class Redesign:
    """`after` is the best attempt, if there was one."""

    before: Findings
    after: Findings | None
    max_gain: float
    cut_short: bool = False

    @property
    def passed(self) -> bool:
        if self.after is None or not self.after.passed:
            return False
        return _merit(self.after, self.before) >= _merit(self.before, self.before)

    @property
    def holds_tolerance(self) -> bool:
        """Whether the search had a tolerated delay to keep."""
        return tolerance_to_keep(self.before) is not None

    @property
    def keeps_tolerance(self) -> bool:
        return self.after is None or keeps_tolerance(self.after, self.before)

    @property
    def exit_code(self) -> int:
        if any(result.status == Status.INCONSISTENT for result in self.results.values()):
            return 4
        return 0 if self.passed else 1

    @property
    def verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def results(self) -> dict[str, Findings]:
        return {"before": self.before} if self.after is None else {"before": self.before, "after": self.after}


def search_controller(problem: Problem, max_gain: Any, seed: int, seconds: float, progress: Progress) -> Redesign:
    deadline = Deadline(NEARLY_ALL * seconds)
    bound = float(_default_bound(problem) if max_gain is None else at_least_zero(max_gain, "max gain", positive=True))
    progress("checking the given controller")
    before = investigate(problem, "auto", QUARTER * deadline.remaining, (), silent)
    found = Redesign(before, before if before.passed and gain_size(problem) <= bound else None, bound)
    starts = _starts(problem)
    for start in starts:
        any_passed = False
        with deadline.stage(1 if start is starts[-1] else HALF) as allowed:
            with numerical_work():
                designer = Designer(before, start, bound, seed, allowed, progress)
            for attempt in designer.attempts():
                any_passed |= attempt.passed
                if found.after is None or _merit(attempt, before) > _merit(found.after, before):
                    found = replace(found, after=attempt)
        if any_passed and found.passed:
            break
    return replace(found, cut_short=deadline.cut_short)


def gain_size(problem: Problem) -> float:
    """What `max_gain` bounds."""
    return feedback_size(problem) if problem.blueprint.gains else compensator_size(problem)


def _starts(problem: Problem) -> list[Problem]:
    """The user's kind of predictor comes first. For one gain on X, the mean's is tried next: it has the same centre."""
    given, blueprint = problem.document["controller"], problem.blueprint
    if problem.predictor not in ("none", "per_mode") or blueprint.reads_outputs or blueprint.kind == "gains":
        return [problem]
    kept = {key: item for key, item in given.items() if key not in (blueprint.kind, "average", "predictor")}
    return [problem, problem.replace(controller={"K": blueprint.gains[0] * problem.sign, **kept})]


def _merit(result: Findings, before: Findings) -> tuple[bool, bool, bool, Fraction, float]:
    stable = result.status == Status.STABLE
    proved, worst = result.fastest_rate if stable else Fraction(0), result.worst_rate
    return result.passed, stable, keeps_tolerance(result, before), proved, float("-inf") if worst is None else -worst


def _default_bound(problem: Problem) -> Fraction:
    """With no gain to go by, one that could move the plant's poles by about their own size."""
    A, B = (max(norm(floats(matrix)) for matrix in matrices) for matrices in zip(*problem.loop.plants))
    return round_up(HEADROOM * (gain_size(problem) or max(A, 1 / time_scale(problem.loop)) / (B or 1.0)), 2)
