"""Evaluates a functional along a simulated run, from the stored input."""

import math
from bisect import bisect_right

import numpy as np

from bounds.claims import Functional
from bounds.exact import Array
from bounds.numeric.basis import layer_ages, orthonormal
from bounds.signals import Signal, schedule
from bounds.simulator import Window

# Relative to the terms that V sums, whose rounding and simulation error it inherits.
ALLOWANCE = 1e-6


class FallingCheck:
    """Follows the functional's tracks along one signal, and tests that V stays positive and never rises."""

    def __init__(self, functional: Functional, delay: float, signal: Signal, horizon: float) -> None:
        self._functional, self._delay = functional, delay
        self._functions, self._ages = (
            orthonormal(functional.order, functional.layer * delay),
            layer_ages(functional.layer * delay),
        )
        self._previous: tuple[Array, Array] | None = None
        tracks, (starts, modes) = functional.tracks, schedule(signal, horizon)
        track = next(track for track in tracks if track.mode == modes[0])
        self._entered, self._tracks, self.covered = [-math.inf], [track], True
        for time, mode in zip(starts.tolist(), modes.tolist()):
            if mode == track.mode:
                continue
            # A stay of exactly the dwell time can come out a rounding error short.
            piece = bisect_right(track.knots, time - self._entered[-1] + 1e-12 * time) - 1
            following = [tracks[target] for target in track.exits[piece] if tracks[target].mode == mode]
            if not following:
                self.covered = False
                break
            track = following[0]
            self._entered.append(time)
            self._tracks.append(track)

    def holds_at(self, window: Window, edge: int) -> bool:
        """Whether V is fine at this edge, given its value at the last one asked about."""
        time = float(window.edge_times[edge])
        value, terms = self._value(window, edge, self._P(time))
        log_scale = 2 * (window.log_scale + float(self._functional.rate) * time)
        fine = self.covered and (value >= -ALLOWANCE * terms).all()
        if self._previous is not None:
            ceiling, scale_then = self._previous
            with np.errstate(divide="ignore"):
                now = np.log(np.maximum(value - ALLOWANCE * terms, 0)) + log_scale
                fine = fine and (now <= np.log(np.maximum(ceiling, 0)) + scale_then).all()
        self._previous = (value + ALLOWANCE * terms, log_scale)
        return bool(fine)

    def _P(self, time: float) -> Array:
        index = bisect_right(self._entered, time) - 1
        track, clock = self._tracks[index], time - self._entered[index]
        piece = bisect_right(track.knots, clock) - 1
        points = self._functional.P[list(track.piece(piece))]
        while len(points) > 1:
            share = (clock - float(track.knots[piece])) / float(track.knots[piece + 1] - track.knots[piece])
            points = (1 - share) * points[:-1] + share * points[1:]
        return points[0]

    def _value(self, window: Window, edge: int, P: Array) -> tuple[Array, Array]:
        functional, delay = self._functional, self._delay
        z, integral = window.edge_states()[edge], 0.0
        if delay:
            theta, weights, U = window.stored_input(
                edge, functional.order + 12 * bool(len(functional.layer)), self._ages
            )
            u = U * functional.input_scale[:, None] * np.exp(float(functional.rate) * delay * theta)[:, None, None]
            eta = np.tensordot(self._functions.values(theta) * weights[:, None], u, (0, 0))
            z = np.vstack([z, math.sqrt(delay) * eta.reshape(-1, z.shape[1])])
            weighted = functional.S @ u + (delay * (1 + theta))[:, None, None] * (functional.R @ u)
            integral = delay * weights @ (u * weighted).sum(axis=1)
        y = functional.basis @ z
        return (y * (P @ y)).sum(axis=0) + integral, (np.abs(y) * (np.abs(P) @ np.abs(y))).sum(axis=0) + integral
