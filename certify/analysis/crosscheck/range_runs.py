"""Tests a proved box of loops by simulation at its far corners, and with whatever may move jumping from end to end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import itemgetter

import numpy as np

from bounds.core.boxes import Point, contains, middle
from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.core.points import AXES, at_point, given_point, moving_axes
from bounds.core.signals import Signal
from bounds.cover.worst_case import Seen
from bounds.numeric.model import Model, build_model
from bounds.simulator import Start, Window
from bounds.verifier.judge import box_of
from certify.analysis.crosscheck.watching import Watcher, capped, trusted_until
from certify.common.text import decimal

# A range has no overshoot, so only a rise that no functional in doubles could allow contradicts it.
IMPOSSIBLE_RISE = math.log(1e9)
# A run that still rises in its second half goes on for twice as long, up to so many times its first length.
LONGEST = 64
JUMPS = 30  # in a cycle that repeats


def check_ranges(
    watcher: Watcher,
    loop: Loop,
    claims: Sequence[Claim],
    signals: Sequence[Signal],
    start: Start,
    horizon: float,
    rng: np.random.Generator,
) -> Iterator[str]:
    """The label of each run, once it is made. The first of `signals` is the most telling."""
    given = given_point(loop)
    for rate, point in _far_corners(loop, claims):
        moved = (
            f"a {axis.removeprefix('parameters.').replace('_', ' ')} of {decimal(value)}"
            for axis, value in point.items()
            if value != given[axis]
        )
        model, label = build_model(at_point(loop, point)), " and ".join(moved)
        for signal in signals:
            _must_not_grow(watcher, label, model, signal, start, horizon, float(rate))
            yield label
    # The jumps are simulated as switches, within one mode that is held. One piece stands for its like.
    moving = {(own.decay_rate, own.spread, own.delays): own for own in claims if moving_axes(own)}
    for claim in moving.values() if (held := loop.rules.held) else ():
        mode, axes, box = (
            next((k for k, _ in signals[0] if k in held), held[0]),
            moving_axes(claim),
            box_of(loop, claim),
        )
        rest = {**middle(box), "spread": claim.spread[1]}
        sides = [[0] * len(axes), [1] * len(axes), *(rng.integers(0, 2, (2, len(axes))) if axes[1:] else ())]
        ends = [at_point(loop, rest | {axis: box[axis][k] for axis, k in zip(axes, own)}).modes[mode] for own in sides]
        one_law = replace(loop, controller=replace(loop.controller, laws=(loop.law_in(mode),)))
        label = " and ".join(
            f"a {axis.partition('.')[2] or 'delay'} that jumps from {decimal(box[axis][0])} to {decimal(box[axis][1])}"
            for axis in axes
        )
        apart = max(own.delays.max() for own in ends) - min(own.delays.max() for own in ends)
        stays = (0.2 + rng.exponential(size=JUMPS)) * max(horizon / 30, float(apart) / 2)
        signal = tuple((k % len(ends), stay) for k, stay in enumerate(stays.tolist()))
        model = build_model(one_law.with_any_switching(ends))
        _must_not_grow(watcher, label, model, signal, start, horizon, float(claim.decay_rate))
        yield label


def check_worst_case(
    watcher: Watcher, loop: Loop, claims: Sequence[Claim], slowest: Seen, start: Start, horizon: float
) -> Iterator[str]:
    """Within the parameters' ranges, against the fastest rate that is claimed there."""
    label, there = "the worst parameters found", (own for own in claims if contains(box_of(loop, own), slowest.point))
    rates = [float(claim.decay_rate) for claim in there if claim.parameters]
    if rates:
        model = build_model(at_point(loop, slowest.point))
        _must_not_grow(watcher, label, model, slowest.worst.overall.signal, start, horizon, max(rates))
        yield label


def _far_corners(loop: Loop, claims: Sequence[Claim]) -> Iterator[tuple[Fraction, Point]]:
    """For each rate that is claimed: where the spread and the delay are least and greatest, with the other far out."""
    given = given_point(loop)
    for rate in sorted({claim.decay_rate for claim in claims}):
        boxes = [box_of(loop, claim) for claim in claims if claim.decay_rate == rate]
        far = [{axis: max(side, key=lambda end: abs(end - given[axis])) for axis, side in box.items()} for box in boxes]
        points: list[Point] = []
        for axis in (own.name for own in AXES):
            ends = [{**corner, axis: end} for box, corner in zip(boxes, far) for end in box[axis]]
            extremes = (pick(ends, key=itemgetter(axis)) for pick in (min, max))
            points += [point for point in extremes if point[axis] != given[axis] and point not in points]
        yield from ((rate, point) for point in points)


def _must_not_grow(
    watcher: Watcher, label: str, model: Model, signal: Signal, start: Start, horizon: float, rate: float
) -> None:
    horizon = capped(signal, max(horizon, 6 * float(model.loop.span)))
    windows = watcher.simulate(model, signal, start, capped(signal, LONGEST * horizon, 5000), cells=20 * LONGEST)
    for times, norms in _doubling(windows, horizon):
        sizes = norms.max(axis=1) + rate * times
        half = int(np.searchsorted(times, times[-1] / 2))
        rise = sizes[half:].max() - sizes[np.searchsorted(times, times[-1] / 4) : half + 1].max()
        if not rise > 0 or trusted_until(model, times, norms) < math.inf:
            return
        if sizes[half:].max() - sizes[: half + 1].max() > IMPOSSIBLE_RISE:
            fault = "decays more slowly than proved" if rate else "grows"
            watcher.violations.append(f"the response {fault} with {label}, which is within the proved range")
            return


def _doubling(windows: Iterator[Window], first: float) -> Iterator[tuple[Array, Array]]:
    """The times and log norms so far, at the time `first` and each time that has doubled."""
    times, norms = [], []
    for window in windows:
        times.append(window.edge_times)
        norms.append(np.logaddexp(*window.log_norms()))
        if times[-1][-1] >= first * (1 - 1e-9):
            first = 2 * float(times[-1][-1])
            sizes = np.concatenate(norms)
            yield np.concatenate(times), sizes[:, np.isfinite(sizes[0])]
