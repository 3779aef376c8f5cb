"""The controller in a workspace. What rests on a customary name alone is said in a note."""

from typing import Any

import numpy as np

from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell
from certify.reading.matlab.workspace import Workspace
from certify.reading.values import Document, bad

_KEYS = {
    **{key: key for key in (*names.KINDS, *names.SETTINGS) if key != "gains"},
    **{f"controller_{key}": key for key in ("tf", "ss", "delay")},
}


def find_controller(workspace: Workspace) -> Document:
    """All but `gains`, which is split into modes with the plant."""
    for gain in workspace.find("K"):
        if isinstance(gain.value, Cell) or np.shape(gain.value)[2:] not in ((), (1,)):
            raise bad(gain.name, "expected one numeric array; for a gain in each mode, call it gains")
        if isinstance(gain.value, dict):
            raise bad(gain.name, "expected a numeric array, found a struct; for a model, save controller.ss")
    controller = {key: value for name, key in _KEYS.items() if (value := workspace.take(name)) is not None}
    kinds = [
        found[0].name for key in (*names.KINDS, "controller_tf", "controller_ss") if (found := workspace.find(key))
    ]
    if len(kinds) > 1:
        problem = f"ambiguous: {kinds[0]} gives the controller too"
        raise bad(kinds[1], f"{problem}; keep exactly one of K, poles and the other kinds, and clear the rest")
    if not kinds:
        controller["pid"] = _pid(workspace)
    elif "observer" not in controller and not controller.keys() & {"pid", "tf", "ss"}:
        controller.update(_observer(workspace))
    return controller


def _pid(workspace: Workspace) -> Document:
    """From the arguments of MATLAB's pid(Kp, Ki, Kd, Tf), or else from Kc, Ti, Td and N."""
    if workspace.find("Kc") and not any(map(workspace.find, ("Kp", "Ki", "Kd"))):
        filters = ["Tf" if workspace.find("Tf") else "N"] * bool(workspace.find("Td"))
        terms = {name: value for name in ("Kc", "Ti", "Td", *filters) if (value := workspace.take(name)) is not None}
        workspace.notes.append(f"the controller was read as a PID in standard form, from {', '.join(terms)}")
        return terms
    # Without Kd, a Tf filters nothing.
    wanted = [name for name in names.PID_TERMS if name != "Tf" or workspace.find("Kd")]
    terms = {name: value for name in wanted if (value := workspace.take(name)) is not None}
    if not terms:
        choices = "K, poles, gains, Kp with Ki, Kc with Ti, or a struct called controller"
        raise bad("K", f"missing; save the controller as one of {choices}")
    workspace.notes.append(f"the controller was read as a PID in parallel form, from {', '.join(terms)}")
    return {names.PID_TERMS[name]: value for name, value in terms.items()}


def _observer(workspace: Workspace) -> Document:
    """L is an observer's gain by custom, but also a length and a dead time, so its shape must agree."""
    gain, outputs = workspace.agreed("L"), workspace.find("C")
    if gain is None or not outputs or not isinstance(gain.value, np.ndarray):
        return {}
    C: Any = outputs[0].value.items[0] if isinstance(outputs[0].value, Cell) else outputs[0].value
    if gain.value.shape[::-1] not in (np.shape(C)[:2], np.shape(C)[-2:]):
        return {}
    if gain.value.size == 1:
        remedy = "save an observer's gain as observer.L, or else clear it"
        raise bad(gain.name, f"ambiguous: with one state, it could be an observer's gain; {remedy}")
    workspace.notes.append(f"{gain.name} was read as an observer's gain; if the whole state is measured, clear it")
    return {"observer": {"L": workspace.take("L")}}
