"""The verdict at every point of a grid over one or two parameters."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Array, rounded
from bounds.core.quantities import SAMPLE_TIME, Quantity
from bounds.cover.worst_case import WorstCase
from bounds.runtime.deadline import Deadline
from certify.analysis.check.engine import simulated_check
from certify.analysis.check.sharpening import Figures
from certify.analysis.check.verdict import Obstacle, Status, gather
from certify.analysis.runtime import Progress, in_order, numerical_work
from certify.building.problem import Problem
from certify.common import limits
from certify.common.text import decimal
from certify.reading.values import at_least_zero, bad, describe, integer, items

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
    axes = {quantity: _axis(values, quantity.name) for quantity, values in given.items() if values is not None}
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
    tasks = [(problem, dict(zip(axes, place)), seconds) for place in product(*axes.values())]
    return StabilityMap(problem, axes, in_order(_point, tasks, jobs, executor, progress, "points"))


def _axis(values: Any, name: str) -> list[Fraction]:
    if isinstance(values, str):
        if values.count(":") != 2:
            raise bad(name, f"expected A:B:COUNT, such as 0.5:2:20, found {describe(values)}")
        first, last, count = values.split(":")
        start, stop = at_least_zero(first, name), at_least_zero(last, name)
        steps = integer(count, f"{name} count", 1, limits.SWEEP_POINTS) - 1
        values = [rounded(start + (stop - start) * k / max(steps, 1), GRID_DIGITS) for k in range(steps + 1)]
    listed = items(
        list(values[: limits.SWEEP_POINTS + 1]) if isinstance(values, range) else values,
        name,
        limits.SWEEP_POINTS,
        "values",
    )
    return sorted({at_least_zero(value, name) for value in listed})


def _point(problem: Problem, place: dict[Quantity, Fraction], seconds: float) -> Point:
    loop, deadline = problem.loop, Deadline(seconds)
    for quantity, value in place.items():
        loop = quantity.at(loop, value)
    with numerical_work():
        evidence = gather(loop, problem.document.get("lyapunov_Q"), "auto", deadline, prove_cycles=False)
        contradicted = simulated_check(
            problem, evidence, Figures(WorstCase(loop), evidence.claims), deadline, brief=True
        ).violations
    status = Status.INCONSISTENT if contradicted else evidence.status
    late = status is Status.UNDECIDED and evidence.obstacle is Obstacle.TIME
    return Point(status.value, evidence.closed_form is not None, evidence.worst_rate, late)
