"""Checks the conditions of Theorems 1 and 2 of docs/proof.md."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from flint import arb_mat

from bounds.claims import DecayClaim, Functional, FunctionalProof, RadiusClaim, Track
from bounds.loop import Loop
from bounds.verifier.balls import assemble, ball, balls, congruent, eye, require, require_definite, require_positive
from bounds.verifier.dynamics import Dynamics

Tick = Callable[[], None]


def check_decay(loop: Loop, claim: DecayClaim, proof: FunctionalProof, tick: Tick) -> None:
    functional = proof.functional
    _check_shapes(loop, functional)
    _check_tracks(loop, functional)
    require(0 <= claim.decay_rate <= functional.rate, "the decay rate is not the one proved")
    require(0 < proof.lower <= proof.upper < np.inf, "the bounds on V are not positive and in order")
    dynamics = Dynamics(loop, functional, 0, tick)
    least_overshoot = (dynamics.rate * dynamics.delay).exp() * (2 * ball(proof.upper) / proof.lower).sqrt()
    require_positive(ball(claim.overshoot) - least_overshoot, "the overshoot is below the one proved")
    P = [balls(matrix) for matrix in functional.P]
    _check_size(loop, functional, dynamics, P, proof.lower, proof.upper, tick)

    supply = _supply(loop, functional, dynamics)
    for spread in set(claim.spread):
        flows = [dynamics.flow(mode) for mode in loop.spread(spread).plants]
        for track in functional.tracks:
            for node, slope in _slopes(track, P):
                tick()
                change = dynamics.y.transpose() * (P[node] * flows[track.mode] + slope * dynamics.y * 0.5)
                failure = f"V is not shown to fall in mode {track.mode + 1}"
                require_definite(-(change + change.transpose() + supply), failure)

    jumps = {
        (node, functional.tracks[target].nodes[0])
        for track in functional.tracks
        for piece, targets in enumerate(track.exits)
        for node in track.piece(piece)
        for target in targets
    }
    for before, after in sorted(jumps):
        tick()
        if before != after:
            require_definite(P[before] - P[after], "V may rise at a switch")


def check_radius(loop: Loop, claim: RadiusClaim, tick: Tick) -> None:
    functional, n = claim.functional, loop.states
    _check_shapes(loop, functional)
    require(len(functional.P) == 1 and functional.rate == 0, "a radius needs one P, at rate 0")
    require(claim.radius >= 0 and min(claim.multipliers) > 0, "the radius or a multiplier is negative")
    dynamics = Dynamics(loop, functional, 2 * n, tick)
    P = balls(functional.P[0])
    _check_size(loop, functional, dynamics, [P], 0.0, None, tick)

    w_A, w_B = eye(n, dynamics.width, dynamics.width - 2 * n), eye(n, dynamics.width, dynamics.width - n)
    change = dynamics.y.transpose() * P * (dynamics.flow(loop.centre) + dynamics.into_X * (w_A + w_B))
    form = change + change.transpose() + _supply(loop, functional, dynamics)
    for multiplier, w, source in zip(claim.multipliers, (w_A, w_B), (dynamics.X, dynamics.unscale * dynamics.v)):
        form += (source.transpose() * source * ball(claim.radius**2) - w.transpose() * w) * ball(multiplier)
    require_definite(-form, "V is not shown to fall throughout the radius")


def _check_shapes(loop: Loop, functional: Functional) -> None:
    require(loop.is_ideal, "this functional covers only a continuous law on X, with one known delay")
    m, p = loop.inputs, loop.states + loop.inputs * functional.order
    require(functional.order > 0 if loop.delay else functional.order == 0, "the order does not suit the delay")
    layers = len(functional.layer)
    require(
        functional.layer.shape == (layers, layers + 1) and layers < max(functional.order, 1), "the layer is malformed"
    )
    require(
        functional.input_scale.shape == (m,)
        and functional.basis.shape == functional.P.shape[1:] == (p, p)
        and functional.S.shape == functional.R.shape == (m, m),
        "the matrices do not have the size of this system",
    )
    for matrix in (*functional.P, functional.S, functional.R):
        require(np.array_equal(matrix, matrix.T), "P, S or R is not symmetric")


def _check_tracks(loop: Loop, functional: Functional) -> None:
    """Every signal that respects the dwell time must have a path through the tracks."""
    tracks, modes = functional.tracks, set(range(len(loop.modes)))
    require({track.mode for track in tracks} == modes, "the tracks do not match the modes")
    for track in tracks:
        pieces = len(track.knots) - 1
        require(
            track.knots[:1] == (0,)
            and all(start < end for start, end in pairwise(track.knots))
            and len(track.exits) == pieces + 1
            and len(track.nodes) == track.degree * pieces + 1 > pieces
            and all(0 <= node < len(functional.P) for node in track.nodes)
            and all(0 <= target < len(tracks) for targets in track.exits for target in targets),
            "a track is malformed",
        )
        for piece, targets in enumerate(track.exits):
            if piece == pieces or track.knots[piece + 1] > loop.dwell_time:
                covered = {tracks[target].mode for target in targets} | {track.mode}
                require(covered == modes, "a switch that the dwell time allows is not covered")


def _check_size(
    loop: Loop,
    functional: Functional,
    dynamics: Dynamics,
    P: list[arb_mat],
    lower: float,
    upper: float | None,
    tick: Tick,
) -> None:
    """lower·(|X|² + ‖U‖²) ≤ V ≤ upper·(|X|² + ‖U‖²), with U in the user's units."""
    n, order = loop.states, functional.order
    least = balls(functional.S)
    most = least + balls(functional.R) * dynamics.delay
    metric = dynamics.unscale * dynamics.unscale
    floor = congruent(_diagonal(eye(n) * -lower, least - metric * lower, order), dynamics.to_z)
    if loop.delay:
        require_definite(least - metric * lower, "S is not shown to be large enough")
        require(functional.r > 0, "r is not positive")
        require_definite(balls(functional.R) - eye(loop.inputs) * functional.r, "R − rI is not positive")
    for matrix in P:
        tick()
        require_definite(matrix + floor, "V is not shown to be large enough")
    if upper is not None:
        ceiling = _diagonal(eye(n) * upper, metric * upper - most, order)
        if loop.delay:
            require_definite(metric * upper - most, "S + DR is not shown to be small enough")
        for matrix in P:
            tick()
            require_definite(ceiling - congruent(matrix, dynamics.basis), "V is not shown to be small enough")


def _supply(loop: Loop, functional: Functional, dynamics: Dynamics) -> arb_mat:
    """Uᵀ(S + DR)U − vᵀSv − ηᵀ(I⊗R)η − r|e|², which bounds the change of V's integral."""
    if not loop.delay:
        return arb_mat(dynamics.width, dynamics.width)
    S, R = balls(functional.S), balls(functional.R)
    return (
        congruent(S + R * dynamics.delay, dynamics.U)
        - congruent(S, dynamics.v)
        - congruent(_diagonal(eye(0), R, functional.order), dynamics.eta)
        - dynamics.e.transpose() * dynamics.e * functional.r
    )


def _slopes(track: Track, P: list[arb_mat]) -> list[tuple[int, arb_mat]]:
    """The Bernstein coefficients of (P, P′), both at the degree of P, on every piece and on the tail."""
    degree, tail = track.degree, track.nodes[-1]
    coefficients = [(tail, P[tail] * 0)]
    for piece, (start, end) in enumerate(pairwise(track.knots)):
        nodes = track.piece(piece)
        for k, node in enumerate(nodes):
            behind, ahead = P[nodes[max(k - 1, 0)]], P[nodes[min(k + 1, degree)]]
            slope = (P[node] - behind) * k + (ahead - P[node]) * (degree - k)
            coefficients.append((node, slope * ball(1 / (end - start))))
    return coefficients


def _diagonal(first: arb_mat, repeated: arb_mat, times: int) -> arb_mat:
    """diag(first, I⊗repeated)."""
    n, m = first.nrows(), repeated.nrows()
    blocks = [(0, 0, first)] + [(n + k * m, n + k * m, repeated) for k in range(times)]
    return assemble(n + m * times, n + m * times, blocks)
