"""A stretch of a simulation, read in the user's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.numeric.basis import gauss
from bounds.numeric.model import Model
from bounds.simulator.history import DEGREE, NODES, History, chebyshev


class Samples(NamedTuple):
    """The solutions at rising times, with the values after any jump. The last time starts the next window."""

    times: Array
    modes: Array
    states: Array  # time × ξ × solution
    inputs: Array
    outputs: Array  # z


@dataclass(frozen=True, eq=False)
class Window(ABC):
    """Several solutions under one signal, one in each last index. True values are e^{log_scale} times these.

    Its edges include every switch and every mark.
    """

    model: Model
    log_scale: Array

    @property
    @abstractmethod
    def edge_times(self) -> Array: ...

    @abstractmethod
    def edge_states(self) -> Array:
        """ξ at each edge."""

    @abstractmethod
    def stored_input(self, edge: int, degree: int, ages: Array) -> tuple[Array, Array, Array]:
        """Nodes θ/span, weights and values of U(t + θ) at an edge, to integrate it against that `degree`.

        Panels also end at each of `ages`, which are values of −θ/span.
        """

    @abstractmethod
    def _nodes(self) -> tuple[Array, Array, Array, Array]:
        """Times, modes, and the model's x and u."""

    @abstractmethod
    def _energies(self) -> Array:
        """‖U‖² at each edge."""

    def edge_at(self, time: float) -> int | None:
        distances = np.abs(self.edge_times - time)
        edge = int(np.argmin(distances))
        return (
            edge if distances[edge] <= 1e-10 * self.model.time_unit * max(self.model.period, 1) + 1e-14 * time else None
        )

    def is_reading(self, times: Array) -> Array:
        """At which of these times the controller reads: at all of them, unless it is sampled."""
        period = float(self.model.loop.sample_time)
        return times == np.round(times / period) * period if period else np.ones(len(times), dtype=bool)

    def samples(self) -> Samples:
        (times, modes, x, u), model = self._nodes(), self.model
        return Samples(times, modes, model.state_unmap @ x, u / model.input_scale[:, None], model.Z[modes] @ x)

    def log_norms(self) -> tuple[Array, Array]:
        """log|ξ| and log‖U‖ at each edge, for each solution."""
        with np.errstate(divide="ignore"):
            log_states = np.log(np.hypot.reduce(self.edge_states(), axis=1, initial=0.0))
            return log_states + self.log_scale, np.log(self._energies()) / 2 + self.log_scale


@dataclass(frozen=True, eq=False)
class SpanWindow(Window):
    """One span of a continuous loop.

    `past` is the input of the span before, and `present` that of this one, on the same mesh. Only the
    first `cells` cells come before the horizon.
    """

    index: int
    cells: int
    modes: Array
    values: Array  # cell × node × (x, u) × solution
    past: History
    present: History

    @property
    def edge_times(self) -> Array:
        return (self.index + self.past.edges[: self.cells + 1]) * self.model.time_unit

    def edge_states(self) -> Array:
        x = self.values[: self.cells, :, : self.model.loop.size]
        return self.model.state_unmap @ np.concatenate([x[:, 0], x[-1:, -1]])

    def stored_input(self, edge: int, degree: int, ages: Array) -> tuple[Array, Array, Array]:
        own = self.past.edges
        joined = np.concatenate([own[edge:-1] - 1, own[: edge + 1]]) - own[edge]
        history = History(joined, np.concatenate([self.past.series[edge:], self.present.series[:edge]]))
        edges, series = history.on(np.union1d(joined, np.maximum(-ages, joined[0])))
        points, theta, weights = quadrature(edges, DEGREE + max(degree, DEGREE))
        values = (chebyshev(points) @ series).reshape(-1, self.model.loop.inputs, len(self.log_scale))
        return theta, weights, values / self.model.input_scale[:, None]

    def _nodes(self) -> tuple[Array, Array, Array, Array]:
        edges, loop, values = self.edge_times, self.model.loop, self.values[: self.cells]
        # A cell's last node is the next one's first.
        times = np.append(edges[:-1, None] + np.diff(edges)[:, None] * NODES[:-1], edges[-1])
        modes = np.append(np.repeat(self.modes[: self.cells], DEGREE), self.modes[self.cells - 1])
        values = np.concatenate([values[:, :-1].reshape(-1, *values.shape[2:]), values[-1:, -1]])
        return times, modes, values[:, : loop.size], values[:, -loop.inputs :]

    def _energies(self) -> Array:
        solutions, weights = len(self.log_scale), self.model.time_unit / self.model.input_scale**2
        past, present = (
            weights @ history.energies().reshape(len(self.modes), -1, solutions)
            for history in (self.past, self.present)
        )
        energy = np.zeros((len(past) + 1, solutions))
        energy[:-1] = np.cumsum(past[::-1], axis=0)[::-1]
        energy[1:] += np.cumsum(present, axis=0)
        return energy[: self.cells + 1]


def quadrature(edges: Array, degree: int) -> tuple[Array, Array, Array]:
    """Gauss points on [0, 1] that more than suffice for this degree, and their places and weights on every panel."""
    points, weights = gauss(degree // 2 + 4)
    widths = np.diff(edges)[:, None]
    return points, (edges[:-1, None] + widths * points).ravel(), (widths * weights).ravel()
