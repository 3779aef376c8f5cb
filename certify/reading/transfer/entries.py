"""Transfer functions: one entry {num, den, delay}, or rows of them, output × input."""

from fractions import Fraction
from typing import Any

from certify.common import limits
from certify.reading.matrices import COEFFICIENTS, vector
from certify.reading.objects import is_state_space, is_transfer_function, transfer_rows
from certify.reading.values import Document, at_least_zero, bad, fields, is_list, is_object, items, number

Rows = list[list[Document]]


def check_transfer(value: Any, place: str, of_plant: bool) -> Document | Rows:
    """Coefficients come highest power first, with no leading zero. A plant's entries may have dead times."""
    rows = _rows(value, place)
    room, checked = limits.STATES, []
    for i, row in enumerate(rows):
        for j, given in enumerate(row):
            entry = _entry(given, entry_place(place, rows, i, j), of_plant)
            room -= len(entry["den"]) - 1
            if room < 0:
                problem = f"the entries' orders add up to more than the limit of {limits.STATES} states"
                raise bad(place, f"{problem}; lower them, or give a state-space model")
            checked.append(entry)
    width = len(rows[0])
    return checked[0] if len(checked) == 1 else [checked[k : k + width] for k in range(0, len(checked), width)]


def rows_of(transfer: Document | Rows) -> Rows:
    return [[transfer]] if isinstance(transfer, dict) else transfer


def entry_place(place: str, rows: list[list[Any]], i: int, j: int) -> str:
    return place if len(rows) == len(rows[0]) == 1 else f"{place}[{i + 1}][{j + 1}]"


def _rows(value: Any, place: str) -> list[list[Any]]:
    if is_state_space(value):
        raise bad(place, "expected a transfer function, found a state-space system; give its matrices instead")
    if is_transfer_function(value):
        value = transfer_rows(value, place)
    if not is_list(value):
        return [[value]]
    rows = items(value, place, limits.TRANSFER_SIDE, "rows, one for each output")
    if not all(is_list(row) for row in rows):
        if len(rows) == 1:
            return [rows]
        shapes = "[[a, b]] for one output, or [[a], [b]] for one input"
        raise bad(place, f'expected {{"num": …, "den": …}}, or rows of them: write {shapes}')
    rows = [items(row, f"{place}[{i}]", limits.TRANSFER_SIDE, "inputs") for i, row in enumerate(rows, 1)]
    if len(rows) > 1 and not any(is_object(entry) or is_transfer_function(entry) for row in rows for entry in row):
        # [[5], [38, 1]] is how some write a numerator and a denominator.
        raise bad(place, 'ambiguous: rows of bare numbers; write {"num": …, "den": …}, or a fixed gain as ss.D')
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise bad(f"{place}[{i}]", f"expected {len(rows[0])} entries as in row 1, found {len(row)}; 0 is an entry")
    return rows


def _entry(value: Any, place: str, of_plant: bool) -> Document:
    if is_transfer_function(value):
        inner = transfer_rows(value, place)
        if len(inner) * len(inner[0]) != 1:
            raise bad(place, "expected one input and one output in an entry; give the whole matrix in place of rows")
        value = inner[0][0]
    elif isinstance(value, str) and "s" in value.lower():
        raise bad(place, 'an expression is not evaluated; write 5/(38s + 1) as {"num": [5], "den": [38, 1]}')
    elif not is_object(value):
        value = {"num": [number(value, place)], "den": [1]}
    given = fields(value, place, ("num", "den"), ("delay",))
    num, den = (_polynomial(given[key], f"{place}.{key}") for key in ("num", "den"))
    if not any(den):
        raise bad(f"{place}.den", "the denominator is zero; give its coefficients, highest power first")
    if len(num) > len(den):
        problem = f"improper: num has degree {len(num) - 1} and den has degree {len(den) - 1}"
        raise bad(place, f"{problem}; add a fast lag such as (0.01 s + 1) to den, or check that they are not swapped")
    if of_plant and len(num) == len(den) and any(num):
        raise feedthrough(place, "num and den have the same degree", "add the sensor's or actuator's lag to den")
    if "delay" not in given:
        return {"num": num, "den": den}
    if not of_plant:
        raise bad(f"{place}.delay", "a controller has no dead time of its own; add it to the plant's delay")
    return {"num": num, "den": den, "delay": at_least_zero(given["delay"], f"{place}.delay")}


def feedthrough(place: str, cause: str, remedy: str) -> Exception:
    return bad(place, f"{cause}, so the input feeds through to the output and makes an algebraic loop; {remedy}")


def _polynomial(value: Any, place: str) -> list[Fraction]:
    coefficients = [number(entry, f"{place}[{k}]") for k, entry in enumerate(vector(value, place, 0, COEFFICIENTS), 1)]
    leading = next((k for k, coefficient in enumerate(coefficients) if coefficient), len(coefficients) - 1)
    return coefficients[leading:]
