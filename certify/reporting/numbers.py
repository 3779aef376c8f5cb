"""Proved numbers are written exactly, or else rounded to the side on which the claim stays true."""

import math
from fractions import Fraction

from bounds.core.exact import fraction, round_down, round_up
from certify.common.text import decimal, json_number


def lower(value: Fraction | float, digits: int = 5) -> str:
    """For a lower bound, such as a decay rate."""
    return decimal(round_down(value, digits))


def upper(value: Fraction | float, digits: int = 5) -> str:
    """For an upper bound, such as an overshoot."""
    return decimal(round_up(value, digits))


def json_towards(value: Fraction, direction: float) -> float | str:
    """For JSON: the nearest double that prints as `value`, or as a decimal beyond it in that direction."""
    number = json_number(value)
    if isinstance(number, str) or (fraction(number) - value) * int(math.copysign(1, direction)) >= 0:
        return number
    return math.nextafter(number, math.copysign(math.inf, direction))


def json_lower(value: Fraction) -> float | str:
    return json_towards(value, -1)


def json_upper(value: Fraction) -> float | str:
    return json_towards(value, 1)


def disc(centre: complex, radius: float) -> str:
    """A disc with a short centre that contains the given one."""
    step = Fraction(10) ** (math.floor(math.log10(radius)) - 1)
    exact = (Fraction(centre.real), abs(Fraction(centre.imag)))
    real, imaginary = (round(part / step) * step for part in exact)
    widened = Fraction(radius) + abs(real - exact[0]) + abs(imaginary - exact[1])
    return f"within {upper(widened, 2)} of {decimal(real)}" + (f" ± {decimal(imaginary)}j" if imaginary else "")
