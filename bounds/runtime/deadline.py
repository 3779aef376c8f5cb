"""Time limits, checked between steps of work."""

import math
from time import monotonic

clock = monotonic  # seconds; tests set another


class OutOfTime(Exception):
    """The time limit has passed, or the next step would pass it."""


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = clock() + seconds

    @property
    def remaining(self) -> float:
        return self._end - clock()

    def check(self, next_step: float = 0.0) -> None:
        """Raise unless there is time for a step of about `next_step` seconds."""
        if self.remaining <= next_step:
            raise OutOfTime

    def share(self, part: float) -> "Deadline":
        """An earlier deadline, which leaves the rest of the time to later work."""
        return Deadline(self.remaining * part)


NEVER = Deadline()
