"""Bounds a map over every time of one switch within a cell: Lemma 4 of docs/theory/stepped.md."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat

from bounds.core.loop import Mode
from bounds.verifier.balls import (
    NotProved,
    Tick,
    ball,
    balls,
    eye,
    require,
    require_definite,
    require_positive,
    squared_frobenius,
)
from bounds.verifier.stepped.law import held
from bounds.verifier.stepped.maps import Stepping, stretches
from bounds.verifier.stepped.overshoot import largest, swing

MOST_DERIVATIVES = 7
MOST_HALVINGS = 12
NEGLIGIBLE = 1e-7


class Bound(NamedTuple):
    """The norm of `output` times the map is below `limit`."""

    output: arb_mat
    limit: arb
    failure: str


def require_norm(matrix: arb_mat, limit: arb, failure: str) -> None:
    require_positive(limit, failure)
    require_definite(eye(matrix.ncols()) * limit**2 - matrix.transpose() * matrix, failure)


def require_switch(
    stepping: Stepping,
    modes: tuple[Mode, Mode],
    cell: tuple[Fraction, Fraction],
    states: arb_mat,
    bounds: Sequence[Bound],
    tick: Tick,
) -> None:
    """Prove the bounds for the map that moves `states` across the cell, in one mode and then in the other."""
    pieces = [(low, high, 0) for low, high in stretches(stepping.loop, *cell)]
    while pieces:
        tick()
        low, high, halvings = pieces.pop()
        before = stepping.advance(modes[0], cell[0], low, states)
        after = stepping.flow(modes[1], high, cell[1])
        outputs = [bound._replace(output=bound.output * after) for bound in bounds]
        if not _holds(stepping, modes, (low, high), before, outputs):
            require(halvings < MOST_HALVINGS, bounds[0].failure)
            pieces += [(low, (low + high) / 2, halvings + 1), ((low + high) / 2, high, halvings + 1)]


def _holds(
    stepping: Stepping, modes: tuple[Mode, Mode], piece: tuple[Fraction, Fraction], states: arb_mat, bounds: list[Bound]
) -> bool:
    """Whether Hermite's interpolant shows the bounds on this piece. It raises if they fail at one of its ends."""
    enclosure = _control_points(stepping, modes, piece, states, bounds)
    if enclosure is None:
        return False
    points, errors = enclosure
    for (output, limit, failure), error in zip(bounds, errors):
        unmoved, of_X = output * states, output * stepping.into_X
        for point in (points[0], points[-1]):
            require_norm(unmoved + of_X * point, limit - error, failure)
        try:
            for point in points[1:-1]:
                require_norm(unmoved + of_X * point, limit - error, failure)
        except NotProved:
            return False
    return True


def _control_points(
    stepping: Stepping, modes: tuple[Mode, Mode], piece: tuple[Fraction, Fraction], states: arb_mat, bounds: list[Bound]
) -> tuple[list[arb_mat], list[arb]] | None:
    """Bézier points for the change in X across the piece, and each bound's error. None if that is not small."""
    length, into_X = piece[1] - piece[0], stepping.into_X
    old_rows, new_rows = (stepping.rows(mode, piece[0]) for mode in modes)
    old_A, new_A = (balls(mode.A) for mode in modes)
    (_, old_W), (new_E, new_W) = held(old_A, length), held(new_A, length)
    old_change, new_change = old_W * old_rows * states, new_W * new_rows * states
    at_end = states + into_X * old_change
    # Entry by entry, bounds on all that stands to the left and to the right of the remainder's coefficient.
    lefts = [largest([bound.output * into_X]) * swing(new_A, length)[0] for bound in bounds]
    drift = swing(old_A, length)[1] * largest([old_rows * states])

    taylor = [(old_rows - new_rows) * ball(length)]  # taylor[k − 1] is the coefficient of order k
    for order in range(1, MOST_DERIVATIVES + 1):
        while len(taylor) < 2 * order + 2:
            last = taylor[-1]
            taylor.append((last * into_X * old_rows - new_A * last) * ball(length / (len(taylor) + 1)))
        remainder = largest([taylor[-1] * states]) + largest([taylor[-1] * into_X]) * drift
        errors = [squared_frobenius(left * remainder).upper().sqrt() / 4 ** (order + 1) for left in lefts]
        if all(error < bound.limit * NEGLIGIBLE for error, bound in zip(errors, bounds)):
            break
    else:
        return None
    forwards = [new_change, *(new_E * term * states for term in taylor[:order])]
    backwards = [old_change, *(term * at_end * (-1) ** k for k, term in enumerate(taylor[:order], 1))]
    return [*_bezier(forwards), *reversed(_bezier(backwards))], errors


def _bezier(coefficients: list[arb_mat]) -> list[arb_mat]:
    """The first half of the Bézier points of a polynomial of odd degree, from the first half of its coefficients."""
    degree = 2 * len(coefficients) - 1
    return [
        sum(
            (coefficients[j] * ball(Fraction(math.comb(k, j), math.comb(degree, j))) for j in range(1, k + 1)),
            coefficients[0],
        )
        for k in range(len(coefficients))
    ]
