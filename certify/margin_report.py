"""The margins in spread, delay and dwell time, and what they mean for the user."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from bounds.claims import DecayClaim
from bounds.deadline import Deadline
from bounds.margins.bracket import Bracket, bracket
from certify.describe import counterexample_dict
from certify.reading.files import PathLike
from certify.runtime import TIME_LIMIT, Progress, checked_time_limit, numerical_work, silent
from certify.system import System, as_system, loop_of
from certify.text import decimal
from certify.verdict import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARAMETERS = ("spread", "delay", "dwell_time")


@dataclass(frozen=True)
class Margin:
    """Stability is proved at `certified`, and a signal destabilises the loop at `unstable`; None if not found."""

    certified: float | None
    unstable: float | None
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class Margins:
    """`spread`, `delay` and `dwell_time`, each varied alone with K and the average held fixed."""

    system: System
    _brackets: dict[str, Bracket]

    @property
    def spread(self) -> Margin:
        return self._margin("spread")

    @property
    def delay(self) -> Margin:
        return self._margin("delay")

    @property
    def dwell_time(self) -> Margin:
        return self._margin("dwell_time")

    def to_dict(self) -> dict[str, Any]:
        return {
            parameter: {**vars(self._margin(parameter)), "counterexample": counterexample_dict(found.counterexample)}
            for parameter, found in self._brackets.items()
        }

    def to_markdown(self) -> str:
        from certify.reporting.sections import margins_table

        return margins_table(self)

    def summary(self) -> str:
        """One line for each margin."""
        return "\n".join(f"{title(parameter)}: {self._margin(parameter).note}" for parameter in self._brackets)

    def plot(self) -> "Figure":
        from certify.reporting.figures import margins_figure

        return margins_figure(self, shown=True)

    def _margin(self, parameter: str) -> Margin:
        found = self._brackets[parameter]
        certified, unstable = (None if value is None else float(value) for value in (found.certified, found.unstable))
        return Margin(certified, unstable, _note(parameter, found))

    def _proved_interval(self, parameter: str) -> tuple[float, float] | None:
        """Where one proof covers more than a point."""
        found = self._brackets[parameter]
        if found.certified is None:
            return None
        if parameter == "dwell_time":
            return float(found.certified), float("inf")
        return (0, float(found.certified)) if _from_centre(parameter, found) else None

    def _contradictions(self, as_given: Status) -> list[str]:
        clashes = []
        for parameter, found in self._brackets.items():
            proved = (found.certified, found.given if as_given is Status.STABLE else None)
            for value in (found.unstable, found.given if as_given is Status.UNSTABLE else None):
                if value is not None and any(
                    end is not None and _covers(parameter, found, end, value) for end in proved
                ):
                    clashes.append(f"the {title(parameter).lower()} {decimal(value)} is both certified and unstable")
        return clashes

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def margins(system: System | PathLike, *, time_limit: float = TIME_LIMIT, progress: Progress = silent) -> Margins:
    """How far the spread, the delay and the dwell time are from the edge of stability, from both sides.

    `time_limit` is in seconds for each; on reaching it the bracket so far is returned.
    """
    with numerical_work():
        found = find_margins(as_system(system), checked_time_limit(time_limit), progress, None)
    if clashes := found._contradictions(Status.UNDECIDED):
        raise RuntimeError(f"a fault in certify: {clashes[0]}")
    return found


def find_margins(system: System, seconds: float, progress: Progress, proved: DecayClaim | None) -> Margins:
    def show(parameter: str, certified: Fraction | None, unstable: Fraction | None) -> None:
        ends = ["?" if value is None else decimal(value) for value in (certified, unstable)]
        progress(f"{title(parameter).lower()} margin: certified {ends[0]}, unstable {ends[1]}")

    loop = loop_of(system)
    return Margins(
        system, {name: bracket(loop, name, Deadline(seconds), partial(show, name), proved) for name in PARAMETERS}
    )


def title(parameter: str) -> str:
    return parameter.replace("_", " ").capitalize()


def _covers(parameter: str, found: Bracket, proved: Fraction, value: Fraction) -> bool:
    if parameter == "dwell_time":
        return value >= proved
    return value == proved or (value < proved == found.certified and _from_centre(parameter, found))


def _from_centre(parameter: str, found: Bracket) -> bool:
    """Whether the proof covers every spread from 0 to the certified one."""
    return parameter == "spread" and bool(found.certified) and found.claim is not None and not found.claim.spread[0]


def _note(parameter: str, found: Bracket) -> str:
    certified, unstable, name = found.certified, found.unstable, title(parameter).lower()
    searched = f"from {decimal(found.searched[0])} to {decimal(found.searched[1])}"
    if certified is None:
        parts = [f"no {name} {searched} was proved stable"]
    elif parameter == "dwell_time":
        parts = [
            f"proved for every dwell time from {decimal(certified)} up"
            if certified
            else "proved for arbitrary switching"
        ]
    elif _from_centre(parameter, found):
        parts = [f"proved for every spread from 0 to {decimal(certified)}"]
    else:
        parts = [f"proved at {decimal(certified)} (that point only)"]
    if unstable is None:
        shortest = parameter == "dwell_time" and not found.given and certified == 0
        parts.append("no shorter one exists, so there is no edge" if shortest else f"no edge was found {searched}")
    elif parameter == "dwell_time" and found.counterexample and found.counterexample.proved:
        parts = ["no dwell time helps, as a held mode is unstable"]
    else:
        parts.append(f"unstable at {decimal(unstable)}")
    if (
        certified is not None
        and unstable is not None
        and min(certified, found.given) <= unstable <= max(certified, found.given)
    ):
        parts.append(f"a {name} of {decimal(certified)} would make the loop stable")
    if found.out_of_time:
        parts.append("the time limit stopped the search")
    return "; ".join(parts) + "."
