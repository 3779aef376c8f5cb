"""A continuous loop with limits, as a linear one that also switches whenever an input meets or leaves a limit."""

from itertools import product

import numpy as np

from bounds.core.exact import Array
from bounds.numeric.limits import limits_of, tracking_of
from bounds.numeric.model import Model
from bounds.simulator.equations import MOST_DOUBLES, Equations, SimulationFailed
from bounds.simulator.history import DEGREE, TO_SERIES, chebyshev, merged, truncation

MOST_INPUTS = 7
MOST_MOMENTS = 2000  # in one span
PASSED = 1e-9  # by this share of its size, the law's value counts as having crossed a limit
_PLACES = np.linspace(0, 1, 3 * DEGREE + 1)
_BETWEEN_NODES = np.arange(len(_PLACES)) % 3 > 0


class ClippedEquations(Equations):
    """Each input is low, free or high, and each such `pattern` of each mode is a mode here.

    x gains a constant, of which the limits are multiples, and then entries that only show the law's value v.
    """

    def __init__(self, model: Model, frequencies: tuple[float, ...]) -> None:
        super().__init__(model, frequencies)
        n, m, modes, limits = self.n, self.m, len(model.A), limits_of(model)
        if m > MOST_INPUTS or 3**m * modes * (n + self.g + m) ** 2 > MOST_DOUBLES / 10:
            raise SimulationFailed("a continuous controller has too many inputs with limits")
        self.constant, self.unit, self.n = n, float(np.abs(limits).max()), n + 1 + m
        self.limits, self.patterns = limits / self.unit, np.array(list(product((0, -1, 1), repeat=m)))

        def widened(matrices: Array, *axes: int) -> Array:
            for axis in axes:
                matrices = np.insert(matrices, [n] * (1 + m), 0, axis=axis)
            return np.concatenate([matrices] * len(self.patterns))

        law, patterns = widened(self.gains, 2), np.repeat(self.patterns, modes, axis=0)
        self.flows, self.drives = widened(self.flows, 1, 2), widened(self.drives, 2)
        self.ahead, self.gains = np.pad(self.ahead, ((0, 0), (0, 1 + m))), law * (patterns == 0)[:, :, None]
        self.gains[:, :, n] = np.where(patterns < 0, *self.limits) * (patterns != 0)
        self.flows[:, : model.loop.size] += tracking_of(model) @ (self.gains - law)
        self.shown = np.concatenate([np.tile(np.eye(n + 1, self.n + self.g), (len(law), 1, 1)), law], axis=1)


class Clipper:
    """Locates the moments at which the pattern changes, one span at a time, for one solution."""

    def __init__(self, equations: ClippedEquations) -> None:
        self._equations, self._changes = equations, 0
        self._moments, self._patterns = [0.0], [0]

    def first_state(self, x: Array) -> Array:
        return np.vstack([x, [self._equations.unit], np.zeros((self._equations.m, 1))])

    def next_span(self) -> bool:
        """Whether the pattern changed in the span that has ended."""
        changed = self._changes > 0
        self._moments, self._patterns, self._changes = [0.0], self._patterns[-1:], 0
        return changed

    def with_patterns(self, modes: Array, middles: Array) -> Array:
        patterns = np.array(self._patterns)[np.searchsorted(self._moments, middles) - 1]
        return np.asarray(modes + len(self._equations.model.A) * patterns)

    def corrected(self, edges: Array, active: Array, values: Array) -> Array | None:
        """None if v keeps to the patterns. Or else the first moment at which it does not is noted, and is an edge."""
        equations, modes = self._equations, len(self._equations.model.A)
        nodes, patterns = values[..., 0], equations.patterns[active // modes]
        series = TO_SERIES @ nodes[:, :, equations.constant + 1 : equations.n]
        v, (least, most) = chebyshev(_PLACES) @ series, self._ranges(patterns, nodes[0, 0, equations.constant])
        slack = PASSED * np.abs(v).max(axis=1)[:, None] + 10 * truncation(series)[:, None] * _BETWEEN_NODES[:, None]
        above, below = v > most[:, None] + slack, v < least[:, None] - slack
        if not (above | below).any():
            return None
        cell, point, _ = np.argwhere(above | below)[0]

        def crossing(j: int) -> float:
            sign, limit = (1, most[cell, j]) if above[cell, point, j] else (-1, least[cell, j])
            inside = np.flatnonzero(sign * (v[cell, :point, j] - limit) < -1e-14 * abs(limit))
            if not len(inside):
                return 0.0
            from scipy.optimize import brentq  # slow to import, and most loops have no limits

            return float(
                brentq(
                    lambda at: chebyshev(np.array(at)) @ series[cell, :, j] - limit,
                    *_PLACES[[inside[-1], point]],
                    xtol=1e-15,
                )
            )

        place, j = min((crossing(j), j) for j in np.flatnonzero((above | below)[cell, point]).tolist())
        moment, pattern = edges[cell] + place * (edges[cell + 1] - edges[cell]), patterns[cell].copy()
        pattern[j] += 1 if above[cell, point, j] else -1
        finer = merged(edges, np.array([moment]))
        moment = finer[np.argmin(np.abs(finer[:-1] - moment))]
        kept = int(np.searchsorted(self._moments, moment))
        self._moments[kept:], self._patterns[kept:] = (
            [moment],
            [int((equations.patterns == pattern).all(axis=1).argmax())],
        )
        self._changes += 1
        if self._changes > MOST_MOMENTS:
            raise SimulationFailed("the input meets its limits too often within one delay")
        return finer

    def keeps_pattern(self, x: Array) -> bool:
        equations = self._equations
        least, most = self._ranges(equations.patterns[self._patterns[-1]], x[equations.constant, 0])
        v = x[equations.constant + 1 : equations.n, 0]
        return bool(((least <= v) & (v <= most)).all())

    def _ranges(self, patterns: Array, constant: float) -> tuple[Array, Array]:
        low, high = self._equations.limits * constant
        return np.choose(patterns + 1, [-np.inf, low, high]), np.choose(patterns + 1, [low, high, np.inf])
