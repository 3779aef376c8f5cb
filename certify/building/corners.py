"""Recognises modes that were probably meant as the corners of a box of parameters."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from certify.reading.transfer.text import Formula
from certify.reading.values import Document


def corner_count(document: Document) -> int:
    """The number of modes if they are all 2^k combinations of k ≥ 2 choices between two values, and otherwise 0."""
    modes = document["modes"]
    rows = [tuple(_numbers(mode)) for mode in modes]
    if any(mode.keys() & {"stay", "next"} for mode in modes) or len(set(map(len, rows))) > 1 or len(rows) < 4:
        return 0
    # An entry that is made of several parameters has more than two values, and follows from the others.
    halves = [own for own in zip(*rows) if list(Counter(own).values()) == [len(rows) // 2] * 2]
    choices = {tuple(value == own[0] for value in own) for own in halves}
    return len(rows) if len(set(zip(*choices))) == len(rows) and len(rows).bit_count() == 1 else 0


def _numbers(value: Any) -> Iterator[Fraction]:
    value = value.entry if isinstance(value, Formula) else value
    if isinstance(value, Fraction):
        yield value
    elif isinstance(value, dict | list | np.ndarray):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
