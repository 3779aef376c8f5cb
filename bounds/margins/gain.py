"""The least bound on the disturbance's L² gain that can be proved."""

from contextlib import suppress
from fractions import Fraction

from bounds.core.claims import Claim
from bounds.core.exact import round_up
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.proving.line_search import prove_towards
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.deadline import OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES

TOLERANCE = 0.005
# Multiples of the largest gain found, each with the slowest template to try for it.
FIRST_TRIES = ((2, QUICK_SECONDS), (20, QUICK_SECONDS), (20, 3.0), (1000, 30.0))


def gain_bound(model: Model, prover: Prover, attained: float, required: Fraction = Fraction(0)) -> Claim | None:
    """`attained` is the largest gain found. A `required` bound gets every template that there is time for."""
    best: Claim | None = None
    with suppress(OutOfTime, *NUMERICAL_FAILURES):
        if first := _any_bound(model, prover, attained):
            best, template = first
            budget = max(3.0, min(40 * template.seconds, 12 + 8 * template.seconds))
            edge = attained or float(best.gain) / 1000
            for proved in prove_towards(
                prover, lambda gain: Goal(model, gain=gain), best.gain, edge, TOLERANCE, budget, template
            ):
                best = proved.claim
        unmet = required > attained and (best is None or best.gain > required)
        if unmet and (found := prover.prove(Goal(model, gain=required))):
            best = found[0]
    return best


def _any_bound(model: Model, prover: Prover, attained: float) -> tuple[Claim, Template] | None:
    for factor, up_to in FIRST_TRIES:
        if found := prover.prove(Goal(model, gain=round_up(factor * (attained or 1e-6), 2)), up_to=up_to):
            return found[0], found[1]
    return None
