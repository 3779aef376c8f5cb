"""The time budget: a deadline that is checked between steps of work, and shared out among stages."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from bounds.runtime.failures import NUMERICAL_FAILURES

clock = monotonic  # seconds; tests set another

# The share of the time left that a stage may take. Whatever it does not use goes to the later ones.
QUARTER = 0.25  # for an extra, which the answer can do without
HALF = 0.5  # for the first of two stages that matter alike
MOST = 0.8  # for a stage that matters more than those after it
NEARLY_ALL = 0.9  # when only brief work follows


class OutOfTime(Exception):
    """The time limit has passed, or the next step would pass it."""


class Deadline:
    """`cut_short` says whether time ran out in any stage of it or of its shares, and `failed` whether doubles did."""

    def __init__(self, seconds: float = math.inf, whole: "Deadline | None" = None) -> None:
        self._end, self._whole = clock() + seconds, whole
        self.cut_short = self.failed = False

    @property
    def remaining(self) -> float:
        return self._end - clock()

    def check(self, next_step: float = 0.0) -> None:
        """Raise unless there is time for a step of about `next_step` seconds."""
        if self.remaining <= next_step:
            raise OutOfTime

    def share(self, part: float = 1.0, at_least: float = -math.inf) -> "Deadline":
        """The deadline for a part of the time left. It gets `at_least` so many seconds, even past this one."""
        return Deadline(max(self.remaining * part, at_least), self)

    @contextmanager
    def stage(self, part: float = 1.0) -> Iterator["Deadline"]:
        """A share for work that may stay unfinished: the block ends quietly when time or floating point runs out."""
        own = self.share(part)
        try:
            yield own
        except OutOfTime:
            own.note_cut_short()
        except NUMERICAL_FAILURES:
            own.failed = True

    def note_cut_short(self) -> None:
        self.cut_short = True
        if self._whole:
            self._whole.note_cut_short()


NEVER = Deadline()
