"""Tries the templates in order of cost, until the verifier accepts one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bounds import verifier
from bounds.core.claims import Claim
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.methods.maximum.templates import MAXIMUM
from bounds.methods.piecewise.templates import PIECEWISE
from bounds.methods.polynomial.templates import POLYNOMIAL
from bounds.methods.stepped.templates import STEPPED
from bounds.numeric.goal import Goal, Template
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import MEMORY_LIMIT, NUMERICAL_FAILURES

QUICK_SECONDS = 0.1  # templates up to this are tried before any thorough search for a counterexample
METHODS = (FUNCTIONAL, STEPPED, PIECEWISE, MAXIMUM, POLYNOMIAL)


@dataclass
class Prover:
    """Attempts proofs before one deadline, and notes what it had to leave untried.

    A `thrifty` one spends little on figures that only sharpen a report. `report` is told how far the work has come.
    """

    deadline: Deadline
    critical_stay: float | None = None
    skipped_for: set[str] = field(default_factory=set)
    attempts: int = 0
    notes: dict[Any, Any] = field(default_factory=dict)
    thrifty: bool = False
    report: Callable[[str], None] = lambda _: None

    def within(self, share: float) -> "Prover":
        """One that leaves the rest of the time to later work."""
        return replace(self, deadline=self.deadline.share(share), skipped_for=set(), attempts=0)

    def templates(self, goal: Goal) -> list[Template]:
        found = (template for method in METHODS for template in method.offers(goal, self.critical_stay))
        return sorted(found, key=lambda template: (template.seconds, template.complexity))

    def like(self, goal: Goal, known: Template) -> Template | None:
        """The template of `known`, made for this goal."""
        for method in METHODS:
            if alike := [own for own in method.offers(goal, self.critical_stay) if own.complexity == known.complexity]:
                return min(alike, key=lambda template: template.seconds)
        return None

    def prove(self, goal: Goal, above: float = 0, up_to: float = math.inf) -> tuple[Claim, Template] | None:
        """The first proof, among the templates whose estimated seconds are in that range."""
        for place, template in enumerate(templates := self.templates(goal), 1):
            if above < template.seconds <= up_to:
                self.report(f"proof {place} of at most {len(templates)}")
                if claim := self.attempt(goal, template):
                    return claim, template
        return None

    def attempt(self, goal: Goal, template: Template, least_overshoot: bool = False) -> Claim | None:
        """A verified claim, or None. Raises `OutOfTime` at the deadline."""
        return self._guarded(goal, template, least_overshoot, verified=True)

    def promising(self, goal: Goal, template: Template) -> bool:
        """Whether the template finds a claim, which is not verified and so is dropped."""
        return self._guarded(goal, template, False, verified=False) is not None

    def _guarded(self, goal: Goal, template: Template, least_overshoot: bool, verified: bool) -> Claim | None:
        self.deadline.check()
        if template.memory_bytes > MEMORY_LIMIT:
            self.skipped_for.add("memory")
            return None
        if template.seconds > 3 * self.deadline.remaining:
            self.skipped_for.add("time")
            return None
        self.attempts += 1
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                claim = template.attempt(replace(goal, notes=self.notes), self.deadline, least_overshoot)
                if claim is None or not goal.is_met_by(claim):
                    return None
                rejected = verified and verifier.objection(goal.subject, claim, self.deadline.check) is not None
                return None if rejected else claim
        except NUMERICAL_FAILURES:
            return None
        except MemoryError:
            self.skipped_for.add("memory")
            return None

    def tightened(self, goal: Goal, template: Template, known: Claim | None = None) -> Claim | None:
        """The claim of least overshoot at this rate and template, or `known` if that is no better."""
        found = self.attempt(goal, template, least_overshoot=True) or known or self.attempt(goal, template)
        return min(filter(None, (found, known)), key=lambda claim: claim.overshoot, default=None)
