"""Checked objects, lists, words and exact numbers. `place` names the value in errors."""

import difflib
import numbers
import re
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from certify.common import limits
from certify.common.errors import InputError
from certify.common.text import decimal, shortened
from certify.reading.syntax import Pairs

Document = dict[str, Any]  # checked keys, with exact numbers

UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_DECIMAL = re.compile(rf"[+-]?{UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"(?:([+-]?{UNSIGNED}(?:/\d+)?)(?=[+-]))?([+-]?)({UNSIGNED}(?:/\d+)?)?\*?[ijIJ]", re.ASCII)
_OTHER_NAMES = {"d": "delay", "tau_d": "dwell_time", "tau": "dwell_time", "dwell": "dwell_time", "gain": "K"}
_SAME_KEYS = {"discretization": "discretisation", "ts": "dt", "tf": "filter"}  # wherever the first is no key itself
_LARGEST, _SMALLEST = Fraction(10) ** limits.LARGEST_EXPONENT, Fraction(10) ** limits.SMALLEST_EXPONENT
# While the plant or the controller of a description with `parameters` is read: the `Names` that its numbers may use.
NAMES: ContextVar[Any] = ContextVar("names", default=None)


def bad(place: str, problem: str) -> InputError:
    return InputError(f"{place}: {problem}" if place else problem)


def describe(value: Any) -> str:
    if isinstance(value, str):
        return f'"{shortened(value)}"'
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    if is_object(value):
        return "an object"
    if is_list(value):
        return "a list"
    return "a number" if isinstance(value, numbers.Number) else f"a value of type {type(value).__name__}"


def is_object(value: Any) -> bool:
    return isinstance(value, Mapping | Pairs)


def is_list(value: Any) -> bool:
    return (isinstance(value, list | tuple) and not isinstance(value, Pairs)) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def fields(value: Any, place: str, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """An object's values under their proper keys, matched in any letter case. Null counts as absent."""
    known = {key.lower(): key for key in (*required, *optional)}
    if not is_object(value):
        raise bad(
            place,
            f"expected an object with keys such as {', '.join(list(known.values())[:3])}, found {describe(value)}",
        )
    found: dict[str, Any] = {}
    for written, item in value.items() if isinstance(value, Mapping) else value:
        if not isinstance(written, str):
            raise bad(place, f"expected a word as a key, found {describe(written)}")
        word = written.strip().lower()
        key = known.get(word) or known.get(_SAME_KEYS.get(word, ""))
        if key is None:
            raise bad(within(place, shortened(written)), f"unknown key; {_suggestion(written, known)}")
        if key in found:
            raise bad(within(place, key), "duplicate key, so its value is ambiguous; keep only one")
        found[key] = item
    found = {key: item for key, item in found.items() if item is not None}
    for key in required:
        if key not in found:
            raise bad(within(place, key), "missing; add this key with its value")
    return found


def within(place: str, key: str) -> str:
    return f"{place}.{key}" if place else key


def _suggestion(written: str, known: dict[str, str]) -> str:
    word = written.strip().lower()[:100]
    close = difflib.get_close_matches(_OTHER_NAMES.get(word, word).lower(), known, n=1)
    return f'did you mean "{known[close[0]]}"?' if close else f"use one of {', '.join(known.values())}"


def items(value: Any, place: str, most: int, what: str) -> list[Any]:
    """A list, or a single value as a list of one, which is how MATLAB writes it."""
    found = value if is_list(value) else [value]
    if not 0 < len(found) <= most:
        raise bad(place, f"expected 1 to {most} {what} (the limit), found {len(found)}")
    return list(found)


def choice(value: Any, place: str, options: Collection[str]) -> str:
    if not isinstance(value, str):
        raise bad(place, f"expected one of {', '.join(options)}, found {describe(value)}")
    if value.strip().lower() not in options:
        raise bad(place, f"unknown value {describe(value)}; {_suggestion(value, {o: o for o in options})}")
    return value.strip().lower()


def label(value: Any, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise bad(place, f"expected text, found {describe(value)}; put it in quotes")
    if isinstance(value, int) and abs(value) > _LARGEST or len(str(value)) > limits.NAME_LENGTH:  # noqa: RUF021
        raise bad(place, f"longer than the limit of {limits.NAME_LENGTH} characters; shorten it")
    return str(value)


def number(value: Any, place: str, exponents: int | None = None) -> Fraction:
    """The exact value. A double means the decimal that it prints as. `exponents` replaces the usual range."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    value = getattr(value, "text", None) or value
    if (names := NAMES.get()) and (getattr(value, "free_symbols", None) or _is_expression(value)):
        return names.number(str(value), place)  # type: ignore[no-any-return]
    if isinstance(value, complex | np.complexfloating) and value.imag == 0:
        value = value.real
    if getattr(value, "is_Rational", False):
        value = Fraction(int(value.p), int(value.q))
    elif hasattr(value, "free_symbols"):
        if value.free_symbols or not getattr(value, "is_extended_real", False):
            raise bad(place, f"expected a real number, found {shortened(str(value))}; substitute values first")
        value = float(value)
    if isinstance(value, float | np.floating):
        # str() would follow NumPy's print options.
        value = repr(float(value)) if isinstance(value, float) else np.format_float_scientific(value, unique=True)
    if isinstance(value, str | Decimal):
        result = _parse(str(value), place, exponents or 2 * limits.NUMBER_LENGTH)
    elif isinstance(value, int | np.integer | Fraction) and not isinstance(value, bool):
        result = value if isinstance(value, Fraction) else Fraction(int(value))
    else:
        found = "a complex one" if isinstance(value, complex | np.complexfloating) else describe(value)
        raise bad(place, f"expected a real number, found {found}")
    # Bit lengths settle nearly every case without a slow comparison of fractions.
    ordinary = abs(result.numerator.bit_length() - result.denominator.bit_length()) < 300
    if not (ordinary or exponents or _SMALLEST <= abs(result) <= _LARGEST):
        raise _out_of_range(place)
    return result


def _is_expression(value: Any) -> bool:
    parts = value.replace("−", "-").split("/") if isinstance(value, str) else ["0"]
    return len(parts) > 2 or not all(_DECIMAL.fullmatch(part.strip()) for part in parts)


def _out_of_range(place: str) -> InputError:
    span = f"1e{limits.SMALLEST_EXPONENT} to 1e{limits.LARGEST_EXPONENT}"
    return bad(place, f"the exponent is beyond the limit: sizes run from {span}; rescale the units")


def _parse(text: str, place: str, exponents: int) -> Fraction:
    if len(text) > limits.NUMBER_LENGTH:
        raise bad(place, f"a number longer than the limit of {limits.NUMBER_LENGTH} characters; round it")
    parts = [part.strip() for part in text.replace("−", "-").split("/")]
    if len(parts) > 2 or not all(_DECIMAL.fullmatch(part) for part in parts):
        if re.search(r"\d,\d", text):
            raise bad(place, f"{describe(text)} has a decimal comma or a thousands separator; write it as 1234.5")
        finite = "finite " if re.search("nan|inf", text, re.IGNORECASE) else ""
        raise bad(place, f'expected a {finite}number such as 0.25, 1e-3 or "1/3", found {describe(text)}')
    if any(abs(int(part.lower().partition("e")[2] or 0)) > exponents for part in parts):
        raise _out_of_range(place)
    values = [Fraction(Decimal(part)) for part in parts]
    if len(values) == 1:
        return values[0]
    if not values[1]:
        raise bad(place, f"{describe(text)} divides by zero; correct it")
    return values[0] / values[1]


def at_least_zero(value: Any, place: str, positive: bool = False) -> Fraction:
    result = number(value, place)
    if names := NAMES.get():
        names.require_sign(result, place, "it can be negative", zero_allowed=True)
    if result < 0 or (positive and not result):
        raise bad(place, f"expected a number {'above 0' if positive else 'of 0 or more'}, found {decimal(result)}")
    return result


def integer(value: Any, place: str, least: int, most: int) -> int:
    result = value if type(value) is int and abs(value) < 2**64 else number(value, place)
    if result.denominator != 1 or not least <= result <= most:
        raise bad(
            place, f"expected a whole number from {least} to {most}, found {shortened(decimal(Fraction(result)))}"
        )
    return int(result)


def complex_number(value: Any, place: str) -> tuple[Fraction, Fraction]:
    if isinstance(value, complex | np.complexfloating):
        return number(value.real, place), number(value.imag, place)
    if hasattr(value, "as_real_imag"):
        real, imaginary = value.as_real_imag()
        return number(real, place), number(imaginary, place)
    if isinstance(value, str) and len(value) <= limits.NUMBER_LENGTH // 4:
        text = re.sub(r"\s*([+*-])\s*", r"\1", value.replace("−", "-").strip().strip("()"))
        if match := _COMPLEX.fullmatch(text):
            return number(match[1] or 0, place), number(match[2] + (match[3] or "1"), place)
    return number(value, place), Fraction(0)
