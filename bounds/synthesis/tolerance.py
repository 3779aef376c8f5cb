"""How much error in the delay a stable loop seems to bear, so that a new controller can be held to the same."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from bounds.core.exact import round_down
from bounds.core.quantities import TRUE_DELAY
from bounds.core.signals import Signal
from bounds.numeric.bisection import bisect
from bounds.numeric.candidates import QUICK
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.fastest import worst_signals
from bounds.synthesis.population import population_of
from bounds.synthesis.scenario import Scenario

FARTHEST = 3  # times the longest delay; tolerance beyond both this and the time scale is not worth any speed
BISECTIONS = 4


class Tolerance(NamedTuple):
    """Estimates. `error` is what a small-gain proof reaches, and `edges` are the farthest true delays found stable."""

    error: float
    edges: tuple[Fraction, ...]
    decay_rate: float


def tolerance_of(model: Model, time_scale: float, cycles: Sequence[Signal], deadline: Deadline) -> Tolerance | None:
    """None if the loop seems unstable as it is."""
    loop, population = model.loop, population_of(model, [model.loop.controller])
    (rate,), figures = Scenario(model, time_scale, loop.delay).assess(population, cycles)
    if not rate < 0:
        return None
    farthest = max(FARTHEST * float(loop.span), time_scale)
    error = min(float(figures.delay_error[0]), farthest)

    def edge(sign: int, room: float) -> Fraction:
        def at(distance: float) -> Fraction:
            return max(loop.delay + sign * round_down(distance, 3), TRUE_DELAY.least(loop))

        def stable(signals: Sequence[Signal], distance: float) -> bool:
            deadline.check()
            return bool(Scenario(model, time_scale, at(distance)).assess(population, signals)[0][0] < 0)

        reached = _reach(partial(stable, cycles), error / 2, room)
        # Other cycles are the worst at the edge than at the given delay.
        worst = worst_signals(build_model(TRUE_DELAY.at(loop, at(reached))), QUICK, deadline)
        if worst.overall.rate > 0:
            reached = _reach(partial(stable, [cycle.signal for cycle in worst.cycles]), reached / 2, reached)
        return at(reached)

    edges = {edge(-1, float(loop.delay - TRUE_DELAY.least(loop))), edge(1, farthest)} - {loop.delay}
    return Tolerance(error, tuple(sorted(edges)), -float(rate))


def _reach(stable: Callable[[float], bool], first: float, room: float) -> float:
    """The farthest distance found stable before the first that is not."""
    low, high = 0.0, min(max(first, 1e-6 * room), room)
    while low < room and stable(high):
        low, high = high, min(2 * high, room)
    return bisect(stable, low, high, most_steps=BISECTIONS)[0] if low < room else low
