"""Smith's predictor: the compensator reads ŷ, the model's output plus F(s) times y less that of its delayed copy."""

from fractions import Fraction

import numpy as np

from bounds.core.exact import Exact, filled, mean, product
from bounds.core.loop import Controller
from certify.building.controller.compensator import Compensator, differentiated, realised
from certify.building.controller.derivative import moves_at_once
from certify.building.plant import Model, dead_times, delays_of
from certify.reading.plants import top_delay
from certify.reading.transfer.entries import rows_of
from certify.reading.values import Document, bad

_ZERO, _ONE = ({"num": [Fraction(gain)], "den": [Fraction(1)]} for gain in (0, 1))


def filter_of(controller: Document, outputs: int) -> Compensator:
    """F(s), which is 1 unless it is given. A single entry serves each output."""
    rows = rows_of(controller.get("smith_filter", _ONE))
    if len(rows) == 1:
        rows = [[rows[0][0] if i == j else _ZERO for j in range(outputs)] for i in range(outputs)]
    return realised(rows, "controller.smith_filter", "filtered mismatch in y")


def predicting(compensator: Compensator, model: Model, times: Exact, F: Compensator) -> Controller:
    """The states are the compensator's, the model's, the copy's and the filter's.

    Model and copy stay apart, as in the controller that runs, so an unstable model stays unstable.
    """
    own, (n, m) = len(compensator.A), model.B.shape
    size = own + 2 * n + len(F.A)
    ahead, behind, filtering = slice(own, own + n), slice(own + n, own + 2 * n), slice(own + 2 * n, None)
    # ŷ = H x_c + F.D y
    H = np.hstack([filled(len(model.C), own), model.C, -product(F.D, model.C), F.C])
    A, L, B_now, B = filled(size, size), filled(size, len(model.C)), filled(size, m), filled(size, m)
    A[:own], L[:own] = product(compensator.B, H), product(compensator.B, F.D)
    A[:own, :own], A[ahead, ahead], A[behind, behind] = compensator.A, model.A, model.A
    A[filtering, filtering], A[filtering, behind], L[filtering] = F.A, -product(F.B, model.C), F.B
    B_now[ahead] = B[behind] = model.B
    copied = delays_of(model, times)
    delays = filled(size, m, copied[0, 0])
    delays[behind] = copied
    on_y, on_states = product(compensator.D, F.D), product(compensator.D, H)
    on_states[:, :own] = compensator.C
    if compensator.E.any():
        slope, rates = product(compensator.E, H), product(compensator.E, F.D)
        if product(slope, B_now).any() or moves_at_once(slope, B, delays):
            problem = "the input moves the rate of Smith's model at once, so an ideal derivative makes a neutral loop"
            raise bad("controller", f"{problem}; give the derivative a filter, or add a fast lag to the model")
        on_y, on_states = (
            np.hstack([on_y + product(slope, L), rates[:, differentiated(rates)]]),
            on_states + product(slope, A),
        )
        L = np.hstack([L, filled(size, len(differentiated(rates)))])
    return Controller(A, L, B_now, B, delays, -np.hstack([on_y, on_states]), ((),))


def assumed_dead_times(document: Document, model: Model) -> Exact:
    """Of the copy, output × input: `controller.delay`, or else each entry's own, or else the top-level delay."""
    controller = document["controller"]
    choice, delay = controller.get("average", "mean"), controller.get("delay", top_delay(document))
    if np.ndim(delay) == 2:
        if not model.blocks:
            remedy = "give one delay for each input, or the model as a tf"
            raise bad("controller.delay", f"rows of delays need a model with an entry for each; {remedy}")
        return np.array(delay, dtype=object)
    if "tf" in choice:
        return dead_times(choice, delay, model)
    times = dead_times({}, delay, model)
    if "delay" in controller or not model.blocks:
        return times
    modes = [document["modes"][choice["mode"] - 1]] if "mode" in choice else document["modes"]
    true = np.array([dead_times(mode, mode.get("delay", delay), model) for mode in modes])
    timed = np.any([[["delay" in entry for entry in row] for row in rows_of(mode["tf"])] for mode in modes], axis=0)
    agreed = (true == true[0]).all(axis=0)
    # A single entry whose dead time depends on the mode is one more way to write modes[i].delay.
    return np.where(timed & agreed, true[0], np.where(timed & (times.size > 1), mean(list(true)), times))
