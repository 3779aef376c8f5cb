"""From a system to the same system under a better controller, certified as it will be written."""

from collections.abc import Iterator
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
from certify.analysis.tuning.designer import Designer, checked
from certify.analysis.tuning.feedback import HEADROOM, feedback_size
from certify.analysis.tuning.merit import SAME, Judge, default_sensitivity, measured
from certify.analysis.tuning.pid import PidTuning, has_integrals
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reading.values import at_least_zero, bad, number

GENTLER, GENTLER_SEARCHES = 0.6, 5


@dataclass(frozen=True, eq=False)
class Redesign:
    """`after` is the best attempt, if there was one."""

    before: Findings
    after: Findings | None
    max_gain: float
    judge: Judge
    cut_short: bool = False

    @property
    def passed(self) -> bool:
        if self.after is None or not self.after.passed or (self.judge.firm and not self.judge.within(self.after)):
            return False
        return self.judge.merit(self.after) >= self.judge.merit(self.before)

    def having_tried(self, attempt: Findings) -> "Redesign":
        better = self.after is None or self.judge.merit(attempt) > self.judge.merit(self.after)
        return replace(self, after=attempt) if better else self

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


def search_controller(
    problem: Problem, max_gain: Any, max_sensitivity: Any, seed: int, seconds: float, progress: Progress
) -> Redesign:
    deadline, firm = Deadline(NEARLY_ALL * seconds), max_sensitivity is not None
    bound = float(_default_bound(problem) if max_gain is None else at_least_zero(max_gain, "max gain", positive=True))
    wanted = _checked_sensitivity(problem, max_sensitivity) if firm else None
    progress("checking the given controller")
    before = investigate(problem, "auto", QUARTER * deadline.remaining, (), silent)
    judge = Judge(before, wanted or default_sensitivity(before), firm)
    found, starts = (
        Redesign(before, before if before.passed and gain_size(problem) <= bound else None, bound, judge),
        _starts(problem),
    )
    if has_integrals(problem):
        found, starts = _for_load_error(found, max_gain is not None, deadline, progress)
    for start in starts:
        any_passed = False
        with deadline.stage(1 if start is starts[-1] else HALF) as allowed:
            for attempt in _attempts(found.judge, start, found.max_gain, seed, allowed, progress):
                any_passed, found = any_passed or attempt.passed, found.having_tried(attempt)
        if any_passed and found.passed:
            break
    return replace(found, cut_short=deadline.cut_short)


def _for_load_error(
    found: Redesign, firm_gain: bool, deadline: Deadline, progress: Progress
) -> tuple[Redesign, list[Problem]]:
    """With the start for a search for speed, if the least load error does not settle the matter."""
    start, judge = found.before.problem, found.judge
    assert judge.sensitivity is not None
    tuning = PidTuning(start, found.max_gain, judge.sensitivity, deadline)
    controllers = tuning.controllers(firm_gain, judge.firm)
    with deadline.stage():
        while True:
            progress("tuning for the least load error")
            with numerical_work():
                controller = next(controllers, None)
            found = replace(found, max_gain=tuning.max_gain, judge=replace(judge, sensitivity=tuning.bound))
            if controller is None or not (attempt := checked(start, controller, deadline, progress)):
                break
            found = found.having_tried(attempt)
            no_better = attempt.passed and measured(attempt, "load_iae") >= (1 - SAME) * measured(
                found.before, "load_iae"
            )
            if found.judge.accepts(attempt) or no_better or (attempt.passed and not found.judge.within(attempt)):
                return found, []
            if attempt.passed or (
                attempt.status is Status.STABLE and {"decay_rate", "disturbance_gain"} & {*attempt.unmet}
            ):
                return found, [attempt.problem]  # a milder tuning would not help
    return found, [found.after.problem if found.after else start]


def _checked_sensitivity(problem: Problem, value: Any) -> float:
    bound = number(value, "max sensitivity")
    if bound <= 1:
        raise bad("max sensitivity", f"expected a bound above 1, found {decimal(bound)}; 1.4 to 2 is usual")
    if not problem.loop.rules.held:
        raise bad("max sensitivity", "no mode may be held, so none has a peak to bound; use require.sensitivity")
    return float(bound)


def _attempts(
    judge: Judge, start: Problem, bound: float, seed: int, deadline: Deadline, progress: Progress
) -> Iterator[Findings]:
    """The search knows no limits. While they are all that its proposals fail by, it tries again at a lower gain."""
    for left in reversed(range(GENTLER_SEARCHES if start.loop.controller.limits else 1)):
        with numerical_work():
            designer = Designer(judge, start, bound, seed, deadline.share(HALF if left else 1), progress)
        results = []
        for attempt in designer.attempts():
            results.append(attempt)
            yield attempt
        clipping = [gain_size(own.problem) for own in results if own.falls_short_with_limits]
        if not clipping or any(own.passed for own in results):
            return
        bound = GENTLER * min(clipping)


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


def _default_bound(problem: Problem) -> Fraction:
    """With no gain to go by, one that could move the plant's poles by about their own size."""
    A, B = (max(norm(floats(matrix)) for matrix in matrices) for matrices in zip(*problem.loop.plants))
    return round_up(HEADROOM * (gain_size(problem) or max(A, 1 / time_scale(problem.loop)) / (B or 1.0)), 2)
