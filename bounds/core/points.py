"""The points of a statement's box, each of which is one plain loop."""

from dataclasses import replace
from fractions import Fraction

from bounds.core.boxes import Point
from bounds.core.loop import Loop
from bounds.core.parametric.family import Parameter
from bounds.core.quantities import SPREAD, TRUE_DELAY
from bounds.core.statement import Statement

AXES = (SPREAD, TRUE_DELAY)


def parameters_of(loop: Loop) -> tuple[Parameter, ...]:
    return loop.family.parameters if loop.family else ()


def values_at(loop: Loop, point: Point) -> dict[str, Fraction]:
    """Of the parameters, by name."""
    return {own.name: point.get(own.axis, own.nominal) for own in parameters_of(loop)}


def given_point(loop: Loop) -> dict[str, Fraction]:
    return {axis.name: axis.given(loop) for axis in AXES} | {own.axis: own.nominal for own in parameters_of(loop)}


def only_at(loop: Loop, point: Point) -> Loop:
    """Under the same controller. What the point leaves out stays as given, and each parameter's range is one value."""
    for axis in AXES:
        loop = axis.at(loop, point[axis.name]) if axis.name in point else loop
    if loop.family is None:
        return loop
    values = values_at(loop, point)
    fixed = tuple(Parameter(name, value, value, value) for name, value in values.items())
    return replace(loop.at_parameters(values), family=loop.family._replace(parameters=fixed))


def at_point(loop: Loop, point: Point) -> Loop:
    """The same, as a plain loop."""
    return only_at(loop, point).nominal


def moving_axes(statement: Statement) -> list[str]:
    """Those along which the loop may move in time, so that one proof must cover all of each."""
    delay = [TRUE_DELAY.name] if statement.delays and statement.delays.varying else []
    return delay + [own.axis for own in statement.parameters if own.varying]


def is_envelope(statement: Statement) -> bool:
    """Whether it bounds the response of the loop as given, and of no other."""
    return bool(statement.overshoot) and statement.said.keys() <= {"decay_rate", "overshoot"}
