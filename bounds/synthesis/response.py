"""The exact frequency response of a population's held modes, which sees what a Galerkin model cannot.

Round the loop, u = (prompt + late) u. `late` holds the delays that turn too often, at that frequency, for the
Galerkin model. Each turn of theirs brings a root, whose real part is about log ρ((I − prompt)⁻¹ late) / delay.
"""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, floats
from bounds.numeric.model import Model
from bounds.synthesis.batched import exponential, inverse, radius
from bounds.synthesis.population import Plants, Population

RADIANS_PER_ORDER = 1.2  # of the longest delay, that the Galerkin model resolves
STEP_RADIANS, POINTS_PER_DECADE = 0.25, 12
APART = 3  # delays within this ratio may cancel each other, so they count as late together


def frequencies(model: Model, longest: Fraction, order: int, time_scale: float) -> Array:
    """Close enough for the delay's turns as far as they are resolved, and through each of the plant's resonances."""
    poles, span, period = model.poles / model.time_unit, float(longest), float(model.loop.sample_time)
    sizes = np.abs(poles)
    low = 0.03 * sizes.min(initial=1 / time_scale, where=sizes > 1e-3 / time_scale)
    high = min(max(300 / (span or time_scale), 30 * sizes.max()), np.pi / period if period else np.inf)
    turning = np.arange(1, RADIANS_PER_ORDER * order / STEP_RADIANS) * STEP_RADIANS / (span or time_scale)
    ringing = np.outer(poles.imag[poles.imag > 5 * np.abs(poles.real)], [0.97, 1, 1.03]).ravel()
    spaced = np.geomspace(low, high, 2 + int(POINTS_PER_DECADE * np.log10(max(high / low, 1))))
    # The odd factor keeps the grid off undamped poles.
    grid = np.unique(np.concatenate([turning, ringing[:30], spaced])) * (1 - np.pi / 2000)
    return grid[grid <= high]


class ControllerResponse(NamedTuple):
    """u = reading·X + Σ own[D]·e^{−sD} u. The axes are controller × mode × frequency, and may have length 1."""

    reading: Array
    own: dict[float, Array]


def controller_response(population: Population, C: Array, s: Array, period: float) -> ControllerResponse:
    n, hold = C.shape[2], _hold(s, period)
    gains = population.gains(C)[:, :, None]
    # A difference equation has (z − 1)/h in place of s, and takes the samples as they are.
    delta = np.expm1(s * period) / period if period else s
    diagonal = np.where(population.is_coded, delta[:, None, None], s[:, None, None]) * np.eye(population.A.shape[-1])
    through = gains[..., n:] @ inverse(diagonal - population.A[:, None])[:, None]
    L = population.L[:, None, None] * np.where(population.is_coded, 1, hold)
    reading = gains[..., :n] + through @ L @ C[:, None]
    own = {float(tap): through @ B[:, None, None] for tap, B in zip(population.taps, population.B.swapaxes(0, 1))}
    if population.memories:
        rows = population.K[:, :, :, None] @ _resolvent(population.G, s)
        for delay, H in population.memories:
            own[0.0] = own[0.0] + (rows @ H[:, :, :, None]).sum(axis=2)
            oldest = exponential(population.G * delay) @ H
            own[delay] = own.get(delay, 0) - (rows @ oldest[:, :, :, None]).sum(axis=2)
    return ControllerResponse(reading * hold, {delay: part * hold for delay, part in own.items()})


class Figures(NamedTuple):
    """For each controller, at its worst held mode. All but the first mean nothing unless that is stable."""

    fast_rate: Array  # the real part of the roots that the Galerkin model does not resolve
    delay_error: Array  # a constant one that the small-gain theorem allows
    period: Array  # the same, for a sample time
    disturbance_gain: Array
    sensitivity: Array


class PlantResponse:
    """`order` is the Galerkin model's, or None if exact steps leave nothing unresolved."""

    def __init__(self, plants: Plants, s: Array, order: int | None) -> None:
        self._s, self._Z, self._span = s, plants.Z[:, None], float(plants.loop.span)
        resolvent = _resolvent(plants.A, s)
        self._from_inputs = {
            delay: resolvent @ B[:, None] * np.exp(-s * delay)[:, None, None]
            for delay, B in zip(floats(plants.taps), plants.B.swapaxes(0, 1))
        }
        self._units = plants.input_scale / plants.input_scale[:, None]  # take a map from u to u to the user's units
        self._from_disturbance = resolvent @ plants.W[:, None]
        self._resolved = np.inf if order is None else RADIANS_PER_ORDER * order
        self._taps, self._held = floats(plants.loop.taps), plants.loop.rules.held
        self._ends = np.array([low for low, high in pairwise([*self._taps, np.inf]) if high > APART * low])

    def figures(self, controller: ControllerResponse, with_disturbance: bool) -> Figures:
        s = self._s
        plant = {delay: controller.reading @ part for delay, part in self._from_inputs.items()}
        own = {delay: part * np.exp(-s * delay)[:, None, None] for delay, part in controller.own.items()}
        parts = [*plant.items(), *own.items()]
        total, through_plant = _sum([part for _, part in parts]), _sum(list(plant.values()))
        late = _sum([part * self._is_late(delay) for delay, part in parts])
        identity = np.eye(total.shape[-1])
        closing = inverse(identity - total + late)
        echo = radius(closing @ late)
        weight = s.imag / np.maximum(1 - echo, 1e-3)
        gain = np.zeros(len(total))
        if with_disturbance:
            inputs = inverse(identity - total) @ controller.reading @ self._from_disturbance
            outputs = self._Z @ (self._from_disturbance + _sum(list(self._from_inputs.values())) @ inputs)
            gain = self._worst(_largest(outputs))
        return Figures(
            fast_rate=np.log(self._worst(echo)) / self._span,
            delay_error=1 / self._worst(radius(closing @ through_plant) * weight),
            period=np.pi / 2 / self._worst(radius(closing @ total) * weight),
            disturbance_gain=gain,
            sensitivity=self._worst(_largest(identity + inverse(identity - total) @ through_plant * self._units)),
        )

    def _worst(self, values: Array) -> Array:
        """Over the frequencies, and the modes that may be held. If none may, all must stand in."""
        return (values[:, self._held] if self._held else values).max(axis=(1, 2))

    def _is_late(self, delay: float) -> Array:
        longest = self._ends[np.searchsorted(self._ends, delay * (1 - 1e-9))]
        return (self._s.imag * longest > self._resolved)[:, None, None]


def _largest(responses: Array) -> Array:
    """About the largest singular value."""
    narrow = responses if responses.shape[-1] < responses.shape[-2] else responses.mT
    return np.sqrt(radius(narrow.conj().mT @ narrow))


def _sum(parts: list[Array]) -> Array:
    return sum(parts[1:], parts[0])


def _resolvent(A: Array, s: Array) -> Array:
    return inverse(np.multiply.outer(s, np.eye(A.shape[-1])) - A[..., None, :, :])


def _hold(s: Array, period: float) -> Array | float:
    return (-np.expm1(-s * period) / (s * period))[:, None, None] if period else 1.0
