"""A counterexample, simulated: it must grow as stated."""

import math

import numpy as np

from bounds.core.signals import period
from bounds.numeric.candidates import Counterexample
from bounds.numeric.model import Model
from bounds.search.lost.corners import lost_horizon
from certify.analysis.crosscheck.watching import Watcher, capped
from certify.analysis.simulation import Trajectory, constant_start, fitted_rate, record, with_random_starts
from certify.building.problem import time_scale

# A counterexample is replayed until it should have grown by e to this power.
REPLAY_GROWTH = 20.0
CLOSE_SWINGS = 14  # the first of them are kept in enough detail to be plotted


def replay_horizon(model: Model, counterexample: Counterexample, growth: float, time_scales: float) -> float:
    """Long enough to grow by e^growth, unless that takes more than so many time scales or 20 switches each."""
    if counterexample.lost:
        return lost_horizon(model.loop, counterexample.signal)
    scale, cycle = time_scale(model.loop), period(counterexample.signal)
    least = 8 * max(float(model.loop.memory), cycle if cycle < math.inf else 0)
    horizon = min(max(growth / counterexample.growth_rate, least), time_scales * scale)
    return float(f"{capped(counterexample.signal, horizon, 20 * time_scales):.3g}")


def replayed(
    watcher: Watcher, name: str, model: Model, found: Counterexample, rng: np.random.Generator, brief: bool
) -> Trajectory:
    horizon = replay_horizon(model, found, REPLAY_GROWTH, 40 if brief else 400)
    starts = with_random_starts(constant_start(model.loop, found.x0, found.xc0), model, rng)
    swing = math.tau / abs(found.root.imag) if found.root and found.root.imag else 0.0
    close = min(CLOSE_SWINGS * swing + 2 * float(model.loop.span), horizon) if swing else 0.0
    # A swing that lasts many spans would otherwise be crossed in a few strides.
    marks = np.linspace(0, close, 12 * CLOSE_SWINGS) if swing > 4 * model.time_unit and not brief else ()
    windows = watcher.simulate(model, found.signal, starts, horizon, marks)
    trajectory = record(
        name, watcher.watch("the counterexample", model, found.signal, horizon, windows), horizon, close
    )
    result = watcher.runs[-1]
    measured = fitted_rate(result.times, result.log_ratios.max(axis=1))
    if found.growth_rate * horizon > REPLAY_GROWTH / 2 and (measured is None or measured < found.growth_rate / 2):
        watcher.violations.append(
            f"the counterexample does not grow at its stated rate when simulated ({measured or 0:.3g})"
        )
    return trajectory
