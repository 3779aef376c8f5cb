"""Responses from rest to a disturbance, which must respect any proved gain."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bounds.core.claims import Claim
from bounds.core.signals import Signal
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.simulator import Disturbance, Start, Window
from certify.analysis.crosscheck.watching import Watcher

# The norms are integrated from samples.
GAIN_ALLOWANCE = 1.02
MOST_SWINGS = 40


def unit_step(model: Model) -> Disturbance:
    """In every entry of w at once."""
    return Disturbance((0.0,), np.ones((1, model.loop.disturbances, 1)))


def disturbed(
    watcher: Watcher,
    label: str,
    model: Model,
    claims: Sequence[Claim],
    signal: Signal,
    disturbance: Disturbance,
    horizon: float,
) -> Iterator[Window]:
    """Pass on the windows of the response to one w. Up to any time, ‖z‖ must be within the gain times ‖w‖."""
    swings = horizon * max(map(abs, disturbance.frequencies)) / math.tau
    horizon, cells = horizon / max(swings / MOST_SWINGS, 1), 100 + 10 * math.ceil(min(swings, MOST_SWINGS))
    times, log_z = [], []
    for window in watcher.simulate(model, signal, Start.at_rest(model, disturbance), horizon, cells=cells):
        samples = window.samples()
        with np.errstate(divide="ignore"):
            log_z.append(np.log(np.linalg.norm(samples.outputs[:, :, 0], axis=1)) + window.log_scale[0])
        times.append(samples.times)
        yield window

    gains = [claim.gain for claim in claims]
    if gains and model.sensitivity < TOO_SENSITIVE / 10:
        time, gain = np.concatenate(times), float(min(gains))
        z = np.exp(np.minimum(np.concatenate(log_z) - math.log(gain), 300))
        squares = np.array([z**2, (disturbance.at(time)[:, :, 0] ** 2).sum(axis=1)])
        output, given = np.cumsum((squares[:, 1:] + squares[:, :-1]) * np.diff(time), axis=1)
        if ((output > GAIN_ALLOWANCE**2 * given) & (time[1:] > horizon / 4)).any():
            watcher.violations.append(f"the response to {label} exceeds the certified disturbance gain")
