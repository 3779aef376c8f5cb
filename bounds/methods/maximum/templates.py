"""How many forms to try, and at which orders, with what each would cost."""

from dataclasses import dataclass

from bounds.core.claims import Claim
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.inequalities import Posed
from bounds.methods.maximum.readout import maximum_claim
from bounds.methods.maximum.refinement import refine
from bounds.methods.piecewise.templates import beyond_quadratic, block_sizes, fast_switching_templates
from bounds.numeric.goal import Complexity, Family, Goal, Method, Template
from bounds.runtime.deadline import Deadline

# (most forms, orders above the base order)
MAXIMA = ((9, (4,)), (28, (4, 9)), (94, (4, 9)))


@dataclass(frozen=True)
class MaximumOfQuadratics:
    order: int
    forms: int

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        posed = Posed(goal, self.order, common_tracks(len(goal.model.A)), filler=True)
        notes, key = {} if goal.notes is None else goal.notes, (__name__, self.order)
        found = notes[key] = refine(posed, self.forms, notes.get(key), deadline)
        return maximum_claim(found, least_overshoot, deadline) if found.rate < 0 else None


def _templates(goal: Goal, critical_stay: float | None) -> list[Template]:
    return fast_switching_templates(goal, critical_stay, MAXIMA, _template)


def _template(goal: Goal, level: int, forms: int, order: int, extra: int) -> Template:
    p, q, cases = block_sizes(goal, order)
    entries = p * (p + 1) / 2
    seconds = 0.5 + forms * (0.1 + cases * (0.005 + 1e-4 * q**2 + 5e-9 * (entries * q) ** 2))
    doubles = forms * (5 * entries**2 + cases * (forms**2 + 20 * q**2)) + 4 * (forms * p) ** 2 + 6 * entries * q**2
    return Template(
        Complexity(Family.MAXIMUM, level, extra), seconds, 8 * doubles, MaximumOfQuadratics(order, forms), resumes=True
    )


MAXIMUM = Method(beyond_quadratic, _templates)
