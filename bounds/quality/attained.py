"""The largest gain from a load d to U + d that is found, with what attains it. The sensitivity is at least as large."""

from typing import NamedTuple

import numpy as np

from bounds.core.load import with_load
from bounds.core.signals import Signal
from bounds.numeric.model import Model, build_model
from bounds.quality.frequency import FrequencyResponse
from bounds.quality.opened import HeldLoop
from bounds.runtime.deadline import HALF, Deadline
from bounds.search.periodic_gain import largest_periodic_gain


class AttainedSensitivity(NamedTuple):
    """Under a cycle, `frequency` is that of the load's strongest part. With no signal, the load is a very fast one."""

    gain: float
    signal: Signal = ()
    frequency: float = 0.0


def largest_sensitivity(model: Model, deadline: Deadline, cycles: bool = True) -> AttainedSensitivity:
    """For a stable loop. Cycles get at most half of the time."""
    loop, best, frequencies = model.loop, AttainedSensitivity(1.0), []
    for mode in range(len(loop.modes)):
        gain, frequency = FrequencyResponse(HeldLoop(loop, mode, deadline=deadline)).peaks[0]
        frequencies.append(frequency)
        if mode in loop.rules.held and gain > best.gain:
            best = AttainedSensitivity(gain, ((mode, None),), frequency)
    with deadline.stage(HALF) as stage:
        if cycles and loop.rules.circuits:
            loaded = build_model(with_load(loop))
            peaks = np.array(frequencies) * loaded.time_unit
            if found := largest_periodic_gain(loaded, best.gain, peaks, stage, of_load=True):
                best = AttainedSensitivity(found[0], found[1], found[2] / loaded.time_unit)
    return best
