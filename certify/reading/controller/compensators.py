"""Controllers that act on the outputs alone: a PID, a transfer function or a state-space model."""

from typing import Any

import numpy as np

from certify.common.text import counted
from certify.reading.controller.pid import check_pid
from certify.reading.matrices import grid, matrix
from certify.reading.objects import is_state_space, is_transfer_function, state_space, timing_of
from certify.reading.plants import Sizes
from certify.reading.transfer.entries import check_dt, check_transfer, rows_of
from certify.reading.values import Document, bad, fields

COMPENSATORS = ("pid", "tf", "ss")
_ADD_C = "the outputs are the rows of modes[i].C, or every state if there is no C"


def check_compensator(kind: str, value: Any, sizes: Sizes) -> Document:
    """A library's model goes under the key that fits it."""
    if kind == "pid":
        return {"pid": _pid(value, sizes)}
    place = f"controller.{kind}"
    if is_state_space(value):
        matrices = state_space(value, place, may_be_discrete=True)._asdict() | timing_of(value)
        return {"ss": _ss({key: item for key, item in matrices.items() if np.size(item)}, place, sizes)}
    if kind == "ss" and not is_transfer_function(value):
        return {"ss": _ss(value, place, sizes)}
    transfer = check_transfer(value, place, of_plant=False, in_z_too=True)
    rows, columns = len(rows_of(transfer)), len(rows_of(transfer)[0])
    if (rows, columns) != (sizes.inputs, sizes.outputs):
        expected = f"expected {sizes.inputs} × {sizes.outputs} entries, the plant's inputs by its outputs"
        raise bad(place, f"{expected}, found {rows} × {columns}; {_ADD_C}")
    return {"tf": transfer}


def _pid(value: Any, sizes: Sizes) -> Document:
    if sizes.outputs != sizes.inputs:
        found = f"the plant has {counted(sizes.outputs, 'output')} and {counted(sizes.inputs, 'input')}"
        problem = f"a PID pairs each input with one output, but {found}"
        raise bad("controller.pid", f"{problem}; {_ADD_C}, or use controller.tf")
    return check_pid(value, sizes.inputs)


def _ss(value: Any, place: str, sizes: Sizes) -> Document:
    given = fields(value, place, (), ("A", "B", "C", "D", "dt"))
    dynamic = [key for key in "ABC" if key in given]
    if not given.keys() - {"dt"} or 0 < len(dynamic) < 3:
        problem = f"expected A, B and C, with or without D; found {' and '.join(given) or 'nothing'}"
        raise bad(place, f"{problem}; D alone is a fixed gain")
    n = grid(given["A"], f"{place}.A", flat_is_row=True).shape[0] if dynamic else 0
    shapes = {"A": (n, n), "B": (n, sizes.outputs), "C": (sizes.inputs, n), "D": (sizes.inputs, sizes.outputs)}
    found = {key: matrix(given[key], f"{place}.{key}", *shape) for key, shape in shapes.items() if key in given}
    return found | check_dt(given, place)
