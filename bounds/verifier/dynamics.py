"""Encloses the dynamics of z = (X, η): Lemmas 1 and 2 of docs/proof.md."""

from collections.abc import Callable

import numpy as np
from flint import arb, arb_mat

from bounds.claims import Functional
from bounds.loop import Loop, Plant
from bounds.verifier.balls import NotProved, assemble, ball, balls, eye, inverse, squared_frobenius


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

        at_0, at_minus_D, M = _legendre(order, m, self.delay)
        self.U, delta = arb_mat(m, width), arb(0)
        share = arb(1) / len(loop.law)
        for term in loop.law:
            tick()
            C, A, L = scale * balls(term.K) * share, balls(term.A), balls(term.B) * self.unscale
            self.U += C * (A * self.delay).exp() * self.X
            if loop.delay and term.B.any():
                Gamma, remainder = _project(C, A + eye(n) * self.rate, L, self.delay, at_minus_D, M)
                self.U += Gamma * self.eta
                delta += remainder
        self.v, self.e = self.U, arb_mat(m, width)
        if loop.delay:
            self.v, self.e = eye(m, width, p), eye(m, width, p + m)
            self.U = self.U + self.e * delta.upper()
        eta_rate = at_0 * self.U - at_minus_D * self.v - M * self.eta
        self._without_plant = self.basis * eye(m * order, p, n).transpose() * eta_rate

    def flow(self, plant: Plant) -> arb_mat:
        """The map from w to ẏ."""
        A = balls(plant.A) + eye(len(plant.A)) * self.rate
        B = balls(plant.B) * self.unscale * (self.rate * self.delay).exp()
        return self._without_plant + self.into_X * (A * self.X + B * self.v)


def _legendre(order: int, m: int, delay: arb) -> tuple[arb_mat, arb_mat, arb_mat]:
    """ℓ(0), ℓ(−D) and the M of ℓ′ = Mℓ, each times I_m."""
    c = [((2 * k + 1) / delay).sqrt() for k in range(order)]
    at_0, at_minus_D, M = arb_mat(order * m, m), arb_mat(order * m, m), arb_mat(order * m, order * m)
    for j in range(order):
        for i in range(m):
            at_0[j * m + i, i] = c[j]
            at_minus_D[j * m + i, i] = (-1) ** j * c[j]
            for k in range(j - 1, -1, -2):
                M[j * m + i, k * m + i] = 2 * c[j] * c[k]
    return at_0, at_minus_D, M


def _project(C: arb_mat, G: arb_mat, L: arb_mat, delay: arb, at_minus_D: arb_mat, M: arb_mat) -> tuple[arb_mat, arb]:
    """Γ = ∫ κ ℓᵀ dθ for κ(θ) = C e^{−Gθ} L, and a bound on the L² norm of what it leaves of κ."""
    n, size = G.nrows(), G.nrows() + M.nrows()
    block = assemble(size, size, [(0, 0, G), (0, n, L * at_minus_D.transpose()), (n, n, M.transpose())])
    Gamma = C * eye(n, size) * (block * delay).exp() * eye(size - n, size, n).transpose()
    energy = (C * _gramian(G, L, delay) * C.transpose()).trace()
    return Gamma, (energy - squared_frobenius(Gamma)).abs_upper().sqrt()


def _gramian(G: arb_mat, L: arb_mat, delay: arb) -> arb_mat:
    """∫₀ᴰ e^{Gs} L Lᵀ e^{Gᵀs} ds, doubled up from a short interval so that stiff plants do not cancel."""
    n, stiffness = G.nrows(), squared_frobenius(G * delay).upper()
    if not stiffness < arb(4) ** 500:
        raise NotProved("the predictor is too stiff to enclose")
    doublings = next(k for k in range(501) if stiffness < 4**k)
    block = assemble(2 * n, 2 * n, [(0, 0, G), (0, n, L * L.transpose()), (n, n, -G.transpose())])
    top = eye(n, 2 * n) * (block * (delay / 2**doublings)).exp()
    step = top * eye(n, 2 * n).transpose()
    gramian = top * eye(n, 2 * n, n).transpose() * step.transpose()
    for _ in range(doublings):
        gramian += step * gramian * step.transpose()
        step *= step
    return gramian
