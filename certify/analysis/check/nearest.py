"""For a loop that stays undecided: the nearest spread and dwell time at which it is proved stable."""

from fractions import Fraction
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.core.quantities import DWELL_TIME, SPREAD, Quantity
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.line_search import LineSearch
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline
from certify.analysis.check.margins import why_no_margin
from certify.analysis.check.verdict import Evidence
from certify.building.problem import Problem, time_scale

TOLERANCE = 0.005
BUDGET = 4.0  # estimated seconds, for each quantity


class Nearest(NamedTuple):
    """`claim` is about the loop with `quantity` at `value`."""

    quantity: Quantity
    value: Fraction
    claim: Claim


def nearest_proved(problem: Problem, evidence: Evidence, deadline: Deadline) -> tuple[Nearest, ...]:
    if deadline.remaining <= 0:
        return ()
    loop, starts = problem.loop, dict[Quantity, list[Fraction]]()
    if not why_no_margin(problem, SPREAD):
        starts[SPREAD] = [Fraction(0)]
    if not DWELL_TIME.why_fixed(loop) and not (evidence.worst and any(held.rate >= 0 for held in evidence.worst.held)):
        unit = max(float(loop.dwell_time), time_scale(loop))
        starts[DWELL_TIME] = [rounded(unit * factor, 2) for factor in (2, 8, 64)]
    found: list[Nearest] = []
    for done, (quantity, values) in enumerate(starts.items()):
        with deadline.stage(1 / (len(starts) - done)) as own:
            prover = Prover(own, evidence.worst and evidence.worst.critical_stay)
            found += filter(None, [_approach(loop, quantity, values, prover)])
    return tuple(found)


def _approach(loop: Loop, quantity: Quantity, starts: list[Fraction], prover: Prover) -> Nearest | None:
    """From the first of `starts` that is proved, towards the given value."""

    def goal_at(value: Fraction) -> Goal:
        prover.deadline.check()
        return Goal(build_model(quantity.at(loop, value)))

    for start in starts:
        if proof := prover.prove(goal_at(start), up_to=BUDGET / 4):
            given = float(quantity.given(loop) or start / 1000)
            nearer = LineSearch(prover, goal_at, float(start), given, TOLERANCE, BUDGET).run()
            return Nearest(quantity, nearer.value, nearer.claim) if nearer else Nearest(quantity, start, proof[0])
    return None
