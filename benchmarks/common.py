"""Timing side by side, and the systems to time."""

from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from scipy.linalg import block_diag

import certify

ROOT = Path(__file__).parent.parent


def example(name):
    (file,) = (ROOT / "certify" / "examples").rglob(f"{name}.json")
    return file


def side_by_side(*jobs, rounds, warm_up=True):
    """Each job's median seconds. They take turns, so that a busy machine slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds + warm_up):
        for job, seconds in zip(jobs, times):
            start = perf_counter()
            job()
            seconds.append(perf_counter() - start)
    return [median(seconds[warm_up:]) for seconds in times]


def chain(states, modes=2, grounding=0, damping=0.3, delay=0.5):
    """Damped masses and springs, pushed at one end, whose stiffness differs by ±5% between the modes."""
    count = states // 2
    springs = (2 + grounding) * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    plants = [
        (np.block([[0 * springs, np.eye(count)], [-k * springs, -damping * np.eye(count)]]), np.eye(states)[count])
        for k in np.linspace(0.95, 1.05, modes)
    ]
    return certify.System(plants, delay, {"lqr": {"Q": np.eye(states), "R": 1}}, 0.5)


def flexible(states):
    """One mode: lightly damped oscillators up to 300 rad/s behind two actuators, in units that differ by 10⁴."""
    rng = np.random.default_rng(0)
    swings = [[[0, 1], [-w * w, -2 * rng.uniform(0.005, 0.1) * w]] for w in np.geomspace(0.5, 300, (states - 5) // 2)]
    A, B = block_diag(*swings, np.diag([0.1, -0.01, -20, -20, -1000])), np.zeros((states, 2))
    A[:-3, -3:-1], A[-3, -1], B[-1, 0], B[-2, 1] = rng.normal(size=(states - 3, 2)), 5, 1000, 20
    units = 10 ** rng.uniform(-2.2, 2.2, states)
    plant = (A * units[:, None] / units, B * units[:, None])
    return certify.System([plant], 0.05, {"lqr": {"Q": np.diag(units**-2), "R": np.eye(2)}})
