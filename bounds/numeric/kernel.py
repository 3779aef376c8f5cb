"""The predictor's kernel C e^{Gs} L on a unit delay, and its projection, in doubles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from bounds.core.claims import NO_LAYER
from bounds.core.exact import Array
from bounds.numeric.basis import Basis, best_basis, gauss, layer_of

NODES = 48  # for each panel: enough for the highest order times a kernel that turns by RADIANS_PER_PANEL
RADIANS_PER_PANEL = 12.0
MOST_PANELS = 256
# Layers are used if they cut a remainder above this, which so many polynomials leave, to a third.
LARGE_REMAINDER, FEW_POLYNOMIALS = 0.05, 6


class Kernel(NamedTuple):
    """A quadrature rule on s ∈ [0, 1], with each predictor's kernel and its derivative in s at the nodes."""

    ages: Array
    weights: Array
    values: Array  # law × predictor × node × m × m
    slopes: Array
    layer: Array

    def project(self, functions: Basis, rate: float = 0.0, of_slope: bool = False) -> tuple[Array, Array]:
        """For each law: Γ of the kernel times e^{rate·s}, and the remainder δ left by 1, 2, … of the functions."""
        order, sampled = functions.order, self.slopes if of_slope else self.values
        laws, terms, nodes, m, _ = sampled.shape
        root = np.sqrt(self.weights)
        values = sampled.reshape(laws, terms, nodes, m * m) * (root * np.exp(rate * self.ages))[:, None]
        basis = functions.values(-self.ages) * root[:, None]
        coefficients = basis.T @ values
        left = ((values - basis @ coefficients) ** 2).sum(axis=(2, 3))
        energies = np.concatenate([(coefficients[:, :, 1:] ** 2).sum(axis=3), left[..., None]], axis=2)
        remainders = np.sqrt(np.cumsum(energies[..., ::-1], axis=2)[..., ::-1]).sum(axis=1)
        Gamma = coefficients.sum(axis=1).reshape(laws, order, m, m).transpose(0, 2, 1, 3)
        return Gamma.reshape(laws, m, order * m), remainders

    def remainders(self, functions: Basis) -> Array:
        """The largest over the laws."""
        return self.project(functions)[1].max(axis=0)


def sample_kernel(laws: Sequence[Sequence[tuple[Array, Array, Array]]], m: int) -> Kernel:
    """Panels double in width away from s = 0, where fast poles leave a layer, until oscillation caps them."""
    nodes, weights = gauss(NODES)
    if not any(L.any() for law in laws for _, _, L in law):
        nothing = np.zeros((len(laws), 1, NODES, m, m))
        return Kernel(nodes, weights, nothing, nothing, NO_LAYER)
    C, G, L = (np.array(part) for part in zip(*(term for law in laws for term in law)))
    poles = np.linalg.eigvals(G)
    halvings = int(np.ceil(np.log2(max(np.abs(poles).max() / RADIANS_PER_PANEL, 1))))
    widest = max(RADIANS_PER_PANEL / max(np.abs(poles.imag).max(), 1e-300), 1 / MOST_PANELS)
    start, width = 0.0, 0.5**halvings
    inside, across = expm(G[:, None] * (width * nodes)[:, None, None]), expm(G * width)
    ages, panel_weights, values, slopes = [], [], [], []
    while start < 1:
        if start >= 2 * width and 2 * width <= widest:
            width, inside, across = 2 * width, inside @ inside, across @ across
        ages.append(start + width * nodes)
        panel_weights.append(width * weights)
        reached = inside @ L[:, None]
        values.append(C[:, None] @ reached)
        slopes.append((C @ G)[:, None] @ reached)
        start, C = start + width, C @ across
    by_law = (np.concatenate(part, axis=1).reshape(len(laws), len(laws[0]), -1, m, m) for part in (values, slopes))
    kernel = Kernel(np.concatenate(ages), np.concatenate(panel_weights), next(by_law), next(by_law), NO_LAYER)
    layer = layer_of(poles[0] if (G[0] == G).all() else poles.ravel())
    return kernel._replace(layer=layer) if len(layer) and _needs(kernel, layer) else kernel


def _needs(kernel: Kernel, layer: Array) -> bool:
    order = FEW_POLYNOMIALS + len(layer)
    plain = kernel.remainders(best_basis(order, NO_LAYER))[-1]
    return bool(plain > LARGE_REMAINDER and plain > 3 * kernel.remainders(best_basis(order, layer))[-1])
