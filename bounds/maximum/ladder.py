"""How many forms to try, and at which orders, with what each would cost."""

from dataclasses import dataclass

from bounds.claims import Claim
from bounds.deadline import Deadline
from bounds.functional.clocks import common_tracks
from bounds.functional.inequalities import Posed
from bounds.maximum.readout import maximum_claim
from bounds.maximum.refinement import FIRST_PIECES, MORE_PIECES, refine
from bounds.numeric.galerkin import HIGHEST_ORDER, base_order
from bounds.numeric.goal import Goal, Rung
from bounds.piecewise.ladder import HOPELESS_SECONDS, block_sizes, can_bend, switches_fast

# (most forms, orders above the base order)
MAXIMA = ((9, (2, 5, 9)), (19, (2, 5, 9)), (42, (2, 5)))


@dataclass(frozen=True)
class Shape:
    order: int
    forms: int

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        posed = Posed(goal, self.order, common_tracks(len(goal.model.A)), filler=True)
        notes, key = {} if goal.notes is None else goal.notes, (__name__, self.order)
        found = notes[key] = refine(posed, self.forms, notes.get(key), deadline)
        return maximum_claim(found, least_overshoot, deadline) if found.rate < 0 else None


def maximum_ladder(goal: Goal, pace: float | None = None) -> list[Rung]:
    model = goal.model
    if not can_bend(goal):
        return []
    base = base_order(model)
    rungs = [
        rung
        for level, (forms, orders) in enumerate(MAXIMA)
        for extra in (orders if model.delayed else orders[:1])
        if (rung := _rung(goal, level, forms, base, extra)).seconds < HOPELESS_SECONDS
    ]
    return rungs if rungs and switches_fast(model, pace) else []


def _rung(goal: Goal, level: int, forms: int, base: int, extra: int) -> Rung:
    order = min(base + extra, HIGHEST_ORDER) if goal.model.delayed else 0
    p, q, cases = block_sizes(goal, order)
    entries, seconds, count = p * (p + 1) / 2, 0.4 + 6e-4 * cases * q**2, float(FIRST_PIECES)
    while count < forms + 1:
        seconds += 0.06 + cases * count * (1e-3 + 1e-8 * (entries * q) ** 2) + 7e-10 * (count * entries) ** 3
        count *= MORE_PIECES
    doubles = 2 * (forms * entries) ** 2 + cases * forms * entries * (16 * entries + 4 * q**2)
    return Rung((3, level, extra), seconds, 8 * doubles, Shape(order, forms))
