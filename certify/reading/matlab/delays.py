"""Which variable is the delay. In MATLAB, D is usually the feedthrough, and tau or Td may be a time constant."""

from typing import Any

import numpy as np

from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell, same
from certify.reading.matlab.workspace import IN_MODES, NUMBERED, Variable, Workspace
from certify.reading.values import Document, bad

_REMEDY = "save the delay as the variable delay"


def find_delays(
    workspace: Workspace, given: dict[str, list[Variable]], controller: Document
) -> tuple[Variable | None, Variable | None]:
    """The delay that the modes share, and their own. Only a `tf` may do without both. A feedthrough joins `given`."""
    for other in (variable for key in names.OTHER_DELAYS for variable in workspace.find(key)):
        if not _is_zero(workspace.use(other)):
            raise bad(other.name, "only a delay at the input is read; add this one to delay, or give a system file")
    time_constants = {"tau": "A" not in given, "Td": "pid" in controller}
    found = [variable for key in names.DELAYS if not time_constants.get(key) for variable in workspace.find(key)]
    doubtful = [variable for key, doubt in time_constants.items() if doubt for variable in workspace.find(key)]
    if "tf" in given and not found and not workspace.find("D"):
        return None, None
    if doubtful and not found:
        raise bad(doubtful[0].name, f"ambiguous: it could be the delay or a time constant; {_REMEDY}")
    if not found and not workspace.find("C"):
        return _delay_called_D(workspace), None
    for variable in workspace.find("D"):
        if _is_zero(workspace.use(variable)):
            continue
        distinct = found and not any(same(variable.value, delay.value) for delay in found)
        if distinct and "C" in given and controller.keys() & {"pid", "tf", "ss"}:
            given["D"] = workspace.find("D")
        else:
            clue = found[0].name if found else "C"
            remedy = f"if it is the delay, clear it and {_REMEDY}; otherwise give the plant as num and den"
            raise bad(variable.name, f"beside {clue}, D is the feedthrough, and it is not zero; {remedy}")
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
