"""Text to a syntax tree, in which every node knows its column.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom [("^" | "**") whole number]
atom    = number | name | "(" sum ")" | "exp(" sum ")" | "e^(" sum ")"
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from certify.common import limits
from certify.common.errors import InputError
from certify.common.text import plain, shortened
from certify.reading.values import UNSIGNED, bad, number

_TOKEN = re.compile(rf"(?P<number>(?a:{UNSIGNED}))|(?P<name>[^\W\d²³][^\W²³]*)|(?P<mark>\*\*|\S)")
_SAME_MARKS = {"**": "^", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*"}
_RAISED = {"²": 2, "³": 3}
_CLOSING = {"(": ")", "{": "}"}


class Node(NamedTuple):
    """`kind` is number, name, sum, product, negative, reciprocal, power or exp.

    `value` is a number's Fraction, a name's text or a power's exponent.
    """

    kind: str
    column: int
    parts: tuple["Node", ...] = ()
    value: Any = None


class _Token(NamedTuple):
    kind: str  # number, name, end, or the mark itself
    text: str
    column: int


def parse(text: str, place: str, names: Collection[str]) -> Node:
    """`names` are the only ones that the text may use."""
    if len(text) > limits.FORMULA_LENGTH:
        problem = f"longer than the limit of {limits.FORMULA_LENGTH} characters for a formula"
        raise at_column(place, limits.FORMULA_LENGTH + 1, f"{problem}; give its coefficients as num and den")
    return _Parser(text, place, names).whole()


def at_column(place: str, column: int, problem: str) -> InputError:
    return bad(f"{place}, column {column}", problem)


def nodes_of(tree: Node, kind: str) -> list[Node]:
    """From left to right."""
    return [tree] * (tree.kind == kind) + [node for part in tree.parts for node in nodes_of(part, kind)]


class _Parser:
    def __init__(self, text: str, place: str, names: Collection[str]) -> None:
        self._place, self._names, self._depth = place, names, 0
        tokens = [
            _Token(_SAME_MARKS.get(m[0], m[0]) if m["mark"] else str(m.lastgroup), m[0], m.start() + 1)
            for m in _TOKEN.finditer(text)
        ]
        self._rest = [_Token("end", "", len(text) + 1), *reversed(tokens)]

    def whole(self) -> Node:
        tree = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return tree

    @property
    def _next(self) -> _Token:
        return self._rest[-1]

    def _take(self, *kinds: str) -> _Token | None:
        return self._rest.pop() if self._next.kind in kinds else None

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            term = self._product()
            terms.append(term if sign.kind == "+" else Node("negative", term.column, (term,)))
        return Node("sum", terms[0].column, tuple(terms)) if terms[1:] else terms[0]

    def _product(self) -> Node:
        factors = [self._signed()]
        while self._next.kind in ("*", "/", "name", "("):
            if mark := self._take("*", "/"):
                factor = self._signed()
                factors.append(factor if mark.kind == "*" else Node("reciprocal", factor.column, (factor,)))
            elif factors[-1].kind == "reciprocal":
                remedy = "use brackets or *, as in 1/(2*s) or (1/2)*s"
                raise self._error(self._next, f"ambiguous: this factor could be above or below the line; {remedy}")
            else:
                factors.append(self._power())
        return Node("product", factors[0].column, tuple(factors)) if factors[1:] else factors[0]

    def _signed(self) -> Node:
        column, negative = self._next.column, False
        while sign := self._take("+", "-"):
            negative ^= sign.kind == "-"
        return Node("negative", column, (self._power(),)) if negative else self._power()

    def _power(self) -> Node:
        base = self._atom()
        if not (mark := self._take("^", *_RAISED)):
            return base
        power = Node("power", base.column, (base,), _RAISED.get(mark.kind) or self._exponent())
        if self._next.kind in ("^", *_RAISED):
            raise self._error(self._next, "ambiguous: a power of a power; write one whole number as the exponent")
        return power

    def _exponent(self) -> int:
        bracket, sign, token = self._take(*_CLOSING), self._take("+", "-"), self._next
        if not (self._take("number") and token.text.isdigit()) or (bracket and not self._take(_CLOSING[bracket.kind])):
            raise self._error(token, "expected a whole number as the exponent; write it as in s^2 or z^-1")
        if len(token.text) > 9 or int(token.text) > limits.STATES:
            raise self._error(token, f"the exponent is beyond the limit of {limits.STATES}; lower it")
        return -int(token.text) if sign and sign.kind == "-" else int(token.text)

    def _atom(self) -> Node:
        token = self._next
        if token.kind == "(":
            return self._bracketed()._replace(column=token.column)
        if self._take("number"):
            return Node("number", token.column, value=number(token.text, f"{self._place}, column {token.column}"))
        if not self._take("name"):
            raise self._unexpected("a number, a name or an opening bracket")
        if token.text in self._names:
            return Node("name", token.column, value=token.text)
        if token.text == "exp" or (token.text == "e" and self._take("^")):
            if self._next.kind not in _CLOSING:
                raise self._error(self._next, "expected a bracket; write a dead time as in exp(-2*s)")
            return Node("exp", token.column, (self._bracketed(),))
        name, known = plain(shortened(token.text)), " or ".join(self._names)
        if self._next.kind == "(":
            remedy = "write only the right-hand side, with + - * / ^ and exp(-T*s)"
            raise self._error(token, f'unknown function "{name}"; {remedy}')
        raise self._error(token, f'unknown name "{name}"; write a number in its place' + f", or {known}" * bool(known))

    def _bracketed(self) -> Node:
        opening = self._rest.pop()
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self._error(opening, f"brackets nested more than {limits.NESTING} deep (the limit); multiply out")
        inner = self._sum()
        if self._next.kind == "end":
            problem = f"the bracket at column {opening.column} is never closed"
            raise self._error(self._next, f'{problem}; add "{_CLOSING[opening.kind]}"')
        if not self._take(_CLOSING[opening.kind]):
            raise self._unexpected("an operator or a closing bracket")
        self._depth -= 1
        return inner

    def _unexpected(self, expected: str) -> InputError:
        token = self._next
        remedy = {
            ",": "a decimal comma is not read, so write a point, as in 1.5",
            "number": "put * or another operator before it",
            "end": "complete the formula",
            ")": "check that the brackets pair up, and that none is empty",
        }.get(token.kind, "use only numbers, names, + - * / ^ and round brackets")
        found = f'"{plain(shortened(token.text))}"' if token.text else "the end"
        return self._error(token, f"expected {expected}, found {found}; {remedy}")

    def _error(self, token: _Token, problem: str) -> InputError:
        return at_column(self._place, token.column, problem)
