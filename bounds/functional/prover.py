"""Climbs the ladder of functionals until the verifier accepts one."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds import verifier
from bounds.claims import ONLY_AS_GIVEN, Claim, DecayClaim
from bounds.deadline import Deadline
from bounds.functional.clocks import common_tracks
from bounds.functional.inequalities import Posed
from bounds.functional.ladder import Rung, ladder
from bounds.model import Model
from bounds.sdp import conic, interior_point
from bounds.sdp.problem import Outcome, Proposal

MEMORY_LIMIT = 1.8e9
SECOND_OPINION_SECONDS = 0.05  # Clarabel is slower, so it gets only rungs as cheap as this
NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError, ValueError)


class Goal(NamedTuple):
    """Decay at `rate`, where 0 means any rate, throughout `spread`; or, with `radius`, a stable ball of modes."""

    model: Model
    rate: Fraction = Fraction(0)
    radius: Fraction | None = None
    spread: tuple[Fraction, Fraction] = ONLY_AS_GIVEN


@dataclass
class Prover:
    """Attempts proofs before one deadline, and notes what it had to leave untried."""

    deadline: Deadline
    pace: float | None = None
    skipped_for: set[str] = field(default_factory=set)
    attempts: int = 0

    def within(self, share: float) -> "Prover":
        """One that leaves the rest of the time to later work."""
        return Prover(self.deadline.share(share), self.pace)

    def rungs(self, goal: Goal) -> list[Rung]:
        return ladder(goal.model, self.pace, clocks=goal.radius is None)

    def prove(self, goal: Goal, above: float = 0, up_to: float = math.inf) -> tuple[DecayClaim, Rung] | None:
        """The first proof of decay, among the rungs whose estimated seconds are in that range."""
        for rung in self.rungs(goal):
            if above < rung.seconds <= up_to and isinstance(claim := self.attempt(goal, rung), DecayClaim):
                return claim, rung
        return None

    def attempt(self, goal: Goal, rung: Rung, least_overshoot: bool = False) -> Claim | None:
        """A verified claim, or None. Raises `OutOfTime` at the deadline."""
        self.deadline.check()
        if rung.memory_bytes > MEMORY_LIMIT:
            self.skipped_for.add("memory")
            return None
        if rung.seconds > 3 * self.deadline.remaining:
            self.skipped_for.add("time")
            return None
        self.attempts += 1
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                tracks = rung.tracks(goal.model) if goal.radius is None else common_tracks(1)
                posed = Posed(goal.model, rung.order, tracks, goal.rate, goal.radius, goal.spread)
                if least_overshoot:
                    problem, weights = posed.for_least_overshoot()
                    return self._verified(posed, interior_point.solve(problem, self.deadline, 0.75, weights))
                proposal = interior_point.solve(posed.problem, self.deadline)
                if proposal.outcome is Outcome.STALLED and rung.seconds < SECOND_OPINION_SECONDS:
                    proposal = conic.solve(posed.problem, self.deadline)
                return self._verified(posed, proposal)
        except NUMERICAL_FAILURES:
            return None
        except MemoryError:
            self.skipped_for.add("memory")
            return None

    def tightened(self, goal: Goal, rung: Rung, known: DecayClaim | None = None) -> DecayClaim | None:
        """The claim of least overshoot at this rate and shape, or `known` if that is no better."""
        found = self.attempt(goal, rung, least_overshoot=True) or known or self.attempt(goal, rung)
        claims = [claim for claim in (found, known) if isinstance(claim, DecayClaim)]
        return min(claims, key=lambda claim: claim.overshoot, default=None)

    def _verified(self, posed: Posed, proposal: Proposal) -> Claim | None:
        if proposal.outcome is not Outcome.FEASIBLE:
            return None
        claim = posed.claim(proposal)
        return claim if verifier.objection(posed.model.loop, claim, self.deadline.check) is None else None
