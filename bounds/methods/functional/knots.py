"""Where the clock's knots go, from each mode's stay and the loop's time scales."""

import math
from fractions import Fraction

import numpy as np

from bounds.core.exact import Array, round_up
from bounds.core.loop import ZERO
from bounds.methods.functional.clocks import Clock
from bounds.methods.functional.levels import Knots, Levels, levels_for
from bounds.numeric.galerkin import base_order, project
from bounds.numeric.goal import Goal
from bounds.numeric.lead import Saving, is_decay_alone, leads_for
from bounds.numeric.model import Model

FORGOTTEN = 12  # time constants, after which a longest stay is as good as none
MOST_LEAD = 3  # times the delay


def held_rates(model: Model, order: int) -> Array:
    """About how fast each mode grows when it is held, in the user's time."""
    return np.linalg.eigvals(project(model, order).closed()).real.max(axis=1) / model.time_unit


def needs_clock(goal: Goal) -> bool:
    """Whether some mode is too slow for the goal but for its longest stay, so that no common V can prove it."""
    model, rules = goal.model, goal.model.loop.rules
    if goal.radius or not rules.bounded:
        return False
    rates = np.delete(held_rates(model, base_order(model)), rules.held)
    return bool(rates.max() + float(goal.decay_rate) > 0)


def half_turn(model: Model, order: int) -> float:
    """Of the slowest motion of the loop at its centre."""
    centre = np.abs(np.linalg.eigvals(project(model, order, at_centre=True).closed()))
    return float(math.pi / max(centre.min(), 1e-6 * centre.max(), 1e-100) * model.time_unit)


class Timing:
    """`critical_stay` is the longest stay in the worst known cycle, if that cycle matters."""

    def __init__(self, goal: Goal, order: int, critical_stay: float | None) -> None:
        self._goal, self._loop, model = goal, goal.model.loop, goal.model
        self._rates, rules = held_rates(model, order), self._loop.rules
        self._critical, self._half_turn = critical_stay, half_turn(model, order)
        self._lasting = [
            longest is None or -(rate + float(goal.decay_rate)) * longest > FORGOTTEN
            for rate, (_, longest) in zip(self._rates, rules.stays)
        ]
        slowest = abs(max(self._rates[self._lasting], default=0))
        self._settling = max(2 / max(slowest, 1e-100 / model.time_unit), 2 * float(self._loop.span))

    def knots(self, beyond: int, patience: float) -> tuple[Knots, ...]:
        """For each mode: even pieces up to its least stay, and about `beyond` more."""
        return tuple(self._with_stale_law(self._of_mode(k, beyond, patience)) for k in range(len(self._rates)))

    def levels(self, knots: tuple[Knots, ...]) -> Levels | None:
        goal, loop, rates = self._goal, self._loop, self._rates + float(self._goal.decay_rate)
        # The verifier covers only decay under a lead, and no sampled loop whose delay may be below its period.
        sooner = goal.delays and loop.plant_delays[0] + goal.delays.low - goal.delays.about < loop.sample_time
        if not (loop.rules.bounded and loop.span and is_decay_alone(goal)) or sooner or rates.min() >= 0:
            return None
        return levels_for(loop.rules, knots, rates.tolist(), min(-1.2 * rates.min(), MOST_LEAD / float(loop.span)))

    def leading(self, degree: int, cuts: tuple[int, ...], saving: Saving, alike: bool) -> Clock | None:
        """A clock whose level climbs through each least stay, which is cut at these multiples of half the delay.

        For a short stay they are multiples of a quarter of it. If `alike`, no level climbs faster than the slowest.
        """
        rules, span = self._loop.rules, self._loop.span
        if not (span and (leads := leads_for(self._goal, self._rates, saving))):
            return None
        # Every mode's stored input is weighted at the highest of the leads, which costs the slowest mode a little.
        lowest = min(filter(None, leads))
        lead = lowest if alike else min(max(leads), max(lowest, round_up(1 / span, 2)))
        knots = tuple(
            self._with_stale_law(tuple(sorted({ZERO, least, *(min(span / 2, least / 4) * cut for cut in cuts)})))
            for least, _ in rules.stays
        )
        levels = (
            tuple(min(climb, lead) * min(knot, stay.least) for knot in own)
            for own, stay, climb in zip(knots, rules.stays, leads)
        )
        return Clock(rules, knots, degree, 1, Levels(lead, tuple(levels)))

    def _of_mode(self, mode: int, beyond: int, patience: float) -> Knots:
        least, longest = self._loop.rules.stays[mode]
        if not self._loop.rules.successors[mode]:
            return (ZERO,)
        # How long after the least stay a switch is still worth telling apart.
        span = self._half_turn
        if self._critical is not None:
            span = self._critical + 0.4 * max(self._critical - float(least), 0)

        def even(start: Fraction, end: Fraction) -> list[Fraction]:
            pieces = min(math.ceil(float(end - start) * max(beyond, 1) / span), 2 * beyond or 2)
            return [start + (end - start) * k / pieces for k in range(1, pieces + 1)]

        if longest is not None and not self._lasting[mode]:
            return (ZERO, *even(ZERO, least), *even(least, longest))
        # A P that has settled needs no more clock.
        reach = min(least, round_up(self._settling * patience, 3))
        further = [least + round_up(span * k / beyond, 4) for k in range(1, beyond + 1)] if reach == least else []
        return (ZERO, *even(ZERO, reach), *further)

    def _with_stale_law(self, knots: Knots) -> Knots:
        """A first piece for the time after a switch in which a sampled controller may still run the old mode's law."""
        period = self._loop.sample_time
        if not (period and self._loop.scheduled):
            return knots
        return tuple(sorted({*knots, max(period, knots[1] / 200 if knots[1:] else ZERO)}))
