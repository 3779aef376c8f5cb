"""Proves that a periodic signal destabilises the loop: Theorem 4b, in docs/theory/instability.md."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from bounds.core.claims import Claim, Functional
from bounds.core.exact import Array, precision
from bounds.core.loop import Loop
from bounds.verifier.balls import (
    NotProved,
    Tick,
    assemble,
    ball,
    balls,
    congruent,
    diagonal,
    eye,
    inverse,
    require,
    require_definite,
    require_positive,
    squared_frobenius,
)
from bounds.verifier.quadratic.conditions import Conditions

MOST_DOUBLINGS = 200
EXTRA_BITS = 32  # enclosing the dynamics at a high order loses about so many
WIDEST = 1e-17  # the share of a bound that rounding may take, before more precision is asked for


@dataclass(frozen=True, eq=False)
class CycleProof:
    """V is negative at y = `start`, and no stay raises it. Its rate is negative, and P[k] holds as stay k begins."""

    functional: Functional
    start: Array


class Riccati(NamedTuple):
    """V can't rise while −Ṗ = Q + AᵀP + PA + PGP."""

    A: arb_mat
    G: arb_mat
    Q: arb_mat


class Bound(NamedTuple):
    """Over some time, the rise of V plus 2λᵀy at the end is at most yᵀHy + 2λᵀEy + λᵀΓλ at the start, for every λ."""

    E: arb_mat
    Gamma: arb_mat
    H: arb_mat


def check_cycle(loop: Loop, claim: Claim, proof: CycleProof, tick: Tick) -> None:
    functional, stays = proof.functional, claim.stays
    require(0 < claim.growth_rate <= -functional.rate, "the growth rate is not the one proved")
    require(functional.P.ndim == 3 and 0 < len(stays) == len(functional.P), "there is not one P for each stay")
    require(all(np.array_equal(P, P.T) for P in functional.P), "P is not symmetric")
    require(proof.start.shape == functional.basis.shape[:1], "the start does not have the size of this system")
    with precision(ctx.prec + EXTRA_BITS):
        _check_functional(loop, claim, proof, tick)


def _check_functional(loop: Loop, claim: Claim, proof: CycleProof, tick: Tick) -> None:
    functional, stays = proof.functional, claim.stays
    conditions = Conditions(loop, replace(functional, P=functional.P[:0]), (), tick)
    conditions.check_above(0.0)  # without a P, this is about S, R and r alone
    dynamics, P, start = conditions.dynamics, [balls(matrix) for matrix in functional.P], balls(proof.start[:, None])

    weights = [eye(loop.size) * 0]
    for segment, length in zip(functional.segments, dynamics.lengths):
        weights += [balls(segment.S) + balls(segment.R) * length] * segment.order
    at_start = congruent(P[0], start) + congruent(diagonal(*weights), dynamics.to_z * start)
    require_positive(-at_start[0, 0], "V is not shown to be negative at the start")

    equations = riccati_equations(conditions, {mode for mode, _ in stays})
    for k, (mode, time) in enumerate(stays):
        failure = f"V is not shown to fall in stay {k + 1}"
        earlier = solve_back(equations[mode], P[(k + 1) % len(P)], ball(time), failure, tick)
        require_definite(P[k] - earlier, failure)


def riccati_equations(conditions: Conditions, modes: Iterable[int]) -> dict[int, Riccati]:
    """From the form of Theorem 1, at its largest over the taps and e."""
    dynamics, equations = conditions.dynamics, {}
    p, width = dynamics.y.nrows(), dynamics.width
    y, free = dynamics.y.transpose(), eye(width - p, width, p).transpose()
    for mode in modes:
        signals = dynamics.signals(conditions.loop.modes[mode], mode)
        supply, G = conditions.supply(signals), arb_mat(p, p)
        worst = y
        if width > p:
            cost = -congruent(supply, free)
            require_definite(cost, "the stored input does not outweigh the remainder")
            give = congruent(inverse(cost, "the stored input's weight"), free.transpose())
            worst, G = y + give * supply * y, congruent(give, signals.flow.transpose())
        equations[mode] = Riccati(signals.flow * worst, G, congruent(supply, worst))
    return equations


def solve_back(equation: Riccati, last: arb_mat, time: arb, failure: str, tick: Tick) -> arb_mat:
    """A P at the start of a stay for which V is at least what it is at the end, with P = `last`."""
    (A, G, Q), p = equation, last.nrows()
    # H = P − last starts from 0.
    A, Q = A + G * last, Q + A.transpose() * last + last * A + congruent(G, last)
    speed = (_size(A) + (_size(G) * _size(Q)).sqrt()) * time
    doublings = next((k for k in range(MOST_DOUBLINGS) if 2 * speed < 2**k), None)
    if doublings is None:
        raise NotProved("a stay is too long to enclose")
    hamiltonian = assemble(2 * p, 2 * p, [(0, 0, -A), (0, p, -G), (p, 0, Q), (p, p, A.transpose())])
    flow, top, bottom = (hamiltonian * (time / 2**doublings)).exp(), eye(p, 2 * p), eye(p, 2 * p, p)
    E = inverse(top * flow * top.transpose(), "the first step")
    bound = Bound(E, -E * (top * flow * bottom.transpose()), bottom * flow * top.transpose() * E)
    for _ in range(doublings):
        tick()
        bound = _doubled(narrowed(bound), failure)
    return last + bound.H


def narrowed(bound: Bound) -> Bound:
    """A weaker bound without radii, which would otherwise grow by up to 30 bits in each doubling."""
    centre = Bound(bound.E.mid(), _symmetric(bound.Gamma), _symmetric(bound.H))
    errors = [_size(own - middle) for own, middle in zip(bound, centre)]
    if not sum(errors) < WIDEST * sum(map(_size, centre)):
        raise NotProved("a stay is not enclosed closely enough")
    identity = eye(bound.E.nrows())
    Gamma, H = (centre[k] + identity * (errors[0] + errors[k]).upper() for k in (1, 2))
    return Bound(centre.E, Gamma, H)


def _doubled(bound: Bound, failure: str) -> Bound:
    (E, Gamma, H), identity = bound, eye(bound.E.nrows())
    if not _size(Gamma) * _size(H) < 1:
        # Any symmetric X will do, and this one is about the best.
        X = _symmetric(inverse(Gamma + identity * (1 / (_size(H) * 64)).mid(), "the reach of the stored input"))
        require_definite(X * 2 - congruent(Gamma, X) - H, failure)
    M = inverse(identity - Gamma * H, "a doubling")
    ME = M * E
    return Bound(E * ME, Gamma + E * M * Gamma * E.transpose(), H + E.transpose() * H * ME)


def _symmetric(matrix: arb_mat) -> arb_mat:
    centre = matrix.mid()
    return (centre + centre.transpose()) * 0.5


def _size(matrix: arb_mat) -> arb:
    """An exact number that is at least the spectral norm."""
    return squared_frobenius(matrix).abs_upper().sqrt().upper()
