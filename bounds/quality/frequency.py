"""The peak sensitivity and the classical margins of one held loop, and whether it is stable by Nyquist's criterion."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bounds.core.exact import Array
from bounds.quality.opened import Closed, HeldLoop
from bounds.search.held.counting import subdivided

PER_DECADE, MOST_POINTS, PASSES = 20, 6000, 12
TURN = 0.4  # radians that the longest delay, or the characteristic function, may turn within one cell
FAINT = (0.02, 0.2)  # a loop gain whose ripple need not be followed: within ten turns of the delay, and beyond
STILL = 1e-13  # a root this much slower than the fastest is at 0
ZOOM, ZOOMS, CANDIDATES = np.linspace(0, 1, 17), 2, 6


class FrequencyResponse:
    """On frequencies `omega` that resolve it, up to half the sampling rate if there is one."""

    def __init__(self, loop: HeldLoop) -> None:
        self.loop, self.omega = loop, _first_grid(loop)
        self.closed = loop.closed(1j * self.omega)
        for _ in range(PASSES):
            counts = np.minimum(np.ceil(self._coarseness()), 32).astype(int) - 1
            cells = np.flatnonzero((counts > 0) & (np.cumsum(counts) < MOST_POINTS - len(self.omega)))
            if not len(cells):
                break
            added = subdivided(self.omega, cells, counts[cells] + 1)
            order = np.argsort(omega := np.concatenate([self.omega, added]))
            both = zip(self.closed, loop.closed(1j * added))
            self.omega, self.closed = omega[order], Closed(*(np.concatenate(pair)[order] for pair in both))

    @property
    def stable(self) -> bool:
        return bool(self.loop.slowest > STILL * self.loop.fastest and abs(self._turns().sum()) < math.pi / 2)

    @cached_property
    def peaks(self) -> list[tuple[float, float]]:
        """The highest local maxima of the sensitivity's largest singular value, each with its frequency."""
        sizes = np.pad(largest(self.closed.sensitivity), 1)
        tops = np.flatnonzero((sizes[1:-1] >= sizes[2:]) & (sizes[1:-1] >= sizes[:-2]))
        tops = tops[np.argsort(-sizes[tops + 1])[:CANDIDATES]]
        low, high = self.omega[np.maximum(tops - 1, 0)], self.omega[np.minimum(tops + 1, len(self.omega) - 1)]
        rows = np.arange(len(tops))
        for _ in range(ZOOMS):
            omega = low[:, None] + (high - low)[:, None] * ZOOM
            sizes = largest(self.loop.closed(1j * omega.ravel()).sensitivity).reshape(omega.shape)
            top = np.clip(sizes.argmax(axis=1), 1, len(ZOOM) - 2)
            low, high = omega[rows, top - 1], omega[rows, top + 1]
        return sorted(zip(sizes.max(axis=1).tolist(), omega[rows, sizes.argmax(axis=1)].tolist()), reverse=True)

    @property
    def sensitivity(self) -> float:
        """A fast enough d passes through unchanged, so it is at least 1."""
        return max(self.peaks[0][0], 1.0)

    @property
    def gain_margin(self) -> float:
        """The least factor above 1 on one input's gain that puts a root on the axis."""
        crossings = self._crossings(np.imag, lambda L: np.where((L.real < 0) & (abs(L) < 1.3), -abs(L), np.inf))
        # At the ends of the axis L is real, if it is finite.
        ends = loop_gains(self.closed.sensitivity[[0, -1] if self.loop.period else [0]]).ravel()
        L = np.concatenate([crossings, ends[abs(ends.imag) < 0.05 * abs(ends)].real])
        sizes = -L.real[(L.real > -1) & (L.real < -1e-9) & (abs(L.imag) < 0.1 * abs(L))]
        return float(1 / sizes.max()) if len(sizes) else math.inf

    @property
    def phase_margin(self) -> float:
        """In degrees: the least turn of one input's phase, either way, that puts a root on the axis."""
        L = self._crossings(lambda L: np.log(abs(L) + 1e-300), lambda L: abs(np.angle(-L)))
        return float(np.degrees(abs(np.angle(-L))).min(initial=math.inf))

    def drawn(self) -> Array:
        """The sensitivity at enough frequencies for a smooth curve."""
        omega = np.interp(np.arange(4 * len(self.omega) - 3) / 4, np.arange(len(self.omega)), self.omega)
        return self.loop.closed(1j * omega).sensitivity

    def _crossings(self, level: Callable[[Array], Array], rank: Callable[[Array], Array]) -> Array:
        """L where `level` changes sign, at the few such places that rank lowest."""
        L = loop_gains(self.closed.sensitivity)
        cells, inputs = np.nonzero(np.diff(level(L) > 0, axis=0))
        ranks = np.minimum(rank(L[cells, inputs]), rank(L[cells + 1, inputs]))
        chosen = np.argsort(ranks)[: min(CANDIDATES, np.isfinite(ranks).sum())]
        if not len(chosen):
            return np.zeros(0, complex)
        cells, inputs, rows = cells[chosen], inputs[chosen], np.arange(len(chosen))
        omega = self.omega[cells, None] + np.diff(self.omega)[cells, None] * ZOOM
        L = loop_gains(self.loop.closed(1j * omega.ravel()).sensitivity).reshape(*omega.shape, -1)[rows, :, inputs]
        at = np.diff(level(L) > 0, axis=1).argmax(axis=1)
        before, after = L[rows, at], L[rows, at + 1]
        share = np.nan_to_num(level(before) / (level(before) - level(after)))
        return before + (after - before) * np.clip(share, 0, 1)

    def _turns(self) -> Array:
        """In each cell, of the characteristic function over a stable polynomial of its degree."""
        loop, variable = self.loop, self.loop.variable(1j * self.omega)[:, None]
        stand_ins = np.minimum(np.maximum(abs(loop.poles), 100 * self.omega[0]), 1 / (loop.period or 1e-300))
        phase = self.closed.log_return.imag + np.angle((variable - loop.poles) / (variable + stand_ins)).sum(axis=1)
        return (np.diff(phase) + math.pi) % math.tau - math.pi

    def _coarseness(self) -> Array:
        """Into how many parts each cell should be cut."""
        S, widths = self.closed.sensitivity, np.diff(self.omega)
        sizes, gains = (np.linalg.norm(own, axis=(1, 2)) for own in (S, S - np.eye(self.loop.inputs)))
        faint = np.where(self.omega[1:] * self.loop.span < 10 * math.tau, *FAINT)
        ripple = widths * self.loop.span * (np.maximum(gains[1:], gains[:-1]) > faint)
        change = (
            2 * np.linalg.norm(np.diff(S, axis=0), axis=(1, 2)) / np.maximum(np.maximum(sizes[1:], sizes[:-1]), 0.3)
        )
        needs = np.nan_to_num(np.max([ripple, change, abs(self._turns())], axis=0)) / TURN
        return np.where(widths > 1e-9 * self.omega[1:], np.maximum(needs, 1), 1)


def largest(matrices: Array) -> Array:
    """Each one's largest singular value."""
    if min(matrices.shape[1:]) == 1:
        return np.linalg.norm(matrices, axis=(1, 2))
    return np.linalg.norm(np.nan_to_num(matrices), 2, axis=(1, 2))


def loop_gains(sensitivity: Array) -> Array:
    """Point × input: L with that input opened, and the others closed."""
    return 1 / np.einsum("kii->ki", sensitivity) - 1


def _first_grid(loop: HeldLoop) -> Array:
    # The odd factor keeps the points off any undamped pole.
    low, high = max(loop.slowest, STILL * loop.fastest) / 301.7, loop.fastest * 301.3
    high = math.pi / loop.period * (1 - 1e-9) if loop.period else high
    poles = np.log(1 + loop.poles * loop.period + 1e-300) / loop.period if loop.period else loop.poles
    ringing = poles[poles.imag > 5 * abs(poles.real)]
    around = ringing.imag[:, None] + (abs(ringing.real) + 1e-5 * ringing.imag)[:, None] * [-4, -1.5, -0.5, 0.5, 1.5, 4]
    grid = np.geomspace(low, high, math.ceil(PER_DECADE * math.log10(high / low)))
    return np.union1d(grid, around[(around > low) & (around < high)])
