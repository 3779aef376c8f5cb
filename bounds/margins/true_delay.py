"""The margins of the true delay under an unchanged controller: a proved range, and an unstable delay beyond it."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.margins.bracket import Bracket
from bounds.margins.delay_cover import Pieces
from bounds.margins.delay_edge import DelaySearch, between, held_edge
from bounds.numeric.undelayed import time_scale
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES

RESOLUTION = 2e-3  # of the distance to the edge
# How much of that distance templates up to so many seconds aim for. The last few per cent cost the most.
AIMS = ((QUICK_SECONDS, 0.99), (1.0, 0.975), (float("inf"), 0.955))
SECONDS_WITHOUT_EDGE = 1.0
LONGEST, LONGEST_HELD = 20, 10**6  # time scales: for cycles, and for the crossing of a held mode's root
SHARES = (0.003, 0.015, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)


def delay_margin(
    loop: Loop,
    longer: bool,
    deadline: Deadline,
    progress: Callable[[Fraction | None, Fraction | None], None],
    stable_as_given: bool,
) -> Bracket:
    """Narrow the margin on one side of the given delay until it is tight or the deadline comes."""
    given, search, prover = loop.delay, DelaySearch(loop, deadline.share(0.4)), Prover(deadline)
    limit = _longest(loop) if longer else loop.least("true_delay")
    claims: list[Claim] = []
    reached, out_of_time = given, False
    try:
        with suppress(*NUMERICAL_FAILURES):
            if (stable_as_given or not search.destabilises(given)) and limit != given:
                search.approach(given, limit, SHARES, RESOLUTION)
                search.look_harder(RESOLUTION)
    except OutOfTime:
        out_of_time = True
    unstable, found = search.unstable or (None, None)
    try:
        with suppress(*NUMERICAL_FAILURES):
            prover.critical_stay, pieces, above = search.critical_stay, Pieces(loop, prover), 0.0
            if limit == given != unstable and (point := prover.prove(pieces.goal(given, given), 0, 1.0)):
                claims.append(point[0])
            for up_to, aim in AIMS if unstable is not None else ((SECONDS_WITHOUT_EDGE, 1),):
                end = limit if unstable is None else between(given, unstable, aim, 4)
                if abs(reached - given) < abs(end - given):
                    for reached, claim in pieces.march(reached, end, up_to, above):  # noqa: B020 - it moves on
                        claims.append(claim)
                        progress(reached, unstable)
                above = up_to
    except OutOfTime:
        out_of_time = True
    searched = (min(given, limit), max(given, limit))
    out_of_time = out_of_time or "time" in prover.skipped_for
    return Bracket(given, reached if claims else None, None, unstable, found, searched, out_of_time, tuple(claims))


def _longest(loop: Loop) -> Fraction:
    """A gently tuned loop's edge can lie very far out."""
    scale = time_scale(loop)
    edge = held_edge(loop, loop.delay, loop.delay + rounded(LONGEST_HELD * scale, 2))
    return loop.delay + rounded(max(LONGEST * scale, 1.2 * float((edge or 0) - loop.delay)), 2)
