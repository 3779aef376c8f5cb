"""Finds a `PeriodicProof`, which covers any switching, ranges of delay and of spread, and a disturbance gain."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import cycle

import numpy as np

from bounds.core.claims import Claim
from bounds.core.rules import Rules
from bounds.methods.stepped.clipped import ClippedSamples
from bounds.methods.stepped.conditions import coordinates, overshoot_of, spectral_radius, user_measure
from bounds.methods.stepped.framed import FramedForms
from bounds.methods.stepped.stages import clock_stages, common_stages, shifts_of
from bounds.numeric.goal import Goal
from bounds.numeric.lead import Saving, leads_for
from bounds.numeric.steps import Steps
from bounds.numeric.vertices import ends_of
from bounds.runtime.deadline import Deadline
from bounds.verifier.stepped.flow import Forms, PeriodicProof


@dataclass(frozen=True)
class Periodic:
    """One template. With `rules`, which may be looser than the loop's, the form follows the mode and its stay.

    With a `saving` it has leads.
    """

    knots: tuple[Fraction, ...]
    order: int = 1
    rules: Rules | None = None
    saving: Saving | None = None

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        model, loop, count = goal.model, goal.model.loop, len(goal.model.A)
        ends = [Steps(end, shifts_of(goal)[1]) for end in ends_of(model, goal.spread)]
        shrink, periods = math.exp(-goal.decay_rate * loop.sample_time), []
        for mode, period in ((mode, end.period(mode)) for end in ends for mode in range(count)):
            # A mode that is soon left need not shrink, but still has its say in the coordinates.
            brief = self.rules and mode not in self.rules.held
            periods.append(period / max(1.2 * spectral_radius(period) / shrink, 1) if brief else period)
        leads: tuple[Fraction, ...] = ()
        if self.saving:
            radii = np.reshape([spectral_radius(period) for period in periods], (-1, count)).max(axis=0)
            if not (leads := leads_for(goal, np.log(radii.clip(1e-3)) / float(loop.sample_time), self.saving)):
                return None
            periods = [period * math.exp(lead * loop.sample_time) for period, lead in zip(periods, cycle(leads))]
        T = coordinates(periods, shrink)
        if T is None:
            return None
        stages = clock_stages(self.rules, self.knots) if self.rules else common_stages(count, self.knots)
        forms = FramedForms(goal, self.knots, stages, ends, T, self.order, leads)
        clipped = ClippedSamples(goal, ends[0], T, forms.samples)
        if goal.region:
            P = forms.solve(deadline, None, clipped.solve)
        else:
            P = forms.solve(deadline, user_measure(ends[0], T) if least_overshoot else None)
        if P is None:
            return None
        basis = T @ ends[0].scale
        proof = PeriodicProof(
            basis, self.knots, stages, forms.bezier(P, deadline), forms.lower(P, np.linalg.inv(basis)), leads
        )
        if not goal.has_envelope:
            return clipped.claim(proof) if goal.region else goal.claim(proof)
        overshoot = overshoot_of(lambda: Forms(loop, proof, deadline.check).overshoot(goal.decay_rate))
        return goal.claim(proof, overshoot)
