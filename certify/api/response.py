"""`simulate` and its `Response`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bounds.core.points import values_at
from bounds.runtime.deadline import Deadline
from certify.analysis.check.parameters import slowest_parameters
from certify.analysis.runtime import TIME_LIMIT, checked_time_limit
from certify.analysis.simulation import Trajectory, horizon_of, signal_of, trajectory_of
from certify.api.system import System, as_system
from certify.building.problem import signal_list
from certify.common.output import PathLike
from certify.common.text import plain
from certify.reporting.describe import as_read
from certify.reporting.studies.response import response_csv, response_dict, response_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Response(Trajectory):
    """`time` (T), `states` (n × T), `inputs` (m × T) and `modes` (T, from 1).

    `states` is the plant's X. `controller_states`, `outputs` (y) and `performance` (z) have no rows where the loop
    has none. The true values are all these times 10**`exponent`, which is 0 unless they would leave the range of a
    double. With `parameters`, it is the response at those values, and `worst_case` is that at the worst ones found,
    unless `simulation.parameters` chose them.
    """

    _as_read: tuple[str, ...] = field(default=(), repr=False)
    parameters: dict[str, float] | None = None
    worst_case: "Response | None" = None

    def to_dict(self) -> dict[str, Any]:
        worst = {"worst_case": self.worst_case.to_dict()} if self.worst_case else {}
        return response_dict(self) | ({"parameters": self.parameters} if self.parameters else {}) | worst

    def summary(self) -> str:
        lines = [response_summary(self, self._as_read), *([f"This is at {_values(self)}."] if self.parameters else [])]
        if worst := self.worst_case:
            lines += [f"At the worst case found, {_values(worst)}:", *response_summary(worst, ()).splitlines()[1:]]
        return "\n  ".join(lines)

    def to_csv(self) -> str:
        """One row for each time. Numbers carry their true exponent, however large."""
        return response_csv(self)

    def plot(self) -> "Figure":
        """A matplotlib figure of the states, the input and the switching signal."""
        from certify.reporting.figures.responses import response_figure

        return response_figure(self, shown=True, worst=self.worst_case)


def simulate(system: System | PathLike, *, time_limit: float = TIME_LIMIT) -> Response:
    """Simulate the loop under its `simulation` settings; without a signal there, under a seeded random one."""
    problem, deadline = as_system(system).problem, Deadline(checked_time_limit(time_limit))
    given = problem.simulated_point.get("parameters")
    values = {**values_at(problem.loop, {}), **(given or {})}
    worst = None
    if problem.loop.family and given is None and (found := slowest_parameters(problem.loop, deadline)):
        # The same signal and horizon, which would otherwise follow the plant.
        horizon = horizon_of(problem)
        settings = {"horizon": horizon, "signal": signal_list(signal_of(problem, horizon)), "parameters": found}
        worst = simulate(
            System.of(problem.replace(simulation={**problem.settings, **settings})),
            time_limit=max(deadline.remaining, 1),
        )
    trajectory = trajectory_of(problem.simulated, deadline)
    parameters = {name: float(value) for name, value in values.items()} or None
    return Response(**vars(trajectory), _as_read=tuple(as_read(problem)), parameters=parameters, worst_case=worst)


def _values(response: Response) -> str:
    return ", ".join(f"{plain(name)} = {value:g}" for name, value in (response.parameters or {}).items())
