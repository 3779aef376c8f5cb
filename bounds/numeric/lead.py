"""How much faster than the goal each mode is asked to decay, so that V may rise at a switch.

Each law of a scheduled loop wants a V of its own. A lead saves up, during a mode's least stay, for the change to the
next one. It would spoil an overshoot, so only ranges get one.
"""

from fractions import Fraction

from bounds.core.exact import rounded
from bounds.core.loop import ZERO
from bounds.numeric.goal import Goal

ENOUGH = 10  # the logarithm of a rise at one switch that leaves nothing to gain


def is_decay_alone(goal: Goal) -> bool:
    """The verifier covers nothing else under a lead."""
    return goal.said.keys() <= {"decay_rate", "spread", "delays", "parameters"}


def wants_lead(goal: Goal) -> bool:
    return goal.model.loop.scheduled and is_decay_alone(goal) and not goal.has_envelope and bool(_least_stays(goal))


def lead_for(goal: Goal, held_rate: float, share: float) -> Fraction:
    """That share of what the slowest mode, which grows at `held_rate`, has to spare. It is 0 if there is nothing."""
    lead = min(-share * (held_rate + float(goal.decay_rate)), ENOUGH / float(min(_least_stays(goal))))
    return rounded(lead, 2) if lead > 0 else ZERO


def _least_stays(goal: Goal) -> list[Fraction]:
    return [stay.least for stay in goal.model.loop.rules.stays if stay.least]
