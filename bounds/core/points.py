"""The points of a statement's box, each of which is one plain loop."""

from fractions import Fraction

from bounds.core.boxes import Point
from bounds.core.loop import Loop
from bounds.core.quantities import SPREAD, TRUE_DELAY
from bounds.core.statement import Statement

AXES = (SPREAD, TRUE_DELAY)


def given_point(loop: Loop) -> dict[str, Fraction]:
    return {axis.name: axis.given(loop) for axis in AXES}


def at_point(loop: Loop, point: Point) -> Loop:
    """Under the same controller. What the point leaves out stays as given."""
    for axis in AXES:
        loop = axis.at(loop, point[axis.name]) if axis.name in point else loop
    return loop


def moving_axes(statement: Statement) -> list[str]:
    """Those along which the loop may move in time, so that one proof must cover all of each."""
    return [TRUE_DELAY.name] if statement.delays and statement.delays.varying else []


def is_envelope(statement: Statement) -> bool:
    """Whether it bounds the response of the loop as given, and of no other."""
    return bool(statement.overshoot) and statement.said.keys() <= {"decay_rate", "overshoot"}
