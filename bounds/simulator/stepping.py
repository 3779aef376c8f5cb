"""The method of steps, one delay at a time, on a mesh that follows the switches and the error."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bounds.deadline import Deadline
from bounds.exact import Array
from bounds.numeric.model import Model
from bounds.signals import Signal, schedule
from bounds.simulator.cells import Cells
from bounds.simulator.history import DEGREE, NODES, TO_SERIES, History, truncation
from bounds.simulator.window import Window

TOLERANCE = 1e-8  # on the last coefficients of each cell's input, which exceed its error many times over
NARROWEST = 1e-10
MOST_CARRIED = 1200  # states of the plant and of all its predictors
MOST_DOUBLES = 80_000_000

_cells_of = lru_cache(maxsize=1)(Cells)


class SimulationFailed(Exception):
    """The solution within a single delay is beyond floating point, or needs too fine a mesh."""


class Start(NamedTuple):
    """X(0), one solution in each column, and U(θ) as a function of θ/D that `cells` even cells resolve."""

    states: Array
    history: Callable[[Array], Array] | None = None
    cells: int = 1


def run(
    model: Model,
    signal: Signal,
    start: Start,
    horizon: float,
    deadline: Deadline,
    marks: Sequence[float] | Array = (),
    resolution: int = 50,
) -> Iterator[Window]:
    """Simulate to the horizon, with a mesh point at each of `marks`.

    A delay much shorter than the dynamics is crossed many at a time, so windows need not be adjacent; at
    least `resolution` cells come out.
    """
    carried = model.loop.states * (1 + len(model.laws[0]) * model.delayed)
    if carried > MOST_CARRIED or len(model.A) * carried**2 > MOST_DOUBLES:
        raise SimulationFailed("the plant and its predictors have too many states")
    cells, end = _cells_of(model), horizon / model.time_unit
    starts, modes = schedule(signal, horizon)
    starts = starts / model.time_unit
    events = np.unique(np.concatenate([starts, np.asarray(marks) / model.time_unit, [end]]))
    solutions = start.states.shape[1]
    history = _first_history(model, start)
    x, log_scale = model.state_map @ start.states, np.zeros(solutions)
    # Cells no wider than this cannot hide an oscillation between their nodes.
    turns = max(float(np.abs(model.poles.imag).max()), 1e-9)
    widest = max(min(4 / turns, max(end / resolution, 1 / 64)), 1e-4)
    even = np.linspace(0, 1, 2 ** max(0, math.ceil(-math.log2(widest))) + 1)
    history = history.on(np.union1d(history.edges, even))
    strides = _Strides(cells, deadline)

    index, last = 0, max(math.ceil(end - NARROWEST) - 1, 0)
    while index <= last:
        deadline.check()
        series = history.series.reshape(-1, solutions)
        size = np.maximum(np.abs(x).max(axis=0), np.abs(series).max(axis=0))
        size[size == 0] = 1
        x, log_scale = x / size, log_scale + np.log(size)
        history = History(history.edges, (series / size).reshape(history.series.shape))
        first, beyond = np.searchsorted(events, [index + NARROWEST, index + 1 - NARROWEST])
        if beyond > first:
            history = history.on(np.union1d(history.edges, np.round(events[first:beyond] - index, 12)))

        with np.errstate(over="ignore", invalid="ignore"):
            while True:
                edges = history.edges
                middles = index + (edges[:-1] + edges[1:]) / 2
                active = modes[np.searchsorted(starts, middles, side="right") - 1]
                values, rounding = _cross(cells, active, history, x, deadline)
                inputs = values[:, :, cells.n :].reshape(len(active), DEGREE + 1, -1) * model.delayed
                present = History(edges, TO_SERIES @ inputs)
                allowed = _allowed_error(cells, inputs, rounding)
                if (finer := _refined(edges, truncation(present.series), allowed)) is None:
                    break
                history = history.on(finer)

        shown = len(active) if index < last else max(int(np.argmin(np.abs(edges - (end - index)))), 1)
        yield Window(model, index, shown, active, values, history, present, log_scale)
        x, history = values[-1, -1, : cells.n], present.coarsened(inputs, allowed, widest, index % 2)
        index += 1
        if len(active) == 1 and first == beyond and first < len(events):
            free = min(min(math.floor(events[first]), last) - index, math.floor(end / resolution) - 1)
            if free > 0:
                skipped, jump = strides.across(int(active[0]), free)
                joined = jump @ np.vstack([x, history.series.reshape(-1, solutions)])
                x, index = joined[: cells.n], index + skipped
                history = History(history.edges, joined[cells.n :].reshape(history.series.shape))


def _first_history(model: Model, start: Start) -> History:
    edges = np.linspace(0, 1, start.cells + 1)
    values = np.zeros((start.cells * len(NODES), model.loop.inputs, start.states.shape[1]))
    if start.history is not None and model.delayed:
        values += start.history((edges[:-1, None] + NODES / start.cells - 1).ravel()) * model.input_scale[:, None]
    return History(edges, TO_SERIES @ values.reshape(start.cells, len(NODES), -1))


def _cross(cells: Cells, modes: Array, history: History, x: Array, deadline: Deadline) -> tuple[Array, Array]:
    if len(modes) * cells.doubles_each > MOST_DOUBLES:
        raise SimulationFailed("one delay needs too fine a mesh for a system of this size")
    values, rounding = cells.cross(modes, history, x, deadline)
    if not np.abs(values).max() < 1e140:
        raise SimulationFailed("the solution grows beyond floating point within a single delay")
    return values, rounding


def _allowed_error(cells: Cells, inputs: Array, rounding: Array) -> Array:
    """Relative to the input nearby, but never below the rounding error of the sum that forms it."""
    size = np.abs(inputs).max(axis=1)
    tolerance = TOLERANCE / min(max(cells.amplification / 10, 1), 1e3)
    return np.maximum(tolerance * np.maximum(size, 1e-3 * size.max(axis=0)), rounding + 1e-290)


def _refined(edges: Array, error: Array, allowed: Array) -> Array | None:
    """The mesh with its inaccurate cells halved, or quartered if far off; None if there are none."""
    excess, widths = (error / allowed).max(axis=1), np.diff(edges)
    halved, quartered = ((excess > limit) & (widths > 4 * NARROWEST) for limit in (1, 300))
    if not halved.any():
        return None
    quarters = edges[:-1][quartered, None] + widths[quartered, None] * [0.25, 0.75]
    return np.unique(np.concatenate([edges, edges[:-1][halved] + widths[halved] / 2, quarters.ravel()]))


class _Strides:
    """Powers of the map across one smooth delay, for loops whose delay is short next to their dynamics."""

    def __init__(self, cells: Cells, deadline: Deadline) -> None:
        self._cells, self._deadline = cells, deadline
        self._powers: dict[int, list[Array]] = {}

    def across(self, mode: int, most: int) -> tuple[int, Array]:
        """A number of delays, at most `most`, and the map across them, which stays well within range."""
        if mode not in self._powers:
            self._powers[mode] = [self._cells.whole_delay(mode, self._deadline)]
        powers = self._powers[mode]
        while 2 ** len(powers) <= most and 1e-20 < np.abs(powers[-1]).max() < 1e20:
            powers.append(powers[-1] @ powers[-1])
        exponent = min(most.bit_length(), len(powers)) - 1
        return 2**exponent, powers[exponent]
