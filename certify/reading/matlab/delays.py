"""Which variable is the delay. In MATLAB, D is usually the feedthrough, and tau or Td may be a time constant."""

from typing import Any

import numpy as np

from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell, same
from certify.reading.matlab.workspace import IN_MODES, NUMBERED, Variable, Workspace
from certify.reading.transfer.entries import feedthrough
from certify.reading.values import bad

_REMEDY = "save the delay as the variable delay"


def find_delays(workspace: Workspace, has_tf: bool, has_pid: bool) -> tuple[Variable | None, Variable | None]:
    """The delay that the modes share, and their own. At least one of them is found."""
    for other in (variable for key in names.OTHER_DELAYS for variable in workspace.find(key)):
        if not _is_zero(workspace.use(other)):
            raise bad(other.name, "only a delay at the input is read; add this one to delay, or give a system file")
    time_constants = {"tau": has_tf, "Td": has_pid}
    found = [variable for key in names.DELAYS if not time_constants.get(key) for variable in workspace.find(key)]
    doubtful = [variable for key, doubt in time_constants.items() if doubt for variable in workspace.find(key)]
    if doubtful and not found:
        raise bad(doubtful[0].name, f"ambiguous: it could be the delay or a time constant; {_REMEDY}")
    if not found and not workspace.find("C"):
        return _delay_called_D(workspace), None
    for variable in workspace.find("D"):
        if not _is_zero(workspace.use(variable)):
            clue = found[0].name if found else "C"
            remedy = f"if it is the delay, clear it and {_REMEDY}; otherwise add the sensor's lag as a state"
            raise feedthrough(variable.name, f"beside {clue}, D is the feedthrough, and it is not zero", remedy)
    if not found:
        raise bad("delay", f"missing, as beside a C any D is the feedthrough; {_REMEDY}, even if it is 0")
    shared = _agreed(workspace, [variable for variable in found if not _is_own(variable)])
    return shared, _agreed(workspace, [variable for variable in found if _is_own(variable)])


def _is_own(delay: Variable) -> bool:
    return isinstance(delay.value, Cell) or delay.origin == IN_MODES


def _agreed(workspace: Workspace, found: list[Variable]) -> Variable | None:
    for variable in found:
        if not same(workspace.use(variable), found[0].value):
            raise bad(variable.name, f"duplicate: {found[0].name} also gives the delay, and differs; keep only one")
    if found and names.key_of(found[0].name.rpartition(".")[2]) in ("tau", "Td"):
        workspace.notes.append(f"{found[0].name} was read as the delay; if it is something else, {_REMEDY}")
    return found[0] if found else None


def _delay_called_D(workspace: Workspace) -> Variable:
    found = [variable for variable in workspace.find("D") if variable.origin != NUMBERED]
    if not found:
        raise bad("D", f"missing; {_REMEDY}, or as D")
    D = _agreed(workspace, found)
    assert D is not None
    if isinstance(D.value, Cell) or np.size(D.value) > 1:
        raise bad(D.name, f"ambiguous: more than one number, so it could be the feedthrough; {_REMEDY}")
    if _is_zero(D.value):
        problem = f"{D.name} = 0 was read as the delay, but in MATLAB D is usually the feedthrough"
        workspace.notes.append(f"{problem}; {_REMEDY}, even if it is 0")
    return D


def _is_zero(value: Any) -> bool:
    if isinstance(value, Cell):
        return all(map(_is_zero, value.items))
    return value is None or (isinstance(value, np.ndarray) and not value.any())
