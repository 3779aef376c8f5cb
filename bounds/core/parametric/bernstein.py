"""Encloses rational functions over a box by the convex hull of finitely many exact points: Lemma 1 of its page."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from math import comb, prod

import numpy as np
from flint import fmpq, fmpq_mat

from bounds.core.boxes import Box
from bounds.core.exact import Array
from bounds.core.parametric.rational import Polynomial, Rational, from_flint, to_flint

MOST_POINTS, MOST_HALVINGS = 4096, 100


class NotEnclosed(Exception):
    """The denominator is not shown to keep its sign, or there would be too many points."""


def control_points(functions: Sequence[Rational], box: Box) -> list[tuple[Fraction, ...]]:
    """At every point of the box, the functions' values together are one convex combination of these."""
    if not functions:
        return [()]
    rows = _coefficients(_over_one_denominator(functions), [box[name] for name in functions[0].variables])
    if not (all(row[0] > 0 for row in rows) or all(row[0] < 0 for row in rows)):
        raise NotEnclosed("a divisor is not shown to keep its sign")
    return list(dict.fromkeys(tuple(from_flint(entry / row[0]) for entry in row[1:]) for row in rows))


def needs_too_many_points(functions: Sequence[Rational]) -> bool:
    try:
        _over_one_denominator(functions)
    except NotEnclosed:
        return True
    return False


def bounds_on(function: Rational | Fraction, box: Box) -> tuple[Fraction, Fraction]:
    values = [row[0] for row in control_points([function], box)] if isinstance(function, Rational) else [function]
    return min(values), max(values)


def sign_on(function: Rational, box: Box, zero_allowed: bool = False) -> int:
    """1 or −1 if it is shown to have that sign throughout the box, by halving that a limited number of times; or 0."""
    pending, signs = [box], set[int]()
    for _ in range(MOST_HALVINGS):
        own = pending.pop()
        with suppress(NotEnclosed):
            low, high = bounds_on(function, own)
            if low * high > 0 or (zero_allowed and low * high == 0):
                signs.add(1 if low + high >= 0 else -1)
                if not pending:
                    return sum(signs)
                continue
        name = max(
            function.names, key=lambda name: ((own[name][1] - own[name][0]) / (box[name][1] - box[name][0] or 1), name)
        )
        pending += (
            {**own, name: side} for side in pairwise((own[name][0], (own[name][0] + own[name][1]) / 2, own[name][1]))
        )
    return 0


def _over_one_denominator(functions: Sequence[Rational]) -> list[Polynomial]:
    """That denominator, and then each numerator."""
    common = functions[0].den
    for own in functions:
        (common,) = _within_limit([common * (own.den / common.gcd(own.den))])
    return _within_limit([common, *(own.num * (common / own.den) for own in functions)])


def _within_limit(polynomials: list[Polynomial]) -> list[Polynomial]:
    if prod(degree + 1 for degree in _degrees(polynomials)) > MOST_POINTS:
        raise NotEnclosed(f"more than {MOST_POINTS} points would be needed")
    return polynomials


def _degrees(polynomials: Sequence[Polynomial]) -> list[int]:
    return [max(0, *map(int, degrees)) for degrees in zip(*(own.degrees() for own in polynomials))]


def _coefficients(polynomials: Sequence[Polynomial], sides: Sequence[tuple[Fraction, Fraction]]) -> Array:
    """In one Bernstein basis of the box: a row for each basis function, and a column for each polynomial."""
    degrees = _degrees(polynomials)
    tensor = np.full((*(degree + 1 for degree in degrees), len(polynomials)), fmpq(0), dtype=object)
    for index, polynomial in enumerate(polynomials):
        for powers, coefficient in polynomial.to_dict().items():
            tensor[(*map(int, powers), index)] = coefficient
    for axis, (degree, side) in enumerate(zip(degrees, sides)):
        moved = np.moveaxis(tensor, axis, 0)
        changed = _from_powers(degree, *side) * fmpq_mat(degree + 1, moved[0].size, moved.ravel().tolist())
        tensor = np.moveaxis(np.array(changed.entries(), dtype=object).reshape(moved.shape), 0, axis)
    return tensor.reshape(-1, len(polynomials))


def _from_powers(n: int, low: Fraction, high: Fraction) -> fmpq_mat:
    """Entry (i, k) is the i-th Bernstein coefficient of p^k: the mean product of k out of i highs and n − i lows."""

    def entry(i: int, k: int) -> fmpq:
        products = (comb(i, j) * comb(n - i, k - j) * high**j * low ** (k - j) for j in range(k + 1))
        return to_flint(sum(products, Fraction(0)) / comb(n, k))

    return fmpq_mat([[entry(i, k) for k in range(n + 1)] for i in range(n + 1)])
