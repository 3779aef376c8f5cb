"""A primal–dual interior-point method (Nesterov–Todd scaling, Mehrotra's corrector) for `Inequalities`.

It maximises the slack t in block_b ⪰ tI while the blocks' weighted traces sum to 1. That problem and its
dual have obvious interior points, so every iterate brackets the best slack and the method can stop as soon
as its sign is known.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.sdp.problem import Inequalities, Outcome, Proposal
from bounds.sdp.schur import NormalEquations

MOST_ITERATIONS = 60
SMALLEST_GAP = 1e-13
# A bound on the slack below both of these shares, of the first gap and of what is lacking, ends the search.
HOPELESS, HOPELESS_IF_WEIGHTED = (1e-6, 0.5), (1e-8, 0.01)
RIDGES = (1e-15, 1e-13, 1e-11, 1e-8)


def solve(problem: Inequalities, deadline: Deadline, share: float = 0.02, weights: Array | None = None) -> Proposal:
    """Stop once the slack is `share` of the best possible, or the best is shown to be negative.

    `weights` holds one positive weight for each block's trace.
    """
    iterate = _Iterate(problem, np.ones(len(problem.left)) if weights is None else weights)
    first_gap = iterate.bound - iterate.slack
    # Unequal weights make even a good slack look tiny at first.
    hopeless_gap, hopeless_share = HOPELESS if weights is None else HOPELESS_IF_WEIGHTED

    def is_hopeless() -> bool:
        """Whether the best slack is negative, or too small to reach."""
        return iterate.bound < max(min(hopeless_gap * first_gap, -hopeless_share * iterate.slack), 0)

    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for _ in range(MOST_ITERATIONS):
            if iterate.slack > max(share * iterate.bound, 0) or is_hopeless():
                break
            if iterate.bound - iterate.slack < SMALLEST_GAP * first_gap:
                break
            try:
                iterate.advance(deadline)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
    unproved = Outcome.INFEASIBLE if is_hopeless() else Outcome.STALLED
    outcome = Outcome.FEASIBLE if iterate.slack > 0 else unproved
    return Proposal(outcome, *problem.unpack(iterate.y[:-1] * iterate.scale))


class _Iterate:
    """The variables y, with the slack last, and the dual point, held as X = GΛGᵀ with Gᵀ(blocks)G = Λ."""

    def __init__(self, problem: Inequalities, weights: Array) -> None:
        count, _, q = problem.left.shape
        self.identity = np.eye(q)
        minus_identity = np.broadcast_to(-self.identity, (count, 1, q, q))
        self.problem = replace(problem, constants=np.concatenate([problem.constants, minus_identity], axis=1))
        self.equations = NormalEquations(self.problem)
        self.ridges = list(RIDGES)
        self.trace = self._adjoint(weights[:, None, None] * self.identity)
        self.trace[-1] = 0
        guess = problem.first_guess()
        blocks = problem.blocks(*problem.unpack(guess))
        self.scale = float(self.trace[:-1] @ guess)
        if not self.scale > 0:
            # Any positive total will do; the steps that follow restore it.
            self.scale = float(weights.sum() * q)
        spectrum = np.linalg.eigvalsh(blocks)
        slack = spectrum.min() - 0.3 * np.abs(spectrum).max() - 1e-12
        self.y = np.append(guess, slack) / self.scale
        self.bound = 1 / float(weights.sum() * q)
        self.G = np.broadcast_to(self.identity, blocks.shape)
        dual = (weights * self.bound)[:, None, None] * self.identity
        self._rescale(dual, (blocks - slack * self.identity) / self.scale)

    @property
    def slack(self) -> float:
        return float(self.y[-1])

    def advance(self, deadline: Deadline) -> None:
        G, values = self.G, self.values
        solve = self._factor(G @ G.mT, deadline)
        along_trace = solve(self.trace)
        point = values[:, :, None] * self.identity

        def direction(target: Array | None) -> tuple[Array, float, Array, Array]:
            """The Newton step after which the scaled primal and dual steps sum to `target` − Λ."""
            residual = -self.bound * self.trace
            residual[-1] += 1
            if target is not None:
                residual += self._adjoint(G @ target @ G.mT)
            dy = solve(residual)
            d_bound = (self.trace @ (dy + self.y) - 1) / (self.trace @ along_trace)
            dy -= d_bound * along_trace
            d_blocks = G.mT @ self.problem.blocks(*self.problem.unpack(dy)) @ G
            return dy, d_bound, (-point if target is None else target - point) - d_blocks, d_blocks

        _, _, d_dual, d_blocks = direction(None)
        dual_step, step = self._longest_steps(d_dual, d_blocks, 1.0)
        gap = float((values**2).sum())
        shrink = float(np.vdot(point + dual_step * d_dual, point + step * d_blocks)) / gap
        centring = max(shrink, 0.0) ** max(1.0, 3 * min(step, dual_step) ** 2)
        product = d_dual @ d_blocks
        target = 2 * centring * gap / values.size * self.identity - product - product.mT
        dy, d_bound, d_dual, d_blocks = direction(target / (values[:, :, None] + values[:, None, :]))
        dual_step, step = self._longest_steps(d_dual, d_blocks, 0.9 + 0.08 * min(step, dual_step))
        self._rescale(point + dual_step * d_dual, point + step * d_blocks)
        self.y = self.y + step * dy
        self.bound += dual_step * float(d_bound)

    def _factor(self, W: Array, deadline: Deadline) -> Callable[[Array], Array]:
        while True:
            try:
                return self.equations.factor(W, self.ridges[0], deadline)
            except np.linalg.LinAlgError:
                del self.ridges[0]
                if not self.ridges:
                    raise

    def _adjoint(self, matrices: Array) -> Array:
        return self.problem.adjoint(matrices[:, None])[0]

    def _longest_steps(self, d_dual: Array, d_blocks: Array, safety: float) -> tuple[float, float]:
        root = self.values**-0.5
        lowest = np.linalg.eigvalsh(np.array([d_dual, d_blocks]) * (root[:, :, None] * root[:, None, :]))
        dual, primal = safety / np.maximum(-lowest[..., 0].min(axis=1), safety)
        return float(dual), float(primal)

    def _rescale(self, dual: Array, blocks: Array) -> None:
        """Make both matrices, given in the present scaling, equal and diagonal."""
        root = np.linalg.cholesky(dual)
        squares, vectors = np.linalg.eigh(root.mT @ blocks @ root)
        values = np.sqrt(squares)
        self.G, self.values = self.G @ root @ vectors / np.sqrt(values)[:, None, :], values
