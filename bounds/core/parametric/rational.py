"""Rational functions of the parameters. They mix with fractions, so an exact matrix can hold both."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

Polynomial = Any  # an fmpq_mpoly
Terms = Mapping[tuple[int, ...], Fraction]  # each monomial's powers, with its coefficient
MOST_TERMS, HIGHEST_POWER = 1000, 100


class Rational:
    """In lowest terms, with a monic denominator. Arithmetic gives a Fraction wherever the result is constant."""

    def __init__(self, num: Polynomial, den: Polynomial) -> None:
        self.num, self.den = num, den

    @property
    def names(self) -> set[str]:
        """The parameters on which it depends."""
        degrees = zip(self.variables, self.num.degrees(), self.den.degrees())
        return {name for name, above, below in degrees if above > 0 or below > 0}

    @property
    def divisor(self) -> "Rational | Fraction":
        return _reduced(self.den, self.den.context().constant(1))

    def at(self, values: Mapping[str, Fraction]) -> Fraction:
        arguments = [to_flint(values[name]) for name in self.variables]
        return from_flint(self.num(*arguments) / self.den(*arguments))

    def __add__(self, other: Any) -> Any:
        num, den = self._parts(other)
        return NotImplemented if num is None else _reduced(self.num * den + num * self.den, self.den * den)

    def __mul__(self, other: Any) -> Any:
        num, den = self._parts(other)
        return NotImplemented if num is None else _reduced(self.num * num, self.den * den)

    def __truediv__(self, other: Any) -> Any:
        num, den = self._parts(other)
        return NotImplemented if num is None else _reduced(self.num * den, self.den * num)

    def __rtruediv__(self, other: Any) -> Any:
        return _reduced(self.den, self.num) * other

    def __neg__(self) -> "Rational":
        return Rational(-self.num, self.den)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rational) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        """In the parameters' own names, as a formula that reads back."""
        above, below = (re.sub(r"p[0-9a-f]+", lambda name: _decoded(name[0]), text) for text in self._key)
        return above if below == "1" else f"({above})/({below})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_terms, (self.variables, terms_of(self.num), terms_of(self.den))

    @property
    def variables(self) -> tuple[str, ...]:
        """All the parameters, in the order of the powers."""
        return tuple(map(_decoded, self.num.context().names()))

    @property
    def _key(self) -> tuple[str, str]:
        return str(self.num), str(self.den)

    def _parts(self, other: Any) -> tuple[Polynomial, Polynomial]:
        if isinstance(other, Rational):
            return other.num, other.den
        ring = self.num.context()
        return (ring.constant(to_flint(other)), ring.constant(1)) if isinstance(other, int | Fraction) else (None, None)


def variables(names: Sequence[str]) -> dict[str, Rational]:
    ring = _ring(names)
    return {name: Rational(own, ring.constant(1)) for name, own in zip(names, ring.gens())}


def from_terms(names: Sequence[str], num: Terms, den: Terms) -> Rational | Fraction:
    above, below = (_ring(names).from_dict({key: to_flint(c) for key, c in own.items()}) for own in (num, den))
    return _reduced(above, below)


def terms_of(polynomial: Polynomial) -> dict[tuple[int, ...], Fraction]:
    return {tuple(map(int, powers)): from_flint(c) for powers, c in polynomial.to_dict().items()}


def value_at(entry: Any, values: Mapping[str, Fraction]) -> Any:
    return entry.at(values) if isinstance(entry, Rational) else entry


def to_flint(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def from_flint(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _reduced(num: Polynomial, den: Polynomial) -> Rational | Fraction:
    if den.is_zero():
        raise ZeroDivisionError("a rational function is divided by 0")
    if len(num) + len(den) > MOST_TERMS or max(*num.degrees(), *den.degrees()) > HIGHEST_POWER:
        raise OverflowError("a rational function has too many terms")
    common = num.gcd(den)
    common *= (den / common).leading_coefficient()
    num, den = num / common, den / common
    if num.is_constant() and den.is_constant():
        return Fraction(0) if num.is_zero() else from_flint(num.leading_coefficient())
    return Rational(num, den)


def _ring(names: Sequence[str]) -> Any:
    """FLINT's names must be ASCII."""
    return fmpq_mpoly_ctx.get(tuple("p" + name.encode().hex() for name in names), "lex")


def _decoded(name: str) -> str:
    return bytes.fromhex(name[1:]).decode()
