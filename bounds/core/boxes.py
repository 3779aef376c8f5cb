"""Closed boxes with named axes, in exact numbers, and what is left of one when others are taken away."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

Box = Mapping[str, tuple[Fraction, Fraction]]
Point = Mapping[str, Fraction]


def contains(box: Box, point: Point) -> bool:
    return all(low <= point[axis] <= high for axis, (low, high) in box.items())


def without(box: Box, hole: Box) -> list[Box]:
    """Boxes within `box` that make it up together with `hole`. There are none exactly if `hole` holds all of it."""
    for axis, (low, high) in box.items():
        start, end = hole[axis]
        overlaps = max(low, start) < min(high, end) if low < high else start <= low <= end
        if not overlaps:
            return [box]
    left: list[Box] = []
    middle = dict(box)
    for axis, (low, high) in box.items():
        start, end = max(low, hole[axis][0]), min(high, hole[axis][1])
        left += [{**middle, axis: side} for side in ((low, start), (end, high)) if side[0] < side[1]]
        middle[axis] = (start, end)
    return left


def uncovered(box: Box, pieces: Iterable[Box]) -> list[Box]:
    """The parts of `box` that the pieces leave out, with their boundaries."""
    left = [box]
    for piece in pieces:
        left = [part for own in left for part in without(own, piece)]
    return left


def merged(boxes: Iterable[Box]) -> list[Box]:
    """The same set, with every two boxes joined whose union is a box."""
    done: list[Box] = []
    for box in boxes:
        while (pair := next(((own, both) for own in done if (both := _union(own, box))), None)) is not None:
            done.remove(pair[0])
            box = pair[1]
        done.append(box)
    return done


def _union(first: Box, second: Box) -> Box | None:
    hull = {axis: (min(low, second[axis][0]), max(high, second[axis][1])) for axis, (low, high) in first.items()}
    return None if uncovered(hull, (first, second)) else hull
