"""The destabilised side of a delay error: the nearest true delay at which a growing signal appears."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, THOROUGH, Candidate, Counterexample, Effort, Worst
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.held.delay_edge import nearest_unstable_delay


class Unstable(NamedTuple):
    """The counterexample is about the loop at this true delay."""

    delay: Fraction
    counterexample: Counterexample


def between(start: Fraction, end: Fraction, share: float, digits: int = 3) -> Fraction:
    """A short decimal that share of the way, to so many digits of the step."""
    return end if share == 1 else start + rounded(float(end - start) * share, digits)


def held_edge(loop: Loop, start: Fraction, limit: Fraction) -> Fraction | None:
    """About where a held mode first has a root on the axis, on the way from `start`. It ignores any sampling."""
    if start != limit:
        with suppress(*NUMERICAL_FAILURES):
            model = build_model(loop.varied("true_delay", start).unsampled)
            if (edge := nearest_unstable_delay(model, 1 if limit > start else -1, float(limit))) is not None:
                return Fraction(edge)
    return None


@dataclass
class DelaySearch:
    """Its fields hold what is known so far, so that they survive the deadline."""

    loop: Loop
    deadline: Deadline
    unstable: Unstable | None = None
    slowest: tuple[Fraction, float] | None = None  # the delay and the rate of the worst signal seen
    critical_stay: float | None = None
    _seeds: tuple[Candidate, ...] = ()

    def destabilises(self, delay: Fraction, effort: Effort = QUICK) -> bool:
        """Whether a counterexample is established at this delay."""
        model, worst = self._look(delay, effort)
        if found := establish(model, worst, self.deadline):
            self.unstable = Unstable(delay, found)
        return found is not None

    def approach(self, decaying: Fraction, limit: Fraction, shares: tuple[float, ...], resolution: float) -> None:
        """Find the edge nearest the loop's own delay, beyond `decaying`, to within `resolution` of its distance.

        Cycles are sought at these `shares` of the way to the first unstable held mode, or else to `limit`.
        """
        given, held = self.loop.delay, held_edge(self.loop, self.loop.delay, limit)
        end = limit if held is None else self._within(between(given, held, 1 + resolution / 2, 5), limit)
        alone = len(self.loop.modes) == 1 and not self.loop.sampled
        stops = [between(decaying, end, share) for share in (shares[-1:] if alone else shares)]
        for delay in dict.fromkeys([*stops, *([limit] * self.loop.sampled)]):
            worst = self._look(delay, QUICK)[1]
            if worst.overall.rate > 0:
                if delay == end and held is not None and not self.loop.sampled:
                    # The held mode's edge is known, so only a cycle can be nearer.
                    inside = between(given, held, 1 - resolution / 2, 5)
                    decaying = inside if alone or self._look(inside, SEEDS_ONLY)[1].overall.rate < 0 else decaying
                self._narrow(decaying, delay, limit, resolution)
                return
            decaying = delay

    def look_harder(self, resolution: float) -> None:
        """Move the edge inwards for as long as a thorough search finds growth just inside it."""
        for _ in range(3):
            if self.unstable is None or len(self.loop.modes) == 1:
                return
            edge = self.unstable.delay
            inside = between(self.loop.delay, edge, 1 - 3 * resolution, 5)
            if self._look(inside, THOROUGH)[1].overall.rate <= 0:
                return
            self._narrow(self.loop.delay, inside, edge, resolution)

    def _narrow(self, decaying: Fraction, growing: Fraction, limit: Fraction, resolution: float) -> None:
        given = self.loop.delay
        for _ in range(40):
            if abs(growing - decaying) <= 1.1 * resolution * abs(growing - given):
                break
            middle = between(decaying, growing, 0.5, 2)
            decaying, growing = (
                (decaying, middle) if self._look(middle, SEEDS_ONLY)[1].overall.rate > 0 else (middle, growing)
            )
        # Growth right at the edge can be too slight to establish, so step out until it is.
        for step in (0, 1, 4, 16, 64):
            delay = self._within(between(given, growing, 1 + step * resolution, 5), limit)
            if self.destabilises(delay, SEEDS_ONLY) or delay == limit:
                return

    def _within(self, delay: Fraction, limit: Fraction) -> Fraction:
        return min(delay, limit, key=lambda value: abs(value - self.loop.delay))

    def _look(self, delay: Fraction, effort: Effort) -> tuple[Model, Worst]:
        self.deadline.check()
        model = build_model(self.loop.varied("true_delay", delay))
        worst = worst_signals(model, effort, self.deadline, self._seeds)
        if effort.grid:
            self._seeds, self.critical_stay = worst.cycles[:3], worst.critical_stay or self.critical_stay
        if self.slowest is None or worst.overall.rate > self.slowest[1]:
            self.slowest = (delay, worst.overall.rate)
        return model, worst
