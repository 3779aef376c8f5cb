"""How the forms of a `PeriodicProof` may depend on the phase, the mode and the time since the last switch."""

from fractions import Fraction
from itertools import pairwise

from bounds.core.loop import ZERO
from bounds.numeric.goal import Goal
from bounds.verifier.stepped.flow import Stage


def shifts_of(goal: Goal) -> tuple[Fraction, Fraction]:
    """The least and the most that is added to the plant's delays."""
    return (goal.delays.low - goal.delays.about, goal.delays.high - goal.delays.about) if goal.delays else (ZERO, ZERO)


def knots_for(goal: Goal, cells: int) -> tuple[Fraction, ...]:
    """The phases at which an input can first or last arrive, and enough more that no cell is over h/cells long."""
    loop, h = goal.model.loop, goal.model.loop.sample_time
    arrivals = sorted({ZERO, h, *((delay + shift) % h for delay in loop.plant_delays for shift in shifts_of(goal))})
    # A sliver of a cell would need a slope that doubles cannot hold. The next cell then covers both inputs.
    kept = [ZERO, *(b for a, b in pairwise(arrivals[:-1]) if min(b - a, h - b) > h / 10**6), h]
    knots = [ZERO]
    for start, end in pairwise(kept):
        parts = -((start - end) * cells // h)
        knots += [start + (end - start) * k / parts for k in range(1, parts + 1)]
    return tuple(knots)


def common_stages(modes: int, knots: tuple[Fraction, ...]) -> tuple[Stage, ...]:
    """One form for every mode."""
    cells = len(knots) - 1
    return tuple(Stage(tuple(range(modes)), cell, (cell + 1) % cells, (cell,) * modes) for cell in range(cells))


def clock_stages(modes: int, knots: tuple[Fraction, ...], dwell: Fraction) -> tuple[Stage, ...]:
    """A form for each mode and each count of cells for which switches are still barred. No cell may exceed `dwell`."""
    lengths = [end - start for start, end in pairwise(knots)]
    cells = len(lengths)

    def barred(cell: int) -> int:
        periods, left = divmod(dwell, knots[-1])
        count = 0
        while (left := left - lengths[(cell + count) % cells]) >= 0:
            count += 1
        return periods * cells + count

    entries = [barred(cell) for cell in range(cells)]
    clocks = {((cell + k) % cells, count - k) for cell, count in enumerate(entries) for k in range(count)}
    clocks |= {(cell, 0) for cell in range(cells)}
    keys = [(mode, *clock) for mode in range(modes) for clock in sorted(clocks)]
    index = {key: place for place, key in enumerate(keys)}

    def stage(mode: int, cell: int, count: int) -> Stage:
        exits = tuple(index[other, cell, 0 if other == mode else entries[cell]] for other in range(modes))
        return Stage((mode,), cell, index[mode, (cell + 1) % cells, max(count - 1, 0)], () if count else exits)

    return tuple(stage(*key) for key in keys)
