"""Proves a whole range of true delays, by claims about adjoining pieces of it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from bounds.core.claims import Claim
from bounds.core.loop import ZERO, Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange
from bounds.margins.delay_edge import between, held_edge
from bounds.margins.growth import GrowthSearch, Unstable
from bounds.numeric.candidates import THOROUGH
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import build_model
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.failures import NUMERICAL_FAILURES

MOST_PIECES = 60  # on one side of the given delay
# A template gives way to a slower one once its pieces are this share of what is left.
LEAST_SHARE_IF_QUICK, LEAST_SHARE, LEAST_SHARE_AT_LAST = 0.05, 0.12, 0.01


@dataclass(frozen=True, eq=False)
class DelayCover:
    """`claims` together cover `proved`. `worst` is the delay and the rate of the worst signal found in the range."""

    claims: tuple[Claim, ...]
    proved: tuple[Fraction, Fraction] | None
    complete: bool
    unstable: Unstable | None
    worst: tuple[Fraction, float] | None
    out_of_time: bool


@dataclass(frozen=True)
class Pieces:
    """What to prove on each piece: a decay rate, or a disturbance gain."""

    loop: Loop
    prover: Prover
    rate: Fraction = ZERO
    gain: Fraction = ZERO

    def goal(self, first: Fraction, second: Fraction, varying: bool = False, centred: bool = False) -> Goal:
        low, high = sorted((first, second))
        # A plant and a predictor that share a tap cancel exactly, which is worth a lopsided piece.
        shared = low <= self.loop.delay <= high and set(self.loop.plant_delays) & set(self.loop.assumed_delays)
        about = self.loop.delay if shared and not centred else (low + high) / 2
        model = build_model(TRUE_DELAY.at(self.loop, about))
        return Goal(model, decay_rate=self.rate, delays=DelayRange(low, high, about, varying), gain=self.gain)

    def march(
        self, start: Fraction, end: Fraction, up_to: float = math.inf, above: float = 0
    ) -> Iterator[tuple[Fraction, Claim]]:
        """Claims that adjoin each other from `start` towards `end`, each with how far it reaches.

        Each template goes on while its pieces are worth their cost, and the last that helped then goes on alone.
        """
        offered = [
            template for template in self.prover.templates(self.goal(start, end)) if above < template.seconds <= up_to
        ]
        reached, count, leader = start, 0, offered[:1]
        for index in range(len(offered) + len(leader)):
            last = index == len(offered)
            template = leader[0] if last else offered[index]
            least = LEAST_SHARE_IF_QUICK if template.seconds < QUICK_SECONDS / 2 else LEAST_SHARE
            least = LEAST_SHARE_AT_LAST if last else least
            share, growth = (0.8, 1.6) if not index else (1.7 * least, 2.5)
            while share >= least and count < MOST_PIECES:
                further = between(reached, end, 1 if share > 0.85 else share, 2)
                if claim := self._attempt(reached, further, template):
                    yield further, claim
                    if further == end:
                        return
                    share = min(float((further - reached) / (end - further)) * growth, 1.0)
                    reached, count, leader = further, count + 1, [template]
                else:
                    share, growth = share / 2, 0.9

    def _attempt(self, first: Fraction, second: Fraction, template: Template) -> Claim | None:
        with suppress(*NUMERICAL_FAILURES):
            goal = self.goal(first, second)
            if own := self.prover.like(goal, template):
                return self.prover.attempt(goal, own)
        return None


def cover_delays(
    loop: Loop,
    low: Fraction,
    high: Fraction,
    prover: Prover,
    varying: bool = False,
    rate: Fraction = ZERO,
    gain: Fraction = ZERO,
) -> DelayCover:
    """Prove the decay rate, or else the gain, for every true delay from `low` to `high`; or find an unstable one."""
    search, pieces = GrowthSearch(loop, TRUE_DELAY, prover.deadline), Pieces(loop, prover, rate, gain)
    claims: list[Claim] = []
    reached = [min(max(loop.delay, low), high)] * 2
    with prover.deadline.stage() as stage:
        if not _refuted(search, low, high, reached[0], rate):
            prover.critical_stay = search.critical_stay or prover.critical_stay
            _prove(pieces, search, (low, high), varying, claims, reached)
    proved = (reached[0], reached[1]) if claims else None
    out_of_time = proved != (low, high) and (stage.cut_short or "time" in prover.skipped_for)
    return DelayCover(tuple(claims), proved, proved == (low, high), search.unstable, search.slowest, out_of_time)


def _refuted(search: GrowthSearch, low: Fraction, high: Fraction, inner: Fraction, rate: Fraction) -> bool:
    """Stability need not be monotone in the delay, so it looks past the first root's crossing too."""
    with suppress(*NUMERICAL_FAILURES):
        if any(search.destabilises(end) for end in dict.fromkeys((high, low))):
            return True
        for end in (high, low):
            if (edge := held_edge(search.loop, inner, end)) is not None and any(
                search.destabilises(between(edge, end, share, 2)) for share in (0.1, 0.01, 0.001)
            ):
                return True
    return rate > 0 and search.slowest is not None and search.slowest[1] > -0.999 * rate


def _prove(
    pieces: Pieces,
    search: GrowthSearch,
    ends: tuple[Fraction, Fraction],
    varying: bool,
    claims: list[Claim],
    reached: list[Fraction],
) -> None:
    """Quick templates, then a thorough search where they stop, and then slow ones. It fills `claims` and `reached`."""
    prover, goals = pieces.prover, (pieces.goal(*ends, varying, centred) for centred in (False, True))
    wholes = {goal.delays: goal for goal in goals}.values()
    in_one = varying or ends[0] == ends[1]
    for above, up_to in ((0, QUICK_SECONDS), (QUICK_SECONDS, math.inf)):
        for whole in wholes if in_one or not above else ():
            if proof := prover.prove(whole, above, up_to):
                claims[:], reached[:] = [proof[0]], ends
                return
        for side, end in enumerate(ends):
            if reached[side] != end and not in_one:
                start = reached[side]
                for further, claim in pieces.march(start, end, up_to, above):
                    claims.append(claim)
                    reached[side] = further
            if reached[side] == end and not in_one:
                continue
            if above and not in_one:
                return
            if not above and any(
                search.destabilises(between(reached[side], end, share), THOROUGH) for share in (1, 0.3)
            ):
                return
        if claims and tuple(reached) == ends:
            return
        prover.critical_stay = search.critical_stay or prover.critical_stay
