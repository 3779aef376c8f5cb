"""Poses the level set of a clipped loop beside a functional's conditions: docs/theory/clipping.md, "The search"."""

from dataclasses import replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.readout import functional_of
from bounds.methods.level_set import LevelSet, recovery
from bounds.numeric.goal import Goal
from bounds.runtime.deadline import Deadline
from bounds.verifier.clipped.functional import ClippedProof
from bounds.verifier.quadratic.dynamics import CUT_OFF


def clipped_claim(goal: Goal, posed: Posed, deadline: Deadline) -> Claim | None:
    if (found := recovery(goal, _level_set(posed), deadline)) is None:
        return None
    proof = ClippedProof(functional_of(posed, found.proposal), found.sector, found.ceiling)
    return replace(goal.claim(proof), region=found.starts)


def _level_set(posed: Posed) -> LevelSet:
    problem, model, p = posed.problem, posed.goal.model, len(posed.T)
    n, m, scalars = model.loop.states, model.loop.inputs, len(problem.start)
    from_X, weight = model.state_map[:, :n], posed.weights[CUT_OFF]
    owed, multipliers = np.zeros((scalars, n, n)), np.zeros((m, scalars))
    for name, first in (pair for own in posed.imperfections for pair in own.initial):
        own = posed.weights[name]
        scaled = own.scale[:, None] * first @ from_X
        owed[own.place] += scaled.T @ own.units @ scaled
    multipliers[:, weight.place] = np.diag(weight.scale**2)
    cut_off: Array = posed.space.variable(CUT_OFF, m) @ posed.onto_w
    return LevelSet(
        problem=problem,
        clipping=np.flatnonzero(posed.is_flow),
        cut_off=cut_off,
        y=posed.T @ posed.onto_w[:p],
        multipliers=multipliers,
        nodes=np.arange(problem.nodes),
        floor=problem.constants[np.argmax(posed.is_size), :, :p, :p],
        start=posed.T[:, : model.loop.size] @ from_X,
        owed=owed,
        time_unit=1.0,
    )
