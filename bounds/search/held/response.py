"""A held mode's exact frequency response from the disturbance w to the output z."""

from fractions import Fraction

import numpy as np
from scipy.linalg import expm

from bounds.core.exact import Array
from bounds.numeric.model import Model
from bounds.runtime.failures import finite
from bounds.search.held.characteristic import Characteristic, Triangular, delayed_sum, left_divide
from bounds.search.held.counting import first_grid, subdivided

NOISE = 1e-8  # the largest share of a value that cancellation may cost
CIRCLE = np.exp(2j * np.pi * (np.arange(12) + 0.25) / 12)
RADII = 4.0 ** -np.arange(13, -1, -1)
TURN, MOST_RIPPLE_POINTS = 0.4, 1500  # radians of the longest delay in one cell


def frequency_response(model: Model, mode: int, omegas: Array) -> Array:
    """ω × z × w, in the user's units. For a sampled loop it is the part of z that has w's own frequency."""
    return Response(model, mode)(np.asarray(omegas, dtype=float) * model.time_unit)


def response_frequencies(model: Model) -> Array:
    """Rising frequencies above 0, in the user's units, that show every held mode's response."""
    grid = np.unique(np.concatenate([Response(model, mode).grid() for mode in range(len(model.A))]))
    return np.union1d(grid, np.geomspace(grid[0], grid[-1], 300)) / model.time_unit


class Response:
    """In the model's time."""

    def __init__(self, model: Model, mode: int) -> None:
        self.model, self.f = model, Characteristic(model, mode)
        (F, A, B), *predictors = self.f.blocks
        self._speed = float(np.abs(model.poles).max()) or 1.0
        self._plant = Triangular([(model.Z[mode], A, np.hstack([model.W[mode], B]))])
        self._law: Triangular | _Stepped = Triangular(
            [(F, A, np.hstack([model.W[mode], B]))]
            + [(C, G, np.pad(ends, ((0, 0), (model.loop.disturbances, 0)))) for C, G, ends in predictors]
        )
        if model.period:
            self._law = _Stepped(model, mode, self.f.blocks)

    def grid(self) -> Array:
        """It resolves the poles, and the ripple that the delays cause as far up as the plant responds."""
        poles = np.concatenate([self.f.undelayed_poles, self.f.system.poles])
        speeds = np.abs(poles)[np.abs(poles) > 1e-7 * self._speed]
        low, high = speeds.min(initial=self._speed) / 100, speeds.max(initial=self._speed) * 30
        grid = first_grid(self.f, 0.0, self.f.system.poles[self.f.system.poles.real < -1e-7 * self._speed])
        grid = np.union1d(grid[(low < grid) & (grid < high)], np.geomspace(low, high, 120))
        counts = np.ceil(np.diff(grid) * (self.model.delayed + self.model.period) / TURN)
        cells = np.flatnonzero((counts > 1) & (np.cumsum(counts - 1) < MOST_RIPPLE_POINTS))
        return np.union1d(grid, subdivided(grid, cells, counts[cells].astype(int)))

    def __call__(self, omega: Array) -> Array:
        with np.errstate(all="ignore"):
            values, noise = self._at(1j * omega)
            if len(spoilt := np.flatnonzero(~(noise <= NOISE * np.abs(values).max(axis=(1, 2))))):
                values[spoilt] = self._from_around(1j * omega[spoilt])
        return values

    def _at(self, s: Array) -> tuple[Array, Array]:
        """The values, and about how much cancellation has cost them."""
        taps, m, q = self.f.taps, self.f.inputs, self.model.loop.disturbances
        plant, law = self._plant(s), self._law(s)
        through, ages = delayed_sum(plant[:, :, q:], s, taps), taps
        if isinstance(self._law, _Stepped):
            period, ages = self.model.period, self._law.ages
            through *= (-np.expm1(-s * period) / (s * period))[:, None, None]
        difference = np.eye(m) - delayed_sum(law[:, :, q:], s, ages)
        closing = left_divide(difference, np.broadcast_to(np.eye(m), difference.shape))[1]
        u = closing @ law[:, :, :q]
        terms = np.abs(law[:, :, q:]).reshape(len(s), m, -1, m).sum(axis=2)
        noise = np.abs(plant[:, :, :q]) + np.abs(through) @ np.abs(closing) @ (terms + np.eye(m)) @ np.abs(u)
        return plant[:, :, :q] + through @ u, 1e-15 * noise.max(axis=(1, 2))

    def _from_around(self, s: Array) -> Array:
        """At a pole of the open loop, the closed loop's response is its mean on a circle that holds none of its own."""
        points = s[:, None, None] + self._speed * RADII[:, None] * CIRCLE
        values, noise = self._at(points.ravel())
        values = values.reshape(*points.shape, *values.shape[1:])
        # Such a function has no negative powers.
        doubt = sum(np.abs(np.einsum("srczw,c->srzw", values, CIRCLE**k)).max(axis=(2, 3)) for k in (1, 2)) / len(
            CIRCLE
        )
        doubt = np.nan_to_num(doubt + noise.reshape(points.shape).max(axis=2), nan=np.inf)
        means = values.mean(axis=2)
        enough = np.nan_to_num(NOISE * np.abs(means).max(axis=(2, 3)), posinf=0) > doubt
        return means[np.arange(len(s)), np.where(enough.any(axis=1), enough.argmax(axis=1), doubt.argmin(axis=1))]


class _Stepped:
    """The sampled law's response to w, and then to the held inputs of each of `ages`, all at the samples."""

    def __init__(self, model: Model, mode: int, blocks: list[tuple[Array, Array, Array]]) -> None:
        loop, self._period, n = model.loop, model.period, model.loop.states
        whole, parts = zip(*(divmod(loop.in_periods(tap), Fraction(1)) for tap in loop.taps))
        self.ages = np.array([[periods, periods + 1] for periods in whole], dtype=float).ravel() * model.period
        stepped = []
        for index, (C, A, B) in enumerate(blocks):
            # The controller's states move under a held reading.
            flowing = A if index else A - model.reading.L @ model.reading.C[mode]
            mean, inputs = self._share(flowing, 1.0), [np.eye(len(A), n) * (index == 0)]
            for part, columns in zip(parts, np.hsplit(B, len(parts))):
                late = self._share(flowing, float(1 - part))
                inputs += [late @ columns, (mean - late) @ columns]
            stepped.append((C, mean @ A, np.hstack(inputs)))
        self._steps, self._states = Triangular(stepped), n
        self._change = self._share(model.A[mode, :n, :n], 1.0) @ model.A[mode, :n, :n]
        self._forced = Triangular([(np.eye(n), model.A[mode, :n, :n], model.W[mode, :n])])

    def _share(self, A: Array, part: float) -> Array:
        """∫ e^{At} dt over that part of a period, divided by the period."""
        block = np.eye(2 * len(A), k=len(A)) * part
        block[: len(A), : len(A)] = A * self._period * part
        return finite(expm(block)[: len(A), len(A) :], "the step of one period")

    def __call__(self, s: Array) -> Array:
        delta, forced = np.expm1(s * self._period) / self._period, self._forced(s)
        steps, kick = self._steps(delta), delta[:, None, None] * forced - self._change @ forced
        return np.concatenate([steps[:, :, : self._states] @ kick, steps[:, :, self._states :]], axis=2)
