"""The search over K, Ā and B̄ for the fastest decay under the worst signal. Its results are only candidates."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from cmaes import CMA, SepCMA
from scipy.linalg import expm

from bounds.deadline import Deadline
from bounds.exact import Array, Exact, exact, floats, norm, rounded
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Plant
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.model import Model
from bounds.search.cycles import QUICK, Candidate, Flows, split, worst_signals

POOL = 8  # cycles in the objective at a time
GENERATIONS = 12  # between searches for new cycles
REACH = 8.0  # how far Ā and B̄ may move, in the units of `_Space`
DIGITS = 7
HOPELESS = 1e6


class Proposal(NamedTuple):
    """A gain, and an average if that was free too, with the worst growth rate found under them."""

    rate: float
    K: Exact
    average: Plant | None


def propose(
    model: Model, max_gain: float, free_average: bool, spread: float, seed: int, deadline: Deadline
) -> Iterator[Proposal]:
    """Ever better controllers, by evolution strategies against a growing pool of switching signals.

    The objective is a maximum of spectral abscissas, so it has a kink wherever it is good. It is taken with the
    modes at `spread`, which is measured from the proposal's own centre.
    """
    space, rng = _Space(model, max_gain, spread), np.random.default_rng(seed)
    order = search_order(model) + 1 if model.delayed else 0
    gains, size = model.B[0, 0].size, model.loop.states + model.loop.inputs * order
    effort = min(1.0, (14 / size) ** 1.5 * math.sqrt(3 / max(len(model.A), 3)))
    best, best_point, pool = math.inf, space.start, worst_signals(model, QUICK, deadline).cycles[:3]
    everything = len(space.start) if free_average else gains
    for dimensions, step, evaluations in ((gains, 1.0, 1500), (everything, 0.5, 6000), (everything, 1.5, 6000)):
        fixed = best_point[dimensions:]
        # The library needs two dimensions at least.
        start = np.resize(best_point[:dimensions], max(dimensions, 2))
        strategy = (CMA if dimensions <= 80 else SepCMA)(start, step, seed=int(rng.integers(2**31)))
        for _ in range(math.ceil(evaluations * effort / GENERATIONS / strategy.population_size)):
            for _ in range(GENERATIONS):
                scored = []
                for _ in range(strategy.population_size):
                    deadline.check()
                    sample = strategy.ask()
                    scored.append((sample, space.cost(np.concatenate([sample[:dimensions], fixed]), order, pool)))
                strategy.tell(scored)
            point = np.concatenate([min(scored, key=lambda entry: entry[1])[0][:dimensions], fixed])
            try:
                worst = worst_signals(space.model_at(point), QUICK, deadline, pool[:2])
            except NUMERICAL_FAILURES:
                continue
            pool = (*worst.cycles[:2], *pool)[:POOL]
            if worst.overall.rate < best:
                best, best_point = worst.overall.rate, point
                yield space.proposal(point, best, free_average)
            if strategy.should_stop() or np.ptp([cost for _, cost in scored]) < 1e-5 * abs(best * model.time_unit):
                break


class _Space:
    """Controllers as vectors (K, Ā − Ā₀, B̄ − B̄₀) in the model's coordinates, each part scaled to about 1."""

    def __init__(self, model: Model, max_gain: float, spread: float) -> None:
        self.model, self.max_gain, self.spread = model, max_gain * (1 - 1e-6), spread
        gain = np.sum([term.C for term in model.laws[0]], axis=0)
        A, B = model.centre
        limit = max_gain * np.linalg.norm(model.state_unmap, -2) * model.input_scale.min()
        self.gain_unit = 0.2 * (np.abs(gain).max() or limit)
        self.A_unit = max(np.abs(model.A - A).max(), 0.1 * min(np.abs(A).max(), 1))
        self.B_unit = max(np.abs(model.B[:, -1] - B).max(), 0.1 * np.abs(B).max())
        self.start = np.concatenate([gain.ravel() / self.gain_unit, np.zeros(A.size + B.size)])
        ahead = model.state_unmap @ expm(np.array([A, *model.A]) * model.delayed) @ model.state_map
        self.amplification = float(np.linalg.norm(ahead, 2, axis=(1, 2)).max())

    def model_at(self, point: Array) -> Model:
        return self._model_with(*self._parts(point)[:3])

    def _model_with(self, K: Array, A: Array, B: Array) -> Model:
        model = self.model
        (given,) = model.laws
        shared = tuple(term._replace(C=K / len(given)) for term in given)
        law = (given[0]._replace(C=K, G=A, L=B),) if model.loop.is_average_predictor else shared
        return replace(model.spread_about(self.spread, (A, B)), laws=(law,))

    def cost(self, point: Array, order: int, pool: tuple[Candidate, ...]) -> float:
        """The worst growth rate over held modes and the pool, plus a pull back inside the bounds."""
        try:
            with np.errstate(over="raise", invalid="raise"):
                K, A, B, outside = self._parts(point)
                flows = Flows(project(self._model_with(K, A, B), order).closed())
                rate = flows.shift
                for cycle in pool:
                    modes, durations = split(cycle.signal, self.model.time_unit)
                    rate = max(rate, float(flows.rates(flows.steps(modes, durations), durations.sum())))
        except NUMERICAL_FAILURES:
            return HOPELESS
        return rate + (abs(rate) + 1e-3) * outside

    def proposal(self, point: Array, rate: float, with_average: bool) -> Proposal:
        model, (K, A, B, _) = self.model, self._parts(point)
        user_K = self._in_user_units(K)
        exact_K = exact(user_K, lambda entry: rounded(entry, DIGITS))
        assert norm(exact_K) <= self.max_gain / (1 - 1e-6)
        if not with_average:
            return Proposal(rate, exact_K, None)
        moves = (
            model.state_unmap @ (A - model.centre[0]) @ model.state_map,
            model.state_unmap @ (B - model.centre[1]) * model.input_scale,
        )
        average = (
            exact(floats(centre) + move / model.time_unit, lambda entry: rounded(entry, DIGITS + 2))
            for centre, move in zip(model.loop.centre, moves)
        )
        return Proposal(rate, exact_K, Plant(*average))

    def _in_user_units(self, K: Array) -> Array:
        return K @ self.model.state_map / self.model.input_scale[:, None]

    def _parts(self, point: Array) -> tuple[Array, Array, Array, float]:
        """K, Ā and B̄ brought within their bounds, and how far outside they were."""
        A, B = self.model.centre
        K, moves = point[: B.size].reshape(B.T.shape) * self.gain_unit, point[B.size :]
        within = np.clip(moves, -REACH, REACH)
        A_move, B_move = within[: A.size].reshape(A.shape), within[A.size :].reshape(B.shape)
        A = A + self.A_unit * A_move
        # An Ā that amplifies far more than any mode would be a way around the bound on the gain.
        gains = (K, K @ expm(A * self.model.delayed) / self.amplification)
        size = max(float(np.linalg.norm(self._in_user_units(gain), 2)) for gain in gains)
        excess = max(size / self.max_gain / (1 - 1e-6), 1.0)
        outside = excess - 1 + float(np.abs(moves - within).sum()) / REACH
        return K / excess, A, B + self.B_unit * B_move, outside
