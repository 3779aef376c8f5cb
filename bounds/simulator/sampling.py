"""A sampled loop, stepped exactly from reading to reading."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.simulator.equations import MOST_DOUBLES, Equations, SimulationFailed
from bounds.simulator.periods import ClippedPeriods, Periods, apply
from bounds.simulator.start import Course, Start
from bounds.simulator.window import Window, quadrature

WINDOW_EDGES = 4096
MOST_PHASES = 512
EXPONENTIAL_SECONDS = 5e-10  # for each cube of a matrix's size
# A carried prediction keeps the rounding errors of its largest value. It is summed afresh once it has fallen so far.
FALLEN = 1e-3

_periods_of = lru_cache(maxsize=1)(Periods)


class Edges(NamedTuple):
    """For each: the last reading as an index of the window's inputs, the phase, the mode, and x (solution × entry)."""

    readings: Array
    phases: Array
    modes: Array
    x: Array


@dataclass(frozen=True, eq=False)
class SampledWindow(Window):
    """Some periods. `inputs` is period × solution × input, from the period numbered `origin`."""

    origin: int
    inputs: Array
    edges: Edges

    @property
    def edge_times(self) -> Array:
        return (self.origin + self.edges.readings + self.edges.phases) * float(self.model.loop.sample_time)

    def edge_states(self) -> Array:
        return apply(self.model.state_unmap, self.edges.x).mT

    def stored_input(self, edge: int, degree: int, ages: Array) -> tuple[Array, Array, Array]:
        span, phase = self._span, self.edges.phases[edge]
        jumps = -(phase + np.arange(math.ceil(span - phase))) / span
        _, theta, weights = quadrature(np.unique(np.concatenate([[-1, 0], jumps, -ages])), degree)
        periods = self.edges.readings[edge] + np.floor(phase + theta * span).astype(int)
        return theta, weights, (self.inputs[periods] / self.model.input_scale).mT

    @property
    def _span(self) -> float:
        return float(self.model.loop.in_periods(self.model.loop.span))

    def _nodes(self) -> tuple[Array, Array, Array, Array]:
        return self.edge_times, self.edges.modes, self.edges.x.mT, self.inputs[self.edges.readings].mT

    def _energies(self) -> Array:
        (readings, phases, _, _), span, whole = self.edges, self._span, math.floor(self._span)
        squares = self.inputs**2 @ self.model.input_scale**-2.0
        energy = _sliding_sums(squares, whole - 1)[readings - whole + 1] if whole > 1 else 0.0
        for lag in {0, whole, whole + 1}:
            overlap = np.minimum(1 - lag - phases, 0) - np.maximum(-lag - phases, -span)
            energy = energy + np.maximum(overlap, 0)[:, None] * squares[readings - lag]
        return np.asarray(energy) * float(self.model.loop.sample_time)


def _sliding_sums(values: Array, count: int) -> Array:
    """The sum of `count` values from each on. No differences are taken, so small sums keep their digits."""
    blocks = np.pad(values, ((0, count + -len(values) % count), (0, 0))).reshape(-1, count, values.shape[1])
    sums = np.cumsum(blocks[:-1, ::-1], axis=1)[:, ::-1]
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    return sums.reshape(-1, values.shape[1])


def run_sampled(
    equations: Equations, course: Course, start: Start, deadline: Deadline, clipped: bool = False
) -> Iterator[SampledWindow]:
    model, solutions = equations.model, start.states.shape[1]
    if model.period * MOST_DOUBLES < equations.m * (equations.g + 4 * solutions) * model.delayed:
        raise SimulationFailed("the stored input is too long for a system of this size")
    with np.errstate(over="ignore", invalid="ignore"):
        stepper = _Stepper(ClippedPeriods(equations) if clipped else _periods_of(equations), course)
    stored, width = stepper.periods.stored, stepper.periods.size + equations.m * len(stepper.periods.lags)
    deadline.check(EXPONENTIAL_SECONDS * len(stepper.periods.kinks) * width**3)  # one period's map, made in one go
    past = start.scaled_history(model, np.maximum((np.arange(-stored, 0) + 0.5) * model.period, -1)).mT
    x, log_scale, reading = start.scaled_state(model).T, np.zeros(solutions), 0
    while True:
        size = np.maximum(np.abs(x).max(axis=1), np.abs(past).max(axis=(0, 2)))
        size[size == 0] = 1
        log_scale = log_scale + np.log(size)
        if isinstance(stepper.periods, ClippedPeriods):
            stepper.periods.rescale(log_scale)
        with np.errstate(over="ignore", invalid="ignore"):
            inputs, edges, x = stepper.window(reading, x / size[:, None], past / size[:, None], deadline)
        if not np.maximum(np.abs(edges.x).max(), np.abs(inputs).max()) < 1e140:
            raise SimulationFailed("the solution grows beyond floating point within a single period")
        yield SampledWindow(model, log_scale, reading - stored, inputs, edges)
        reading, past = reading + len(inputs) - 1 - stored, inputs[-1 - stored : -1]
        if reading + edges.phases[-1] >= stepper.course.end:
            return


class _Stepper:
    """Follows one course, with time in periods."""

    def __init__(self, periods: Periods, course: Course) -> None:
        equations, period = periods.equations, periods.equations.model.period
        starts, marks = _snapped(course.starts / period), _snapped(course.marks / period)
        end = float(_snapped(np.array(course.end / period)))
        self.periods, self.course = periods, Course(starts, course.modes, marks, end, course.resolution)
        self._events = np.unique(np.concatenate([starts, marks[marks < end], [end]]))
        # A long period is also shown between its readings, closely enough to follow any oscillation.
        count = min(math.ceil(max(2.5 * equations.fastest_turn * period, 10 * course.resolution / end)), MOST_PHASES)
        self._phases = _joined(np.arange(count) / count, periods.kinks * (count > 1))
        self._views: dict[int, Array] = {}

    def window(self, start: int, x: Array, past: Array, deadline: Deadline) -> tuple[Array, Edges, Array]:
        """From the reading `start`: the inputs with the past ones, the edges, and the last x."""
        periods, course, n = self.periods, self.course, x.shape[1]
        origin, reading, summed, parts = start - len(past), start, start, []
        stop = start + max(len(past), math.ceil(WINDOW_EDGES / len(self._phases)))
        inputs, q = np.concatenate([past, np.zeros((stop - start + 1, *past.shape[1:]))]), periods.predicted(x, past)
        peaks, fallen, block = np.zeros(len(x)), False, stop - start
        while reading < min(stop, course.end):
            deadline.check()
            at, mode = reading - origin, int(course.modes_at(np.array(reading)))
            if fallen or reading - summed >= periods.carried:
                block = 2 * (reading - summed)
                q, summed, peaks = periods.predicted(q[:, :n], inputs[at - len(past) : at]), reading, 0 * peaks
            following = self._events[np.searchsorted(self._events, reading, side="right")]
            if most := min(math.floor(following), stop, summed + periods.carried) - reading:
                states = periods.advance(mode, q, inputs, at, min(most, max(block, reading - summed)))
                states, peaks, fallen = self._until_fallen(states, peaks)
                parts.append(self._shown(mode, at, periods.held(mode, states[:-1], inputs, at), deadline))
                q, reading = states[-1], reading + len(states) - 1
            else:
                edges, after = self._interrupted(reading, at, periods.held(mode, q[None], inputs, at)[0], deadline)
                (_, q), peaks, fallen = self._until_fallen(np.array([q, after]), peaks)
                parts.append(edges)
                if reading + 1 > course.end:
                    return inputs[: at + 1], Edges(*map(np.concatenate, zip(*parts))), q[:, :n]
                reading += 1
            sizes = np.abs(q).max(axis=1)
            if not ((sizes < 1e40) & ((sizes > 1e-40) | (sizes == 0))).all():
                break
        at, modes = reading - origin, course.modes_at(np.array([reading]))
        periods.held(int(modes[0]), q[None], inputs, at)
        parts.append(Edges(np.array([at]), np.zeros(1), modes, q[None, :, : periods.equations.model.loop.size]))
        return inputs[: at + 1], Edges(*map(np.concatenate, zip(*parts))), q[:, :n]

    def _until_fallen(self, states: Array, peaks: Array) -> tuple[Array, Array, bool]:
        """These q up to the first that is far below its peak, the peaks so far, and whether there was one."""
        if not self.periods.equations.g:
            return states, peaks, False
        sizes = np.abs(states).max(axis=2)
        highest = np.maximum(np.maximum.accumulate(sizes), peaks)
        low = np.flatnonzero((sizes < FALLEN * highest)[1:].any(axis=1))
        return (states[: low[0] + 2], peaks, True) if len(low) else (states, highest[-1], False)

    def _shown(self, mode: int, at: int, states: Array, deadline: Deadline) -> Edges:
        """The edges of whole periods in one mode, from the states at their readings."""
        size, phases, (count, solutions, _) = self.periods.equations.model.loop.size, self._phases, states.shape
        if mode not in self._views:
            views = [np.eye(states.shape[2])]
            for low, high in pairwise(phases.tolist()):
                deadline.check()
                views.append(self.periods.flow(mode, low, high) @ views[-1])
            self._views[mode] = np.vstack([view[:size] for view in views])
        x = apply(self._views[mode], states).reshape(count, solutions, len(phases), size).swapaxes(1, 2)
        readings = np.repeat(at + np.arange(count), len(phases))
        return Edges(readings, np.tile(phases, count), np.full(len(readings), mode), x.reshape(-1, solutions, size))

    def _interrupted(self, reading: int, at: int, state: Array, deadline: Deadline) -> tuple[Edges, Array]:
        """A period with a switch, a mark or the horizon inside it: its edges, and q at its end."""
        first, beyond = np.searchsorted(self._events, [reading, reading + 1])
        last = min(self.course.end - reading, 1.0)
        phases = _joined(np.union1d([0], self._events[first:beyond] - reading), self._phases[self._phases < last])
        modes, states = self.course.modes_at(reading + phases), [state]
        for mode, low, high in zip(modes.tolist(), phases.tolist(), [*phases[1:].tolist(), last]):
            deadline.check()
            states.append(states[-1] @ self.periods.flow(mode, low, high).T)
        x = np.array(states[:-1])[:, :, : self.periods.equations.model.loop.size]
        return Edges(np.full(len(phases), at), phases, modes, x), states[-1][:, : self.periods.size]


def _joined(needed: Array, optional: Array) -> Array:
    """The needed phases, with those of the others that are distinct times even late in a run."""
    bounds = np.append(needed, 1)
    after = np.maximum(np.searchsorted(bounds, optional), 1)
    return np.union1d(needed, optional[np.minimum(bounds[after] - optional, optional - bounds[after - 1]) > 1e-7])


def _snapped(times: Array) -> Array:
    """A time that is a reading's but for rounding becomes that, so a switch at a reading is seen by it."""
    nearest = np.round(times)
    return np.where((np.abs(times - nearest) <= 1e-11 + 5e-15 * times) & (nearest > 0), nearest, times)
