"""What to prove, and the templates to try: the words that every method of proof shares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from bounds.core.claims import Claim, Proof
from bounds.core.loop import Loop
from bounds.core.statement import Statement
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Goal(Statement):
    """A statement to prove about the loop of `model`, which is at the true delay `delays.about` if there is a range.

    With `parameters` it is about the loop `ranged`, and the loop of `model` has the vertices that enclose that piece.
    In `notes` a method may leave itself a starting point for later goals.
    """

    model: Model
    notes: dict[Any, Any] | None = field(default=None, kw_only=True)
    ranged: Loop | None = field(default=None, kw_only=True)

    @property
    def subject(self) -> Loop:
        return self.ranged or self.model.loop

    @property
    def claimed(self) -> dict[str, Any]:
        """Where the delays have parameters, `delays` only says how far those move them, and is no part of a claim."""
        implied = self.ranged and self.ranged.family and self.ranged.family.functions("delays")
        return {key: value for key, value in self.said.items() if not (implied and key == "delays")}

    def claim(self, proof: Proof, overshoot: Fraction = Fraction(0)) -> Claim:
        return Claim(proof, **{**self.claimed, "overshoot": overshoot})

    @property
    def has_envelope(self) -> bool:
        """Whether a proof of it can give an overshoot."""
        return self.said.keys() <= {"decay_rate", "spread"}

    def is_met_by(self, claim: Claim) -> bool:
        """Callers report the goal's numbers, so a true claim about something else must not count."""
        free = {"overshoot": None, "region": None}
        as_wide = claim.region.holds(self.region) if claim.region and self.region else claim.region == self.region
        return {**claim.said, **free} == {**self.claimed, **free} and as_wide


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
    favoured: bool = False  # it is so much likelier to succeed that a cover tries it before slow ones that cost less


class Method(NamedTuple):
    """A way of proving. `templates` is asked only about goals that it `accepts`, and is given the critical stay."""

    accepts: Callable[[Goal], bool]
    templates: Callable[[Goal, float | None], list[Template]]

    def offers(self, goal: Goal, critical_stay: float | None = None) -> list[Template]:
        return self.templates(goal, critical_stay) if self.accepts(goal) else []
