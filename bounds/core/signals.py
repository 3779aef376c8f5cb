"""Switching signals: a cycle of (mode, duration), repeated. A duration of None holds that mode for ever."""

import math

import numpy as np

from bounds.core.exact import Array

Signal = tuple[tuple[int, float | None], ...]


def period(signal: Signal) -> float:
    return sum(math.inf if duration is None else duration for _, duration in signal)


def schedule(signal: Signal, horizon: float) -> tuple[Array, Array]:
    """When each interval up to the horizon starts, and its mode."""
    modes = np.array([mode for mode, _ in signal])
    if (modes == modes[0]).all():
        return np.zeros(1), modes[:1]
    durations = np.array([math.inf if duration is None else duration for _, duration in signal])
    starts, length = np.concatenate([[0], np.cumsum(durations)[:-1]]), period(signal)
    if length < horizon:
        cycles = np.arange(math.ceil(horizon / length))
        starts, modes = (length * cycles[:, None] + starts).ravel(), np.tile(modes, len(cycles))
    return starts[starts < horizon], modes[starts < horizon]


def switch_count(signal: Signal, horizon: float) -> float:
    """About how many switches come before the horizon."""
    return len(signal) * horizon / period(signal) if len({mode for mode, _ in signal}) > 1 else 0.0


def shortest_stay(signal: Signal) -> float:
    """The least time between two switches. Neighbouring entries of one mode are one stay."""
    starts, modes = schedule(signal, 3 * period(signal))
    switches = starts[1:][np.diff(modes) != 0]
    return float(np.diff(switches).min(initial=math.inf))


def random_signal(rng: np.random.Generator, modes: int, shortest: float, typical: float, horizon: float) -> Signal:
    """Stays of `shortest` plus an exponential time of mean `typical`, up to the horizon and then held."""
    signal: list[tuple[int, float | None]] = []
    mode, time = int(rng.integers(modes)), 0.0
    while modes > 1 and time < horizon:
        duration = shortest + float(rng.exponential(typical))
        signal.append((mode, duration))
        mode, time = (mode + int(rng.integers(1, modes))) % modes, time + duration
    return (*signal, (mode, None))
