"""The coordinates in which to cut cones: first those in which the best quadratic form fails to fall."""

from dataclasses import dataclass, replace

import numpy as np

from bounds.core.exact import Array
from bounds.methods.functional.inequalities import Posed
from bounds.methods.piecewise.descent import Offset, Reached, descend
from bounds.methods.piecewise.on_cones import OnCones
from bounds.runtime.deadline import Deadline
from bounds.sdp.problem import Inequalities
from bounds.verifier.fan import Fan

ROUNDS, PRECISION = 3, 0.03
# The weight of what takes no part in the growth. More would make t measure that instead.
NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """V acts on `turn` times the y of `posed`. P and `scalars` are those of a quadratic V to start from.

    V must exceed Σ weights·y², and may grow by t·|y|². So t is about its rate of growth, and t < 0 is a proof.
    """

    posed: Posed
    turn: Array
    weights: Array
    P: Array
    scalars: Array

    def turned(self, problem: Inequalities, of_t: Array) -> Inequalities:
        """In these coordinates, and with t in place of the filler."""
        constants = np.concatenate([problem.constants[:, :-1], of_t[:, None]], axis=1)
        return replace(problem, left=self.turn @ problem.left, right=self.turn @ problem.right, constants=constants)

    def least_growth(self, fan: Fan, share: float, deadline: Deadline) -> Reached:
        problem, is_size = self.posed.problem, self.posed.is_size[:, None, None]
        y = self.turn @ problem.left
        others = np.diag(np.arange(y.shape[2]) >= y.shape[1]) * self.weights.min()
        cones = OnCones(self.turned(problem, (y.mT @ y + others) * self._is_flow[:, None, None]), fan)
        offset = Offset(problem.constants[:, -1], (y.mT * self.weights) @ y * is_size)
        return descend(cones, offset, cones.quadratic(self.P, self.scalars), share, deadline)

    def moments(self, reached: Reached) -> Array:
        """For each cone, the second moments of the states at which V grows, in its own coordinates."""
        left = reached.cones.left[:, self._is_flow]
        return (left @ reached.dual[:, self._is_flow] @ left.mT).sum(axis=1)

    def sharpened(self, quadratic: Reached) -> "Frame":
        """The frame in which this V is |y|², and its moments are diagonal and falling."""
        (P,), scalars = quadratic.cones.unpack(quadratic.unknowns.shared)
        (size,), back = quadratic.cones.blocks(quadratic.unknowns)[0, self.posed.is_size], np.linalg.inv(self.turn)
        root = np.linalg.cholesky(back.T @ size[: len(P), : len(P)] @ back)
        values, vectors = np.linalg.eigh(root.T @ self.moments(quadratic)[0] @ root)
        further = (root @ vectors[:, ::-1]).T
        weights, undo = np.clip(3 * values[::-1] / values[-1], NEGLIGIBLE, 1), np.linalg.inv(further)
        return Frame(self.posed, further @ self.turn, weights, undo.T @ P @ undo, scalars)

    def aimed(self, reached: Reached, k: int) -> "Frame":
        """The same first k coordinates, and then those in which the growing states vary most within a cone."""
        cones, moments, back = reached.cones, self.moments(reached), np.linalg.inv(self.turn)
        size = cones.blocks(reached.unknowns)[0, np.argmax(self.posed.is_size), : len(back), : len(back)]
        root = np.linalg.cholesky((back.T @ size @ back)[k:, k:])
        within = moments[:, k:, k:] - moments[:, k:, :k] @ np.linalg.solve(moments[:, :k, :k], moments[:, :k, k:])
        axes = (root @ np.linalg.eigh(root.T @ within.sum(axis=0) @ root)[1][:, ::-1]).T
        to_y = np.linalg.inv(cones.from_y)
        total, further = (to_y @ moments @ to_y.mT).sum(axis=0), np.eye(len(back))
        further[k:] = axes @ np.hstack([-np.linalg.solve(total[:k, :k], total[:k, k:]).T, further[k:, k:]])
        undo = np.linalg.inv(further)
        return replace(self, turn=further @ self.turn, P=undo.T @ self.P @ undo)

    @property
    def _is_flow(self) -> Array:
        return self.posed.problem.right.any(axis=(1, 2)) & ~self.posed.is_size


def best_frame(posed: Posed, deadline: Deadline) -> tuple[Frame, Reached]:
    """With the best quadratic form in it, which may be a proof already."""
    identity = np.eye(len(posed.T))
    frame = Frame(posed, identity, np.ones(len(identity)), identity, posed.problem.start)
    quadratic = frame.least_growth(Fan(1), PRECISION, deadline)
    for _ in range(ROUNDS):
        if quadratic.t < 0:
            break
        frame = frame.sharpened(quadratic)
        quadratic = frame.least_growth(Fan(1), PRECISION, deadline)
    return frame, quadratic
