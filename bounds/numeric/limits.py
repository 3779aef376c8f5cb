"""An actuator's limits and the anti-windup, in the units of a `Model`."""

import numpy as np
from scipy.linalg import block_diag, expm

from bounds.core.exact import Array, floats
from bounds.numeric.model import Model


def limits_of(model: Model) -> Array:
    """The low limits of u, and then the high ones. The model's units of input are positive."""
    return np.array(model.loop.controller.limits, dtype=float).T * model.input_scale


def tracking_of(model: Model) -> Array:
    """The gain from u − v, which the limits make, to ẋ."""
    controller, n = model.loop.controller, model.loop.states
    gain, own = floats(controller.tracking), len(controller.A)
    if gain.any() and model.straight and not controller.coded:
        # A held controller, joined from sample to sample by lines.
        step = floats(controller.A * controller.sample_time)
        gain = expm(np.eye(2 * own, k=own) + block_diag(step, 0 * step))[:own, own:] @ gain
    return model.state_map[:, n:] @ gain / model.input_scale * model.time_unit
