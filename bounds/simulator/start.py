"""What a simulation starts from, and what drives it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.numeric.model import Model


class Disturbance(NamedTuple):
    """w(t) = Re Σ_k amplitudes[k] e^{i·frequencies[k]·t} from t = 0. A frequency of 0 gives a step."""

    frequencies: tuple[float, ...]
    amplitudes: Array  # frequency × entry of w × solution

    def at(self, times: Array) -> Array:
        return np.tensordot(np.exp(1j * np.outer(times, self.frequencies)), self.amplitudes, 1).real


class Start(NamedTuple):
    """ξ(0), one solution in each column, and U(θ) as a function of θ/span that `cells` even cells resolve.

    If `states` holds X(0) alone, the controller's states start at 0. A sampled loop holds, over each earlier
    period, the history's value in the middle of it.
    """

    states: Array
    history: Callable[[Array], Array] | None = None
    cells: int = 1
    disturbance: Disturbance | None = None

    @classmethod
    def at_rest(cls, model: Model, disturbance: Disturbance) -> "Start":
        return cls(np.zeros((model.loop.size, disturbance.amplitudes.shape[2])), disturbance=disturbance)

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.disturbance.frequencies if self.disturbance else ()

    def scaled_state(self, model: Model) -> Array:
        """The model's x, and then the oscillators that make w."""
        x = model.state_map[:, : len(self.states)] @ self.states
        if self.disturbance is None:
            return x
        amplitudes = self.disturbance.amplitudes
        return np.vstack([x, np.stack([amplitudes.real, amplitudes.imag], axis=1).reshape(-1, x.shape[1])])

    def scaled_history(self, model: Model, theta: Array) -> Array:
        """The model's u: time × input × solution."""
        values = np.zeros((len(theta), model.loop.inputs, self.states.shape[1]))
        if self.history is not None and model.delayed:
            values += self.history(theta) * model.input_scale[:, None]
        return values


class Course(NamedTuple):
    """In the model's time: when each stay starts and its mode, the times to stop at, and the fewest cells to give."""

    starts: Array
    modes: Array
    marks: Array
    end: float
    resolution: int

    def modes_at(self, times: Array) -> Array:
        return self.modes[np.searchsorted(self.starts, times, side="right") - 1]
