"""The lengths of stay that a search tries, within the rules."""

import math
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.core.rules import Rules
from bounds.runtime.deadline import Deadline

AMPLE = 30  # the logarithm of a growth that settles the question


class Limits(NamedTuple):
    """On each mode's stays, and on the time spent."""

    shortest: Array
    longest: Array
    deadline: Deadline

    @classmethod
    def under(cls, rules: Rules, unit: float, floor: float, reach: float, deadline: Deadline) -> "Limits":
        """In this unit of time. If the rules leave it open, no stay is below `floor`, or `reach` beyond its least."""
        least, most = np.array([(stay.least, stay.longest or math.inf) for stay in rules.stays], dtype=float).T / unit
        shortest = np.clip(floor, least, most)
        return cls(shortest, np.where(most < math.inf, most, shortest + reach), deadline)

    def within_reach(self, rules: Rules, rates: Array) -> "Limits":
        """A growing mode's stay need only outgrow all that the others can decay. Far longer ones overflow."""
        exponent, longest = AMPLE - float(np.minimum(rates, 0) @ self.shortest), self.longest.copy()
        for mode, rate in enumerate(rates.tolist()):
            if rate > 0 and mode not in rules.held:
                longest[mode] = min(longest[mode], self.shortest[mode] + exponent / rate)
        return self._replace(longest=longest)


def stay_grid(rules: Rules, limits: Limits, extras: Array, growing: Array) -> Array:
    """A row of stays for each mode, the likeliest to do harm first. `extras` rise from 0, and add to the shortest."""
    grid = limits.shortest[:, None] + extras
    for mode in set(range(len(grid))) - set(rules.held):
        even = np.linspace(limits.shortest[mode], limits.longest[mode], len(extras))
        grid[mode] = even[::-1] if growing[mode] else np.append(np.minimum(grid[mode], even)[:-1], even[-1])
    return grid
