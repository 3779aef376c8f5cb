"""A factor on V that follows the clock, for modes that grow during their bounded stays: docs/theory/rules.md.

P could follow that growth, but the weights on the stored input are constant. So all of V is scaled down while such a
mode is in force, and up again during the least stays of the others.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from bounds.core.exact import round_up
from bounds.core.loop import ZERO
from bounds.core.rules import Rules

SLIGHT = 0.4  # the logarithm of a growth over one stay that P can follow alone
SHARES = (1, 0.7, 0.4, 0.2)  # of the growth that the levels follow, if the other modes cannot make up for all of it
Knots = tuple[Fraction, ...]


class Levels(NamedTuple):
    """For each mode, the level at each of its knots."""

    lead: Fraction
    at_knots: tuple[Knots, ...]


def levels_for(rules: Rules, knots: Sequence[Knots], rates: Sequence[float], fastest: float) -> Levels | None:
    """`rates` says how fast each mode grows when it is held. The lead is at most `fastest`."""
    modes = range(len(rates))
    growing = {mode for mode in modes if rates[mode] > 0 and mode not in rules.held}
    recovery = [ZERO if mode in growing else min(rules.stays[mode].least, knots[mode][-1]) for mode in modes]
    # Round a cycle with no time to recover in, the level cannot move.
    growing -= {mode for cycle in rules.circuits if not any(recovery[k] for k in cycle) for mode in cycle}
    for share in SHARES:
        slopes = [round_up(rates[mode] * share, 2) if mode in growing else ZERO for mode in modes]
        drops = [slope * own[-1] for slope, own in zip(slopes, knots)]
        if max(drops) < SLIGHT:
            break
        cycles = [(sum(drops[k] for k in cycle), sum(recovery[k] for k in cycle)) for cycle in rules.circuits]
        lead = round_up(max([fastest / 100, *(float(drop / time) for drop, time in cycles if drop)]), 2)
        while lead <= fastest:
            if entries := _entries(rules, [lead * time - drop for time, drop in zip(recovery, drops)]):
                at_knots = (
                    tuple(
                        entries[mode] + lead * min(knot, recovery[mode]) - slopes[mode] * knot for knot in knots[mode]
                    )
                    for mode in modes
                )
                return Levels(lead, tuple(at_knots))
            lead = round_up(lead * 3 / 2, 2)
    return None


def _entries(rules: Rules, changes: list[Fraction]) -> list[Fraction] | None:
    """Levels at which to enter each mode, so that none rises at a switch, by the method of Bellman and Ford."""
    entries = [ZERO] * len(changes)
    for _ in changes:
        before = list(entries)
        for mode, following in enumerate(rules.successors):
            for other in following:
                entries[other] = min(entries[other], entries[mode] + changes[mode])
        if entries == before:
            return entries
    return None
