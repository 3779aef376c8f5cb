"""All that one check found, and the verdict that the judge gives on it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from bounds.core.boxes import Box, Point, contains, merged
from bounds.core.claims import Claim
from bounds.core.points import given_point
from bounds.core.statement import Span, Starts, Statement
from bounds.margins.tolerance import CLOSE
from bounds.synthesis.gains import is_hurwitz
from bounds.verifier import judge
from certify.analysis.check.margins import Edges
from certify.analysis.check.nearest import Nearest
from certify.analysis.check.parameters import whole_box, worst_case
from certify.analysis.check.refutation import Refutation
from certify.analysis.check.requirements import Requirement, outcomes
from certify.analysis.check.sharpening import Figures
from certify.analysis.check.verdict import Evidence, Obstacle, Status
from certify.analysis.crosscheck.runs import CrossCheck
from certify.building.problem import Problem
from certify.common.text import decimal

EXIT_CODES = {Status.STABLE: 1, Status.UNSTABLE: 1, Status.UNDECIDED: 3, Status.INCONSISTENT: 4}


@dataclass(frozen=True, eq=False)
class Findings:
    problem: Problem
    method: str
    evidence: Evidence
    figures: Figures
    simulation: CrossCheck
    refutation: Refutation | None
    margins: Edges | None
    nearest: tuple[Nearest, ...]

    @cached_property
    def status(self) -> Status:
        if self.contradictions:
            return Status.INCONSISTENT
        if self.problem.loop.family and self.figures.search.unstable_in(self._box):
            return Status.UNSTABLE
        if self.evidence.status is Status.STABLE and not (self.figures.envelopes and self.fastest_rate):
            return Status.UNDECIDED  # a PASS always has a decay rate above 0
        loop, search = self.problem.loop, self.figures.search
        (stability,) = judge.asked_of(loop, self.problem.requirements)["stability"]
        if (
            self.evidence.status is Status.STABLE
            and stability.region
            and not judge.entails(loop, self.region_claims, stability)
        ):
            return Status.UNSTABLE if search.lost_in(stability) else Status.UNDECIDED
        return self.evidence.status

    @property
    def region_claims(self) -> list[Claim]:
        """The verified claims about the loop with its limits. They stand even where it fails for want of a region."""
        return [] if self.contradictions else [claim for claim in self.figures.claims if claim.region]

    @property
    def recoveries(self) -> list[Statement]:
        return judge.recoveries(self.problem.loop, self.problem.requirements)

    @cached_property
    def region(self) -> Starts | None:
        """The widest that is proved over all the required ranges."""
        return judge.widest_region(self.problem.loop, self.region_claims, self.recoveries)

    @property
    def falls_short_with_limits(self) -> bool:
        """Whether nothing is known against the loop while nothing clips, but it is not proved to recover as asked."""
        loop, against = self.problem.loop, self.contradictions or self.figures.search.unstable
        sound = self.figures.envelopes and not against
        return bool(sound) and not all(judge.entails(loop, self.region_claims, own) for own in self.recoveries)

    @property
    def obstacle(self) -> Obstacle:
        """Of an undecided loop."""
        if self.problem.loop.family and self.evidence.status is Status.STABLE:
            return Obstacle.TIME if self.hurried else Obstacle.RANGES
        return Obstacle.NO_RATE if self.evidence.status is Status.STABLE else self.evidence.obstacle

    @cached_property
    def certified(self) -> list[Claim]:
        """The claims that go into the certificate. The verdict rests on these alone, as that of `verify` does."""
        claims = dict.fromkeys([*self.figures.claims, self.evidence.closed_form])
        return [claim for claim in claims if claim] if self.status is Status.STABLE else []

    @cached_property
    def unmet(self) -> list[str]:
        return judge.unmet(self.problem.loop, self.certified, self.problem.requirements)

    @cached_property
    def requirements(self) -> list[Requirement]:
        return outcomes(self.problem, self.unmet, self.figures.search)

    @property
    def passed(self) -> bool:
        return not self.unmet

    @property
    def verdict(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def exit_code(self) -> int:
        if self.status is Status.UNDECIDED and self.refutation:
            return EXIT_CODES[Status.UNSTABLE]
        return 0 if self.passed else EXIT_CODES[self.status]

    @property
    def worst_case(self) -> Point | None:
        return worst_case(self.figures.search)

    @property
    def worst_rate(self) -> float | None:
        """The fastest growth found within any parameters' ranges, which is negative for decay."""
        unstable, slowest = self.figures.search.unstable_in(self._box), self.figures.search.slowest_in(self._box)
        return unstable.counterexample.growth_rate if unstable else slowest.rate if slowest else None

    @cached_property
    def fastest_rate(self) -> Fraction:
        """The fastest decay rate that is proved throughout any parameters' ranges; 0 without a proof."""
        if self.problem.loop.family:
            claims, search = self.figures.claims, self.figures.search
            rates = {claim.decay_rate for claim in claims if claim.parameters}
            holding = (own for own in rates if judge.entails(search.loop, claims, whole_box(search, decay_rate=own)))
            return max(holding, default=Fraction(0))
        return max((claim.decay_rate for claim in self.figures.envelopes), default=Fraction(0))

    @property
    def hurried(self) -> bool:
        """Whether the time limit stopped a search for a proof."""
        return self.figures.cut_short or any(cover.out_of_time for cover in self.figures.covers)

    @cached_property
    def contradictions(self) -> list[str]:
        evidence, loop, found = (
            self.evidence,
            self.problem.loop,
            list(self.simulation.violations),
        )
        if evidence.status is Status.INCONSISTENT:
            found.insert(0, "there is both a certificate and a counterexample")
        found += self.refutation.violations if self.refutation else ()
        claims = self.figures.claims + (self.margins.range_claims if self.margins else [])
        proved = [judge.box_of(loop, claim) for claim in claims if judge.counts(claim, Statement())]
        for point in self._unstable_points:
            if any(contains(box, point) for box in proved):
                place = ", ".join(f"{axis} {decimal(value)}" for axis, value in point.items()).replace("_", " ")
                found.append(f"the loop at {place} is both certified and unstable")
        if any(own.sensitivity and self.figures.search.shortfall(own) for own in claims):
            found.append("a load was found whose gain is above the certified sensitivity")
        if any(self.figures.search.lost_in(claim) for claim in claims):
            found.append("a start is both certified and lost")
        if self.figures.gain and not self.figures.gain.consistent:
            found.append("a disturbance was found whose gain is above the certified one")
        return found + (self.margins.contradictions(evidence.status) if self.margins else [])

    @property
    def tolerated_delay(self) -> Span | None:
        """The constant true delays that the certificate covers, with the controller unchanged."""
        loop, given = self.problem.loop, given_point(self.problem.loop)
        boxes = (judge.box_of(loop, own) for own in self.certified if own.delays and judge.counts(own, Statement()))
        lines = (
            {"": box["true_delay"]} for box in boxes if contains(box, {**given, "true_delay": box["true_delay"][0]})
        )
        return next((line[""] for line in merged(lines) if contains(line, {"": loop.delay})), None)

    @property
    def typical_delay(self) -> Fraction:
        """What an error in the delay is a share of: `delay`, or the nearest of the plant's if it is outside them."""
        loop = self.problem.loop
        return min(max(loop.delay, loop.plant_delays[0]), loop.plant_delays[-1])

    @property
    def fragile_at(self) -> list[Fraction]:
        """For a stable loop: the nearest unstable true delay on each side, if that is within 5% of the given one."""
        given, delay = given_point(self.problem.loop), self.problem.loop.delay
        unstable = (point["true_delay"] for point in self._unstable_points if {**point, "true_delay": delay} == given)
        close = [own for own in unstable if abs(own - delay) <= CLOSE * self.typical_delay]
        sides = {own > delay: own for own in sorted(close, key=lambda own: -abs(own - delay))}
        return sorted(sides.values()) if self.status is Status.STABLE else []

    @cached_property
    def sign_is_suspect(self) -> bool:
        """Whether a given K would stabilise the undelayed centre only if it were negated."""
        centre, blueprint = self.problem.loop.centre, self.problem.blueprint
        if blueprint.kind not in ("K", "gains"):
            return False
        return all(not is_hurwitz(centre, K) and is_hurwitz(centre, -K) for K in blueprint.gains)

    @property
    def _box(self) -> Box:
        """The loops that the status is about."""
        return judge.box_of(self.problem.loop, whole_box(self.figures.search))

    @property
    def _unstable_points(self) -> list[Point]:
        """Every one that was found with the controller unchanged."""
        delays = [*(self.figures.tolerance.unstable if self.figures.tolerance else ())]
        delays += self.margins.unstable_delays if self.margins else ()
        given = given_point(self.problem.loop)
        return [own.point for own in self.figures.search.unstable] + [{**given, "true_delay": d} for d, _ in delays]
