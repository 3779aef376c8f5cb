"""U = −C(s) y, from a PID, a transfer function or a state-space model."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled
from bounds.core.loop import Controller
from certify.building.plant import block_names
from certify.reading.controller.pid import pid_terms
from certify.reading.transfer.entries import Rows, rows_of
from certify.reading.transfer.realisation import Block, realise
from certify.reading.values import Document


class Compensator(NamedTuple):
    """C(s) = C (sI − A)⁻¹ B + D + E s. `blocks` ties the states to a transfer function's entries."""

    A: Exact
    B: Exact
    C: Exact
    D: Exact
    E: Exact
    names: tuple[str, ...]
    blocks: tuple[Block, ...] = ()


def compensator_of(controller: Document, inputs: int, outputs: int) -> Compensator:
    if "pid" in controller:
        return _pid(controller["pid"], inputs)
    if "tf" in controller:
        return realised(rows_of(controller["tf"]), "controller.tf", "controller u")
    given, n = controller["ss"], len(controller["ss"].get("A", ()))
    shapes = {"A": (n, n), "B": (n, outputs), "C": (inputs, n), "D": (inputs, outputs)}
    A, B, C, D = (given.get(key, filled(*shape)) for key, shape in shapes.items())
    return Compensator(A, B, C, D, filled(inputs, outputs), tuple(f"controller state {k}" for k in range(1, n + 1)))


def realised(rows: Rows, place: str, output: str) -> Compensator:
    (form,) = realise([rows], [place])
    names = block_names(form.blocks, output, "y", len(rows[0]), len(rows))
    return Compensator(form.A, form.B, form.C, form.D, form.E, names, form.blocks)


def acting_on_outputs(compensator: Compensator) -> Controller:
    """It reads y, and then the rate of each output that it differentiates."""
    A, B, C, D, E, *_ = compensator
    no_input, rates = filled(len(A), len(D)), E[:, differentiated(E)]
    L = np.hstack([B, filled(len(A), rates.shape[1])])
    return Controller(A, L, no_input, no_input, no_input, -np.hstack([D, rates, C]), ((),))


def differentiated(E: Exact) -> list[int]:
    return np.flatnonzero(np.any(E != 0, axis=0)).tolist()


def _pid(pid: Document, loops: int) -> Compensator:
    """The states are ∫y and y/(filter·s + 1), each only where its gain is not zero."""
    terms = pid_terms(pid, loops)
    n = sum(bool(ki) + bool(kd and lag) for _, ki, kd, lag in terms)
    A, B, C, D = filled(n, n), filled(n, loops), filled(loops, n), filled(loops, loops)
    E, names = filled(loops, loops), list[str]()
    for k, (kp, ki, kd, lag) in enumerate(terms):
        output, D[k, k] = "y" + str(k + 1) * (loops > 1), kp
        if ki:
            B[len(names), k], C[k, len(names)] = Fraction(1), ki
            names.append(f"integral of {output}")
        if not lag:
            E[k, k] = kd
        elif kd:
            state = len(names)
            A[state, state], B[state, k], C[k, state], D[k, k] = -1 / lag, 1 / lag, -kd / lag, kp + kd / lag
            names.append(f"filtered {output}")
    return Compensator(A, B, C, D, E, tuple(names))
