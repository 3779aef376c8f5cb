"""A local maximum within a box, by BFGS steps. Importing SciPy's optimisers would take longer than a whole search."""

from collections.abc import Callable

import numpy as np

from bounds.core.exact import Array

FIRST_STEP, LONGEST_STEP = 0.2, 1.5
FLAT = 1e-8  # a step that promises less than this ends the ascent


def ascend(
    function: Callable[[Array], tuple[float, Array]], x: Array, low: Array, high: Array, evaluations: int
) -> tuple[float, Array]:
    """`function` gives a value and its gradient."""
    value, gradient = function(x)
    curvature, share = np.eye(len(x)) * (np.abs(gradient).max() + FLAT) / FIRST_STEP, 1.0
    for _ in range(evaluations):
        free = np.flatnonzero(np.where(gradient > 0, x < high, x > low))
        step = np.zeros(len(x))
        step[free] = np.linalg.solve(curvature[free][:, free], gradient[free])
        step *= share * LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        if not gradient @ step > FLAT:
            break
        trial = np.clip(x + step, low, high)
        higher, slope = function(trial)
        if not higher > value:
            share /= 3
            continue
        step, fall = trial - x, gradient - slope
        expected = curvature @ step
        # Powell's damping keeps the model concave, and flattens it where the function is not.
        bend, found = step @ expected, step @ fall
        if found < 0.2 * bend:
            fall = expected + (fall - expected) * 0.8 * bend / (bend - found)
        curvature += np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / bend
        curvature += np.eye(len(x)) * 1e-12 * curvature.trace()
        x, value, gradient, share = trial, higher, slope, 1.0
    return value, x
