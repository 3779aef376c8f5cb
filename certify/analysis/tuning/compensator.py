"""The numbers of a `pid`, `tf` or `ss`. Zeros stay zeros, so the controller keeps its structure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from bounds.core.exact import Array, exact, floats, rounded
from bounds.core.loop import Controller, Loop
from bounds.numeric.model import Model
from bounds.synthesis.population import Population, population_of
from certify.building.controller import smith
from certify.building.controller.compensator import Compensator, acting_on_outputs
from certify.building.feedthrough import with_gains_last, without_states
from certify.building.problem import Problem
from certify.building.sampled.coding import compensator_as_run, filter_as_run, is_near_one, substituted
from certify.reading.controller.domain import given_in_z
from certify.reading.transfer.text import Formula
from certify.reading.values import Document, bad

GAINS = ("kp", "ki", "kd", "Kc", "num", "C", "D")  # C(s) is proportional to these
KEPT = ("filter", "N", "b", "delay", "dt")
DIGITS = 5
INSIDE = 1 - 2e-3  # of the bound, which leaves room for the rounding
STEP, FARTHEST = 0.4, 6.0  # as logarithms of the factor by which a number changes
DERIVATIVE_RANGE = 10  # an ideal derivative's gain has no bound, so it counts up to this times the lowest frequency
KNEE = 20  # a gain changes by factors down to its size over this, and below that it can pass through 0


def compensator_size(problem: Problem) -> float:
    return _peak(_compensator(problem.document["controller"], problem), _lowest_frequency(problem.loop), problem.loop)


class CompensatorTuning:
    """A point holds about the logarithm of each number's ratio to the given one."""

    def __init__(self, problem: Problem, model: Model, max_gain: float) -> None:
        self._problem, self._model, self._max_gain = problem, model, max_gain
        self._lowest, self._kind = _lowest_frequency(problem.loop), problem.blueprint.kind
        numbers: list[_Free] = []
        given = problem.document["controller"]
        self._template = _marked(given[self._kind], "", numbers, _kept_keys(problem))
        self._is_gain = np.isin([number.key for number in numbers], GAINS)
        self._limits = (-(FARTHEST + 2 * math.asinh(KNEE) * self._is_gain) / STEP, FARTHEST / STEP)
        self.first, self.start = len(numbers), np.zeros(len(numbers))
        self._wired: Callable[[Compensator], Controller] = acting_on_outputs
        if problem.predictor == "smith":
            copy = problem.blueprint.model
            times, F = smith.assumed_dead_times(problem.document, copy), filter_as_run(given, len(copy.C))
            self._wired = partial(smith.predicting, model=copy, times=times, F=F)
        elif problem.blueprint.feedthroughs:
            self._wired = lambda compensator: without_states(acting_on_outputs(compensator))

    def population(self, points: Array) -> tuple[Population, Array]:
        compensators = [self._compensator(self._factors(point)) for point in points]
        excesses = [self._excess(compensator) for compensator in compensators]
        controllers = [
            self._wired(each._replace(**{key: getattr(each, key) / Fraction(excess) for key in "CDE"}))
            for each, excess in zip(compensators, excesses)
        ]
        outside = np.log(excesses) + STEP * np.abs(points - np.clip(points, *self._limits)).sum(axis=1)
        return population_of(self._model, controllers), outside

    def controller(self, point: Array) -> Document:
        factors = self._factors(point)
        return self._with(factors / np.where(self._is_gain, self._excess(self._compensator(factors)), 1))

    def _factors(self, point: Array) -> Array:
        logs = np.clip(point, *self._limits) * STEP
        return np.where(self._is_gain, np.sinh(logs + math.asinh(KNEE)) / KNEE, np.exp(logs))

    def _with(self, factors: Array) -> Document:
        return {**self._problem.document["controller"], self._kind: _filled(self._template, factors)}

    def _compensator(self, factors: Array) -> Compensator:
        return _compensator(self._with(factors), self._problem)

    def _excess(self, compensator: Compensator) -> float:
        return max(_peak(compensator, self._lowest, self._problem.loop) / self._max_gain / INSIDE, 1.0)


@dataclass(frozen=True)
class _Free:
    """Stands for a number that is tuned."""

    index: int
    given: float
    key: str


@dataclass(frozen=True)
class _Written:
    """Stands for a formula, which goes back as text."""

    entry: Document
    variable: str


@dataclass(frozen=True)
class _AboutOne:
    """Stands for a numerator in z that is tuned in powers of z − 1, whose coefficients are like a PID's gains."""

    coefficients: list[Any]


def _kept_keys(problem: Problem) -> tuple[str, ...]:
    """With a feedthrough, the controller's states belong to the loop's plant, which the search holds still.

    Poles in z stay too: a factor on their coefficients would move an integrator off z = 1.
    """
    if given_in_z(problem.document["controller"]):
        return (*KEPT, "den", "A")
    if not problem.blueprint.feedthroughs:
        return KEPT
    if isinstance(problem.document["controller"].get("tf"), list):
        raise bad("controller.tf", "with a feedthrough, a matrix of entries is not tuned; give it as a pid or an ss")
    return (*KEPT, "den", "A", "B")


def _marked(value: Any, key: str, found: list[_Free], kept: tuple[str, ...] = ()) -> Any:
    """The value under this key, with each number to tune replaced by an entry that is added to `found`."""
    if isinstance(value, Formula):
        entry = _marked(value.entry | {"dt": True} if value.variable == "z" else value.entry, key, found, kept)
        return _Written({name: entry[name] for name in value.entry}, value.variable)
    if isinstance(value, dict) and {"dt", "num"} <= value.keys() and is_near_one(value["den"]):
        return value | {"num": _AboutOne(_marked(substituted(value["num"], 1), "num", found))}
    if isinstance(value, dict):
        return {name: _marked(item, name, found, kept) for name, item in value.items()}
    if key in kept or (key in ("den", "A") and _has_chosen_poles(value, key)):
        return value
    if key == "den":
        return [value[0], *_marked(value[1:], "poles", found)]
    if isinstance(value, np.ndarray):
        return exact(value, partial(_marked, key="poles" if key == "A" else key, found=found))
    if isinstance(value, list):
        return [_marked(item, key, found, kept) for item in value]
    if not value:
        return value
    found.append(_Free(len(found), float(value), key))
    return found[-1]


def _filled(value: Any, factors: Array) -> Any:
    if isinstance(value, _AboutOne):
        return substituted(_filled(value.coefficients, factors), -1)
    if isinstance(value, _Written):
        return Formula.of(_filled(value.entry, factors), value.variable)
    if isinstance(value, dict):
        return {name: _filled(item, factors) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return exact(value, partial(_filled, factors=factors))
    if isinstance(value, list):
        return [_filled(item, factors) for item in value]
    return rounded(value.given * factors[value.index], DIGITS) if isinstance(value, _Free) else value


def _has_chosen_poles(value: Any, key: str) -> bool:
    """Whether tuning would move a pole that does not decay. That is there to cancel a steady or periodic error."""
    numbers, poles_of = floats(value), np.roots if key == "den" else np.linalg.eigvals
    poles, moved = poles_of(numbers), poles_of(numbers * np.random.default_rng(0).uniform(0.9, 1.1, numbers.shape))
    slack = 1e-7 * np.abs(poles).max(initial=0)
    return any(np.abs(moved - pole).min() > slack for pole in poles[poles.real >= -slack])


def _compensator(controller: Document, problem: Problem) -> Compensator:
    compensator = compensator_as_run(controller, problem.loop.inputs, len(problem.blueprint.model.C))
    return with_gains_last(compensator) if problem.blueprint.feedthroughs and "tf" in controller else compensator


def _lowest_frequency(loop: Loop) -> float:
    """From which the gain counts. An integrator's has no bound below any."""
    if loop.span:
        return 1 / float(loop.span)
    return float(np.abs(np.linalg.eigvals(floats(loop.centre.A))).max()) or 1.0


def _peak(compensator: Compensator, lowest: float, loop: Loop) -> float:
    A, B, C, D, E = (floats(matrix) for matrix in compensator[:5])
    poles = np.linalg.eigvals(A)
    ringing = np.abs(poles[(poles.real < -1e-6 * np.abs(poles)) & (np.abs(poles) > lowest)])
    s = 1j * np.concatenate([lowest * np.geomspace(1 + 1e-7, 1e4, 80), ringing])
    if loop.controller.coded:
        # A difference equation has (z − 1)/h in place of s, with z on the unit circle short of −1.
        h = float(loop.sample_time)
        s = np.expm1(1j * np.minimum(np.append(s.imag * h, np.pi), np.pi * INSIDE)) / h
    responses = C @ np.linalg.solve(np.multiply.outer(s, np.eye(len(A))) - A, B) + D
    corner = DERIVATIVE_RANGE * lowest
    responses += np.multiply.outer(s / (1 + s / corner), E)
    return float(np.linalg.norm([*responses, D + corner * E], 2, axis=(1, 2)).max())
