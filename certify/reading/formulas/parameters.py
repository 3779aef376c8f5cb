"""Named parameters, and the numbers of a description that are expressions in them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from bounds.core.parametric.bernstein import sign_on
from bounds.core.parametric.family import Parameter
from bounds.core.parametric.rational import Rational, value_at, variables
from certify.common import limits
from certify.common.text import decimal, plain, shortened
from certify.reading.formulas.evaluation import Ratio, evaluate
from certify.reading.formulas.grammar import Node, at_column, nodes_of, parse
from certify.reading.matrices import vector
from certify.reading.values import NAMES, Document, bad, describe, fields, is_list, is_object, number

RESERVED = ("s", "z", "exp")


class Ranged(Fraction):
    """A number at the nominal values, which knows its `function` of the parameters and its `text` as written."""

    function: Rational | Fraction
    text: str

    def __bool__(self) -> bool:
        """It counts as 0 only if it is 0 throughout."""
        return bool(self.function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ranged, (Fraction(self), self.function, self.text)

    def __deepcopy__(self, _: Any) -> "Ranged":
        return self


class Constant(Fraction):
    """A constant that was in use when it was first read. A description derived from that one need not name it."""


class Names:
    """Reads expressions in the parameters that a description gives."""

    def __init__(self, value: Any) -> None:
        self.given = {name: _checked(item, f"parameters.{name}") for name, item in _named(value)}
        self.ranged, self.used, self.kept, self.of_plant = ranged_in(self.given), set[str](), set[str](), False
        if len(self.ranged) > limits.PARAMETERS:
            problem = f"{len(self.ranged)} have a range, and the limit is {limits.PARAMETERS}"
            raise bad("parameters", f"{problem}; give those that matter least as plain numbers")
        self._box = {own.name: (own.low, own.high) for own in self.ranged}
        self._nominal = {name: _spelt_out(name, item).nominal for name, item in self.given.items()}
        self._functions = {**self._nominal, **variables(list(self._box))}

    @contextmanager
    def reading(self, of_plant: bool) -> Iterator[None]:
        """Within it, any number may be an expression. Only the plant's keep their ranges."""
        self.of_plant, token = of_plant, NAMES.set(self)
        try:
            yield
        finally:
            NAMES.reset(token)

    def mentioned_in(self, text: str) -> bool:
        return any(word in self.given for word in re.findall(r"[^\W\d]\w*", text))

    def number(self, text: str, place: str) -> Fraction:
        tree = parse(text, place, self.given)
        for node in nodes_of(tree, "exp"):
            raise at_column(place, node.column, "exp stands only for a dead time; use + - * / and whole powers")
        ((value,), (below,), _) = self.ratio(tree, place, "", kept=False)
        return self._kept(value / below, place, text)

    def ratio(self, tree: Node, place: str, variable: str, kept: bool = True) -> Ratio:
        """No divisor can be 0, and the order can't drop, anywhere within the ranges."""
        values, names = self._functions if self.of_plant else self._nominal, nodes_of(tree, "name")
        self.used.update(node.value for node in names)
        self.kept.update(node.value for node in names if self.of_plant)
        try:
            for node in nodes_of(tree, "reciprocal") + [own for own in nodes_of(tree, "power") if own.value < 0]:
                lead, *others = evaluate(node.parts[0], place, variable, values).num
                if isinstance(lead, Rational) and not sign_on(lead, self._box):
                    what = (
                        "the order drops, as this divisor's highest power can vanish"
                        if others
                        else "this divisor can be 0"
                    )
                    raise at_column(place, node.column, f"{what} {self.within(lead)}")
            found = evaluate(tree, place, variable, values)
        except OverflowError:
            raise at_column(
                place, 1, "multiplied out, it has too many terms; use fewer parameters or lower powers"
            ) from None
        if not kept:
            return found
        num, den = ([self._kept(c, place) for c in own] for own in found[:2])
        return Ratio(num, den, None if found.delay is None else self._kept(found.delay, place))

    def require_sign(self, value: Any, place: str, problem: str, zero_allowed: bool) -> None:
        """Of a delay, which may be 0 but not negative; or of a leading coefficient, which may not be 0."""
        function = getattr(value, "function", None)
        if isinstance(function, Rational):
            sign = sign_on(function, self._box, zero_allowed)
            if not sign or (zero_allowed and sign < 0):
                raise bad(place, f"{problem} {self.within(function)}")

    def within(self, function: Rational) -> str:
        spans = (
            f"{own.name} from {decimal(own.low)} to {decimal(own.high)}"
            for own in self.ranged
            if own.name in function.names
        )
        return f"for {' and '.join(spans)}; narrow the range"

    def description(self) -> Document:
        """Those that the plant uses. In the controller, each name has given way to its nominal value."""
        for name in self.given:
            if name not in self.used and not isinstance(self.given[name], Constant):
                raise bad(f"parameters.{name}", "is not used; write it in the plant or a delay, or remove it")
            if name in self._box and name not in self.kept:
                problem = "has a range, but only the controller uses it, at its nominal value"
                raise bad(f"parameters.{name}", f"{problem}; give one number, or use it in the plant")
        kept = ((name, item) for name, item in self.given.items() if name in self.kept)
        return {name: Constant(item) if isinstance(item, Fraction) else item for name, item in kept}

    def _kept(self, function: Any, place: str, text: str = "") -> Fraction:
        nominal = number(value_at(function, self._nominal), place)
        return (
            _ranged(nominal, function, text) if self.of_plant and (text or isinstance(function, Rational)) else nominal
        )


def ranged_in(given: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """Of checked `parameters`, those that have a range. Their order does not depend on the file's."""
    spelt = (_spelt_out(name, given[name]) for name in sorted(given))
    return tuple(own for own in spelt if own.low < own.high)


def values_within(value: Any, parameters: tuple[Parameter, ...]) -> dict[str, Fraction]:
    """`simulation.parameters`: the values at which to simulate."""
    ranges, values = {own.name: own for own in parameters}, {}
    for name, item in _named(value, "simulation.parameters"):
        place = f"simulation.parameters.{name}"
        if name not in ranges:
            raise bad(place, f"no parameter of this name has a range; use {' or '.join(ranges) or 'none'}")
        values[name], (_, low, high, *_) = number(item, place), ranges[name]
        if not low <= values[name] <= high:
            raise bad(place, f"outside the range {decimal(low)} to {decimal(high)}; move it inside, or widen the range")
    return values


def _ranged(nominal: Fraction, function: Rational | Fraction, text: str) -> Ranged:
    value = Ranged(nominal)
    value.function, value.text = function, text
    return value


def _named(value: Any, key: str = "parameters") -> list[tuple[str, Any]]:
    if not is_object(value):
        raise bad(key, f'expected an object such as {{"K": [1.5, 2.5]}}, found {describe(value)}')
    pairs = list(value.items() if isinstance(value, Mapping) else value)
    if len(pairs) > limits.NAMES:
        raise bad(key, f"more than the limit of {limits.NAMES} names; write the fixed ones as numbers")
    for index, (name, _) in enumerate(pairs):
        place = f"{key}.{plain(shortened(str(name)))}"
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_²³][^\W²³]{0,39}", name)) or name in RESERVED:
            raise bad(place, "expected a name of up to 40 letters, digits and _, other than s, z and exp; rename it")
        if name in (own for own, _ in pairs[:index]):
            raise bad(place, "duplicate key, so its value is ambiguous; keep only one")
    return [(name, item) for name, item in pairs if item is not None]


def _checked(value: Any, place: str) -> Any:
    if not is_object(value):
        several = is_list(value) or (isinstance(value, str) and "[" in value)
        return _range(value, place) if several and getattr(value, "size", 2) != 1 else number(value, place)
    given = fields(value, place, ("range",), ("nominal", "varying"))
    low, high = span = _range(given["range"], f"{place}.range")
    checked: Document = {"range": span}
    if "nominal" in given:
        checked["nominal"] = nominal = number(given["nominal"], f"{place}.nominal")
        if not low <= nominal <= high:
            problem = f"{decimal(nominal)} is outside the range {decimal(low)} to {decimal(high)}"
            raise bad(f"{place}.nominal", f"{problem}; move it inside, or widen the range")
    if "varying" in given:
        # YAML's scalars arrive as text, and MATLAB's logicals as numbers.
        varying = given["varying"]
        if isinstance(varying, str):
            varying = {"true": True, "false": False}.get(varying.lower())
        if varying not in (True, False):
            raise bad(f"{place}.varying", f"expected true or false, found {describe(given['varying'])}")
        checked["varying"] = bool(varying)
    return checked


def _range(value: Any, place: str) -> list[Fraction]:
    entries = vector(value, place, 2)
    if len(entries) != 2:
        raise bad(
            place, f'expected [low, high], found {len(entries)} entries; a nominal value goes in {{"range", "nominal"}}'
        )
    low, high = (number(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1))
    if low > high:
        raise bad(place, f"the range is reversed; write [low, high], as [{decimal(high)}, {decimal(low)}]")
    return [low, high]


def _spelt_out(name: str, item: Any) -> Parameter:
    given: Document = item if isinstance(item, dict) else {"range": item if isinstance(item, list) else [item, item]}
    low, high = given["range"]
    return Parameter(name, low, high, given.get("nominal", (low + high) / 2), given.get("varying", False))
