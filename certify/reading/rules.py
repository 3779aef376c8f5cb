"""A mode's own `stay`, and the modes that may come `next`."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from certify.common import limits
from certify.common.text import decimal
from certify.reading.values import Document, at_least_zero, bad, describe, integer, is_list, items, label

RULE_KEYS = ("stay", "next")
FOR_EVER = ("inf", "+inf", ".inf", "+.inf", "infinity", "∞")


def check_rules(given: Sequence[Document], names: Sequence[str | None], places: Sequence[str]) -> list[Document]:
    """The keys that each mode gives. A successor stays a name or a number, as it was written."""
    found = []
    for index, (mode, here) in enumerate(zip(given, places)):
        own: Document = {"stay": _stay(mode["stay"], f"{here}.stay")} if "stay" in mode else {}
        if "next" in mode:
            own["next"] = _successors(mode["next"], index, names, f"{here}.next")
        if own.get("stay", (0, None))[1] is not None and not own.get("next", len(given) > 1):
            key, remedy = ("next", "list one") if "next" in own else ("stay", "add the mode that follows it")
            problem = "this mode has a longest stay, but no mode may follow it"
            raise bad(f"{here}.{key}", f"{problem}; {remedy}, or make the longest stay null")
        found.append(own)
    return found


def mode_index(entry: int | str, names: Sequence[str | None]) -> int:
    """Of a successor that has been checked, counted from 0."""
    return names.index(entry) if isinstance(entry, str) else entry - 1


def _stay(value: Any, place: str) -> list[Fraction | None]:
    entries = _flat(value)
    if len(entries) != 2:
        remedy = "write [2, null] for a stay of 2 at least, or [0, 2] for one of 2 at most"
        raise bad(place, f"expected [least, longest], found {describe(value)}; {remedy}")
    least = at_least_zero(entries[0], f"{place}[1]")
    if entries[1] is None or (isinstance(entries[1], float) and entries[1] == math.inf) or _is_for_ever(entries[1]):
        return [least, None]
    if not (longest := at_least_zero(entries[1], f"{place}[2]")):
        problem = "with a longest stay of 0 the mode is never in force"
        raise bad(place, f"{problem}; write null if it may be held for ever, or remove the mode")
    if longest < least:
        problem = f"the least stay, {decimal(least)}, is above the longest, {decimal(longest)}"
        raise bad(place, f"{problem}; write [least, longest]")
    return [least, longest]


def _is_for_ever(value: Any) -> bool:
    return isinstance(value, str | Decimal) and str(value).strip().lower() in FOR_EVER


def _successors(value: Any, own: int, names: Sequence[str | None], place: str) -> list[int | str]:
    entries, found = _flat(value), []
    for k, entry in enumerate(items(entries, place, limits.MODES, "modes") if entries else (), 1):
        found.append(_successor(entry, names, f"{place}[{k}]"))
        if mode_index(found[-1], names) == own:
            problem = "a mode cannot follow itself, as that is no switch"
            raise bad(f"{place}[{k}]", f"{problem}; remove it, and use stay to say how long the mode may last")
    return found


def _successor(entry: Any, names: Sequence[str | None], place: str) -> int | str:
    if isinstance(entry, str) and not entry.strip().replace(".", "", 1).isdecimal():
        name = label(entry, place)
        if names.count(name) > 1:
            raise bad(place, f"ambiguous: several modes are called {describe(name)}; rename one, or use its number")
        if name not in names:
            known = ", ".join(describe(own) for own in names[:8] if own)
            remedy = f"use a number from 1 to {len(names)}" + f", or a name: {known}" * bool(known)
            raise bad(place, f"no mode is called {describe(name)}; {remedy}")
        return name
    written = decimal(at_least_zero(entry, place))
    if any(name == written != str(k) for k, name in enumerate(names, 1)):
        problem = f"ambiguous: {written} is a mode's name, but not that mode's number"
        raise bad(place, f"{problem}; give it a name that is not a number")
    return integer(entry, place, 1, len(names))


def _flat(value: Any) -> list[Any]:
    """MATLAB's vectors have rows, and its lists of one are bare."""
    return [entry for row in (value if is_list(value) else [value]) for entry in (row if is_list(row) else [row])]
