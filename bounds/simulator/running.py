"""The simulator's entry point."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import Signal, schedule
from bounds.numeric.model import Model
from bounds.numeric.undelayed import time_scale
from bounds.runtime.deadline import Deadline
from bounds.simulator.clipping import ClippedEquations
from bounds.simulator.equations import Equations
from bounds.simulator.sampling import run_sampled
from bounds.simulator.start import Course, Start
from bounds.simulator.stepping import run_continuous
from bounds.simulator.window import Window

MOST_PERIODS = 2_000_000
MOST_STORED = 200_000
FINE = 1e-4  # of the loop's time scale

_equations_of = lru_cache(maxsize=1)(Equations)
_clipped_equations_of = lru_cache(maxsize=1)(ClippedEquations)


def run(
    model: Model,
    signal: Signal,
    start: Start,
    horizon: float,
    deadline: Deadline,
    marks: Sequence[float] | Array = (),
    resolution: int = 50,
    most_periods: int = MOST_PERIODS,
    clipped: bool = False,
) -> Iterator[Window]:
    """Simulate to the horizon, with an edge at each of `marks`.

    A span much shorter than the dynamics is crossed many at a time, so windows need not be adjacent; at
    least `resolution` cells come out. Any limits apply only if the run is `clipped`, and it then has one solution.
    """
    unit, (starts, modes) = model.time_unit, schedule(signal, horizon)
    course = Course(starts / unit, modes, np.asarray(marks) / unit, horizon / unit, resolution)
    clipped = clipped and bool(model.loop.controller.limits)
    if follows_readings(model, horizon, most_periods):
        yield from run_sampled(_equations_of(model, start.frequencies), course, start, deadline, clipped)
    else:
        equations = (_clipped_equations_of if clipped else _equations_of)(model, start.frequencies)
        yield from run_continuous(equations, course, start, deadline)


def follows_readings(model: Model, horizon: float, most_periods: int = MOST_PERIODS) -> bool:
    """Whether `run` steps through each period. Too many very short ones are simulated as their continuous limit."""
    if not model.period:
        return False
    loop, period = model.loop, float(model.loop.sample_time)
    affordable = horizon <= most_periods * period and loop.span <= MOST_STORED * loop.sample_time
    return affordable or period > FINE * time_scale(loop)
