"""The widest region that a family of quadratic forms proves for a clipped loop: docs/theory/clipping.md."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, floats, round_down
from bounds.core.statement import Starts
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.sdp import interior_point
from bounds.sdp.problem import Inequalities, Outcome, Proposal
from bounds.verifier.clipped.level import headroom

# The solver's one slack is to measure the level. So the other blocks are magnified, and their traces hardly count.
# They keep a slack of the level over `magnified`, which must pay for whatever the solver leaves out.
MAGNIFIED, MAGNIFIED_IF_SINGLE, OTHER_WEIGHT = 1e7, 1e5, 1e-11
SOLVES = 5  # what the search for a region costs, in those of a plain one
MOST_SOLVES, MOST_FAILURES, SMALL_STEP = 10, 3, 0.06


class LevelSet(NamedTuple):
    """The conditions from any start, and what a region adds to them. All is in the model's units, but for X(0)."""

    problem: Inequalities
    clipping: Array  # the blocks that have the term −2qᵀTu
    cut_off: Array  # q, from those blocks' variables
    y: Array  # likewise
    multipliers: Array  # T's diagonal, from the scalars
    nodes: Array  # the P that bound V
    floor: Array  # each scalar's part in what V has beyond yᵀPy
    start: Array  # y(0), from X(0)
    owed: Array  # each scalar's part in the constant c, as a form in X(0)
    time_unit: float  # of T, in the model's time
    magnified: float = MAGNIFIED


class Found(NamedTuple):
    starts: Starts
    proposal: Proposal
    sector: Array
    ceiling: Array


def recovery(goal: Goal, level_set: LevelSet, deadline: Deadline) -> Found | None:
    """From any start, or from the widest multiple of the goal's region that is found, if that holds the region."""
    assert goal.region is not None
    if goal.region.bounds:
        return _multiple(goal.model, goal.region.bounds, level_set, deadline)
    proposal = interior_point.solve(level_set.problem, deadline)
    sector, ceiling = np.zeros((len(level_set.cut_off), len(level_set.y))), np.zeros(goal.model.loop.states)
    return Found(goal.region, proposal, sector, ceiling) if proposal.outcome is Outcome.FEASIBLE else None


def _multiple(model: Model, bounds: tuple[Fraction, ...], level_set: LevelSet, deadline: Deadline) -> Found | None:
    """The level set needs T²/level, which is bounded by its tangent at a guess. Each solution moves the guess."""
    limits = floats(headroom(model.loop)) * model.input_scale
    if not limits.any():
        return None
    if model.loop.controller.single:
        level_set = level_set._replace(magnified=min(level_set.magnified, MAGNIFIED_IF_SINGLE))
    posed = _Posed(level_set, limits, floats(bounds))
    speed = max(np.median(np.abs(model.poles)), 1e-3) * level_set.time_unit
    guess, gain, last = np.full(len(limits), np.log(speed)), np.full(len(limits), 2.0), np.zeros(len(limits))
    best, failures = None, 0
    for _ in range(MOST_SOLVES):
        solved = posed.solve(np.exp(guess), deadline)
        if solved is None:
            if (failures := failures + 1) >= MOST_FAILURES:
                break
            guess, gain = (guess + 2.5, gain) if best is None else (guess - gain * last / 2, gain / 2)
            continue
        if best is None or solved.scale > best.scale:
            best = solved
        step = np.clip(np.log(solved.tangent) - guess, -1, 1)
        gain, last = np.where(step * last > 0, gain * 2, np.where(step * last < 0, gain / 3, gain)), step
        gain = np.minimum(gain, 1.5 / np.maximum(np.abs(step), 1e-9))
        guess = guess + gain * step
        if np.abs(gain * step).max() < SMALL_STEP:
            break
    if best is None or best.scale < 1:
        return None
    reached = (max(round_down(bound * Fraction(best.scale), 4), bound) for bound in bounds)
    return Found(Starts(tuple(reached)), best.proposal, best.sector, best.ceiling)


class _Solved(NamedTuple):
    scale: float
    tangent: Array
    proposal: Proposal
    sector: Array
    ceiling: Array


class _Posed:
    """After the problem's own scalars come those of Y = TG, of the ceiling's diagonal, and last the level."""

    def __init__(self, level_set: LevelSet, limits: Array, bounds: Array) -> None:
        self.given, self.bounds = level_set, bounds
        self.moving, self.clipped = np.flatnonzero(bounds), np.flatnonzero(limits)
        # Only the ratios of the limits and of the bounds matter to the solver.
        self.limit_unit = float(limits.max())
        self.limits = limits / self.limit_unit
        start = level_set.start[:, self.moving] * bounds[self.moving]
        self.start_unit = float(np.linalg.norm(start))
        self.sizes = np.linalg.norm(start, axis=0) / self.start_unit
        self.from_start = np.diag(bounds)[:, self.moving] / (self.sizes * self.start_unit)
        self.own, self.p = len(level_set.problem.start), len(level_set.start)
        self.Y = self.own + np.arange(len(self.clipped) * self.p).reshape(-1, self.p)
        self.ceiling = self.own + self.Y.size + np.arange(len(self.moving))
        self.count = int(self.ceiling[-1]) + 2

    def solve(self, tangent: Array, deadline: Deadline) -> _Solved | None:
        problem = self._problem(tangent)
        weights = np.where(np.arange(len(problem.left)) == len(problem.left) - 2, 1.0, OTHER_WEIGHT)
        outcome, P, scalars = interior_point.solve(problem, deadline, 0.998, weights)
        if outcome is not Outcome.FEASIBLE:
            return None
        given, own = self.given, scalars[: self.own]
        T, sector, ceiling = given.multipliers @ own, np.zeros((len(self.limits), self.p)), np.zeros(len(self.bounds))
        sector[self.clipped] = scalars[self.Y] / T[self.clipped, None]
        forms = P[given.nodes] + np.tensordot(own, given.floor, 1)
        reach = np.einsum("jp,kpj->kj", sector, np.linalg.solve(forms, sector.T[None])).max(axis=0)[self.clipped]
        level = float((self.limits[self.clipped] ** 2 / np.maximum(reach, 1e-200)).min())
        ceiling[self.moving] = scalars[self.ceiling] / self.from_start.sum(axis=0) ** 2
        scale = np.sqrt(level / (ceiling @ self.bounds**2)) * self.limit_unit * (1 - 1e-5)
        return _Solved(
            float(scale),
            T * self.limits**2 / scalars[-1] + (self.limits == 0),
            Proposal(outcome, P, own),
            sector,
            ceiling,
        )

    def _problem(self, tangent: Array) -> Inequalities:
        """Then come the level set and the starts at each node, the ceiling's sum, and last the level."""
        given, old, p = self.given, self.given.problem, self.p
        q, k = old.left.shape[2], len(self.moving)
        constants = np.pad(old.constants, ((0, 0), (0, self.count - self.own), (0, 0), (0, 0)))
        half = given.cut_off[self.clipped, None, :, None] * given.y[None, :, None, :]
        constants[given.clipping[:, None], self.Y.ravel()] += (half + half.mT).reshape(-1, q, q)

        def padded(size: int) -> Array:
            """The level, which must be positive anyway, fills what a block has to spare."""
            block = np.zeros((self.count, q, q))
            block[-1, size:, size:] = np.eye(q - size)
            return block

        kinds = []
        for row, j in zip(self.Y, self.clipped):
            block, limit = padded(p + 1), self.limits[j]
            block[: self.own, :p, :p] = given.floor
            block[row, p, np.arange(p)] = block[row, np.arange(p), p] = limit / tangent[j]
            block[: self.own, p, p], block[-1, p, p] = 2 * given.multipliers[j] * limit**2 / tangent[j], -1
            kinds.append((np.eye(p, q), 0.5, block))
        block = padded(k)
        block[: self.own, :k, :k] = -self.from_start.T @ given.owed @ self.from_start
        block[self.ceiling, np.arange(k), np.arange(k)] = 1
        kinds.append((np.pad(given.start @ self.from_start, ((0, 0), (0, q - k))), -0.5, block))
        added = [(node, left, left * sign, block) for node in given.nodes for left, sign, block in kinds]
        total, nothing = np.zeros((self.count, q, q)), np.zeros((p, q))
        total[self.ceiling] = self.sizes[:, None, None] ** 2 * np.eye(q)
        added += [(0, nothing, nothing, total), (0, nothing, nothing, padded(0) / given.magnified)]

        nodes, left, right, blocks = (np.array(part) for part in zip(*added))
        return Inequalities(
            left=np.concatenate([old.left, left]),
            constants=np.concatenate([constants, blocks]),
            block=np.concatenate([old.block, len(old.left) + np.arange(len(added))]),
            node=np.concatenate([old.node, nodes]),
            right=np.concatenate([old.right, right]),
            start=np.concatenate([old.start, np.zeros(self.Y.size), np.full(k, 2.0), [0.1]]),
            term_left=None if old.term_left is None else np.concatenate([old.term_left, left]),
        )
