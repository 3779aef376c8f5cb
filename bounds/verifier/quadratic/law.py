"""Encloses a law and its derivative on the projected input: Lemmas 2 and 3 of docs/theory/proof.md."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb, arb_mat

from bounds.core.loop import Loop, Predictor, at_delay
from bounds.verifier.balls import Tick, ball, balls, eye, squared_frobenius
from bounds.verifier.quadratic.basis import Basis


class ProjectedLaw:
    """The law of one mode is F·(y, x_c) + Γη + δe, in the units of u = e^{rate·t}·scale·U.

    Its integral changes at the rate Σ_k at_taps[k]·v_k + Γ′η + δ′e′, which is enclosed only `with_slope`.
    `mass` is at least ∫ |κ(s)| ds.
    """

    def __init__(
        self, loop: Loop, mode: int, bases: Sequence[Basis], scale: arb_mat, rate: arb, with_slope: bool, tick: Tick
    ) -> None:
        n, m, law, unscale = loop.states, loop.inputs, loop.law_in(mode), scale.inv()
        readings, stored = loop.controller.direct.shape[1], sum(basis.M.nrows() for basis in bases)
        gains = [scale * balls(term.K) * (arb(1) / len(law)) for term in law]
        self.F = scale * balls(loop.controller.direct)
        for C, term in zip(gains, law):
            tick()
            self.F += C * (balls(term.A) * ball(max(term.delays))).exp() * eye(n, readings, readings - n)

        self.Gamma, self.slope_Gamma = arb_mat(m, stored), arb_mat(m, stored)
        self.at_taps = [arb_mat(m, m) for _ in loop.taps]
        self.mass, squared, slope_squared, offset = arb(0), arb(0), arb(0), 0
        for segment, (basis, (start, end)) in enumerate(zip(bases, pairwise(loop.taps))):
            place, delta, slope_delta = eye(basis.M.nrows(), stored, offset), arb(0), arb(0)
            for C, term in zip(gains, law):
                if not term.B.any() or max(term.delays) <= start:
                    continue
                tick()
                # The weighted kernel at the age start + s is C e^{Gs} L.
                A = balls(term.A)
                G, L = A + eye(n) * rate, _reached(term, start) * unscale * (rate * ball(start)).exp()
                projected = basis.project(G, L)
                Gamma, remainder = projected(C)
                self.Gamma, delta = self.Gamma + Gamma * place, delta + remainder
                self.mass += (ball(end - start) * (squared_frobenius(Gamma) + remainder**2)).abs_upper().sqrt()
                if with_slope:
                    Gamma, remainder = projected(C * A)
                    self.slope_Gamma, slope_delta = self.slope_Gamma + Gamma * place, slope_delta + remainder
                    self.at_taps[segment] += C * L
                    self.at_taps[segment + 1] -= C * (G * ball(end - start)).exp() * L
            squared, slope_squared = squared + delta**2, slope_squared + slope_delta**2
            offset += basis.M.nrows()
        self.delta, self.slope_delta = squared.abs_upper().sqrt().upper(), slope_squared.abs_upper().sqrt().upper()


def _reached(term: Predictor, age: Fraction) -> arb_mat:
    """The columns e^{A(D − D_k + age)} B_k, or 0 for an input whose integral has ended by that age."""
    total, delays = arb_mat(*term.B.shape), np.array(term.delays, dtype=object)
    for delay in set(term.delays):
        if delay > age:
            columns, ahead = balls(at_delay(term.B, delays, delay)), max(term.delays) - delay + age
            total += (balls(term.A) * ball(ahead)).exp() * columns if ahead else columns
    return total
