"""`simulate` and its `Response`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bounds.runtime.deadline import Deadline
from certify.analysis.runtime import TIME_LIMIT, checked_time_limit
from certify.analysis.simulation import Trajectory, trajectory_of
from certify.api.system import System, as_system
from certify.common.output import PathLike
from certify.reporting.describe import as_read
from certify.reporting.studies.response import response_csv, response_dict, response_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Response(Trajectory):
    """`time` (T), `states` (n × T), `inputs` (m × T) and `modes` (T, from 1).

    `states` is the plant's X. `controller_states`, `outputs` (y) and `performance` (z) have no rows where the loop
    has none. The true values are all these times 10**`exponent`, which is 0 unless they would leave the range of a
    double.
    """

    _as_read: tuple[str, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        return response_dict(self)

    def summary(self) -> str:
        return response_summary(self, self._as_read)

    def to_csv(self) -> str:
        """One row for each time. Numbers carry their true exponent, however large."""
        return response_csv(self)

    def plot(self) -> "Figure":
        """A matplotlib figure of the states, the input and the switching signal."""
        from certify.reporting.figures.responses import response_figure

        return response_figure(self, shown=True)


def simulate(system: System | PathLike, *, time_limit: float = TIME_LIMIT) -> Response:
    """Simulate the loop under its `simulation` settings; without a signal there, under a seeded random one."""
    problem = as_system(system).problem
    trajectory = trajectory_of(problem.simulated, Deadline(checked_time_limit(time_limit)))
    return Response(**vars(trajectory), _as_read=tuple(as_read(problem)))
