"""The value of a syntax tree: a ratio of polynomials in one variable, times a dead time.

A coefficient needs only + − * / and a truth value that says whether it is zero, so it need not be a number.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

from certify.common import limits
from certify.reading.formulas.grammar import Node, at_column

Coefficients = list[Any]  # highest power first, with no leading zero
ZERO, ONE = Fraction(0), Fraction(1)
_VARIABLE = [ONE, ZERO]
_MOST_BITS = 4 * limits.NUMBER_LENGTH
_MOST_PRODUCTS = 50_000  # of coefficients; (s + 1)^100 takes a fifth of them


class Ratio(NamedTuple):
    """num/den times exp(−delay·s). `delay` is None where no exp was written."""

    num: Coefficients
    den: Coefficients
    delay: Any


class _Factors(NamedTuple):
    """The factors as written, so that a sum can tell which denominators its terms share."""

    above: list[Coefficients]
    below: list[Coefficients]
    delay: Any = None


def evaluate(tree: Node, place: str, variable: str, values: Mapping[str, Any]) -> Ratio:
    """No zero cancels a pole. `values` has every name but the variable."""
    evaluation = _Evaluation(place, variable, values)
    above, below, delay = evaluation.of(tree)
    return Ratio(evaluation.expanded(above, tree), evaluation.expanded(below, tree), delay)


def trimmed(coefficients: Coefficients) -> Coefficients:
    return coefficients[next((k for k, c in enumerate(coefficients) if c), len(coefficients) - 1) :]


class _Evaluation:
    def __init__(self, place: str, variable: str, values: Mapping[str, Any]) -> None:
        self._place, self._variable, self._values, self._products = place, variable, values, 0

    def of(self, node: Node) -> _Factors:
        if node.kind == "number":
            return _Factors([[node.value]], [])
        if node.kind == "name":
            return _Factors([_VARIABLE if node.value == self._variable else [self._values[node.value]]], [])
        parts = [self.of(part) for part in node.parts]
        if node.kind == "sum":
            return reduce(lambda total, pair: self._sum(total, *pair), zip(parts[1:], node.parts[1:]), parts[0])
        if node.kind == "exp":
            return self._dead_time(parts[0], node)
        if node.kind == "reciprocal":
            return self._reciprocal(parts[0], node)
        if node.kind == "negative":
            parts.append(_Factors([[-ONE]], []))
        elif node.kind == "power":
            parts = [self._reciprocal(parts[0], node) if node.value < 0 else parts[0]] * abs(node.value)
        return self._product(parts, node)

    def expanded(self, factors: list[Coefficients], node: Node) -> Coefficients:
        result = [ONE]
        for factor in (factor for factor in factors if factor is not _VARIABLE):
            self._spend(len(result) * len(factor), node)
            product = [ZERO] * (len(result) + len(factor) - 1)
            for i, left in enumerate(result):
                for j, right in enumerate(factor):
                    product[i + j] += left * right
            result = product
            if any(
                isinstance(c, Fraction) and max(c.as_integer_ratio(), key=abs).bit_length() > _MOST_BITS for c in result
            ):
                raise at_column(self._place, node.column, "its numbers grow beyond the limit; round them, or rescale")
        return trimmed(result + [ZERO] * sum(factor is _VARIABLE for factor in factors))

    def _product(self, parts: list[_Factors], node: Node) -> _Factors:
        self._spend(sum(len(part.above) + len(part.below) for part in parts) // 4, node)
        above, below = [f for part in parts for f in part.above], [f for part in parts for f in part.below]
        if node.kind == "product":
            # In z^-1/(1 - z^-1), the z below both sides is neither a pole nor a zero.
            pairs = list(zip(parts, node.parts))
            raised = sum(f is _VARIABLE for part, own in pairs if _divides_by_sum(own) for f in part.above)
            lowered = sum(f is _VARIABLE for part, own in pairs if own.kind != "reciprocal" for f in part.below)
            above, below = (_without([_VARIABLE] * min(raised, lowered), side) for side in (above, below))
        delays = [part.delay for part in parts if part.delay is not None]
        return self._checked(_Factors(above, below, sum(delays, ZERO) if delays else None), node)

    def _reciprocal(self, value: _Factors, node: Node) -> _Factors:
        if not all(map(any, value.above)):
            raise at_column(self._place, node.column, "this divides by zero; correct it")
        return _Factors(value.below, value.above, None if value.delay is None else ZERO - value.delay)

    def _sum(self, left: _Factors, right: _Factors, node: Node) -> _Factors:
        """Over the least denominator that holds each term's own factors."""
        if (left.delay or ZERO) - (right.delay or ZERO):
            problem = "the terms of this sum have different dead times"
            raise at_column(self._place, node.column, f"{problem}; write one exp(-T*s) as a factor of the whole")
        self._spend(len(left.below) * len(right.below), node)
        own_left, own_right = _without(right.below, left.below), _without(left.below, right.below)
        terms = (self.expanded(factors, node)[::-1] for factors in (left.above + own_right, right.above + own_left))
        total = trimmed([a + b for a, b in zip_longest(*terms, fillvalue=ZERO)][::-1])
        delay = right.delay if left.delay is None else left.delay
        return self._checked(_Factors([total], left.below + own_right, delay), node)

    def _dead_time(self, exponent: _Factors, node: Node) -> _Factors:
        num, den = self.expanded(exponent.above, node), self.expanded(exponent.below, node)
        if len(num) > 2 or num[-1] or len(den) > 1 or exponent.delay is not None:
            problem = "exp stands only for a dead time"
            raise at_column(self._place, node.column, f"{problem}; write a number times s in it, as in exp(-2*s)")
        return _Factors([], [], ZERO - num[0] / den[0])

    def _checked(self, value: _Factors, node: Node) -> _Factors:
        if any(sum(len(factor) - 1 for factor in side) > limits.STATES for side in (value.above, value.below)):
            raise at_column(self._place, node.column, f"the order is beyond the limit of {limits.STATES}; lower it")
        return value

    def _spend(self, products: int, node: Node) -> None:
        self._products += products
        if self._products > _MOST_PRODUCTS:
            problem = "beyond the limit on the work of multiplying out"
            raise at_column(self._place, node.column, f"{problem}; give the coefficients as num and den")


def _divides_by_sum(node: Node) -> bool:
    return node.kind == "reciprocal" and node.parts[0].kind == "sum"


def _without(removed: list[Coefficients], factors: list[Coefficients]) -> list[Coefficients]:
    rest = list(factors)
    for factor in removed:
        same = (k for k, own in enumerate(rest) if _equal(own, factor))
        if (index := next(same, None)) is not None:
            del rest[index]
    return rest


def _equal(left: Coefficients, right: Coefficients) -> bool:
    return len(left) == len(right) and not any(a - b for a, b in zip(left, right))
