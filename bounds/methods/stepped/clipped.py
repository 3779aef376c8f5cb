"""Adds the clipping to the sample's condition of a form that moves with the phase: docs/theory/clipping.md."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array, precision
from bounds.methods.level_set import Found, LevelSet, recovery
from bounds.methods.stepped.conditions import Conditions, square
from bounds.methods.stepped.stages import shifts_of
from bounds.numeric.goal import Goal
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.verifier.balls import midpoints
from bounds.verifier.clipped.stepped import ClippedPeriodicProof
from bounds.verifier.stepped.flow import PeriodicProof
from bounds.verifier.stepped.maps import Stepping

MAGNIFIED = 1e4  # the slack must leave room for the Bézier curves' error


class ClippedSamples:
    """Solves a form's conditions together with these. Each of `samples` is (P before, P after, mode)."""

    def __init__(self, goal: Goal, steps: Steps, T: Array, samples: list[tuple[int, int, int]]) -> None:
        self._goal, self._steps, self._T, self._samples = goal, steps, T, samples
        self._found: Found | None = None

    def solve(self, conditions: Conditions, deadline: Deadline) -> Array | None:
        self._found = recovery(self._goal, self._level_set(conditions, deadline), deadline)
        return self._found and self._found.proposal.P

    def claim(self, periodic: PeriodicProof) -> Claim:
        assert self._found is not None
        (starts, proposal, sector, ceiling), scale = self._found, self._goal.model.input_scale
        proof = ClippedPeriodicProof(periodic, proposal.scalars[1:] * scale**2, sector / scale[:, None], ceiling)
        return replace(self._goal.claim(proof), region=starts)

    def _level_set(self, given: Conditions, deadline: Deadline) -> LevelSet:
        model, steps, T = self._goal.model, self._steps, self._T
        loop, p, m = model.loop, len(T), model.loop.inputs
        with precision(128):
            cut = midpoints(Stepping(loop, False, deadline.check, shifts_of(self._goal)[1]).cut_off)
        y, cut_off = np.eye(p, p + m), np.eye(m, p + m, p)
        conditions, first, terms = deepcopy(given), len(given.blocks), []
        for before, after, mode in self._samples:
            w = np.hstack([steps.samples[mode] @ np.linalg.inv(T), steps.scale @ cut / model.input_scale])
            conditions.add(square(before, y), square(after, T @ w, -1), constant=np.zeros((p + m, p + m)))
            sent = (steps.unscale @ w)[loop.size : loop.size + m] * model.input_scale[:, None]
            half = cut_off[:, :, None] * sent[:, None, :]
            terms.append(-half - half.mT)
        # The first scalar only fills the narrower blocks. T's diagonal follows it.
        problem = conditions.problem()
        constants = np.pad(problem.constants, ((0, 0), (0, m), (0, 0), (0, 0)))
        constants[first:, 1:] = terms
        return LevelSet(
            problem=replace(problem, constants=constants, start=np.ones(1 + m)),
            clipping=np.arange(first, len(constants)),
            cut_off=cut_off,
            y=y,
            multipliers=np.eye(m, 1 + m, 1),
            nodes=np.unique([before for before, _, _ in self._samples]),
            floor=np.zeros((1 + m, p, p)),
            start=T @ steps.scale[:, : loop.states],
            owed=np.zeros((1 + m, loop.states, loop.states)),
            time_unit=model.period,
            magnified=MAGNIFIED,
        )
