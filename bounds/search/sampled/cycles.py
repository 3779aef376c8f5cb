"""The search for a sampled loop's fastest growing cycle. Time is in periods, and a cycle lasts whole ones."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, fraction
from bounds.core.loop import Loop
from bounds.core.rules import Rules
from bounds.core.signals import Signal, random_cycles
from bounds.numeric.candidates import Effort
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.search.stays import Limits, stay_grid
from bounds.verifier.stepped.growth import Stays

# Switches keep this far from a sample, so that rounding cannot change which mode the controller reads.
CLEARANCE = 2.0**-10
PHASES = 4
SHORTEST = 1 / 64
MOST_REPEATS = 12  # of a cycle whose stays are too rigid to last whole periods


class Cycle(NamedTuple):
    """The first stay begins at `phase` after a sample."""

    modes: tuple[int, ...]
    stays: tuple[float, ...]
    phase: float


class Monodromies:
    """Products are divided by the fastest held mode's growth, which keeps them in range."""

    def __init__(self, steps: Steps, held_rate: float) -> None:
        self._steps, self._shift = steps, max(held_rate, -5.0)
        kept = max(64, 2_000_000 // steps.size**2)
        self._flow, self._power = lru_cache(kept)(self._flow_of), lru_cache(kept)(self._power_of)
        self._stay = lru_cache(kept)(self._stay_of)

    def matrix(self, modes: Sequence[int], stays: Sequence[float], phase: float) -> Array:
        total = None
        for mode, stay in zip(modes, stays):
            step = self._stay(mode, phase, stay)
            total, phase = step if total is None else step @ total, _snapped(phase + stay) % 1
        assert total is not None
        return total

    def rates(self, cycles: Sequence[Cycle], deadline: Deadline) -> Array:
        radii, batch = [], max(1, 50_000 // self._steps.size**2)
        for at in range(0, len(cycles), batch):
            deadline.check()
            with np.errstate(all="ignore"):
                matrices = np.array([self.matrix(*cycle) for cycle in cycles[at : at + batch]])
            radii.append(np.abs(np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))).max(axis=1))
        return np.log(np.concatenate(radii) + 1e-300) / [sum(cycle.stays) for cycle in cycles] + self._shift

    def _flow_of(self, mode: int, start: float, end: float) -> Array:
        flow = self._steps.flow(mode, start, end) * math.exp(-self._shift * (end - start))
        return flow if start else flow @ self._steps.samples[mode]

    def _power_of(self, mode: int, periods: int) -> Array:
        if periods < 2:
            return self._flow(mode, 0.0, 1.0) if periods else np.eye(self._steps.size)
        half = self._power(mode, periods // 2)
        return half @ half @ self._power(mode, 1) if periods % 2 else half @ half

    def _stay_of(self, mode: int, phase: float, stay: float) -> Array:
        periods, end = divmod(_snapped(phase + stay), 1)
        if not periods:
            return self._flow(mode, phase, end)
        total = self._power(mode, int(periods) - 1) @ self._flow(mode, phase, 1.0)
        return self._flow(mode, 0.0, end) @ total if end else total


def screen(
    maps: Monodromies, rules: Rules, limits: Limits, extras: Array, growing: Array, effort: Effort
) -> list[Cycle]:
    """Promising cycles whose stays exceed the shortest by one of `extras`: the rules' circuits, and random ones."""
    rng, deadline, grids = np.random.default_rng(0), limits.deadline, []
    for row, shortest in zip(stay_grid(rules, limits, extras, growing), limits.shortest):
        own = np.array(list(dict.fromkeys(np.ceil(row * PHASES)))) / PHASES
        grids.append(np.concatenate([np.geomspace(shortest, own[0], 3)[:-1], own]) if own[0] < 0.3 else own)
    size = max(map(len, grids))
    grid = np.array([np.resize(own, size) for own in grids])

    def best(lists: Sequence[tuple[Sequence[int], Sequence[float]]], keep: int) -> list[Cycle]:
        phases = rng.integers(PHASES, size=len(lists)) / PHASES + CLEARANCE
        cycles = list({own for at, phase in zip(lists, phases) for own in _padded(*at, float(phase), limits)})
        if not cycles:
            return []
        ranked = [cycles[k] for k in np.argsort(-maps.rates(cycles, deadline))]
        # The best of each length, so that they are not all one peak.
        lengths = [(cycle.modes, round(4 * math.log(sum(cycle.stays)))) for cycle in ranked]
        return [ranked[lengths.index(length)] for length in list(dict.fromkeys(lengths))[:keep]]

    twos = [cycle for cycle in rules.circuits if len(cycle) == 2] if len(grid) < 9 else []
    pairs = [(two, stays) for two in twos for stays in product(*(grids[mode].tolist() for mode in two))]
    pairs *= PHASES if len(pairs) < 2 * effort.samples else 1
    if len(pairs) > 8 * effort.samples:
        pairs = [pairs[k] for k in rng.choice(len(pairs), 8 * effort.samples, replace=False)]
    starts = best(pairs, effort.refined) if pairs else []
    lengths = effort.lengths if pairs else (2, 2, *effort.lengths)
    drawn = [random_cycles(rng, rules, effort.samples, length) for length in lengths]
    drawn += [np.tile(cycle, (effort.samples, 1)) for cycle in rules.circuits if len(cycle) > 2][:MOST_REPEATS]
    for modes in drawn:
        places = rng.integers(0, rng.integers(1, size + 1, (len(modes), 1)), modes.shape)
        starts += best(list(zip(modes.tolist(), grid[modes, places].tolist())), max(1, effort.refined - 2))
    return starts


def climb(maps: Monodromies, starts: Sequence[Cycle], rounds: int, limits: Limits) -> tuple[float, Cycle]:
    """A pattern search from the best of `starts`. The rate jumps where a switch passes a sample, so slopes mislead."""
    rates = maps.rates(starts, limits.deadline)
    rate, cycle = float(rates.max()), starts[int(rates.argmax())]
    # Ever longer stays would only creep up on a held mode.
    typical, longest = float(np.median(cycle.stays)), 3 * sum(cycle.stays) + 2
    step = 2.0 ** math.floor(math.log2(max(typical / 8, 0.25)))
    for _ in range(rounds):
        nearby = list(_neighbours(cycle, step, limits))
        rates = maps.rates(nearby, limits.deadline)
        if rates.max() > rate + 1e-5 * abs(rate):
            rate, cycle = float(rates.max()), nearby[int(rates.argmax())]
        else:
            step /= 3
        if step < typical / 300 or sum(cycle.stays) > longest:
            break
    return rate, cycle


def cycles_near(signal: Signal, h: float, limits: Limits) -> list[Cycle]:
    """Cycles of whole periods that resemble a signal, which may be for another period or none."""
    runs = [(mode, sum(stay or 0.0 for _, stay in run) / h) for mode, run in groupby(signal, key=lambda s: s[0])]
    phase = 0.0
    if len(runs) > 1 and runs[0][0] == runs[-1][0]:
        phase, runs = runs[0][1], [*runs[1:-1], (runs[0][0], runs[0][1] + runs[-1][1])]
    if len(runs) < 2:
        return []
    modes = tuple(mode for mode, _ in runs)
    shortest = limits.shortest[list(modes)]
    stays, found = np.clip([stay for _, stay in runs], shortest, limits.longest[list(modes)]), []
    for repeats in (1, 2, 3) if len(runs) == 2 and stays.sum() < 20 else (1,):
        extra, least = np.tile(stays - shortest + 1e-9, repeats), shortest.sum() * repeats
        for total in {max(end(round(stays.sum() * repeats, 6)), math.ceil(least)) for end in (math.floor, math.ceil)}:
            fitted = (np.tile(shortest, repeats) + extra * (total - least) / extra.sum()).tolist()
            phases = [phase] + [k / PHASES for k in range(PHASES) if stays.min() < 20]
            found += [cycle for at in phases for cycle in _padded(modes * repeats, fitted, at, limits)]
    return found


def as_signal(cycle: Cycle, loop: Loop) -> Signal:
    """From t = 0, in short decimals. The stay that holds that sample is split between the two ends."""
    h, ends = loop.sample_time, cycle.phase + np.cumsum(cycle.stays)
    holds_sample = np.floor(ends) > np.floor(ends - cycle.stays)
    last = int(np.argmax(holds_sample * np.array(cycle.stays)))
    unit = Fraction(10) ** math.floor(math.log10(h) - 4)

    def decimal(periods: float) -> Fraction:
        return round(Fraction(periods) * h / unit) * unit

    order = [(last + k) % len(ends) for k in range(len(ends))]
    modes, allowed = [cycle.modes[k] for k in order], [loop.rules.stays[cycle.modes[k]] for k in order]
    stays = [own.nearest(decimal(cycle.stays[k])) for own, k in zip(allowed, order)]
    # Rounding can have left the cycle too short or too long. The split stay makes up for it, or else the longest.
    for k in sorted(range(len(stays)), key=lambda k: (k > 0, -stays[k])):
        stays[k] = allowed[k].nearest(stays[k] + round(sum(cycle.stays)) * h - sum(stays))
    head = min(decimal(ends[last] % 1), stays[0])
    parts = [(modes[0], head), *zip(modes[1:], stays[1:]), (modes[0], stays[0] - head)]
    return tuple((mode, float(stay)) for mode, stay in parts if stay > 0)


def exact_stays(signal: Signal, h: Fraction) -> Stays:
    """The signal in exact numbers, with its last stay mended so that it lasts whole periods."""
    stays = [(mode, h if stay is None else fraction(stay)) for mode, stay in signal]
    total = sum(stay for _, stay in stays)
    return (*stays[:-1], (stays[-1][0], stays[-1][1] + round(total / h) * h - total))


def _snapped(time: float) -> float:
    """A sum that should end at a sample does."""
    return float(round(time)) if abs(time - round(time)) < 1e-7 else time


def _padded(modes: Sequence[int], stays: Sequence[float], phase: float, limits: Limits) -> list[Cycle]:
    """The nearest allowed cycle of whole periods, if there is one. The longest stays are lengthened first."""
    for repeats in range(1, MOST_REPEATS + 1):
        own = [*modes] * repeats
        low, high = limits.shortest[own].tolist(), limits.longest[own].tolist()
        for end in (math.ceil, math.floor):
            padded = [min(max(stay, least), most) for stay, least, most in zip([*stays] * repeats, low, high)]
            total = end(_snapped(sum(padded)))
            for k in sorted(range(len(own)), key=lambda k: -padded[k]):
                padded[k] = min(max(padded[k] + (total - _snapped(sum(padded))), low[k]), high[k])
            if _snapped(sum(padded)) == total > 0:
                return [_cleared(Cycle(tuple(own), tuple(padded), phase))]
    return []


def _cleared(cycle: Cycle) -> Cycle:
    """Put off by just enough to keep each switch clear of the samples."""
    phase = cycle.phase % 1
    for _ in cycle.stays:
        time = phase
        if all(abs((time := time + stay) - round(time)) > CLEARANCE / 2 for stay in cycle.stays):
            break
        phase = (phase + CLEARANCE) % 1
    return cycle._replace(phase=phase)


def _neighbours(cycle: Cycle, step: float, limits: Limits) -> Iterator[Cycle]:
    modes, stays, phase = cycle
    low, high = limits.shortest[list(modes)].tolist(), limits.longest[list(modes)].tolist()
    for sign in (1, -1):
        yield _cleared(cycle._replace(phase=phase + sign * min(step, 0.25)))
        for k, stay in enumerate(stays):
            moved = min(sign * step, stay - low[k], high[k - 1] - stays[k - 1])
            moved = max(moved, stay - high[k], low[k - 1] - stays[k - 1])
            if abs(moved) > 1e-9:
                changed = list(stays)
                changed[k - 1], changed[k] = stays[k - 1] + moved, stay - moved
                yield _cleared(Cycle(modes, tuple(changed), phase if k else phase + moved))
            if low[k] <= (longer := stay + sign * math.ceil(step)) <= high[k]:
                yield _cleared(Cycle(modes, (*stays[:k], longer, *stays[k + 1 :]), phase))
