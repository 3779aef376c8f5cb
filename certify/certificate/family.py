"""A certificate's parameters, and the entries of its modes that depend on them."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bounds.core.loop import Loop
from bounds.core.parametric.family import Entries, Family, Parameter
from bounds.core.parametric.rational import Rational, from_terms, terms_of, value_at
from certify.certificate.codec import damaged, decoded, encoded
from certify.common import limits

PLACE = "system.family"


class Term(NamedTuple):
    coefficient: Fraction
    powers: tuple[int, ...]


class Function(NamedTuple):
    """num/den stands in each of these places: [mode, matrix, row, column], or none for the top-level delay."""

    num: tuple[Term, ...]
    den: tuple[Term, ...]
    places: tuple[tuple[int, str, int, int], ...]


class Stored(NamedTuple):
    parameters: tuple[Parameter, ...]
    functions: tuple[Function, ...]


def family_dict(family: Family) -> Any:
    places: dict[Rational, list[tuple[int, str, int, int]]] = {}
    for index, mode in enumerate(family.modes):
        for name, matrix in mode._asdict().items():
            for (i, j), entry in np.ndenumerate(matrix):
                if isinstance(entry, Rational):
                    places.setdefault(entry, []).append((index, name, i, j))
    listed = [*places.items(), *([(family.delay, [])] if isinstance(family.delay, Rational) else [])]
    functions = (Function(_terms(own.num), _terms(own.den), tuple(where)) for own, where in listed)
    return encoded(Stored(family.parameters, tuple(functions)))


def with_family(loop: Loop, value: Any) -> Loop:
    """The loop's own numbers must be the functions' at the nominal values."""
    parameters, functions = decoded(Stored, value, PLACE)
    names, nominal = [own.name for own in parameters], {own.name: own.nominal for own in parameters}
    if not 0 < len(nominal) == len(names) <= limits.PARAMETERS or not all(
        p.low <= p.nominal <= p.high for p in parameters
    ):
        raise damaged(f"{PLACE}.parameters", "too few or too many, a name twice, or a nominal value outside its range")
    modes = [Entries(*(getattr(mode, name).copy() for name in Entries._fields)) for mode in loop.modes]
    delay: Rational | Fraction = loop.delay
    for index, own in enumerate(functions, 1):
        try:
            function = from_terms(names, *(_polynomial(terms, len(names)) for terms in (own.num, own.den)))
            olds = [modes[mode]._asdict()[name][i, j] for mode, name, i, j in own.places] or [delay]
            if any(old != value_at(function, nominal) for old in olds):
                raise ValueError
        except (ValueError, LookupError, ZeroDivisionError):
            raise damaged(f"{PLACE}.functions[{index}]", "it does not fit this system") from None
        for mode, name, i, j in own.places:
            modes[mode]._asdict()[name][i, j] = function
        delay = delay if own.places else function
    return replace(loop, family=Family(parameters, tuple(modes), delay))


def _terms(polynomial: Any) -> tuple[Term, ...]:
    return tuple(Term(coefficient, powers) for powers, coefficient in terms_of(polynomial).items())


def _polynomial(terms: tuple[Term, ...], count: int) -> dict[tuple[int, ...], Fraction]:
    powers = [own.powers for own in terms]
    if len(set(powers)) < len(terms) or any(
        len(own) != count or not 0 <= min(own) <= max(own) <= limits.STATES for own in powers
    ):
        raise ValueError
    return {own.powers: own.coefficient for own in terms}
