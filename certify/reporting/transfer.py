"""Transfer functions, written as people write them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from certify.common.text import decimal
from certify.reading.transfer.entries import rows_of


def transfer_block(letter: str, transfer: Any) -> str:
    rows = rows_of(transfer)
    alone = len(rows) == len(rows[0]) == 1
    lines = [
        f"{letter}{'' if alone else f'[{i},{j}]'}(s) = {_ratio(entry)}"
        for i, row in enumerate(rows, 1)
        for j, entry in enumerate(row, 1)
    ]
    return "```text\n" + "\n".join(lines) + "\n```"


def _ratio(entry: dict[str, Any]) -> str:
    above, below = _polynomial(entry["num"]), _polynomial(entry["den"])
    ratio = above if below == "1" else f"{above} / {below}"
    return ratio + (f",  dead time {decimal(entry['delay'])}" if "delay" in entry else "")


def _polynomial(coefficients: Sequence[Fraction]) -> str:
    """Highest power first, and in brackets unless it is one plain word."""
    text = ""
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        factor = "" if abs(value) == 1 and power else decimal(abs(value))
        term = f"{factor} {'s' * bool(power)}{f'^{power}' * (power > 1)}".strip()
        if value:
            text += f" {'-' if value < 0 else '+'} {term}" if text else "-" * (value < 0) + term
    return f"({text})" if " " in text or "/" in text else text or "0"
