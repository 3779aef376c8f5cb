"""The variables of a MAT-file of version 7.3: HDF5, with every array's axes reversed."""

import io
import math
import zlib
from typing import Any

import h5py
import numpy as np

from bounds.core.exact import Array
from certify.common.errors import InputError
from certify.reading.matlab import arrays
from certify.reading.matlab.arrays import OBJECT, TOO_LARGE, UNWANTED, Budget, Cell, Malformed, Unread, Visit
from certify.reading.matlab.names import is_wanted

_NUMERIC = {"", "double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_BUILT_IN_FILTERS = (h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32)
_ELSEWHERE = Unread("it is a link, or is stored in another file, which is not followed; save its value in this file")


def read_variables(data: bytes) -> list[tuple[str, Any]]:
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            reader = _Reader(file)
            names = [name for name in file if not name.startswith("#")]
            return [(name, reader.value(_member(file, name), Visit(is_wanted(name)))) for name in names]
    except InputError:
        raise
    except Exception as error:  # h5py has no error type of its own
        raise arrays.damaged(error) from None


class _Reader:
    def __init__(self, file: h5py.File) -> None:
        self._file, self._budget = file, Budget()

    def value(self, node: Any, visit: Visit) -> Any:
        self._budget.count_array()
        if isinstance(node, Unread):
            return node
        category = _category(node)
        if node.attrs.get("MATLAB_empty"):
            return None
        if isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs:
            return self._sparse(node) if visit.wanted else UNWANTED
        if isinstance(node, h5py.Group):
            return self._struct(node, visit) if category in ("struct", "") else OBJECT
        if h5py.check_ref_dtype(node.dtype):
            return self._cell(node, visit) if category in ("cell", "") else OBJECT
        if not visit.wanted:
            return UNWANTED
        if category not in (*_NUMERIC, "char") or ("MATLAB_object_decode" in node.attrs and category != "char"):
            return OBJECT
        if not self._budget.allows(node.shape):
            return TOO_LARGE
        values = np.atleast_2d(_numbers(node).T)
        if category == "char":
            return arrays.text(values.shape, _decoded(values))
        return values if values.size else None

    def _cell(self, node: h5py.Dataset, visit: Visit) -> Any:
        if unread := visit.passes_over(math.prod(node.shape)):
            return unread
        return Cell(_shape(node), [self.value(item, visit.item()) for item in self._targets(node)])

    def _struct(self, group: h5py.Group, visit: Visit) -> Any:
        members = {name: _member(group, name) for name in group}
        # In a struct array, each field is an array of references with no class of its own.
        columns = [node for node in members.values() if _is_references(node) and not _category(node)]
        shape = _shape(columns[0]) if columns else (1, 1)
        if unread := visit.passes_over(math.prod(shape), members):
            return unread
        if columns and [_shape(node) for node in columns] != [shape] * len(members):
            raise Malformed("a struct array's fields differ in size")
        elements = zip(*map(self._targets, columns)) if columns else [members.values()]
        read = [{key: self.value(node, visit.field(key)) for key, node in zip(members, each)} for each in elements]
        return arrays.struct_array(shape, read) if members and read else None

    def _sparse(self, group: h5py.Group) -> Any:
        parts = {name: _member(group, name) for name in ("ir", "jc", "data") if name in group.keys()}  # noqa: SIM118
        if unread := next((part for part in parts.values() if isinstance(part, Unread)), None):
            return unread
        shape = (int(group.attrs["MATLAB_sparse"]), parts["jc"].size - 1)
        if not all(map(self._budget.allows, (shape, *(part.shape for part in parts.values())))):
            return TOO_LARGE
        stored = (_numbers(parts[name]).ravel() if name in parts else np.zeros(0) for name in ("ir", "jc", "data"))
        return arrays.dense(shape, *stored) if math.prod(shape) else None

    def _targets(self, references: h5py.Dataset) -> list[Any]:
        return [_in_this_file(self._file[reference]) for reference in _contents(references).flat]


def _member(group: h5py.Group, name: str) -> Any:
    return _in_this_file(group[name]) if isinstance(group.get(name, getlink=True), h5py.HardLink) else _ELSEWHERE


def _in_this_file(node: Any) -> Any:
    """The node, unless reading it would open another file, load a plug-in or unpack far too much."""
    if not isinstance(node, h5py.Dataset):
        return node
    if node.external or node.is_virtual:
        return _ELSEWHERE
    storage = node.id.get_create_plist()
    filters = [storage.get_filter(k)[0] for k in range(storage.get_nfilters())]
    if filters != [known for known in _BUILT_IN_FILTERS if known in filters]:
        return Unread("it is compressed in a way that MATLAB does not use; save it with the option '-v7'")
    return TOO_LARGE if math.prod(node.chunks or ()) > arrays.MOST_NUMBERS else node


def _is_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and bool(h5py.check_ref_dtype(node.dtype))


def _category(node: Any) -> str:
    found = node.attrs.get("MATLAB_class", "")
    return found.decode() if isinstance(found, bytes) else str(found)


def _shape(node: h5py.Dataset) -> tuple[int, ...]:
    return (1, 1)[len(node.shape) :] + node.shape[::-1]


def _contents(node: h5py.Dataset) -> Array:
    """HDF5 unpacks a chunk to whatever length it has, so each is tried first."""
    most = math.prod(node.chunks or ()) * node.dtype.itemsize
    for chunk in node.iter_chunks() if node.compression and node.size else ():
        corner = tuple(part.start for part in chunk)
        if node.id.get_chunk_info_by_coord(corner).size:
            skipped_filters, packed = node.id.read_direct_chunk(corner)
            if not skipped_filters and len(zlib.decompressobj().decompress(packed, most + 1)) > most:
                raise Malformed("an array holds more than its size says")
    return np.asarray(node[()])


def _numbers(node: h5py.Dataset) -> Array:
    parts = [node.dtype[name] for name in ("real", "imag")] if node.dtype.names else [node.dtype]
    if node.dtype.itemsize > 16 or any(part.kind not in "biufc" for part in parts):
        raise Malformed("an array's type is unknown")
    values = _contents(node)
    if node.dtype.names:
        return arrays.with_imaginary(values["real"], values["imag"])
    return values.astype(np.uint8) if values.dtype.kind == "b" else values


def _decoded(codes: Array) -> str:
    bits = 32 if codes.itemsize > 2 else 16
    return codes.astype(f"<u{bits // 8}").tobytes().decode(f"utf-{bits}-le", "replace")
