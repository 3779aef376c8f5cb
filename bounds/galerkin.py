"""The loop projected on a few functions of the stored input, in doubles. It proves nothing."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bounds.basis import FADED, Basis, best_basis
from bounds.claims import NO_LAYER
from bounds.exact import Array
from bounds.model import Model

HIGHEST_ORDER = 48
SMALL_REMAINDER = 1e-2
# ρ carries a factor e^{ξD}, which makes faster rates useless.
MOST_RATE_TIMES_DELAY = 20.0


class Projection(NamedTuple):
    """ż = drift[i] z + from_v[i] v + from_U U, with U = gain z + δ e and z = (x, η)."""

    drift: Array
    from_v: Array
    from_U: Array
    gain: Array
    delta: float
    oldest: Array  # the projection's value at −D

    def closed(self) -> Array:
        """Each mode's ODE once e = 0 and v is read off the projection."""
        return self.drift + self.from_U @ self.gain + self.from_v @ self.oldest


def basis_for(model: Model, order: int, rate: float = 0.0) -> Basis:
    return _transport(model, order, rate)[0] if model.delayed else best_basis(0, NO_LAYER)


def _transport(model: Model, order: int, rate: float) -> tuple[Basis, Array, Array, Array]:
    layer = model.kernel.layer - rate * np.eye(*model.kernel.layer.shape)
    return _functions(order, layer.tobytes(), len(layer), model.loop.inputs)


@lru_cache(maxsize=256)
def _functions(order: int, layer: bytes, layers: int, m: int) -> tuple[Basis, Array, Array, Array]:
    """The basis, with its ℓ(0), ℓ(−1) and M, each times I_m."""
    basis = best_basis(order, np.frombuffer(layer).reshape(layers, layers + 1))
    at_0, at_minus_1, M = (np.kron(part.reshape(order, -1), np.eye(m)) for part in basis.transport())
    return basis, at_0, at_minus_1, M


def project(model: Model, order: int, rate: float = 0.0, at_centre: bool = False) -> Projection:
    """The loop in e^{rate·t}(x, u), for each mode or for the centre alone. Without a delay, v is U."""
    A, B = (model.centre[0][None], model.centre[1][None]) if at_centre else (model.A, model.B)
    count, n, m = B.shape
    A, F = A + rate * np.eye(n), model.F
    if not model.delayed:
        return Projection(A, B, np.zeros((n, m)), F, 0.0, F)
    basis, at_0, at_minus_1, M = _transport(model, order, rate)
    Gamma, remainders = model.kernel.project(basis, rate)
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
    kernel, most = model.kernel, HIGHEST_ORDER // 2
    if len(kernel.layer):
        # These bases are not nested, so each order needs its own projection.
        for order in range(2, most):
            if kernel.project(basis_for(model, order))[1][-1] <= SMALL_REMAINDER:
                return order
        return most
    _, remainders = kernel.project(basis_for(model, most))
    enough = max(SMALL_REMAINDER, min(2 * remainders[-1], 0.2))
    return max(2, 1 + int(np.argmax(remainders <= max(enough, remainders[-1]))))


def search_order(model: Model) -> int:
    """An order that resolves the loop's own oscillations across one delay."""
    if not model.delayed:
        return 0
    # Poles as fast as a layer have faded long before they could turn so often.
    turns = float(np.abs(model.poles.imag[model.poles.real > -FADED]).max(initial=0))
    return min(max(base_order(model) + 4, int(0.7 * turns) + 7 + len(model.kernel.layer)), HIGHEST_ORDER)
