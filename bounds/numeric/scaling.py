"""Units of time, and coordinates for the states and inputs, in which a loop's numbers are of like size."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance

from bounds.core.exact import Array, Exact, exact, floats, precision
from bounds.core.loop import Loop
from bounds.numeric.undelayed import undelayed, undelayed_speeds
from bounds.runtime.failures import finite
from bounds.verifier.balls import balls, midpoints
from bounds.verifier.quadratic.course import has_difference_equation

# Past this ratio of norm to spectral radius, scaling the states one by one has not been enough.
SKEWED = 20.0
FAST_STEP = 0.05  # a pole times the period, from which holding the reading is more than a small lag


class Coordinates:
    """x = T X. Unless T is diagonal its products are formed in extra precision: doubles would lose cond(T)²."""

    def __init__(self, T: Array) -> None:
        self.forward, self._diagonal = T, not (T - np.diag(np.diag(T))).any()
        if self._diagonal:
            self.back = np.diag(1 / np.diag(T))
            return
        with precision(256):
            self._forward = balls(T)
            self._back = self._forward.inv()
            self.back = midpoints(self._back)

    def left(self, B: Exact) -> Array:
        """TB."""
        return self._product(B, True, False)

    def right(self, C: Exact) -> Array:
        """CT⁻¹."""
        return self._product(C, False, True)

    def similar(self, A: Exact) -> Array:
        """TAT⁻¹."""
        return self._product(A, True, True)

    def _product(self, matrix: Exact, left: bool, right: bool) -> Array:
        if self._diagonal or not matrix.size:
            scale = np.diag(self.forward)
            return floats(matrix) * (scale[:, None] if left else 1) / (scale if right else 1)
        with precision(256):
            product = self._forward * balls(matrix) if left else balls(matrix)
            return midpoints(product * self._back if right else product)


class Scaling(NamedTuple):
    """`inputs` and `outputs` are the sizes of one scaled unit of U and of y."""

    time_unit: float
    plant: Coordinates
    controller: Coordinates
    inputs: Array
    outputs: Array


def scaling_for(loop: Loop) -> Scaling:
    loop = _slowed(loop)
    A, B, K = undelayed(loop)
    n, size, terms = loop.states, loop.size, [term for law in loop.controller.laws for term in law]
    speeds = undelayed_speeds(loop)
    fastest = float(speeds.max())
    time_unit = float(loop.span) or 1 / (fastest or 1.0)
    # A floor under each row and column keeps one-way couplings from being scaled away altogether.
    floor = float(np.median(speeds[speeds > 1e-9 * fastest])) * time_unit / 4 if fastest else 1.0
    if terms:
        # The predictors share the plant's coordinates, and so does an observer.
        modelled = [*loop.plants, loop.centre, *((term.A, term.B) for term in terms)]
        A, B = (floats(matrices) for matrices in zip(*modelled))
        K = floats([term.K for term in terms])
    A, B, balanced = A * time_unit, B * time_unit, A.shape[1]

    sizes = np.eye(balanced + loop.inputs) * floor
    sizes[:balanced, :balanced] += np.abs(A).max(axis=0)
    sizes[:balanced, balanced:], sizes[balanced:, :balanced] = np.abs(B).max(axis=0), np.abs(K).max(axis=0)
    with np.errstate(invalid="ignore"):  # SciPy casts the scale factors to integers, for permutations
        _, (scale, _) = matrix_balance(finite(sizes, "the loop"), permute=False, separate=True)
    states, inputs = scale[:balanced], scale[balanced:]
    A, B, K = A / states[:, None] * states, B / states[:, None] * inputs, K / inputs[:, None] * states
    T = np.diag(1 / states[:n])

    reach = max(np.abs(A).max(), np.abs(B).max() * np.abs(K).max())
    if balanced == n > 1 and reach > SKEWED * max(fastest * time_unit, floor) and _rows_share_delays(loop):
        T = _unskew(A, B, K, floor) @ T
    plant = Coordinates(T)
    own = plant if terms and size > n else Coordinates(np.diag(1 / states[n:]))
    outputs = np.abs(floats([mode.C for mode in loop.modes]) @ plant.back).max(axis=(0, 2))
    return Scaling(time_unit, plant, own, inputs, 2.0 ** np.round(np.log2(np.where(outputs > 0, outputs, 1))))


def _slowed(loop: Loop) -> Loop:
    """A stand-in whose sampled controller is no faster than the delay, for sizes only.

    A difference over one period is two terms of the size 1/h that nearly cancel, and balancing would take them as real.
    """
    controller, p = loop.controller, loop.controller.L.shape[1]
    if not (loop.span and (controller.coded or has_fast_step(loop))):
        return loop
    A, L, direct = floats(controller.A), floats(controller.L), floats(controller.direct)
    lag = float(loop.span) / 4 * np.exp(1j)  # off both axes, where a controller may have poles
    damping = np.linalg.inv(np.eye(len(A)) - lag * A)
    direct = np.hstack([direct[:, :p] + lag * direct[:, p:] @ damping @ L, direct[:, p:] @ damping])
    A, L, direct = (exact(np.abs(matrix) * np.sign(matrix.real)) for matrix in (damping @ A, damping @ L, direct))
    return replace(loop, controller=replace(controller, A=A, L=L, direct=direct))


def has_fast_step(loop: Loop) -> bool:
    """Whether the controller has a difference equation, in which a state moves far within one period."""
    if not has_difference_equation(loop):
        return False
    return bool(np.abs(np.linalg.eigvals(floats(loop.controller.A))).max() * float(loop.sample_time) > FAST_STEP)


def _rows_share_delays(loop: Loop) -> bool:
    """Otherwise a mix of the states would mix entries of B whose delays differ."""
    tables = [loop.controller.delays, *(mode.delays for mode in loop.modes if len(loop.plant_delays) > 1)]
    return all((delays == delays[:1]).all() for delays in tables)


def _unskew(A: Array, B: Array, K: Array, floor: float) -> Array:
    """A full change of coordinates that brings the rows and columns of (A, B, K) to like sizes."""
    total = identity = np.eye(A.shape[1])
    for _ in range(60):
        rows = (A @ A.mT + B @ B.mT).mean(axis=0)
        columns = (A.mT @ A).mean(axis=0) + (K.mT @ K).mean(axis=0)
        damping = identity * (floor**2 + 1e-4 * np.trace(rows + columns) / len(identity))
        values, vectors = np.linalg.eigh(_logarithm(columns + damping) - _logarithm(rows + damping))
        if np.abs(values).max() < 0.4:
            break
        step, back = ((vectors * np.exp(sign * values / 8)) @ vectors.T for sign in (1, -1))
        A, B, K, total = step @ A @ back, step @ B, K @ back, step @ total
    return total


def _logarithm(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.log(values)) @ vectors.T
