"""How the forms of a `PeriodicProof` may depend on the phase, the mode and the time since the last switch."""

from fractions import Fraction
from itertools import pairwise

from bounds.core.loop import ZERO
from bounds.core.rules import Rules, Stay
from bounds.numeric.goal import Goal
from bounds.verifier.stepped.stages import Stage

Clock = tuple[int, int, int]  # the cell, how many are still barred, and how many more the stay can last
ENDLESS = -1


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


def clock_stages(rules: Rules, knots: tuple[Fraction, ...]) -> tuple[Stage, ...]:
    """A form for each mode, each count of cells for which switches are still barred, and each of cells still to go."""
    lengths = [end - start for start, end in pairwise(knots)]
    cells, modes = len(lengths), range(len(rules.stays))

    def fitting(cell: int, time: Fraction) -> tuple[int, Fraction]:
        """How many cells from this one on fit into that time, and what is left of it."""
        periods, left = divmod(time, knots[-1])
        count = 0
        while left >= (length := lengths[(cell + count) % cells]):
            count, left = count + 1, left - length
        return periods * cells + count, left

    def entry(stay: Stay, cell: int) -> Clock:
        if stay.longest is None:
            return cell, fitting(cell, stay.least)[0], ENDLESS
        whole, left = fitting(cell + 1, stay.longest)
        to_go = whole + bool(left)
        return cell, min(fitting(cell, stay.least)[0], to_go), to_go

    def later(cell: int, barred: int, to_go: int) -> Clock | None:
        return ((cell + 1) % cells, max(barred - 1, 0), max(to_go - 1, ENDLESS)) if to_go else None

    entries, found = [[entry(stay, cell) for cell in range(cells)] for stay in rules.stays], set()
    for mode in modes:
        for clock in entries[mode]:
            while (mode, clock) not in found:
                found.add((mode, clock))
                clock = later(*clock) or clock
    index = {key: place for place, key in enumerate(sorted(found))}

    def stage(mode: int, clock: Clock) -> Stage:
        (cell, barred, _), then, following = clock, later(*clock), rules.successors[mode]
        exits = tuple(index[(k, entries[k][cell]) if k in following else (mode, clock)] for k in modes)
        return Stage((mode,), cell, index[mode, then] if then else None, () if barred else exits)

    return tuple(stage(*key) for key in index)
