"""`compare` and its `Comparison`."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, silent
from certify.analysis.studies.comparison import Alternatives, compare_controllers
from certify.api.result import Result
from certify.api.study import Study
from certify.api.system import System, as_system
from certify.common.output import PathLike
from certify.reporting.studies.comparison import comparison_dict, comparison_report, comparison_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """`results` maps each predictor, such as "mean", "mode 1", "smith" or "none", to its `Result`."""

    system: System
    alternatives: Alternatives

    @cached_property
    def results(self) -> dict[str, Result]:
        """Without any predictor for which no gain exists."""
        return {name: Result(System.of(found.problem), found) for name, found, *_ in self.alternatives.rows if found}

    @property
    def consistent(self) -> bool:
        return self.alternatives.consistent

    def to_dict(self) -> dict[str, Any]:
        return comparison_dict(self.alternatives)

    def summary(self) -> str:
        return comparison_summary(self.alternatives)

    def to_markdown(self) -> str:
        return comparison_report(self.alternatives, written=False)

    def plot(self) -> "Figure":
        from certify.reporting.figures.studies import comparison_figure

        return comparison_figure(self.alternatives, shown=True)

    def files(self) -> dict[str, str | bytes]:
        from certify.reporting.studies.folders import comparison_folder

        return comparison_folder(self.alternatives)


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
    return Comparison(system, compare_controllers(system.problem, seconds, jobs, executor, progress))
