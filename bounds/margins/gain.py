"""The least bound on the disturbance's L² gain that can be proved."""

from bounds.core.claims import Claim
from bounds.core.exact import round_up
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.proving.line_search import LineSearch, allowance_for
from bounds.proving.prover import QUICK_SECONDS, Prover

TOLERANCE = 0.005
# Multiples of the largest gain found, each with the slowest template to try for it.
FIRST_TRIES = ((2, QUICK_SECONDS), (20, QUICK_SECONDS), (20, 3.0), (1000, 30.0))


def gain_bound(model: Model, prover: Prover, attained: float) -> Claim | None:
    """`attained` is the largest gain found."""
    best: Claim | None = None
    with prover.deadline.stage():
        if first := _any_bound(model, prover, attained):
            best, template = first
            edge, allowance = attained or float(best.gain) / 1000, allowance_for(template, 3.0)
            search = LineSearch(
                prover, lambda gain: Goal(model, gain=gain), float(best.gain), edge, TOLERANCE, allowance
            )
            if proved := search.run(template):
                best = proved.claim
    return best


def _any_bound(model: Model, prover: Prover, attained: float) -> tuple[Claim, Template] | None:
    for factor, up_to in FIRST_TRIES:
        if found := prover.prove(Goal(model, gain=round_up(factor * (attained or 1e-6), 2)), up_to=up_to):
            return found[0], found[1]
    return None
