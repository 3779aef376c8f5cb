"""MATLAB's values, the same for every version of the file: None if empty, text, a NumPy array, or one of these."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Array
from certify.common import limits
from certify.common.errors import InputError
from certify.reading.matlab.names import is_wanted
from certify.reading.values import bad

MOST_NUMBERS = 4 * limits.MODES * limits.STATES**2
_SEARCH_DEPTH = 3  # of the structs and cells that are searched for a system


@dataclass(frozen=True)
class Cell:
    """A cell array, with its items column by column. A struct is a dict, and a struct array a `Cell` of them."""

    shape: tuple[int, ...]
    items: list[Any]


class OfModes(Cell):
    """A row that is known to run over the modes: a struct array's field, or a numbered family."""


@dataclass(frozen=True)
class Unread:
    """A value that was passed over. The reason is the error, should the value be needed."""

    reason: str


UNWANTED = Unread("it was not read; save it under a name of its own")
TOO_LARGE = Unread("beyond the size limit for a system; check that it is the right variable")
OBJECT = Unread(
    "expected a numeric array, a cell array, a struct or text in single quotes, found an object or a function; "
    "take its numbers out with ssdata, tfdata or double, or its text with char"
)


class Malformed(Exception):
    """The file breaks the rules of its format."""


class Visit(NamedTuple):
    """Where a reader is in a variable. Numbers are read only under a name that a system could use."""

    wanted: bool
    depth: int = 0

    def item(self) -> "Visit":
        return Visit(self.wanted, self.depth + 1)

    def field(self, name: str) -> "Visit":
        return Visit(self.wanted or is_wanted(name), self.depth + 1)

    def passes_over(self, count: int, fields: Collection[str] | None = None) -> Unread | None:
        """Whether to leave a cell array, or a struct array with these fields, unopened."""
        if self.depth > limits.NESTING or count > limits.STATES**2:
            return TOO_LARGE
        promising = count == 1 or (any(map(is_wanted, fields)) if fields else count <= limits.MODES)
        return None if self.wanted or (promising and self.depth < _SEARCH_DEPTH) else UNWANTED


class Budget:
    """Bounds the work on one file, whatever sizes it claims."""

    def __init__(self) -> None:
        self._arrays, self._numbers = limits.WORKSPACE_ARRAYS, MOST_NUMBERS

    def count_array(self) -> None:
        self._arrays -= 1
        if self._arrays < 0:
            problem = f"holds more than {limits.WORKSPACE_ARRAYS} arrays (the limit)"
            raise InputError(f"{problem}; save only the system's variables")

    def allows(self, shape: tuple[int, ...]) -> bool:
        if math.prod(shape) > min(self._numbers, MOST_NUMBERS // 4):
            return False
        self._numbers -= math.prod(shape)
        return True


def damaged(cause: object) -> InputError:
    return InputError(f"the MAT-file is damaged ({cause}); save it again, with the option '-v7'")


def text(shape: tuple[int, ...], characters: str) -> str | Unread:
    return characters if math.prod(shape) == max(shape) else Unread("expected one line of text, found several")


def struct_array(shape: tuple[int, ...], elements: list[dict[str, Any]]) -> Any:
    return elements[0] if len(elements) == 1 else Cell(shape, elements)


def dense(shape: tuple[int, ...], rows: Array, starts: Array, values: Array) -> Array:
    """From compressed sparse columns."""
    rows, starts = rows.astype(np.int64), starts.astype(np.int64)
    if len(shape) != 2 or len(starts) != shape[1] + 1 or starts[0] or (starts[1:] < starts[:-1]).any():
        raise Malformed("a sparse matrix has the wrong columns")
    count = int(starts[-1])
    rows = rows[:count]
    if min(len(rows), len(values)) < count or not ((rows >= 0) & (rows < shape[0])).all():
        raise Malformed("a sparse matrix has the wrong rows")
    matrix = np.zeros(shape, values.dtype)
    np.add.at(matrix, (rows, np.repeat(np.arange(shape[1]), np.diff(starts))), values[:count])
    return matrix


def with_imaginary(real: Array, imaginary: Array) -> Array:
    result = real.astype(np.result_type(real, np.complex64))
    result.imag = imaginary
    return result


def same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and np.array_equal(first, second)
    if isinstance(first, Cell) and isinstance(second, Cell):
        return first.shape == second.shape and all(map(same, first.items, second.items))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    return isinstance(first, str | None) and first == second


def plain(value: Any, place: str) -> Any:
    """As a system file would hold it: a row is flat, and a cell array is rows of items."""
    if isinstance(value, Unread):
        raise bad(place, value.reason)
    if isinstance(value, dict):
        return {key: plain(item, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, Cell | np.ndarray) and math.prod(value.shape[2:]) > 1:
        raise bad(place, f"expected a matrix, found an array of {dimensions(value.shape)}; give one page of it")
    if isinstance(value, Cell):
        items, rows = [plain(item, place) for item in value.items], value.shape[0]
        return items[0] if len(items) == 1 else [items[row::rows] for row in range(rows)]
    if isinstance(value, np.ndarray):
        return value.flat[0] if value.size == 1 else value.ravel() if len(value) == 1 else value.reshape(len(value), -1)
    return value


def dimensions(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
