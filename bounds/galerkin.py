"""The loop projected on Legendre polynomials, in doubles. It proposes and searches; it proves nothing."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bounds.exact import Array
from bounds.model import Model

HIGHEST_ORDER = 48


class Projection(NamedTuple):
    """ż = drift[i] z + from_v[i] v + from_U U, with U = gain z + δ e and z = (x, η)."""

    drift: Array
    from_v: Array
    from_U: Array
    gain: Array
    delta: float
    oldest: Array  # the polynomial's value at −D

    def closed(self) -> Array:
        """Each mode's ODE once e = 0 and v is read off the polynomial."""
        return self.drift + self.from_U @ self.gain + self.from_v @ self.oldest


@cache
def _transport(order: int, m: int) -> tuple[Array, Array, Array]:
    """ℓ(0), ℓ(−1) and the M of ℓ′ = Mℓ, each times I_m."""
    k = np.arange(order)
    c = np.sqrt(2 * k + 1)
    M = 2 * np.outer(c, c) * ((k[:, None] > k) & ((k[:, None] - k) % 2 == 1))
    identity = np.eye(m)
    return np.kron(c[:, None], identity), np.kron((c * (-1) ** k)[:, None], identity), np.kron(M, identity)


def project(model: Model, order: int, rate: float = 0.0, at_centre: bool = False) -> Projection:
    """The loop in e^{rate·t}(x, u), for each mode or for the centre alone. Without a delay, v is U."""
    A, B = (model.centre[0][None], model.centre[1][None]) if at_centre else (model.A, model.B)
    count, n, m = B.shape
    A, F = A + rate * np.eye(n), model.F
    if not model.delayed:
        return Projection(A, B, np.zeros((n, m)), F, 0.0, F)
    Gamma, remainders = model.kernel.project(order, rate)
    at_0, at_minus_1, M = _transport(order, m)
    p = n + m * order
    drift, from_v = np.zeros((count, p, p)), np.zeros((count, p, m))
    drift[:, :n, :n], drift[:, n:, n:] = A, -M
    from_v[:, :n], from_v[:, n:] = B * np.exp(rate), -at_minus_1
    none = np.zeros((n, m))
    from_U, oldest = np.vstack([none, at_0]), np.vstack([none, at_minus_1]).T
    return Projection(drift, from_v, from_U, np.hstack([F, Gamma]), float(remainders[-1]), oldest)


def base_order(model: Model) -> int:
    """The least order that leaves a small remainder of the kernel, or that gains little from going on."""
    if not model.delayed:
        return 0
    _, remainders = model.kernel.project(HIGHEST_ORDER // 2)
    enough = max(1e-2, min(2 * remainders[-1], 0.2))
    return max(2, 1 + int(np.argmax(remainders <= max(enough, remainders[-1]))))


def search_order(model: Model) -> int:
    """An order that resolves the loop's own oscillations across one delay."""
    if not model.delayed:
        return 0
    turns = float(np.abs(model.poles.imag).max())
    return min(max(base_order(model) + 4, int(0.7 * turns) + 7), HIGHEST_ORDER)
