"""Tests a verdict against simulation. It can contradict a verdict, but never supply one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.claims import DecayClaim, FunctionalProof
from bounds.deadline import Deadline, OutOfTime
from bounds.exact import Array
from bounds.failures import NUMERICAL_FAILURES
from bounds.functional.along_run import FallingCheck
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.search.counterexample import Counterexample
from bounds.search.cycles import Worst
from bounds.signals import Signal, period, random_signal, shortest_stay, switch_count
from bounds.simulator import SimulationFailed, Start, Window, run
from certify.analysis.simulation import Trajectory, fitted_rate, horizon_of, record, respond, signal_of, start_of
from certify.problem import Problem, time_scale

MOST_SWITCHES = 300
V_SAMPLES = 16
ENVELOPE_ALLOWANCE = 1e-6
# A counterexample is replayed until it should have grown by e to this power.
REPLAY_GROWTH = 20.0
SWAMPED = "some runs were judged only up to the time when rounding errors could outgrow the response"


class Run(NamedTuple):
    """log((|X| + ‖U‖)/(its first value)) at `times`, with one column for each start."""

    label: str
    times: Array
    log_ratios: Array


@dataclass
class CrossCheck:
    runs: list[Run] = field(default_factory=list)
    violations: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    response: Trajectory | None = None
    replay: Trajectory | None = None
    V_evaluations: int = 0

    @property
    def count(self) -> int:
        return sum(run.log_ratios.shape[1] for run in self.runs)


class _Trust:
    """Until when a run shows the loop, and not the errors left from the larger values of the last delays."""

    def __init__(self) -> None:
        self.until = math.inf
        self._peaks: dict[int, Array] = {}

    def update(self, window: Window, log_norms: Array) -> None:
        index = round(window.edge_times[0] / window.model.time_unit)
        before = self._peaks.get(index - 1)
        self._peaks = {index: log_norms.max(axis=0)}
        if before is not None and self.until == math.inf:
            room = math.log(TOO_SENSITIVE / 10) - math.log(max(window.model.sensitivity, 1))
            lost = (log_norms + room < np.maximum(before, np.maximum.accumulate(log_norms))).any(axis=1)
            if lost.any():
                self.until = float(window.edge_times[max(int(np.argmax(lost)) - 1, 0)])


def cross_check(
    problem: Problem,
    model: Model,
    claims: Sequence[DecayClaim],
    worst: Worst | None,
    counterexample: Counterexample | None,
    deadline: Deadline,
    brief: bool = False,
) -> CrossCheck:
    """Simulate many signals from several starts; if `brief`, only the worst one.

    Every claim's envelope is tested on every run, and the first claim's V too.
    """
    check, rng = CrossCheck(), np.random.default_rng([problem.settings.get("seed", 0), 1])
    scale = time_scale(model.loop)
    rate = abs(worst.overall.rate) if worst else 1 / scale
    horizon = max(min(6 / max(rate, 1e-200), 20 * scale), 6 * float(model.loop.delay))
    horizon = max(horizon, min(3 * float(model.loop.dwell_time), 100 * scale)) if len(model.A) > 1 else horizon
    starts = _starts(problem, model, rng)
    trials = []
    if worst and not counterexample:
        signal = worst.overall.signal
        held = f"mode {signal[0][0] + 1} held, " * (len(signal) == 1)
        trials.append((f"{held}the worst signal found", signal, horizon))
    try:
        if counterexample:
            _replay(check, problem.name, model, counterexample, starts, deadline, brief)
        if not brief:
            shown = min(horizon_of(problem), 500 * scale)
            signal = signal_of(problem, shown)
            if shortest_stay(signal) < float(problem.loop.dwell_time) * (1 - 1e-9):
                check.notes.append(
                    "simulation.signal switches faster than the dwell time allows, so no verdict covers it"
                )
                check.response = respond(
                    problem.name, model, signal, start_of(problem), _capped(signal, shown, 5000), deadline
                )
            else:
                label, shown = (
                    "your signal" if problem.user_signal else "a random signal",
                    _capped(signal, shown, 5000),
                )
                check.response = record(
                    problem.name, _watch(check, label, model, signal, starts, shown, claims, deadline), shown
                )
            trials += [trial for trial in _trials(model, rng, scale, horizon) if trial[1] not in [t[1] for t in trials]]
        for label, signal, length in trials:
            for _ in _watch(check, label, model, signal, starts, _capped(signal, length), claims, deadline):
                pass
    except OutOfTime:
        check.notes.append("the time limit cut the simulations short")
    except SimulationFailed as failure:
        check.notes.append(f"the simulations stopped: {failure}")
    except (MemoryError, *NUMERICAL_FAILURES):
        check.notes.append("the simulations stopped: the loop is too large or beyond floating point")
    return check


def replay_horizon(model: Model, counterexample: Counterexample, growth: float, time_scales: float) -> float:
    """Long enough to grow by e^growth, unless that takes more than so many time scales or 20 switches each."""
    scale, cycle = time_scale(model.loop), period(counterexample.signal)
    least = max(8 * float(model.loop.delay), 8 * cycle if cycle < math.inf else 0)
    horizon = min(max(growth / counterexample.growth_rate, least), time_scales * scale)
    return float(f"{_capped(counterexample.signal, horizon, 20 * time_scales):.3g}")


def _capped(signal: Signal, horizon: float, switches: float = MOST_SWITCHES) -> float:
    return horizon / max(switch_count(signal, horizon) / switches, 1)


def _starts(problem: Problem, model: Model, rng: np.random.Generator) -> Start:
    """The user's start; a state alone; a state with a steady history; an oscillating history alone."""
    own, (_, _, n, m) = start_of(problem), model.B.shape
    states = model.state_unmap @ rng.standard_normal((n, 3)) * [1, 1, not model.delayed]
    levels = rng.standard_normal((m, 3)) / model.input_scale[:, None] * [0, 1, 1]

    def history(theta: Array) -> Array:
        assert own.history is not None
        given = np.broadcast_to(own.history(theta), (len(theta), m, 1))
        return np.concatenate([given, levels * np.cos(theta[:, None, None] * [0, 0, 5])], axis=2)

    return Start(np.hstack([own.states, states]), history, cells=4)


def _trials(
    model: Model, rng: np.random.Generator, scale: float, horizon: float
) -> Iterator[tuple[str, Signal, float]]:
    modes, dwell = len(model.A), float(model.loop.dwell_time)
    for mode in range(modes):
        yield f"mode {mode + 1} held", ((mode, None),), horizon
    if modes > 1:
        yield "the fastest switching", tuple((mode, dwell or scale / 20) for mode in range(modes)), horizon
        for typical in (scale / 4, scale):
            yield "a random signal", random_signal(rng, modes, dwell, typical, horizon), horizon


def _watch(
    check: CrossCheck,
    label: str,
    model: Model,
    signal: Signal,
    starts: Start,
    horizon: float,
    claims: Sequence[DecayClaim],
    deadline: Deadline,
) -> Iterator[Window]:
    """Pass on the run's windows, and enter the run in `check` with any violation that it shows."""
    proof = claims[0].proof if claims else None
    falling = (
        FallingCheck(proof.functional, float(model.loop.delay), signal, horizon)
        if isinstance(proof, FunctionalProof)
        else None
    )
    times, norms, next_sample, trust = [], [], 0.0, _Trust()
    try:
        for window in run(model, signal, starts, horizon, deadline):
            times.append(window.edge_times)
            norms.append(np.logaddexp(*window.log_norms()))
            trust.update(window, norms[-1])
            while falling and next_sample <= times[-1][-1]:
                edge = int(np.searchsorted(times[-1], next_sample))
                if times[-1][edge] > trust.until:
                    break
                next_sample = times[-1][edge] + horizon / V_SAMPLES
                check.V_evaluations += 1
                if not falling.holds_at(window, edge):
                    check.violations.append(f"V does not fall under {label}, at t = {times[-1][edge]:.4g}")
                    falling = None
            yield window
    finally:
        if times:
            sizes = np.concatenate(norms)
            sizes = sizes[:, np.isfinite(sizes[0])]
            result = Run(label, np.concatenate(times), sizes - sizes[0])
            check.runs.append(result)
            if claims and trust.until < math.inf and SWAMPED not in check.notes:
                check.notes.append(SWAMPED)
            for claim in claims:
                excess = result.log_ratios.max(axis=1) - log_envelope(claim, result.times)
                excess = excess[result.times <= trust.until]
                if excess.max() > ENVELOPE_ALLOWANCE:
                    when = result.times[np.argmax(excess > ENVELOPE_ALLOWANCE)]
                    check.violations.append(
                        f"the response leaves the certified envelope under {label}, at t = {when:.4g}"
                    )
                    break


def log_envelope(claim: DecayClaim, times: Array) -> Array:
    return _log(claim.overshoot) - float(claim.decay_rate) * times


def _log(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator)


def _replay(
    check: CrossCheck, name: str, model: Model, found: Counterexample, starts: Start, deadline: Deadline, brief: bool
) -> None:
    horizon = replay_horizon(model, found, REPLAY_GROWTH, 40 if brief else 400)
    assert starts.history is not None
    history = starts.history
    excited = Start(
        np.hstack([found.x0[:, None], starts.states[:, 1:]]), lambda theta: history(theta) * [0, 1, 1, 1], 4
    )
    windows = _watch(check, "the counterexample", model, found.signal, excited, horizon, (), deadline)
    check.replay = record(name, windows, horizon)
    result = check.runs[-1]
    measured = fitted_rate(result.times, result.log_ratios.max(axis=1))
    if found.growth_rate * horizon > REPLAY_GROWTH / 2 and (measured is None or measured < found.growth_rate / 2):
        check.violations.append(
            f"the counterexample does not grow at its stated rate when simulated ({measured or 0:.3g})"
        )
