"""Once stability is proved: the fastest decay, its trade-off with the overshoot, and the radius."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from bounds.claims import DecayClaim, RadiusClaim
from bounds.deadline import OutOfTime
from bounds.failures import NUMERICAL_FAILURES
from bounds.margins.spread_cover import SpreadCover
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model
from bounds.proving.decay import faster_rates, rate_from_slack, trade_off
from bounds.proving.prover import Prover
from bounds.proving.radius import prove_radius
from certify.analysis.verdict import Evidence


class Sharpening:
    """Each step leaves what it has proved in these fields, however it ends."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.claims = evidence, list(evidence.claims)
        self.spread: SpreadCover | None = None
        self.radius: RadiusClaim | None = None
        self.cut_short = False

    @contextmanager
    def unless_cut_short(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.cut_short = True
        except NUMERICAL_FAILURES:
            pass

    def cover_spread(self, model: Model, prover: Prover, required: Fraction) -> None:
        self.spread = SpreadCover(required)
        with self.unless_cut_short():
            self.spread.prove(model, prover)

    def find_radius(self, model: Model, prover: Prover) -> None:
        with self.unless_cut_short():
            for radius in prove_radius(model, prover):
                self.radius = radius

    def find_rates(self, model: Model, prover: Prover, required: Fraction) -> None:
        evidence = self.evidence
        if not evidence.functional:
            return
        fastest, rung = evidence.functional
        limit = -(evidence.worst_rate or -float(np.abs(model.poles).max()) / model.time_unit)
        with self.unless_cut_short():
            for faster in faster_rates(model, prover.within(0.6), rung, limit):
                fastest, rung = faster
        with self.unless_cut_short():
            # The search above keeps to a budget. A requirement gets every shape there is time for.
            if fastest.decay_rate < required < limit * 1.001:
                fastest, rung = prover.within(0.9).prove(Goal(model, required)) or (fastest, rung)
        self.claims[0] = fastest
        with self.unless_cut_short():
            if fastest.decay_rate:
                self.claims.extend(trade_off(model, prover, fastest, rung, required))
            else:
                self.claims[0] = rate_from_slack(model, prover, fastest, limit)


def ranked(claims: list[DecayClaim], required: Fraction) -> tuple[DecayClaim, ...]:
    """The claims that no other beats on both rate and overshoot, with the headline one first.

    The headline is the second fastest, since ρ soars at the fastest rate, unless that is slower than required.
    """
    by_rate = sorted(claims, key=lambda claim: (-claim.decay_rate, claim.overshoot))
    kept = [c for k, c in enumerate(by_rate) if all(c.overshoot < faster.overshoot for faster in by_rate[:k])]
    useful = len(kept) > 1 and kept[1].decay_rate >= max(required, kept[0].decay_rate / 2)
    return (kept[1], kept[0], *kept[2:]) if useful else tuple(kept)
