"""Smith's predictor: the compensator reads y, plus the model's output, less that of its delayed copy."""

import numpy as np

from bounds.core.exact import Exact, filled, from_rational, mean, rational
from bounds.core.loop import Controller
from certify.building.compensator import Compensator
from certify.building.plant import Model, dead_times, delays_of
from certify.reading.plants import top_delay
from certify.reading.transfer.entries import rows_of
from certify.reading.values import Document, bad


def predicting(compensator: Compensator, model: Model, times: Exact) -> Controller:
    """The states are the compensator's, the model's and the copy's.

    Model and copy stay apart, as in the controller that runs, so an unstable model stays unstable.
    """
    own, (n, m) = len(compensator.A), model.B.shape
    size, ahead, behind = own + 2 * n, slice(own, own + n), slice(own + n, None)
    copied = delays_of(model, times)
    A, L, B_now, B = filled(size, size), filled(size, len(model.C)), filled(size, m), filled(size, m)
    fed, passed = (from_rational(rational(gain) * rational(model.C)) for gain in (compensator.B, compensator.D))
    A[:own], L[:own] = np.hstack([compensator.A, fed, -fed]), compensator.B
    A[ahead, ahead] = A[behind, behind] = model.A
    B_now[ahead] = B[behind] = model.B
    delays = filled(size, m, copied[0, 0])
    delays[behind] = copied
    return Controller(A, L, B_now, B, delays, -np.hstack([compensator.D, compensator.C, passed, -passed]), ((),))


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
