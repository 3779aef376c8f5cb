"""Matrices as people and programs write them: nested, flat, scalar, or typed as "[1 1; 1 2]"."""

import re
from typing import Any, NamedTuple

import numpy as np

from bounds.exact import Exact, exact, rational
from certify import limits
from certify.reading.values import bad, describe, is_list, number
from certify.text import counted

_TIGHT_COMMA = re.compile(r"\d,\d")
_COMMA_ADVICE = "write decimals with a point, and put a space after a comma between entries"


class Grid(NamedTuple):
    """Rows of entries not yet read as numbers, so that sizes can be checked first.

    `commas` says that each row could also be one number with a decimal comma.
    """

    place: str
    rows: list[Any]
    commas: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def checked(self, rows: int, columns: int) -> "Grid":
        for expected, found, what in zip((rows, columns), self.shape, ("row", "column")):
            if expected != found:
                advice = f"; a decimal comma reads as two entries, so {_COMMA_ADVICE}" if self.commas else ""
                raise bad(self.place, f"expected {counted(expected, what)}, found {found}{advice}")
        return self

    def refuse_commas(self) -> None:
        if self.commas:
            raise bad(self.place, f"ambiguous: each comma may be a decimal comma; {_COMMA_ADVICE}")

    def numbers(self) -> Exact:
        return exact(
            [
                [number(entry, f"{self.place}[{i}][{j}]") for j, entry in enumerate(row, 1)]
                for i, row in enumerate(self.rows, 1)
            ]
        )


def grid(value: Any, place: str, flat_is_row: bool) -> Grid:
    if hasattr(value, "toarray") and max(value.shape) <= limits.STATES:
        value = value.toarray()
    if isinstance(value, np.ndarray):
        value = np.asarray(value)
    elif getattr(value, "is_Matrix", False):
        value = value.tolist()
    if is_list(value) and len(value) <= limits.STATES**2 and all(isinstance(entry, str) for entry in value):
        # YAML reads an unquoted [1 1; 1 2] as a list of words.
        single = len(value) == 1 and re.search(r"\d\s+[-+.\d]", value[0])
        if single or any(";" in entry for entry in value):
            value = ", ".join(entry[: limits.SLOW_FORMAT_BYTES // len(value)] for entry in value)
    if isinstance(value, str):
        return _typed(value, place)
    if not is_list(value):
        return Grid(place, [[value]])
    _check_count(len(value), place, "rows or entries")
    if not any(is_list(row) for row in value):
        return Grid(place, [value] if flat_is_row else [[entry] for entry in value])
    return _rectangular(Grid(place, list(value)))


def matrix(value: Any, place: str, rows: int, columns: int) -> Exact:
    return grid(value, place, flat_is_row=rows == 1).checked(rows, columns).numbers()


def vector(value: Any, place: str, most: int) -> list[Any]:
    """The entries of a row or a column."""
    found = grid(value, place, flat_is_row=True)
    if found.shape[1] != most:
        found.refuse_commas()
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


def _check_count(count: int, place: str, what: str) -> None:
    if not 0 < count <= limits.STATES:
        raise bad(place, f"expected 1 to {limits.STATES} {what} (the limit on states), found {count}")


def _rectangular(found: Grid) -> Grid:
    for index, row in enumerate(found.rows, 1):
        if not is_list(row):
            raise bad(f"{found.place}[{index}]", f"expected a row in brackets, found {describe(row)}")
        _check_count(len(row), f"{found.place}[{index}]", "entries")
        if len(row) != len(found.rows[0]):
            advice = f"; {_COMMA_ADVICE}, not a decimal comma" if found.commas else ""
            problem = f"expected {len(found.rows[0])} entries as in row 1, found {len(row)}{advice}"
            raise bad(f"{found.place}[{index}]", problem)
    return found


def _typed(text: str, place: str) -> Grid:
    if len(text) > limits.SLOW_FORMAT_BYTES:
        raise bad(place, "too long for a matrix within the limits; check its quotes")
    if re.match(r"\s*\w+\(", text):
        raise bad(place, f'{describe(text)} is an expression, which is not evaluated; write it out as "[1 0; 0 1]"')
    body = " ".join(text.replace("...\n", " ").replace("\n", ";").split()).strip("; ")
    transposed = body.endswith("]'")
    body = re.sub(r"\] ?[,;]?[; ]{0,3}\[", ";", body.removesuffix("'") if transposed else body)
    if body.count("[") != body.count("]"):
        raise bad(place, f'{describe(text)} has unmatched brackets; write it as "[1 1; 1 2]"')
    lines = [line.strip() for line in re.sub(" ?/ ?", "/", body.strip("[]; ")).split(";") if line.strip()]
    _check_count(len(lines), place, "rows")
    rows = [re.split(" ?, ?| ", line.removesuffix(",").strip()) for line in lines]
    for line in lines:
        # Spaces separate this row's entries, so a comma between two digits has another meaning.
        if _TIGHT_COMMA.search(line) and " " in line and ("." not in line or re.search(r"[^,] [^,]", line)):
            raise bad(place, f"ambiguous: {describe(line)} may have a decimal comma; {_COMMA_ADVICE}")
    commas = bool(_TIGHT_COMMA.search(body)) and "." not in body and all(len(row) <= 2 for row in rows)
    found = _rectangular(Grid(place, rows, commas))
    return found._replace(rows=list(zip(*rows))) if transposed else found
