"""Switching signals: a cycle of (mode, duration), repeated. A duration of None holds that mode for ever."""

import math
from fractions import Fraction

import numpy as np

from bounds.core.exact import Array, fraction
from bounds.core.rules import Rules

Signal = tuple[tuple[int, float | None], ...]
MOST_DRAWN = 100_000  # stays of a random signal; very short longest stays could ask for any number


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


def within_rules(rules: Rules, cycle: Signal) -> tuple[tuple[int, Fraction], ...]:
    """A cycle of whole stays in exact numbers, each moved to the nearest length that its mode allows."""
    return tuple((mode, rules.stays[mode].nearest(fraction(duration))) for mode, duration in cycle)


def typical_stay(rules: Rules) -> float:
    """The longest time that the rules name."""
    return float(max(longest or least for least, longest in rules.stays))


def allowed_signal(rng: np.random.Generator, rules: Rules, typical: float, horizon: float) -> Signal:
    """A random one. A stay is its least plus an exponential time of mean `typical`.

    Half of the stays that have a longest last that long, since those are the ones that hurt. Past the horizon it holds
    its mode if it may, and else repeats.
    """
    signal: list[tuple[int, float | None]] = []
    mode, time, first_visits = int(rng.integers(len(rules.stays))), 0.0, dict[int, int]()
    while following := _in_turn(rules, mode):
        least, longest = rules.stays[mode]
        if time >= horizon and longest is None:
            break
        if (time >= horizon or len(signal) >= MOST_DRAWN) and mode in first_visits:
            return tuple(signal[first_visits[mode] :])
        duration = float(least) + float(rng.exponential(typical))
        if longest is not None and (duration > longest or rng.random() < 0.5):
            duration = float(longest)
        first_visits.setdefault(mode, len(signal))
        signal.append((mode, duration))
        mode, time = following[rng.integers(len(following))], time + duration
    return (*signal, (mode, None))


def random_cycles(rng: np.random.Generator, rules: Rules, draws: int, length: int) -> Array:
    """Of so many random walks through the modes, one in each row, those that may be repeated."""
    count = len(rules.stays)
    table = np.array([np.resize(_in_turn(rules, mode) or [mode], count - 1) for mode in range(count)])
    walks = rng.integers(count - 1, size=(draws, length))
    walks[:, 0] = (walks[:, 0] + 1 + rng.integers(count, size=draws)) % count
    for k in range(1, length):
        walks[:, k] = table[walks[:, k - 1], walks[:, k]]
    return walks[may_follow(rules)[walks, np.roll(walks, -1, axis=1)].all(axis=1)]


def may_follow(rules: Rules) -> Array:
    """Entry (i, j) says whether a switch may lead from mode i to mode j."""
    return np.array([np.isin(np.arange(len(rules.stays)), following) for following in rules.successors])


def _in_turn(rules: Rules, mode: int) -> list[int]:
    return sorted(rules.successors[mode], key=lambda other: (other - mode) % len(rules.stays))
