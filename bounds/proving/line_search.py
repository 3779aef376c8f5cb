"""A line search for the furthest value that can be proved: a decay rate, a radius or a margin."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.numeric.goal import SIMPLEST, Family, Goal, Template
from bounds.proving.prover import Prover
from bounds.runtime.failures import BeyondDoubles

# Seconds are a template's estimate, and a gap is the distance to the edge as a share of the edge.
EXPENSIVE_SECONDS, VERY_EXPENSIVE_SECONDS = 1.5, 8.0
CLOSE_ENOUGH, SECONDS_PER_GAP = 0.006, 3000.0  # what an expensive template is worth
MODEST_STEP, WIDE_GAP = 0.3, 0.04
UNVERIFIED_STEPS, FINISHING_SECONDS = 6, 1.0
MISS_PENALTY, ORDER_PENALTY, SLOWER = 4.0, 6.0, 4.0


class Proved(NamedTuple):
    value: Fraction
    claim: Claim
    template: Template


def prove_towards(
    prover: Prover,
    goal_at: Callable[[Fraction], Goal],
    start: Fraction,
    edge: float,
    tolerance: float,
    budget: float = math.inf,
    known: Template | None = None,
) -> Iterator[Proved]:
    """Yield ever better proofs between `start` and `edge`, beyond which there is none.

    It stops within the relative `tolerance` of the edge, or once the estimated seconds of its attempts
    would pass `budget`. Each template bisects only until a richer template has more to gain than it has.
    `known` is the template that proved `start`, so poorer ones are left out.
    """
    search = _LineSearch(prover, goal_at, float(start), edge, tolerance, budget)
    if search.reached(search.target):
        return
    least = known.complexity if known else SIMPLEST
    templates = [
        template for template in prover.templates(goal_at(search.exact(search.target))) if template.complexity >= least
    ]
    if not templates:
        return
    quickest = known or templates[0]
    if quickest.mostly_verifying:
        yield from search.verifying_last(quickest)
        templates = [
            template for template in templates if not template.mostly_verifying and search.affords(2 * template.seconds)
        ]
        if not templates or search.gap <= 2 * tolerance:
            return
    while not search.reached(search.target) and (
        templates := [template for template in templates if search.is_worth(template)]
    ):
        templates.remove(template := min(templates, key=search.expected_cost))
        yield from search.with_template(template, min((template.seconds for template in templates), default=math.inf))
    for template in search.postponed:
        if not search.reached(search.target) and search.is_worth(template):
            yield from search.with_template(template)
    yield from search.finish(quickest)


@dataclass
class _LineSearch:
    """`leader` is the last template to gain, with where it failed. `misses` counts a family's failures since."""

    prover: Prover
    goal_at: Callable[[Fraction], Goal]
    best: float
    edge: float
    tolerance: float
    budget: float
    spent: float = 0.0
    leader: tuple[Template, float] | None = None
    order_helps: bool = True
    misses: Counter[Family] = field(default_factory=Counter)
    postponed: list[Template] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.direction = math.copysign(1, self.edge - self.best)
        self.target = self.short_of_edge(self.tolerance)

    @property
    def gap(self) -> float:
        return abs(self.edge - self.best) / abs(self.edge)

    def short_of_edge(self, gap: float) -> float:
        return self.edge * (1 - self.direction * gap)

    def reached(self, value: float) -> bool:
        return (value - self.best) * self.direction <= 0

    def exact(self, value: float) -> Fraction:
        return rounded(value, max(3, 2 - math.floor(math.log10(self.tolerance))))

    def affords(self, seconds: float) -> bool:
        return self.spent + seconds <= self.budget

    def is_worth(self, template: Template) -> bool:
        most = SECONDS_PER_GAP * self.gap if self.gap > 1.1 * CLOSE_ENOUGH else EXPENSIVE_SECONDS
        return template.seconds < most and self.affords(template.seconds)

    def expected_cost(self, template: Template) -> float:
        """What has not helped lately waits longer."""
        if self.leader is None:
            return template.seconds
        cost = template.seconds * (ORDER_PENALTY if self._raises_order(template) and not self.order_helps else 1)
        return cost * (
            1
            if template.complexity.family == self.leader[0].complexity.family
            else MISS_PENALTY ** self.misses[template.complexity.family]
        )

    def with_template(self, template: Template, quickest_untried: float = math.inf) -> Iterator[Proved]:
        start, aim = self.best, self.target
        if template.seconds >= VERY_EXPENSIVE_SECONDS:
            aim = self.short_of_edge(max(self.tolerance, CLOSE_ENOUGH))
        failed = aim
        for value in self._first_tries(template, aim):
            if not self.affords(template.seconds) or not (found := self._attempt(value, template)):
                failed = value
                break
            yield found
        share = 0.2 if template.resumes else 0.4 if template.seconds < EXPENSIVE_SECONDS else 0.55
        step = MODEST_STEP if template.resumes else 0.5  # a resumed attempt is slow only if it fails
        slow = not template.resumes and template.seconds > max(VERY_EXPENSIVE_SECONDS, SLOWER * quickest_untried)
        if slow and self.best != start:  # several others can be tried for the price of its next step
            self.postponed.append(template)
            share = 1
        while abs(failed - self.best) > share * abs(self.edge - self.best) and self.is_worth(template):
            if found := self._attempt(middle := self.best + step * (failed - self.best), template):
                yield found
            else:
                failed = middle
        gained = self.best != start
        self.misses[template.complexity.family] = 0 if gained else self.misses[template.complexity.family] + 1
        if self._raises_order(template):
            self.order_helps = gained
        if gained:
            self.leader = (template, failed)

    def verifying_last(self, template: Template) -> Iterator[Proved]:
        hopes = _hopes(
            lambda value: self.prover.promising(self.goal_at(self.exact(value)), template),
            self.best,
            self.target,
            self.tolerance,
        )
        yield from islice(filter(None, (self._attempt(value, template) for value in reversed(hopes))), 1)

    def finish(self, quickest: Template) -> Iterator[Proved]:
        """No richer template is left: finish the best one's bisection, or back off towards the start."""
        template, failed = self.leader or (quickest, self.best + (self.target - self.best) / 4)
        allowed = self.budget if math.isfinite(self.budget) else self.spent + SECONDS_PER_GAP / 10 * self.gap
        self.budget = max(allowed, self.spent) + max(FINISHING_SECONDS, 3 * quickest.seconds)
        for _ in range(12):
            if abs(failed - self.best) <= self.tolerance * abs(failed) / 8 or self.reached(self.target):
                return
            if self.best and not self.affords(template.seconds):
                return
            if found := self._attempt(middle := (self.best + failed) / 2, template):
                yield found
            else:
                failed = middle

    def _first_tries(self, template: Template, aim: float) -> list[float]:
        """Most further templates gain nothing, and one modest step shows that. Those that gain often go all the way."""
        if not self.leader or (aim != self.target and self.gap < 2.5 * CLOSE_ENOUGH):
            return [aim]
        long_shot = template.seconds >= EXPENSIVE_SECONDS and self.gap > WIDE_GAP
        return [self.best + MODEST_STEP * (aim - self.best)] + [aim] * (not long_shot)

    def _raises_order(self, template: Template) -> bool:
        return self.leader is not None and template.complexity.extra_order > self.leader[0].complexity.extra_order + 1

    def _attempt(self, value: float, template: Template) -> Proved | None:
        self.spent += template.seconds
        try:
            goal = self.goal_at(exact := self.exact(value))
            own = self.prover.like(goal, template)
        except BeyondDoubles:
            return None
        if not own or not (claim := self.prover.attempt(goal, own)):
            return None
        self.best = value
        return Proved(exact, claim, own)


def _hopes(promising: Callable[[float], bool], start: float, target: float, tolerance: float) -> list[float]:
    """Ever better values, by a bisection that leaves the verifier out. Only the end need be verified."""
    if promising(target):
        return [(start + target) / 2, target]
    hopes, failed = [start], target
    for _ in range(UNVERIFIED_STEPS):
        if promising(middle := (hopes[-1] + failed) / 2):
            hopes.append(middle)
        else:
            failed = middle
        if abs(failed - hopes[-1]) <= 3 * tolerance * abs(failed):
            break
    return hopes[1:]
