"""Closed boxes with named axes, in exact numbers, and what is left of one when others are taken away."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

Box = Mapping[str, tuple[Fraction, Fraction]]
Point = Mapping[str, Fraction]


def contains(box: Box, point: Point) -> bool:
    return all(low <= point[axis] <= high for axis, (low, high) in box.items())


def middle(box: Box) -> Point:
    return {axis: (low + high) / 2 for axis, (low, high) in box.items()}


def nearest_in(box: Box, point: Point) -> Point:
    return {axis: min(max(point[axis], low), high) for axis, (low, high) in box.items()}


def hull(boxes: Sequence[Box]) -> Box:
    """The least box that holds them all."""
    return {axis: (min(box[axis][0] for box in boxes), max(box[axis][1] for box in boxes)) for axis in boxes[0]}


def without(box: Box, hole: Box) -> list[Box]:
    """Boxes within `box` that make it up together with `hole`. There are none exactly if `hole` holds all of it."""
    for axis, (low, high) in box.items():
        start, end = hole[axis]
        overlaps = max(low, start) < min(high, end) if low < high else start <= low <= end
        if not overlaps:
            return [box]
    left: list[Box] = []
    inner = dict(box)
    for axis, (low, high) in box.items():
        start, end = max(low, hole[axis][0]), min(high, hole[axis][1])
        left += [{**inner, axis: side} for side in ((low, start), (end, high)) if side[0] < side[1]]
        inner[axis] = (start, end)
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
    both = hull((first, second))
    return None if uncovered(both, (first, second)) else both
