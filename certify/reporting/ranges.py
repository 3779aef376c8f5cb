"""Points and boxes of loops, and the claims about them, in words."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from bounds.core.boxes import Box, Point, hull, merged, uncovered
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.core.points import given_point, moving_axes, parameters_of
from bounds.core.statement import Statement
from bounds.verifier.judge import SETS, box_of, gaps
from certify.common.text import decimal
from certify.reporting.describe import describe_starts, describe_stays, shift_note, unclipped

MOST_BOXES_NAMED = 3
STABLE = "exponential stability"
# For each field of `Statement` that is a figure, in the order in which they are said.
PROPERTIES = {
    "decay_rate": "decay rate {}",
    "overshoot": "envelope factor {}",
    "gain": "disturbance gain at most {}",
    "sensitivity": "sensitivity at most {}",
}


def describe_point(point: Point, loop: Loop) -> str:
    """It follows "at", and is empty for the loop as given."""
    return describe_box({axis: (value, value) for axis, value in point.items()}, loop)


def describe_box(box: Box, loop: Loop, moving: Sequence[str] = ()) -> str:
    """It follows "at", and leaves out what is as given. The quantities in `moving` may vary in time."""
    given, whole = given_point(loop), {own.axis: (own.low, own.high) for own in parameters_of(loop)}
    sides = [(axis, side) for axis, side in box.items() if side != (given[axis], given[axis])]
    if any(low < high for low, high in whole.values()) and all(box.get(axis) == side for axis, side in whole.items()):
        others = describe_box({axis: side for axis, side in box.items() if axis not in whole}, loop, moving)
        return f"{others}, and " * bool(others) + "every value of the parameters within their ranges"
    if any(axis in whole for axis, _ in sides):
        sides = [(axis, side) for axis, side in box.items() if axis in whole or (axis, side) in sides]
    return joined([_describe_side(axis, *side, loop, axis in moving) for axis, side in sides])


def describe_boxes(boxes: Sequence[Box], loop: Loop, moving: Sequence[str] = ()) -> str:
    """It follows "at"."""
    texts = [describe_box(box, loop, moving) or "the given delay" for box in merged(boxes)]
    more = len(texts) - MOST_BOXES_NAMED
    return "; and at ".join(texts[:MOST_BOXES_NAMED]) + f"; and in {more} more part{'s' * (more > 1)}" * (more > 0)


def describe_cover(statements: Sequence[Statement], claims: Sequence[Claim], loop: Loop) -> tuple[str, str]:
    """Where the claims prove the statements, and where they do not. Each follows "at", or is empty."""
    proved: dict[tuple[str, ...], list[Box]] = {}
    left: dict[tuple[str, ...], list[Box]] = {}
    for own in statements:
        missing, moving = gaps(loop, claims, own), tuple(moving_axes(own))
        left.setdefault(moving, []).extend(missing)
        proved.setdefault(moving, []).extend(uncovered(box_of(loop, own), missing))
    inside, outside = (
        "; and at ".join(describe_boxes(boxes, loop, moving) for moving, boxes in part.items() if boxes)
        for part in (proved, left)
    )
    return inside, outside


def describe_claims(claims: Sequence[Claim], loop: Loop) -> Iterator[str]:
    """One line for each thing proved. Adjoining pieces are merged, and any gap between them is named."""
    groups: dict[object, list[Claim]] = {}
    for claim in claims:
        sets = frozenset(claim.said.keys() & SETS)
        # Ranges that adjoin say nothing of a quantity that moves from one to the other.
        moving = tuple((axis, box_of(loop, claim)[axis]) for axis in moving_axes(claim))
        figures = tuple(item for item in claim.said.items() if item[0] not in {*SETS, "overshoot"})
        groups.setdefault((figures, sets, moving) if sets else claim, []).append(claim)
    for group in groups.values():
        weakest, pieces = max(group, key=lambda claim: claim.overshoot), [box_of(loop, claim) for claim in group]
        whole = hull(pieces)
        where, left = describe_box(whole, loop, moving_axes(weakest)), uncovered(whole, pieces)
        text = _describe_property(weakest if all(claim.overshoot for claim in group) else _least(group))
        gap = f", but with a GAP: it is not proved at {describe_boxes(left, loop)}" if left else ""
        nominal = " for the nominal plant" * bool(loop.family and not weakest.growth_rate)
        yield (f"{text} at {where}{gap}" if where else text + nominal) + unclipped(loop) * (not weakest.region)


def joined(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def _least(group: Sequence[Claim]) -> Claim:
    return min(group, key=lambda claim: claim.overshoot)


def _describe_property(claim: Claim) -> str:
    if claim.growth_rate:
        growth = f"growth at a rate of at least {decimal(claim.growth_rate)}"
        start = (
            " with the limits, from a start within " + describe_starts(claim.region).split("with ")[-1]
            if claim.region
            else ""
        )
        return f"INSTABILITY: {growth}{start} under {describe_stays(claim.stays)}"
    if claim.region:
        return f"with the limits, recovery from {describe_starts(claim.region)}"
    if claim.radius:
        return f"radius {decimal(claim.radius)}: any modes that close to the centre are stable under any switching"
    figures = [words.format(decimal(claim.said[key])) for key, words in PROPERTIES.items() if key in claim.said]
    return " with ".join(figures if claim.said.keys() & PROPERTIES.keys() - {"overshoot"} else [STABLE, *figures])


def _describe_side(axis: str, low: Fraction, high: Fraction, loop: Loop, moving: bool) -> str:
    span = f"{decimal(low)} to {decimal(high)}"
    if name := axis.partition(".")[2]:
        return f"{name} = {decimal(low)}" if low == high else f"{name} {'moving within' if moving else 'from'} {span}"
    if axis == "spread":
        return f"spread {decimal(low)}" if low == high else f"every spread from {span}"
    if low == high:
        return f"a true delay of {decimal(low)}{shift_note(loop, low)}"
    kind = "a true delay that moves at any speed within" if moving else "every constant true delay from"
    return f"{kind} {span}{shift_note(loop, low, high)}"
