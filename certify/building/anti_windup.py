"""The limits on U, and the gain by which what they cut off holds a compensator's states back."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are

from bounds.core.exact import Array, Exact, exact, filled, floats, rounded
from bounds.core.loop import Controller, Loop
from bounds.numeric.undelayed import time_scale
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.runtime.process import silenced
from certify.building.controller.compensator import Compensator
from certify.building.sampled.coding import compensator_as_run
from certify.reading.controller.actuator import ANTI_WINDUP, LIMITS, limits_in
from certify.reading.controller.domain import given_in_z
from certify.reading.controller.pid import pid_terms
from certify.reading.values import Document, bad

DIGITS = 6
LASTING = 1e-6  # a pole that decays more slowly than this share of the loop's speed counts as an integrator


def with_actuator(loop: Loop, given: Document, outputs: int) -> Controller:
    """The loop's controller, with the limits, anti-windup and precision that it is `given`."""
    controller = replace(
        loop.controller, limits=limits_in(given, loop.inputs), single=given.get("precision") == "single"
    )
    if loop.law or not controller.limits:
        return controller
    compensator = compensator_as_run(given, loop.inputs, outputs)
    own = _of_pid(loop, given, compensator) if "pid" in given else _of_any(loop, given, compensator)
    # The compensator acts on r − y, while the loop's states answer to y and so have the other sign.
    gain = np.vstack([-own, filled(len(controller.A) - len(own), loop.inputs)])
    return replace(controller, anti_windup=gain if gain.any() else None)


def refuse_limits_with_feedthrough(given: Document) -> None:
    if "limits" in given:
        raise bad(LIMITS, "not covered for a plant with a feedthrough; add the sensor's or actuator's lag")


def tracking_times(loop: Loop, given: Document) -> list[Fraction | None]:
    """Of each loop of a pid, or None where it has no integral. A default is never below the period."""
    stated, times = given.get("anti_windup"), list[Fraction | None]()
    for k, (kp, ki, kd, _) in enumerate(pid_terms(given["pid"], loop.inputs)):
        if not ki or stated is not None:
            times.append((stated[k] if isinstance(stated, list) else stated) if ki else None)
            continue
        usual = rounded(math.sqrt(abs(kd / ki)), DIGITS) if kd else abs(kp / ki)
        times.append(max(usual or rounded(time_scale(loop) / 4, 2), loop.sample_time))
    return times


def _of_pid(loop: Loop, given: Document, compensator: Compensator) -> Exact:
    """Back-calculation: the integral term gains (U − v) over the tracking time."""
    gain, times = filled(len(compensator.A), loop.inputs), tracking_times(loop, given)
    if "anti_windup" in given and not any(times):
        raise bad(ANTI_WINDUP, "it holds back the integral, and the pid has none; remove it")
    integrals = np.flatnonzero(compensator.A.diagonal() == 0)
    for state, (k, time) in zip(integrals, ((k, time) for k, time in enumerate(times) if time), strict=True):
        gain[state, k] = 1 / (compensator.C[k, state] * time)
    return gain


def _of_any(loop: Loop, given: Document, compensator: Compensator) -> Exact:
    shape = (len(compensator.A), loop.inputs)
    if "anti_windup" not in given:
        with suppress(*NUMERICAL_FAILURES, ValueError), np.errstate(all="ignore"), silenced():
            return exact(_chosen(loop, compensator), partial(rounded, digits=DIGITS)) if shape[0] else filled(*shape)
        raise bad(ANTI_WINDUP, "no gain could be chosen that holds the controller's states back; give one")
    gain: Exact = given["anti_windup"]
    if gain.shape != shape:
        expected = f"expected {shape[0]} × {shape[1]} numbers, with a row for each of the controller's states"
        remedy = "a tracking time is for a pid, so give a gain, or remove it to have one chosen"
        raise bad(ANTI_WINDUP, f"{expected}; found {len(gain)} × {gain.shape[1]}; {remedy}")
    return gain / loop.sample_time if given_in_z(given) else gain


def _chosen(loop: Loop, compensator: Compensator) -> Array:
    """The first of some gains under which the states settle while the input is clipped."""
    A, B, C, D = (floats(matrix) for matrix in compensator[:4])
    h, n, speed = float(loop.sample_time), len(A), 4 / time_scale(loop)
    # Over one period the states change by h · mean · their first slope.
    mean = np.eye(n) if loop.controller.coded else expm(np.block([[A * h, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n, n:]

    def candidates() -> Iterator[Array]:
        # Conditioning makes the zeros its poles. For a PI, that is a tracking time of Ti.
        if len(D) == len(D.T) == np.linalg.matrix_rank(D) and not settles(np.zeros(C.T.shape)):
            yield B @ np.linalg.inv(D)
        yield np.zeros(C.T.shape)
        # An observer of the controller's own states, from its output.
        units = np.linalg.norm(np.hstack([C @ np.linalg.matrix_power(A / speed, k) @ B for k in range(n)]), axis=1)
        noise, R = B @ B.T, np.diag(np.where(units > 0, units, 1) ** 2) / speed**2
        if not h:
            yield solve_continuous_are(A.T, C.T, noise, R) @ C.T @ np.linalg.inv(R)
            return
        step = np.eye(n) + h * mean @ A
        P = solve_discrete_are(step.T, C.T, h * mean @ noise @ mean.T, R / h)
        yield np.linalg.solve(h * mean, step @ P @ C.T @ np.linalg.inv(C @ P @ C.T + R / h))

    def settles(gain: Array) -> bool:
        poles = np.linalg.eigvals(mean @ (A - gain @ C))
        return bool((poles.real + h * np.abs(poles) ** 2 / 2 < -LASTING * speed).all())

    return next((gain for gain in candidates() if settles(gain)), np.zeros(C.T.shape))
