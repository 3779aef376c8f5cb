"""Encloses the orthonormal functions ℓ of docs/theory/proof.md, and a kernel's projection on them."""

from collections.abc import Callable

import numpy as np
from flint import arb, arb_mat

from bounds.core.exact import Array
from bounds.verifier.balls import NotProved, assemble, balls, eye, inverse, require_positive, squared_frobenius


class Basis:
    """`at_0` is ℓ(0), `at_minus_D` is ℓ(−D), and ℓ′ = Mℓ; each times I_m."""

    def __init__(self, order: int, layer: Array, m: int, delay: arb) -> None:
        self._delay, self._layered = delay, bool(len(layer))
        self._legendre = self.at_0, self.at_minus_D, self.M = _legendre(order - len(layer), m, delay)
        if not self._layered:
            return
        H, h = self._H, self._h = [balls(np.kron(part, np.eye(m))) for part in (layer[:, :-1], layer[:, -1:])]
        size, split = order * m, self.M.nrows()
        overlap = self._against_legendre(-H, h)
        root = _cholesky(_gramian(-H, h, delay) - overlap * overlap.transpose())
        unmix = assemble(size, size, [(0, 0, eye(split)), (split, 0, overlap), (split, split, root)])
        mix = self._mix = inverse(unmix, "the layer")
        self.at_0 = mix * assemble(size, m, [(0, 0, self.at_0), (split, 0, h)])
        self.at_minus_D = mix * assemble(size, m, [(0, 0, self.at_minus_D), (split, 0, (-H * delay).exp() * h)])
        self.M = mix * assemble(size, size, [(0, 0, self.M), (split, split, H)]) * unmix

    def project(self, G: arb_mat, L: arb_mat) -> Callable[[arb_mat], tuple[arb_mat, arb]]:
        """For any C: Γ = ∫ κ ℓᵀ dθ for κ(θ) = C e^{−Gθ} L, and a bound on the L² norm of what it leaves of κ."""
        n, moments = G.nrows(), self._against_legendre(G, L)
        if self._layered:
            joint = n + self._H.nrows()
            both = assemble(joint, joint, [(0, 0, G), (n, n, -self._H)])
            gramian = _gramian(both, assemble(joint, L.ncols(), [(0, 0, L), (n, 0, self._h)]), self._delay)
            against_layer = eye(n, joint) * gramian * eye(joint - n, joint, n).transpose()
            moments = assemble(n, self.M.nrows(), [(0, 0, moments), (0, moments.ncols(), against_layer)])
            moments *= self._mix.transpose()
        squares = _gramian(G, L, self._delay)

        def projected(C: arb_mat) -> tuple[arb_mat, arb]:
            Gamma, energy = C * moments, (C * squares * C.transpose()).trace()
            return Gamma, (energy - squared_frobenius(Gamma)).abs_upper().sqrt()

        return projected

    def _against_legendre(self, G: arb_mat, L: arb_mat) -> arb_mat:
        """∫ e^{−Gθ} L times the transposed polynomials."""
        _, at_minus_D, M = self._legendre
        n, size = G.nrows(), G.nrows() + M.nrows()
        block = assemble(size, size, [(0, 0, G), (0, n, L * at_minus_D.transpose()), (n, n, M.transpose())])
        return eye(n, size) * (block * self._delay).exp() * eye(size - n, size, n).transpose()


def _cholesky(matrix: arb_mat) -> arb_mat:
    root = arb_mat(matrix.nrows(), matrix.nrows())
    for i in range(matrix.nrows()):
        for j in range(i + 1):
            rest = matrix[i, j] - sum((root[i, k] * root[j, k] for k in range(j)), arb(0))
            if i == j:
                require_positive(rest, "the layer's functions are not independent")
            root[i, j] = rest.sqrt() if i == j else rest / root[j, j]
    return root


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
