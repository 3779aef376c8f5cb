"""What both kinds of proof need in doubles: Lyapunov norms, and a way to pose inequalities."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from bounds.core.exact import Array, precision, round_up
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NumericalFailure
from bounds.sdp import interior_point
from bounds.sdp.problem import Inequalities, Outcome
from bounds.verifier.balls import NotProved

Term = tuple[int, Array, Array]  # (k, L, R) stands for LᵀP_k R plus its transpose
OTHER_SCALE, OTHER_WEIGHT = 100.0, 1e-6


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def lyapunov_factor(step: Array, weight: Array) -> Array:
    """A triangular L with |Lw|² = Σ_k |weight · step^k w|². Working with L loses half as many digits as with LᵀL."""
    factor = _triangle(weight)
    for _ in range(60):
        moved = factor @ step
        if np.linalg.norm(np.linalg.solve(factor.T, moved.T)) < 1e-4:
            return factor
        factor, step = _triangle(factor, moved), step @ step
    raise NumericalFailure("the sum of a step's powers does not converge")


def coordinates(periods: Sequence[Array], shrink: float) -> Array | None:
    """T for which |Tw| is about a Lyapunov norm of every mode. None if one shrinks too slowly for that."""
    radii = [spectral_radius(period) for period in periods]
    if max(radii) >= shrink:
        return None
    identity = np.eye(len(periods[0]))
    # Too near the edge the norm would be nearly singular.
    divisors = [max(shrink, radius**0.8, radius * (1 + 0.1 * (1 - max(radii) ** 2))) for radius in radii]
    factors = [lyapunov_factor(period / divisor, identity) for period, divisor in zip(periods, divisors)]
    return _triangle(*factors) / np.sqrt(len(periods))


def _triangle(*factors: Array) -> Array:
    """R with RᵀR = Σ LᵀL."""
    return np.asarray(np.linalg.qr(np.vstack(factors), mode="r"))


def square(unknown: int, matrix: Array, weight: float = 1.0) -> Term:
    """weight · matrixᵀ P matrix."""
    return unknown, matrix, matrix * (weight / 2)


def overshoot_of(bound: Callable[[], arb]) -> Fraction:
    """The verifier's own bound, rounded up."""
    try:
        with precision(128):
            value = float(bound().upper())
    except NotProved as failure:
        raise NumericalFailure(str(failure)) from None
    if not value < 1e300:
        raise NumericalFailure("the overshoot is beyond the range of floating point")
    return round_up(value * 1.001, 4)


def user_measure(steps: Steps, T: Array) -> Array:
    """The map onto T·w from a vector as long as the user's (ξ, √h U), its extreme stretches tamed for the solver."""
    loop = steps.model.loop
    weights = np.where(np.arange(steps.size) < loop.size, 1, float(loop.sample_time) ** -0.5)
    directions, sizes, _ = np.linalg.svd(T @ steps.scale * weights)
    sizes = np.maximum(sizes / sizes[0], 1e-4)
    return directions * (sizes / np.sqrt(sizes[-1]))


class Conditions:
    """Blocks that must be positive definite. Each may add a constant, and all constants share one multiplier.

    The first blocks are the unknowns themselves. With a `measure` they are kept near it, and the rest get little slack.
    """

    def __init__(self, unknowns: int, size: int, measure: Array | None) -> None:
        self.blocks = [[square(k, np.eye(size) if measure is None else measure)] for k in range(unknowns)]
        self._constants: dict[int, Array] = {}
        self._unknowns, self._size, self._measured = unknowns, size, measure is not None
        self._scale = 1.0 if measure is None else OTHER_SCALE * float(np.linalg.norm(measure, -2))

    def add(self, *terms: Term, constant: Array | None = None) -> None:
        if constant is not None:
            self._constants[len(self.blocks)] = constant
        self.blocks.append([(k, left * self._scale, right * self._scale) for k, left, right in terms])

    def add_shrinking(self, before: int, after: int, step: Array) -> None:
        """P_before − stepᵀ P_after step."""
        identity = np.eye(len(step))
        if before == after:
            self.add((before, identity + step, (identity - step) / 2))
        else:
            self.add(square(before, identity), square(after, step, -1))

    def problem(self) -> Inequalities:
        terms = [(block, *term) for block, terms in enumerate(self.blocks) for term in terms]
        count, p, q = len(self.blocks), self._size, max(left.shape[1] for _, _, left, _ in terms)
        constants = np.zeros((count, int(bool(self._constants)), q, q))
        for block in range(count) if self._constants else ():
            # The multiplier also fills the padding of a narrow block.
            constants[block, 0] = self._constants.get(block, np.diag(np.arange(q) >= p)) * self._scale**2
        left, right = np.zeros((2, len(terms), p, q))
        for index, (_, _, L, R) in enumerate(terms):
            left[index, :, : L.shape[1]], right[index, :, : R.shape[1]] = L, R
        blocks, unknowns = np.array([term[:2] for term in terms]).T
        shape, start = np.broadcast_to(0.0, (count, p, q)), np.ones(constants.shape[1])
        return Inequalities(shape, constants, blocks, unknowns, right, start, term_left=left)

    def solve(self, deadline: Deadline) -> Array | None:
        """The unknowns, for a multiplier of 1."""
        problem = self.problem()
        if self._measured:
            weights = np.where(np.arange(len(self.blocks)) < self._unknowns, 1, OTHER_WEIGHT)
            proposal = interior_point.solve(problem, deadline, 0.6, weights)
        else:
            proposal = interior_point.solve(problem, deadline, 0.2)
        return proposal.P / proposal.scalars.prod() if proposal.outcome is Outcome.FEASIBLE else None
