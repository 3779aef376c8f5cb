"""Which switching signals are allowed: docs/theory/rules.md. One dwell time for all modes is the plainest case."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

Stays = Sequence[tuple[int, Fraction | None]]  # (mode, duration), repeated. A duration of None holds that mode


class Stay(NamedTuple):
    """How long each visit to a mode lasts. Without a `longest`, the mode may be held for ever."""

    least: Fraction
    longest: Fraction | None = None

    def nearest(self, duration: Fraction) -> Fraction:
        return max(self.least, duration if self.longest is None else min(duration, self.longest))


@dataclass(frozen=True)
class Rules:
    """Each mode's stay, and the modes that may follow it. A run may start in any mode, and at any point of a stay."""

    stays: tuple[Stay, ...]
    successors: tuple[tuple[int, ...], ...]

    @classmethod
    def of_dwell_time(cls, modes: int, dwell_time: Fraction) -> "Rules":
        return cls((Stay(dwell_time),) * modes, tuple(others(mode, modes) for mode in range(modes)))

    @cached_property
    def dwell_time(self) -> Fraction:
        """The longest dwell time that allows all that these rules do. A proof under it holds under them."""
        return min(stay.least for stay in self.stays)

    @cached_property
    def plain(self) -> bool:
        """Whether they say no more than a dwell time does."""
        return self == Rules.of_dwell_time(len(self.stays), self.dwell_time)

    @cached_property
    def held(self) -> tuple[int, ...]:
        """The modes that may be held for ever."""
        return tuple(mode for mode, stay in enumerate(self.stays) if stay.longest is None)

    @property
    def bounded(self) -> bool:
        """Whether some mode has a longest stay."""
        return len(self.held) < len(self.stays)

    @property
    def consistent(self) -> bool:
        """Whether they make sense, so that every run can go on for ever."""
        return all(
            least >= 0
            and (longest is None or (longest > 0 and longest >= least and bool(following)))
            and set(following) <= set(others(mode, len(self.stays)))
            for mode, ((least, longest), following) in enumerate(zip(self.stays, self.successors))
        )

    def may_cycle(self, modes: Sequence[int]) -> bool:
        """Whether each of these may follow the one before it, and the first the last."""
        return all(after in self.successors[before] for before, after in pairwise([*modes, modes[0]]))

    def breach(self, signal: Stays) -> str | None:
        """The first rule that the signal breaks, if any. Neighbouring entries of one mode are one stay."""
        if not signal or not all(0 <= mode < len(self.stays) and (time is None or time > 0) for mode, time in signal):
            return "a stay has no mode or no length"
        visits = _visits(signal)
        for (before, _), (after, _) in pairwise(visits):
            if after not in self.successors[before]:
                return f"mode {after + 1} may not follow mode {before + 1}"
        for place, (mode, time) in enumerate(visits):
            least, longest = self.stays[mode]
            if longest is not None and (time is None or time > longest):
                return f"mode {mode + 1} is held beyond its longest stay"
            if place and time is not None and time < least:
                return f"a stay in mode {mode + 1} is shorter than {'the dwell time' if self.plain else 'its least'}"
        return None

    @cached_property
    def circuits(self) -> tuple[tuple[int, ...], ...]:
        """For each switch that can recur, a shortest cycle of modes that has it. Each starts at its lowest mode."""
        found = set()
        for start in range(len(self.stays)):
            paths = self.paths_from(start)
            for cycle in (path for end, path in paths.items() if start in self.successors[end]):
                lowest = cycle.index(min(cycle))
                found.add(cycle[lowest:] + cycle[:lowest])
        return tuple(sorted(found))

    def paths_from(self, start: int) -> dict[int, tuple[int, ...]]:
        """A shortest path to each mode that can be reached."""
        paths: dict[int, tuple[int, ...]] = {start: (start,)}
        waiting = deque([start])
        while waiting:
            path = paths[waiting.popleft()]
            fresh = [mode for mode in self.successors[path[-1]] if mode not in paths]
            paths.update({mode: (*path, mode) for mode in fresh})
            waiting.extend(fresh)
        return paths


def others(mode: int, modes: int) -> tuple[int, ...]:
    return tuple(other for other in range(modes) if other != mode)


def _visits(signal: Stays) -> list[tuple[int, Fraction | None]]:
    """The first stay from t = 0, and then whole ones until nothing new can come."""
    if len({mode for mode, _ in signal}) == 1:
        return [(signal[0][0], None)]
    visits: list[tuple[int, Fraction | None]] = []
    for mode, run in groupby([*signal] * 3, key=lambda stay: stay[0]):
        times = [time for _, time in run]
        if None in times:
            return [*visits, (mode, None)]
        visits.append((mode, sum(filter(None, times), Fraction(0))))
    return visits[:-1]  # the last goes on in the next round
