"""`sweep` and its `Sweep`."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bounds.core.exact import Array, floats
from bounds.core.quantities import DELAY, DWELL_TIME, LONGEST_STAY, SAMPLE_TIME, SPREAD, TRUE_DELAY
from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, silent
from certify.analysis.studies.sweep import StabilityMap, grid_axes, map_stability, parameter_axes
from certify.api.study import Study
from certify.api.system import System, as_system
from certify.common.output import PathLike
from certify.reporting.studies.sweep import sweep_csv, sweep_dict, sweep_report, sweep_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Study):
    """`status` and `closed_form` have one dimension for each of `axes`, in the order of `sweep`'s arguments."""

    system: System
    grid: StabilityMap

    @property
    def axes(self) -> dict[str, Array]:
        return {quantity.name: floats(values) for quantity, values in self.grid.axes.items()}

    @property
    def status(self) -> Array:
        return self.grid.status

    @property
    def closed_form(self) -> Array:
        """Whether the closed-form bound holds."""
        return self.grid.closed_form

    def to_csv(self) -> str:
        return sweep_csv(self.grid)

    @property
    def consistent(self) -> bool:
        return self.grid.consistent

    def to_dict(self) -> dict[str, Any]:
        return sweep_dict(self.grid)

    def summary(self) -> str:
        return sweep_summary(self.grid)

    def to_markdown(self) -> str:
        return sweep_report(self.grid, written=False)

    def plot(self) -> "Figure":
        from certify.reporting.figures.studies import sweep_figure

        return sweep_figure(self.grid, shown=True)

    def files(self) -> dict[str, str | bytes]:
        from certify.reporting.studies.folders import sweep_folder

        return sweep_folder(self.grid)


def sweep(
    system: System | PathLike,
    *,
    delay: Any = None,
    spread: Any = None,
    dwell_time: Any = None,
    true_delay: Any = None,
    sample_time: Any = None,
    longest_stay: Any = None,
    parameter: Any = None,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Map stability over one or two parameters, each given as its values or as "A:B:COUNT".

    The controller is rebuilt for each `delay`, and stays as it is under `true_delay`. `longest_stay` is a factor on
    the modes' own. `parameter` maps names to their values. Each point is about the whole ranges of the others.
    `time_limit` is for each point.
    """
    given = {DELAY: delay, SPREAD: spread, DWELL_TIME: dwell_time, TRUE_DELAY: true_delay, SAMPLE_TIME: sample_time}
    named = {} if parameter is None else parameter_axes(parameter)
    axes, system = grid_axes({**given, LONGEST_STAY: longest_stay, **named}), as_system(system)
    return Sweep(system, map_stability(system.problem, axes, checked_time_limit(time_limit), jobs, executor, progress))
