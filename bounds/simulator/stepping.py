"""A continuous loop by the method of steps: one span at a time, on a mesh that follows the switches and the error."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import count

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.simulator.cells import Cells
from bounds.simulator.clipping import ClippedEquations, Clipper
from bounds.simulator.equations import MOST_DOUBLES, Equations, SimulationFailed
from bounds.simulator.history import DEGREE, NODES, TO_SERIES, History, merged, truncation
from bounds.simulator.start import Course, Start
from bounds.simulator.window import SpanWindow

TOLERANCE = 1e-8  # on the last coefficients of each cell's input, which exceed its error many times over
NARROWEST, SHORT = 1e-10, 0.1
ECHO_PASSES = 30  # after so many, cells are only halved, which must end

_cells_of = lru_cache(maxsize=1)(Cells)


def run_continuous(equations: Equations, course: Course, start: Start, deadline: Deadline) -> Iterator[SpanWindow]:
    model, cells, end, resolution = equations.model, _cells_of(equations), course.end, course.resolution
    echoes = course.starts[:, None] + cells.slots.foreseen_echoes()
    events = np.unique(np.concatenate([echoes.ravel(), course.marks, [end]]))
    solutions = start.states.shape[1]
    x, log_scale = start.scaled_state(model), np.zeros(solutions)
    clipper = Clipper(equations) if isinstance(equations, ClippedEquations) else None
    x = clipper.first_state(x) if clipper else x
    # Cells no wider than this cannot hide an oscillation between their nodes.
    widest = max(min(4 / max(equations.fastest_turn, 1e-9), max(end / resolution, 1 / 64)), 1e-4)
    even = np.linspace(0, 1, 2 ** max(0, math.ceil(-math.log2(widest))) + 1)
    edges = merged(cells.fixed_edges, np.concatenate([even, np.linspace(0, 1, start.cells + 1)]))
    given = start.scaled_history(model, (edges[:-1, None] + np.diff(edges)[:, None] * NODES - 1).ravel())
    history = History(edges, TO_SERIES @ given.reshape(len(edges) - 1, DEGREE + 1, -1))
    strides, calm_since = _Strides(cells, deadline), 0

    index, last = 0, max(math.ceil(end - NARROWEST) - 1, 0)
    while index <= last:
        series = history.series.reshape(-1, solutions)
        size = np.maximum(np.abs(x).max(axis=0), np.abs(series).max(axis=0))
        size[size == 0] = 1
        x, log_scale = x / size, log_scale + np.log(size)
        history = History(history.edges, (series / size).reshape(history.series.shape))
        first, beyond = np.searchsorted(events, [index + NARROWEST, index + 1 - NARROWEST])
        if beyond > first:
            history = history.on(merged(history.edges, np.round(events[first:beyond] - index, 12)))

        with np.errstate(over="ignore", invalid="ignore"):
            for passes in count():
                deadline.check()
                edges = history.edges
                middles = (edges[:-1] + edges[1:]) / 2
                modes = course.modes_at(index + middles)
                active = clipper.with_patterns(modes, middles) if clipper else modes
                values, inputs, present, allowed, finer = _attempt(cells, active, history, x, passes, deadline)
                if len(finer) == len(edges):
                    if not clipper or (corrected := clipper.corrected(edges, active, values)) is None:
                        break
                    finer = corrected
                history = history.on(finer)

        shown = len(active) if index < last else max(int(np.argmin(np.abs(edges - (end - index)))), 1)
        yield SpanWindow(model, log_scale, index, shown, modes, values, history, present)
        x, history = values[-1, -1, : cells.n], present.coarsened(inputs, allowed, widest, cells.fixed_edges, index % 2)
        index += 1
        if clipper and (clipper.next_span() or beyond > first):
            calm_since = index
        if len(edges) == len(cells.fixed_edges) and first == beyond and first < len(events):
            free = min(min(math.floor(events[first]), last) - index, math.floor(end / resolution) - 1)
            if clipper:
                # Only a stride's end is checked against the limits, so it must be short beside all that moves.
                free = min(free, math.ceil(SHORT * min(index - calm_since + 1, 1 / max(equations.fastest_turn, 1e-9))))
            while free > 0:
                skipped, jump = strides.across(int(active[0]), free)
                joined = jump @ np.vstack([x, history.series.reshape(-1, solutions)])
                if not clipper or clipper.keeps_pattern(joined):
                    x, index = joined[: cells.n], index + skipped
                    history = History(history.edges, joined[cells.n :].reshape(history.series.shape))
                    break
                free = skipped // 2


def _attempt(
    cells: Cells, modes: Array, past: History, x: Array, passes: int, deadline: Deadline
) -> tuple[Array, Array, History, Array, Array]:
    """One span on the mesh of `past`: (x, u) and u at the nodes, u's series, its allowed error, and a better mesh."""
    edges, equations = past.edges, cells.equations
    if len(modes) * cells.doubles_each > MOST_DOUBLES:
        raise SimulationFailed("one delay needs too fine a mesh for a system of this size")
    values, rounding, delayed, echoes = cells.cross(modes, past, x, deadline)
    if not np.abs(values).max() < 1e140:
        raise SimulationFailed("the solution grows beyond floating point within a single delay")
    inputs = values[:, :, cells.n :].reshape(len(modes), DEGREE + 1, -1) * equations.model.delayed
    present = History(edges, TO_SERIES @ inputs)

    # Relative to the input nearby, but never below the rounding error of the sum that forms it.
    size, tolerance = np.abs(inputs).max(axis=1), TOLERANCE / min(max(equations.amplification / 10, 1), 1e3)
    allowed = np.maximum(tolerance * np.maximum(size, 1e-3 * size.max(axis=0)), rounding + 1e-290)
    excess, finer = (truncation(present.series) / allowed).max(axis=1), edges
    if echoes and passes < ECHO_PASSES and len(cuts := echoes.cuts(delayed, tolerance, rounding, excess)):
        excess[np.searchsorted(edges, cuts) - 1] = 0
        finer = merged(edges, cuts)
    if excess.max() > 1:
        finer = merged(finer, _divisions(edges, excess))
    return values, inputs, present, allowed, finer


def _divisions(edges: Array, excess: Array) -> Array:
    """The points that halve the inaccurate cells, or quarter them if far off."""
    widths = np.diff(edges)
    halved, quartered = ((excess > limit) & (widths > 4 * NARROWEST) for limit in (1, 300))
    quarters = edges[:-1][quartered, None] + widths[quartered, None] * [0.25, 0.75]
    return np.concatenate([edges[:-1][halved] + widths[halved] / 2, quarters.ravel()])


class _Strides:
    """Powers of the map across one smooth span, for loops whose delays are short next to their dynamics."""

    def __init__(self, cells: Cells, deadline: Deadline) -> None:
        self._cells, self._deadline = cells, deadline
        self._powers: dict[int, list[Array]] = {}

    def across(self, mode: int, most: int) -> tuple[int, Array]:
        """A number of spans, at most `most`, and the map across them, which stays well within range."""
        if mode not in self._powers:
            self._powers[mode] = [self._cells.whole_span(mode, self._deadline)]
        powers = self._powers[mode]
        while 2 ** len(powers) <= most and 1e-20 < np.abs(powers[-1]).max() < 1e20:
            powers.append(powers[-1] @ powers[-1])
        exponent = min(most.bit_length(), len(powers)) - 1
        return 2**exponent, powers[exponent]
