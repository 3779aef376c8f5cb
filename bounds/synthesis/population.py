"""Many controllers of one structure, and the plants that they face: in a model's coordinates and the user's time."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.loop import ZERO, Controller, Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.numeric.model import Model
from bounds.numeric.vertices import with_plants
from bounds.synthesis.batched import exponential

Values = tuple[tuple[str, Fraction], ...]  # of parameters, by name


@dataclass(frozen=True, eq=False)
class Population:
    """The first axis counts the controllers. It has length 1 in an array that they all share.

        ẋ_c = A x_c + L y + Σ_k B[k] u(t − taps[k]),      u = direct · (y, x_c) + the predictors

    Each predictor has a gain K with its share of the mean, and a model (G, H): … × law × predictor × row × column.
    The rows of A and L that are `coded` are a difference equation, as in `Controller`.
    """

    taps: tuple[Fraction, ...]
    A: Array
    L: Array
    B: Array
    direct: Array
    K: Array
    G: Array
    H: Array
    delays: Array  # law × predictor × input
    coded: tuple[int, ...] = ()

    @property
    def is_coded(self) -> Array:
        """A column with an entry for each state."""
        return np.isin(np.arange(self.A.shape[1]), self.coded)[:, None]

    def __len__(self) -> int:
        return max(len(part) for part in (self.A, self.L, self.B, self.direct, self.K, self.G))

    @cached_property
    def F(self) -> Array:
        """Each law's gain on the present state."""
        return (self.K @ self._ahead(0.0)).sum(axis=2)

    @cached_property
    def memories(self) -> list[tuple[float, Array]]:
        """(D, H_D) for each delay, such that a predictor adds Σ K ∫₀ᴰ e^{Gs} H_D u(t − s) ds."""
        return [
            (delay, self._ahead(delay) @ self.H * (self.delays == delay)[:, :, None])
            for delay in np.unique(self.delays[self.delays > 0])
        ]

    def gains(self, reading: Array) -> Array:
        """controller × mode × input × (X, x_c), where `reading` is each mode's map from X to y."""
        modes, p, n = reading.shape
        gains = np.zeros((len(self), modes, self.direct.shape[1], n + self.A.shape[1]))
        gains[..., :n], gains[..., n:] = self.direct[:, None, :, :p] @ reading, self.direct[:, None, :, p:]
        gains[..., -n:] += self.F
        return gains

    def _ahead(self, delay: float) -> Array:
        times = np.maximum(self.delays.max(axis=2) - delay, 0)
        return exponential(self.G * times[..., None, None]) if times.any() else np.eye(self.G.shape[-1])


def population_of(model: Model, controllers: Sequence[Controller]) -> Population:
    """They have the structure of the model's own controller, and take its predictors."""
    loop, unit = model.loop, model.time_unit
    n, m, p = loop.states, loop.inputs, len(model.output_scale)
    into, back, taps = model.state_map[n:, n:], model.state_unmap[n:, n:], (ZERO, *filter(None, loop.assumed_delays))
    A, L, B_now, B, direct = (
        floats([getattr(controller, name) for controller in controllers]) for name in ("A", "L", "B_now", "B", "direct")
    )
    B = B[:, None] * np.array([loop.controller.delays == tap for tap in taps])
    B[:, 0] += B_now
    direct = np.concatenate([direct[..., :p] / model.output_scale, direct[..., p:] @ back], axis=2)

    def of_terms(name: str, *shape: int) -> Array:
        parts = [[getattr(term, name) for term in law] for law in model.laws]
        return np.reshape(parts, (1, len(model.laws), len(model.laws[0]), *shape))

    return Population(
        taps=taps,
        A=into @ A @ back,
        L=into @ L / model.output_scale,
        B=into @ B / model.input_scale,
        direct=direct * model.input_scale[:, None],
        K=of_terms("C", m, n),
        G=of_terms("G", n, n) / unit,
        H=of_terms("L", n, m) / unit,
        delays=of_terms("delays", m)[0] * unit,
        coded=loop.controller.coded,
    )


class Plants:
    """The modes of the model's loop at a spread, a true delay and values of any parameters.

    Ẋ = A X + Σ_k B[k] u(t − taps[k]) + W w
    """

    def __init__(self, model: Model, delay: Fraction, spread: Fraction = Fraction(1), values: Values = ()) -> None:
        self.loop: Loop = TRUE_DELAY.at(model.loop.spread(spread), delay).at_parameters(dict(values))
        model = with_plants(model, model.loop.at_parameters(dict(values)).modes) if values else model
        moved, n, unit = model.spread_about(float(spread), model.centre), model.loop.states, model.time_unit
        self.taps = self.loop.plant_delays
        acting = np.array([[mode.delays == tap for tap in self.taps] for mode in self.loop.modes])
        self.A, self.B = moved.A[:, :n, :n] / unit, moved.B[:, :, :n].sum(axis=1, keepdims=True) * acting / unit
        self.input_scale = model.input_scale
        self.C, self.W, self.Z = model.C[..., :n], model.W[:, :n] / unit, model.Z[..., :n]
