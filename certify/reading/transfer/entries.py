"""Transfer functions: one entry, as text or as {num, den, delay}, or rows of them, output × input."""

import re
from fractions import Fraction
from typing import Any

from certify.common import limits
from certify.reading.formulas.evaluation import trimmed
from certify.reading.matrices import COEFFICIENTS, vector
from certify.reading.objects import is_state_space, is_transfer_function, transfer_rows
from certify.reading.transfer.text import VARIABLES, Formula, read_formula
from certify.reading.values import (
    NAMES,
    UNSIGNED,
    Document,
    at_least_zero,
    bad,
    fields,
    is_list,
    is_object,
    items,
    number,
)

Rows = list[list[Document]]
Transfer = Any  # as a description keeps it: an entry or a Formula, or rows of them
_NUMBER = re.compile(rf"\s*[+−-]?{UNSIGNED}\s*(?:/\s*[+−-]?{UNSIGNED}\s*)?")


def check_transfer(value: Any, place: str, of_plant: bool, in_z_too: bool = False) -> Transfer:
    """Coefficients come highest power first, with no leading zero. A plant's entries may have dead times."""
    rows = _rows(value, place, in_z_too)
    room, checked = limits.STATES, []
    for i, row in enumerate(rows):
        for j, given in enumerate(row):
            entry = _entry(given, entry_place(place, rows, i, j), of_plant, in_z_too)
            room -= len(_numbers(entry)["den"]) - 1
            if room < 0:
                problem = f"the entries' orders add up to more than the limit of {limits.STATES} states"
                raise bad(place, f"{problem}; lower them, or give a state-space model")
            checked.append(entry)
    width = len(rows[0])
    return checked[0] if len(checked) == 1 else [checked[k : k + width] for k in range(0, len(checked), width)]


def rows_of(transfer: Transfer) -> Rows:
    """Each entry as {num, den} and any delay, however it was written."""
    return [[_numbers(entry) for entry in row] for row in as_written(transfer)]


def as_written(transfer: Transfer) -> list[list[Any]]:
    return transfer if isinstance(transfer, list) else [[transfer]]


def is_in_z(entry: Document | Formula) -> bool:
    return entry.variable == "z" if isinstance(entry, Formula) else "dt" in entry


def check_dt(given: Document, place: str) -> Document:
    """As in python-control, 0 means a model in s, and True one in z whose period is given elsewhere."""
    dt = given.get("dt", 0)
    period = dt if dt is True else at_least_zero(dt, f"{place}.dt")
    return {"dt": period} if period else {}


def _numbers(entry: Document | Formula) -> Document:
    return entry.entry if isinstance(entry, Formula) else entry


def _is_formula(value: Any) -> bool:
    """A file's numbers arrive as text too."""
    return isinstance(value, str) and (len(value) > limits.NUMBER_LENGTH or not _NUMBER.fullmatch(value))


def entry_place(place: str, rows: list[list[Any]], i: int, j: int) -> str:
    return place if len(rows) == len(rows[0]) == 1 else f"{place}[{i + 1}][{j + 1}]"


def _rows(value: Any, place: str, in_z_too: bool) -> list[list[Any]]:
    if is_state_space(value):
        raise bad(place, "expected a transfer function, found a state-space system; give its matrices instead")
    if is_transfer_function(value):
        value = transfer_rows(value, place, in_z_too)
    if not is_list(value):
        return [[value]]
    rows = items(value, place, limits.TRANSFER_SIDE, "rows, one for each output")
    if not all(is_list(row) for row in rows):
        if len(rows) == 1:
            return [rows]
        shapes = "[[a, b]] for one output, or [[a], [b]] for one input"
        raise bad(place, f'expected {{"num": …, "den": …}}, or rows of them: write {shapes}')
    rows = [items(row, f"{place}[{i}]", limits.TRANSFER_SIDE, "inputs") for i, row in enumerate(rows, 1)]
    if len(rows) > 1 and not any(
        is_object(e) or is_transfer_function(e) or _is_formula(e) for row in rows for e in row
    ):
        # [[5], [38, 1]] is how some write a numerator and a denominator.
        raise bad(place, 'ambiguous: rows of bare numbers; write {"num": …, "den": …}, or a fixed gain as ss.D')
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise bad(f"{place}[{i}]", f"expected {len(rows[0])} entries as in row 1, found {len(row)}; 0 is an entry")
    return rows


def _entry(value: Any, place: str, of_plant: bool, in_z_too: bool) -> Document | Formula:
    if _is_formula(value):
        formula = read_formula(str(value), place, VARIABLES if in_z_too else ("s",), with_dead_time=of_plant)
        _check_degrees(formula.entry["num"], formula.entry["den"], place, of_plant, is_in_z(formula))
        return formula
    if is_transfer_function(value):
        inner = transfer_rows(value, place, in_z_too)
        if len(inner) * len(inner[0]) != 1:
            raise bad(place, "expected one input and one output in an entry; give the whole matrix in place of rows")
        value = inner[0][0]
    elif not is_object(value):
        value = {"num": [number(value, place)], "den": [1]}
    given = fields(value, place, ("num", "den"), ("delay", "dt") if in_z_too else ("delay",))
    num, den = (_polynomial(given[key], f"{place}.{key}") for key in ("num", "den"))
    if not any(den):
        raise bad(f"{place}.den", "the denominator is zero; give its coefficients, highest power first")
    if names := NAMES.get():
        names.require_sign(den[0], f"{place}.den", "the order drops, as its first entry can be 0", zero_allowed=False)
    timing = check_dt(given, place)
    _check_degrees(num, den, place, of_plant, bool(timing))
    if "delay" not in given:
        return {"num": num, "den": den, **timing}
    if not of_plant:
        raise bad(f"{place}.delay", "a controller has no dead time of its own; add it to the plant's delay")
    return {"num": num, "den": den, "delay": at_least_zero(given["delay"], f"{place}.delay")}


def _check_degrees(num: list[Fraction], den: list[Fraction], place: str, of_plant: bool, in_z: bool) -> None:
    """A controller in s may hold an ideal derivative. Whether the loop allows it is decided when that is built."""
    if in_z and len(num) > len(den):
        problem = (
            f"not causal: num has degree {len(num) - 1} in z and den has degree {len(den) - 1}, so U needs a later y"
        )
        raise bad(place, f"{problem}; if the coefficients are of powers of 1/z, pad den with zeros at its end")
    if len(num) > len(den) + (not of_plant):
        problem = f"improper: num has degree {len(num) - 1} and den has degree {len(den) - 1}"
        raise bad(place, f"{problem}; add a fast lag such as (0.01 s + 1) to den, or check that they are not swapped")


def _polynomial(value: Any, place: str) -> list[Fraction]:
    return trimmed([number(entry, f"{place}[{k}]") for k, entry in enumerate(vector(value, place, 0, COEFFICIENTS), 1)])
