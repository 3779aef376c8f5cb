"""Controllers that act on the outputs alone: a PID, a transfer function or a state-space model."""

from fractions import Fraction
from typing import Any

import numpy as np

from certify.common.text import counted
from certify.reading.delays import is_several
from certify.reading.matrices import grid, matrix, vector
from certify.reading.objects import is_state_space, is_transfer_function, state_space
from certify.reading.plants import Sizes
from certify.reading.transfer.entries import check_transfer, rows_of
from certify.reading.values import Document, at_least_zero, bad, fields, number

COMPENSATORS = ("pid", "tf", "ss")
PID_KEYS = ("kp", "ki", "kd", "filter")
_ADD_C = "the outputs are the rows of modes[i].C, or every state if there is no C"


def check_compensator(kind: str, value: Any, sizes: Sizes) -> Document:
    """A library's model goes under the key that fits it."""
    if kind == "pid":
        return {"pid": _pid(value, sizes)}
    place = f"controller.{kind}"
    if is_state_space(value):
        matrices = state_space(value, place)._asdict()
        return {"ss": _ss({key: item for key, item in matrices.items() if np.size(item)}, place, sizes)}
    if kind == "ss" and not is_transfer_function(value):
        return {"ss": _ss(value, place, sizes)}
    transfer = check_transfer(value, place, of_plant=False)
    rows, columns = len(rows_of(transfer)), len(rows_of(transfer)[0])
    if (rows, columns) != (sizes.inputs, sizes.outputs):
        expected = f"expected {sizes.inputs} × {sizes.outputs} entries, the plant's inputs by its outputs"
        raise bad(place, f"{expected}, found {rows} × {columns}; {_ADD_C}")
    return {"tf": transfer}


def pid_terms(pid: Document, loops: int) -> list[tuple[Fraction, ...]]:
    """kp, ki, kd and filter, for each loop."""
    values = (pid.get(key, Fraction(0)) for key in PID_KEYS)
    return list(zip(*(value if isinstance(value, list) else [value] * loops for value in values)))


def _pid(value: Any, sizes: Sizes) -> Document:
    place, loops = "controller.pid", sizes.inputs
    given = fields(value, place, (), PID_KEYS)
    if sizes.outputs != loops:
        found = f"the plant has {counted(sizes.outputs, 'output')} and {counted(loops, 'input')}"
        raise bad(place, f"a PID pairs each input with one output, but {found}; {_ADD_C}, or use controller.tf")
    if not given.keys() - {"filter"}:
        raise bad(place, "has no gain; give at least one of kp, ki and kd")
    if "filter" in given and "kd" not in given:
        raise bad(
            f"{place}.filter", "it filters only the derivative, and there is no kd; remove it, or use controller.tf"
        )
    pid: Document = {}
    for key in (key for key in PID_KEYS if key in given):
        here, read = f"{place}.{key}", at_least_zero if key == "filter" else number
        if not is_several(given[key]):
            pid[key] = read(given[key], here)
            continue
        entries = vector(given[key], here, loops)
        if len(entries) != loops:
            problem = f"expected {counted(loops, 'number')}, one for each input, found {len(entries)}"
            raise bad(here, f"{problem}; one number serves all loops, and every mode has the same PID")
        pid[key] = [read(entry, f"{here}[{k}]") for k, entry in enumerate(entries, 1)]
    if any(kd and not lag for *_, kd, lag in pid_terms(pid, loops)):
        remedy = "give filter, a time constant above 0, such as a tenth of kd/kp"
        raise bad(f"{place}.filter", f"a derivative with no filter is improper, and no controller can run it; {remedy}")
    return pid


def _ss(value: Any, place: str, sizes: Sizes) -> Document:
    given = fields(value, place, (), ("A", "B", "C", "D"))
    dynamic = [key for key in "ABC" if key in given]
    if not given or 0 < len(dynamic) < 3:
        problem = f"expected A, B and C, with or without D; found {' and '.join(given) or 'nothing'}"
        raise bad(place, f"{problem}; D alone is a fixed gain")
    n = grid(given["A"], f"{place}.A", flat_is_row=True).shape[0] if dynamic else 0
    shapes = {"A": (n, n), "B": (n, sizes.outputs), "C": (sizes.inputs, n), "D": (sizes.inputs, sizes.outputs)}
    return {key: matrix(given[key], f"{place}.{key}", *shape) for key, shape in shapes.items() if key in given}
