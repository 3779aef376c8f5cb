"""From a system to the same system under a better controller, certified as it will be written."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from bounds.deadline import Deadline, OutOfTime
from bounds.exact import Array, floats, norm, round_up
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Loop
from bounds.numeric.model import build_model
from bounds.numeric.undelayed import time_scale
from bounds.synthesis.evolution import Proposal, Search
from bounds.synthesis.objective import Aims, Objective, Range
from bounds.synthesis.tolerance import tolerance_of
from certify.analysis.engine import investigate
from certify.analysis.findings import Findings
from certify.analysis.tuning.compensator import CompensatorTuning, compensator_size
from certify.analysis.tuning.feedback import HEADROOM, FeedbackTuning, feedback_size
from certify.analysis.verdict import Status
from certify.building.blueprint import build
from certify.errors import InputError
from certify.problem import Problem, read_problem
from certify.reading.document import RANGES
from certify.reading.syntax import parse_json
from certify.reading.values import Document, at_least_zero
from certify.runtime import Progress, numerical_work, silent

KEPT_SHARE = Fraction(4, 5)  # of the proved tolerance, on each side
SEARCH_SHARE, CHECK_SHARE = 0.5, 0.7  # of the time that is left
MORE_CAUTION = 2.5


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
        return self.before.tolerated_delay is not None and not _ranges(self.before.problem)

    @property
    def keeps_tolerance(self) -> bool:
        return self.after is None or _keeps_tolerance(self.after, self.before)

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
    deadline = Deadline(0.95 * seconds)
    bound = float(_default_bound(problem) if max_gain is None else at_least_zero(max_gain, "max gain", positive=True))
    progress("checking the given controller")
    before = investigate(problem, "auto", deadline.remaining / 5, False, silent)
    found = Redesign(before, before if before.passed and gain_size(problem) <= bound else None, bound)
    starts = _starts(problem)
    for start in starts:
        designer = _Designer(before, start, seed, deadline.share(1 if start is starts[-1] else 0.5), progress)
        any_passed = False
        with suppress(OutOfTime, *NUMERICAL_FAILURES):
            for attempt in designer.attempts(bound):
                any_passed |= attempt.passed
                if found.after is None or _merit(attempt, before) > _merit(found.after, before):
                    found = replace(found, after=attempt)
        found = replace(found, cut_short=found.cut_short or designer.cut_short or designer.deadline.remaining <= 0)
        if any_passed and found.passed:
            break
    return found


def gain_size(problem: Problem) -> float:
    """What `max_gain` bounds."""
    return feedback_size(problem) if problem.blueprint.gains else compensator_size(problem)


@dataclass
class _Designer:
    """Tunes the controller of `start`, to replace the one of `before`."""

    before: Findings
    start: Problem
    seed: int
    deadline: Deadline
    progress: Progress
    cut_short: bool = False

    def attempts(self, bound: float) -> Iterator[Findings]:
        """The best proposal; then, while the proof falls short of the promise, a milder one and a second search."""
        start = self.start
        with numerical_work():
            model, aims = build_model(start.loop), _aims(self.before, self.deadline)
            tuning = (FeedbackTuning if start.blueprint.gains else CompensatorTuning)(start, model, bound)

        def loop_at(point: Array) -> Loop:
            return build({**start.document, "controller": tuning.controller(point)}).loop

        point = tuning.start
        for _ in range(2 if len(point) else 0):
            with numerical_work():
                search = Search(tuning, Objective(model, time_scale(start.loop), aims), loop_at)
                allowed = self.deadline.share(SEARCH_SHARE)
                proposals = search.proposals(point, self.seed, allowed, self._report)
            self.cut_short |= allowed.remaining <= 0
            best, result = proposals[0], None
            milder = (other for other in proposals if other.promising and other.rate > 0.9 * best.rate)
            for proposal in filter(None, (best, next(milder, None))):
                if result := self._checked(tuning.controller(proposal.point)):
                    yield result
                    if not proposal.promising or self._satisfies(result, proposal):
                        return
                    if result.status == Status.STABLE and not self._acceptable(result):
                        break
            if result and self._acceptable(result):
                return
            proved = result is not None and result.status == Status.STABLE
            point, aims = best.point, replace(aims, caution=MORE_CAUTION, tolerance_worth=1.0 if proved else 0.2)

    def _report(self, rate: float) -> None:
        self.progress(f"searching: worst growth rate {rate:.4g}")

    def _checked(self, controller: Document) -> Findings | None:
        """As it would be written."""
        self.deadline.check()
        try:
            problem = read_problem(parse_json(self.start.replace(controller=controller).text), self.start.name)
        except InputError:
            return None  # such as a horizon that is too long for a faster loop
        assert _requires_the_same(problem, self.before.problem)
        self.progress("certifying the proposal")
        allowed = self.deadline.share(CHECK_SHARE)
        result = investigate(problem, "auto", max(allowed.remaining, 1e-3), False, silent)
        self.cut_short |= result.cut_short or allowed.remaining <= 0
        return result

    def _acceptable(self, result: Findings) -> bool:
        return result.passed and _keeps_tolerance(result, self.before)

    def _satisfies(self, result: Findings, proposal: Proposal) -> bool:
        return self._acceptable(result) and result.evidence.fastest_rate >= -0.6 * proposal.rate


def _starts(problem: Problem) -> list[Problem]:
    """The user's kind of predictor comes first. For one gain on X, the mean's is tried next: it has the same centre."""
    given, blueprint = problem.document["controller"], problem.blueprint
    if problem.predictor not in ("none", "per_mode") or blueprint.reads_outputs or blueprint.kind == "gains":
        return [problem]
    kept = {key: item for key, item in given.items() if key not in (blueprint.kind, "average", "predictor")}
    return [problem, problem.replace(controller={"K": blueprint.gains[0] * problem.sign, **kept})]


def _aims(before: Findings, deadline: Deadline) -> Aims:
    problem, evidence, required = before.problem, before.evidence, before.problem.requirements
    ranges, gain, kept = _ranges(problem), required.get("disturbance_gain"), None
    if not ranges and evidence.model and before.status == Status.STABLE:
        cycles = [cycle.signal for cycle in evidence.worst.cycles] if evidence.worst else []
        kept = tolerance_of(evidence.model, time_scale(problem.loop), cycles, deadline)
    return Aims(
        decay_rate=float(required.get("decay_rate", 0)),
        spread=required.get("spread", Fraction(1)),
        delay=ranges.get("delay"),
        varying_delay=ranges.get("varying_delay"),
        disturbance_gain=None if gain is None else float(gain),
        kept=kept,
    )


def _ranges(problem: Problem) -> dict[str, Range]:
    return {key: tuple(value) for key, value in problem.requirements.items() if key in RANGES}


def _requires_the_same(new: Problem, old: Problem) -> bool:
    spread = old.requirements.get("spread", Fraction(1))
    plants = zip(new.loop.spread(spread).plants, old.loop.spread(spread).plants)
    return new.loop.delay == old.loop.delay and all((a == b).all() for pair in plants for a, b in zip(*pair))


def _keeps_tolerance(result: Findings, before: Findings) -> bool:
    old, new, given = before.tolerated_delay, result.tolerated_delay, before.problem.loop.delay
    if old is None or _ranges(before.problem):
        return True
    low, high = (given + KEPT_SHARE * (end - given) for end in old)
    return new is not None and new[0] <= low and high <= new[1]


def _merit(result: Findings, before: Findings) -> tuple[bool, bool, bool, Fraction, float]:
    evidence, stable = result.evidence, result.status == Status.STABLE
    proved, worst = evidence.fastest_rate if stable else Fraction(0), evidence.worst_rate
    return result.passed, stable, _keeps_tolerance(result, before), proved, float("-inf") if worst is None else -worst


def _default_bound(problem: Problem) -> Fraction:
    """With no gain to go by, one that could move the plant's poles by about their own size."""
    A, B = (max(norm(floats(matrix)) for matrix in matrices) for matrices in zip(*problem.loop.plants))
    return round_up(HEADROOM * (gain_size(problem) or max(A, 1 / time_scale(problem.loop)) / (B or 1.0)), 2)
