"""The predictor's kernel C e^{Gs} L on a unit delay, and its projection, in doubles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from bounds.basis import Basis, best_basis, gauss, layer_of
from bounds.claims import NO_LAYER
from bounds.exact import Array

NODES = 48  # for each panel: enough for the highest order times a kernel that turns by RADIANS_PER_PANEL
RADIANS_PER_PANEL = 12.0
MOST_PANELS = 256
# Layers are used if they cut a remainder above this, which so many polynomials leave, to a third.
LARGE_REMAINDER, FEW_POLYNOMIALS = 0.05, 6


class Kernel(NamedTuple):
    """A quadrature rule on s ∈ [0, 1], and each predictor's kernel at its nodes."""

    ages: Array
    weights: Array
    values: Array  # predictor × node × m × m
    layer: Array

    def project(self, functions: Basis, rate: float = 0.0) -> tuple[Array, Array]:
        """Γ of the kernel times e^{rate·s}, and the remainder δ left by 1, 2, … of the functions."""
        order = functions.order
        terms, nodes, m, _ = self.values.shape
        root = np.sqrt(self.weights)
        values = self.values.reshape(terms, nodes, m * m) * (root * np.exp(rate * self.ages))[:, None]
        basis = functions.values(-self.ages) * root[:, None]
        coefficients = basis.T @ values
        left = ((values - basis @ coefficients) ** 2).sum(axis=(1, 2))
        energies = np.concatenate([(coefficients[:, 1:] ** 2).sum(axis=2), left[:, None]], axis=1)
        remainders = np.sqrt(np.cumsum(energies[:, ::-1], axis=1)[:, ::-1]).sum(axis=0)
        Gamma = coefficients.sum(axis=0).reshape(order, m, m).transpose(1, 0, 2).reshape(m, order * m)
        return Gamma, remainders


def sample_kernel(law: Sequence[tuple[Array, Array, Array]]) -> Kernel:
    """Panels double in width away from s = 0, where fast poles leave a layer, until oscillation caps them."""
    C, G, L = (np.array(part) for part in zip(*law))
    poles = np.linalg.eigvals(G)
    halvings = int(np.ceil(np.log2(max(np.abs(poles).max() / RADIANS_PER_PANEL, 1))))
    widest = max(RADIANS_PER_PANEL / max(np.abs(poles.imag).max(), 1e-300), 1 / MOST_PANELS)
    nodes, weights = gauss(NODES)
    start, width = 0.0, 0.5**halvings
    inside, across = expm(G[:, None] * (width * nodes)[:, None, None]), expm(G * width)
    ages, panel_weights, values = [], [], []
    while start < 1:
        if start >= 2 * width and 2 * width <= widest:
            width, inside, across = 2 * width, inside @ inside, across @ across
        ages.append(start + width * nodes)
        panel_weights.append(width * weights)
        values.append(C[:, None] @ (inside @ L[:, None]))
        start, C = start + width, C @ across
    kernel = Kernel(np.concatenate(ages), np.concatenate(panel_weights), np.concatenate(values, axis=1), NO_LAYER)
    layer = layer_of(poles[0] if (G[0] == G).all() else poles.ravel())
    return kernel._replace(layer=layer) if len(layer) and _needs(kernel, layer) else kernel


def _needs(kernel: Kernel, layer: Array) -> bool:
    order = FEW_POLYNOMIALS + len(layer)
    plain = kernel.project(best_basis(order, NO_LAYER))[1][-1]
    return bool(plain > LARGE_REMAINDER and plain > 3 * kernel.project(best_basis(order, layer))[1][-1])
