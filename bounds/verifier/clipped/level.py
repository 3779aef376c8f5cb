"""A level set of V that holds every start, and on which a linear function stays within the limits (Lemma 3)."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from flint import arb_mat

from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.core.statement import Starts
from bounds.verifier.balls import Tick, ball, balls, congruent, eye, require, require_definite

# The code that runs has its limits rounded towards 0, which leaves at least this share of each.
KEPT = 1 - Fraction(1, 2**22)


def headroom(loop: Loop) -> list[Fraction]:
    """How far each input can go to either side."""
    return [min(-low, high) * KEPT for low, high in loop.controller.limits]


def require_limits(loop: Loop, starts: Starts | None) -> Starts:
    limits = loop.controller.limits
    require(len(limits) == loop.inputs, "the loop has no limits, or not one pair for each input")
    require(all(low <= 0 <= high for low, high in limits), "a pair of limits does not contain 0")
    assert starts is not None
    fits = len(starts.bounds) == loop.states and min(starts.bounds) >= 0 and any(starts.bounds)
    require(fits or not starts.bounds, "the region does not have one bound for each state, with some above 0")
    return starts


def check_level(
    loop: Loop,
    starts: Starts,
    sector: arb_mat,
    ceiling: Array,
    at_start: Iterable[arb_mat],
    at_least: Iterable[arb_mat],
    tick: Tick,
) -> None:
    """`sector` takes y to g, in the user's units. V never exceeds one of the forms `at_start` in X(0), and is always
    at least a mean of the forms `at_least` in y. The diagonal form `ceiling` lies above the former.
    """
    rows = [eye(1, loop.inputs, k) * sector for k in range(loop.inputs)]
    used = [(row, room) for row, room in zip(rows, headroom(loop)) if not all(x.is_zero() for x in row.entries())]
    if not used:
        return
    require(bool(starts.bounds), "no level set holds every start")
    moving = [k for k, bound in enumerate(starts.bounds) if bound]
    require(ceiling.shape == (loop.states,) and bool((ceiling[moving] > 0).all()), "the ceiling is malformed")
    level = sum(ball(float(ceiling[k])) * ball(starts.bounds[k] ** 2) for k in moving)
    for form in at_start:
        tick()
        room = balls(np.diag(ceiling[moving])) - congruent(form, balls(np.eye(loop.states)[:, moving]))
        require_definite(room, "a start may lie outside the level set")
    for form in at_least:
        tick()
        for row, limit in used:
            require_definite(form * ball(limit**2) - row.transpose() * row * level, "the level set passes a limit")
