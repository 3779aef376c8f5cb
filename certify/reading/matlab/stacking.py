"""Splits matrices into modes. MATLAB stacks them as rows × columns × modes, and NumPy as modes × rows × columns."""

from typing import Any

import numpy as np

from certify.common import limits
from certify.common.errors import InputError
from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell, Unread, dimensions, same
from certify.reading.matlab.workspace import NUMBERED, Variable, Workspace
from certify.reading.values import bad

Pages = dict[str, list[Any]]  # for each key, a value for each mode, or one for all
MATLAB, NUMPY = 2, 0  # the axis that counts the modes
_SIZES = {"A": "nn", "B": "nm", "C": "pn", "K": "mn", "gains": "mn", "disturbance": "nw", "performance": "zn"}


def split(given: dict[str, list[Variable]], workspace: Workspace, from_python: bool) -> Pages:
    """Each key's first variable gives its pages. The rest of the workspace helps to settle the stacking."""
    for variable, *_ in given.values():
        if isinstance(variable.value, Unread):
            raise bad(variable.name, variable.value.reason)
    stacks = [found[0] for found in given.values() if _is_stack(found[0].value)]
    axes = [axis for axis in (MATLAB, NUMPY) if stacks and _fits(given, workspace, axis)]
    if not axes:  # an error follows, which should speak of the likelier order
        shape = given["A"][0].value.shape if "A" in given and _is_stack(given["A"][0].value) else (1, 1, 1)
        axes = [NUMPY if shape[0] != shape[1] == shape[2] else MATLAB]
    readings = {axis: _read(given, axis) for axis in axes}
    if len(axes) == 1 or not from_python or _equal(*readings.values()):
        return readings[axes[0]]
    # Nobody stacks a single matrix for a system that switches.
    proper = [axis for axis in axes if all(stack.value.shape[axis] > 1 for stack in stacks)]
    if len(proper) == 1 and mode_count(readings[MATLAB + NUMPY - proper[0]]) > 1:
        return readings[proper[0]]
    name, size = stacks[0].name, dimensions(stacks[0].value.shape)
    if len(proper) == 1 and workspace.has_dwell_time():
        found = readings[proper[0]]
        workspace.notes.append(f"{name} ({size}) was read as {mode_count(found)} modes, as there is a dwell time")
        return found
    raise bad(
        name,
        f"its stacking is ambiguous: {size} fits both MATLAB's {name}(:, :, mode) and NumPy's {name}[mode]; "
        f"save the modes as {name}1, {name}2 and so on, or as a cell array (an array of dtype=object)",
    )


def mode_count(pages: Pages) -> int:
    return max(len(own) for key, own in pages.items() if key != "gains")


def _is_stack(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 3


def _equal(first: Pages, second: Pages) -> bool:
    return all(len(first[key]) == len(second[key]) and all(map(same, first[key], second[key])) for key in first)


def _read(given: dict[str, list[Variable]], axis: int) -> Pages:
    pages = {key: _pages(found[0], axis) for key, found in given.items()}
    leader = max(pages, key=lambda key: len(pages[key]) > 1 and key != "gains")
    count, longest = len(pages[leader]), given[leader][0].name
    for key, (variable, *rivals) in given.items():
        if variable.origin == NUMBERED:
            _check_numbers(variable)
        serves_all = len(pages[key]) == 1 and variable.origin != NUMBERED
        if len(pages[key]) != count and not serves_all and key != "gains":
            problem = f"expected {count} modes as in {longest}, or one for all; found {len(pages[key])}"
            raise bad(variable.name, problem)
        for rival in rivals:
            _check_agreement(variable, pages[key], rival, _pages(rival, axis))
    layouts = {found[0].value.shape for found in given.values() if isinstance(found[0].value, Cell)} - {(1, 1)}
    if len(layouts) > 1 and any(sorted(shape)[-2] > 1 for shape in layouts):
        raise bad(longest, "the cell arrays differ in shape, so their modes can't be paired; save each as one row")
    return pages


def _pages(variable: Variable, axis: int) -> list[Any]:
    value = variable.value
    count = len(value.items) if isinstance(value, Cell) else value.shape[axis] if _is_stack(value) else 1
    if count > limits.MODES:
        raise bad(variable.name, f"expected 1 to {limits.MODES} modes (the limit), found {count}")
    if isinstance(value, Cell):
        return value.items
    return list(np.moveaxis(value, axis, 0)) if _is_stack(value) else [value]


def _check_numbers(family: Variable) -> None:
    numbers = [found[1] for name in family.sources if (found := names.numbered(name.rpartition(".")[2]))]
    if numbers != list(range(1, len(numbers) + 1)):
        raise bad(family.name, "expected modes numbered 1, 2 and so on; renumber them, or save them as a cell array")


def _check_agreement(variable: Variable, pages: list[Any], rival: Variable, others: list[Any]) -> None:
    """A = {A1, A2} may stand beside its parts. A = (A1 + A2)/2 may not, as either could be the plant."""
    for other in others:
        unrelated = rival.origin == NUMBERED and getattr(other, "shape", None) != getattr(pages[0], "shape", None)
        if not unrelated and not any(same(other, page) for page in pages):
            problem = f"ambiguous: the plant could also be {rival.name}, which it does not hold"
            raise bad(variable.name, f"{problem}; clear the one that is not meant before saving")


def _fits(given: dict[str, list[Variable]], workspace: Workspace, axis: int) -> bool:
    """Whether all the sizes agree when the modes lie along this axis."""
    try:
        pages = _read(given, axis)
    except InputError:
        return False
    if "gains" in given and _is_stack(given["gains"][0].value) and len(pages["gains"]) != mode_count(pages):
        return False
    pages["K"] = [variable.value for variable in workspace.find("K")]
    if "gains" in given and isinstance(given["gains"][0].value, np.ndarray) and given["gains"][0].value.ndim == 2:
        del pages["gains"]  # a row for each mode
    sizes: dict[str, int] = {}
    for key, letters in _SIZES.items():
        for page in (page for page in pages.get(key, ()) if isinstance(page, np.ndarray)):
            # SciPy saves a flat vector as a row, and np.dstack stacks it as one.
            may_be_flat = key != "A" and (key == "K" or axis == MATLAB or not _is_stack(given[key][0].value))
            turned = may_be_flat and len(page) == 1 and sizes.get(letters[0], 1) > 1
            shape = page.shape[1::-1] if turned else page.shape
            if any(sizes.setdefault(letter, size) != size for letter, size in zip(letters, shape)):
                return False
    poles = [variable.value.size for variable in workspace.find("poles") if isinstance(variable.value, np.ndarray)]
    return all(count <= sizes.get("n", count) for count in poles)
