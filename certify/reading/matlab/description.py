"""From the bytes of a MAT-file to a system's description, and notes on what was assumed or left out."""

import re
from typing import Any

import numpy as np

from certify.common.errors import InputError
from certify.reading.controller.keys import reads_outputs
from certify.reading.matlab import names, version5
from certify.reading.matlab.arrays import Cell, plain, same
from certify.reading.matlab.controller import find_controller
from certify.reading.matlab.delays import find_delays
from certify.reading.matlab.doubts import refuse_doubts
from certify.reading.matlab.plant import find_plant, modes_from, plant_forms, refuse_descriptor
from certify.reading.matlab.stacking import Pages, mode_count, split
from certify.reading.matlab.workspace import LOOSE, Variable, Workspace
from certify.reading.values import Document, bad

_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_VERSION_73 = (b"\x00\x02IM", b"\x02\x00MI")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PYTHON = re.compile(rb"Platform: (posix|nt|PyPy)\b|python|hdf5storage", re.IGNORECASE)


def parse_mat(data: bytes) -> tuple[Document, tuple[str, ...]]:
    workspace = Workspace(_variables(data))
    with np.errstate(all="ignore"):
        document = _description(workspace, from_python=bool(_PYTHON.search(data[:116])))
    unused = [f"variables not used: {workspace.listed_unused()}"] if workspace.unused() else []
    return document, (*workspace.notes, *unused)


def _variables(data: bytes) -> list[tuple[str, Any]]:
    if data[124:128] in _BYTE_ORDERS and 0 not in data[:4]:
        return version5.read_variables(data, _BYTE_ORDERS[data[124:128]])
    # Without MATLAB's heading, nothing says that an HDF5 file's arrays are transposed.
    if data[124:128] in _VERSION_73 or (data.startswith(b"MATLAB 7.3") and data[512:520] == _HDF5):
        from certify.reading.matlab import version73  # h5py is slow to import

        return version73.read_variables(data)
    raise InputError("not a MAT-file of version 5 to 7.3; in MATLAB or Octave, save it with the option '-v7'")


def _description(workspace: Workspace, from_python: bool) -> Document:
    forms = plant_forms(workspace)
    controller = find_controller(workspace)
    given = find_plant(workspace, forms, reads_outputs(controller))
    refuse_descriptor(workspace, given)
    shared_delay, own_delays = find_delays(workspace, given, controller)
    if own_delays:
        given["delay"] = [own_delays]
    if gains := workspace.agreed("gains"):
        given["gains"] = [gains]
    pages = split(given, workspace, from_python)
    for found in given.values():
        workspace.use(found[0])
    if gains:
        listed = [plain(page, gains.name) for page in pages["gains"]]
        controller["gains"] = listed if isinstance(gains.value, Cell) or np.ndim(gains.value) > 2 else listed[0]
    delay: Any = shared_delay and plain(shared_delay.value, shared_delay.name)
    if own_delays and not shared_delay:
        delay = _nominal_delay(own_delays, pages, controller)
    document = {"delay": delay, "controller": controller}
    for key in names.CHANNELS:
        if len(pages.get(key, ())) == 1:
            document[key] = plain(pages.pop(key)[0], given[key][0].name)
    document["modes"] = modes_from(pages, given)
    if isinstance(delay, np.ndarray) and delay.size == len(document["modes"]) > 1:
        workspace.notes.append("the delays were read as one for each input; for one in each mode, save a cell array")
    if not controller.keys() & {"K", "gains"} and _could_be_modes(pages, from_python, workspace.has_dwell_time()):
        workspace.notes.append("the columns of B were read as inputs; for a B in each mode, save a cell array")
    for key in ("dwell_time", *names.AS_IN_FILES):
        # A label changes nothing, so one that can't be read is only listed.
        if key not in ("name", "description") or all(isinstance(label.value, str) for label in workspace.find(key)):
            document[key] = workspace.take(key)
    # Many a script has a struct of this name, so it counts only where the plant's text names one of its fields.
    ranges, words = workspace.unused().get("parameters"), _words([delay, document["modes"]])
    if isinstance(ranges, dict) and ranges.keys() & words:
        document["parameters"] = plain(
            workspace.use(Variable("parameters", ranges, LOOSE, ("parameters",))), "parameters"
        )
    refuse_doubts(workspace, document, (shared_delay or own_delays or given["tf"][0]).name)
    return document


def _words(value: Any) -> set[str]:
    if isinstance(value, dict | list):
        parts = [item for key, item in value.items() if key != "name"] if isinstance(value, dict) else value
        return {word for part in parts for word in _words(part)}
    return set(re.findall(r"[^\W\d]\w*", value)) if isinstance(value, str) else set()


def _could_be_modes(pages: Pages, from_python: bool, switches: bool) -> bool:
    """Whether a single B could be [B1 B2] beside one A, or NumPy's stack of flat vectors."""
    (B, *others), count = pages.get("B", [None]), mode_count(pages)
    if others or not isinstance(B, np.ndarray) or min(B.shape) == 1:
        return False
    return switches if count == 1 else from_python and B.shape == (count, count)


def _nominal_delay(own: Variable, pages: Pages, controller: Document) -> Any:
    """Where only the modes give delays: the one that they all have, or else the one that the controller assumes."""
    if all(same(pages["delay"][0], page) for page in pages["delay"]):
        pages["delay"], delay = [None] * len(pages["delay"]), pages["delay"][0]
        return plain(delay, own.name)
    if "delay" not in controller or any(page is None for page in pages["delay"]):
        raise bad(own.name, "the modes' delays differ; give each one, and the one assumed as controller_delay")
    return controller["delay"]
