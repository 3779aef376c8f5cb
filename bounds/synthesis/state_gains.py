"""The free numbers of a law on the state: its gains, and its observer's L or its predictor's Ā and B̄."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, Exact, exact, floats, rounded
from bounds.core.loop import Plant
from bounds.numeric.model import Model
from bounds.synthesis.batched import exponential
from bounds.synthesis.population import Population, population_of

REACH = 8.0  # how far Ā and B̄ may move, in their units below
MOST_STATES = 12  # of an average that is tuned
DIGITS = 7
INSIDE = 1 - 2e-6  # of a bound, which leaves room for the rounding


class Observer(NamedTuple):
    """C̄ in its correction L (y − C̄ x̂), and the factor by which ‖L‖ may grow."""

    C: Exact
    growth: float


class Gains(NamedTuple):
    """One K, or one for each mode, for U = +K…; and the other parts, if they were free."""

    K: tuple[Exact, ...]
    L: Exact | None
    average: Plant | None


class StateGains:
    """Points are (K, L, Ā − Ā₀, B̄ − B̄₀) in the model's coordinates, each part scaled to about 1.

    `count` is 1 for a gain that every mode shares, and else the number of modes. The average stays as it is
    beside an observer, where it has no effect, and where it has too many numbers to search.
    """

    def __init__(
        self, model: Model, count: int, max_gain: float, observer: Observer | None, free_average: bool
    ) -> None:
        self._model, self._max_gain, self._observer = model, max_gain, observer
        self._given = given = population_of(model, [model.loop.controller])
        n, unit, self._horizon = model.loop.states, model.time_unit, float(given.delays.max())
        self._free_average = free_average = free_average and not observer and self._horizon > 0 and n <= MOST_STATES
        self._into, self._back = model.state_map[:n, :n], model.state_unmap[:n, :n]
        K = given.K[0].sum(axis=1)
        K = np.broadcast_to(K, (count, *K.shape[1:])) if count > 1 else K.mean(axis=0, keepdims=True)
        limit = max_gain * np.linalg.norm(self._back, -2) * model.input_scale.min()
        parts, units = [K], [0.2 * (np.abs(K).max() or limit)]
        if observer:
            parts.append(given.L[0])
            units.append(0.2 * (np.abs(given.L).max() or 1 / unit))
            self._max_L = observer.growth * _norms(self._user_L(given.L[0] if given.L.any() else given.L[0] + 1 / unit))
        self.first = sum(part.size for part in parts)
        (A, B), plants = model.centre, model.A[:, :n, :n]
        if free_average:
            parts += [np.zeros_like(A), np.zeros_like(B)]
            units.append(max(np.abs(plants - A).max(), 0.1 * min(np.abs(A).max(), 1)) / unit)
            units.append(max(np.abs(model.B[:, :, :n].sum(axis=1) - B).max(), 0.1 * np.abs(B).max()) / unit)
        self._shapes, self._units = [part.shape for part in parts], units
        self.start = np.concatenate([part.ravel() / (size or 1) for part, size in zip(parts, units)])
        self._amplification = self._growth(np.array([A, *plants]) / unit) if free_average else 1.0

    def population(self, points: Array) -> tuple[Population, Array]:
        (K, *others), outside = self._parts(points)
        given = self._given
        terms = given.K.shape[2]
        changes = {"K": np.repeat(K[:, :, None] / terms, terms, axis=2)}
        if self._observer:
            C = floats(self._observer.C) @ self._back * self._model.output_scale[:, None]
            changes.update(L=others[0], A=given.A - (others[0] - given.L) @ C)
        elif self._free_average:
            changes.update(G=given.G + others[0][:, None, None], H=given.H + others[1][:, None, None])
        return replace(given, **changes), outside  # type: ignore[arg-type]

    def values(self, point: Array) -> Gains:
        model, (K, *others) = self._model, (part[0] for part in self._parts(point[None])[0])
        L, average = None, None
        if self._observer:
            L = _written(self._user_L(others[0]), DIGITS)
        elif any(move.any() for move in others):
            A, B = self._back @ others[0] @ self._into, self._back @ others[1] * model.input_scale
            average = Plant(*(_written(floats(old) + move, DIGITS + 2) for old, move in zip(model.loop.centre, (A, B))))
        return Gains(tuple(_written(gain, DIGITS) for gain in self._user_K(K)), L, average)

    def _parts(self, points: Array) -> tuple[list[Array], Array]:
        """Brought within their bounds, and how far outside they were."""
        within = np.concatenate([points[:, : self.first], np.clip(points[:, self.first :], -REACH, REACH)], axis=1)
        outside = np.abs(points - within).sum(axis=1) / REACH
        flat = np.split(within, np.cumsum([np.prod(shape) for shape in self._shapes])[:-1], axis=1)
        parts = [part.reshape(-1, *shape) * unit for part, shape, unit in zip(flat, self._shapes, self._units)]
        sizes = [_norms(self._user_K(parts[0])) / self._max_gain]
        if self._observer:
            sizes.append(_norms(self._user_L(parts[1])) / self._max_L)
        elif self._free_average:
            # An Ā that amplifies far more than any mode would be a way around the bound on the gain.
            ahead = exponential((self._given.G[0, 0, 0] + parts[1][:, None]) * self._horizon)
            sizes[0] = np.maximum(
                sizes[0], _norms(self._user_K(parts[0] @ ahead)) / self._amplification / self._max_gain
            )
        for index, size in enumerate(sizes):
            excess = np.maximum(size / INSIDE, 1)
            parts[index] = parts[index] / excess[..., None, None]
            outside += np.log(excess).reshape(len(points), -1).sum(axis=1)
        return parts, outside

    def _growth(self, matrices: Array) -> float:
        return float(_norms(self._back @ exponential(matrices * self._horizon) @ self._into).max())

    def _user_K(self, K: Array) -> Array:
        return K @ self._into / self._model.input_scale[:, None]

    def _user_L(self, L: Array) -> Array:
        return self._back @ L * self._model.output_scale


def _norms(matrices: Array) -> Array:
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def _written(matrix: Array, digits: int) -> Exact:
    return exact(matrix, lambda entry: rounded(entry, digits))
