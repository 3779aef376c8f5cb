"""Turns a solver's answer into a claim in the user's units."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from bounds.core.claims import NO_LAYER, Claim, Functional, FunctionalProof, RadiusProof, Segment
from bounds.core.exact import Array, precision, round_up
from bounds.methods.functional.inequalities import SLOPE_WEIGHT, Posed
from bounds.numeric.model import Model
from bounds.runtime.failures import NumericalFailure, finite
from bounds.sdp.problem import Proposal
from bounds.verifier.balls import ball, balls, midpoints
from bounds.verifier.quadratic.course import DIFFERENCE, Course
from bounds.verifier.stepped.law import rounding_of


def claim_of(posed: Posed, proposal: Proposal, ceiling: Array | None = None) -> Claim:
    goal, functional = posed.goal, functional_of(posed, proposal)
    if goal.radius:
        weights = dict(functional.weights)
        first, second = (float(weights.pop(name)[0, 0]) for name in ("error A", "error B"))
        return goal.claim(RadiusProof(replace(functional, weights=weights), (first, second)))
    if not goal.has_envelope:
        return goal.claim(functional)
    return replace(decay_claim(goal.model, functional, ceiling), spread=goal.spread)


def decay_claim(model: Model, functional: Functional, ceiling: Array | None = None) -> Claim:
    """The functional's rate, with the overshoot that its extreme eigenvalues give.

    `ceiling` is a stack of matrices that bound V from above in place of P.
    """
    loop, scale, segments = model.loop, functional.input_scale, functional.segments
    least = [segment.S * np.outer(scale, scale) for segment in segments]
    lengths = model.widths * model.time_unit
    most = [(segment.S + length * segment.R) * np.outer(scale, scale) for segment, length in zip(segments, lengths)]
    to_y = functional.basis * np.concatenate([np.ones(loop.size), np.tile(scale, sum(own.order for own in segments))])
    from_y = np.linalg.inv(to_y)

    def on_history(matrices: list[Array]) -> Array:
        repeated = (matrix for matrix, segment in zip(matrices, segments) for _ in range(segment.order))
        return block_diag(np.zeros((loop.size, loop.size)), *repeated)

    above, detour = on_history(most), 1.0
    if DIFFERENCE in functional.weights:
        with precision(128):
            course, rate = Course(loop, functional), ball(functional.rate)
            above[: loop.size, : loop.size] = midpoints(course.storage(balls(functional.weights[DIFFERENCE]), rate))
            detour = float(course.detour(rate).upper())

    # Each bound is a largest eigenvalue in some coordinates, as only those are accurate in bad units.
    roots = np.linalg.cholesky(functional.P + from_y.T @ on_history(least) @ from_y)
    lower = np.linalg.norm(np.linalg.solve(roots, from_y.T[None]), 2, axis=(1, 2)).max() ** -2
    upper = np.linalg.eigvalsh(to_y.T @ (functional.P if ceiling is None else ceiling) @ to_y + above).max()
    lower = min([lower, *(1 / np.linalg.norm(np.linalg.inv(matrix), 2) for matrix in least)]) * 0.999
    upper = max([upper, *(np.linalg.norm(matrix, 2) for matrix in most)]) * 1.001
    if loop.sampled and (part := loop.span % loop.sample_time):
        upper *= 1 + 1e-9 * float(loop.sample_time / part)  # rounding weighs the whole of the oldest period
    if not lower > 0:
        raise NumericalFailure("V is not positive")
    exponent = float(functional.rate * loop.span + functional.level_range)
    overshoot = finite(np.exp(exponent) * np.sqrt(2 * upper / lower), "the overshoot")
    proof = FunctionalProof(functional, float(lower), float(upper))
    return Claim(proof, decay_rate=functional.decay_rate, overshoot=round_up(float(overshoot) * detour * 1.0001, 4))


def functional_of(posed: Posed, proposal: Proposal) -> Functional:
    model, space, unit, m = posed.goal.model, posed.space, posed.goal.model.time_unit, posed.goal.model.loop.inputs
    values = {name: own.value(finite(proposal.scalars, "the solution")) for name, own in posed.weights.items()}
    segments = [
        Segment(own.basis.order, own.basis.layer / (width * unit), values[f"S{k}"] / unit, values[f"R{k}"] / unit**2)
        for k, (own, width) in enumerate(zip(space.segments, model.widths))
    ]
    first, *older = segments or [Segment(0, NO_LAYER, np.eye(m), np.eye(m))]
    weights = {name: values[name] * np.outer(d, d) for own in posed.imperfections for name, d in own.weights.items()}
    if SLOPE_WEIGHT in values:
        weights[SLOPE_WEIGHT] = values[SLOPE_WEIGHT] / unit**2
    if model.period:
        weights["rounding"] = _rounding_weight(posed, finite(proposal.P, "the solution"))
    stored = len(space.z) - model.loop.size
    units = block_diag(model.state_map, np.eye(stored) / math.sqrt(unit), np.eye(len(posed.T) - len(space.z)) / unit)
    r = float(values["r"][0, 0]) / unit**2 if "r" in values else 0.0
    return Functional(
        order=first.order,
        layer=first.layer,
        rate=posed.goal.decay_rate + posed.lead,
        input_scale=model.input_scale,
        basis=posed.T @ units,
        P=proposal.P,
        S=first.S,
        R=first.R,
        r=r,
        tracks=posed.tracks,
        older=tuple(older),
        weights=weights,
        lead=posed.lead,
    )


def _rounding_weight(posed: Posed, P: Array) -> Array:
    """The solver leaves rounding out. This weight makes its effect, and the cost of its bound, equally tiny."""
    model, space, T, unit = posed.goal.model, posed.space, posed.T, posed.goal.model.time_unit
    n, size, p = model.loop.states, model.loop.size, len(space.z)
    into = np.hstack(
        [np.abs(space.projection.from_tap[:, 0]).max(axis=0), np.eye(p, size)[:, n:] @ model.state_map[n:, n:]]
    )
    effect = np.abs(P).max() * np.linalg.norm(T, 2) * np.linalg.norm(T[:, :p] @ into, axis=0)
    x = np.abs(posed.onto_w[:size])
    of_state = np.abs(model.state_unmap[n:]) @ x / model.period
    source = np.linalg.norm(np.vstack([np.abs(model.F).max(axis=0) @ x, of_state]), axis=1)
    units = np.concatenate([np.full(model.loop.inputs, 1 / unit), np.full(size - n, unit)])
    return np.diag((effect + 1) / (float(rounding_of(model.loop)[0]) * (source + 1)) * units)
