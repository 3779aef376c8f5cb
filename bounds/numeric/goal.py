"""What to prove, and the templates to try: the words that every method of proof shares."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from bounds.core.claims import ONLY_AS_GIVEN, Claim, DecayClaim, DelayRange, GainClaim, RadiusClaim, RangeClaim
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline


class Goal(NamedTuple):
    """Decay at `rate`, where 0 means any rate, throughout `spread` and `delays`.

    With `radius` it is a stable ball of modes, and with `gain` a bound on the disturbance's effect.
    With `delays`, `model` is the loop at the true delay `delays.about`.
    In `notes` a method may leave itself a starting point for later goals.
    """

    model: Model
    rate: Fraction = Fraction(0)
    radius: Fraction | None = None
    spread: tuple[Fraction, Fraction] = ONLY_AS_GIVEN
    delays: DelayRange | None = None
    gain: Fraction | None = None
    notes: dict[Any, Any] | None = None

    def is_met_by(self, claim: Claim) -> bool:
        """Callers report the goal's numbers, so a true claim about something else must not count."""
        if self.radius is not None:
            return isinstance(claim, RadiusClaim) and claim.radius == self.radius
        if self.gain is not None:
            return isinstance(claim, GainClaim) and (claim.gain, claim.delays) == (self.gain, self.delays)
        if self.delays is not None:
            return isinstance(claim, RangeClaim) and claim.decay_rate >= self.rate and claim.delays == self.delays
        return isinstance(claim, DecayClaim) and claim.decay_rate >= self.rate and claim.spread == self.spread


class Attempt(Protocol):
    """A claim for the verifier to judge, or None. With `least_overshoot` it may spend more for a smaller one."""

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None: ...


class Family(IntEnum):
    """The kinds of Lyapunov functional."""

    QUADRATIC, STEPPED, PIECEWISE, POLYNOMIAL, MAXIMUM = range(5)


class Complexity(NamedTuple):
    """Identifies a template across neighbouring goals. The greater of two is the richer."""

    family: Family
    level: int  # how finely it tells apart times or directions
    extra_order: int  # of the stored input's expansion, above the least


SIMPLEST = Complexity(Family.QUADRATIC, -1, 0)


@dataclass(frozen=True)
class Template:
    """A parametrised family of Lyapunov functionals, in which `attempt` looks for one that proves a goal."""

    complexity: Complexity
    seconds: float  # a fixed estimate for one attempt, so that budgets do not depend on the machine
    memory_bytes: float
    attempt: Attempt
    mostly_verifying: bool = False  # the verifier takes far longer than the attempt itself
    resumes: bool = False  # it starts from its notes, so that after the first attempt those nearby are quick


# The templates that suit a goal, given the critical stay: the longest in the worst known cycle.
Method = Callable[[Goal, float | None], list[Template]]
