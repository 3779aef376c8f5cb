"""Watches simulated runs for anything that a proof of decay rules out."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.claims import Claim, FunctionalProof
from bounds.core.exact import Array
from bounds.core.signals import Signal, switch_count
from bounds.methods.functional.along_run import FallingCheck
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.runtime.deadline import Deadline
from bounds.simulator import Start, Window, follows_readings, run
from certify.analysis.simulation import thinned

MOST_SWITCHES = 300
MOST_PERIODS = 30_000  # beyond them, very short periods are left to the continuous limit
PLOTTED = 2000
ENVELOPE_ALLOWANCE = 1e-6
SWAMPED = "some runs were judged only up to the time when rounding errors could outgrow the response"
UNSAMPLED = "the sample time is too short to step through, so some runs used the continuous controller"


class Run(NamedTuple):
    """log((|ξ| + ‖U‖)/(its first value)) at `times`, with one column for each start."""

    label: str
    times: Array
    log_ratios: Array


class Watcher:
    """Collects runs, violations and notes. Every claim's envelope is tested on every run, and one functional too."""

    def __init__(self, claims: Sequence[Claim], deadline: Deadline) -> None:
        self.claims, self.deadline, self.V_evaluations = claims, deadline, 0
        self.runs: list[Run] = []
        self.violations: list[str] = []
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def simulate(
        self, model: Model, signal: Signal, start: Start, horizon: float, marks: Array | tuple[()] = (), cells: int = 50
    ) -> Iterator[Window]:
        """A run that is not judged here."""
        if model.period and not follows_readings(model, horizon, MOST_PERIODS):
            self.note(UNSAMPLED)
        return run(model, signal, start, horizon, self.deadline, marks, cells, MOST_PERIODS)

    def watch(
        self, label: str, model: Model, signal: Signal, horizon: float, windows: Iterator[Window]
    ) -> Iterator[Window]:
        """Pass on the run's windows, and enter the run with any violation that it shows, even if it ends early."""
        falling, times, norms = self._falling(model, signal, horizon), [], []
        try:
            for window in windows:
                times.append(window.edge_times)
                norms.append(np.logaddexp(*window.log_norms()))
                if falling:
                    falling.follow(window)
                yield window
        finally:
            if times:
                self._judge(label, model, np.concatenate(times), np.concatenate(norms), falling)

    def _falling(self, model: Model, signal: Signal, horizon: float) -> FallingCheck | None:
        proof = next((claim.proof for claim in self.claims if isinstance(claim.proof, FunctionalProof)), None)
        if proof is None or (model.period and not follows_readings(model, horizon, MOST_PERIODS)):
            return None
        return FallingCheck(proof.functional, model, signal, horizon)

    def _judge(self, label: str, model: Model, times: Array, norms: Array, falling: FallingCheck | None) -> None:
        norms = norms[:, np.isfinite(norms[0])]
        ratios, plotted = norms - norms[0], thinned(times, times[-1] / PLOTTED)
        self.runs.append(Run(label, times[plotted], ratios[plotted]))
        if not self.claims:
            return
        until = trusted_until(model, times, norms)
        if until < math.inf:
            self.note(SWAMPED)
        if falling:
            self.V_evaluations += sum(time <= until for time in falling.times)
            if falling.failed_at is not None and falling.failed_at <= until:
                self.violations.append(f"V does not fall under {label}, at t = {falling.failed_at:.4g}")
        envelope = np.min([log_envelope(claim, times) for claim in self.claims], axis=0)
        outside = (ratios.max(axis=1) - envelope > ENVELOPE_ALLOWANCE) & (times <= until)
        if outside.any():
            when = times[np.argmax(outside)]
            self.violations.append(f"the response leaves the certified envelope under {label}, at t = {when:.4g}")


def trusted_until(model: Model, times: Array, log_norms: Array) -> float:
    """Until when a run shows the loop, and not the errors left from the larger values of the last two spans."""
    spans = np.maximum(np.ceil(times / (model.time_unit * max(model.period, 1)) - 1e-9), 1)
    distinct, firsts, ranks = np.unique(spans, return_index=True, return_inverse=True)
    sizes = np.maximum(log_norms, log_norms[np.isfinite(log_norms)].min() - 100)
    # Lifting each span above those before it restarts the running maximum there.
    lift = ranks[:, None] * np.ptp(sizes)
    peaks = np.maximum(np.maximum.accumulate(sizes + lift) - lift, np.maximum.reduceat(sizes, firsts)[ranks - 1])
    room = math.log(TOO_SENSITIVE / 10) - math.log(max(model.sensitivity, 1))
    lost = (sizes + room < peaks).any(axis=1) & (distinct[ranks - 1] == spans - 1)
    return float(times[max(int(np.argmax(lost)) - 1, 0)]) if lost.any() else math.inf


def capped(signal: Signal, horizon: float, switches: float = MOST_SWITCHES) -> float:
    return horizon / max(switch_count(signal, horizon) / switches, 1)


def log_envelope(claim: Claim, times: Array) -> Array:
    return _log(claim.overshoot) - float(claim.decay_rate) * times


def _log(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator)
