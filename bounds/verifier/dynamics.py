"""Encloses the dynamics of z = (X, η): Lemmas 1 and 2 of docs/proof.md."""

from collections.abc import Callable

import numpy as np
from flint import arb, arb_mat

from bounds.claims import Functional
from bounds.loop import Loop, Plant
from bounds.verifier.balls import ball, balls, eye, inverse
from bounds.verifier.basis import Basis


class Dynamics:
    """The maps from w = (y, v, e, extra) to each signal of the loop in e^{rate·t}(X, U), where y = basis·z.

    Without a delay there are no η, v or e, and the plant's input is U itself.
    """

    def __init__(self, loop: Loop, functional: Functional, extra: int, tick: Callable[[], None]) -> None:
        n, m, order = loop.states, loop.inputs, functional.order
        self.delay, self.rate = ball(loop.delay), ball(functional.rate)
        scale = balls(np.diag(functional.input_scale))
        self.unscale = inverse(scale, "input_scale")
        self.basis = balls(functional.basis)
        self.to_z = inverse(self.basis, "the basis")
        p = n + m * order
        self.width = width = p + (2 * m if loop.delay else 0) + extra
        self.y = eye(p, width)
        z = self.to_z * self.y
        self.X, self.eta = eye(n, p) * z, eye(m * order, p, n) * z
        self.into_X = self.basis * eye(n, p).transpose()

        ell = Basis(order, functional.layer, m, self.delay)
        self.U, delta = arb_mat(m, width), arb(0)
        share = arb(1) / len(loop.law)
        for term in loop.law:
            tick()
            C, A, L = scale * balls(term.K) * share, balls(term.A), balls(term.B) * self.unscale
            self.U += C * (A * self.delay).exp() * self.X
            if loop.delay and term.B.any():
                Gamma, remainder = ell.project(C, A + eye(n) * self.rate, L)
                self.U += Gamma * self.eta
                delta += remainder
        self.v, self.e = self.U, arb_mat(m, width)
        if loop.delay:
            self.v, self.e = eye(m, width, p), eye(m, width, p + m)
            self.U = self.U + self.e * delta.upper()
        eta_rate = ell.at_0 * self.U - ell.at_minus_D * self.v - ell.M * self.eta
        self._without_plant = self.basis * eye(m * order, p, n).transpose() * eta_rate

    def flow(self, plant: Plant) -> arb_mat:
        """The map from w to ẏ."""
        A = balls(plant.A) + eye(len(plant.A)) * self.rate
        B = balls(plant.B) * self.unscale * (self.rate * self.delay).exp()
        return self._without_plant + self.into_X * (A * self.X + B * self.v)
