"""Tests a verdict against simulation. It can contradict a verdict, but never supply one."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import fraction
from bounds.core.points import is_envelope
from bounds.core.signals import Signal, allowed_signal, typical_stay, within_rules
from bounds.core.statement import Statement
from bounds.cover.worst_case import Seen
from bounds.numeric.candidates import Counterexample, Worst
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.simulator import Disturbance, SimulationFailed
from bounds.verifier.judge import SETS, entails
from certify.analysis.crosscheck.clipped_runs import ClippedRuns, clipped_runs
from certify.analysis.crosscheck.disturbed_runs import disturbed, unit_step
from certify.analysis.crosscheck.range_runs import check_ranges, check_worst_case
from certify.analysis.crosscheck.replay import replayed
from certify.analysis.crosscheck.watching import Run, Watcher, capped
from certify.analysis.simulation import (
    Trajectory,
    horizon_of,
    record,
    signal_of,
    signal_warning,
    start_of,
    with_random_starts,
)
from certify.building.problem import Problem, time_scale

Trial = tuple[str, Signal]
MANY_STATES = 50  # beyond this, runs at other delays would take a third of the whole check
GRID = 16  # times in one span at which a loop of many states may switch at random
SHOWN_SCALES = np.array([1e-6, 500])  # the shortest and the longest response in a report


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """`runs` are of the loop as given, undisturbed. `further` labels each run at another delay or with a disturbance.

    `step` is the response from rest to a unit step in every entry of w, under the signal of `response`. Only
    `response` and the `clipped` runs have any limits.
    """

    runs: tuple[Run, ...] = ()
    violations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    response: Trajectory | None = None
    replay: Trajectory | None = None
    step: Trajectory | None = None
    further: tuple[str, ...] = ()
    V_evaluations: int = 0
    clipped: ClippedRuns = field(default_factory=ClippedRuns)

    @property
    def count(self) -> int:
        return sum(run.log_ratios.shape[1] for run in self.runs) + len(self.further)


def cross_check(
    problem: Problem,
    model: Model,
    claims: Sequence[Claim],
    worst: Worst | None,
    counterexample: Counterexample | None,
    deadline: Deadline,
    brief: bool = False,
    peak: tuple[Signal, Disturbance] | None = None,
    slowest: Seen | None = None,
) -> CrossCheck:
    """Simulate many signals from several starts; if `brief`, only the worst one.

    `peak` is the signal and the w of the largest gain found, and `slowest` the worst case within any
    parameters' ranges.
    """
    watcher = Watcher([claim for claim in claims if is_envelope(claim)], deadline)
    session = _Session(problem, model, watcher, worst)
    limited = model.loop.controller.limits and not brief
    clipped = clipped_runs(problem, model, claims, worst, deadline) if limited else ClippedRuns()
    try:
        if counterexample:
            session.replay = replayed(watcher, problem.name, model, counterexample, session.rng, brief)
        if not brief:
            session.respond()
        session.try_signals(with_worst=not counterexample, brief=brief)
        session.try_ranges([claim for claim in claims if claim.said.keys() & SETS and not claim.gain])
        if slowest:
            session.further += check_worst_case(watcher, model.loop, claims, slowest, session.starts, session.horizon)
        if model.loop.disturbances and watcher.claims and not brief:
            gains = (claim for claim in claims if claim.gain)
            session.disturb([own for own in gains if entails(model.loop, [own], Statement(gain=own.gain))], peak)
    except OutOfTime:
        watcher.note("the time limit cut the simulations short")
    except SimulationFailed as failure:
        watcher.note(f"the simulations stopped: {failure}")
    except (MemoryError, *NUMERICAL_FAILURES):
        watcher.note("the simulations stopped: the loop is too large or beyond floating point")
    watcher.violations += clipped.violations
    session.response = clipped.response if limited else session.response
    return replace(session.result(), clipped=clipped)


class _Session:
    """The runs of one cross-check. What has been found stays when a later run fails."""

    def __init__(self, problem: Problem, model: Model, watcher: Watcher, worst: Worst | None) -> None:
        self.problem, self.model, self.watcher, self.worst = problem, model, watcher, worst
        self.rng, self.scale = np.random.default_rng([problem.settings.get("seed", 0), 1]), time_scale(model.loop)
        self.starts = with_random_starts(start_of(problem), model, self.rng)
        self.response: Trajectory | None = None
        self.replay: Trajectory | None = None
        self.step: Trajectory | None = None
        self.further: list[str] = []

        loop = model.loop
        self.settling = 6 / max(abs(worst.overall.rate), 1e-200) if worst else 6 * self.scale
        stays = min(3 * typical_stay(loop.rules), 100 * self.scale) if len(loop.modes) > 1 else 0.0
        self.horizon = max(min(self.settling, 20 * self.scale), 6 * float(loop.memory), stays)

    def result(self) -> CrossCheck:
        watcher = self.watcher
        found = tuple(watcher.runs), tuple(dict.fromkeys(watcher.violations)), tuple(watcher.notes)
        return CrossCheck(*found, self.response, self.replay, self.step, tuple(self.further), watcher.V_evaluations)

    def respond(self) -> None:
        signal, horizon, breach = self._shown(float(np.clip(horizon_of(self.problem), *SHOWN_SCALES * self.scale)))
        elsewhere = bool(self.problem.simulated_point)
        model = build_model(self.problem.simulated.loop) if elsewhere else self.model
        windows = self.watcher.simulate(model, signal, self.starts, horizon, cells=100)
        if elsewhere:
            self.watcher.note("the response is drawn at the point that `simulation` names, not for the loop as given")
        elif not breach:
            label = "your signal" if self.problem.user_signal else "a random signal"
            windows = self.watcher.watch(label, self.model, signal, horizon, windows)
        if breach:
            self.watcher.note(breach)
        self.response = record(self.problem.name, windows, horizon)

    def try_signals(self, with_worst: bool, brief: bool) -> None:
        trials = []
        if self.worst and with_worst:
            signal = self.worst.overall.signal
            trials.append((f"mode {signal[0][0] + 1} held, " * (len(signal) == 1) + "the worst signal found", signal))
        if not brief:
            known = [signal for _, signal in trials]
            trials += [
                trial for trial in _trials(self.model, self.rng, self.scale, self.horizon) if trial[1] not in known
            ]
        for label, signal in trials:
            horizon = capped(signal, self.horizon)
            windows = self.watcher.simulate(self.model, signal, self.starts, horizon)
            deque(self.watcher.watch(label, self.model, signal, horizon, windows), maxlen=0)

    def try_ranges(self, claims: Sequence[Claim]) -> None:
        """A range that was asked for gets each held mode too."""
        held: list[Signal] = [((mode, None),) for mode in self.model.loop.rules.held]
        required = {"delay", "varying_delay", "spread"} & self.problem.requirements.keys()
        if claims and not required and self.model.loop.size > MANY_STATES:
            self.watcher.note("with so many states, the ends of the tolerated delay were not simulated")
            return
        trials = _trials(self.model, self.rng, self.scale, self.horizon)
        first = self.worst.overall.signal if self.worst else next(trials)[1]
        signals = list(dict.fromkeys([first, *(held if required else ())]))
        for label in check_ranges(self.watcher, self.model.loop, claims, signals, self.starts, self.horizon, self.rng):
            self.further.append(label)

    def disturb(self, claims: Sequence[Claim], peak: tuple[Signal, Disturbance] | None) -> None:
        signal, horizon, breach = self._shown(float(f"{max(self.horizon, min(self.settling, 100 * self.scale)):.2g}"))
        label = "a step disturbance"
        windows = disturbed(
            self.watcher, label, self.model, () if breach else claims, signal, unit_step(self.model), horizon
        )
        self.step = record(self.problem.name, windows, horizon)
        self.further.append(label)
        if peak and claims:
            label, horizon = "the worst disturbance found", capped(peak[0], min(5 * self.settling, 200 * self.scale))
            deque(disturbed(self.watcher, label, self.model, claims, *peak, horizon), maxlen=0)
            self.further.append(label)

    def _shown(self, horizon: float) -> tuple[Signal, float, str | None]:
        """The signal of the report's figures, how long to run it, and a warning if the rules forbid it."""
        signal = signal_of(self.problem, horizon)
        return signal, capped(signal, horizon, 5000), signal_warning(self.problem)


def _trials(model: Model, rng: np.random.Generator, scale: float, horizon: float) -> Iterator[Trial]:
    rules, count = model.loop.rules, len(model.A)
    for mode in rules.held:
        yield f"mode {mode + 1} held", ((mode, None),)
    if rules.circuits:
        order = range(count) if rules.may_cycle(range(count)) else max(rules.circuits, key=len)
        # Under far shorter stays, a run would end before the loop had moved.
        fastest = tuple((mode, 0.0 if rules.stays[mode].least > scale / 1e4 else scale / 20) for mode in order)
        yield "the fastest switching", tuple((mode, float(stay)) for mode, stay in within_rules(rules, fastest))
    for typical in (scale / 4, scale) if any(rules.successors) else ():
        signal = allowed_signal(rng, rules, typical, horizon)
        yield "a random signal", _on_grid(signal, model) if model.loop.size > MANY_STATES and model.delayed else signal


def _on_grid(signal: Signal, model: Model) -> Signal:
    """Each new width of a cell costs the simulator a matrix exponential, so these stays make the widths repeat."""
    step, stays = model.time_unit / GRID, model.loop.rules.stays
    return tuple(
        (mode, stay and float(stays[mode].nearest(fraction(math.ceil(stay / step) * step)))) for mode, stay in signal
    )
