"""The PID gains with the least worst load error, within a bound on the peak sensitivity: docs/reference/design.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bounds.core.boxes import Box
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.quality.frequency import largest
from bounds.quality.opened import HeldLoop
from bounds.quality.steps import load_errors
from bounds.quality.worst import Measured, Site, Survey
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES

PENALTY = 100.0  # on the logarithm of the load error, for each share by which Ms − 1 passes its bound
INSIDE = 1 - 1e-3  # of the bound on Ms − 1, which leaves room for rounding the gains
ROUNDS, FIRST_RADIUS, LEAST_RADIUS = 24, 0.7, 0.02  # a radius is the logarithm of a gain's largest change
# At a trial crossover frequency: the sizes of the proportional, integral and derivative terms.
SHAPES = ((1, 0.25, 0.3), (0.25, 1, 0.02), (1, 0.05, 1))
MOST_KEPT_SITES = 4


class Tuned(NamedTuple):
    """`gains` is loop × (kp, ki, kd). The figures are the worst at the sites that were measured."""

    gains: Array
    sensitivity: float
    error: float
    cost: float


@dataclass
class PidSearch:
    """`loop_of` builds the loop from gains, and `size_of` gives what a maximum gain bounds.

    `given` says which terms there are, and has an integral in each loop.
    In the `guards`, Ms − 1 may be three times its bound, and the error is free.
    """

    loop_of: Callable[[Array], Loop]
    size_of: Callable[[Array], float]
    given: Array
    boxes: Sequence[Box]
    guards: Sequence[Box]
    deadline: Deadline

    def __post_init__(self) -> None:
        self._free = self.given != 0
        self._sites: dict[Site, float] = {}  # those that have mattered, each with its factor on the bound

    def start(self, bound: float, max_gain: float) -> Tuned | None:
        """The best of the given gains and of a scan over crossover frequencies, if any is stable."""
        survey = Survey(self.loop_of(self.given), self.boxes)
        self._sites = {next(survey.first_sites()): 1.0}
        trials = [self.given, *self._trials(survey.held(next(iter(self._sites))))]
        ranked = [self._assessed(gains * min(1, max_gain / self.size_of(gains)), bound) for gains in trials]
        # Each cost only rises as sites are added, so the first that stays first is the best.
        while math.isfinite((best := min(ranked, key=lambda own: own.cost)).cost):
            count = len(self._sites)
            checked = self._assessed(best.gains, bound, everywhere=True)
            if len(self._sites) == count and checked.cost <= min(own.cost for own in ranked if own is not best):
                return checked
            ranked = [checked if own is best else own for own in ranked]
        return None

    def improved(self, best: Tuned, bound: float, max_gain: float) -> Tuned:
        """Rounds of sequential quadratic programming within a trust region. It ends early at the deadline."""
        radius = FIRST_RADIUS
        with self.deadline.stage():
            best = self._assessed(best.gains * min(1, max_gain / self.size_of(best.gains)), bound, everywhere=True)
            for _ in range(ROUNDS if math.isfinite(best.cost) else 0):
                count, step = len(self._sites), self._step(best.gains, bound, max_gain, radius)
                trial = self._assessed(self._moved(best.gains, step), bound, everywhere=True)
                gained, moved = best.cost - trial.cost, np.abs(step).max()
                best = trial if gained > 0 else best
                if len(self._sites) == count and gained <= 0:
                    radius = min(radius, moved) / 3
                if radius < LEAST_RADIUS or (0 < gained < 2e-3 and len(self._sites) == count):
                    break
        return best

    def _trials(self, held: HeldLoop) -> Iterator[Array]:
        """Gains that put each loop's crossover at one frequency, with each choice of the loops' signs."""
        speeds = np.abs(held.plant_poles)[np.abs(held.plant_poles) > 1e-7 * held.fastest]
        top = 1.5 / held.span if held.span else 3 * speeds.max(initial=0) or 1.0
        low = min(top, speeds.min(initial=top)) / 30
        own = np.sign(self.given[np.arange(len(self.given)), self._free.argmax(axis=1)])
        flips = islice(product((1, -1), repeat=len(own)), 8)
        for signs, shape in product([own * flip for flip in dict.fromkeys([*flips, (-1,) * len(own)])], SHAPES):
            for omega in np.geomspace(top, low, min(math.ceil(2.5 * math.log10(top / low)) + 1, 12)):
                gains = self._free * np.multiply(shape, [1, omega, 1 / omega])
                sizes = np.abs(held.plant(np.array([1j * omega]))[0]).max(axis=0)
                loop_gain = sizes * np.abs(gains @ [1, 1 / (1j * omega), 1j * omega])
                yield gains * (signs / np.where(loop_gain > 0, loop_gain, 1))[:, None]

    def _assessed(self, gains: Array, bound: float, everywhere: bool = False) -> Tuned:
        """At the sites that have mattered. `everywhere` searches the boxes first, and adds the worst sites to them."""
        self.deadline.check()
        try:
            loop = self.loop_of(gains)
            survey = Survey(loop, self.boxes, deadline=self.deadline)
            if everywhere:
                self._add_worst_sites(survey, Survey(loop, self.guards, deadline=self.deadline), bound)
            if not all(survey[site].response.stable for site in self._sites):
                return Tuned(gains, math.inf, math.inf, math.inf)
            excess = max((survey[site]["sensitivity"] - 1) / factor for site, factor in self._sites.items())
            error = max(survey[site]["load_iae"] for site, factor in self._sites.items() if factor == 1)
        except NUMERICAL_FAILURES:
            return Tuned(gains, math.inf, math.inf, math.inf)
        return Tuned(gains, 1 + excess, error, math.log(error) + PENALTY * max(excess / (bound - 1) - 1, 0))

    def _add_worst_sites(self, survey: Survey, guarded: Survey, bound: float) -> None:
        survey.search(["sensitivity"])
        worst = survey.worst("sensitivity")
        self._sites[worst.site] = 1.0
        if math.isfinite(worst.value):
            survey.search(["load_iae"])
            self._sites[survey.worst("load_iae").site] = 1.0
        for site in guarded.first_sites():
            if guarded[site]["sensitivity"] - 1 > 3 * (bound - 1):
                self._sites.setdefault(site, 3.0)

    def _step(self, gains: Array, bound: float, max_gain: float, radius: float) -> Array:
        """The unknowns are the gains' logarithms, that of the worst error, and the share by which Ms passes."""
        survey, count = Survey(self.loop_of(gains), self.boxes), int(self._free.sum())
        here = {site: survey[site] for site in self._sites}
        tight = sorted(here, key=lambda site: -(here[site]["sensitivity"] - 1) / self._sites[site])[:MOST_KEPT_SITES]
        errors = {site: own["load_iae"] for site, own in here.items() if self._sites[site] == 1}
        slow = sorted(errors, key=lambda site: -errors[site])[:MOST_KEPT_SITES]
        grids = {site: 1j * _near_peaks(here[site]) for site in tight}

        @lru_cache(maxsize=2 * count + 2)
        def figures(step: tuple[float, ...]) -> tuple[Array, Array, float]:
            self.deadline.check()
            moved = self._moved(gains, np.array(step))
            there = Survey(self.loop_of(moved), self.boxes)
            held = {site: there.held(site) for site in {*tight, *slow}}
            peaks = [(largest(held[site].closed(s).sensitivity) - 1) / self._sites[site] for site, s in grids.items()]
            logs = np.log(np.concatenate([load_errors(held[site], here[site].steps.plan) for site in slow]))
            return logs, np.concatenate(peaks) / (bound - 1) - INSIDE, math.log(max_gain * INSIDE / self.size_of(moved))

        def slack(x: Array) -> Array:
            logs, excess, room = figures(tuple(x[:count]))
            return np.nan_to_num(np.concatenate([x[-2] - logs, x[-1] / PENALTY - excess, [room]]), nan=-1e3)

        logs, excess, _ = figures((0.0,) * count)
        weights = np.append(np.zeros(count), [1, 1])
        found = minimize(
            lambda x: weights @ x,
            np.append(np.zeros(count), [logs.max(), PENALTY * max(excess.max(), 0)]),
            jac=lambda _: weights,
            method="SLSQP",
            bounds=[(-radius, radius)] * count + [(None, None), (0, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 12, "ftol": 1e-4, "eps": 1e-5},
        )
        return np.nan_to_num(np.clip(found.x[:count], -radius, radius))

    def _moved(self, gains: Array, step: Array) -> Array:
        moved = gains.copy()
        moved[self._free] *= np.exp(step)
        return moved


def _near_peaks(own: Measured) -> Array:
    """The frequencies at which the bound is imposed: where |S| is not small, and more closely around its peaks."""
    response = own.response
    sizes = largest(response.closed.sensitivity)
    wide = response.omega[np.sort(np.argsort(-np.abs(sizes - 1) * (sizes > 0.5))[:150])]
    close = np.outer([omega for _, omega in response.peaks[:3]], np.exp(np.linspace(-0.12, 0.12, 17)))
    return np.append(wide, close)
