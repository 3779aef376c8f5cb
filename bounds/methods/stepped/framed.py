"""Poses the inequalities of a `PeriodicProof` in few unknowns, and turns a solution into Bézier curves."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, schur, solve_sylvester

from bounds.core.exact import Array
from bounds.core.loop import ZERO
from bounds.methods.stepped.conditions import Conditions, Term, square
from bounds.methods.stepped.stages import shifts_of
from bounds.numeric.goal import Goal
from bounds.numeric.steps import Steps, change
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import finite
from bounds.verifier.stepped.maps import stretches
from bounds.verifier.stepped.stages import Stage

FAST = 2.5  # poles beyond this, per cell, are left out of a frame
CHECKED = np.linspace(0, 1, 13).tolist()  # shares of a stage at which a solution is tried
DEGREES = (2, 3, 4, 6, 8, 11, 14, 18)
REFINEMENTS = 4
ROOM = 1.05  # on a rise at a switch that is known only at some points
Solver = Callable[[Conditions, Deadline], Array | None]
Block = tuple[list[Term], Array | None]


class _Motion(NamedTuple):
    """One way in which y can move during a stage, per period."""

    mode: int
    phase: float
    G: Array


class FramedForms:
    """In a stage, P is a Bézier curve of unknowns, of low `order`, in a frame that moves with a mean plant.

    Such a frame takes up the large terms that the predictor cancels, which such a curve alone would miss.
    """

    def __init__(
        self,
        goal: Goal,
        knots: tuple[Fraction, ...],
        stages: tuple[Stage, ...],
        ends: list[Steps],
        T: Array,
        order: int,
        leads: tuple[Fraction, ...],
    ) -> None:
        self._stages, self._goal, self._steps = stages, goal, ends[0]
        self._leads = leads or (ZERO,) * len(goal.model.A)
        loop, (shorter, longer), h = goal.model.loop, shifts_of(goal), goal.model.loop.sample_time
        self._into_y, self._to_w, self._T = T[:, : loop.states], np.linalg.inv(T), T
        self._lengths, self._motions, self._frames = [], [], []
        self._known_frames: dict[tuple[tuple[int, ...], int, float], Array] = {}
        for stage in stages:
            start, end = knots[stage.cell : stage.cell + 2]
            phases = [float((low + high) / (2 * h)) for low, high in stretches(loop, start - longer, end - shorter)]
            rows = [(mode, at, end.rows(mode, at)) for end in ends for mode in stage.modes for at in phases]
            self._lengths.append(length := float((end - start) / h))
            self._motions.append([_Motion(mode, at, self._into_y @ row @ self._to_w) for mode, at, row in rows])
            self._frames.append(_slow_part(np.mean([row for *_, row in rows], axis=0), length))
        # A stage ends at the unknown with which the next starts, unless a sample comes between them.
        following = {index: stage.then for index, stage in enumerate(stages) if stage.then is not None}
        self._sampled = {index: then for index, then in following.items() if not stages[then].cell}
        joined = {index: then for index, then in following.items() if stages[then].cell}
        fresh = count(len(stages))
        self._points = [
            [index, *islice(fresh, order - 1), joined[index] if index in joined else next(fresh)]
            for index in range(len(stages))
        ]
        self._ends, self._unknowns = [points[-1] for points in self._points], next(fresh)
        self._order, self._posed = order, ((1 - np.cos(np.linspace(0, np.pi, order + 2))) / 2).tolist()
        self.samples = [
            (self._ends[index], then, mode)
            for index, then in self._sampled.items()
            for mode in (stages[index].modes if loop.scheduled else stages[index].modes[:1])
        ]

    def solve(self, deadline: Deadline, measure: Array | None, solver: Solver = Conditions.solve) -> Array | None:
        """With leads, each mode's forms are first found apart from the others', which is several times quicker."""
        if any(self._leads):
            apart = self._solve(self._falls, deadline, measure, solver)
            if apart is None or (apart := self._rescaled(apart)) is not None:
                return apart
        return self._solve(self._blocks, deadline, measure, solver)

    def _rescaled(self, P: Array) -> Array | None:
        """With a factor for each mode that makes up for every switch, if there are such factors."""
        modes, count = [stage.modes[0] for stage in self._stages], len(self._leads)
        forms = [[_value((self._form(k, at), None), P) for at in CHECKED] for k in range(len(modes))]
        needed = np.eye(count)
        for index, stage in enumerate(self._stages):
            for target in set(stage.exits) - {index}:
                rise = np.linalg.eigvals(np.linalg.solve(forms[index], forms[target])).real.max()
                pair = modes[index], modes[target]
                needed[pair] = max(needed[pair], ROOM * rise * self._discount(index))
        factors = np.ones(count)
        for _ in range(count):
            before, factors = factors, (needed * factors).max(axis=1)
        owners = {unknown: mode for mode, points in zip(modes, self._points) for unknown in points}
        return P * factors[[owners[k] for k in range(len(P))], None, None] if (factors == before).all() else None

    def _solve(
        self, blocks: Callable[[int, float], list[Block]], deadline: Deadline, measure: Array | None, solver: Solver
    ) -> Array | None:
        conditions = Conditions(self._unknowns, len(self._T), measure)
        for before, after, mode in self.samples:
            conditions.add_shrinking(before, after, self._T @ self._steps.samples[mode] @ self._to_w)
        for index in range(len(self._stages)):
            deadline.check()
            for terms, constant in (block for at in self._posed for block in blocks(index, at)):
                conditions.add(*terms, constant=constant)
        for _ in range(REFINEMENTS):
            if (P := solver(conditions, deadline)) is None:
                return None
            posed = len(conditions.blocks)
            for index in range(len(self._stages)):
                deadline.check()
                for family in zip(*(blocks(index, at) for at in CHECKED)):
                    lowest = [np.linalg.eigvalsh(_value(block, P))[0] for block in family]
                    if min(lowest) <= 0:
                        terms, constant = family[int(np.argmin(lowest))]
                        conditions.add(*terms, constant=constant)
            if len(conditions.blocks) == posed:
                return P
        return None

    def bezier(self, P: Array, deadline: Deadline) -> Array:
        """Each stage's Bézier points, at the least degree whose error is small beside the slack."""
        stages = range(len(self._stages))
        slack = min(
            np.linalg.eigvalsh(_value(b, P))[0] for k in stages for at in self._posed for b in self._blocks(k, at)
        )
        speeds = [sum(np.linalg.norm(G) for *_, G in self._motions[k]) / len(self._motions[k]) for k in stages]
        for degree in DEGREES:
            deadline.check()
            times = (1 - np.cos(np.linspace(0, np.pi, 2 * degree + 1))) / 2
            powers, choices = np.arange(degree + 1), [math.comb(degree, k) for k in range(degree + 1)]
            bernstein = choices * times[:, None] ** powers * (1 - times[:, None]) ** powers[::-1]
            values = np.array([[_value((self._form(k, at), None), P) for at in times] for k in stages])
            points = np.einsum("jt,ktab->kjab", np.linalg.inv(bernstein[::2]), values[:, ::2])
            errors = np.linalg.norm(np.einsum("tj,kjab->ktab", bernstein[1::2], points) - values[:, 1::2], axis=(2, 3))
            if (errors.max(axis=1) * (degree**2 / np.array(self._lengths) + speeds)).max() < slack / 4:
                break
        points[:, 0], points[:, -1] = P[: len(points)], P[self._ends]
        return (points + points.mT) / 2

    def lower(self, P: Array, to_user: Array) -> float:
        loop = self._goal.model.loop
        weights = np.where(np.arange(len(to_user)) < loop.size, 1, math.sqrt(loop.sample_time))
        forms = np.array([_value((self._form(k, at), None), P) for k in range(len(self._stages)) for at in CHECKED])
        reach = np.linalg.solve(np.linalg.cholesky(forms), (weights[:, None] * to_user).T[None])
        return 0.9 / float(np.linalg.norm(reach, 2, axis=(1, 2)).max()) ** 2

    def _frame(self, index: int, duration: float) -> Array:
        stage = self._stages[index]
        if (key := (stage.modes, stage.cell, duration)) not in self._known_frames:
            moved = self._into_y @ change(self._frames[index], duration) @ self._to_w
            self._known_frames[key] = np.eye(len(self._T)) + moved
        return self._known_frames[key]

    def _parts(self, index: int, at: float) -> list[tuple[int, Array, float, float]]:
        """P is the sum of weight · Fᵀ P_k F over these (k, F, weight, the weight's slope)."""
        length, order = self._lengths[index], self._order

        def bernstein(k: int, degree: int) -> float:
            return math.comb(degree, k) * at**k * (1 - at) ** (degree - k) if 0 <= k <= degree else 0.0

        slopes = [order * (bernstein(k - 1, order - 1) - bernstein(k, order - 1)) / length for k in range(order + 1)]
        return [
            (unknown, self._frame(index, (k / order - at) * length), bernstein(k, order), slopes[k])
            for k, unknown in enumerate(self._points[index])
            if bernstein(k, order) or slopes[k]
        ]

    def _form(self, index: int, at: float, factor: float = 1) -> list[Term]:
        return [square(k, F, factor * weight) for k, F, weight, _ in self._parts(index, at) if weight]

    def _blocks(self, index: int, at: float) -> list[Block]:
        """What must be positive at this share of a stage: the fall of V in each motion, and at each switch."""
        targets, discount = set(self._stages[index].exits) - {index}, self._discount(index)
        switches = [(self._form(index, at) + self._form(target, at, -discount), None) for target in targets]
        return [*self._falls(index, at), *switches]

    def _discount(self, index: int) -> float:
        stays = self._goal.model.loop.rules.stays
        return math.exp(-2 * min(self._leads[mode] * stays[mode].least for mode in self._stages[index].modes))

    def _falls(self, index: int, at: float) -> list[Block]:
        model, parts = self._goal.model, self._parts(index, at)
        frame = self._into_y @ self._frames[index] @ self._to_w
        blocks: list[Block] = []
        for mode, phase, G in self._motions[index]:
            rate = float((self._goal.decay_rate + self._leads[mode]) * model.loop.sample_time)
            terms = [
                (k, F, -F * (slope / 2 + weight * rate) - weight * F @ (G - frame)) for k, F, weight, slope in parts
            ]
            disturbed = self._goal.gain or self._goal.sensitivity
            blocks.append(self._disturbed(mode, phase, terms, parts) if disturbed else (terms, None))
        return blocks

    def _disturbed(
        self, mode: int, phase: float, terms: list[Term], parts: list[tuple[int, Array, float, float]]
    ) -> Block:
        model, n = self._goal.model, self._goal.model.loop.states
        h, gain = float(model.loop.sample_time), float(self._goal.gain or self._goal.sensitivity)
        W, Z = model.W[mode, :n], model.Z[mode, :, :n] @ self._to_w[:n]
        passed = np.zeros((len(Z), W.shape[1]))
        if self._goal.sensitivity:
            W, Z = model.B[mode, :, :n].sum(axis=0) * model.input_scale, self._steps.arriving(phase) @ self._to_w
            passed = np.eye(len(Z))
        # The disturbance is scaled to make its own term the identity.
        W = self._into_y @ W * (model.period / (gain * math.sqrt(h)))
        z = np.hstack([Z * math.sqrt(h), passed / gain])
        wide = [
            (k, np.hstack([F, 0 * W]), np.hstack([R, -weight * F @ W]))
            for (k, F, R), (_, _, weight, _) in zip(terms, parts)
        ]
        return wide, block_diag(0 * self._T, np.eye(W.shape[1])) - z.T @ z


def _value(block: Block, P: Array) -> Array:
    half = sum(left.T @ P[k] @ right for k, left, right in block[0])
    return half + np.transpose(half) + (0 if block[1] is None else block[1])


def _slow_part(rows: Array, length: float) -> Array:
    """Ẋ's part along the poles that are slow beside the cell. The frame leaves the others standing."""
    n = len(rows)
    A = finite(rows[:, :n], "the plant")
    speeds = np.sort(np.abs(np.linalg.eigvals(A))) * length
    slow = int((speeds < FAST).sum())
    # Poles that lie close together cannot be parted accurately.
    while 0 < slow < n and speeds[slow] < 1.2 * speeds[slow - 1]:
        slow -= 1
    if slow in (0, n):
        return rows * (slow == n)
    limit = (speeds[slow - 1] + speeds[slow]) / 2 / length
    S, Q, slow = schur(A, sort=lambda real, imag: math.hypot(real, imag) < limit)
    coupling = solve_sylvester(S[:slow, :slow], -S[slow:, slow:], S[:slow, slow:])
    return Q[:, :slow] @ np.hstack([np.eye(slow), coupling]) @ Q.T @ rows
