"""Matrices as people and programs write them: nested, flat, scalar, or typed as "[1 1; 1 2]"."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Exact, exact, rational
from certify.common import limits
from certify.common.errors import InputError
from certify.common.text import counted
from certify.reading.pasted import COMMA_ADVICE, pasted
from certify.reading.values import NAMES, bad, describe, is_list, number


class Grid(NamedTuple):
    """Rows of entries not yet read as numbers, so that sizes can be checked first.

    `commas` says that each row could also be one number with a decimal comma; or each column, if the
    text was `turned` to make these rows.
    """

    place: str
    rows: list[Any]
    commas: bool = False
    turned: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def checked(self, rows: int, columns: int) -> "Grid":
        for expected, found, what in zip((rows, columns), self.shape, ("row", "column")):
            if expected != found:
                advice = f"; a decimal comma reads as two entries, so {COMMA_ADVICE}" if self.commas else ""
                raise bad(self.place, f"expected {counted(expected, what)}, found {found}{advice}")
        return self

    def refuse_commas(self) -> None:
        """For a matrix whose number of rows is known, but not its number of columns."""
        if self.commas and not self.turned:
            raise _ambiguous(self.place)

    def numbers(self) -> Exact:
        return exact(
            [
                [number(entry, f"{self.place}[{i}][{j}]") for j, entry in enumerate(row, 1)]
                for i, row in enumerate(self.rows, 1)
            ],
            lambda entry: entry,
        )


class Limit(NamedTuple):
    """The most rows or columns, and what they count."""

    most: int
    of: str


STATES, OUTPUTS = Limit(limits.STATES, "states"), Limit(limits.STATES, "outputs")
INPUTS, DISTURBANCES = Limit(limits.INPUTS, "inputs"), Limit(limits.INPUTS, "disturbances")
COEFFICIENTS = Limit(limits.STATES + 1, f"coefficients, for an order of {limits.STATES}")


def grid(value: Any, place: str, flat_is_row: bool, rows: Limit = STATES, columns: Limit = STATES) -> Grid:
    if hasattr(value, "toarray"):
        _check_count(value.shape[0], place, "rows", rows)
        _check_count(value.shape[-1], place, "columns", columns)
        value = value.toarray()
    if isinstance(value, np.ndarray):
        value = np.asarray(value)
    elif getattr(value, "is_Matrix", False):
        value = value.tolist()
    _refuse_spaced(value, place)
    if isinstance(value, str) and (names := NAMES.get()) and names.mentioned_in(value):
        value = _with_expressions(value)
    if is_list(value) and len(value) <= limits.STATES**2 and all(isinstance(entry, str) for entry in value):
        # YAML reads an unquoted [1 1; 1 2] as a list of words.
        single = len(value) == 1 and re.search(r"\d\s+[-+.\d]", value[0])
        if (names := NAMES.get()) and any(map(names.mentioned_in, value)):
            value = _with_expressions(f"[{', '.join(value)}]") if any(";" in entry for entry in value) else value
        elif single or any(";" in entry for entry in value):
            return _typed(list(value), place, flat_is_row, rows, columns)
    if isinstance(value, str):
        return _typed([value], place, flat_is_row, rows, columns)
    if not is_list(value):
        return Grid(place, [[value]])
    flat = not any(is_list(row) for row in value[: COEFFICIENTS.most])
    _check_count(len(value), place, *(("columns", columns) if flat and flat_is_row else ("rows", rows)))
    if flat:
        return Grid(place, [value] if flat_is_row else [[entry] for entry in value])
    return _rectangular(Grid(place, list(value)), columns)


def matrix(value: Any, place: str, rows: int, columns: int) -> Exact:
    return grid(value, place, flat_is_row=rows == 1).checked(rows, columns).numbers()


def vector(value: Any, place: str, most: int, limit: Limit = STATES) -> list[Any]:
    """The entries of a row or a column."""
    found = grid(value, place, True, limit, limit)
    if found.commas and max(found.shape) != most:
        raise _ambiguous(place)
    if min(found.shape) != 1:
        raise bad(place, f"expected one row or one column, found a {found.shape[0]} × {found.shape[1]} matrix")
    return [entry for row in found.rows for entry in row]


def weight(value: Any, place: str, size: int, definite: bool) -> Exact:
    """A symmetric matrix that is positive definite, or at least semidefinite."""
    result = matrix(value, place, size, size)
    largest = np.abs(result).max()
    if np.abs(result - result.T).max() * 10**12 > largest:
        raise bad(place, "expected a symmetric matrix; make entries [i][j] and [j][i] equal")
    result = exact(np.triu(result) + np.triu(result, 1).T)
    # A product such as CᵀC that was formed in doubles is semidefinite only to rounding.
    shifted = result if definite else result + exact(np.eye(size)) * (largest or 1) / 10**12
    if not all(coefficient > 0 for coefficient in (-rational(shifted)).charpoly().coeffs()):
        raise bad(place, f"expected a positive {'' if definite else 'semi'}definite matrix; raise its diagonal")
    return result


def _refuse_spaced(value: Any, place: str) -> None:
    """YAML reads an unquoted [1 a b] as one entry, which as an expression would be a product."""
    lone = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(lone, str) and (names := NAMES.get()) and names.mentioned_in(lone) and not set(lone) & set(";[,"):
        entries = _with_expressions(f"[{lone}]")
        if len(entries) > 1 and all(own.count("(") == own.count(")") for own in entries):
            remedy = "part entries with commas, or write one with * and no such space"
            raise bad(place, f"ambiguous: a space in {describe(lone)} could part two entries; {remedy}")


def _with_expressions(text: str) -> Any:
    """As MATLAB reads it: within brackets, a space parts two entries unless an operator joins them."""
    if not (inner := re.fullmatch(r"\s*\[([^][]*)\]\s*", text)):
        return [text]
    parting = r"\s*,\s*|(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)"
    rows = [re.split(rf"(?:{parting})(?![^(]*\))", row.strip()) for row in re.split(r"[;\n]", inner[1]) if row.strip()]
    return rows if rows[1:] else rows[0]


def _ambiguous(place: str) -> InputError:
    return bad(place, f"ambiguous: each comma may be a decimal comma; {COMMA_ADVICE}")


def _check_count(count: int, place: str, what: str, limit: Limit) -> None:
    if not 0 < count <= limit.most:
        raise bad(place, f"expected 1 to {limit.most} {what} (the limit on {limit.of}), found {count}")


def _rectangular(found: Grid, limit: Limit) -> Grid:
    for index, row in enumerate(found.rows, 1):
        if not is_list(row):
            raise bad(f"{found.place}[{index}]", f"expected a row in brackets, found {describe(row)}")
        _check_count(len(row), f"{found.place}[{index}]", "columns", limit)
        if len(row) != len(found.rows[0]):
            advice = f"; {COMMA_ADVICE}, not a decimal comma" if found.commas else ""
            problem = f"expected {len(found.rows[0])} entries as in row 1, found {len(row)}{advice}"
            raise bad(f"{found.place}[{index}]", problem)
    return found


def _typed(pieces: Sequence[str], place: str, flat_is_row: bool, down: Limit, across: Limit) -> Grid:
    """`pieces` is the text, which YAML may have split at its commas."""
    if sum(map(len, pieces)) > limits.SLOW_FORMAT_BYTES:
        raise bad(place, "too long for a matrix within the limits; check its quotes")
    # Where spaces part whole numbers, those commas may have been decimal commas.
    doubtful = any(re.search(r"\d [-+\d]", piece) for piece in pieces) and not any("." in piece for piece in pieces)
    rows, commas, transposed = pasted(("," if doubtful else ", ").join(pieces), place)
    turned = transposed or (len(rows) == 1 and not flat_is_row)
    _check_count(len(rows), place, "rows", across if turned else down)
    found = _rectangular(Grid(place, rows, commas), down if turned else across)
    if turned:
        return Grid(place, list(zip(*rows)), commas, turned=True)
    return found
