"""Which property holds over which set of loops. Goals, claims and requirements are all statements."""

from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, NamedTuple

from bounds.core.parametric.family import Parameter

Span = tuple[Fraction, Fraction]
ONLY_AS_GIVEN = (Fraction(1), Fraction(1))


class DelayRange(NamedTuple):
    """Every true delay from `low` to `high`: constant, or if `varying`, moving at any speed.

    A proof takes the loop at the true delay `about`, and bounds what the others change.
    """

    low: Fraction
    high: Fraction
    about: Fraction
    varying: bool = False

    @property
    def reach(self) -> Fraction:
        return max(self.high - self.about, self.about - self.low)


class Starts(NamedTuple):
    """Every |X_i(0)| ≤ bounds[i], with no stored input and the controller at rest. With no bounds, any start at all."""

    bounds: tuple[Fraction, ...]

    def holds(self, other: "Starts") -> bool:
        if not (self.bounds and other.bounds):
            return not self.bounds
        return len(self.bounds) == len(other.bounds) and all(a >= b for a, b in zip(self.bounds, other.bounds))


ANY_START = Starts(())


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """With no field given: the loop as it stands is exponentially stable under every allowed switching signal.

    The first fields add to that property, and the next ones widen the set of loops. A figure of 0 is not given.
    docs/theory/verdict.md defines each.
    """

    # |ξ(t)| + ‖U‖ ≤ overshoot · e^{−decay_rate·t} (|ξ(0)| + ‖U‖ at 0).
    decay_rate: Fraction = Fraction(0)
    overshoot: Fraction = Fraction(0)
    gain: Fraction = Fraction(0)  # ‖z‖ ≤ gain · ‖w‖ in L², from rest
    sensitivity: Fraction = Fraction(0)  # ‖U + d‖ ≤ sensitivity · ‖d‖ in L², from rest, where the plant gets U + d
    # The clipped loop recovers from these starts. Without them, a statement is about the loop while nothing clips.
    region: Starts | None = None

    spread: Span = ONLY_AS_GIVEN
    delays: DelayRange | None = None
    parameters: tuple[Parameter, ...] = ()  # a range for each; without them, a statement is about the nominal plant
    radius: Fraction = Fraction(0)  # in place of the loop's modes, any that are this close to its centre

    # In place of stability: under these (mode, duration), repeated, some solution grows. One stay is a held mode.
    growth_rate: Fraction = Fraction(0)
    stays: tuple[tuple[int, Fraction], ...] = ()

    @property
    def said(self) -> dict[str, Any]:
        """The fields that are given."""
        values = ((own, getattr(self, own.name)) for own in fields(Statement))
        return {own.name: value for own, value in values if value != own.default}
