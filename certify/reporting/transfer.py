"""Transfer functions, written as people write them."""

from typing import Any

from certify.common.text import decimal
from certify.reading.transfer.entries import rows_of
from certify.reading.transfer.text import ratio_text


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
    ratio = ratio_text({key: entry[key] for key in ("num", "den")})
    return ratio + (f",  dead time {decimal(entry['delay'])}" if "delay" in entry else "")
