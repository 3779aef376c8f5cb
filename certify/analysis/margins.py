"""The margins in spread, delay and dwell time."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from bounds.claims import DecayClaim
from bounds.deadline import Deadline
from bounds.margins.bracket import Bracket, bracket
from certify.analysis.verdict import Status
from certify.problem import Problem
from certify.runtime import Progress
from certify.text import decimal

PARAMETERS = ("spread", "delay", "dwell_time")


@dataclass(frozen=True, eq=False)
class Edges:
    """For each parameter, the bracket around the edge of stability."""

    problem: Problem
    brackets: dict[str, Bracket]

    def proved_interval(self, parameter: str) -> tuple[float, float] | None:
        """Where one proof covers more than a point."""
        found = self.brackets[parameter]
        if found.certified is None:
            return None
        if parameter == "dwell_time":
            return float(found.certified), float("inf")
        return (0, float(found.certified)) if from_centre(parameter, found) else None

    def contradictions(self, as_given: Status) -> list[str]:
        clashes = []
        for parameter, found in self.brackets.items():
            proved = (found.certified, found.given if as_given is Status.STABLE else None)
            for value in (found.unstable, found.given if as_given is Status.UNSTABLE else None):
                if value is not None and any(
                    end is not None and _covers(parameter, found, end, value) for end in proved
                ):
                    clashes.append(f"the {spoken(parameter)} {decimal(value)} is both certified and unstable")
        return clashes


def find_margins(problem: Problem, seconds: float, progress: Progress, proved: DecayClaim | None) -> Edges:
    def show(parameter: str, certified: Fraction | None, unstable: Fraction | None) -> None:
        ends = ["?" if value is None else decimal(value) for value in (certified, unstable)]
        progress(f"{spoken(parameter)} margin: certified {ends[0]}, unstable {ends[1]}")

    loop = problem.loop
    return Edges(
        problem, {name: bracket(loop, name, Deadline(seconds), partial(show, name), proved) for name in PARAMETERS}
    )


def title(parameter: str) -> str:
    """The bare name of `delay` would be taken for a tolerance."""
    return "Delay (controller rebuilt)" if parameter == "delay" else spoken(parameter).capitalize()


def spoken(parameter: str) -> str:
    return parameter.replace("_", " ")


def _covers(parameter: str, found: Bracket, proved: Fraction, value: Fraction) -> bool:
    if parameter == "dwell_time":
        return value >= proved
    return value == proved or (value < proved == found.certified and from_centre(parameter, found))


def from_centre(parameter: str, found: Bracket) -> bool:
    """Whether the proof covers every spread from 0 to the certified one."""
    return parameter == "spread" and bool(found.certified) and found.claim is not None and not found.claim.spread[0]
