"""Keys that would have no effect beside each other are refused, never ignored. docs/reference/limits.md lists them."""

from typing import Any

import numpy as np

from bounds.core.exact import rational
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.controller.keys import kind_in, predictor_in, reads_outputs
from certify.reading.delays import for_each_input
from certify.reading.plants import CHANNELS, Sizes, own_delays
from certify.reading.transfer.entries import as_written, rows_of
from certify.reading.transfer.text import Formula
from certify.reading.values import Document, bad


def check_combinations(document: Document, sizes: Sizes) -> None:
    controller = document["controller"]
    kind, predictor = kind_in(controller), predictor_in(controller)
    if kind in COMPENSATORS:
        _compensator(controller, kind, predictor)
    else:
        _feedback(controller, kind, predictor)
    _channels(document, sizes)
    if not reads_outputs(controller):
        _unread_outputs(document, sizes)
    if "lyapunov_Q" in document and (reads_outputs(controller) or kind == "gains" or predictor == "current_mode"):
        raise bad("lyapunov_Q", "it serves only the closed-form bound, which does not cover this controller; remove it")
    for index, mode in enumerate(document["modes"], 1):
        if "delay" in mode and "tf" in mode and _overruled(mode["delay"], mode["tf"]):
            raise bad(f"modes[{index}].delay", "has no effect, as each entry of tf has its own; keep one or the other")
    if "delay" in document and predictor == "none" and "observer" not in controller:
        _delay_beside_formulas(document)


def _delay_beside_formulas(document: Document) -> None:
    """MATLAB adds a model's InputDelay to its exp(-T*s). Here the second would replace the first."""
    modes, given = document["modes"], for_each_input(document["delay"], 1)
    written = [entry for mode in modes if "tf" in mode for row in as_written(mode["tf"]) for entry in row]
    own = own_delays(modes)
    if None in own or not any(isinstance(entry, Formula) and "delay" in entry.entry for entry in written):
        return
    if any(
        delay and (delay not in own if len(own) > len(modes) else not min(own) <= delay <= max(own)) for delay in given
    ):
        problem = "ambiguous: it is not added to the dead time in exp(-T*s), and so has no effect"
        raise bad("delay", f"{problem}; remove it, and write the whole dead time there")


def has_disturbance(document: Document) -> bool:
    return any("disturbance" in part for part in (document, *document["modes"]))


def _overruled(delay: Any, transfer: Any) -> bool:
    """Whether the entries' own dead times leave nothing of this delay, or contradict its rows."""
    rows = rows_of(transfer)
    offered = np.broadcast_to(np.array(delay, dtype=object), (len(rows), len(rows[0])))
    live = [(entry, given) for row, line in zip(rows, offered) for entry, given in zip(row, line) if any(entry["num"])]
    differing = any(entry.get("delay", given) != given for entry, given in live)
    return differing and (np.ndim(delay) == 2 or all("delay" in entry for entry, _ in live))


def _compensator(controller: Document, kind: str, predictor: str) -> None:
    if predictor not in ("none", "smith"):
        problem = f'"{predictor}" predicts the state, and {kind} reads outputs'
        raise bad("controller.predictor", f'{problem}; use "smith" or "none", or else K with an observer')
    if "sign" in controller:
        remedy = "remove it, and negate the controller's own numbers for the other sign"
        raise bad("controller.sign", f"has no effect on {kind}, whose law is always U = −C(s) y; {remedy}")
    if "observer" in controller:
        remedy = "remove it, or replace the controller with K, poles, lqr or gains"
        raise bad("controller.observer", f"has no effect on {kind}, which reads y itself; {remedy}")
    average = controller.get("average", "mean")
    if predictor == "none" and average != "mean":
        raise bad("controller.average", f'has no effect on {kind} alone; remove it, or add "predictor": "smith"')
    if "delay" in controller and "tf" in average and _overruled(controller["delay"], average["tf"]):
        raise bad("controller.delay", "controller.average.tf has other dead times; keep one or the other")


def _feedback(controller: Document, kind: str, predictor: str) -> None:
    if predictor == "smith":
        problem = f'"smith" feeds a pid, tf or ss, and not {kind}'
        raise bad("controller.predictor", f'{problem}; use "average", which predicts the state')
    if kind == "gains" and predictor == "per_mode":
        problem = '"per_mode" takes the mean over all modes, while gains follows the mode in force'
        raise bad("controller.predictor", f'{problem}; use "current_mode" or "average"')
    average = controller.get("average", "mean")
    if "observer" in controller:
        return
    if "C" in average:
        raise bad("controller.average.C", "has no effect without an observer; remove it, or add controller.observer")
    if average != "mean" and (predictor == "current_mode" or (kind, predictor) == ("gains", "none")):
        raise bad("controller.average", f'has no effect under "{predictor}"; remove it, or use the predictor "average"')


def _channels(document: Document, sizes: Sizes) -> None:
    modes = document["modes"]
    disturbed, feeds_back = has_disturbance(document), kind_in(document["controller"]) not in COMPENSATORS
    if not disturbed:
        remedy = 'add "disturbance": "input", or a matrix W'
        for prefix, part in [("", document), *((f"modes[{k}].", mode) for k, mode in enumerate(modes, 1))]:
            if "performance" in part and not (feeds_back and "set_point" in document.get("simulation", {})):
                remedy += ", or a simulation.set_point for it to follow" * feeds_back
                raise bad(f"{prefix}performance", f"has no effect without a disturbance; remove it, or {remedy}")
        if "disturbance_gain" in document.get("require", {}):
            raise bad("require.disturbance_gain", f"there is no disturbance to have a gain; {remedy}")
    for key, axis, what, default in zip(CHANNELS, (1, 0), ("columns", "rows"), (sizes.inputs, sizes.outputs)):
        if key in document and all(key in mode for mode in modes):
            raise bad(key, "has no effect, as every mode has its own; remove it")
        values = [mode.get(key, document.get(key)) for mode in modes]
        counts = [value.shape[axis] if hasattr(value, "shape") else default for value in values]
        for index, (value, count) in enumerate(zip(values, counts), 1):
            if value is None and key == "disturbance" and disturbed:
                raise bad(f"modes[{index}].{key}", "missing, while another mode has one; add it, with zeros for none")
            if count != counts[0]:
                problem = f"expected as many {what} as in mode 1, which has {counts[0]}; found {count}"
                raise bad(f"modes[{index}].{key}", f"{problem}; give the same signals in every mode")


def _unread_outputs(document: Document, sizes: Sizes) -> None:
    """A gain on X says nothing about a loop that measures only part of it."""
    remedy = 'add controller.observer, such as {"poles": …}, or use a pid, tf or ss'
    for index, mode in enumerate(document["modes"], 1):
        if "tf" in mode and sizes.states > sizes.outputs:
            problem = "a transfer function gives only its outputs, and this controller needs the whole state"
            raise bad(f"modes[{index}].tf", f"{problem}; {remedy}")
        sets_performance = has_disturbance(document) and "performance" not in {*document, *mode}
        if "C" in mode and not sets_performance and rational(mode["C"]).rank() < sizes.states:
            problem = "has no effect, as this controller reads the whole state"
            raise bad(f"modes[{index}].C", f"{problem}; remove C if all of it is measured, or else {remedy}")
