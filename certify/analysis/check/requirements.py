"""Seeks a proof of each statement that a file requires, and names each requirement's outcome."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from bounds.core.claims import Claim
from bounds.core.statement import Statement
from bounds.cover.proof import Cover, cover
from bounds.cover.recovery import recovery
from bounds.cover.worst_case import Shortfall, Unstable, WorstCase
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, MOST, Deadline
from bounds.verifier.judge import SETS, asked_of, box_of, entails, recoveries, required
from certify.building.problem import Problem


class Outcome(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


class Requirement(NamedTuple):
    """`against` refutes one of its `statements`."""

    key: str
    value: Any
    proved: bool
    statements: list[Statement]
    against: Unstable | Shortfall | None

    @property
    def outcome(self) -> Outcome:
        return Outcome.PROVED if self.proved else Outcome.REFUTED if self.against else Outcome.UNDECIDED


def covers_of(problem: Problem, known: Sequence[Claim], search: WorstCase, prover: Prover) -> tuple[Cover, ...]:
    """A required rate comes first, since it proves stability too. Any other property is tried only where that holds.

    Before all that comes recovery under any limits, which has a search of its own.
    """
    loop, claims, covers = problem.loop, list(known), []
    if statements := recoveries(loop, problem.requirements):
        covers.append(recovery(build_model(loop), statements, search, prover.within(MOST)))
        claims += covers[-1].claims
    pending = sorted(_statements(problem), key=lambda own: (not own.decay_rate, bool(own.said.keys() - SETS)))
    for done, statement in enumerate(pending, 1):
        needs_stability = not statement.decay_rate and statement.said.keys() - SETS
        if (
            statement.region
            or entails(loop, claims, statement)
            or (needs_stability and not entails(loop, claims, _stability(statement)))
        ):
            continue
        # What follows may be free, if this one succeeds.
        later = [own for own in pending[done:] if not entails(loop, [*claims, statement], own)]
        covers.append(cover(statement, search, prover.within(HALF if later else 0.75 if pending[done:] else 1)))
        claims += covers[-1].claims
    return tuple(covers)


def look_for_growth(problem: Problem, search: WorstCase, deadline: Deadline) -> None:
    """For when no range can be proved, but one may still be refuted."""
    with deadline.stage() as stage:
        for statement in _statements(problem) if not search.unstable else ():
            search.refutes(_stability(statement), stage)


def outcomes(problem: Problem, unmet: Sequence[str], search: WorstCase) -> list[Requirement]:
    """`unmet` is the judge's verdict. This only adds the reasons."""
    loop, asked, found = problem.loop, asked_of(problem.loop, problem.requirements), []
    for key, value in problem.requirements.items():
        statements = asked.get(key, [])
        reasons = [*(search.unstable_in(box_of(loop, own)) for own in statements), *map(search.shortfall, statements)]
        reasons += map(search.lost_in, statements)
        found.append(Requirement(key, value, key not in unmet, statements, next(filter(None, reasons), None)))
    return found


def weakened(problem: Problem, earlier: Mapping[str, Any]) -> list[str]:
    """The keys whose earlier values asked for something that their present ones do not."""

    def follows(key: str) -> bool:
        now, before = (required(problem.loop, {key: require[key]})[key] for require in (problem.requirements, earlier))
        return all(entails(problem.loop, now, statement) for statement in before)

    return [key for key in earlier if not follows(key)]


def _statements(problem: Problem) -> list[Statement]:
    """Those over a range of delays first, as they may cover the given delay too."""
    asked = (own for statements in required(problem.loop, problem.requirements).values() for own in statements)
    distinct = {tuple(own.said.items()): own for own in asked}.values()
    return sorted(distinct, key=lambda own: not own.delays)


def _stability(statement: Statement) -> Statement:
    return Statement(**{key: value for key, value in statement.said.items() if key in SETS})
