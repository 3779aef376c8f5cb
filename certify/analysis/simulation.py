"""One simulated response, in the user's units."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.loop import Loop
from bounds.core.rules import Stay
from bounds.core.set_point import following
from bounds.core.signals import Signal, allowed_signal, typical_stay
from bounds.numeric.model import TOO_SENSITIVE, Model, build_model
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import BeyondDoubles
from bounds.simulator import SimulationFailed, Start, Window, follows_readings, run
from certify.analysis.runtime import numerical_work
from certify.building.problem import Problem, check_simulation_length, time_scale
from certify.reading.values import bad

SAMPLES = 20_000  # in a long run, besides one at each switch
MOST_READINGS = 200_000  # a sampled run no longer than this keeps every one
MOST_CELLS = 2000
ROUNDING = Fraction(1, 10**9)
PLAIN_EXPONENTS = 290
SHORTEST = 1e-9  # of the delay or the period; the simulator's mesh is no finer


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`time` (T), `states` (n × T), `inputs` (m × T) and `modes` (T, from 1).

    `states` is the plant's X. `controller_states`, `outputs` (y) and `performance` (z) have no rows where the loop
    has none. The true values are all these times 10**`exponent`, which is 0 unless they would leave the range of a
    double. `log10_norm` is that of |(X, controller states)| + ‖U‖, at the times `norm_time`.
    """

    name: str
    time: Array
    states: Array
    inputs: Array
    modes: Array
    exponent: Array
    norm_time: Array
    log10_norm: Array
    controller_states: Array
    outputs: Array
    performance: Array
    labels: dict[str, Any] = field(default_factory=dict, repr=False)
    set_point: tuple[float, ...] = ()
    limits: tuple[tuple[float, float], ...] = ()  # to which the inputs were clipped

    @property
    def growth_rate(self) -> float | None:
        """The slope of the norm's logarithm over the second half of the run; None if that is zero."""
        return fitted_rate(self.norm_time, self.log10_norm * math.log(10))


def trajectory_of(problem: Problem, deadline: Deadline) -> Trajectory:
    with numerical_work():
        horizon = horizon_of(problem)
        signal = signal_of(problem, horizon)
        check_simulation_length(problem.loop, signal, horizon)
        if not problem.loop.rules.plain and (breach := signal_warning(problem)):
            warnings.warn(breach, stacklevel=3)
        try:
            loop, start = _with_set_point(problem)
            model = build_model(loop)
            if horizon < (least := SHORTEST * model.time_unit * max(model.period, 1)):
                raise bad("simulation.horizon", f"{horizon:g} is too short to resolve; use at least {2 * least:.1g}")
            if model.sensitivity > TOO_SENSITIVE / 1000 and horizon > float(problem.loop.span):
                cause = f"each delay magnifies rounding errors about {model.sensitivity:.0e} times"
                warnings.warn(f"{cause}, so the response may be wrong after the first few delays", stacklevel=3)
            if model.period and not follows_readings(model, horizon):
                cause = "the sample time is too short to step through over this horizon"
                warnings.warn(f"{cause}, so this is the response of the continuous controller", stacklevel=3)
            # Enough cells to show every swing, even where many delays are crossed at a time.
            radians = horizon / model.time_unit * float(np.abs(model.poles.imag).max())
            cells = int(np.clip(2 * radians, 100, MOST_CELLS))
            windows = run(model, signal, start, horizon, deadline, (), cells, clipped=True)
            recorded = record(problem.name, windows, horizon, clipped=True)
            return as_described(problem, _set_point_apart(problem, recorded), problem.settings.get("u0"))
        except OutOfTime:
            raise bad(
                "simulation.horizon", "not reached within the time limit; shorten it or raise the limit"
            ) from None
        except (SimulationFailed, BeyondDoubles) as error:
            raise bad("simulation", f"{error}; check the delay and its units, or reduce the model") from None


def horizon_of(problem: Problem) -> float:
    scale = time_scale(problem.loop)
    return float(
        problem.settings.get("horizon")
        or f"{max(10 * scale, min(6 * typical_stay(problem.loop.rules), 100 * scale)):.2g}"
    )


def signal_of(problem: Problem, horizon: float) -> Signal:
    loop, rng = problem.loop, np.random.default_rng(problem.settings.get("seed", 0))
    typical = max(time_scale(loop) / 2, horizon / 20_000)
    return problem.user_signal or allowed_signal(rng, loop.rules, typical, horizon)


def signal_warning(problem: Problem) -> str | None:
    """If the file's own signal is not one of those that it allows."""
    rules, signal = problem.loop.rules, problem.settings.get("signal")
    # A signal that was written out in doubles may miss the end of a stay by a rounding.
    stays = tuple(Stay(least * (1 - ROUNDING), longest and longest * (1 + ROUNDING)) for least, longest in rules.stays)
    if not (signal and (breach := replace(rules, stays=stays).breach([(mode - 1, time) for mode, time in signal]))):
        return None
    fault = "switches faster than the dwell time allows" if rules.plain else f"breaks the switching rules ({breach})"
    return f"simulation.signal {fault}, so no verdict covers it"


def start_of(problem: Problem) -> Start:
    given = problem.settings
    n, size = problem.blueprint.plant_states, problem.loop.size
    # A pure dead time has no state to start from.
    xc0 = given.get("xc0", np.full(size - n, float(not n and "u0" not in given)))
    usual = (-1.0) ** np.arange(n) * floats(problem.requirements.get("region", [1] * n))
    return constant_start(problem.loop, given.get("x0", usual), xc0, given.get("u0"))


def _with_set_point(problem: Problem) -> tuple[Loop, Start]:
    """The loop to simulate, and its start. Under a set point, what is not given starts at 0, as in a step test."""
    given, loop, n = problem.settings, problem.loop, problem.blueprint.plant_states
    if "set_point" not in given or problem.set_point is None:
        return loop, start_of(problem)
    tracking, r = following(loop, problem.set_point), floats(given["set_point"])
    first = np.concatenate([floats(given.get("x0", [0] * n)), floats(given.get("xc0", [0] * (loop.size - n)))])
    own = np.append(first[loop.states :], r)[: tracking.size - tracking.states]
    return tracking, constant_start(tracking, np.append(first[: loop.states], r), own, given.get("u0"))


def _set_point_apart(problem: Problem, run: Trajectory) -> Trajectory:
    """Without the states that only hold the set point."""
    loop, given = problem.loop, tuple(map(float, problem.settings.get("set_point", ())))
    own = run.controller_states[: loop.size - loop.states]
    return replace(run, states=run.states[: loop.states], controller_states=own, set_point=given)


def as_described(problem: Problem, run: Trajectory, u0: Any = None) -> Trajectory:
    """With the description's own states, outputs and labels, where the loop holds more. `u0` is the input's history."""
    blueprint, n = problem.blueprint, problem.blueprint.plant_states
    outputs = run.outputs[: len(blueprint.model.C)].copy()
    for mode, (D, delays) in enumerate(blueprint.feedthroughs, 1):
        times, exponent = run.time[run.modes == mode], run.exponent[run.modes == mode]
        for i, j in np.argwhere(D != 0):
            earlier = times - float(delays[i, j])
            past = _input_at(run, j, earlier, exponent)
            past[earlier < 0] = 0 if u0 is None else float(u0[j])
            outputs[i, run.modes == mode] += float(D[i, j]) * past
    own = np.vstack([run.states[n:], run.controller_states])
    return replace(run, states=run.states[:n], controller_states=own, outputs=outputs, labels=problem.labels)


def _input_at(run: Trajectory, index: int, times: Array, exponent: Array) -> Array:
    """Between the recorded points it is interpolated. The values are in units of 10**`exponent`."""
    position = np.interp(times, run.time, np.arange(len(run.time)))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    first, last = (run.inputs[index, k] * 10.0 ** (run.exponent[k] - exponent) for k in (before, after))
    return first + (position - before) * (last - first)


def constant_start(loop: Loop, x0: Array, xc0: Array | None = None, u0: Array | None = None) -> Start:
    """The plant's state, the controller's, and a steady history of the input. What is not given is 0."""
    own = np.zeros(loop.size - loop.states) if xc0 is None else floats(xc0)
    level = np.zeros(loop.inputs) if u0 is None else floats(u0)
    return Start(np.concatenate([floats(x0), own])[:, None], lambda _: level[:, None])


def with_random_starts(first: Start, model: Model, rng: np.random.Generator) -> Start:
    """That start; then a state alone, a state with a steady history, and an oscillating history alone."""
    size, m = model.B.shape[2:]
    states = model.state_unmap @ rng.standard_normal((size, 3)) * [1, 1, not model.delayed]
    levels = rng.standard_normal((m, 3)) / model.input_scale[:, None] * [0, 1, 1]

    def history(theta: Array) -> Array:
        assert first.history is not None
        given = np.broadcast_to(first.history(theta), (len(theta), m, 1))
        return np.concatenate([given, levels * np.cos(theta[:, None, None] * [0, 0, 5])], axis=2)

    return Start(np.hstack([first.states, states]), history, cells=4)


def record(
    name: str, windows: Iterable[Window], horizon: float, whole_until: float = 0.0, clipped: bool = False
) -> Trajectory:
    """The first solution in the windows. If the run is long, it is thinned after the time `whole_until`.

    Of a `clipped` run, the moments at which an input meets or leaves a limit are always kept.
    """
    kept, norms, last_bin, last_mode = [], [], -1.0, -1
    for window in windows:
        (times, modes, states, U, z), period = window.samples(), float(window.model.loop.sample_time)
        scale = np.full(len(times), window.log_scale[0] / math.log(10))
        table = np.column_stack([times, modes + 1, scale, states[..., 0], U[..., 0], z[..., 0]])
        bins = np.floor(times[:-1] * (SAMPLES / horizon))
        wanted = (np.diff(bins, prepend=last_bin) > 0) | (np.diff(modes[:-1], prepend=last_mode) != 0)
        wanted |= times[:-1] < whole_until
        limits = np.array(window.model.loop.controller.limits * clipped, dtype=float)
        if len(limits):
            sent = U[..., :1] * math.exp(min(window.log_scale[0], 600))
            changes = np.diff(np.isclose(sent, limits, rtol=1e-12, atol=0), axis=0).any(axis=(1, 2))
            wanted |= changes | np.append(False, changes[:-1])
        if horizon <= MOST_READINGS * period:
            wanted |= window.is_reading(times[:-1])
        kept.append(table[:-1][wanted])
        last_bin, last_mode = bins[-1], modes[-2]
        edges = thinned(window.edge_times, horizon / SAMPLES)
        norms.append([window.edge_times[edges], np.logaddexp(*window.log_norms())[edges, 0] / math.log(10)])
    rows, loop = np.concatenate([*kept, table[-1:]]).T, window.model.loop
    time, modes = rows[0], rows[1].astype(int)
    time[-1] = horizon if math.isclose(time[-1], horizon, rel_tol=1e-8) else time[-1]
    values, exponent = _with_exponent(rows[3:], rows[2])
    X, own, U, z = np.split(values, np.cumsum([loop.states, loop.size - loop.states, loop.inputs]))
    norm_time, log10_norm = np.hstack(norms)
    if len(limits):
        U = np.where(exponent == 0, np.clip(U, limits[:, :1], limits[:, 1:]), U)  # against rounding in the scale
    found = Trajectory(name, time, X, U, modes, exponent, norm_time, log10_norm, own, _measured(loop, modes, X), z)
    return replace(found, limits=tuple(map(tuple, limits.tolist())))


def thinned(times: Array, step: float) -> Array:
    """Which of these rising times to keep: the ends, and the first in each step."""
    kept = np.diff(np.floor(times / step), prepend=-1) > 0
    kept[-1] = True
    return kept


def _with_exponent(values: Array, log10_scale: Array) -> tuple[Array, Array]:
    sizes = np.abs(values).max(axis=0)
    sizes[sizes == 0] = 1
    magnitude = np.log10(sizes) + log10_scale * values.any(axis=0)
    exponent = np.where(np.abs(magnitude) > PLAIN_EXPONENTS, np.floor(magnitude), 0)
    ordinary = (exponent == 0) & (np.abs(log10_scale) < PLAIN_EXPONENTS)
    plain, shifted = values * 10 ** (log10_scale * ordinary), values / sizes * 10 ** (magnitude - exponent)
    return np.where(ordinary, plain, shifted), exponent.astype(int)


def _measured(loop: Loop, modes: Array, X: Array) -> Array:
    readers = floats([mode.C for mode in loop.modes])
    if loop.law and loop.size == loop.states:
        return X[:0]
    y = np.empty((readers.shape[1], len(modes)))
    for mode, C in enumerate(readers, 1):
        y[:, modes == mode] = C @ X[:, modes == mode]
    return y


def fitted_rate(times: Array, log_norms: Array) -> float | None:
    if not np.isfinite(log_norms[times >= times[-1] / 2]).all():
        return None
    # Even steps, as the mesh crowds around switches; and a taper, so that the ends' phase matters little.
    even = np.linspace(0.5, 1, 2001)
    finite = np.isfinite(log_norms)
    values = np.interp(even * times[-1], times[finite], log_norms[finite])
    return float(np.polyfit(even, values, 1, w=np.sqrt(np.hanning(len(even))))[0] / times[-1])
