"""Proves stability at every spread from 1 to a required one, since stability need not be monotone in it."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from bounds.core.claims import Claim
from bounds.numeric.candidates import QUICK, THOROUGH, Counterexample, Effort
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model, build_model
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals

MOST_INTERVALS = 8
NARROWEST_SHARE = Fraction(1, 256)


@dataclass
class SpreadCover:
    """`claims` adjoin each other, from `required` towards 1. They survive the deadline."""

    required: Fraction
    claims: list[Claim] = field(default_factory=list)
    unstable: tuple[Fraction, Counterexample] | None = None

    @property
    def reached(self) -> Fraction:
        """The end of the claims that is nearer to 1."""
        return self.claims[-1].spread[self.required < 1] if self.claims else self.required

    def prove(self, model: Model, prover: Prover) -> None:
        if self.required == 1:
            return
        alone = Goal(model, spread=(self.required, self.required))
        if self._destabilised(model, self.required, QUICK, prover):
            return
        proof = prover.prove(alone, up_to=QUICK_SECONDS)
        if not proof and not self._destabilised(model, self.required, THOROUGH, prover):
            proof = prover.prove(alone, QUICK_SECONDS, math.inf)
        if not proof:
            return
        # A proof of the far end shows what template of functional the intervals need.
        allowed, share = max(2 * proof[1].seconds, 10 * QUICK_SECONDS), Fraction(1)
        while self.reached != 1 and len(self.claims) < MOST_INTERVALS and share >= NARROWEST_SHARE:
            inner = self.reached + (1 - self.reached) * share
            goal = Goal(model, spread=(min(inner, self.reached), max(inner, self.reached)))
            if proof := prover.prove(goal, up_to=allowed):
                self.claims.append(proof[0])
                share = Fraction(1)
            elif self._destabilised(model, (inner + self.reached) / 2, QUICK, prover):
                return
            else:
                share /= 2

    def _destabilised(self, model: Model, spread: Fraction, effort: Effort, prover: Prover) -> bool:
        varied = build_model(model.loop.spread(spread))
        worst = worst_signals(varied, effort, prover.deadline)
        prover.critical_stay = worst.critical_stay or prover.critical_stay
        if found := establish(varied, worst, prover.deadline):
            self.unstable = (spread, found)
        return found is not None
