"""MATLAB .mat files, as a system's description."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from certify import limits
from certify.errors import InputError
from certify.reading.values import bad, fields

# Where each variable goes in the description.
_TOP = {"D": "delay", "delay": "delay", "tau_d": "dwell_time", "dwell_time": "dwell_time", "name": "name"}
_CONTROLLER = ("K", "poles", "sign", "predictor", "average")
_MATRIX, _COMPRESSED = 14, 15
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _TEXT, _NUMERIC = 1, 4, range(6, 16)
_MOST_ARRAYS = 1000


def parse_mat(data: bytes) -> tuple[dict[str, Any], tuple[str, ...]]:
    variables = fields(_load(data), "", ("A", "B"), (*_TOP, *_CONTROLLER))
    document: dict[str, Any] = {}
    for name, key in _TOP.items():
        if name in variables:
            if key in document:
                raise bad(name, f"duplicate: another variable also gives the {key}; keep only one")
            document[key] = _plain(variables[name])
    if "delay" not in document:
        raise bad("D", "missing; save the delay as the variable D")
    modes_first = _modes_first(
        variables["A"].shape, variables["B"].shape, b"Platform: posix" in data[:116] or b"Platform: nt" in data[:116]
    )
    A, B = (_pages(variables[name], modes_first) for name in "AB")
    A, B = A * (len(B) if len(A) == 1 else 1), B * (len(A) if len(B) == 1 else 1)
    if len(A) != len(B):
        raise bad("B", f"expected {len(A)} modes as in A, or one for all; found {len(B)}")
    document["modes"] = [{"A": own_A, "B": own_B} for own_A, own_B in zip(A, B)]
    document["controller"] = {name: _plain(variables[name]) for name in _CONTROLLER if name in variables}
    return document, ()


def _plain(array: Any) -> Any:
    return "".join(array.ravel()) if array.dtype.kind == "U" else array


def _modes_first(A: tuple[int, ...], B: tuple[int, ...], from_scipy: bool) -> bool:
    """Whether arrays are stacked as NumPy's modes × n × n, and not as MATLAB's n × n × modes."""
    if len(A) != 3 or len(set(A)) > 1:
        return len(A) == 3 and A[0] != A[1] == A[2]
    if len(B) == 3 and len(set(B)) > 1:
        return B[2] != A[2]
    if from_scipy and A[0] > 1:
        problem = "A has as many modes as states, so its stacking is ambiguous"
        warnings.warn(
            f"{problem}; it is read as MATLAB's A(:, :, mode), so use np.dstack or a cell array", stacklevel=2
        )
    return False


def _pages(array: Any, modes_first: bool) -> list[Any]:
    """One matrix for each mode."""
    if array.dtype == object:
        return [_plain(cell) for cell in array.ravel(order="F")]
    if array.ndim != 3:
        return [_plain(array)]
    return list(array if modes_first else np.moveaxis(array, 2, 0))[: limits.MODES + 1]


def _load(data: bytes) -> dict[str, Any]:
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[124:128])
    if order is None or 0 in data[:4]:
        raise InputError("not a MAT-file of version 5 to 7; in MATLAB, save it with the option '-v7'")
    try:
        _Structure(order).check_file(memoryview(data)[128:])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            variables = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # the parser has no error type of its own
        raise InputError(f"the MAT-file is damaged ({error}); save it again") from None
    return {name: value for name, value in variables.items() if not name.startswith("__") and value.size}


class _Structure:
    """Walks the file first, as SciPy's parser trusts its sizes and type codes and can crash on bad ones."""

    def __init__(self, order: str) -> None:
        self._order, self._bytes_left, self._arrays_left = order, 2 * limits.FILE_BYTES, _MOST_ARRAYS

    def check_file(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(body, self._bytes_left + 1)
                self._bytes_left -= len(inflated)
                if self._bytes_left < 0:
                    raise InputError("unpacks to more than the size limit; save only the system's variables")
                kind, body = next(self._elements(memoryview(inflated)))
            self._check_array(kind, body, cells_allowed=True)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            start, step = at + 8, 8 + size + (-size % 8 if padded else 0)
            if kind >> 16:
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError("it is cut short")
            yield kind, data[start : start + size]
            at += step

    def _check_array(self, kind: int, body: memoryview, cells_allowed: bool) -> None:
        self._arrays_left -= 1
        if self._arrays_left < 0:
            raise InputError(f"holds more than {_MOST_ARRAYS} arrays (the limit); save only the system's variables")
        if kind != _MATRIX:
            raise ValueError("an array is expected")
        parts = [part for _, part in zip(range(_MOST_ARRAYS + 4), self._elements(body))]
        if not parts:
            return
        (flags_kind, flags), (_, dimensions), (_, name), *contents = parts
        if flags_kind != 6 or len(flags) != 8 or len(dimensions) > 4 * limits.NESTING:
            raise ValueError("an array's header is malformed")
        (word,) = struct.unpack_from(self._order + "I", flags)
        category, is_complex = word & 0xFF, bool(word & 0x800)
        if category not in (_TEXT, *_NUMERIC) and not (category == _CELL and cells_allowed):
            variable = bytes(name[:64]).decode("latin-1") if category <= max(_NUMERIC) else ""
            raise bad(
                variable or "a variable",
                "expected a full numeric array or a cell array of them; use full() or ssdata()",
            )
        shape = struct.unpack(f"{self._order}{len(dimensions) // 4}I", dimensions)
        count = math.prod(shape)
        if max(shape) > limits.FILE_BYTES or len(contents) != (count if category == _CELL else 1 + is_complex):
            raise ValueError("an array's size does not match its contents")
        for inner_kind, inner in contents:
            if category == _CELL:
                self._check_array(inner_kind, inner, cells_allowed=False)
            elif inner_kind not in _BYTES_OF_TYPE or len(inner) < count * _BYTES_OF_TYPE[inner_kind]:
                raise ValueError("an array's type or size is wrong")
