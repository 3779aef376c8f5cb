"""Poses the polynomials' conditions as sums of squares, and turns their solution into a claim."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import expm

from bounds.core.claims import Claim
from bounds.core.exact import Array, round_up
from bounds.methods.functional.coordinates import state_coordinates
from bounds.methods.functional.inequalities import OTHER_SCALE, OTHER_WEIGHT
from bounds.methods.functional.signals import Space
from bounds.numeric.goal import Goal
from bounds.numeric.vertices import ends_of
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import finite
from bounds.sdp import interior_point
from bounds.sdp.problem import Inequalities, Outcome
from bounds.verifier.monomials import Monomials
from bounds.verifier.polynomial import PolynomialProof

ROOM = 1.001  # between our bounds on V and those that the verifier can show


@dataclass(frozen=True)
class Squares:
    """Polynomials of degree 2·power."""

    power: int

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        model, count = goal.model, len(goal.model.A)
        space = Space(model, 0, float(goal.decay_rate) * model.time_unit, {}, 0, False)
        T, monomials = state_coordinates(space)[0], Monomials(model.loop.size, self.power)
        modes = finite(T @ space.at(ends_of(model, goal.spread)[0]).projection.closed() @ np.linalg.inv(T), "the loop")
        basis, vanishing = T @ model.state_map, _vanishing_forms(monomials)
        stays = finite(expm(modes * model.dwell), "a stay")
        if least_overshoot:
            problem = _posed(monomials, modes, stays, vanishing, self._in_users_units(monomials, basis), OTHER_SCALE)
            weights = np.where(np.arange(len(problem.left)) < count**2, OTHER_WEIGHT, 1)
            outcome, P, scalars = interior_point.solve(problem, deadline, 0.75, weights)
        else:
            problem = _posed(monomials, modes, stays, vanishing, np.eye(len(monomials.all)), 1)
            outcome, P, scalars = interior_point.solve(problem, deadline)
        if outcome is not Outcome.FEASIBLE:
            return None
        shifts = np.tensordot(scalars.reshape(count, count, -1), vanishing, 1)
        shifts[range(count), range(count)] /= model.time_unit
        return self._claim(goal, monomials, basis, P, shifts)

    def _in_users_units(self, monomials: Monomials, basis: Array) -> Array:
        """A measure for P under which the best slack has V near |ξ|^(2·power)."""
        directions, sizes, _ = np.linalg.svd(basis)
        sizes = np.maximum(sizes / sizes[0], 1e-4 ** (1 / self.power))
        sizes /= np.sqrt(sizes[-1])
        return np.array(monomials.mapped(((directions * sizes) @ directions.T).tolist()))

    def _claim(self, goal: Goal, monomials: Monomials, basis: Array, P: Array, shifts: Array) -> Claim:
        scale, unmix = np.sqrt(monomials.counts()), np.linalg.inv(np.linalg.cholesky(P))
        to_y, from_y = (np.array(monomials.mapped(T.tolist())) for T in (basis, np.linalg.inv(basis)))
        # Each bound is a largest eigenvalue in some coordinates, as only those are accurate in bad units.
        lower = np.linalg.norm(unmix @ finite(from_y.T * scale, "V"), 2, axis=(1, 2)).max() ** -2 / ROOM
        upper = np.linalg.eigvalsh(finite((to_y / scale).T @ P @ (to_y / scale), "V")).max() * ROOM
        ratio = np.linalg.eigvalsh(unmix[:, None] @ P @ unmix.mT[:, None]).max() * ROOM
        proof = PolynomialProof(goal.decay_rate, self.power, basis, P, shifts, float(lower), float(upper), float(ratio))
        overshoot = np.prod(np.array([ratio, upper, 1 / lower]) ** (0.5 / self.power))
        return goal.claim(proof, round_up(float(overshoot) * 1.0001, 4))


def _posed(
    monomials: Monomials, modes: Array, stays: Array, vanishing: Array, measure: Array, scale: float
) -> Inequalities:
    """A block for each stay in i after j, where i = j stands for the flow; then one for each P.

    The scalars weigh the vanishing forms in the former, which act on m(y) times `scale`; the latter act on it
    times `measure`.
    """
    count, size = len(modes), len(monomials.all)
    even = np.diag(np.array(monomials.counts()) ** -0.5)  # makes |y|^(2·power) the identity
    measure, even = measure @ even, even * scale
    terms: list[tuple[int, int, Array, Array]] = []
    for block, (i, j) in enumerate(product(range(count), repeat=2)):
        if i == j:
            terms.append((block, i, even, -np.array(monomials.flow(modes[i].tolist())) @ even))
        else:
            after = np.array(monomials.mapped(stays[i].tolist())) @ even
            terms += [(block, j, even, even / 2), (block, i, after, -after / 2)]
    terms += [(count**2 + i, i, measure, measure / 2) for i in range(count)]
    constants = np.zeros((count**2 + count, count**2 * len(vanishing), size, size))
    for block in range(count**2):
        constants[block, block * len(vanishing) :][: len(vanishing)] = even @ vanishing @ even
    blocks, nodes, lefts, rights = map(np.array, zip(*terms))
    start = np.zeros(constants.shape[1])
    return Inequalities(np.array([even] * len(constants)), constants, blocks, nodes, rights, start, lefts)


def _vanishing_forms(monomials: Monomials) -> Array:
    """A basis of the symmetric matrices N with m(y)ᵀNm(y) = 0."""
    size, forms = len(monomials.all), []
    for group in monomials.alike():
        first, *others = (place for place in group if place[0] <= place[1])
        for other in others:
            half = np.zeros((size, size))
            half[first], half[other] = 1, -1
            forms.append(half + half.T)
    return np.array(forms).reshape(-1, size, size)
