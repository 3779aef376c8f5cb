"""Where a load d, which is added to U, joins the loop in a proof: docs/theory/sensitivity.md."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.loop import Loop, at_delay
from bounds.core.statement import Statement


def input_delays(loop: Loop) -> tuple[Fraction, ...] | None:
    """The one delay of each input, if it is the same for every state and every mode. Then d is added after it."""
    columns = [{delay for mode in loop.modes for delay in mode.delays[:, k]} for k in range(loop.inputs)]
    return None if any(len(column) != 1 for column in columns) else tuple(column.pop() for column in columns)


def is_stored(loop: Loop, statement: Statement) -> bool:
    """Whether the stored input is U + d, as it must be if an input has several delays."""
    return bool(statement.sensitivity) and input_delays(loop) is None


def why_not_stored(loop: Loop, varying_delay: bool) -> str | None:
    """Why U + d cannot take the place of U in the stored input, if that is so."""
    controller = loop.controller
    if controller.B.any() or controller.B_now.any() or any(term.B.any() for law in controller.laws for term in law):
        return "a predictor or an observer uses past inputs"
    return "the delay varies" if varying_delay else None


def with_load(loop: Loop) -> Loop:
    """The loop whose disturbance w holds d after each of the plant's delays, side by side. It has no z."""
    modes = (
        replace(mode, W=np.hstack([at_delay(mode.B, mode.delays, t) for t in loop.plant_delays]), Z=mode.Z[:0])
        for mode in loop.modes
    )
    return replace(loop, modes=tuple(modes))
