"""All that one check found."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from bounds.claims import Claim, RadiusClaim
from bounds.margins.spread_cover import SpreadCover
from bounds.synthesis.gains import is_hurwitz
from certify.analysis.crosscheck import CrossCheck
from certify.analysis.margins import Edges
from certify.analysis.nearest import Nearest
from certify.analysis.verdict import Evidence, Status
from certify.problem import Problem

EXIT_CODES = {Status.STABLE: 1, Status.UNSTABLE: 1, Status.UNDECIDED: 3, Status.INCONSISTENT: 4}


class Requirement(NamedTuple):
    key: str
    value: Fraction | list[Fraction]
    proved: bool
    detail: str


@dataclass(frozen=True, eq=False)
class Findings:
    """The first of `evidence.claims` is the headline one."""

    problem: Problem
    method: str
    evidence: Evidence
    radius: RadiusClaim | None = None
    spread: SpreadCover | None = None
    requirements: tuple[Requirement, ...] = ()
    simulation: CrossCheck = field(default_factory=CrossCheck)
    margins: Edges | None = None
    cut_short: bool = False
    nearest: tuple[Nearest, ...] = ()

    @property
    def contradictions(self) -> list[str]:
        evidence, found = self.evidence, list(self.simulation.violations)
        if evidence.status is Status.INCONSISTENT:
            found.insert(0, "there is both a certificate and a counterexample")
        if self.margins:
            found += self.margins.contradictions(evidence.status)
        return found

    @property
    def status(self) -> Status:
        return Status.INCONSISTENT if self.contradictions else self.evidence.status

    @property
    def passed(self) -> bool:
        return self.status is Status.STABLE and all(need.proved for need in self.requirements)

    @property
    def verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def exit_code(self) -> int:
        return 0 if self.passed else EXIT_CODES[self.status]

    @cached_property
    def sign_is_suspect(self) -> bool:
        """Whether a given K would stabilise the undelayed centre only if it were negated."""
        centre, blueprint = self.problem.loop.centre, self.problem.blueprint
        if blueprint.kind not in ("K", "gains"):
            return False
        return all(not is_hurwitz(centre, K) and is_hurwitz(centre, -K) for K in blueprint.gains)

    @property
    def certified(self) -> list[Claim]:
        """The claims that go into the certificate."""
        if self.status is not Status.STABLE:
            return []
        spreads = self.spread.claims if self.spread else []
        claims: list[Claim | None] = [*self.evidence.claims, self.evidence.closed_form, *spreads, self.radius]
        return [claim for claim in dict.fromkeys(claims) if claim]
