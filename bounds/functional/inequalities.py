"""Poses the functional's conditions for a solver, and turns its answer into a claim in the user's units."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

from bounds.claims import NO_LAYER, DecayClaim, Functional, FunctionalProof, RadiusClaim
from bounds.exact import Array, round_up
from bounds.functional.clocks import Tracks, flow_conditions, jump_conditions
from bounds.numeric.galerkin import Projection, project
from bounds.numeric.model import Model
from bounds.process import silenced
from bounds.sdp.problem import Inequalities, Proposal

# Room for the difference between our quadrature of the remainder δ and the verifier's enclosure.
DELTA_FACTOR, DELTA_FLOOR = 1.001, 1e-7
# When the overshoot is the aim, the other blocks need little slack and their size hardly matters.
OTHER_SCALE, OTHER_WEIGHT = 300.0, 1e-7


class Posed:
    """The inequalities for a decay `rate`, or with `radius` for a ball of modes about the centre.

    P acts on y = T z, where T makes a Lyapunov matrix of the mean mode the identity. The scalars are the
    entries of S, those of R, then r, then the radius's two multipliers. Every block has the size of the
    largest, w = (y, v, e, w_A, w_B), so that the solver can treat them as one batch.
    """

    def __init__(
        self,
        model: Model,
        order: int,
        tracks: Tracks,
        rate: Fraction,
        radius: Fraction | None,
        spread: tuple[Fraction, Fraction],
    ) -> None:
        self.model, self.order, self.tracks, self.rate, self.radius = model, order, tracks, rate, radius
        shift = float(rate) * model.time_unit
        self.spread = spread
        ends = [model.spread_about(float(end), model.centre) for end in dict.fromkeys(spread)]
        projections = [project(end, order, shift, at_centre=radius is not None) for end in ends]
        projection = projections[0]
        self.segments = projection.segments
        self.T, even = _coordinates(projection, shift)
        self.to_z = np.linalg.inv(self.T)
        n, p = model.loop.states, len(self.T)
        m = self.m = model.loop.inputs if model.delayed else 0
        q = p + 2 * m + (0 if radius is None else 2 * n)
        self.units = _symmetric_units(m)

        w = block_diag(even, np.eye(q - p))
        y, v, e = w[:p], w[p : p + m], w[p + m : p + 2 * m]
        z = self.to_z @ y
        U = projection.gain[0] @ z
        if m:
            U = U + (projection.delta[0] * DELTA_FACTOR + DELTA_FLOOR) * e
        else:
            v = U
        flows = self.T @ np.array(
            [end.drift @ z + end.from_tap[:, 0] @ U + (end.from_tap[:, -1] @ v if m else 0) for end in projections]
        )
        falling, positive, padding = self._constants(z[n:], U, v, e, q)
        if radius is not None:
            disturbance, multipliers = self._uncertainty(z[:n], v, w[-2 * n :], float(radius))
            flows = flows + disturbance
            falling = np.concatenate([falling, multipliers])
            filler = np.diag(np.arange(q) >= p + 2 * m)
            positive = np.concatenate([positive, [filler, filler]])
            padding = np.zeros_like(positive)
        self.problem = self._assemble(y, flows, np.array([falling, positive, padding]))

    def _constants(self, eta: Array, U: Array, v: Array, e: Array, q: int) -> tuple[Array, Array, Array]:
        """Each scalar's part in the blocks for V's fall, for its positivity, and for a jump."""
        m, units, count, p = self.m, self.units, len(self.units), len(self.T)
        falling, positive, padding = np.zeros((3, 2 * count + 1 if m else 0, q, q))
        if m:
            of_S, of_R = slice(count), slice(count, -1)
            entering = U.T @ units @ U
            falling[of_S] = v.T @ units @ v - entering
            falling[of_R] = eta.T @ self._repeated(units) @ eta - entering
            falling[-1] = e.T @ e
            to_eta = self.to_z[self.model.loop.states :]
            first, second = slice(p, p + m), slice(p + m, p + 2 * m)
            positive[of_S, :p, :p] = to_eta.T @ self._repeated(units) @ to_eta
            positive[of_S, first, first] = positive[of_R, second, second] = units
            positive[-1, second, second] = -np.eye(m)
            padding[of_S, first, first] = padding[of_S, second, second] = units
        return falling, positive, padding

    def _uncertainty(self, x: Array, v: Array, w: Array, radius: float) -> tuple[Array, Array]:
        """What w_A and w_B add to ẏ, and their S-procedure terms. Each w is scaled to match its source."""
        model, n = self.model, len(x)
        into = self.T[:, :n] @ model.state_map * model.time_unit
        sources = (radius * model.state_unmap @ x, radius * v / model.input_scale[:, None])
        self.w_scales = [np.sqrt((np.linalg.norm(s, 2) or radius) / np.linalg.norm(into, 2)) for s in sources]
        parts = list(zip(self.w_scales, (w[:n], w[n:]), sources))
        disturbance = into @ np.sum([scale * part for scale, part, _ in parts], axis=0)
        return disturbance, np.array([part.T @ part - s.T @ s / scale**2 for scale, part, s in parts])

    def _assemble(self, y: Array, flows: Array, constants: Array) -> Inequalities:
        plain = np.eye(*y.shape)
        blocks: list[tuple[int, dict[int, Array]]] = []
        for mode, node, slope in flow_conditions(self.tracks):
            for flow in flows[:, mode]:
                terms = {other: y * (-weight * self.model.time_unit / 2) for other, weight in slope.items()}
                terms[node] = terms.get(node, 0) - flow
                blocks.append((0, terms))
        blocks += [(1, {node: plain / 2}) for node in range(self.tracks[-1].nodes[-1] + 1)]
        blocks += [(2, {old: plain / 2, new: -plain / 2}) for old, new in jump_conditions(self.tracks)]
        self.kinds = np.array([kind for kind, _ in blocks])
        diagonal = np.einsum("kii->k", self.units)
        start = [*diagonal / 4, *diagonal / 4, 0.1] if self.m else []
        return Inequalities(
            left=np.array([y, plain, plain])[self.kinds],
            constants=constants[self.kinds],
            block=np.array([index for index, (_, terms) in enumerate(blocks) for _ in terms]),
            node=np.array([node for _, terms in blocks for node in terms]),
            right=np.array([right for _, terms in blocks for right in terms.values()]),
            start=np.array(start + ([] if self.radius is None else [1.0, 1.0])),
        )

    def for_least_overshoot(self) -> tuple[Inequalities, Array]:
        """The same conditions, scaled and weighted so that the best slack has V close to |X|² + ‖U‖²."""
        model, problem, m, p = self.model, self.problem, self.m, len(self.T)
        inputs = np.diag(model.input_scale[:m] / np.sqrt(model.time_unit))
        from_user = block_diag(self.T @ block_diag(model.state_map, *[inputs] * self.order), inputs)
        directions, sizes, _ = np.linalg.svd(from_user)
        sizes = np.maximum(sizes / sizes[0], 1e-4)
        sizes /= np.sqrt(sizes[-1])
        measure = block_diag((directions * sizes) @ directions.T, np.eye(m) * sizes[-1] * OTHER_SCALE)
        other = np.eye(p + 2 * m) * sizes[-1] * OTHER_SCALE
        scaling = np.array([other, measure, other])[self.kinds]
        scaled = replace(
            problem,
            left=problem.left @ scaling,
            right=problem.right @ scaling[problem.block],
            constants=scaling.mT[:, None] @ problem.constants @ scaling[:, None],
        )
        return scaled, np.where(self.kinds == 1, 1.0, OTHER_WEIGHT)

    def claim(self, proposal: Proposal) -> DecayClaim | RadiusClaim:
        functional = self._functional(proposal)
        if self.radius is None:
            return replace(decay_claim(self.model, functional), spread=self.spread)
        first, second = proposal.scalars[-2:] / np.square(self.w_scales) / self.model.time_unit
        return RadiusClaim(self.radius, functional, (float(first), float(second)))

    def _functional(self, proposal: Proposal) -> Functional:
        model, count, unit = self.model, len(self.units), self.model.time_unit
        S, R, r = np.eye(model.loop.inputs), np.eye(model.loop.inputs), 0.0
        if self.m:
            S, R = np.tensordot(proposal.scalars[: 2 * count].reshape(2, count), self.units, 1)
            S, R, r = S / unit, R / unit**2, float(proposal.scalars[2 * count]) / unit**2
        basis = self.T @ block_diag(model.state_map, np.eye(self.m * self.order) / np.sqrt(unit))
        layer = self.segments[0].basis.layer / unit if self.m else NO_LAYER
        return Functional(self.order, layer, self.rate, model.input_scale, basis, proposal.P, S, R, r, self.tracks)

    def _repeated(self, matrices: Array) -> Array:
        """I⊗M for each M."""
        size = self.order * self.m
        return np.einsum("ij,kab->kiajb", np.eye(self.order), matrices).reshape(-1, size, size)


def decay_claim(model: Model, functional: Functional) -> DecayClaim:
    """The functional's rate, with the overshoot that its extreme eigenvalues give."""
    n, order, delay, scale = (model.loop.states, functional.order, float(model.loop.delay), functional.input_scale)
    least, most = (matrix * np.outer(scale, scale) for matrix in (functional.S, functional.S + delay * functional.R))
    to_y = functional.basis * np.concatenate([np.ones(n), np.tile(scale, order)])
    from_y = np.linalg.inv(to_y)

    def on_history(matrix: Array) -> Array:
        return block_diag(np.zeros((n, n)), *[matrix] * order)

    # Each bound is a largest eigenvalue in some coordinates, as only those are accurate in bad units.
    roots = np.linalg.cholesky(functional.P + from_y.T @ on_history(least) @ from_y)
    lower = np.linalg.norm(np.linalg.solve(roots, from_y.T[None]), 2, axis=(1, 2)).max() ** -2
    upper = np.linalg.eigvalsh(to_y.T @ functional.P @ to_y + on_history(most)).max()
    if delay:
        lower = min(lower, 1 / np.linalg.norm(np.linalg.inv(least), 2))
        upper = max(upper, np.linalg.norm(most, 2))
    lower, upper = float(lower) * 0.999, float(upper) * 1.001
    overshoot = np.exp(float(functional.rate) * delay) * np.sqrt(2 * upper / lower)
    proof = FunctionalProof(functional, lower, upper)
    return DecayClaim(functional.rate, round_up(float(overshoot) * 1.0001, 4), proof)


def _coordinates(projection: Projection, shift: float) -> tuple[Array, Array]:
    """T, and a scaling of y that evens out how fast V falls in its slow and fast directions."""
    mean = projection.closed().mean(axis=0)
    identity = np.eye(len(mean))
    abscissa = np.linalg.eigvals(mean).real.max()
    # Too near the edge of stability the Lyapunov matrix would be nearly singular.
    margin = max(-abscissa, 0.1 * abs(abscissa - shift), 1e-12 * np.abs(mean).max(), 1e-100)
    with silenced():  # a poor solution only makes poor coordinates
        lyapunov = solve_continuous_lyapunov((mean - (abscissa + margin) * identity).T, -identity)
    values, vectors = np.linalg.eigh(lyapunov + lyapunov.T)
    values = np.maximum(values / 2, 1e-15 * values[-1])
    return (vectors * np.sqrt(values)).T, np.diag((1 / values + margin) ** -0.5)


def _symmetric_units(m: int) -> Array:
    """A basis of the symmetric m × m matrices."""
    rows, columns = np.triu_indices(m)
    units = np.zeros((len(rows), m, m))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    return units
