"""Delays, of which there may be one for each input, and ranges of them."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from certify.common.text import counted, decimal
from certify.reading.matrices import grid, vector
from certify.reading.values import NAMES, at_least_zero, bad, is_list

Delay = Fraction | list[Fraction]


def is_several(value: Any) -> bool:
    """Whether it is a list, perhaps typed as "[1 2]", and not one number."""
    if isinstance(value, str) and (names := NAMES.get()) and names.mentioned_in(value):
        return value.lstrip().startswith("[")
    if isinstance(value, str):
        return bool(re.search(r"^\s*\[|;|\d,?\s+[-+.]?\d", value))
    return is_list(value) and not (isinstance(value, np.ndarray) and value.size == 1)


def check_delay(value: Any, place: str, inputs: int) -> Delay:
    if not is_several(value):
        return at_least_zero(value, place)
    entries = vector(value, place, inputs)
    if len(entries) != inputs:
        problem = f"expected {counted(inputs, 'delay')}, one for each input, found {len(entries)}"
        others = "a mode's own delay goes in that mode, and a range in require.delay"
        raise bad(place, f"{problem}; one number serves all inputs, {others}")
    delays = [at_least_zero(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1)]
    return delays if inputs > 1 else delays[0]


def check_dead_times(value: Any, place: str, outputs: int, inputs: int) -> list[list[Fraction]]:
    """One for each entry of a matrix of transfer functions."""
    rows = enumerate(grid(value, place, flat_is_row=True).checked(outputs, inputs).rows, 1)
    return [[at_least_zero(entry, f"{place}[{i}][{j}]") for j, entry in enumerate(row, 1)] for i, row in rows]


def check_range(value: Any, place: str) -> list[Fraction]:
    entries = vector(value, place, 2)
    if len(entries) != 2:
        raise bad(place, f"expected a range, found {counted(len(entries), 'number')}; write [low, high]")
    low, high = (at_least_zero(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1))
    if low > high:
        raise bad(place, f"the range is reversed; write [low, high], as [{decimal(high)}, {decimal(low)}]")
    return [low, high]


def for_each_input(delay: Delay, inputs: int) -> list[Fraction]:
    return delay if isinstance(delay, list) else [delay] * inputs
