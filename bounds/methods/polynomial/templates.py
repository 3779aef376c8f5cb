"""The degrees to try, with what each would cost."""

from math import comb

from bounds.methods.polynomial.squares import Squares
from bounds.numeric.goal import Complexity, Family, Goal, Template

POWERS = (2, 3, 4, 6, 9)
# Even the least waits for the quick quadratic templates, which serve ranges and gains too.
LEAST_SECONDS, HOPELESS_SECONDS = 0.1, 60.0


def polynomial_templates(goal: Goal, critical_stay: float | None = None) -> list[Template]:
    loop = goal.model.loop
    only_decay = not goal.radius and goal.delays is None and not goal.gain and goal.spread[0] == goal.spread[1]
    if not only_decay or loop.span or loop.sampled or not loop.dwell_time or min(len(loop.modes), loop.size) == 1:
        return []
    templates = (_template(loop.size, len(loop.modes), power) for power in POWERS)
    return [template for template in templates if template.seconds < HOPELESS_SECONDS]


def _template(states: int, modes: int, power: int) -> Template:
    size, blocks = comb(states + power - 1, power), modes**2 + modes
    scalars = modes**2 * (size * (size + 1) // 2 - comb(states + 2 * power - 1, 2 * power))
    doubles = blocks * scalars * size**2
    seconds = LEAST_SECONDS + 1e-3 * blocks + doubles * (3e-9 * scalars + 1e-7 * size) + 4e-10 * scalars**3
    return Template(Complexity(Family.POLYNOMIAL, power, 0), seconds, 80 * doubles, Squares(power))
