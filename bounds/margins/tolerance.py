"""A quick proof of some error in the true delay, and a look for instability close by."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from bounds.core.claims import Claim
from bounds.core.exact import between, round_down, rounded
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange
from bounds.margins.delay_edge import approach
from bounds.margins.growth import GrowthSearch, Unstable
from bounds.numeric.candidates import SEEDS_ONLY
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.numeric.undelayed import time_scale
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.held.delay_edge import held_edge

CLOSE = Fraction(5, 100)  # of the delay
RESOLUTION, NEARLY = 0.02, 0.8
# The errors to try, as shares of the distance to the nearest unstable delay known.
SHARES_IF_QUICK, SHARES = (0.9, 0.65, 0.45, 0.3, 0.15, 0.05, 0.01, 0.001), (0.3, 0.04, 0.002)
TEMPLATES_TRIED = 4


@dataclass(frozen=True, eq=False)
class Tolerance:
    """`claims` cover the true delays `proved`. `unstable` has those found within 5% of the delay, nearest first."""

    claims: tuple[Claim, ...]
    proved: tuple[Fraction, Fraction] | None
    unstable: tuple[Unstable, ...]
    why_none: str | None


def tolerance(model: Model, prover: Prover, template: Template) -> Tolerance:
    """`template` is the template that proved the loop stable at its own delay."""
    loop, given, least = model.loop, model.loop.delay, TRUE_DELAY.least(model.loop)
    best: tuple[Claim, DelayRange] | None = None
    unstable: list[Unstable] = []
    with prover.deadline.stage() as stage:
        far = rounded(time_scale(loop), 2)
        edges = [held_edge(loop, given, limit) for limit in (max(given - far, least), given + far)]
        best = _widest(model, prover, template, min(far if edge is None else abs(edge - given) for edge in edges))
        proved = (best[1].low, best[1].high) if best else (given, given)
        for decaying, edge, limit in zip(proved, edges, (max(given * (1 - CLOSE), least), given * (1 + CLOSE))):
            if abs(decaying - given) < abs(limit - given):
                unstable += filter(None, [_nearby(model.loop, prover, decaying, edge, limit)])
    why_none = "no quick proof of any range was found; --margins tries harder"
    if stage.cut_short:
        why_none = "the time limit was reached first; raise it"
    elif stage.failed:
        why_none = "the loop is beyond floating point at other delays"
    nearest_first = tuple(sorted(unstable, key=lambda found: abs(found.value - given)))
    if best is None:
        return Tolerance((), None, nearest_first, why_none)
    return Tolerance((best[0],), (best[1].low, best[1].high), nearest_first, None)


def _nearby(loop: Loop, prover: Prover, decaying: Fraction, held: Fraction | None, limit: Fraction) -> Unstable | None:
    """An unstable delay between `decaying` and `limit`."""
    search, given = GrowthSearch(loop, TRUE_DELAY, prover.deadline, loop.delay, RESOLUTION), loop.delay
    with suppress(*NUMERICAL_FAILURES):
        # Where the proof comes close to a held mode's edge, no cycle can be much nearer.
        known = held is not None and NEARLY * abs(held - given) < abs(decaying - given) < abs(limit - given) / 2
        if not (held and known and search.destabilises(between(given, held, 1 + RESOLUTION / 2), SEEDS_ONLY)):
            approach(search, decaying, limit, (1.0,))
    return search.unstable


def _widest(model: Model, prover: Prover, template: Template, edge: Fraction) -> tuple[Claim, DelayRange] | None:
    given, least = model.loop.delay, TRUE_DELAY.least(model.loop)

    def goal_at(share: float) -> Goal:
        error = round_down(float(edge) * share, 2)
        return Goal(model, delays=DelayRange(max(given - error, least), given + error, given))

    # The template that proved stability, then richer ones that cost little more. If there are none, the richest first.
    offered = prover.templates(goal_at(SHARES[-1]))
    templates = [own for own in offered if own.complexity[:2] >= template.complexity[:2]] or offered[::-1]
    templates.sort(key=lambda own: own.complexity != template.complexity)
    affordable = [own for own in templates if own.seconds <= max(3 * QUICK_SECONDS, 3 * template.seconds)]
    for index, tried in enumerate(affordable[:TEMPLATES_TRIED]):
        shares = SHARES_IF_QUICK if tried.seconds < QUICK_SECONDS / 2 else SHARES
        for share in shares if not index else SHARES[1:]:
            goal = goal_at(share)
            if (own := prover.like(goal, tried)) and (claim := prover.attempt(goal, own)):
                assert goal.delays is not None
                return claim, goal.delays
    return None
