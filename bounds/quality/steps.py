"""The responses of a stable held loop to unit steps in the set point and in the load, from their Laplace transforms."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.quality.frequency import FrequencyResponse
from bounds.quality.opened import Closed, HeldLoop, product

FEWEST, MOST = 512, 2**15  # samples on one horizon
BATCH = 4096
DAMPING = 6.5  # e to minus twice this is what wraps around
TOLERANCE = 1e-3  # of a response's peak
BAND = 0.02  # that a settled response stays within
CIRCLE = np.exp(2j * np.pi * (np.arange(6) + 0.5) / 6)

Plan = tuple[tuple[float, int], ...]  # each horizon, with its number of samples


class Steps(NamedTuple):
    """`values` is time × output × step, and `final` its limit. The set points' steps come before the loads'."""

    time: Array
    values: Array
    final: Array
    set_points: int
    plan: Plan

    @property
    def overshoot_percent(self) -> float:
        return max(round(100 * float(self._relative().max() - 1), 2), 0.0) if self._follows else math.nan

    @property
    def settling_time(self) -> float:
        if not self._follows:
            return math.nan
        errors = np.abs(self._relative() - 1).max(axis=1)
        last = min(int(np.flatnonzero(errors > BAND).max(initial=0)), len(errors) - 2)
        return float(np.interp(BAND, errors[[last + 1, last]], self.time[[last + 1, last]]))

    @property
    def steady_error(self) -> float:
        q = self.set_points
        error = float(np.abs(self.final[:, :q] - np.eye(q)).max()) if q else math.nan
        return 0.0 if error < 1e-7 else error

    @property
    def load_iae(self) -> float:
        """Summed over the outputs, for the worst input. It is infinite if an offset remains."""
        sizes = np.abs(self.values[:, :, self.set_points :])
        if self.final[:, self.set_points :].any():
            return math.inf
        return float(np.trapezoid(sizes.sum(axis=1), self.time, axis=0).max())

    @property
    def duration(self) -> float:
        """Long enough to show every response come to rest."""
        errors = np.abs(self.values - self.final).max(axis=1)
        moving = (errors > BAND / 2 * errors.max(axis=0)).any(axis=1)
        return 1.2 * float(self.time[np.flatnonzero(moving).max(initial=1)])

    @property
    def _follows(self) -> bool:
        return bool(self.set_points and self.final.diagonal().all())

    def _relative(self) -> Array:
        """Each output under its own set point, over its final value."""
        own = np.arange(self.set_points)
        return self.values[:, own, own] / self.final[own, own]


def step_responses(response: FrequencyResponse) -> Steps:
    """Each horizon is four times the last. Its samples are as much coarser, unless that loses detail."""
    loop = response.loop
    sizes = np.abs(_to_outputs(loop, 1j * response.omega, response.closed)).max(axis=1)
    bandwidth = response.omega[(sizes >= 0.1 * sizes.max(axis=0)).any(axis=1)][-1]
    horizon = max(0.3 * FEWEST / bandwidth, 8 * loop.span)
    count = min(2 ** round(math.log2(horizon * bandwidth / 0.3)), MOST)
    plan = [(horizon, count)]
    time, values = _inverted(loop, horizon, count)
    for _ in range(24):
        peaks, late = np.abs(values).max(axis=(0, 1)), time > horizon / 2
        if horizon * loop.slowest >= 7.9 and (np.ptp(values[late], axis=0) <= TOLERANCE * peaks).all():
            break
        longer, more = _inverted(loop, 4 * horizon, count)
        shared = (longer > horizon / 2) & (longer < horizon)
        lost = np.abs(more[shared] - values[np.searchsorted(time, longer[shared] * (1 - 1e-12))]) > TOLERANCE * peaks
        if lost.any() and count < MOST:
            count = min(4 * count, MOST)
            longer, more = _inverted(loop, 4 * horizon, count)
        (time, values), horizon = _joined((time, values), (longer, more)), 4 * horizon
        plan.append((horizon, count))
    return Steps(time, values, final_values(response), loop.set_points, tuple(plan))


def final_values(response: FrequencyResponse) -> Array:
    """Output × step. At s = 0 the open loop may have poles, so this is the mean around it."""
    loop, s = response.loop, CIRCLE * 3 * response.omega[0]
    around = _to_outputs(loop, s, loop.closed(s))
    final = around.mean(axis=0).real
    return np.where(np.abs(final) > 1e-6 * np.abs(around).max(axis=(0, 1)), final, 0)


def load_errors(loop: HeldLoop, plan: Plan) -> Array:
    """For each input, ∫|y| over the horizons of another loop's steps. It is smooth in the controller's gains."""
    time, values = reduce(_joined, (_inverted(loop, *part) for part in plan))
    return np.trapezoid(np.abs(values[:, :, loop.set_points :]).sum(axis=1), time, axis=0)


def drawn_steps(loop: HeldLoop, horizon: float, count: int = 2048) -> tuple[Array, Array, Array]:
    """The times, the outputs and U, each time × signal × step. A Gaussian blur keeps U's jumps from ringing."""
    s, blur = _contour(horizon, count), 1.7 * horizon / count
    closed = loop.closed(s)
    sent = np.concatenate([closed.tracking, closed.sensitivity - np.eye(loop.inputs)], axis=2)
    both = np.concatenate([_to_outputs(loop, s, closed), sent], axis=1)
    # Four widths of the blur are added as a delay, and then taken off the times, so that the start shows.
    time, values = _samples(both * (np.exp((s * blur) ** 2 / 2 - 4 * s * blur) / s)[:, None, None], horizon)
    return time - 4 * blur, values[:, : -loop.inputs], values[:, -loop.inputs :]


def _to_outputs(loop: HeldLoop, s: Array, closed: Closed) -> Array:
    """s times the outputs' transforms. A step is constant over each period, so this holds between samples too."""
    return product(loop.plant(s), np.concatenate([closed.tracking, closed.sensitivity], axis=2))


def _joined(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
    new = late[0] > early[0][-1]
    return np.append(early[0], late[0][new]), np.concatenate([early[1], late[1][new]])


def _inverted(loop: HeldLoop, horizon: float, count: int) -> tuple[Array, Array]:
    s = _contour(horizon, count)
    values = np.concatenate([_to_outputs(loop, own, loop.closed(own)) for own in np.array_split(s, 1 + count // BATCH)])
    return _samples(values * (np.exp(-((0.65 * s * horizon / count) ** 4)) / s)[:, None, None], horizon)


def _contour(horizon: float, count: int) -> Array:
    return (DAMPING + 1j * np.pi * np.arange(count + 1)) / horizon


def _samples(transform: Array, horizon: float) -> tuple[Array, Array]:
    """The Fourier series of the damped response over twice the horizon, of which the first half is kept."""
    count = len(transform) - 1
    share = np.arange(count + 1) / count
    damped = np.fft.irfft(transform, axis=0)[: count + 1] * (count / horizon)
    return share * horizon, damped * np.exp(DAMPING * share)[:, None, None]
