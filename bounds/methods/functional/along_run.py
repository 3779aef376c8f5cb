"""Evaluates a functional along a simulated run, from the stored input."""

import math
from bisect import bisect_right

import numpy as np

from bounds.core.claims import Functional
from bounds.core.exact import Array, floats, precision
from bounds.core.signals import Signal, schedule
from bounds.numeric.basis import layer_ages, orthonormal
from bounds.numeric.model import Model
from bounds.simulator import Window
from bounds.verifier.balls import midpoints
from bounds.verifier.quadratic.course import DIFFERENCE, Course

# Relative to the terms that V sums, whose rounding and simulation error it inherits.
ALLOWANCE = 1e-6
SAMPLES = 16
NARROWEST = 1e-7  # of the span: rounding of the times would blur a shorter segment


class FallingCheck:
    """Follows the functional's tracks along one signal, and tests that V stays positive and never rises.

    `times` holds those at which V was evaluated. In a sampled loop they are readings: between them V may rise.
    """

    def __init__(self, functional: Functional, model: Model, signal: Signal, horizon: float) -> None:
        self._functional, self._model = functional, model
        layers = [segment.layer * width * model.time_unit for segment, width in zip(functional.segments, model.widths)]
        self._functions = [orthonormal(segment.order, layer) for segment, layer in zip(functional.segments, layers)]
        panels = (start + width * layer_ages(layer) for start, width, layer in zip(model.taps, model.widths, layers))
        self._ages = np.minimum(np.concatenate([model.taps, *panels]), 1)
        # Each evaluation visits every stored period.
        samples = min(max(1000 * SAMPLES * model.period, 2), SAMPLES) if model.period else SAMPLES
        self._step, self._next = horizon / samples, 0.0 if model.widths.min(initial=1) > NARROWEST else math.inf
        self._storage = _storage(functional, model)
        self.times: list[float] = []
        self.failed_at: float | None = None
        self._previous: tuple[Array, Array] | None = None
        tracks, (starts, modes) = functional.tracks, schedule(signal, horizon)
        track = next(track for track in tracks if track.mode == modes[0])
        # The first stay ends at the track's last knot, or on its tail.
        first = min(starts[modes != track.mode], default=horizon)
        entered = -math.inf if track.has_tail(model.loop.rules.stays[track.mode]) else first - float(track.knots[-1])
        self._entered, self._tracks, self._covered = [entered], [track], True
        for time, mode in zip(starts.tolist(), modes.tolist()):
            if mode == track.mode:
                continue
            # A stay of exactly the dwell time can come out a rounding error short.
            piece = bisect_right(track.knots, time - self._entered[-1] + 1e-12 * (time + float(track.knots[-1]))) - 1
            following = [tracks[target] for target in track.exits[piece] if tracks[target].mode == mode]
            if not following:
                self._covered = False
                break
            track = following[0]
            self._entered.append(time)
            self._tracks.append(track)

    def follow(self, window: Window) -> None:
        """Evaluate V wherever that is due in this window, until it fails."""
        times = window.edge_times
        readings = np.flatnonzero(window.is_reading(times))
        while self.failed_at is None and len(readings) and self._next <= times[readings[-1]]:
            edge = int(readings[np.searchsorted(times[readings], self._next)])
            self.times.append(float(times[edge]))
            self._next = math.nextafter(self.times[-1] + self._step, math.inf)  # a tiny step could be rounded away
            if not self._holds_at(window, edge):
                self.failed_at = self.times[-1]

    def _holds_at(self, window: Window, edge: int) -> bool:
        """Whether V is fine at this edge, given its value at the last one asked about."""
        time = float(window.edge_times[edge])
        P, level = self._on_track(time)
        value, terms = self._value(window, edge, P)
        log_scale = 2 * (window.log_scale + float(self._functional.decay_rate) * time + level)
        fine = self._covered and (value >= -ALLOWANCE * terms).all()
        if self._previous is not None:
            ceiling, scale_then = self._previous
            with np.errstate(divide="ignore"):
                now = np.log(np.maximum(value - ALLOWANCE * terms, 0)) + log_scale
                fine = fine and (now <= np.log(np.maximum(ceiling, 0)) + scale_then).all()
        self._previous = (value + ALLOWANCE * terms, log_scale)
        return bool(fine)

    def _on_track(self, time: float) -> tuple[Array, float]:
        """P and the level."""
        index = max(bisect_right(self._entered, time) - 1, 0)
        track, clock = self._tracks[index], max(time - self._entered[index], 0)
        piece = bisect_right(track.knots, clock) - 1
        points = self._functional.P[list(track.piece(piece))]
        while len(points) > 1:
            share = (clock - float(track.knots[piece])) / float(track.knots[piece + 1] - track.knots[piece])
            points = (1 - share) * points[:-1] + share * points[1:]
        return points[0], float(np.interp(clock, floats(track.knots), floats(track.levels))) if track.levels else 0.0

    def _value(self, window: Window, edge: int, P: Array) -> tuple[Array, Array]:
        """V, but for its factor e^{2·rate·t}, and the size of the terms that it sums."""
        functional, model = self._functional, self._model
        parts, integral = [window.edge_states()[edge]], 0.0
        if functional.segments:
            degree = max(segment.order + 12 * bool(len(segment.layer)) for segment in functional.segments)
            theta, weights, U = window.stored_input(edge, degree, self._ages)
            growth = np.exp(float(functional.rate) * model.time_unit * theta)
            u = U * functional.input_scale[:, None] * growth[:, None, None]
        for index, (segment, functions) in enumerate(zip(functional.segments, self._functions)):
            start, width = model.taps[index], model.widths[index]
            inside, length = (-theta > start) & (-theta < model.taps[index + 1]), width * model.time_unit
            own, place, shares = u[inside], (theta[inside] + start) / width, weights[inside] / width
            eta = np.tensordot(functions.values(place) * shares[:, None], own, (0, 0))
            parts.append(math.sqrt(length) * eta.reshape(-1, u.shape[2]))
            weighted = segment.S @ own + (length * (1 + place))[:, None, None] * (segment.R @ own)
            integral += length * shares @ (own * weighted).sum(axis=1)
        if self._storage is not None:
            integral += (parts[0] * (self._storage @ parts[0])).sum(axis=0)
        y = functional.basis @ np.vstack(parts)
        return (y * (P @ y)).sum(axis=0) + integral, (np.abs(y) * (np.abs(P) @ np.abs(y))).sum(axis=0) + integral


def _storage(functional: Functional, model: Model) -> Array | None:
    """Under a difference equation, what falls from one reading to the next is V plus this form in ξ."""
    if DIFFERENCE not in functional.weights:
        return None
    h, rate = float(model.loop.sample_time), float(functional.rate)
    with precision(128):
        slopes = midpoints((course := Course(model.loop, functional)).slopes() * course.reading(0))
    weighted_period = np.expm1(2 * rate * h) / (2 * rate) if rate * h else h
    return np.asarray(slopes.T @ functional.weights[DIFFERENCE] @ slopes * weighted_period)
