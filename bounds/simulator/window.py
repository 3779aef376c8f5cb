"""One delay's worth of a simulation, read in the user's units."""

from dataclasses import dataclass

import numpy as np

from bounds.exact import Array
from bounds.numeric.basis import gauss
from bounds.numeric.model import Model
from bounds.simulator.history import DEGREE, NODES, History, chebyshev


@dataclass(frozen=True, eq=False)
class Window:
    """Several solutions under one signal, one in each last index. True values are e^{log_scale} times these.

    `past` is the input of the delay before, and `present` that of this one, on the same mesh. Only the
    first `cells` cells come before the horizon.
    """

    model: Model
    index: int
    cells: int
    modes: Array
    values: Array  # cell × node × (x, u) × solution
    past: History
    present: History
    log_scale: Array

    @property
    def edge_times(self) -> Array:
        return (self.index + self.past.edges[: self.cells + 1]) * self.model.time_unit

    def edge_at(self, time: float) -> int | None:
        distances = np.abs(self.edge_times - time)
        edge = int(np.argmin(distances))
        return edge if distances[edge] <= 1e-10 * self.model.time_unit + 1e-14 * time else None

    def samples(self) -> tuple[Array, Array, Array]:
        """Times, X and U at every node: cell × node × …."""
        edges, n, values = self.edge_times, self.model.loop.states, self.values[: self.cells]
        times = edges[:-1, None] + np.diff(edges)[:, None] * NODES
        return (times, self.model.state_unmap @ values[:, :, :n], values[:, :, n:] / self.model.input_scale[:, None])

    def edge_states(self) -> Array:
        x = self.values[: self.cells, :, : self.model.loop.states]
        return self.model.state_unmap @ np.concatenate([x[:, 0], x[-1:, -1]])

    def log_norms(self) -> tuple[Array, Array]:
        """log|X| and log‖U‖ at each edge, for each solution."""
        model, solutions = self.model, len(self.log_scale)
        weights = float(model.loop.delay) / model.input_scale**2
        past, present = (
            weights @ history.energies().reshape(len(self.modes), -1, solutions)
            for history in (self.past, self.present)
        )
        energy = np.zeros((len(past) + 1, solutions))
        energy[:-1] = np.cumsum(past[::-1], axis=0)[::-1]
        energy[1:] += np.cumsum(present, axis=0)
        with np.errstate(divide="ignore"):
            log_X = np.log(np.hypot.reduce(self.edge_states(), axis=1, initial=0.0))
            return log_X + self.log_scale, np.log(energy[: self.cells + 1]) / 2 + self.log_scale

    def stored_input(self, edge: int, degree: int, ages: Array) -> tuple[Array, Array, Array]:
        """Nodes θ/D, weights and values of U(t + θ) at an edge, to integrate it against that `degree`.

        Panels also end at each of `ages`, which are values of −θ/D.
        """
        points, weights = gauss((DEGREE + max(degree, DEGREE)) // 2 + 4)
        own = self.past.edges
        joined = np.concatenate([own[edge:-1] - 1, own[: edge + 1]]) - own[edge]
        history = History(joined, np.concatenate([self.past.series[edge:], self.present.series[:edge]]))
        edges, series = history.on(np.union1d(joined, -ages))
        starts = edges[:-1]
        widths = np.diff(edges)[:, None]
        values = (chebyshev(points) @ series).reshape(-1, self.model.loop.inputs, len(self.log_scale))
        theta = (starts[:, None] + widths * points).ravel()
        return theta, (widths * weights).ravel(), values / self.model.input_scale[:, None]
