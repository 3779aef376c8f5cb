"""The variables of a MAT-file of version 5 to 7.

SciPy's reader trusts a file's sizes and type codes, and crashes on bad ones; nor can it pass over a struct's fields.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Array
from certify.common import limits
from certify.reading.matlab import arrays
from certify.reading.matlab.arrays import OBJECT, TOO_LARGE, UNWANTED, Budget, Cell, Malformed, Visit
from certify.reading.matlab.names import is_wanted

_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16{}", 16: "utf-8", 17: "utf-16{}", 18: "utf-32{}"}
_CELL, _STRUCT, _TEXT, _SPARSE, _SINGLE, _LAST_NUMERIC, _OPAQUE = 1, 2, 4, 5, 7, 15, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEADER_BYTES = 4096


class _Element(NamedTuple):
    kind: int
    body: memoryview


class _Header(NamedTuple):
    category: int
    flags: int
    shape: tuple[int, ...]
    name: str


def read_variables(data: bytes, order: str) -> list[tuple[str, Any]]:
    """`order` is that of the bytes: < or >."""
    try:
        return list(_Reader(order).variables(memoryview(data)[128:]))
    except (Malformed, struct.error, zlib.error) as error:
        raise arrays.damaged(error) from None


class _Reader:
    def __init__(self, order: str) -> None:
        self._order, self._budget = order, Budget()
        # Searching other variables must not use up the room for those that are wanted.
        self._room = {True: 16 * arrays.MOST_NUMBERS, False: limits.WORKSPACE_BYTES}

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data, padded=False):
            self._budget.count_array()
            packed = element.kind == _COMPRESSED
            start = _inflated(element.body[: 2 * _HEADER_BYTES], _HEADER_BYTES)[8:] if packed else element.body
            header = self._header(self._elements(start))
            visit = Visit(is_wanted(header.name))
            if not header.name:  # the contents of objects
                continue
            if packed and 0 not in header.shape and not (visit.wanted or header.category in (_CELL, _STRUCT)):
                yield header.name, UNWANTED
            else:
                yield header.name, (self._unpacked if packed else self._value)(element, visit)

    def _unpacked(self, element: _Element, visit: Visit) -> Any:
        _, size = struct.unpack(self._order + "II", _inflated(element.body[:_HEADER_BYTES], 8))
        if size > self._room[visit.wanted]:
            return TOO_LARGE
        self._room[visit.wanted] -= size
        # Asking for more than there is has the checksum tested.
        inflated = _inflated(element.body, size + 64)
        _expect(len(inflated) < size + 64, "an array holds more than its size says")
        return self._value(_next(self._elements(inflated)), visit)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            start, step = at + 8, 8 + size + (-size % 8 if padded else 0)
            if kind >> 16:
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            _expect(start + size <= min(len(data), at + step), "it is cut short")
            yield _Element(kind, data[start : start + size])
            at += step

    def _header(self, parts: Iterator[_Element]) -> _Header:
        flags, _ = struct.unpack(self._order + "II", _next(parts).body)
        sizes = struct.pack("II", 1, 1) if flags & 0xFF == _OPAQUE else _next(parts).body
        _expect(8 <= len(sizes) <= 4 * 32, "an array's header is malformed")
        shape = struct.unpack(f"{self._order}{len(sizes) // 4}I", sizes)
        return _Header(flags & 0xFF, flags, shape, _name(_next(parts).body))

    def _value(self, element: _Element, visit: Visit) -> Any:
        self._budget.count_array()
        _expect(element.kind == _MATRIX, "an array is expected")
        if not element.body:
            return None
        parts = self._elements(element.body)
        header = self._header(parts)
        if not math.prod(header.shape):
            return None
        if header.category == _STRUCT:
            return self._struct(header.shape, parts, visit)
        if header.category == _CELL:
            count = math.prod(header.shape)
            return visit.passes_over(count) or Cell(
                header.shape, _all_of(parts, [self._value(_next(parts), visit.item()) for _ in range(count)])
            )
        if not visit.wanted:
            return UNWANTED
        if not _TEXT <= header.category <= _LAST_NUMERIC:
            return OBJECT
        return _all_of(parts, self._array(header, parts)) if self._budget.allows(header.shape) else TOO_LARGE

    def _struct(self, shape: tuple[int, ...], parts: Iterator[_Element], visit: Visit) -> Any:
        (width,), names = struct.unpack(self._order + "I", _next(parts).body), _next(parts).body
        if not width or not names:
            return None
        if len(names) > width * limits.WORKSPACE_ARRAYS:
            return TOO_LARGE
        fields = [_name(names[at : at + width]) for at in range(0, len(names), width)]
        if unread := visit.passes_over(math.prod(shape), fields):
            return unread
        if len(set(fields)) < len(fields):
            return arrays.Unread("two of its fields have the same name; save it again")
        elements = [
            {name: self._value(_next(parts), visit.field(name)) for name in fields} for _ in range(math.prod(shape))
        ]
        return arrays.struct_array(shape, _all_of(parts, elements))

    def _array(self, header: _Header, parts: Iterator[_Element]) -> Any:
        if header.category == _TEXT:
            kind, body = _next(parts)
            _expect(kind in _ENCODINGS, "some text has no known encoding")
            encoding = _ENCODINGS[kind].format("-le" if self._order == "<" else "-be")
            return arrays.text(header.shape, str(body, encoding, "replace"))
        if header.category == _SPARSE:
            rows, starts = self._numbers(_next(parts)), self._numbers(_next(parts))
            if header.flags & _LOGICAL:  # MATLAB mislabels the type of these values, which are all true
                _next(parts)
                return arrays.dense(header.shape, rows, starts, np.ones(len(rows)))
            return arrays.dense(header.shape, rows, starts, self._parts(header, parts))
        values = self._parts(header, parts)
        _expect(len(values) == math.prod(header.shape), "an array's size does not match its contents")
        return values.reshape(header.shape, order="F")

    def _parts(self, header: _Header, parts: Iterator[_Element]) -> Array:
        """The real part, with the imaginary one if there is any. Whole numbers may be stored in a smaller type."""
        real = self._numbers(_next(parts))
        if not header.flags & _COMPLEX:
            return real
        imaginary, kind = self._numbers(_next(parts)), np.float32 if header.category == _SINGLE else np.float64
        _expect(len(real) == len(imaginary), "an array's size does not match its contents")
        return arrays.with_imaginary(real.astype(kind), imaginary)

    def _numbers(self, element: _Element) -> Array:
        _expect(element.kind in _STORED_AS, "an array's type is unknown")
        kind = np.dtype(self._order + _STORED_AS[element.kind])
        _expect(len(element.body) % kind.itemsize == 0, "an array's size does not match its type")
        return np.frombuffer(element.body, kind).astype(kind.newbyteorder("="))


def _expect(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Malformed(otherwise)


def _next(parts: Iterator[_Element]) -> _Element:
    for part in parts:
        return part
    raise Malformed("it is cut short")


def _all_of(parts: Iterator[_Element], value: Any) -> Any:
    _expect(next(parts, None) is None, "an array holds more than its size says")
    return value


def _name(stored: memoryview) -> str:
    return bytes(stored[:256]).partition(b"\0")[0].decode(errors="replace")


def _inflated(packed: memoryview, most: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(packed, most))
