"""Encloses a characteristic root of one held mode: Theorem 4, in docs/theory/instability.md."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, arb

from bounds.core.claims import Claim
from bounds.core.exact import Exact, filled
from bounds.core.loop import ZERO, Loop, at_delay
from bounds.verifier.balls import NotProved, Refuted, Tick, ball, balls, eye, require
from bounds.verifier.stepped.growth import SampledGrowth, check


@dataclass(frozen=True)
class RootDisc:
    """A characteristic root lies within `radius` of real + imag·j."""

    real: float
    imag: float
    radius: float


def check_sampled_root(loop: Loop, claim: Claim, proof: SampledGrowth, tick: Tick) -> None:
    require(claim.stays == proof.stays, "the signal is not the one proved")
    _require_rate(claim, RootDisc(proof.real, proof.imag, proof.radius))
    check(loop, proof, tick)


def check_root(loop: Loop, claim: Claim, disc: RootDisc, tick: Tick) -> None:
    require(len(claim.stays) == 1, "a root proves growth only in a held mode")
    ((mode, _),) = claim.stays
    _require_rate(claim, disc)
    matrix, radius = _characteristic_matrix(loop, mode, tick), arb(disc.radius)
    centre = acb(disc.real, disc.imag)
    at_centre = abs(matrix(centre).det())
    # Hadamard's inequality bounds |det| on a square around the disc.
    ceiling = arb(1)
    for row in matrix(acb(arb(disc.real, disc.radius), arb(disc.imag, disc.radius))).tolist():
        ceiling *= sum((entry.abs_upper() ** 2 for entry in row), arb(0)).sqrt()
    ceiling = ceiling.upper()
    narrow = ceiling.is_finite() and at_centre.rel_accuracy_bits() > 20
    for step in (radius / 2**12, radius / 2**6):
        nearby = abs(matrix(centre + step).det()).lower()
        # Without a root, log(ceiling/|det|) would be harmonic, positive, and obey Harnack.
        harnack = (radius + step) / (radius - step)
        if nearby > 0 and at_centre < ceiling * (nearby / ceiling) ** harnack:
            return
    raise (Refuted if narrow else NotProved)("the disc is not shown to hold a root")


def _require_rate(claim: Claim, disc: RootDisc) -> None:
    require(all(map(math.isfinite, astuple(disc))) and disc.radius > 0, "the root's disc is malformed")
    least = Fraction(disc.real) - Fraction(disc.radius)
    require(0 < claim.growth_rate <= least, "the growth rate is not the one proved")


def _characteristic_matrix(loop: Loop, index: int, tick: Tick) -> Callable[[acb], acb_mat]:
    """s ↦ the matrix whose null vectors (ξ, U), times e^{st}, are solutions."""
    mode, controller = loop.modes[index], loop.controller
    n, size, m = loop.states, loop.size, loop.inputs
    xi, U = acb_mat(eye(size, size + m)), acb_mat(eye(m, size + m, size))
    X, own, read = (acb_mat(eye(rows, size + m, at)) for rows, at in ((n, 0), (size - n, n), (n, size - n)))
    y, p = _complex(mode.C) * X, len(mode.C)
    flow = X.transpose() * _complex(mode.A) * X + own.transpose() * (
        _complex(controller.A) * own + _complex(controller.L) * y + _complex(controller.B_now) * U
    )
    law = _complex(controller.direct[:, :p]) * y + _complex(controller.direct[:, p:]) * own
    B, delays = np.vstack([mode.B, controller.B]), np.vstack([mode.delays, controller.delays])
    delayed = [(ball(D), xi.transpose() * _complex(at_delay(B, delays, D)) * U) for D in set(delays.flat)]
    integrals, top = [], acb_mat(eye(n, n + m))
    for term in loop.law_in(index):
        tick()
        C, G, longest = _complex(term.K) * (arb(1) / len(loop.law_in(index))), _complex(term.A), max(term.delays)
        law += C * (G * ball(longest)).exp() * read
        for D in set(term.delays) - {ZERO}:
            L = _complex(at_delay(term.B, filled(n, m) + np.array(term.delays), D))
            integrals.append((C * (G * ball(longest - D)).exp(), G, L, ball(D)))

    def matrix(s: acb) -> acb_mat:
        total, bottom = xi.transpose() * xi * s - flow + U.transpose() * (U - law), acb_mat(eye(m, n + m, n))
        for D, acting in delayed:
            total -= acting * (-s * D).exp()
        for C, G, L, D in integrals:
            tick()
            block = (top.transpose() * (G * top - top * s + L * bottom) * D).exp()
            total -= U.transpose() * (C * top * block * bottom.transpose()) * U
        return total

    return matrix


def _complex(matrix: Exact) -> acb_mat:
    return acb_mat(balls(matrix))
