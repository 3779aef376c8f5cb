"""A plant whose numbers are rational functions of parameters, each of which is known only within a range."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Exact
from bounds.core.parametric.bernstein import sign_on
from bounds.core.parametric.rational import Rational, value_at


class Parameter(NamedTuple):
    """An unknown constant, the same in every mode; or if `varying`, one that may move in its range at any speed."""

    name: str
    low: Fraction
    high: Fraction
    nominal: Fraction
    varying: bool = False

    @property
    def axis(self) -> str:
        """Its name in a box or a point, which no other quantity can have."""
        return f"parameters.{self.name}"


class Entries(NamedTuple):
    """The matrices of one mode. Each entry is a Fraction or a Rational."""

    A: Exact
    B: Exact
    delays: Exact
    C: Exact
    W: Exact
    Z: Exact

    def mapped(self, change: Callable[[Rational], Any]) -> "Entries":
        each = np.frompyfunc(lambda entry: change(entry) if isinstance(entry, Rational) else entry, 1, 1)
        return Entries(*map(each, self))


class Family(NamedTuple):
    """`delay` is the figure that stands for the plant's delays."""

    parameters: tuple[Parameter, ...]
    modes: tuple[Entries, ...]
    delay: Rational | Fraction

    @property
    def nominal(self) -> dict[str, Fraction]:
        return {own.name: own.nominal for own in self.parameters}

    @property
    def is_defined(self) -> bool:
        """Whether it is shown that no divisor is 0, and no delay negative, anywhere within the ranges."""
        box = {own.name: (own.low, own.high) for own in self.parameters}
        divisors = {own.divisor for own in self.functions(*Entries._fields)}
        nonzero = all(sign_on(own, box) for own in divisors if isinstance(own, Rational))
        return nonzero and all(sign_on(own, box, zero_allowed=True) > 0 for own in self.functions("delays"))

    def at(self, values: Mapping[str, Fraction]) -> tuple[list[Entries], Fraction]:
        return [mode.mapped(lambda entry: entry.at(values)) for mode in self.modes], value_at(self.delay, values)

    def functions(self, *matrices: str) -> list[Rational]:
        """The distinct entries of these matrices, in any mode, that depend on a parameter."""
        return functions_in(*(getattr(mode, name) for mode in self.modes for name in matrices))

    def names_in(self, *matrices: str) -> set[str]:
        return {name for function in self.functions(*matrices) for name in function.names}


def functions_in(*matrices: Exact) -> list[Rational]:
    return list(dict.fromkeys(entry for matrix in matrices for entry in matrix.flat if isinstance(entry, Rational)))
