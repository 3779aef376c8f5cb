"""The margins of the true delay under an unchanged controller: a proved range, and an unstable delay beyond it."""

from collections.abc import Iterator
from fractions import Fraction

from bounds.core.boxes import Box
from bounds.core.claims import Claim
from bounds.core.exact import between, rounded
from bounds.core.loop import Loop
from bounds.core.quantities import (
    Quantity,
)
from bounds.core.statement import ONLY_AS_GIVEN, DelayRange, Statement
from bounds.cover.pieces import Pieces
from bounds.margins.bracket import Bracket, Report
from bounds.margins.delay_edge import approach
from bounds.margins.growth import GrowthSearch
from bounds.numeric.undelayed import time_scale
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.deadline import HALF, Deadline
from bounds.search.held.delay_edge import held_edge

RESOLUTION = 2e-3  # of the distance to the edge
# How much of that distance templates up to so many seconds aim for. The last few per cent cost the most.
AIMS = ((QUICK_SECONDS, 0.99), (1.0, 0.975), (float("inf"), 0.955))
MOST_PIECES = 60
# A template gives way to a slower one once its pieces are this share of what is left.
LEAST_SHARE_IF_QUICK, LEAST_SHARE, LEAST_SHARE_AT_LAST = 0.05, 0.12, 0.01
SECONDS_WITHOUT_EDGE = 1.0
LONGEST, LONGEST_HELD = 20, 10**6  # time scales: for cycles, and for the crossing of a held mode's root
SHARES = (0.003, 0.015, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)


def delay_margin(loop: Loop, side: Quantity, deadline: Deadline, progress: Report, stable_as_given: bool) -> Bracket:
    """Narrow the margin on one side of the given delay until it is tight or the deadline comes."""
    given, limit = loop.delay, _longest(loop) if side.safer < 0 else side.least(loop)
    with deadline.stage(HALF) as searching:
        search = GrowthSearch(loop, side, searching, given, RESOLUTION)
        if (stable_as_given or not search.destabilises(given)) and limit != given:
            approach(search, given, limit, SHARES)
            search.look_harder()
    unstable, found = search.unstable or (None, None)
    prover, reached, claims = Prover(deadline, search.critical_stay), given, list[Claim]()
    with deadline.stage():
        pieces, above = Pieces(loop, Statement(delays=DelayRange(given, given, given)), prover), 0.0
        if limit == given != unstable and (point := prover.prove(pieces.goal(_from_to(given, given)), 0, 1.0)):
            claims.append(point[0])
        for up_to, aim in AIMS if unstable is not None else ((SECONDS_WITHOUT_EDGE, 1),):
            end = limit if unstable is None else between(given, unstable, aim, 4)
            if abs(reached - given) < abs(end - given):
                for reached, claim in _march(pieces, reached, end, above, up_to):  # noqa: B020 - it moves on
                    claims.append(claim)
                    progress(reached, unstable)
            above = up_to
    searched = (min(given, limit), max(given, limit))
    out_of_time = deadline.cut_short or "time" in prover.skipped_for
    return Bracket(
        side, given, reached if claims else None, None, unstable, found, searched, out_of_time, tuple(claims)
    )


def _march(
    pieces: Pieces, start: Fraction, end: Fraction, above: float, up_to: float
) -> Iterator[tuple[Fraction, Claim]]:
    """Claims that adjoin each other from `start` towards `end`, each with how far it reaches.

    Each template goes on while its pieces are worth their cost, and the last that helped then goes on alone.
    """
    offered = [
        own for own in pieces.prover.templates(pieces.goal(_from_to(start, end))) if above < own.seconds <= up_to
    ]
    reached, count, leader = start, 0, offered[:1]
    for index in range(len(offered) + len(leader)):
        template = offered[index] if index < len(offered) else leader[0]
        least = LEAST_SHARE_IF_QUICK if template.seconds < QUICK_SECONDS / 2 else LEAST_SHARE
        least = least if index < len(offered) else LEAST_SHARE_AT_LAST
        share, growth = (0.8, 1.6) if not index else (1.7 * least, 2.5)
        while share >= least and count < MOST_PIECES:
            further = between(reached, end, 1 if share > 0.85 else share, 2)
            if claim := pieces.attempt(_from_to(reached, further), template):
                yield further, claim
                if further == end:
                    return
                share = min(float((further - reached) / (end - further)) * growth, 1.0)
                reached, count, leader = further, count + 1, [template]
            else:
                share, growth = share / 2, 0.9


def _from_to(start: Fraction, end: Fraction) -> Box:
    return {"spread": ONLY_AS_GIVEN, "true_delay": (min(start, end), max(start, end))}


def _longest(loop: Loop) -> Fraction:
    """A gently tuned loop's edge can lie very far out."""
    scale = time_scale(loop)
    edge = held_edge(loop, loop.delay, loop.delay + rounded(LONGEST_HELD * scale, 2))
    return loop.delay + rounded(max(LONGEST * scale, 1.2 * float((edge or 0) - loop.delay)), 2)
