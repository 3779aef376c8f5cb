"""The degrees to try, with what each would cost."""

from math import comb

from bounds.methods.polynomial.squares import Squares
from bounds.numeric.goal import Complexity, Family, Goal, Method, Template

POWERS = (2, 3, 4, 6, 9)
# Even the least waits for the quick quadratic templates, which serve ranges and gains too.
LEAST_SECONDS, HOPELESS_SECONDS = 0.1, 60.0


def _accepts(goal: Goal) -> bool:
    """Decay alone, of a continuous switched loop with a dwell time, no delay and more than one state."""
    loop = goal.model.loop
    only_decay = goal.has_envelope and goal.spread[0] == goal.spread[1]
    switched = loop.rules.dwell_time > 0 and len(loop.modes) > 1
    return only_decay and switched and loop.size > 1 and not loop.span and not loop.sampled


def _templates(goal: Goal, critical_stay: float | None) -> list[Template]:
    loop = goal.model.loop
    templates = (_template(loop.size, len(loop.modes), power) for power in POWERS)
    return [template for template in templates if template.seconds < HOPELESS_SECONDS]


def _template(states: int, modes: int, power: int) -> Template:
    size, blocks = comb(states + power - 1, power), modes**2 + modes
    scalars = modes**2 * (size * (size + 1) // 2 - comb(states + 2 * power - 1, 2 * power))
    doubles = blocks * scalars * size**2
    seconds = LEAST_SECONDS + 1e-3 * blocks + doubles * (3e-9 * scalars + 1e-7 * size) + 4e-10 * scalars**3
    return Template(Complexity(Family.POLYNOMIAL, power, 0), seconds, 80 * doubles, Squares(power))


POLYNOMIAL = Method(_accepts, _templates)
