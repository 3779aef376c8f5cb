"""Timing side by side, and the systems to time."""

from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

import certify

ROOT = Path(__file__).parent.parent


def example(name):
    return ROOT / "certify" / "examples" / f"{name}.json"


def side_by_side(*jobs, rounds, warm_up=True):
    """Each job's median seconds. They take turns, so that a busy machine slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(rounds + warm_up):
        for job, seconds in zip(jobs, times):
            start = perf_counter()
            job()
            seconds.append(perf_counter() - start)
    return [median(seconds[warm_up:]) for seconds in times]


def chain(states, modes=2):
    """Damped masses and springs, pushed at one end, whose stiffness differs by ±5% between the modes."""
    count = states // 2
    springs = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    plants = [
        (np.block([[0 * springs, np.eye(count)], [-k * springs, -0.3 * np.eye(count)]]), np.eye(states)[count])
        for k in np.linspace(0.95, 1.05, modes)
    ]
    return certify.System(plants, 0.5, {"lqr": {"Q": np.eye(states), "R": 1}}, 0.5)
