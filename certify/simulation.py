"""One simulated response, in the user's units."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bounds.deadline import Deadline, OutOfTime
from bounds.exact import Array, floats
from bounds.failures import BeyondDoubles
from bounds.numeric.model import TOO_SENSITIVE, Model, build_model
from bounds.signals import Signal, random_signal
from bounds.simulator import SimulationFailed, Start, Window, run
from certify.reading.files import PathLike
from certify.reading.values import bad
from certify.runtime import TIME_LIMIT, checked_time_limit, numerical_work
from certify.system import System, as_system, check_simulation_length, loop_of, settings, time_scale, user_signal
from certify.text import plain, rough

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLES = 20_000  # in a long run, besides one at each switch
PLAIN_EXPONENTS = 290


@dataclass(frozen=True, eq=False)
class Response:
    """`time` (T), `states` (n × T), `inputs` (m × T) and `modes` (T, from 1).

    The true values are `states` and `inputs` times 10**`exponent`, which is 0 unless they would leave the
    range of a double. `log10_norm` is that of |X| + ‖U‖, at the times `norm_time`.
    """

    name: str
    time: Array
    states: Array
    inputs: Array
    modes: Array
    exponent: Array
    norm_time: Array
    log10_norm: Array

    @property
    def growth_rate(self) -> float | None:
        """The slope of log(|X| + ‖U‖) over the second half of the run; None if that is zero."""
        return fitted_rate(self.norm_time, self.log10_norm * math.log(10))

    def to_dict(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key).tolist() for key in ("time", "states", "inputs", "modes", "exponent")}
        return {"format": 1, "name": self.name, **arrays, "growth_rate": self.growth_rate}

    def summary(self) -> str:
        final = ", ".join(rough(_scaled(value, int(self.exponent[-1])), 9) for value in self.states[:, -1].tolist())
        rate = "" if self.growth_rate is None else f"\n  Growth rate over the second half: {self.growth_rate:.5g}"
        return f"{plain(self.name)}: simulated to t = {self.time[-1]:g}\n  Final state: {final}{rate}"

    def to_csv(self) -> str:
        """One row for each time. Numbers carry their true exponent, however large."""
        columns = [
            f"{letter}{k + 1}" for letter, rows in (("x", self.states), ("u", self.inputs)) for k in range(len(rows))
        ]
        lines = [",".join(["time", *columns, "mode"])]
        values = np.vstack([self.states, self.inputs]).T.tolist()
        for time, row, mode, exponent in zip(self.time.tolist(), values, self.modes.tolist(), self.exponent.tolist()):
            lines.append(",".join([repr(time), *(_scaled(value, exponent) for value in row), str(mode)]))
        return "\n".join(lines) + "\n"

    def plot(self) -> "Figure":
        """A matplotlib figure of the states, the input and the switching signal."""
        from certify.reporting.figures import response_figure

        return response_figure(self, shown=True)


def simulate(system: System | PathLike, *, time_limit: float = TIME_LIMIT) -> Response:
    """Simulate the loop under its `simulation` settings; without a signal there, under a seeded random one."""
    system, deadline = as_system(system), Deadline(checked_time_limit(time_limit))
    with numerical_work():
        horizon = horizon_of(system)
        signal = signal_of(system, horizon)
        check_simulation_length(loop_of(system), signal, horizon)
        try:
            model = build_model(loop_of(system))
            if model.sensitivity > TOO_SENSITIVE / 1000 and horizon > system.delay:
                problem = f"each delay magnifies rounding errors about {model.sensitivity:.0e} times"
                warnings.warn(f"{problem}, so the response may be wrong after the first few delays", stacklevel=2)
            return respond(system.name, model, signal, start_of(system), horizon, deadline)
        except OutOfTime:
            raise bad(
                "simulation.horizon", "not reached within the time limit; shorten it or raise the limit"
            ) from None
        except (SimulationFailed, BeyondDoubles) as error:
            raise bad("simulation", f"{error}; check the delay and its units, or reduce the model") from None


def horizon_of(system: System) -> float:
    scale = time_scale(loop_of(system))
    return float(settings(system).get("horizon") or f"{max(10 * scale, min(6 * system.dwell_time, 100 * scale)):.2g}")


def signal_of(system: System, horizon: float) -> Signal:
    loop, rng = loop_of(system), np.random.default_rng(settings(system).get("seed", 0))
    typical = max(time_scale(loop) / 2, horizon / 20_000)
    return user_signal(system) or random_signal(rng, len(loop.modes), system.dwell_time, typical, horizon)


def start_of(system: System) -> Start:
    loop, given = loop_of(system), settings(system)
    x0, u0 = (floats(given.get("x0", (-1.0) ** np.arange(loop.states))), floats(given.get("u0", np.zeros(loop.inputs))))
    return Start(x0[:, None], lambda _: u0[:, None])


def respond(name: str, model: Model, signal: Signal, start: Start, horizon: float, deadline: Deadline) -> Response:
    return record(name, run(model, signal, start, horizon, deadline, resolution=100), horizon)


def record(name: str, windows: Iterable[Window], horizon: float) -> Response:
    """The first solution in the windows, thinned if the run is long."""
    samples, norms, last_bin, last_mode = [], [], -1.0, -1
    for window in windows:
        times, X, U = window.samples()
        modes = np.broadcast_to(window.modes[: window.cells, None, None], (*times.shape, 1))
        scale = np.full(modes.shape, window.log_scale[0] / math.log(10))
        table = np.concatenate([times[..., None], modes + 1, scale, X[..., 0], U[..., 0]], axis=2)
        # A cell's last node is the next one's first, where U has its value after any jump.
        rows = table[:, :-1].reshape(-1, table.shape[2])
        bins = np.floor(rows[:, 0] * (SAMPLES / horizon))
        samples.append(rows[(np.diff(bins, prepend=last_bin) > 0) | (np.diff(rows[:, 1], prepend=last_mode) != 0)])
        last_bin, last_mode = bins[-1], rows[-1, 1]
        norms.append([window.edge_times, np.logaddexp(*window.log_norms())[:, 0] / math.log(10)])
    rows = np.concatenate([*samples, table[-1:, -1]]).T
    time, values = rows[0], rows[3:]
    time[-1] = horizon if math.isclose(time[-1], horizon, rel_tol=1e-8) else time[-1]
    sizes = np.abs(values).max(axis=0)
    sizes[sizes == 0] = 1
    magnitude = np.log10(sizes) + rows[2] * values.any(axis=0)
    exponent = np.where(np.abs(magnitude) > PLAIN_EXPONENTS, np.floor(magnitude), 0)
    ordinary = (exponent == 0) & (np.abs(rows[2]) < PLAIN_EXPONENTS)
    values = np.where(ordinary, values * 10 ** (rows[2] * ordinary), values / sizes * 10 ** (magnitude - exponent))
    n = X.shape[2]
    return Response(name, time, values[:n], values[n:], rows[1].astype(int), exponent.astype(int), *np.hstack(norms))


def fitted_rate(times: Array, log_norms: Array) -> float | None:
    if not np.isfinite(log_norms[times >= times[-1] / 2]).all():
        return None
    # Even steps, as the mesh crowds around switches; and a taper, so that the ends' phase matters little.
    even = np.linspace(0.5, 1, 2001)
    finite = np.isfinite(log_norms)
    values = np.interp(even * times[-1], times[finite], log_norms[finite])
    return float(np.polyfit(even, values, 1, w=np.sqrt(np.hanning(len(even))))[0] / times[-1])


def _scaled(value: float, exponent: int) -> str:
    if not exponent:
        return repr(value)
    digits, own = f"{value:.15e}".split("e")
    return f"{digits}e{int(own) + exponent}"
