"""The degrees to try, with what each would cost."""

from math import comb

from bounds.methods.polynomial.squares import Squares
from bounds.numeric.goal import Goal, Rung

POWERS = (2, 3, 4, 6, 9)
FIRST_LEVEL = 10  # above every fan's, as these are the sharper once there is a dwell time
# Even the least waits for the cheap quadratic shapes, which serve ranges and gains too.
LEAST_SECONDS, HOPELESS_SECONDS = 0.1, 60.0


def polynomial_ladder(goal: Goal, pace: float | None = None) -> list[Rung]:
    loop = goal.model.loop
    only_decay = goal.radius is None and goal.delays is None and goal.gain is None and goal.spread[0] == goal.spread[1]
    if not only_decay or loop.span or loop.sampled or not loop.dwell_time or min(len(loop.modes), loop.size) == 1:
        return []
    rungs = (_rung(loop.size, len(loop.modes), power) for power in POWERS)
    return [rung for rung in rungs if rung.seconds < HOPELESS_SECONDS]


def _rung(states: int, modes: int, power: int) -> Rung:
    size, blocks = comb(states + power - 1, power), modes**2 + modes
    scalars = modes**2 * (size * (size + 1) // 2 - comb(states + 2 * power - 1, 2 * power))
    doubles = blocks * scalars * size**2
    seconds = LEAST_SECONDS + 1e-3 * blocks + doubles * (3e-9 * scalars + 1e-7 * size) + 4e-10 * scalars**3
    return Rung((2, FIRST_LEVEL + power, 0), seconds, 80 * doubles, Squares(power))
