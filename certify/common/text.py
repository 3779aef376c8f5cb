"""Users' text made safe for terminals and Markdown, and numbers written out for people and for JSON."""

import json
import re
import unicodedata
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, Inexact
from fractions import Fraction
from typing import Any

# Underscores inside a word, and colons and dots that start no link or emoji, are left readable.
_MARKUP = re.compile(r"[\\`*\[\]#|$~!@{}]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def plain(text: str) -> str:
    """One line, in which control and formatting characters are spelt out and so have no effect."""
    spaced = re.sub(r"[\t\n\r\u2028\u2029]+", " ", text)
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in spaced)


def markdown(text: str) -> str:
    """Text that renders as itself within a line or a table cell."""
    escaped = _MARKUP.sub(lambda match: "\\" + match[0], plain(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def shortened(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def decimal(value: Fraction) -> str:
    """The exact value: a decimal where there is one, and p/q otherwise."""
    digits = value.numerator.bit_length() + value.denominator.bit_length() + 1
    # Every field is given, since Context takes the others from the caller's decimal.DefaultContext.
    context = Context(digits, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, capitals=1, clamp=0, flags=[], traps=[])
    number = context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context)
    if context.flags[Inexact]:
        return f"{Decimal(value.numerator):f}/{Decimal(value.denominator):f}"
    return f"{number:f}" if -6 < number.adjusted() < 7 else f"{number:e}"


def rough(number: str | None, digits: int = 5) -> str:
    """A decimal string of any exponent, to fewer digits; a dash for none. It is not for a proved bound."""
    if number is None:
        return "–"
    mantissa, _, exponent = number.partition("e")
    return f"{float(mantissa):.{digits}g}" + (f"e{exponent}" if exponent else "")


def json_number(value: Fraction) -> float | str:
    """A double, or a decimal string for a number that is out of their range."""
    return float(value) if abs(value.numerator.bit_length() - value.denominator.bit_length()) < 1000 else decimal(value)


def exact_json(value: Any, indent: str = "") -> str:
    """JSON in which a `Fraction` keeps its exact value, and a row of numbers keeps to one line."""
    if expression := getattr(value, "text", None):  # a number as it was written, in the parameters
        return json.dumps(expression)
    if isinstance(value, Fraction):
        text = decimal(value)
        return json.dumps(text) if "/" in text or isinstance(json_number(value), str) else text
    if hasattr(value, "tolist"):
        value = value.tolist()
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {exact_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and not all(isinstance(item, float | int) for item in value):
        items = [exact_json(item, inner) for item in value]
        if not isinstance(value[0], dict | list | tuple) or (sum(map(len, items)) < 70 and "\n" not in "".join(items)):
            return "[" + ", ".join(items) + "]"
        return "[\n" + ",\n".join(inner + item for item in items) + f"\n{indent}]"
    return json.dumps(value)
