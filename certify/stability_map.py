"""The verdict at every point of a grid of delays, spreads or dwell times."""

import json
import math
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bounds.deadline import Deadline
from bounds.exact import Array, rounded
from certify import limits
from certify.engine import simulated_check
from certify.margin_report import title
from certify.output import SIGNATURE, SWEEP_COLUMNS, write_folder
from certify.reading.files import PathLike
from certify.reading.values import at_least_zero, bad, describe, integer, items
from certify.reporting.markup import blocks, figure, footer, table
from certify.runtime import TIME_LIMIT, Progress, checked_time_limit, in_order, numerical_work, silent
from certify.system import System, as_system, document_of, loop_of
from certify.text import counted, decimal, markdown, plain
from certify.verdict import Obstacle, Status, gather

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GRID_DIGITS = 12


class _Point(NamedTuple):
    status: str
    closed_form: bool
    growth_rate: float | None
    out_of_time: bool


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`status` and `closed_form` have one dimension for each of `axes`, in the order delay, spread, dwell time."""

    system: System
    _axes: dict[str, list[Fraction]]
    _points: list[_Point]

    @property
    def axes(self) -> dict[str, Array]:
        return {name: np.array(values, dtype=float) for name, values in self._axes.items()}

    @property
    def status(self) -> Array:
        return self._grid([point.status for point in self._points])

    @property
    def closed_form(self) -> Array:
        """Whether the closed-form bound holds."""
        return self._grid([point.closed_form for point in self._points])

    @property
    def consistent(self) -> bool:
        return all(point.status != Status.INCONSISTENT for point in self._points)

    def to_dict(self) -> dict[str, Any]:
        points = [
            {**dict(zip(self._axes, map(float, place))), **dict(zip(SWEEP_COLUMNS.split(","), point))}
            for place, point in zip(product(*self._axes.values()), self._points)
        ]
        axes = {name: values.tolist() for name, values in self.axes.items()}
        return {"format": 1, "name": self.system.name, "axes": axes, "points": points, "generator": SIGNATURE}

    def to_csv(self) -> str:
        lines = [",".join([*self._axes, SWEEP_COLUMNS])]
        for place, point in zip(product(*self._axes.values()), self._points):
            rate = "" if point.growth_rate is None else f"{point.growth_rate:.6g}"
            lines.append(
                ",".join([*(repr(float(value)) for value in place), point.status, json.dumps(point.closed_form), rate])
            )
        return "\n".join(lines) + "\n"

    def summary(self) -> str:
        counts = ", ".join(f"{count} {kind}" for kind, count in self._counts().items())
        return f"{plain(self.system.name)}: {counted(len(self._points), 'point')}: {counts}"

    def to_markdown(self) -> str:
        return self._report(written=False)

    def plot(self) -> "Figure":
        from certify.reporting.study_figures import sweep_figure

        return sweep_figure(self, shown=True)

    def write(self, folder: PathLike) -> Path:
        """Write report.md, sweep.png and sweep.csv. Returns the report's path."""
        return write_folder(folder, self._files())

    def _grid(self, values: list[Any]) -> Array:
        return np.reshape(values, [len(axis) for axis in self._axes.values()])

    def _counts(self) -> dict[str, int]:
        found = Counter(point.status for point in self._points)
        counts = {"certified stable": found["stable"], "unstable": found["unstable"], "undecided": found["undecided"]}
        counts["within the closed-form bound"] = sum(point.closed_form for point in self._points)
        rare = {
            "inconsistent": found["inconsistent"],
            "stopped by the time limit": sum(point.out_of_time for point in self._points),
        }
        return {**counts, **{kind: count for kind, count in rare.items() if count}}

    def _report(self, written: bool) -> str:
        ranges = [
            (title(name), decimal(axis[0]), decimal(axis[-1]), str(len(axis))) for name, axis in self._axes.items()
        ]
        return blocks(
            f"# Stability map: {markdown(self.system.name)}",
            table(("Parameter", "From", "To", "Values"), ranges),
            table(("Points", "Count"), [(kind, str(count)) for kind, count in self._counts().items()]),
            figure("sweep", "The map", written),
            "Each verdict is for its point alone, not for the cell drawn around it. K, Ā and B̄ are held fixed,\n"
            "and the predictor follows the delay. The map shows stability only, so `require` plays no part.",
            "[sweep.csv](sweep.csv) lists every point with the worst growth rate found there." if written else None,
            footer(self.system),
        )

    def _files(self) -> dict[str, str | bytes]:
        from certify.reporting.canvas import image
        from certify.reporting.study_figures import sweep_figure

        return {"sweep.png": image(sweep_figure(self)), "sweep.csv": self.to_csv(), "report.md": self._report(True)}

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def sweep(
    system: System | PathLike,
    *,
    delay: Any = None,
    spread: Any = None,
    dwell_time: Any = None,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Map stability over one or two parameters, each given as its values or as "A:B:COUNT".

    `time_limit` is for each point.
    """
    given = {"delay": delay, "spread": spread, "dwell_time": dwell_time}
    axes = {name: _axis(values, name) for name, values in given.items() if values is not None}
    if not 1 <= len(axes) <= 2:
        raise bad(
            "sweep",
            f"expected one or two of delay, spread and dwell time, found {len(axes)}; for example --delay 0.5:2:20",
        )
    if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise bad("sweep", f"{count} points are more than the limit of {limits.SWEEP_POINTS}; use a coarser grid")
    system, seconds = as_system(system), checked_time_limit(time_limit)
    tasks = [(system, dict(zip(axes, place)), seconds) for place in product(*axes.values())]
    return Sweep(system, axes, in_order(_point, tasks, jobs, executor, progress, "points"))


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


def _point(system: System, place: dict[str, Fraction], seconds: float) -> _Point:
    loop, deadline = loop_of(system), Deadline(seconds)
    for parameter, value in place.items():
        loop = loop.varied(parameter, value)
    with numerical_work():
        evidence = gather(loop, document_of(system).get("lyapunov_Q"), "auto", deadline)
        contradicted = simulated_check(system, evidence, deadline, brief=True).violations
    status = Status.INCONSISTENT if contradicted else evidence.status
    late = status is Status.UNDECIDED and evidence.obstacle is Obstacle.TIME
    return _Point(status.value, evidence.closed_form is not None, evidence.worst_rate, late)
