"""Encloses a piece of the parameters' box in polytopes of plants: docs/theory/parameters.md."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bounds.core.boxes import Box
from bounds.core.loop import Loop
from bounds.core.parametric.bernstein import NotEnclosed, bounds_on, control_points
from bounds.core.parametric.family import Entries, Family, Parameter, functions_in
from bounds.core.parametric.rational import Rational, value_at
from bounds.core.statement import DelayRange
from bounds.verifier.balls import Refuted, require

Matrices = dict[str, Any]  # some fields of a mode
PLANT = ("A", "B", "W", "Z")


class Enclosure(NamedTuple):
    """Each of `loops` has one vertex of C, and `vertices` for the rest. Their delays are the proof's taps.

    Every true delay differs from its own among those by no more than `delays` does from `delays.about`. If `rigid`,
    they all differ by the same amount.
    """

    loops: list[Loop]
    delays: DelayRange | None
    rigid: bool


def enclosure(loop: Loop, piece: Sequence[Parameter]) -> Enclosure:
    """The `nominal` of each of the piece's parameters is where the proof takes the delays."""
    family = loop.family
    require(family is not None, "the loop has no parameters")
    assert family is not None
    named = [own.name for own in piece] == [own.name for own in family.parameters]
    require(named and all(own.low <= own.nominal <= own.high for own in piece), "the piece's ranges are malformed")
    box, moving = {own.name: (own.low, own.high) for own in piece}, {own.name for own in piece if own.varying}
    try:
        plants = [_vertices(mode, PLANT, box) for mode in family.modes]
        readings = [_vertices(mode, ("C",), box) for mode in family.modes]
        delays, rigid = _delays(family, piece, box, bool(moving & family.names_in("delays")))
    except NotEnclosed as failure:
        raise Refuted(f"the piece is not enclosed: {failure}") from None
    about = loop.at_parameters({own.name: own.nominal for own in piece})
    loops = [_polytope(about, plants, own) for own in _across(readings)]
    follows_mode = any(not np.array_equal(mode.C, family.modes[0].C) for mode in family.modes)
    require(
        not follows_mode or all(own.scheduled for own in loops), "the modes' C agree at a vertex, but not throughout"
    )
    if family.names_in("C"):
        require(not moving & family.names_in("C"), "a varying parameter in C is not covered")
        require(not loop.sampled, "a parameter in C is not covered under sampling")
    return Enclosure(loops, delays, rigid)


def _vertices(mode: Entries, matrices: Sequence[str], box: Box) -> list[Matrices]:
    functions = functions_in(*(getattr(mode, name) for name in matrices))
    values = (dict(zip(functions, point)) for point in control_points(functions, box))
    moved = (mode.mapped(own.get) for own in values)
    return [{name: getattr(own, name) for name in matrices} for own in moved]


def _across(lists: list[list[Matrices]]) -> list[list[Matrices]]:
    """Choices of one vertex for each mode, in which every vertex of every mode occurs."""
    return [[own[k % len(own)] for own in lists] for k in range(max(map(len, lists)))]


def _polytope(about: Loop, plants: list[list[Matrices]], readings: list[Matrices]) -> Loop:
    modes = tuple(replace(mode, **own) for mode, own in zip(about.modes, readings))
    vertices = tuple(tuple(replace(mode, **own) for mode, own in zip(modes, choice)) for choice in _across(plants))
    return replace(about, modes=modes, vertices=vertices)


def _delays(family: Family, piece: Sequence[Parameter], box: Box, varying: bool) -> tuple[DelayRange | None, bool]:
    if not family.functions("delays"):
        # A claim's range of delays is a shift from this figure, and the judge takes it at the nominal values.
        require(
            not isinstance(family.delay, Rational), "the top-level delay has a parameter, and the plant's have none"
        )
        return None, True
    values, distinct = {own.name: own.nominal for own in piece}, {d for mode in family.modes for d in mode.delays.flat}
    spans = {delay: bounds_on(delay, box) for delay in distinct}
    require(min(low for low, _ in spans.values()) >= 0, "a delay is not shown to stay at 0 or above")
    # A proof has one gap for each of the plant's delays, which it tells apart by their values.
    taps = {delay: value_at(delay, values) for delay in distinct}
    require(len(set(taps.values())) == len(distinct), "two different delays agree where the proof takes them")
    errors, about = [end - taps[delay] for delay in distinct for end in spans[delay]], value_at(family.delay, values)
    rigid = not any(isinstance(first - second, Rational) for first, second in product(distinct, repeat=2))
    return DelayRange(about + min(errors), about + max(errors), Fraction(about), varying), rigid
