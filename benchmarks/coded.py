"""Seeded loops under a sampled PID, judged by the closed loop's polynomial in z, which shares no code with ours."""

import math
from collections import Counter

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import expm
from scipy.signal import tf2ss

from bounds.methods.functional.templates import FUNCTIONAL
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline
from certify.analysis.check.verdict import gather
from certify.analysis.runtime import numerical_work
from certify.building.problem import read_problem

FORMS = ("hold", "backward", "tustin", "z")
SECONDS, TEMPLATES = 10, 3


def random_loop(seed, form):
    """A plant with a dead time of 1 to 3000 periods, and a PID that is tuned by rule of thumb and then detuned."""
    rng = np.random.default_rng([20, seed])

    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    delay, gain = between(0.05, 50), between(0.1, 10)
    lag, second = (float(f"{delay * between(*ratios):.3g}") for ratios in ((0.5, 20), (0.05, 2)))
    den = ([lag, 1], [lag * second, lag + second, 1], [lag * second, lag, 0], [lag * lag, 0.8 * lag, 1])[seed % 4]
    kp = float(f"{lag / gain / (2 * delay + second * (seed % 4 > 0)) * between(0.2, 5):.3g}")
    Ti, Td = min(lag, 8 * delay) * between(0.7, 6), delay * between(0.05, 2)
    # Only the backward difference can do without a filter.
    ideal = rng.random() < 0.5 and form in ("backward", "z")
    pid = {"kp": kp, "ki": kp / Ti, "kd": kp * Td, "filter": 0 if ideal else Td / between(3, 300)}
    pid, period = {key: float(f"{value:.3g}") for key, value in pid.items()}, float(f"{delay / between(1, 3000):.2g}")
    return {"num": [gain], "den": den}, delay, pid, period


def pid_in_z(pid, h, form):
    """The numerator and the denominator, as polynomials in z − 1."""
    (kp, ki, kd, T), w = pid.values(), Polynomial([0, 1])
    if form == "hold":
        integral, lagging, derivative = ki * h, w - math.expm1(-h / T), kd / T * w
    else:
        ahead = h * (1 + w * (0.5 if form == "tustin" else 1))
        integral, lagging, derivative = ki * ahead, T * w + ahead, kd * w
    return (kp * w + integral) * lagging + derivative * w, w * lagging


def roots_outside(plant, delay, num, den, h):
    """Of the closed loop's polynomial, by its turns along the unit circle."""
    A, B, C, _ = tf2ss(plant["num"], plant["den"])
    n, (periods, part) = len(A), divmod(delay / h + 1e-9, 1)
    whole, late = (expm(np.block([[A, B], [0 * B.T, 0]]) * t)[:n] for t in (h, (1 - part) * h))

    def value(turns):
        w = np.expm1(1j * turns)
        shifted = w[:, None, None] * np.eye(n) - (whole[:, :n] - np.eye(n))
        acting = late[:, n:] + (whole - late)[:, n:] / (1 + w[:, None, None])
        own = np.linalg.det(shifted)
        through = np.linalg.det(shifted + acting @ C) - own
        return (own * den(w) + through * num(w) * np.exp(-1j * turns * periods)) * np.exp(-1j * turns * (n + 2))

    turns = np.union1d(np.linspace(0, math.pi, 8 * int(periods) + 200), np.geomspace(1e-9, 1, 2000))
    values = value(turns)
    while len(wide := np.flatnonzero(np.abs(np.angle(values[1:] / values[:-1])) > 0.5)):
        middles = (turns[wide] + turns[wide + 1]) / 2
        turns, values = np.insert(turns, wide + 1, middles), np.insert(values, wide + 1, value(middles))
    return -round(np.angle(values[1:] / values[:-1]).sum() / math.pi)


def trial(seed, form):
    """Our status; whether the functional, asked directly, proves it; and how many roots lie outside the circle."""
    plant, delay, pid, h = random_loop(seed, form)
    num, den = pid_in_z(pid, h, form)
    controller = {"pid": pid, "sample_time": h, "discretisation": form}
    if form == "z":
        above, below = (part(Polynomial([-1, 1])).coef[::-1] for part in (num, den))
        # The last coefficient is exact, so that the integrator stays one.
        lead, last = (float(f"{value:.9g}") for value in below[::2])
        controller = {"tf": {"num": above, "den": [lead, float(f"{-lead - last:.14g}"), last], "dt": h}}
    loop = read_problem({"modes": [{"tf": plant}], "delay": delay, "controller": controller}, form).loop
    with numerical_work():
        status = gather(loop, None, "auto", Deadline(SECONDS)).status.value
        goal, prover = Goal(build_model(loop)), Prover(Deadline(SECONDS))
        proved = any(prover.attempt(goal, template) for template in FUNCTIONAL.templates(goal, None)[:TEMPLATES])
    return status, proved, roots_outside(plant, delay, num, den, h)


def single_loops(count=200):
    for form in FORMS:
        trials = [trial(seed, form) for seed in range(count)]
        found = Counter((status, outside > 0) for status, _, outside in trials)
        yield {
            "form": form,
            "loops": count,
            "proved stable": found["stable", False],
            "proved unstable": found["unstable", True],
            "undecided": found["undecided", False] + found["undecided", True],
            "false PASS": found["stable", True],
            "false FAIL": found["unstable", False],
            "proved by the functional alone": sum(proved and not outside for _, proved, outside in trials),
            "its false proofs": sum(proved and outside > 0 for _, proved, outside in trials),
        }
