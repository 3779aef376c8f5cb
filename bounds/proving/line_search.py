"""A line search for the furthest value that can be proved: a decay rate, a radius, a gain or a margin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.numeric.bisection import bisect
from bounds.numeric.goal import SIMPLEST, Goal, Template
from bounds.proving.prover import Prover
from bounds.proving.schedule import CLOSE_ENOUGH, SLOW_SECONDS, VERY_SLOW_SECONDS, Schedule
from bounds.runtime.failures import BeyondDoubles

MODEST_STEP, WIDE_GAP = 0.3, 0.04
UNVERIFIED_STEPS, FINISHING_STEPS, FINISHING_SECONDS = 6, 12, 1.0


class Proved(NamedTuple):
    value: Fraction
    claim: Claim
    template: Template


@dataclass
class LineSearch:
    """Proves values from `best` towards `edge`, beyond which there is no proof.

    It stops within the relative `tolerance` of the edge, at the deadline, or once the estimated seconds of its
    attempts would pass `allowance`. Each template bisects only until a richer one has more to gain than it has.
    """

    prover: Prover
    goal_at: Callable[[Fraction], Goal]
    best: float
    edge: float
    tolerance: float
    allowance: float = math.inf
    report: Callable[[Proved], None] = lambda _: None

    def __post_init__(self) -> None:
        self._direction = math.copysign(1, self.edge - self.best)
        self._target = self._short_of_edge(self.tolerance)
        self._schedule = Schedule(self.allowance)
        self._proved: Proved | None = None
        self._failed_at: float | None = None  # for the template that proved `best`

    def run(self, known: Template | None = None) -> Proved | None:
        """The furthest proof. `known` is the template that proved the start, so simpler ones are left out."""
        with self.prover.deadline.stage():
            offered = [] if self._arrived else self.prover.templates(self.goal_at(self._exact(self._target)))
            if templates := [own for own in offered if own.complexity >= (known.complexity if known else SIMPLEST)]:
                self._search(templates, known or templates[0])
        return self._proved

    def _search(self, templates: list[Template], quickest: Template) -> None:
        schedule, postponed = self._schedule, []
        if quickest.mostly_verifying:
            self._verify_only_the_last(quickest)
            templates = [own for own in templates if not own.mostly_verifying and schedule.affords(2 * own.seconds)]
            if not templates or self._gap <= 2 * self.tolerance:
                return
        schedule.untried = templates
        while not self._arrived and (template := schedule.take_next(self._gap)):
            if not self._advance(template, schedule.should_wait(template)):
                postponed.append(template)
        for template in postponed:
            if not self._arrived and schedule.is_worth(template, self._gap):
                self._advance(template, may_wait=False)
        self._finish(quickest)

    def _advance(self, template: Template, may_wait: bool) -> bool:
        """Go as far as this template is worth. False if it gained at once, and its bisection is left for later."""
        start, (trials, failed) = self.best, self._first_trials(template)
        for value in trials:
            if not (self._schedule.affords(template.seconds) and self._proves(template, value)):
                failed = value
                break
        waits = may_wait and self.best != start
        share = 0.2 if template.resumes else 0.4 if template.seconds < SLOW_SECONDS else 0.55

        def enough(good: float, bad: float) -> bool:
            return abs(bad - good) <= share * abs(self.edge - good) or not self._schedule.is_worth(template, self._gap)

        if not waits:
            step = MODEST_STEP if template.resumes else 0.5  # a resumed attempt is slow only if it fails
            _, failed = bisect(partial(self._proves, template), self.best, failed, enough, step=step)
        self._schedule.record(template, gained=self.best != start)
        if self.best != start:
            self._failed_at = failed
        return not waits

    def _first_trials(self, template: Template) -> tuple[list[float], float]:
        """With the value aimed for. Most further templates gain nothing, and one modest step shows that."""
        aim = self._target
        if template.seconds >= VERY_SLOW_SECONDS:
            aim = self._short_of_edge(max(self.tolerance, CLOSE_ENOUGH))
        if not self._schedule.leader or (aim != self._target and self._gap < 2.5 * CLOSE_ENOUGH):
            return [aim], aim
        modest = self.best + MODEST_STEP * (aim - self.best)
        return [modest] if template.seconds >= SLOW_SECONDS and self._gap > WIDE_GAP else [modest, aim], aim

    def _finish(self, quickest: Template) -> None:
        """No richer template is left: finish the best one's bisection, or back off towards the start."""
        schedule, template = self._schedule, self._schedule.leader or quickest
        failed = self.best + (self._target - self.best) / 4 if self._failed_at is None else self._failed_at
        seconds = max(FINISHING_SECONDS, 3 * quickest.seconds)
        schedule.allow_finishing(self._gap, min(seconds, self.allowance / 2) if self.prover.thrifty else seconds)

        def enough(good: float, bad: float) -> bool:
            close = abs(bad - good) <= self.tolerance * abs(bad) / 8 or self._arrived
            return close or (good != 0 and not schedule.affords(template.seconds))

        bisect(partial(self._proves, template), self.best, failed, enough, FINISHING_STEPS)

    def _verify_only_the_last(self, template: Template) -> None:
        """Bisect without the verifier, and then verify the furthest value that it will accept."""
        solved: list[float] = []

        def solves(value: float) -> bool:
            if found := self.prover.promising(self.goal_at(self._exact(value)), template):
                solved.append(value)
            return found

        def enough(good: float, bad: float) -> bool:
            return abs(bad - good) <= 3 * self.tolerance * abs(bad)

        if solves(self._target):
            solved.insert(0, (self.best + self._target) / 2)
        else:
            bisect(solves, self.best, self._target, enough, UNVERIFIED_STEPS)
        any(self._proves(template, value) for value in reversed(solved))

    def _proves(self, template: Template, value: float) -> bool:
        self._schedule.spent += template.seconds
        try:
            goal = self.goal_at(exact := self._exact(value))
            own = self.prover.like(goal, template)
        except BeyondDoubles:
            return False
        if not own or not (claim := self.prover.attempt(goal, own)):
            return False
        self.best, self._proved = value, Proved(exact, claim, own)
        self.report(self._proved)
        self.prover.report(f"{value:.4g} is proved")
        return True

    @property
    def _gap(self) -> float:
        return abs(self.edge - self.best) / abs(self.edge)

    @property
    def _arrived(self) -> bool:
        return (self._target - self.best) * self._direction <= 0

    def _short_of_edge(self, gap: float) -> float:
        return self.edge * (1 - self._direction * gap)

    def _exact(self, value: float) -> Fraction:
        return rounded(value, max(3, 2 - math.floor(math.log10(self.tolerance))))


def allowance_for(template: Template, at_least: float) -> float:
    """The estimated seconds that sharpening a figure is worth, once this template has proved a first value."""
    return max(at_least, min(40 * template.seconds, 12 + 8 * template.seconds))
