"""The search for a sampled loop's fastest growing cycle. Time is in periods, and a cycle lasts whole ones."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, groupby, product
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, fraction
from bounds.core.loop import Loop
from bounds.core.signals import Signal
from bounds.numeric.candidates import Effort
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.verifier.stepped.growth import Stays

# Switches keep this far from a sample, so that rounding cannot change which mode the controller reads.
CLEARANCE = 2.0**-10
PHASES = 4
SHORTEST = 1 / 64


class Cycle(NamedTuple):
    """The first stay begins at `phase` after a sample."""

    modes: tuple[int, ...]
    stays: tuple[float, ...]
    phase: float


class Monodromies:
    """Products are divided by the fastest held mode's growth, which keeps them in range."""

    def __init__(self, steps: Steps, held_rate: float) -> None:
        self._steps, self._shift = steps, max(held_rate, -5.0)
        self.shortest = max(float(steps.model.loop.in_periods(steps.model.loop.dwell_time)), SHORTEST)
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


def screen(maps: Monodromies, count: int, extras: Array, effort: Effort, deadline: Deadline) -> list[Cycle]:
    """Promising cycles whose stays exceed the shortest by one of `extras`: pairs of modes, and random ones."""
    rng = np.random.default_rng(0)
    grid = np.unique(np.ceil((maps.shortest + extras) * PHASES)) / PHASES
    grid = np.concatenate([np.geomspace(maps.shortest, grid[0], 3)[:-1], grid]) if grid[0] < 0.3 else grid

    def best(lists: Sequence[tuple[Sequence[int], Sequence[float]]], keep: int) -> list[Cycle]:
        phases = rng.integers(PHASES, size=len(lists)) / PHASES + CLEARANCE
        cycles = list({_padded(modes, stays, float(phase)) for (modes, stays), phase in zip(lists, phases)})
        ranked = [cycles[k] for k in np.argsort(-maps.rates(cycles, deadline))]
        # The best of each length, so that they are not all one peak.
        lengths = [(cycle.modes, round(4 * math.log(sum(cycle.stays)))) for cycle in ranked]
        return [ranked[lengths.index(length)] for length in list(dict.fromkeys(lengths))[:keep]]

    pairs = list(product(combinations(range(count), 2), product(grid.tolist(), repeat=2))) if count < 9 else []
    pairs *= PHASES if len(pairs) < 2 * effort.samples else 1
    if len(pairs) > 8 * effort.samples:
        pairs = [pairs[k] for k in rng.choice(len(pairs), 8 * effort.samples, replace=False)]
    starts = best(pairs, effort.refined) if pairs else []
    for length in effort.lengths if pairs else (2, 2, *effort.lengths):
        modes = np.cumsum(rng.integers(1, count, (effort.samples, length)), axis=1) + rng.integers(count)
        modes = (modes % count)[(modes[:, 0] - modes[:, -1]) % count != 0]
        places = rng.integers(0, rng.integers(1, len(grid) + 1, (len(modes), 1)), modes.shape)
        if len(modes):
            starts += best(list(zip(modes.tolist(), grid[places].tolist())), max(1, effort.refined - 2))
    return starts


def climb(maps: Monodromies, starts: Sequence[Cycle], rounds: int, deadline: Deadline) -> tuple[float, Cycle]:
    """A pattern search from the best of `starts`. The rate jumps where a switch passes a sample, so slopes mislead."""
    rates = maps.rates(starts, deadline)
    rate, cycle = float(rates.max()), starts[int(rates.argmax())]
    # Ever longer stays would only creep up on a held mode.
    typical, longest = float(np.median(cycle.stays)), 3 * sum(cycle.stays) + 2
    step = 2.0 ** math.floor(math.log2(max(typical / 8, 0.25)))
    for _ in range(rounds):
        nearby = list(_neighbours(cycle, step, maps.shortest))
        rates = maps.rates(nearby, deadline)
        if rates.max() > rate + 1e-5 * abs(rate):
            rate, cycle = float(rates.max()), nearby[int(rates.argmax())]
        else:
            step /= 3
        if step < typical / 300 or sum(cycle.stays) > longest:
            break
    return rate, cycle


def cycles_near(signal: Signal, h: float, shortest: float) -> list[Cycle]:
    """Cycles of whole periods that resemble a signal, which may be for another period or none."""
    runs = [(mode, sum(stay or 0.0 for _, stay in run) / h) for mode, run in groupby(signal, key=lambda s: s[0])]
    phase = 0.0
    if len(runs) > 1 and runs[0][0] == runs[-1][0]:
        phase, runs = runs[0][1], [*runs[1:-1], (runs[0][0], runs[0][1] + runs[-1][1])]
    if len(runs) < 2:
        return []
    modes, stays = tuple(mode for mode, _ in runs), np.array([max(stay, shortest) for _, stay in runs])
    found = []
    for repeats in (1, 2, 3) if len(runs) == 2 and stays.sum() < 20 else (1,):
        extra, least = np.tile(stays - shortest + 1e-9, repeats), shortest * len(runs) * repeats
        for total in {max(end(round(stays.sum() * repeats, 6)), math.ceil(least)) for end in (math.floor, math.ceil)}:
            fitted = tuple((shortest + extra * (total - least) / extra.sum()).tolist())
            phases = [phase] + [k / PHASES for k in range(PHASES) if stays.min() < 20]
            found += [_cleared(Cycle(modes * repeats, fitted, at)) for at in phases]
    return found


def as_signal(cycle: Cycle, loop: Loop) -> Signal:
    """From t = 0, in short decimals. The stay that holds that sample is split between the two ends."""
    h, ends = loop.sample_time, cycle.phase + np.cumsum(cycle.stays)
    holds_sample = np.floor(ends) > np.floor(ends - cycle.stays)
    last = int(np.argmax(holds_sample * np.array(cycle.stays)))
    unit = Fraction(10) ** math.floor(math.log10(h) - 4)

    def decimal(periods: float) -> Fraction:
        return round(Fraction(periods) * h / unit) * unit

    others = [(last + k) % len(ends) for k in range(1, len(ends))]
    parts = [(cycle.modes[last], decimal(ends[last] % 1))]
    parts += [(cycle.modes[k], max(decimal(cycle.stays[k]), loop.dwell_time)) for k in others]
    parts.append((cycle.modes[last], round(sum(cycle.stays)) * h - sum(stay for _, stay in parts)))
    # Rounding can have left the split stay too short. The longest then makes up for it.
    missing = max(loop.dwell_time - parts[0][1] - parts[-1][1], Fraction(0))
    longest = max(range(1, len(ends)), key=lambda k: parts[k][1])
    parts[longest], parts[-1] = (parts[longest][0], parts[longest][1] - missing), (parts[-1][0], parts[-1][1] + missing)
    return tuple((mode, float(stay)) for mode, stay in parts if stay > 0)


def exact_stays(signal: Signal, h: Fraction) -> Stays:
    """The signal in exact numbers, with its last stay mended so that it lasts whole periods."""
    stays = [(mode, h if stay is None else fraction(stay)) for mode, stay in signal]
    total = sum(stay for _, stay in stays)
    return (*stays[:-1], (stays[-1][0], stays[-1][1] + round(total / h) * h - total))


def _snapped(time: float) -> float:
    """A sum that should end at a sample does."""
    return float(round(time)) if abs(time - round(time)) < 1e-7 else time


def _padded(modes: Sequence[int], stays: Sequence[float], phase: float) -> Cycle:
    """With the longest stay lengthened to make whole periods."""
    padded = list(stays)
    padded[padded.index(max(padded))] += -_snapped(sum(stays)) % 1
    return _cleared(Cycle(tuple(modes), tuple(padded), phase))


def _cleared(cycle: Cycle) -> Cycle:
    """Put off by just enough to keep each switch clear of the samples."""
    phase = cycle.phase % 1
    for _ in cycle.stays:
        time = phase
        if all(abs((time := time + stay) - round(time)) > CLEARANCE / 2 for stay in cycle.stays):
            break
        phase = (phase + CLEARANCE) % 1
    return cycle._replace(phase=phase)


def _neighbours(cycle: Cycle, step: float, shortest: float) -> Iterator[Cycle]:
    modes, stays, phase = cycle
    for sign in (1, -1):
        yield _cleared(cycle._replace(phase=phase + sign * min(step, 0.25)))
        for k, stay in enumerate(stays):
            moved = max(min(sign * step, stay - shortest), shortest - stays[k - 1])
            if abs(moved) > 1e-9:
                changed = list(stays)
                changed[k - 1], changed[k] = stays[k - 1] + moved, stay - moved
                yield _cleared(Cycle(modes, tuple(changed), phase if k else phase + moved))
            if (longer := stay + sign * math.ceil(step)) >= shortest:
                yield _cleared(Cycle(modes, (*stays[:k], longer, *stays[k + 1 :]), phase))
