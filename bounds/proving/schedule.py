"""Which template a line search tries next, and whether it is worth its cost.

Costs are the templates' estimated seconds, so the choice does not depend on the machine. A gap is the distance from
the best proved value to the edge of stability, as a share of the edge.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

from bounds.numeric.goal import Family, Template

SLOW_SECONDS, VERY_SLOW_SECONDS = 1.5, 8.0
CLOSE_ENOUGH = 0.006  # a gap on which no slow template is spent
SECONDS_PER_GAP = 3000.0
# Factors on a template's cost: for each failure of its family, and for a higher order when the last did not help.
FAILURE_PENALTY, ORDER_PENALTY = 4.0, 6.0
MUCH_SLOWER = 4.0


@dataclass
class Schedule:
    """`leader` is the last template that proved more. `failures` counts those of each family that did not."""

    allowance: float
    untried: list[Template] = field(default_factory=list)
    spent: float = 0.0
    leader: Template | None = None
    order_helps: bool = True
    failures: Counter[Family] = field(default_factory=Counter)

    def affords(self, seconds: float) -> bool:
        return self.spent + seconds <= self.allowance

    def is_worth(self, template: Template, gap: float) -> bool:
        most = SECONDS_PER_GAP * gap if gap > 1.1 * CLOSE_ENOUGH else SLOW_SECONDS
        return template.seconds < most and self.affords(template.seconds)

    def take_next(self, gap: float) -> Template | None:
        self.untried = [template for template in self.untried if self.is_worth(template, gap)]
        if chosen := min(self.untried, key=self._expected_cost, default=None):
            self.untried.remove(chosen)
        return chosen

    def should_wait(self, template: Template) -> bool:
        """Whether several others can be tried for the price of its next step."""
        quickest = min((other.seconds for other in self.untried), default=math.inf)
        return not template.resumes and template.seconds > max(VERY_SLOW_SECONDS, MUCH_SLOWER * quickest)

    def record(self, template: Template, gained: bool) -> None:
        family = template.complexity.family
        self.failures[family] = 0 if gained else self.failures[family] + 1
        if self._raises_order(template):
            self.order_helps = gained
        if gained:
            self.leader = template

    def allow_finishing(self, gap: float, seconds: float) -> None:
        """Leave at least these seconds for the last bisection, and put a limit on it."""
        allowed = self.allowance if math.isfinite(self.allowance) else self.spent + SECONDS_PER_GAP / 10 * gap
        self.allowance = max(allowed, self.spent) + seconds

    def _expected_cost(self, template: Template) -> float:
        """What has not helped lately waits longer."""
        if self.leader is None:
            return template.seconds
        family = template.complexity.family
        cost = template.seconds * (ORDER_PENALTY if self._raises_order(template) and not self.order_helps else 1)
        return cost * (1 if family == self.leader.complexity.family else FAILURE_PENALTY ** self.failures[family])

    def _raises_order(self, template: Template) -> bool:
        return self.leader is not None and template.complexity.extra_order > self.leader.complexity.extra_order + 1
