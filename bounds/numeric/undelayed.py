"""The loop with every delay taken as 0, in the user's units. It gives the time scales, and needs no SciPy."""

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.loop import Loop


def undelayed(loop: Loop) -> tuple[Array, Array, Array]:
    """A, B and K on ξ for each mode, with every delay taken as 0. K is the mean of a law's gains."""
    controller, n, count = loop.controller, loop.states, len(loop.modes)
    A, B = np.zeros((count, loop.size, loop.size)), np.zeros((count, loop.size, loop.inputs))
    A[:, :n, :n], B[:, :n] = (floats(matrices) for matrices in zip(*loop.plants))
    K = np.zeros((count, loop.inputs, loop.size))
    if loop.size > n or controller.direct.any():
        C, direct = floats([mode.C for mode in loop.modes]), floats(controller.direct)
        A[:, n:, :n], A[:, n:, n:] = floats(controller.L) @ C, floats(controller.A)
        B[:, n:] = floats(controller.B + controller.B_now)
        K[:, :, :n], K[:, :, n:] = direct[:, : C.shape[1]] @ C, direct[:, C.shape[1] :]
    if loop.law:
        K[:, :, -n:] += np.array([floats([term.K for term in law]).mean(axis=0) for law in controller.laws])
    return A, B, K


def undelayed_speeds(loop: Loop) -> Array:
    """The sizes of its eigenvalues, open and closed."""
    A, B, K = undelayed(loop)
    return np.abs(np.linalg.eigvals(np.concatenate([A, A + B @ K])))


def time_scale(loop: Loop) -> float:
    """The longest of the delay, the period and the typical time constant of the loop."""
    speeds = undelayed_speeds(loop)
    moving = speeds[speeds > max(1e-9 * speeds.max(), 1e-200)]
    return max(float(loop.span), float(loop.sample_time), 1 / float(np.median(moving)) if len(moving) else 0.0) or 1.0
