"""How many forms to try, and at which orders, with what each would cost."""

from dataclasses import dataclass

from bounds.core.claims import Claim
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.inequalities import Posed
from bounds.methods.maximum.readout import maximum_claim
from bounds.methods.maximum.refinement import refine
from bounds.methods.piecewise.ladder import block_sizes, fast_switching_ladder
from bounds.numeric.goal import Goal, Rung
from bounds.runtime.deadline import Deadline

# (most forms, orders above the base order)
MAXIMA = ((9, (4,)), (28, (4, 9)), (94, (4, 9)))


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
    return fast_switching_ladder(goal, pace, MAXIMA, _rung)


def _rung(goal: Goal, level: int, forms: int, order: int, extra: int) -> Rung:
    p, q, cases = block_sizes(goal, order)
    entries = p * (p + 1) / 2
    seconds = 0.5 + forms * (0.1 + cases * (0.005 + 1e-4 * q**2 + 5e-9 * (entries * q) ** 2))
    doubles = forms * (5 * entries**2 + cases * (forms**2 + 20 * q**2)) + 4 * (forms * p) ** 2 + 6 * entries * q**2
    return Rung((3, level, extra), seconds, 8 * doubles, Shape(order, forms), resumes=True)
