"""One plant under each kind of predictor."""

import json
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from certify.describe import signal_list
from certify.engine import check
from certify.errors import InputError
from certify.output import SIGNATURE, write_folder
from certify.reading.files import PathLike
from certify.reporting.markup import blocks, bullets, figure, footer, short, table
from certify.result import Result
from certify.runtime import TIME_LIMIT, Progress, checked_time_limit, in_order, silent
from certify.simulation import Response, horizon_of, signal_of, simulate
from certify.system import System, as_system, document_of, settings
from certify.text import markdown, plain
from certify.verdict import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADERS = ("Predictor", "Verdict", "Status", "ε", "Proved decay", "Worst growth", "Simulated growth")


class _Row(NamedTuple):
    """`note` says why there is no result, or no response."""

    name: str
    result: Result | None
    response: Response | None
    note: str | None

    def to_dict(self) -> dict[str, Any]:
        data = {} if self.result is None else self.result.to_dict()
        return {
            "predictor": self.name,
            **{key: data.get(key) for key in ("verdict", "status", "epsilon")},
            "decay_rate": (data.get("certificate") or {}).get("fastest_decay_rate"),
            "worst_rate": data.get("worst_rate"),
            "simulated_rate": self.response.growth_rate if self.response else None,
            "note": self.note,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`results` maps "mean", "minimax", "mode 1", …, "per_mode" and "none" to each one's `Result`."""

    system: System
    _rows: list[_Row]

    @property
    def results(self) -> dict[str, Result]:
        """Without any predictor for which no gain exists."""
        return {row.name: row.result for row in self._rows if row.result is not None}

    @property
    def consistent(self) -> bool:
        return all(result.status != Status.INCONSISTENT for result in self.results.values())

    def to_dict(self) -> dict[str, Any]:
        rows = [row.to_dict() for row in self._rows]
        return {"format": 1, "name": self.system.name, "rows": rows, "generator": SIGNATURE}

    def summary(self) -> str:
        return "\n".join([plain(self.system.name), self._table("simple"), *self._notes()])

    def to_markdown(self) -> str:
        return self._report(written=False)

    def plot(self) -> "Figure":
        from certify.reporting.study_figures import comparison_figure

        return comparison_figure(self, shown=True)

    def write(self, folder: PathLike) -> Path:
        """Write report.md, compare.png and result.json. Returns the report's path."""
        return write_folder(folder, self._files())

    def _table(self, style: str) -> str:
        rows = [list(row.to_dict().values())[: len(_HEADERS)] for row in self._rows]
        return table(
            _HEADERS, [[cell if isinstance(cell, str) else short(cell, 6) for cell in row] for row in rows], style
        )

    def _notes(self) -> list[str]:
        return [f"{row.name}: {row.note}" for row in self._rows if row.note]

    def _report(self, written: bool) -> str:
        return blocks(
            f"# Predictors compared: {markdown(self.system.name)}",
            self._table("github"),
            bullets(map(markdown, self._notes())),
            "The proved decay is the fastest certified rate. The worst growth is the fastest found over all allowed\n"
            "signals, and is negative for decay. The simulated growth is under one signal, the same for every row.\n"
            "A given K is shared; `poles` and `lqr` are solved again for each predictor's own plant.",
            figure("compare", "The responses under the same signal", written),
            footer(self.system),
        )

    def _files(self) -> dict[str, str | bytes]:
        from certify.reporting.canvas import image
        from certify.reporting.study_figures import comparison_figure

        data = json.dumps(self.to_dict(), indent=2) + "\n"
        return {"compare.png": image(comparison_figure(self)), "result.json": data, "report.md": self._report(True)}

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def compare(
    system: System | PathLike,
    *,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Check the plant under each kind of predictor, and simulate them all under one signal."""
    system, seconds = as_system(system), checked_time_limit(time_limit)
    horizon = horizon_of(system)
    shared = {**settings(system), "horizon": horizon, "signal": signal_list(signal_of(system, horizon))}
    tasks = [(system, name, controller, shared, seconds) for name, controller in _controllers(system)]
    return Comparison(system, in_order(_row, tasks, jobs, executor, progress, "predictors"))


def _controllers(system: System) -> Iterator[tuple[str, dict[str, Any]]]:
    given = document_of(system)["controller"]
    plain_average = {**given, "predictor": "average", "average": "mean"}
    if isinstance(given.get("average"), dict) and "A" in given["average"]:
        yield "as given", given
    for average in ("mean", "minimax"):
        yield average, {**plain_average, "average": average}
    for number in range(1, len(system.modes) + 1):
        yield f"mode {number}", {**plain_average, "average": {"mode": number}}
    for predictor in ("per_mode", "none"):
        yield predictor, {**plain_average, "predictor": predictor}


def _row(system: System, name: str, controller: dict[str, Any], simulation: dict[str, Any], seconds: float) -> _Row:
    result = None
    try:
        variant = system.replace(controller=controller)
        result = check(variant, time_limit=seconds)
        return _Row(name, result, simulate(variant.replace(simulation=simulation), time_limit=seconds), None)
    except InputError as error:
        return _Row(name, result, None, str(error))
