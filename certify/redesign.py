"""From a system to the same system under a better controller, certified as it will be written."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from bounds.deadline import Deadline, OutOfTime
from bounds.exact import floats, norm, round_up
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Loop
from bounds.numeric.model import build_model
from bounds.synthesis.evolution import Proposal, propose
from certify.engine import check
from certify.output import same_file, write_file
from certify.reading.files import PathLike
from certify.reading.syntax import parse_json
from certify.reading.values import at_least_zero, bad, integer
from certify.reporting.markup import blocks, short, table
from certify.result import Result
from certify.runtime import TIME_LIMIT, Progress, checked_time_limit, numerical_work, silent
from certify.system import System, as_system, from_description, loop_of, predictor_of, requirements, time_scale
from certify.text import decimal, markdown, plain
from certify.verdict import Status

DEFAULT_HEADROOM = 3
MOST_CHECKS = 3  # of one search's proposals


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """If it `passed`, `system` has the best controller found and `after` is its result.

    Otherwise `system` is the one given, and `after` is the best attempt, if there was one.
    """

    before: Result
    after: Result | None
    max_gain: float
    _source: PathLike | None

    @property
    def passed(self) -> bool:
        return self.after is not None and self.after.passed and _merit(self.after) >= _merit(self.before)

    @property
    def system(self) -> System:
        return self.after.system if self.after is not None and self.passed else self.before.system

    @property
    def exit_code(self) -> int:
        if any(result.status == Status.INCONSISTENT for result in self._results.values()):
            return 4
        return 0 if self.passed else 1

    @property
    def reason(self) -> str:
        bound = f"within the maximum gain of {self.max_gain:g}"
        if self.passed:
            kept = self.after is self.before
            return (
                f"No better controller was found {bound}, so the given one is kept."
                if kept
                else f"A controller {bound} passes."
            )
        if self.before.passed:
            return f"The given controller passes with more gain, and none found {bound} is as good; raise that bound."
        return f"No controller found {bound} passes; raise that bound, shorten the delay, or lengthen the dwell time."

    def to_dict(self) -> dict[str, Any]:
        results = {"after": None, **{key: result.to_dict() for key, result in self._results.items()}}
        return {"format": 1, "verdict": self._verdict, "reason": self.reason, "max_gain": self.max_gain, **results}

    def summary(self) -> str:
        lines = [f"{self._verdict}: {plain(self.system.name)}", self.reason]
        return "\n".join([*lines, self._table("simple")])

    def to_markdown(self) -> str:
        return blocks(f"# {self._verdict}: design for {markdown(self.system.name)}", self.reason, self._table("github"))

    def write(self, path: PathLike) -> Path:
        """Write the new system file. It is refused if nothing passed, or if `path` is the input."""
        check_destination(path)
        if self._source is not None and same_file(path, self._source):
            raise bad(str(path), "is the input, which is never overwritten; choose another name")
        if not self.passed:
            raise bad(str(path), f"not written. {self.reason}")
        write_file(path, self.system.to_json())
        return Path(path)

    @property
    def _verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def _results(self) -> dict[str, Result]:
        return {"before": self.before} if self.after is None else {"before": self.before, "after": self.after}

    def _table(self, style: str) -> str:
        rows = []
        for key, result in self._results.items():
            stable, rate = result.status == Status.STABLE, decimal(_merit(result)[2])
            figures = (
                rate if stable else "–",
                short(result._findings.evidence.worst_rate),
                short(_gain(loop_of(result.system))),
            )
            when = key if key == "before" or self.passed else "best attempt"
            rows.append((when, result.verdict, result.status, *figures, predictor_of(result.system)))
        return table(
            ("Controller", "Verdict", "Status", "Proved decay", "Worst growth", "‖K‖", "Predictor"), rows, style
        )

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.summary()


def design(
    system: System | PathLike,
    *,
    max_gain: Any = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> Design:
    """Search K, Ā and B̄ for the fastest proved decay that meets the requirements, with |K| ≤ `max_gain`.

    `max_gain` defaults to three times the present |K|. `time_limit` is for the whole search.
    """
    source, system = None if isinstance(system, System) else system, as_system(system)
    deadline, seed = Deadline(0.95 * checked_time_limit(time_limit)), integer(seed, "seed", 0, 2**63)
    loop = loop_of(system)
    bound = float(_default_bound(loop) if max_gain is None else at_least_zero(max_gain, "max gain", positive=True))
    progress("checking the given controller")
    before = check(system, time_limit=deadline.remaining / 5)
    best = before if before.passed and _gain(loop) <= bound else None
    stages = list(_stages(system))
    for index, (predictor, spread) in enumerate(stages):
        allowed = deadline.share(1 if index == len(stages) - 1 else 0.5)
        start = (
            system.replace(controller={"K": loop.law[0].K, "predictor": predictor})
            if predictor != predictor_of(system)
            else system
        )
        attempts = list(_attempts(start, bound, spread, seed, allowed, progress))
        best = max(attempts if best is None else [best, *attempts], key=_merit, default=None)
        if any(attempt.passed for attempt in attempts) and best is not None and _merit(best) >= _merit(before):
            break
    return Design(before, best, bound, source)


def check_destination(path: PathLike) -> None:
    if Path(path).suffix.lower() in (".toml", ".mat") or Path(path).is_dir() or str(path) in ("", "-"):
        raise bad(str(path), "the new system is written as a JSON file; give a name that ends in .json")


def _stages(system: System) -> Iterator[tuple[str, float]]:
    """The user's kind of predictor comes first; and decay as given comes before a required spread."""
    spreads = dict.fromkeys([1.0, float(requirements(system).get("spread", 1))])
    for predictor in dict.fromkeys([predictor_of(system), "average"]):
        yield from ((predictor, spread) for spread in spreads)


def _attempts(
    system: System, bound: float, spread: float, seed: int, deadline: Deadline, progress: Progress
) -> Iterator[Result]:
    """The search's best proposal, then earlier ones while the proof falls well short of the promise."""
    proposals: list[Proposal] = []
    with numerical_work(), suppress(OutOfTime, *NUMERICAL_FAILURES):
        free_average = predictor_of(system) == "average"
        for proposal in propose(build_model(loop_of(system)), bound, free_average, spread, seed, deadline.share(0.6)):
            progress(f"searching: worst growth rate {proposal.rate:.4g}")
            proposals.append(proposal)
    ceiling = float("inf")
    for _ in range(MOST_CHECKS):
        proposals = [proposal for proposal in proposals if -proposal.rate < ceiling]
        if not proposals or deadline.remaining <= 0:
            return
        progress("certifying the proposal")
        proposal = proposals.pop()
        result = check(_as_written(system, proposal), time_limit=max(deadline.remaining * 0.7, 1e-3))
        yield result
        ceiling = -0.9 * proposal.rate
        if proposal.rate >= 0 or (result.status == Status.STABLE and _merit(result)[2] >= 0.7 * ceiling):
            return


def _as_written(system: System, proposal: Proposal) -> System:
    sign, predictor = system.controller.sign, predictor_of(system)
    controller: dict[str, Any] = {"K": proposal.K * sign, **({"sign": sign} if sign < 0 else {})}
    controller.update({"average": proposal.average._asdict()} if proposal.average else {"predictor": predictor})
    return from_description(parse_json(system.replace(controller=controller).to_json()), system.name)


def _merit(result: Result) -> tuple[bool, bool, Fraction, float]:
    evidence, stable = result._findings.evidence, result.status == Status.STABLE
    proved = evidence.fastest_rate if stable else Fraction(0)
    return result.passed, stable, proved, -evidence.worst.overall.rate if evidence.worst else float("-inf")


def _gain(loop: Loop) -> float:
    return max(norm(term.K) for term in loop.law)


def _default_bound(loop: Loop) -> Fraction:
    """With no gain to go by, one that could move the plant's poles by about their own size."""
    A, B = (max(norm(floats(matrix)) for matrix in matrices) for matrices in zip(*loop.plants))
    return round_up(DEFAULT_HEADROOM * (_gain(loop) or max(A, 1 / time_scale(loop)) / (B or 1.0)), 2)
