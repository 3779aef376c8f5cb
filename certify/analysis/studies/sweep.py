"""The verdict at every point of a grid over one or two parameters."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Array, rounded
from bounds.core.loop import Loop
from bounds.core.points import parameters_of
from bounds.core.quantities import SAMPLE_TIME, SPREAD, SWEPT, ParameterValue, Quantity
from bounds.cover.recovery import recovery
from bounds.cover.worst_case import WorstCase
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline
from bounds.verifier.judge import entails, recoveries
from certify.analysis.check.engine import simulated_check
from certify.analysis.check.parameters import stability_cover
from certify.analysis.check.sharpening import Figures
from certify.analysis.check.verdict import Obstacle, Status, gather
from certify.analysis.runtime import Progress, in_order, numerical_work
from certify.building.problem import Problem
from certify.common import limits
from certify.common.output import SWEEP_COLUMNS
from certify.common.text import decimal
from certify.reading.values import at_least_zero, bad, describe, integer, items, number

GRID_DIGITS = 12


class Point(NamedTuple):
    status: str
    closed_form: bool
    growth_rate: float | None
    out_of_time: bool


@dataclass(frozen=True, eq=False)
class StabilityMap:
    """`status` and `closed_form` have one dimension for each of `axes`."""

    problem: Problem
    axes: dict[Quantity, list[Fraction]]
    points: list[Point]

    @property
    def names(self) -> list[str]:
        return [quantity.name for quantity in self.axes]

    @property
    def status(self) -> Array:
        return self._grid([point.status for point in self.points])

    @property
    def closed_form(self) -> Array:
        """Whether the closed-form bound holds."""
        return self._grid([point.closed_form for point in self.points])

    @property
    def consistent(self) -> bool:
        return all(point.status != Status.INCONSISTENT for point in self.points)

    def _grid(self, values: list[Any]) -> Array:
        return np.reshape(values, [len(axis) for axis in self.axes.values()])


def grid_axes(given: dict[Quantity, Any]) -> dict[Quantity, list[Fraction]]:
    axes = {
        quantity: _axis(values, quantity.name, isinstance(quantity, ParameterValue))
        for quantity, values in given.items()
        if values is not None
    }
    if not 1 <= len(axes) <= 2:
        *others, last = (quantity.spoken for quantity in given)
        expected = f"expected one or two of {', '.join(others)} and {last}"
        raise bad("sweep", f"{expected}, found {len(axes)}; for example --delay 0.5:2:20")
    if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise bad("sweep", f"{count} points are more than the limit of {limits.SWEEP_POINTS}; use a coarser grid")
    if SAMPLE_TIME in axes and not axes[SAMPLE_TIME][0]:
        raise bad(SAMPLE_TIME.name, "expected periods above 0, found 0; start the range higher")
    return axes


def map_stability(
    problem: Problem,
    axes: dict[Quantity, list[Fraction]],
    seconds: float,
    jobs: int,
    executor: Executor | None,
    progress: Progress,
) -> StabilityMap:
    for quantity, values in axes.items():
        if isinstance(quantity, ParameterValue):
            _check_parameter(problem, quantity, values)
            continue
        if reason := problem.blueprint.fixed.get(quantity.name):
            raise bad(quantity.name, f"not covered: {reason}; sweep another axis")
        # A single mode has always had a map over the dwell time, though a flat one.
        idle = quantity.only_limits_switching and (len(problem.loop.modes) > 1 or not quantity.always_listed)
        if idle and (reason := quantity.why_fixed(problem.loop)):
            raise bad(quantity.name, f"it varies nothing, as {reason}; sweep another axis")
        if values[0] < (least := quantity.least(problem.loop)):
            if not quantity.shifts_delays:
                raise bad(quantity.name, f"it leaves no time to stay; start at {decimal(least)} or above")
            cause = (
                f"at {decimal(values[0])} another of the loop's delays would be negative, as they all shift together"
            )
            raise bad(quantity.name, f"{cause}; start at {decimal(least)} or above")
    _check_family(problem.loop, axes)
    tasks = [(problem, dict(zip(axes, place)), seconds) for place in product(*axes.values())]
    return StabilityMap(problem, axes, in_order(_point, tasks, jobs, executor, progress, "points"))


def parameter_axes(given: Any) -> dict[Quantity, Any]:
    """From a mapping of names to values, or from texts NAME=A:B:COUNT."""
    pairs = (
        list(given.items())
        if isinstance(given, Mapping)
        else [str(own).partition("=")[::2] for own in items(given, "parameter", 2, "names")]
    )
    if len(dict(pairs)) < len(pairs) or not all(isinstance(name, str) and str(values) for name, values in pairs):
        raise bad("parameter", "expected NAME=A:B:COUNT, such as K=1:4:20, with each name once")
    taken = {*(own.name for own in SWEPT), *SWEEP_COLUMNS.split(",")}
    return {ParameterValue(own, f"parameters.{own}" if own in taken else own, own): values for own, values in pairs}


def _check_parameter(problem: Problem, quantity: ParameterValue, values: list[Fraction]) -> None:
    names = [own.name for own in parameters_of(problem.loop)]
    if quantity.parameter not in names:
        remedy = f"use {' or '.join(names)}" if names else "give it one under `parameters`"
        raise bad("parameter", f"no parameter {describe(quantity.parameter)} has a range; {remedy}")
    for value in values:
        with suppress(ZeroDivisionError):
            if (family := quantity.at(problem.loop, value).family) and family.is_defined:
                continue
        raise bad(quantity.name, f"at {decimal(value)} a divisor can be 0, or a delay negative; leave that value out")


def _check_family(loop: Loop, axes: dict[Quantity, list[Fraction]]) -> None:
    """The other checks look at the nominal plant alone."""
    for quantity, values in axes.items() if loop.family else ():
        if quantity in (SPREAD, SAMPLE_TIME) and loop.family and (read := loop.family.names_in("C")):
            raise bad(quantity.name, f"not covered, as {min(read)} is in what the controller reads; sweep another axis")
        if quantity.shifts_delays and loop.family:
            if both := loop.family.names_in("delays") & {getattr(own, "parameter", None) for own in axes}:
                raise bad(quantity.name, f"{min(both)} moves the delay too; sweep only one of them")
            if not ((family := quantity.at(loop, values[0]).family) and family.is_defined):
                problem = f"at {decimal(values[0])} a delay can be negative, as its whole range shifts"
                raise bad(quantity.name, f"{problem}; start higher")


def _axis(values: Any, name: str, signed: bool) -> list[Fraction]:
    read = number if signed else at_least_zero
    if isinstance(values, str):
        if values.count(":") != 2:
            raise bad(name, f"expected A:B:COUNT, such as 0.5:2:20, found {describe(values)}")
        first, last, count = values.split(":")
        start, stop = read(first, name), read(last, name)
        steps = integer(count, f"{name} count", 1, limits.SWEEP_POINTS) - 1
        values = [rounded(start + (stop - start) * k / max(steps, 1), GRID_DIGITS) for k in range(steps + 1)]
    listed = items(
        list(values[: limits.SWEEP_POINTS + 1]) if isinstance(values, range) else values,
        name,
        limits.SWEEP_POINTS,
        "values",
    )
    return sorted({read(value, name) for value in listed})


def _point(problem: Problem, place: dict[Quantity, Fraction], seconds: float) -> Point:
    loop, deadline = problem.loop, Deadline(seconds)
    for quantity, value in place.items():
        loop = quantity.at(loop, value)
    with numerical_work():
        evidence = gather(loop, problem.document.get("lyapunov_Q"), "auto", deadline, prove_cycles=False)
        search, status, rate = WorstCase(loop, proving=False), evidence.status, evidence.worst_rate
        contradicted = simulated_check(
            problem, evidence, Figures(search, evidence.claims), deadline, brief=True
        ).violations
        late = status is Status.UNDECIDED and evidence.obstacle is Obstacle.TIME
        if loop.family and status is not Status.UNSTABLE:
            found = stability_cover(search, Prover(deadline))
            proved = entails(loop, found.claims, found.statement)
            status = Status.UNSTABLE if search.unstable else Status.STABLE if proved else Status.UNDECIDED
            rate, late = max((own.rate for own in search.seen), default=rate), found.out_of_time
        if status is Status.STABLE and loop.controller.limits and evidence.model:
            # With limits, stability is recovery from the required region, or else from any start.
            (wanted,) = recoveries(loop, {"region": problem.requirements.get("region", ())})
            found = recovery(evidence.model, [wanted], search, Prover(deadline))
            proved, late = entails(loop, found.claims, wanted), found.out_of_time
            status = Status.STABLE if proved else Status.UNSTABLE if search.lost else Status.UNDECIDED
        elif status is Status.STABLE and loop.controller.limits:
            status = Status.UNDECIDED
    return Point((Status.INCONSISTENT if contradicted else status).value, evidence.closed_form is not None, rate, late)
