"""All that one check found."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.margins.growth import Unstable
from bounds.margins.spread_cover import SpreadCover
from bounds.margins.tolerance import CLOSE, Tolerance
from bounds.numeric.candidates import Counterexample
from bounds.numeric.model import Model
from bounds.synthesis.gains import is_hurwitz
from certify.analysis.check.delay_ranges import RequiredRange, Span, span_around
from certify.analysis.check.gain import Gain
from certify.analysis.check.margins import Edges
from certify.analysis.check.nearest import Nearest
from certify.analysis.check.verdict import Evidence, Status
from certify.analysis.crosscheck.runs import CrossCheck
from certify.analysis.simulation import Trajectory
from certify.building.problem import Problem
from certify.common.text import decimal

EXIT_CODES = {Status.STABLE: 1, Status.UNSTABLE: 1, Status.UNDECIDED: 3, Status.INCONSISTENT: 4}


class Requirement(NamedTuple):
    key: str
    value: Fraction | list[Fraction]
    proved: bool
    detail: str


class Refutation(NamedTuple):
    """`problem` is the one given, or else that one at a required true delay. It grows under `counterexample`."""

    problem: Problem
    model: Model
    counterexample: Counterexample
    replay: Trajectory | None


@dataclass(frozen=True, eq=False)
class Findings:
    """The first of `evidence.claims` is the headline one."""

    problem: Problem
    method: str
    evidence: Evidence
    radius: Claim | None = None
    spread: SpreadCover | None = None
    ranges: tuple[RequiredRange, ...] = ()
    tolerance: Tolerance | None = None
    gain: Gain | None = None
    cut_short: bool = False
    refutation: Refutation | None = None
    requirements: tuple[Requirement, ...] = ()
    simulation: CrossCheck = field(default_factory=CrossCheck)
    margins: Edges | None = None
    nearest: tuple[Nearest, ...] = ()

    @cached_property
    def contradictions(self) -> list[str]:
        evidence, found = self.evidence, list(self.simulation.violations)
        if evidence.status is Status.INCONSISTENT:
            found.insert(0, "there is both a certificate and a counterexample")
        covering = self.range_claims + (self.margins.range_claims if self.margins else [])
        for delay, _ in self.unstable_delays:
            if span_around(covering, delay) or (delay == self.problem.loop.delay and evidence.claims):
                found.append(f"the true delay {decimal(delay)} is both certified and unstable")
        if self.gain and not self.gain.consistent:
            found.append("a disturbance was found whose gain is above the certified one")
        if self.margins:
            found += self.margins.contradictions(evidence.status)
        return found

    @property
    def status(self) -> Status:
        return Status.INCONSISTENT if self.contradictions else self.evidence.status

    @property
    def passed(self) -> bool:
        proved = {need.key for need in self.requirements if need.proved}
        return self.status is Status.STABLE and proved >= self.problem.requirements.keys()

    @property
    def verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def exit_code(self) -> int:
        if self.status is Status.UNDECIDED and self.refutation:
            return EXIT_CODES[Status.UNSTABLE]
        return 0 if self.passed else EXIT_CODES[self.status]

    @property
    def range_claims(self) -> list[Claim]:
        required = (claim for span in self.ranges for claim in span.claims)
        return [*required, *(self.tolerance.claims if self.tolerance else ())]

    @property
    def tolerated_delay(self) -> Span | None:
        """The constant true delays that the certificate covers, with the controller unchanged."""
        return span_around(self.range_claims, self.problem.loop.delay) if self.status is Status.STABLE else None

    @property
    def unstable_delays(self) -> list[Unstable]:
        """Every true delay that was found unstable with the controller unchanged, nearest first."""
        found = [span.unstable for span in self.ranges if span.unstable]
        found += self.tolerance.unstable if self.tolerance else ()
        found += self.margins.unstable_delays if self.margins else ()
        return sorted(found, key=lambda unstable: abs(unstable.value - self.problem.loop.delay))

    @property
    def typical_delay(self) -> Fraction:
        """What an error in the delay is a share of: `delay`, or the nearest of the plant's if it is outside them."""
        loop = self.problem.loop
        return min(max(loop.delay, loop.plant_delays[0]), loop.plant_delays[-1])

    @property
    def fragile_at(self) -> list[Fraction]:
        """For a stable loop: the nearest unstable true delay on each side, if that is within 5% of the given one."""
        given = self.problem.loop.delay
        close = [delay for delay, _ in self.unstable_delays if abs(delay - given) <= CLOSE * self.typical_delay]
        sides = {delay > given: delay for delay in reversed(close)}
        return sorted(sides.values()) if self.status is Status.STABLE else []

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
        claims += [*self.range_claims, self.gain.claim if self.gain else None]
        return [claim for claim in dict.fromkeys(claims) if claim]
