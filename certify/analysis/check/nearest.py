"""For a loop that stays undecided: the nearest spread and dwell time at which it is proved stable."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.core.loop import Loop
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.line_search import prove_towards
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES
from certify.analysis.check.verdict import Evidence
from certify.building.problem import time_scale

TOLERANCE = 0.005
BUDGET = 4.0  # estimated seconds, for each parameter


class Nearest(NamedTuple):
    """`claim` is about the loop with `parameter` at `value`."""

    parameter: str
    value: Fraction
    claim: Claim


def nearest_proved(loop: Loop, evidence: Evidence, deadline: Deadline) -> tuple[Nearest, ...]:
    starts = {}
    if loop.epsilon:
        starts["spread"] = [Fraction(0)]
    if len(loop.modes) > 1 and not (evidence.worst and max(held.rate for held in evidence.worst.held) >= 0):
        unit = max(float(loop.dwell_time), time_scale(loop))
        starts["dwell_time"] = [rounded(unit * factor, 2) for factor in (2, 8, 64)]
    found = {}
    for done, (parameter, values) in enumerate(starts.items()):
        prover = Prover(deadline.share(1 / (len(starts) - done)), evidence.worst and evidence.worst.critical_stay)
        with suppress(OutOfTime, *NUMERICAL_FAILURES):
            for nearer in _approach(loop, parameter, values, prover):
                found[parameter] = nearer
    return tuple(found.values())


def _approach(loop: Loop, parameter: str, starts: list[Fraction], prover: Prover) -> Iterator[Nearest]:
    """From the first of `starts` that is proved, towards the given value."""

    def goal_at(value: Fraction) -> Goal:
        return Goal(build_model(loop.varied(parameter, value)))

    for start in starts:
        if proof := prover.prove(goal_at(start), up_to=BUDGET / 4):
            yield Nearest(parameter, start, proof[0])
            given = float(loop.value_of(parameter) or start / 1000)
            for proved in prove_towards(prover, goal_at, start, given, TOLERANCE, BUDGET):
                yield Nearest(parameter, proved.value, proved.claim)
            return
