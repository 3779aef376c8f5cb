"""Orthonormal functions on [−1, 0], in doubles: Legendre polynomials, then any boundary layers.

A fast stable pole of the predictor puts a thin layer e^{pθ} into its kernel, which would take about 2√p
polynomials. A layer [H | h] stands for the functions e^{Hθ}h, which take one place for each such pole.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.linalg import block_diag, expm

from bounds.core.claims import NO_LAYER
from bounds.core.exact import Array

SLOWEST_LAYER, LEAST_DAMPING, MOST_LAYERS = 15.0, 0.05, 8
PANEL_RADIANS, FADED = 6.0, 36.0  # e^{−36} is below the rounding error
# Layers that polynomials reproduce better than this add nothing but rounding error.
LEAST_NOVELTY = 1e-3


class Basis(NamedTuple):
    """The functions are `mix` times the polynomials and the layer's functions; `order` counts them all."""

    order: int
    layer: Array
    mix: Array

    def values(self, theta: Array) -> Array:
        """Along a new last axis."""
        raw = _raw_values(self.order, self.layer, theta)
        return raw @ self.mix.T if len(self.layer) else raw

    def transport(self) -> tuple[Array, Array, Array]:
        """ℓ(0), ℓ(−1) and the M of ℓ′ = Mℓ."""
        k = np.arange(self.order - len(self.layer))
        c = np.sqrt(2 * k + 1)
        M = 2 * np.outer(c, c) * ((k[:, None] > k) & ((k[:, None] - k) % 2 == 1))
        if len(self.layer):
            M = self.mix @ block_diag(M, self.layer[:, :-1]) @ np.linalg.inv(self.mix)
        at_0, at_minus_1 = self.values(np.array([0.0, -1.0]))
        return at_0, at_minus_1, M


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def layer_of(poles: Array) -> Array:
    """For the fast stable poles, fastest first. H + Hᵀ = hhᵀ keeps the functions apart if poles repeat."""
    fast = poles[(poles.real < -np.maximum(SLOWEST_LAYER, LEAST_DAMPING * np.abs(poles))) & (poles.imag >= 0)]
    blocks, starts = [], list[float]()
    for pole in fast[np.argsort(fast.real)]:
        decay, size = -pole.real, abs(pole)
        if len(starts) + 1 + bool(pole.imag) <= MOST_LAYERS:
            blocks.append([[0, size], [-size, 0]] if pole.imag else [[0]])
            starts += [2 * decay**0.5, 0] if pole.imag else [(2 * decay) ** 0.5]
    if not blocks:
        return NO_LAYER
    h = np.array(starts)
    return np.column_stack([block_diag(*blocks) + np.tril(np.outer(h, h), -1) + np.diag(h**2 / 2), h])


def layer_ages(layer: Array) -> Array:
    """Values of −θ that split the layer into panels on which it is smooth."""
    poles = np.linalg.eigvals(layer[:, :-1])
    ages = np.concatenate([[0], *(np.arange(0, FADED / max(p.real, FADED), PANEL_RADIANS / abs(p)) for p in poles)])
    return np.unique(ages)


def orthonormal(order: int, layer: Array) -> Basis:
    """By Gram–Schmidt."""
    if not len(layer):
        return Basis(order, layer, np.eye(order))
    edges, (nodes, weights) = np.append(layer_ages(layer), 1), gauss(order + 16)
    widths = np.diff(edges)[:, None]
    raw = _raw_values(order, layer, -(edges[:-1, None] + widths * nodes).ravel())
    triangle = np.linalg.qr(raw * np.sqrt(widths * weights).reshape(-1, 1), mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None]
    return Basis(order, layer, np.linalg.inv(triangle).T)


def best_basis(order: int, layer: Array) -> Basis:
    """With as much of the layer as the order has room and need for."""
    for count in range(min(len(layer), order - 2), 0, -1):
        splits_a_pair = count < len(layer) and layer[count - 1, count]
        if not splits_a_pair:
            basis = orthonormal(order, layer[:count, [*range(count), -1]])
            if np.abs(basis.mix).max() < 1 / LEAST_NOVELTY:
                return basis
    return Basis(order, NO_LAYER, np.eye(order))


def _raw_values(order: int, layer: Array, theta: Array) -> Array:
    degrees = order - len(layer)
    polynomials = legvander(2 * theta + 1, degrees - 1) * np.sqrt(2 * np.arange(degrees) + 1)
    if not len(layer):
        return polynomials
    return np.concatenate([polynomials, _layer_values(layer, -theta)], axis=-1)


def _layer_values(layer: Array, ages: Array) -> Array:
    """e^{−H·age}h for thousands of ages at once: a series for the last fraction, then a factor for each bit."""
    bits = max(0, int(np.log2(np.abs(layer[:, :-1]).sum())) + 3)
    short, (steps, rest) = -layer[:, :-1].T / 2**bits, np.divmod(np.maximum(ages, 0) * 2.0**bits, 1)
    values = np.broadcast_to(layer[:, -1], (*ages.shape, len(layer)))
    for power in range(12, 0, -1):
        values = layer[:, -1] + values @ short * rest[..., None] / power
    for bit in range(bits + 1):
        values = np.where((steps // 2.0**bit % 2)[..., None], values @ expm(short * 2.0**bit), values)
    return values
