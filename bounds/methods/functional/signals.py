"""Every signal of the projected loop, in doubles, as a map from w = (z, v, e, the imperfections' variables)."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from bounds.core.exact import Array
from bounds.numeric.galerkin import project, project_kernels
from bounds.numeric.limits import tracking_of
from bounds.numeric.model import Model
from bounds.verifier.quadratic.dynamics import ARRIVING_LOAD, CUT_OFF, STORED_LOAD

# Room for the difference between our quadrature of the remainder δ and the verifier's enclosure.
DELTA_FACTOR, DELTA_FLOOR = 1.001, 1e-7


class Signals(NamedTuple):
    """While the plant is in `mode`, and the controller runs the law of the mode `law`."""

    mode: int
    law: int
    taps: list[Array]
    velocity: Array  # e^{rate·t} dx/dt
    flow: Array  # ż, with the moments last


class Space:
    """The variables of the flow condition. One that no imperfection brings is 0."""

    def __init__(
        self, model: Model, order: int, rate: float, variables: Mapping[str, int], moments: int, at_centre: bool
    ) -> None:
        self.model, self.order, self.rate, self._unmoved = model, order, rate, self
        self.projection = project(model, order, rate, at_centre)
        self.segments, m = self.projection.segments, model.loop.inputs
        self.moments = [f"moment {k}" for k in range(1, moments + 1)]
        stored = {f"v{k}": m for k in range(1, len(model.taps))}
        self.sizes = {"z": self.projection.drift.shape[1], **dict.fromkeys(self.moments, m), **stored}
        self.sizes.update({**({"e": m} if stored else {}), **variables})
        ends = list(accumulate(self.sizes.values()))
        self.places = {name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends)}
        self.width = ends[-1]
        self.z = self.variable("z", self.sizes["z"])
        self.x = self.z[: model.loop.size]
        self.plant_taps = [model.loop.taps.index(delay) for delay in model.loop.plant_delays]

    def variable(self, name: str, size: int) -> Array:
        return np.eye(size, self.width, self.places[name].start if name in self.places else self.width)

    def at(self, model: Model) -> "Space":
        """For a model that differs from its own only in the plant's matrices."""
        if model is self.model:
            return self
        moved, n, old = copy(self), model.loop.size, self.model
        drift, from_tap, gain = (np.array(own) for own in self.projection[:3])
        drift[:, :n, :n] += model.A - old.A
        from_tap[:, :, :n] += (model.B - old.B) * np.exp(self.rate * model.taps)[:, None, None]
        gain[:, :, :n] += model.direct - old.direct
        moved.model, moved.projection = model, self.projection._replace(drift=drift, from_tap=from_tap, gain=gain)
        return moved

    def signals(self, mode: int, law: int) -> Signals:
        projection = self.projection
        model, loop, m, n = self.model, self.model.loop, self.model.loop.inputs, self.model.loop.states
        remainder = self.variable("e", m) * (projection.delta[law] * DELTA_FACTOR + DELTA_FLOOR)
        C, L = model.reading
        lag = self.variable("hold y", C.shape[1])
        late = model.reading_gain @ lag if model.straight else self.variable("hold u", m)
        taps = [projection.gain[law] @ self.z + remainder - late - self.variable(CUT_OFF, m)]
        taps[0] += self.variable(STORED_LOAD, m)
        taps += [self.variable(f"v{k}", m) for k in range(1, len(model.taps))]
        flow = projection.drift[mode] @ self.z + np.hstack(list(projection.from_tap[mode])) @ np.vstack(taps)
        gaps = [self.variable(f"gap {k}", m) for k in range(1, len(self.plant_taps) + 1)]
        for tap, gap in zip(self.plant_taps, gaps):
            flow[:n] += projection.from_tap[mode, tap, :n] @ (gap + self.variable(ARRIVING_LOAD, m))
        errors = self.variable("error A", n) + self.variable("error B", n)
        flow[:n] += model.state_map[:n, :n] @ errors * model.time_unit
        misread = (C[law] - C[mode]) @ self.x - lag
        flow[: loop.size] += L @ misread + model.W[mode] @ self.variable("disturbance", loop.disturbances)
        flow[: loop.size] -= self.tracked
        moving = [self.rate * self.variable(name, m) - gap for name, gap in zip(self.moments, gaps)]
        return Signals(mode, law, taps, flow[: loop.size] - self.rate * self.x, np.vstack([flow, *moving]))

    def law_slope(self, signals: Signals) -> Array:
        (Gamma, delta), law, m = self._unmoved.slope_kernels, signals.law, self.model.loop.inputs
        at_taps = self._unmoved.at_taps[law if len(self.model.laws) > 1 else 0]
        remainder = self.variable("slope e", m) * (delta[law] * DELTA_FACTOR + DELTA_FLOOR * self.model.delayed)
        return (
            self.model.F[law] @ signals.velocity + Gamma[law] @ self.z + at_taps @ np.vstack(signals.taps) + remainder
        )

    @cached_property
    def tracked(self) -> Array:
        """What the anti-windup takes from ẋ."""
        return tracking_of(self.model) @ self.variable(CUT_OFF, self.model.loop.inputs)

    @cached_property
    def slope_kernels(self) -> tuple[Array, Array]:
        return project_kernels(self.model, self.segments, self.rate, of_slope=True)

    @cached_property
    def at_taps(self) -> list[Array]:
        """For each law, by how much its weighted kernel rises at each tap, side by side."""
        model, m = self.model, self.model.loop.inputs
        steps = np.zeros((len(model.laws), len(model.taps), m, m))
        for law in range(len(model.laws)):
            for segment, width in enumerate(model.widths):
                for C, G, L in model.segment_law(law, segment):
                    steps[law, segment] += C @ L
                    steps[law, segment + 1] -= C @ expm(G * width) @ L
        return [np.hstack(list(own)) for own in steps * np.exp(self.rate * model.taps)[:, None, None]]
