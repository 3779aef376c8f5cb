"""What the searches for a growing signal hand back, and how hard they look."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.rules import Rules
from bounds.core.signals import Signal

MOST_CYCLES = 6


class Candidate(NamedTuple):
    """A signal and its growth rate, in the user's time. A held mode's rightmost root is rate ± frequency·j."""

    rate: float
    signal: Signal
    frequency: float = 0.0


class Effort(NamedTuple):
    grid: int  # durations tried for each stay
    samples: int  # random cycles of each length
    lengths: tuple[int, ...]
    refined: int  # starting points for local optimisation, of each kind
    lookaheads: int = 0  # rounds of the search for long cycles


SEEDS_ONLY = Effort(0, 0, (), 0)
QUICK = Effort(16, 60, (3, 4), 2, 1)
THOROUGH = Effort(32, 600, (3, 4, 5, 6, 8), 5, 3)


class Worst(NamedTuple):
    """If no mode may be held, there is a cycle."""

    held: tuple[Candidate, ...]  # one for each mode that may be held
    cycles: tuple[Candidate, ...]  # fastest first
    roots: tuple[Candidate, ...] = ()  # one for each mode, as if it were held

    @classmethod
    def under(cls, rules: Rules, roots: Sequence[Candidate], cycles: Iterable[Candidate] = ()) -> "Worst":
        """Of cycles that grow about equally fast, the shortest is the easiest to understand."""
        ranked = sorted(cycles, key=lambda cycle: 1e-4 * abs(cycle.rate) * len(cycle.signal) - cycle.rate)
        return cls(tuple(roots[mode] for mode in rules.held), tuple(ranked[:MOST_CYCLES]), tuple(roots))

    @property
    def overall(self) -> Candidate:
        return max((*self.held, *self.cycles[:1]), key=lambda candidate: candidate.rate)

    @property
    def critical_stay(self) -> float | None:
        """The longest stay of the worst cycle, if it beats every held mode."""
        return max(duration or 0.0 for _, duration in self.overall.signal) or None


@dataclass(frozen=True, eq=False)
class Counterexample:
    """A signal under which the loop grows. `x0` excites the growth; a root lies within `radius` of `root`.

    `claim` has passed the verifier. Without one, the growth is numerical evidence. `xc0` is the controller's initial
    state, given only where the plant's can't excite the growth. With `lost`, the growth is that of the loop with
    its limits, from `x0` itself; a rate of 0 then stands for a lasting swing.
    """

    signal: Signal
    growth_rate: float
    x0: Array
    root: complex | None = None
    radius: float | None = None
    claim: Claim | None = None
    xc0: Array | None = None
    lost: bool = False

    @property
    def proved(self) -> bool:
        return self.claim is not None
