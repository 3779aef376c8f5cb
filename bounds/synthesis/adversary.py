"""The cycles that a design is tested against. One made for held modes alone is often destabilised by switching."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle

import numpy as np

from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.core.signals import Signal
from bounds.numeric.candidates import QUICK, Candidate
from bounds.numeric.model import build_model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.cycles.fastest import worst_signals
from bounds.synthesis.population import Population
from bounds.synthesis.scenario import Scenario

POOL, ARCHIVE = 4, 16
NEWS = 0.01  # the share by which a cycle must beat the pool to be a surprise


class Adversary:
    """For each scenario, `pools` holds the few cycles that matter now, and `archives` those that mattered lately."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.modes = len(scenarios[0].dynamics.plants.A)
        self.pools: dict[Scenario, list[Signal]] = {scenario: [] for scenario in scenarios}
        self.archives = dict(self.pools)
        self._scenarios, self._turns = scenarios, cycle(scenarios)

    def challenge(self, loop: Loop, alone: Population, everywhere: bool, deadline: Deadline) -> bool:
        """Search every scenario, or the next, under the loop's controller. Whether it did worse than a pool said."""
        surprised = False
        for scenario in self._scenarios if everywhere else [next(self._turns)]:
            with suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
                surprised |= self._search(scenario, loop, alone, deadline)
        return surprised

    def _search(self, scenario: Scenario, loop: Loop, alone: Population, deadline: Deadline) -> bool:
        pool, archive = self.pools[scenario], self.archives[scenario]
        held, *rates = scenario.dynamics.rates(alone, archive)[0]
        known = sorted(map(Candidate, rates, archive), key=lambda candidate: -candidate.rate)
        model = build_model(TRUE_DELAY.at(loop.spread(scenario.spread), scenario.delay))
        found = [candidate.signal for candidate in worst_signals(model, QUICK, deadline, known[:1]).cycles[:2]]
        expected = max([held, *(candidate.rate for candidate in known if candidate.signal in pool)])
        worse = scenario.dynamics.rates(alone, found)[0, 1:] > expected + NEWS * abs(expected)
        fresh = [signal for signal, news in zip(found, worse) if news] or ([] if archive else found[:1])
        self.pools[scenario] = [*fresh, *(candidate.signal for candidate in known)][:POOL]
        self.archives[scenario] = [*fresh, *archive][:ARCHIVE]
        return bool(worse.any())
