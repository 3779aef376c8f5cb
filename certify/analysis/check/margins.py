"""The margins in spread, delay, dwell time and sample time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from bounds.core.claims import Claim
from bounds.margins.bracket import Bracket, bracket
from bounds.margins.delay_edge import Unstable
from bounds.margins.true_delay import delay_margin
from bounds.runtime.deadline import Deadline
from certify.analysis.check.verdict import Status
from certify.analysis.runtime import Progress
from certify.building.problem import Problem
from certify.common.text import decimal

TRUE_DELAYS = ("shorter_delay", "longer_delay")
PARAMETERS = ("spread", *TRUE_DELAYS, "delay", "dwell_time", "sample_time")


@dataclass(frozen=True, eq=False)
class Edges:
    """For each parameter, the bracket around the edge of stability."""

    problem: Problem
    brackets: dict[str, Bracket]

    @property
    def range_claims(self) -> list[Claim]:
        return [claim for found in self.brackets.values() for claim in found.cover]

    @property
    def unstable_delays(self) -> list[Unstable]:
        sides = (self.brackets[name] for name in TRUE_DELAYS)
        return [Unstable(s.unstable, s.counterexample) for s in sides if s.unstable is not None and s.counterexample]

    def proved_interval(self, parameter: str) -> tuple[Fraction, Fraction | float] | None:
        """Where the proof covers more than a point."""
        found = self.brackets[parameter]
        if found.certified is None:
            return None
        if parameter == "dwell_time":
            return found.certified, math.inf
        if parameter in TRUE_DELAYS:
            return min(found.given, found.certified), max(found.given, found.certified)
        from_centre = parameter == "spread" and found.certified and found.claim and not found.claim.spread[0]
        return (Fraction(0), found.certified) if from_centre else None

    def contradictions(self, as_given: Status) -> list[str]:
        clashes = []
        for parameter, found in self.brackets.items():
            point = None if found.certified is None else (found.certified, found.certified)
            proved = [span] if (span := self.proved_interval(parameter) or point) else []
            if as_given is Status.STABLE:
                proved.append((found.given, math.inf if parameter == "dwell_time" else found.given))
            for value in (found.unstable, found.given if as_given is Status.UNSTABLE else None):
                if value is not None and any(low <= value <= high for low, high in proved):
                    clashes.append(f"the {spoken(parameter)} {decimal(value)} is both certified and unstable")
        return clashes


def find_margins(problem: Problem, seconds: float, progress: Progress, proved: Claim | None) -> Edges:
    def show(parameter: str, certified: Fraction | None, unstable: Fraction | None) -> None:
        ends = ["?" if value is None else decimal(value) for value in (certified, unstable)]
        progress(f"{spoken(parameter)} margin: certified {ends[0]}, unstable {ends[1]}")

    def narrowed(name: str) -> Bracket:
        loop, deadline, report = problem.loop, Deadline(seconds), partial(show, name)
        if name in problem.blueprint.fixed:
            given = loop.value_of(name)
            return Bracket(given, None, None, None, None, (given, given), False)
        if name in TRUE_DELAYS:
            return delay_margin(loop, name == "longer_delay", deadline, report, proved is not None)
        return bracket(loop, name, deadline, report, proved)

    return Edges(problem, {name: narrowed(name) for name in PARAMETERS})


def title(parameter: str) -> str:
    """The bare name of `delay` would be taken for a tolerance."""
    if parameter in TRUE_DELAYS:
        return spoken(parameter).capitalize().replace("delay", "true delay")
    return "Delay (controller rebuilt)" if parameter == "delay" else spoken(parameter).capitalize()


def spoken(parameter: str) -> str:
    return parameter.replace("_", " ")
