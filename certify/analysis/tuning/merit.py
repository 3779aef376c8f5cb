"""Which of two checked controllers is the better, and whether one is worse than the one that was given."""

import math
from dataclasses import dataclass
from fractions import Fraction

from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.analysis.tuning.aims import keeps_tolerance
from certify.analysis.tuning.pid import has_integrals

USUAL_SENSITIVITY = 2.0
SAME = 0.01  # measured figures that differ by less than this share count as equal


def measured(result: Findings, name: str) -> float:
    """A figure of its quality, which is infinite if there is none."""
    quality = result.figures.quality
    value = quality.value(name) if quality and not quality.narrowed else math.inf
    return math.inf if math.isnan(value) else value


def default_sensitivity(before: Findings) -> float | None:
    if not before.problem.loop.rules.held:
        return None
    if before.problem.blueprint.kind == "pid":
        return USUAL_SENSITIVITY
    given = measured(before, "sensitivity")
    return max(given, USUAL_SENSITIVITY) if before.passed and math.isfinite(given) else None


@dataclass(frozen=True, eq=False)
class Judge:
    """`sensitivity` bounds the measured one. It is `firm` if the user gave it, and else kept where that can be had."""

    before: Findings
    sensitivity: float | None
    firm: bool

    def within(self, result: Findings) -> bool:
        return self.sensitivity is None or measured(result, "sensitivity") <= self.sensitivity

    def is_worse(self, result: Findings) -> bool:
        """Than a given controller that passes. A firm bound states the trade that is wanted, so speed may then fall."""
        before, rates = self.before, [own.worst_rate for own in (result, self.before)]
        if not before.passed or result is before:
            return False
        slower = rates[0] is not None and rates[1] is not None and rates[0] > rates[1] * (1 - SAME)
        peaked = not self.within(result) and measured(result, "sensitivity") > measured(before, "sensitivity")
        erring = measured(result, "load_iae") > measured(before, "load_iae") * (1 + SAME)
        return peaked or erring or (slower and not self.firm)

    def accepts(self, result: Findings) -> bool:
        """Whether there is no need to search further."""
        better = not self.is_worse(result) or not self.within(self.before)
        return result.passed and self.within(result) and better and keeps_tolerance(result, self.before)

    def merit(self, result: Findings) -> tuple[bool, bool, bool, bool, bool, float, Fraction, float]:
        stable, worst, error = result.status == Status.STABLE, result.worst_rate, 0.0
        if has_integrals(result.problem):
            error = measured(result, "load_iae") * (1 - SAME * (result is self.before))
        kept = (self.within(result), not self.is_worse(result), keeps_tolerance(result, self.before))
        speed = (result.fastest_rate if stable else Fraction(0), -math.inf if worst is None else -worst)
        return result.passed, stable, *kept, -error, *speed
