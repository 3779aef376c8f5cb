"""Pushes a parameter as far as the ladder can prove it: a decay rate, a radius or a margin."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import rounded
from bounds.numeric.goal import Goal, Rung
from bounds.proving.prover import Prover
from bounds.runtime.failures import BeyondDoubles

# Seconds are a rung's estimate, and a gap is the distance to the edge as a share of the edge.
EXPENSIVE_SECONDS, VERY_EXPENSIVE_SECONDS = 1.5, 8.0
CLOSE_ENOUGH, SECONDS_PER_GAP = 0.006, 3000.0  # what an expensive shape is worth
MODEST_STEP, WIDE_GAP = 0.3, 0.04
UNVERIFIED_STEPS, FINISHING_SECONDS = 6, 1.0
MISS_PENALTY, ORDER_PENALTY, DEARER = 4.0, 6.0, 4.0


class Proved(NamedTuple):
    value: Fraction
    claim: Claim
    rung: Rung


def push(
    prover: Prover,
    goal_at: Callable[[Fraction], Goal],
    start: Fraction,
    edge: float,
    tolerance: float,
    budget: float = math.inf,
    known: Rung | None = None,
) -> Iterator[Proved]:
    """Yield ever better proofs between `start` and `edge`, beyond which there is none.

    It stops within the relative `tolerance` of the edge, or once the estimated seconds of its attempts
    would pass `budget`. Each shape bisects only until a richer shape has more to gain than it has.
    `known` is the shape that proved `start`, so poorer ones are left out.
    """
    climb = _Climb(prover, goal_at, float(start), edge, tolerance, budget)
    if climb.reached(climb.target):
        return
    least = known.shape if known else (0, -1, 0)
    shapes = [rung for rung in prover.rungs(goal_at(climb.exact(climb.target))) if rung.shape >= least]
    if not shapes:
        return
    cheapest = known or shapes[0]
    if cheapest.mostly_verifying:
        yield from climb.verifying_last(cheapest)
        shapes = [rung for rung in shapes if not rung.mostly_verifying and climb.affords(2 * rung.seconds)]
        if not shapes or climb.gap <= 2 * tolerance:
            return
    while not climb.reached(climb.target) and (shapes := [rung for rung in shapes if climb.is_worth(rung)]):
        shapes.remove(shape := min(shapes, key=climb.expected_cost))
        yield from climb.with_shape(shape, min((rung.seconds for rung in shapes), default=math.inf))
    for shape in climb.postponed:
        if not climb.reached(climb.target) and climb.is_worth(shape):
            yield from climb.with_shape(shape)
    yield from climb.finish(cheapest)


@dataclass
class _Climb:
    """`leader` is the last shape to gain, with where it failed. `misses` counts a method's shapes since it gained."""

    prover: Prover
    goal_at: Callable[[Fraction], Goal]
    best: float
    edge: float
    tolerance: float
    budget: float
    spent: float = 0.0
    leader: tuple[Rung, float] | None = None
    order_helps: bool = True
    misses: Counter[int] = field(default_factory=Counter)
    postponed: list[Rung] = field(default_factory=list)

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

    def is_worth(self, shape: Rung) -> bool:
        most = SECONDS_PER_GAP * self.gap if self.gap > 1.1 * CLOSE_ENOUGH else EXPENSIVE_SECONDS
        return shape.seconds < most and self.affords(shape.seconds)

    def expected_cost(self, shape: Rung) -> float:
        """What has not helped lately waits longer."""
        if self.leader is None:
            return shape.seconds
        cost = shape.seconds * (ORDER_PENALTY if self._raises_order(shape) and not self.order_helps else 1)
        return cost * (1 if shape.shape[0] == self.leader[0].shape[0] else MISS_PENALTY ** self.misses[shape.shape[0]])

    def with_shape(self, shape: Rung, cheapest_untried: float = math.inf) -> Iterator[Proved]:
        start, aim = self.best, self.target
        if shape.seconds >= VERY_EXPENSIVE_SECONDS:
            aim = self.short_of_edge(max(self.tolerance, CLOSE_ENOUGH))
        failed = aim
        for value in self._first_tries(shape, aim):
            if not self.affords(shape.seconds) or not (found := self._attempt(value, shape)):
                failed = value
                break
            yield found
        share = 0.2 if shape.resumes else 0.4 if shape.seconds < EXPENSIVE_SECONDS else 0.55
        step = MODEST_STEP if shape.resumes else 0.5  # a resumed attempt is dear only if it fails
        dear = not shape.resumes and shape.seconds > max(VERY_EXPENSIVE_SECONDS, DEARER * cheapest_untried)
        if dear and self.best != start:  # several others can be tried for the price of its next step
            self.postponed.append(shape)
            share = 1
        while abs(failed - self.best) > share * abs(self.edge - self.best) and self.is_worth(shape):
            if found := self._attempt(middle := self.best + step * (failed - self.best), shape):
                yield found
            else:
                failed = middle
        gained = self.best != start
        self.misses[shape.shape[0]] = 0 if gained else self.misses[shape.shape[0]] + 1
        if self._raises_order(shape):
            self.order_helps = gained
        if gained:
            self.leader = (shape, failed)

    def verifying_last(self, shape: Rung) -> Iterator[Proved]:
        hopes = _hopes(
            lambda value: self.prover.promising(self.goal_at(self.exact(value)), shape),
            self.best,
            self.target,
            self.tolerance,
        )
        yield from islice(filter(None, (self._attempt(value, shape) for value in reversed(hopes))), 1)

    def finish(self, cheapest: Rung) -> Iterator[Proved]:
        """No richer shape is left: finish the best one's bisection, or back off towards the start."""
        shape, failed = self.leader or (cheapest, self.best + (self.target - self.best) / 4)
        allowed = self.budget if math.isfinite(self.budget) else self.spent + SECONDS_PER_GAP / 10 * self.gap
        self.budget = max(allowed, self.spent) + max(FINISHING_SECONDS, 3 * cheapest.seconds)
        for _ in range(12):
            if abs(failed - self.best) <= self.tolerance * abs(failed) / 8 or self.reached(self.target):
                return
            if self.best and not self.affords(shape.seconds):
                return
            if found := self._attempt(middle := (self.best + failed) / 2, shape):
                yield found
            else:
                failed = middle

    def _first_tries(self, shape: Rung, aim: float) -> list[float]:
        """Most further shapes gain nothing, and one modest step shows that. Those that gain often go all the way."""
        if not self.leader or (aim != self.target and self.gap < 2.5 * CLOSE_ENOUGH):
            return [aim]
        long_shot = shape.seconds >= EXPENSIVE_SECONDS and self.gap > WIDE_GAP
        return [self.best + MODEST_STEP * (aim - self.best)] + [aim] * (not long_shot)

    def _raises_order(self, shape: Rung) -> bool:
        return self.leader is not None and shape.shape[2] > self.leader[0].shape[2] + 1

    def _attempt(self, value: float, shape: Rung) -> Proved | None:
        self.spent += shape.seconds
        try:
            goal = self.goal_at(exact := self.exact(value))
            rung = self.prover.like(goal, shape)
        except BeyondDoubles:
            return None
        if not rung or not (claim := self.prover.attempt(goal, rung)):
            return None
        self.best = value
        return Proved(exact, claim, rung)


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
