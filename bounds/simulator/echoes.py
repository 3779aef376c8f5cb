"""The delayed inputs on each cell, when some delays are shorter than the span and so fall across the mesh."""

import numpy as np

from bounds.core.exact import Array
from bounds.simulator.equations import Equations
from bounds.simulator.history import DEGREE, NODES, TO_SERIES, History, chebyshev, truncation

# A jump this near the end of a cell counts as lying on it.
NEAR = 1e-11
MOST_FORESEEN = 12
_AT_START = (-1.0) ** np.arange(DEGREE + 1)


class Slots:
    """The delayed inputs that each mode uses: `taps`, `ages` and `inputs` are mode × slot.

    Those of the predictors come first, and are the same in all modes. Slots that a mode has not `used` are padding.
    """

    def __init__(self, equations: Equations) -> None:
        taps, m = equations.model.taps, equations.m
        self.aligned = len(taps) <= 2
        if self.aligned:
            chosen = [[(len(taps) - 1, k) for k in range(m)]] * len(equations.flows)
        else:
            shared = sorted({(int(tap), k) for row in equations.reach for k, tap in enumerate(row) if tap})
            acting = [np.argwhere(drives.any(axis=1)).tolist() for drives in equations.drives]
            chosen = [shared + [(tap, k) for tap, k in own if tap and (tap, k) not in shared] for own in acting]
        self.count = max(1, *map(len, chosen))
        self.used = np.arange(self.count) < np.array([len(own) for own in chosen])[:, None]
        padded = np.array([own + [(len(taps) - 1, 0)] * (self.count - len(own)) for own in chosen])
        self.taps, self.inputs = padded[:, :, 0], padded[:, :, 1]
        self.ages = taps[self.taps]
        columns = equations.drives[np.arange(len(chosen))[:, None], self.taps, :, self.inputs]
        self.drives = (columns * (self.used & (self.taps > 0))[:, :, None]).mT

    def foreseen_echoes(self) -> Array:
        """How long after a switch its first and sharpest echoes come, besides those a whole span later."""
        ages, lags = np.unique(self.ages[self.ages < 1]), np.zeros(1)
        for generation in range(4):
            more = np.union1d(lags, np.round(lags[:, None] + ages, 13))
            if generation and len(more) > MOST_FORESEEN:
                break
            lags = more
        return lags


class Echoes:
    """Fits a series to each delayed input on each cell, from the last span and from this one as it is solved."""

    def __init__(self, slots: Slots, modes: Array, past: History, m: int) -> None:
        edges, count = past.edges, len(modes)
        self._edges, self._joined = edges, np.concatenate([edges[:-1] - 1, edges])
        self._ages, self._inputs = slots.ages[modes], slots.inputs[modes]
        self._stored = np.zeros((2 * count, m, DEGREE + 1, past.series.shape[2] // m))
        self._stored[:count] = past.series.reshape(count, DEGREE + 1, m, -1).swapaxes(1, 2)

        widths = np.diff(edges)[:, None, None]
        times = edges[:-1, None, None] + widths * NODES - self._ages[:, :, None]
        inside = times + np.minimum(NEAR, widths / 4) * (1 - 2 * NODES)
        own = count + np.arange(count)[:, None, None]
        self._sources = np.clip(np.searchsorted(self._joined, inside, side="right") - 1, 0, own)
        self._weights = chebyshev((times - self._joined[self._sources]) / np.diff(self._joined)[self._sources])
        self._own = self._sources == own
        self.overlapping: list[bool] = self._own.any(axis=(1, 2)).tolist()

    def series(self, cells: int | slice) -> Array:
        """… × (coefficient, slot) × solution. Cells that are not solved yet count as 0."""
        sources = self._stored[self._sources[cells], self._inputs[cells][..., None]]
        fitted = (TO_SERIES @ (self._weights[cells][..., None, :] @ sources)[..., 0, :]).swapaxes(-2, -3)
        return fitted.reshape(*fitted.shape[:-3], -1, fitted.shape[-1])

    def own_share(self, cell: int) -> Array:
        """The map from a cell's own input series to its delayed ones, where it is wider than their delays."""
        fits = TO_SERIES @ (self._weights[cell] * self._own[cell][:, :, None])
        chosen = self._inputs[cell][:, None] == np.arange(self._stored.shape[1])
        return (fits.swapaxes(0, 1)[..., None] * chosen[:, None, :]).reshape((DEGREE + 1) * len(fits), -1)

    def store(self, cell: int, inputs: Array) -> None:
        """Enter a solved cell's input, given as node × input × solution."""
        self._stored[len(self._ages) + cell] = TO_SERIES @ inputs.swapaxes(0, 1)

    def cuts(self, fitted: Array, tolerance: float, rounding: Array, excess: Array) -> Array:
        """Where the mesh needs a point because an earlier one echoes there, inside a cell whose fit is poor.

        `excess` is each cell's own error over what is allowed. The fit is also tested at the echoes themselves, so
        that no narrow pulse slips between its nodes.
        """
        edges, stored, count = self._edges, self._stored, len(self._ages)
        first = np.searchsorted(self._joined, edges[:-1, None] - self._ages + NEAR, side="right").ravel()
        beyond = np.searchsorted(self._joined, edges[1:, None] - self._ages - NEAR).ravel()
        counts = np.maximum(beyond - first, 0)
        pairs = np.repeat(np.arange(len(counts)), counts)
        sources = np.arange(len(pairs)) + (first - np.cumsum(counts) + counts)[pairs]
        cells, slots = np.divmod(pairs, self._ages.shape[1])
        ages, inputs, widths = self._ages[cells, slots], self._inputs[cells, slots], np.diff(edges)[cells]
        places = self._joined[sources] + ages

        series = fitted.reshape(count, DEGREE + 1, self._ages.shape[1], -1)[cells, :, slots]
        fit = (chebyshev((places - edges[cells]) / widths)[:, None] @ series)[:, 0]
        before, after = stored[sources - 1, inputs].sum(axis=1), _AT_START @ stored[sources, inputs]
        error = np.maximum(np.maximum(np.abs(fit - before), np.abs(fit - after)), truncation(series))
        size = np.maximum(np.abs(series).sum(axis=1), 1e-3 * np.abs(stored).max(axis=(0, 2))[inputs])
        allowed = np.maximum(tolerance * size, rounding.reshape(stored.shape[1], -1)[inputs] + 1e-290)
        # A cell that echoes itself inherits its own error, which only halving it can cure.
        limit = np.where(ages < widths, np.maximum(4 * excess[cells], 1), 1)
        poor = np.zeros(len(counts), dtype=bool)
        poor[pairs[(error / allowed).max(axis=1) > limit]] = True
        return places[poor[pairs]]
