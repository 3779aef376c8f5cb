"""`margins` and its `Margins`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bounds.core.quantities import MARGINS
from certify.analysis.check.margins import Edges, chosen_margins, find_margins
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, numerical_work, silent
from certify.api.system import System, as_system
from certify.common.output import PathLike
from certify.reporting.check.notes.margins import margins_dict, margins_summary, margins_table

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
    """Each margin is an attribute, and a `Margin`. Its quantity is varied alone, with the gains and the average fixed.

    `shorter_delay` and `longer_delay` are the tolerance: the controller is unchanged, and all from the given delay to
    `certified` is proved. For `delay`, the controller is rebuilt. The others include `spread`, `dwell_time` and
    `sample_time`; and `longest_stay`, a factor on the longest stays, if a mode has one.
    """

    system: System
    edges: Edges

    def __getattr__(self, name: str) -> Margin:
        if name not in (quantity.name for quantity in MARGINS):
            raise AttributeError(f"there is no margin called {name!r}")
        if (found := self.to_dict().get(name)) is None:
            raise AttributeError(f"the margin {name!r} was not computed; ask for it in `only`")
        return Margin(found["certified"], found["unstable"], found["note"])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.edges.brackets]

    def to_dict(self) -> dict[str, Any]:
        return margins_dict(self.edges)

    def to_markdown(self) -> str:
        return margins_table(self.edges)

    def summary(self) -> str:
        """One line for each margin."""
        return margins_summary(self.edges)

    def plot(self) -> "Figure":
        from certify.reporting.figures.margins import margins_figure

        return margins_figure(self.edges, shown=True)

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def margins(
    system: System | PathLike,
    *,
    only: Sequence[str] | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> Margins:
    """How far the spread, the delays, the dwell time and the period are from the edge of stability, from both sides.

    `only` names the margins to find. `time_limit` is in seconds for each; on reaching it the bracket so far is
    returned.
    """
    system = as_system(system)
    quantities = chosen_margins(system.problem, only)
    with numerical_work():
        found = find_margins(system.problem, quantities, checked_time_limit(time_limit), progress, None)
    if clashes := found.contradictions(Status.UNDECIDED):
        raise RuntimeError(f"a fault in certify: {clashes[0]}")
    return Margins(system, found)
