"""Pushes a parameter as far as the ladder can prove it: a decay rate, a radius or a margin."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from bounds.claims import Claim
from bounds.exact import rounded
from bounds.failures import BeyondDoubles
from bounds.numeric.goal import Goal, Rung
from bounds.proving.prover import Prover

EXPENSIVE_SECONDS, VERY_EXPENSIVE_SECONDS = 1.5, 8.0
UNVERIFIED_STEPS = 6
PROBED_FROM_SECONDS, MODEST_STEP = 0.05, 0.3
CLOSE_ENOUGH = 0.007  # within this of the edge, expensive shapes are not worth their time


class Proved(NamedTuple):
    value: Fraction
    claim: Claim
    rung: Rung


def push(
    prover: Prover,
    goal_at: Callable[[Fraction], Goal],
    start: Fraction,
    edge: float,
    tolerance: float,
    budget: float = math.inf,
    known: Rung | None = None,
) -> Iterator[Proved]:
    """Yield ever better proofs between `start` and `edge`, beyond which there is none.

    It stops within the relative `tolerance` of the edge, or once the estimated seconds of its attempts
    would pass `budget`. Each shape bisects only until a richer shape has more to gain than it has.
    `known` is the shape that proved `start`, so poorer ones are left out.
    """
    best, spent = float(start), 0.0
    target = edge * (1 - math.copysign(tolerance, edge - best))
    direction = math.copysign(1, edge - best)
    digits = max(3, 2 - math.floor(math.log10(tolerance)))

    def attempt(value: float, shape: Rung) -> Proved | None:
        nonlocal spent
        spent += shape.seconds
        exact_value = rounded(value, digits)
        try:
            goal = goal_at(exact_value)
            rung = prover.like(goal, shape)
        except BeyondDoubles:
            return None
        claim = prover.attempt(goal, rung) if rung else None
        return Proved(exact_value, claim, rung) if claim and rung else None

    if (target - best) * direction <= 0:
        return
    least = known.shape if known else (0, -1, 0)
    shapes = [rung for rung in prover.rungs(goal_at(rounded(target, digits))) if rung.shape >= least]
    if not shapes:
        return
    cheapest = known or shapes[0]
    if cheapest.mostly_verifying:
        hopes = _hopes(
            lambda value: prover.promising(goal_at(rounded(value, digits)), cheapest), best, target, tolerance
        )
        if end := next(filter(None, (attempt(value, cheapest) for value in reversed(hopes))), None):
            best = float(end.value)
            yield end
        shapes = [rung for rung in shapes if not rung.mostly_verifying and spent + 2 * rung.seconds <= budget]
        if not shapes or abs(target - best) <= abs(edge - target):
            return
    leader: tuple[Rung, float] | None = None  # the last shape to gain, and where it failed
    order_helps, postponed = True, set()
    while shapes:
        shape = shapes.pop(0)
        if spent + shape.seconds > budget:
            break
        if shape.seconds >= EXPENSIVE_SECONDS and abs(edge - best) < CLOSE_ENOUGH * abs(edge):
            break
        higher_order = leader is not None and shape.shape[2] > leader[0].shape[2] + 1
        if (
            higher_order
            and not order_helps
            and shape.seconds > min(EXPENSIVE_SECONDS, budget / 10)
            and shape not in postponed
        ):
            postponed.add(shape)
            shapes.append(shape)
            continue
        failed, gained = edge if shape.seconds >= EXPENSIVE_SECONDS else target, False
        if leader is not None and shape.seconds > PROBED_FROM_SECONDS:
            # Most further shapes gain nothing, and one modest step shows that.
            probe = best + (target - best) * MODEST_STEP
            if found := attempt(probe, shape):
                best, gained = probe, True
                yield found
            else:
                failed = probe
        if failed == target and (found := attempt(target, shape)):
            yield found
            return
        while abs(failed - best) > 0.4 * abs(edge - best) and spent + shape.seconds <= budget:
            if shape.seconds >= VERY_EXPENSIVE_SECONDS and abs(edge - best) < CLOSE_ENOUGH * abs(edge):
                return
            middle = (best + failed) / 2
            if found := attempt(middle, shape):
                best, gained = middle, True
                yield found
                if (target - best) * direction <= 0:
                    return
            else:
                failed = middle
        if gained:
            leader = (shape, failed)
        if higher_order:
            order_helps = gained

    # No richer shape is left: finish the best one's bisection, or back off towards the start.
    shape, failed = leader or (cheapest, best + (target - best) / 4)
    budget = max(budget, spent) + max(1.0, 3 * cheapest.seconds)
    for _ in range(12):
        if abs(failed - best) <= tolerance * abs(failed) or (spent > budget and best):
            return
        middle = (best + failed) / 2
        if found := attempt(middle, shape):
            best = middle
            yield found
        else:
            failed = middle


def _hopes(promising: Callable[[float], bool], start: float, target: float, tolerance: float) -> list[float]:
    """Ever better values, by a bisection that leaves the verifier out. Only the end need be verified."""
    if promising(target):
        return [(start + target) / 2, target]
    hopes, failed = [start], target
    for _ in range(UNVERIFIED_STEPS):
        if promising(middle := (hopes[-1] + failed) / 2):
            hopes.append(middle)
        else:
            failed = middle
        if abs(failed - hopes[-1]) <= 3 * tolerance * abs(failed):
            break
    return hopes[1:]
