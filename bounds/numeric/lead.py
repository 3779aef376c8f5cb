"""How much faster than the goal each mode is asked to decay, so that V may rise at a switch.

Each law of a scheduled loop wants a V of its own. A lead saves up, during a mode's least stay, for the change to the
next one. It would spoil an overshoot, so only ranges get one.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from bounds.core.exact import rounded
from bounds.core.loop import ZERO
from bounds.numeric.goal import Goal

SLIGHT = 0.1  # a lead times a least stay that is not worth an attempt


class Saving(NamedTuple):
    """Each mode's lead is a `share` of the rate that it has to spare. Times its least stay it is at `most` this."""

    share: float
    most: float


def is_decay_alone(goal: Goal) -> bool:
    """The verifier covers nothing else under a lead."""
    return goal.said.keys() <= {"decay_rate", "spread", "delays", "parameters"}


def wants_lead(goal: Goal) -> bool:
    loop = goal.model.loop
    timed = any(stay.least for stay in loop.rules.stays)
    return loop.scheduled and timed and is_decay_alone(goal) and not goal.has_envelope


def leads_for(goal: Goal, held_rates: Iterable[float], saving: Saving) -> tuple[Fraction, ...]:
    """One for each mode; or none, if a mode has nothing to spare or they would all save too little."""
    stays = [float(stay.least) for stay in goal.model.loop.rules.stays]
    spare = [-(rate + float(goal.decay_rate)) for rate in held_rates]
    saved = [min(saving.share * rate * stay, saving.most) for rate, stay in zip(spare, stays)]
    if min(spare) <= 0 or max(saved) < SLIGHT:
        return ()
    return tuple(rounded(own / stay, 2) if stay else ZERO for own, stay in zip(saved, stays))
