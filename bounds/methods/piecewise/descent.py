"""A primal–dual interior-point method that lowers the last scalar t while every block on every cone stays positive.

Unlike `sdp.interior_point` it needs no definite sign: its dual point, where t stays positive, shows where to refine.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.methods.piecewise.on_cones import OnCones, Unknowns
from bounds.runtime.deadline import Deadline

MOST_ITERATIONS = 45
RIDGES = (1e-14, 1e-11, 1e-8)
DUAL_RESIDUAL = 1e-2  # of that at the start


class Offset(NamedTuple):
    """Each block plus its `filler`, on rows that no unknown reaches, must exceed its `floor`."""

    filler: Array
    floor: Array


class Reached(NamedTuple):
    """A point at which every block holds, and the dual point: cone × block × q × q."""

    cones: OnCones
    unknowns: Unknowns
    dual: Array

    @property
    def t(self) -> float:
        return float(self.unknowns.shared[-1])


def descend(cones: OnCones, offset: Offset, start: Unknowns, share: float, deadline: Deadline) -> Reached:
    """Stop once t is negative, or within `share` of its least value.

    t has a definite matrix in some blocks, and none in the others: some multiple of `start` must make those positive.
    """
    path, ridges = _Path(cones, offset, start), list(RIDGES)
    for _ in range(MOST_ITERATIONS):
        t = path.unknowns.shared[-1]
        if t < 0 or (path.gap < share * t and path.residual < DUAL_RESIDUAL) or not ridges:
            break
        try:
            path.advance(ridges[0], deadline)
        except (np.linalg.LinAlgError, FloatingPointError):
            del ridges[0]
    return Reached(cones, path.unknowns, (path.G * path.values[..., None, :]) @ path.G.mT)


class _Step(NamedTuple):
    unknowns: Unknowns
    blocks: Array
    dual: Array
    prices: Array


class _Path:
    """The dual point is GΛGᵀ, where Gᵀ(blocks)G = Λ = diag(values). `prices` are dual to the multipliers."""

    def __init__(self, cones: OnCones, offset: Offset, start: Unknowns) -> None:
        self.cones, self.unknowns, self.residual = cones, _inside(cones, offset, start), 1.0
        inverse_root = np.linalg.inv(np.linalg.cholesky(cones.blocks(self.unknowns) + offset.filler - offset.floor))
        centre = 1 / np.vdot(inverse_root @ cones.problem.constants[:, -1], inverse_root)
        self.G: Array = inverse_root.mT * centre**0.25
        self.values: Array = np.full(inverse_root.shape[:3], centre**0.5)
        self.prices = centre / self.unknowns.multipliers

    @property
    def gap(self) -> float:
        return float((self.values**2).sum() + np.vdot(self.prices, self.unknowns.multipliers))

    def advance(self, ridge: float, deadline: Deadline) -> None:
        """One step of Mehrotra's method, in the scaling of Nesterov and Todd."""
        values, multipliers, identity = self.values, self.unknowns.multipliers, np.eye(self.values.shape[-1])
        solve = self.cones.factor(self.G @ self.G.mT, self.prices / multipliers, ridge, deadline)
        point = values[..., None] * identity
        step = self._towards(solve, np.zeros_like(point), np.zeros_like(multipliers))
        primal, dual = self._lengths(step, 1.0)
        after = np.vdot(point + primal * step.blocks, point + dual * step.dual)
        after += np.vdot(multipliers + primal * step.unknowns.multipliers, self.prices + dual * step.prices)
        centre = max(after / self.gap, 0) ** max(1, 3 * min(primal, dual) ** 2) * self.gap
        centre /= values.size + multipliers.size
        product = step.blocks @ step.dual
        target = (2 * centre * identity - product - product.mT) / (values[..., None] + values[..., None, :])
        step = self._towards(solve, target, (centre - step.unknowns.multipliers * step.prices) / multipliers)
        primal, dual = self._lengths(step, 0.9)

        root = np.linalg.cholesky(point + dual * step.dual)
        squares, vectors = np.linalg.eigh(root.mT @ (point + primal * step.blocks) @ root)
        self.G, self.values = self.G @ root @ vectors / squares[..., None, :] ** 0.25, np.sqrt(squares)
        self.unknowns, self.prices = self.unknowns.plus(primal, step.unknowns), self.prices + dual * step.prices
        self.residual *= 1 - dual

    def _towards(self, solve: Callable[[Unknowns], Unknowns], target: Array, prices: Array) -> _Step:
        shared, multipliers = self.cones.gradient(self.G @ target @ self.G.mT)
        shared[-1] -= 1
        direction = solve(Unknowns(shared, multipliers + prices))
        blocks = self.G.mT @ self.cones.blocks(direction) @ self.G
        dual = target - blocks - self.values[..., None] * np.eye(blocks.shape[-1])
        change = direction.multipliers / self.unknowns.multipliers
        return _Step(direction, blocks, dual, prices - self.prices * (1 + change))

    def _lengths(self, step: _Step, safety: float) -> tuple[float, float]:
        root = self.values**-0.5
        lowest = np.linalg.eigvalsh(np.array([step.blocks, step.dual]) * (root[..., None] * root[..., None, :]))
        changes = (step.unknowns.multipliers / self.unknowns.multipliers, step.prices / self.prices)
        primal, dual = (-safety / min(own.min(), more.min(initial=0), -safety) for own, more in zip(lowest, changes))
        return primal, dual


def _inside(cones: OnCones, offset: Offset, start: Unknowns) -> Unknowns:
    """Scale `start` up, raise t, and then give the multipliers a part of the room that there is."""
    of_t, unknowns = cones.problem.constants[:, -1], Unknowns(np.append(start.shared[:-1], 0), start.multipliers)
    helped = of_t.any(axis=(1, 2))
    short = _largest_ratio(offset.floor[~helped], (cones.blocks(unknowns) + offset.filler)[:, ~helped]).max()
    unknowns = unknowns.plus(2 * short - 1, unknowns)
    ratios = _largest_ratio(-(cones.blocks(unknowns) + offset.filler)[:, helped], of_t[helped])
    unknowns.shared[-1] = ratios.max() * (2 if ratios.max() > 0 else 0.5)
    room = np.linalg.solve(np.linalg.cholesky(cones.blocks(unknowns) + offset.filler - offset.floor), cones.left.mT)
    reach, (i, j) = np.linalg.norm(room, axis=2), cones.edges
    return Unknowns(unknowns.shared, unknowns.multipliers + 0.4 / (len(i) * reach[..., i] * reach[..., j]))


def _largest_ratio(forms: Array, definite: Array) -> Array:
    inverse_root = np.linalg.inv(np.linalg.cholesky(definite))
    return np.linalg.eigvalsh(inverse_root @ forms @ inverse_root.mT)[..., -1]
