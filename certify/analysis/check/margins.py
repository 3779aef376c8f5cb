"""The margins of a loop, each in one of the quantities that can vary."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bounds.core.claims import Claim
from bounds.core.quantities import MARGINS, PARAMETER_SCALE, Quantity
from bounds.margins.bracket import Bracket, bracket
from bounds.margins.growth import Unstable
from bounds.margins.parameters import parameter_margin
from bounds.margins.true_delay import delay_margin
from bounds.runtime.deadline import Deadline
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import Progress
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reading.values import choice, items


@dataclass(frozen=True, eq=False)
class Edges:
    """For each quantity, by name, the bracket around the edge of stability. It is empty where nothing varies."""

    problem: Problem
    brackets: dict[str, Bracket]

    @property
    def range_claims(self) -> list[Claim]:
        return [claim for found in self.brackets.values() for claim in found.cover]

    @property
    def unstable_delays(self) -> list[Unstable]:
        sides = (found for found in self.brackets.values() if found.quantity.throughout)
        return [Unstable(s.unstable, s.counterexample) for s in sides if s.unstable is not None and s.counterexample]

    def contradictions(self, as_given: Status) -> list[str]:
        clashes = []
        for found in self.brackets.values():
            point = None if found.certified is None else (found.certified, found.certified)
            proved = [span] if (span := found.interval or point) else []
            # Only the nominal plant's status is given, and that is the one at a factor of 0.
            given = Fraction(0) if found.quantity == PARAMETER_SCALE else found.given
            if as_given is Status.STABLE:
                proved.append(found.and_safer(given) if found.quantity.monotone else (given, given))
            for value in (found.unstable, given if as_given is Status.UNSTABLE else None):
                if value is not None and any(low <= value <= high for low, high in proved):
                    clashes.append(f"the {found.quantity.spoken} {decimal(value)} is both certified and unstable")
        return clashes


def why_no_margin(problem: Problem, quantity: Quantity) -> str | None:
    if reason := quantity.why_fixed(problem.loop):
        return f"it varies nothing, as {reason}"
    reason = problem.blueprint.fixed.get(quantity.name)
    return reason and f"not covered: {reason}"


def chosen_margins(problem: Problem, names: Any = None) -> tuple[Quantity, ...]:
    """Those named, or else all that are listed for this loop."""
    if names is None:
        return tuple(own for own in MARGINS if own.always_listed or not own.why_fixed(problem.loop))
    listed = items(names, "margin", 100, "names")
    wanted = {choice(name, "margin", [own.name for own in MARGINS]) for name in listed}
    return tuple(own for own in MARGINS if own.name in wanted)


def find_margins(
    problem: Problem,
    quantities: Sequence[Quantity],
    seconds: float,
    progress: Progress,
    proved: Claim | None,
    pieces: tuple[Claim, ...] = (),
) -> Edges:
    """`proved` is about the nominal plant, as is every margin but the parameters' own. `pieces` are about their box."""

    def narrowed(quantity: Quantity) -> Bracket:
        def show(certified: Fraction | None, unstable: Fraction | None) -> None:
            ends = ["?" if value is None else decimal(value) for value in (certified, unstable)]
            progress(f"{quantity.spoken} margin: certified {ends[0]}, unstable {ends[1]}")

        if why_no_margin(problem, quantity):
            return Bracket(quantity, quantity.given(problem.loop))
        if quantity == PARAMETER_SCALE:
            linear = tuple(claim for claim in pieces if not claim.region)
            return parameter_margin(problem.loop, Deadline(seconds), show, linear)
        if quantity.throughout:
            return delay_margin(problem.loop.nominal, quantity, Deadline(seconds), show, proved is not None)
        return bracket(problem.loop.nominal, quantity, Deadline(seconds), show, proved)

    return Edges(problem, {quantity.name: narrowed(quantity) for quantity in quantities})
