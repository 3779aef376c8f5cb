"""The stored input over one span: a Chebyshev series on each cell of a mesh of [0, 1]."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bounds.core.exact import Array
from bounds.numeric.basis import gauss

DEGREE = 10
NODES = np.linspace(0, 1, DEGREE + 1)
TO_SERIES = np.linalg.inv(chebvander(2 * NODES - 1, DEGREE))
_DEGREES = np.arange(DEGREE + 1)
_POINTS, _WEIGHTS = gauss(DEGREE + 1)
_TO_WEIGHTED_VALUES = np.sqrt(_WEIGHTS)[:, None] * chebvander(2 * _POINTS - 1, DEGREE)


def chebyshev(places: Array) -> Array:
    """The Chebyshev polynomials of [0, 1] at `places`, along a new last axis."""
    return np.cos(np.arccos(np.clip(2 * places - 1, -1, 1))[..., None] * _DEGREES)


class History(NamedTuple):
    edges: Array
    series: Array  # cell × coefficient × channel

    def on(self, edges: Array) -> "History":
        """The same function on a finer mesh."""
        if len(edges) == len(self.edges):
            return self
        widths = np.diff(edges)
        parents = np.searchsorted(self.edges, edges[:-1], side="right") - 1
        left, parent_widths = self.edges[parents], np.diff(self.edges)[parents]
        places = ((edges[:-1] - left)[:, None] + widths[:, None] * NODES) / parent_widths[:, None]
        return History(edges, TO_SERIES @ (chebyshev(places) @ self.series[parents]))

    def energies(self) -> Array:
        """∫ u² over each cell, for each channel."""
        return ((_TO_WEIGHTED_VALUES @ self.series) ** 2).sum(axis=1) * np.diff(self.edges)[:, None]

    def coarsened(self, values: Array, allowed: Array, widest: float, fixed: Array, parity: int) -> "History":
        """Join neighbouring cells wherever one series fits their `values` well within the `allowed` error.

        So a kink keeps its mesh point exactly as long as its echoes need one. The `fixed` points stay.
        """
        edges, series = self
        first = np.arange(parity if len(series) > 2 else 0, len(series) - 1, 2)
        first = first[edges[first + 2] - edges[first] <= widest]
        if len(fixed) > 2:
            first = first[fixed[np.searchsorted(fixed, edges[first + 1])] != edges[first + 1]]
        if not len(first):
            return self
        split = ((edges[first + 1] - edges[first]) / (edges[first + 2] - edges[first]))[:, None]
        before, after = chebyshev(NODES / split), chebyshev((NODES - split) / np.maximum(1 - split, 1e-300))
        sampled = np.where((split >= NODES)[:, :, None], before @ series[first], after @ series[first + 1])
        joined = TO_SERIES @ sampled
        old_nodes = chebyshev(np.concatenate([split * NODES, split + (1 - split) * NODES], axis=1))
        misfit = np.abs(old_nodes @ joined - np.concatenate([values[first], values[first + 1]], axis=1))
        error = np.maximum(misfit.max(axis=1), truncation(joined))
        fits = (4 * error <= np.minimum(allowed[first], allowed[first + 1])).all(axis=1)
        series, keep = series.copy(), np.ones(len(edges), dtype=bool)
        series[first[fits]], keep[first[fits] + 1] = joined[fits], False
        return History(edges[keep], series[keep[:-1]])


def truncation(series: Array) -> Array:
    """The error estimate of each cell and channel: its last two coefficients."""
    return np.abs(series[:, -2:]).max(axis=1)


def merged(edges: Array, points: Array) -> Array:
    """The mesh with those of the points that lie inside it, and are more than a rounding error from the others."""
    points = np.sort(points[(points > edges[0]) & (points < edges[-1])])
    after = np.searchsorted(edges, points)
    gaps = np.minimum(edges[after] - points, points - edges[after - 1])
    gaps[1:] = np.minimum(gaps[1:], points[1:] - points[:-1])
    return np.sort(np.concatenate([edges, points[gaps > 3e-12]]))
