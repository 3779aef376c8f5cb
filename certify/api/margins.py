"""`margins` and its `Margins`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from certify.analysis.check.margins import Edges, find_margins
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, numerical_work, silent
from certify.api.system import System, as_system
from certify.common.output import PathLike
from certify.reporting.check.margin_notes import margins_dict, margins_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Margin:
    """Stability is proved at `certified`, and a signal destabilises the loop at `unstable`; None if not found."""

    certified: float | None
    unstable: float | None
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class Margins:
    """Each parameter is varied alone, with the gains and the average held fixed."""

    system: System
    edges: Edges

    @property
    def spread(self) -> Margin:
        return self._margin("spread")

    @property
    def shorter_delay(self) -> Margin:
        """The plant's true delay, with the controller unchanged. All from the given delay to `certified` is proved."""
        return self._margin("shorter_delay")

    @property
    def longer_delay(self) -> Margin:
        """The same on the other side."""
        return self._margin("longer_delay")

    @property
    def delay(self) -> Margin:
        """With the controller rebuilt for each delay. This is not a tolerance."""
        return self._margin("delay")

    @property
    def dwell_time(self) -> Margin:
        return self._margin("dwell_time")

    @property
    def sample_time(self) -> Margin:
        """`certified` is one period, below the first unstable one found."""
        return self._margin("sample_time")

    def to_dict(self) -> dict[str, Any]:
        return margins_dict(self.edges)

    def to_markdown(self) -> str:
        from certify.reporting.check.sections import margins_table

        return margins_table(self.edges)

    def summary(self) -> str:
        """One line for each margin."""
        return margins_summary(self.edges)

    def plot(self) -> "Figure":
        from certify.reporting.figures.margins import margins_figure

        return margins_figure(self.edges, shown=True)

    def _margin(self, parameter: str) -> Margin:
        found = self.to_dict()[parameter]
        return Margin(found["certified"], found["unstable"], found["note"])

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def margins(system: System | PathLike, *, time_limit: float = TIME_LIMIT, progress: Progress = silent) -> Margins:
    """How far the spread, the delays, the dwell time and the period are from the edge of stability, from both sides.

    `time_limit` is in seconds for each; on reaching it the bracket so far is returned.
    """
    system = as_system(system)
    with numerical_work():
        found = find_margins(system.problem, checked_time_limit(time_limit), progress, None)
    if clashes := found.contradictions(Status.UNDECIDED):
        raise RuntimeError(f"a fault in certify: {clashes[0]}")
    return Margins(system, found)
