"""The plant in a workspace: which variables give it, and each mode's keys."""

from typing import Any

import numpy as np

from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell, OfModes, dimensions, plain
from certify.reading.matlab.stacking import Pages, mode_count
from certify.reading.matlab.workspace import IN_STRUCT, LOOSE, Variable, Workspace
from certify.reading.values import Document, bad

_FORMS: tuple[tuple[str, ...], ...] = (("A", "B"), names.POLYNOMIALS, ("tf",))


def plant_forms(workspace: Workspace) -> list[tuple[str, ...]]:
    """The keys of each form in which the workspace has a whole plant."""
    forms = [keys for keys in _FORMS if all(map(workspace.find, keys))]
    if not forms:
        raise _missing(workspace)
    return forms


def find_plant(workspace: Workspace, forms: list[tuple[str, ...]], reads_outputs: bool) -> dict[str, list[Variable]]:
    """For each key of a mode, the variables that could give it, the likeliest first."""
    # A gain on the state can only belong to A and B.
    if len(forms) > 1 and (reads_outputs or forms[0][0] != "A"):
        first, second = (workspace.find(keys[0])[0].name for keys in forms[:2])
        raise bad(second, f"ambiguous: {first} gives the plant too; keep only one, and a controller's in controller.tf")
    keys = [*forms[0], *names.CHANNELS, "mode_name", "stay"]
    # A lone number called next is some script's counter. Leaving it out only allows more switching.
    keys += ["next"] * any(isinstance(own.value, Cell) or own.origin != LOOSE for own in workspace.find("next"))
    sets_performance = workspace.find("disturbance") and not workspace.find("performance")
    if "A" in keys and (reads_outputs or sets_performance):
        keys.append("C")
    elif "A" in keys and (outputs := workspace.find("C")):
        workspace.use(outputs[0])
        remedy = "if only y = C X is measured, save observer.L"
        workspace.notes.append(f"{outputs[0].name} was not used, as the gain reads the whole state; {remedy}")
    given = {key: found for key in keys if (found := workspace.find(key))}
    for key in given.keys() & {*names.POLYNOMIALS, "tf"}:
        given[key] = [_over_modes(variable, key, workspace) for variable in given[key]]
    return given


def modes_from(pages: Pages, given: dict[str, list[Variable]]) -> list[Document]:
    modes = []
    for index in range(mode_count(pages)):
        own = {key: values[index % len(values)] for key, values in pages.items() if key != "gains"}
        transfer = {"tf": _transfer(own.pop("num"), own.pop("den"), given["num"][0].name)} if "num" in own else {}
        keys = {key.removeprefix("mode_"): plain(value, given[key][0].name) for key, value in own.items()}
        modes.append({**keys, **transfer})
    return modes


def refuse_descriptor(workspace: Workspace, given: dict[str, list[Variable]]) -> None:
    """A model's E changes what its matrices mean. Apart from a model, it is often something else."""
    for mass in workspace.find("E") if "A" in given else ():
        E, A = _first_matrix(mass.value), _first_matrix(given["A"][0].value)
        square = isinstance(E, np.ndarray) and E.shape[:2] == np.shape(A)[:2] and (E.size > 1 or mass.origin != LOOSE)
        if square and not (E is mass.value and np.array_equal(E, np.eye(len(E)))):
            raise bad(mass.name, r"this may be a descriptor system; save E\A and E\B as A and B, and clear E")


def _first_matrix(value: Any) -> Any:
    return value.items[0] if isinstance(value, Cell) else value


def _missing(workspace: Workspace) -> Exception:
    pairs = (("B", "A"), ("den", "num"), ("num", "den"))
    name = next((key for key, partner in pairs if workspace.find(partner)), "A")
    remedy = "save the plant as A and B, or num and den, which ssdata and tfdata take out of a model"
    return bad(name, f"missing; {remedy} (found {workspace.listed_unused() or 'no variable'})")


def _over_modes(variable: Variable, key: str, workspace: Workspace) -> Variable:
    """tfdata gives cells of outputs × inputs, so a cell array runs over modes only where the file shows it."""
    value = variable.value
    if isinstance(value, OfModes) or not isinstance(value, Cell) or len(value.items) == 1:
        return variable
    if key != "tf" and min(value.shape[:2]) == 1 and variable.origin in (LOOSE, IN_STRUCT):
        if not workspace.has_dwell_time():
            problem = f"ambiguous: its {dimensions(value.shape)} cells could be modes, or outputs × inputs"
            raise bad(variable.name, f"{problem}; save modes as {key}1, {key}2, and one model as modes.{key}")
        if key == "den":
            workspace.notes.append(f"the cells of {variable.name} were read as modes, as there is a dwell time")
        return variable
    return variable._replace(value=OfModes((1, 1), [value]))


def _transfer(num: Any, den: Any, place: str) -> Any:
    cells = [part for part in (num, den) if isinstance(part, Cell)]
    if not cells:
        return plain({"num": num, "den": den}, "tf")
    if cells[0].shape != cells[-1].shape:
        problem = f"expected as many cells as in den, {dimensions(den.shape)}; found {dimensions(num.shape)}"
        raise bad(place, f"{problem}; give one for each output and input")
    tops, bottoms = (part.items if isinstance(part, Cell) else [part] * len(cells[0].items) for part in (num, den))
    return plain(Cell(cells[0].shape, [{"num": top, "den": bottom} for top, bottom in zip(tops, bottoms)]), place)
