"""One set of plants that a design must cope with, and how a population fares against it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import Signal
from bounds.numeric.model import Model
from bounds.synthesis.flows import Flows
from bounds.synthesis.population import Plants, Population, Values
from bounds.synthesis.response import Figures, PlantResponse, controller_response, frequencies
from bounds.synthesis.steps import Steps

MOST_STORED = 40  # numbers in the stored input of a loop that is stepped exactly


class Scenario:
    """The model's modes at a true delay and a spread. The response is taken on the line Re s = −`decay_rate`."""

    def __init__(
        self,
        model: Model,
        time_scale: float,
        delay: Fraction,
        spread: Fraction = Fraction(1),
        decay_rate: float = 0.0,
        values: Values = (),
    ) -> None:
        self.delay, self.spread, self._plants = delay, spread, Plants(model, delay, spread, values)
        loop = self._plants.loop
        self.stepped = loop.sampled and loop.inputs * loop.in_periods(loop.span) <= MOST_STORED
        flows = Flows(self._plants, time_scale)
        self.dynamics = Steps(self._plants) if self.stepped else flows
        self._s = 1j * frequencies(model, loop.span, flows.order, time_scale) - decay_rate
        self._response = PlantResponse(self._plants, self._s, None if self.stepped else flows.order)

    @np.errstate(all="ignore")
    def figures(self, population: Population, with_disturbance: bool = False) -> Figures:
        controller = controller_response(population, self._plants.C, self._s, float(self._plants.loop.sample_time))
        return self._response.figures(controller, with_disturbance)

    @np.errstate(all="ignore")
    def assess(
        self, population: Population, cycles: Sequence[Signal], with_disturbance: bool = False
    ) -> tuple[Array, Figures]:
        """The worst growth rate of each controller, and its other figures."""
        figures = self.figures(population, with_disturbance)
        return np.maximum(self.dynamics.rates(population, cycles).max(axis=1), figures.fast_rate), figures
