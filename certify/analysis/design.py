"""From a system to the same system under a better controller, certified as it will be written."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bounds.deadline import Deadline, OutOfTime
from bounds.exact import floats, norm, round_up
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Loop
from bounds.numeric.model import build_model
from bounds.synthesis.evolution import Proposal, propose
from certify.analysis.engine import investigate
from certify.analysis.findings import Findings
from certify.analysis.verdict import Status
from certify.problem import Problem, read_problem, time_scale
from certify.reading.syntax import parse_json
from certify.reading.values import at_least_zero
from certify.runtime import Progress, numerical_work, silent

DEFAULT_HEADROOM = 3
MOST_CHECKS = 3  # of one search's proposals


@dataclass(frozen=True, eq=False)
class Redesign:
    """`after` is the best attempt, if there was one."""

    before: Findings
    after: Findings | None
    max_gain: float

    @property
    def passed(self) -> bool:
        return self.after is not None and self.after.passed and _merit(self.after) >= _merit(self.before)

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
    deadline, loop = Deadline(0.95 * seconds), problem.loop
    bound = float(_default_bound(loop) if max_gain is None else at_least_zero(max_gain, "max gain", positive=True))
    progress("checking the given controller")
    before = investigate(problem, "auto", deadline.remaining / 5, False, silent)
    best = before if before.passed and gain_size(loop) <= bound else None
    stages = list(_stages(problem))
    for index, (predictor, spread) in enumerate(stages):
        allowed = deadline.share(1 if index == len(stages) - 1 else 0.5)
        start = (
            problem.replace(controller={"K": loop.law[0].K, "predictor": predictor})
            if predictor != problem.predictor
            else problem
        )
        attempts = list(_attempts(start, bound, spread, seed, allowed, progress))
        best = max(attempts if best is None else [best, *attempts], key=_merit, default=None)
        if any(attempt.passed for attempt in attempts) and best is not None and _merit(best) >= _merit(before):
            break
    return Redesign(before, best, bound)


def _stages(problem: Problem) -> Iterator[tuple[str, float]]:
    """The user's kind of predictor comes first; and decay as given comes before a required spread."""
    spreads = dict.fromkeys([1.0, float(problem.requirements.get("spread", 1))])
    for predictor in dict.fromkeys([problem.predictor, "average"]):
        yield from ((predictor, spread) for spread in spreads)


def _attempts(
    problem: Problem, bound: float, spread: float, seed: int, deadline: Deadline, progress: Progress
) -> Iterator[Findings]:
    """The search's best proposal, then earlier ones while the proof falls well short of the promise."""
    proposals: list[Proposal] = []
    with numerical_work(), suppress(OutOfTime, *NUMERICAL_FAILURES):
        free_average = problem.predictor == "average"
        for proposal in propose(build_model(problem.loop), bound, free_average, spread, seed, deadline.share(0.6)):
            progress(f"searching: worst growth rate {proposal.rate:.4g}")
            proposals.append(proposal)
    ceiling = float("inf")
    for _ in range(MOST_CHECKS):
        proposals = [proposal for proposal in proposals if -proposal.rate < ceiling]
        if not proposals or deadline.remaining <= 0:
            return
        progress("certifying the proposal")
        proposal = proposals.pop()
        result = investigate(_as_written(problem, proposal), "auto", max(deadline.remaining * 0.7, 1e-3), False, silent)
        yield result
        ceiling = -0.9 * proposal.rate
        if proposal.rate >= 0 or (result.status == Status.STABLE and _merit(result)[2] >= 0.7 * ceiling):
            return


def _as_written(problem: Problem, proposal: Proposal) -> Problem:
    sign, predictor = problem.sign, problem.predictor
    controller: dict[str, Any] = {"K": proposal.K * sign, **({"sign": sign} if sign < 0 else {})}
    controller.update({"average": proposal.average._asdict()} if proposal.average else {"predictor": predictor})
    return read_problem(parse_json(problem.replace(controller=controller).text), problem.name)


def _merit(result: Findings) -> tuple[bool, bool, Fraction, float]:
    evidence, stable = result.evidence, result.status == Status.STABLE
    proved = evidence.fastest_rate if stable else Fraction(0)
    return result.passed, stable, proved, -evidence.worst.overall.rate if evidence.worst else float("-inf")


def gain_size(loop: Loop) -> float:
    return max(norm(term.K) for term in loop.law)


def _default_bound(loop: Loop) -> Fraction:
    """With no gain to go by, one that could move the plant's poles by about their own size."""
    A, B = (max(norm(floats(matrix)) for matrix in matrices) for matrices in zip(*loop.plants))
    return round_up(DEFAULT_HEADROOM * (gain_size(loop) or max(A, 1 / time_scale(loop)) / (B or 1.0)), 2)
