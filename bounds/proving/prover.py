"""Climbs the ladder of shapes until the verifier accepts one."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bounds import verifier
from bounds.core.claims import Claim, DecayClaim
from bounds.methods.functional.ladder import ladder
from bounds.methods.maximum.ladder import maximum_ladder
from bounds.methods.piecewise.ladder import piecewise_ladder
from bounds.methods.polynomial.ladder import polynomial_ladder
from bounds.methods.stepped.ladder import stepped_ladder
from bounds.numeric.goal import Goal, Method, Rung
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES

MEMORY_LIMIT = 1.8e9
CHEAP_SECONDS = 0.1  # shapes up to this are tried before any thorough search for a counterexample
METHODS: tuple[Method, ...] = (ladder, stepped_ladder, piecewise_ladder, maximum_ladder, polynomial_ladder)


@dataclass
class Prover:
    """Attempts proofs before one deadline, and notes what it had to leave untried."""

    deadline: Deadline
    pace: float | None = None
    skipped_for: set[str] = field(default_factory=set)
    attempts: int = 0
    notes: dict[Any, Any] = field(default_factory=dict)

    def within(self, share: float) -> "Prover":
        """One that leaves the rest of the time to later work."""
        return Prover(self.deadline.share(share), self.pace, notes=self.notes)

    def rungs(self, goal: Goal) -> list[Rung]:
        found = (rung for method in METHODS for rung in method(goal, self.pace))
        return sorted(found, key=lambda rung: (rung.seconds, rung.shape))

    def like(self, goal: Goal, known: Rung) -> Rung | None:
        """The shape of `known`, made for this goal."""
        return next((rung for rung in self.rungs(goal) if rung.shape == known.shape), None)

    def first(self, goal: Goal, above: float = 0, up_to: float = math.inf) -> tuple[Claim, Rung] | None:
        """The first proof, among the rungs whose estimated seconds are in that range."""
        for rung in self.rungs(goal):
            if above < rung.seconds <= up_to and (claim := self.attempt(goal, rung)):
                return claim, rung
        return None

    def prove(self, goal: Goal, above: float = 0, up_to: float = math.inf) -> tuple[DecayClaim, Rung] | None:
        """`first`, for a goal of decay."""
        found = self.first(goal, above, up_to)
        return (found[0], found[1]) if found and isinstance(found[0], DecayClaim) else None

    def attempt(self, goal: Goal, rung: Rung, least_overshoot: bool = False) -> Claim | None:
        """A verified claim, or None. Raises `OutOfTime` at the deadline."""
        return self._guarded(goal, rung, least_overshoot, verified=True)

    def promising(self, goal: Goal, rung: Rung) -> bool:
        """Whether the shape finds a claim, which is not verified and so is dropped."""
        return self._guarded(goal, rung, False, verified=False) is not None

    def _guarded(self, goal: Goal, rung: Rung, least_overshoot: bool, verified: bool) -> Claim | None:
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
                claim = rung.attempt(goal._replace(notes=self.notes), self.deadline, least_overshoot)
                if claim is None or not goal.is_met_by(claim):
                    return None
                return (
                    None
                    if verified and verifier.objection(goal.model.loop, claim, self.deadline.check) is not None
                    else claim
                )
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
