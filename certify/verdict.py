"""Gathers the evidence on stability, cheapest first, and names the status that it amounts to."""

from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

import numpy as np

from bounds.claims import DecayClaim
from bounds.closed_form.claim import closed_form_claim, loop_constants
from bounds.closed_form.formulas import Constants
from bounds.deadline import Deadline, OutOfTime
from bounds.exact import Exact
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Loop
from bounds.numeric.goal import Goal, Rung
from bounds.numeric.model import TOO_SENSITIVE, Model, build_model
from bounds.proving.prover import CHEAP_SECONDS, Prover
from bounds.search.counterexample import Counterexample, establish
from bounds.search.cycles import QUICK, THOROUGH, Effort, Worst, worst_signals

METHODS = ("auto", "closed-form", "functional")


class Status(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    UNDECIDED = "undecided"
    INCONSISTENT = "inconsistent"


class Obstacle(StrEnum):
    """Why there is neither a proof nor a counterexample, and what to try."""

    CLOSED_FORM = (
        "the closed-form bound is not met; that bound is only sufficient, so the loop may well be stable: "
        "run again without --method closed-form"
    )
    NO_CLOSED_FORM = (
        "the closed-form bound does not apply here, and it is only sufficient in any case: "
        "run again without --method closed-form"
    )
    MARGINAL = (
        "the loop is on the edge of stability to within rounding, so it is not shown to decay: "
        "look for an integrator or an undamped mode that the gain does not reach"
    )
    UNCONFIRMED = (
        "the search suggests growth, but that could not be confirmed: treat the loop as unsafe, and simulate it"
    )
    CONSERVATIVE = (
        "no functional proves the loop stable and no growing signal was found, so it is probably near the edge: "
        "use --margins to see how near, or give a dwell time if there is none"
    )
    TIME = (
        "there was neither a proof nor a counterexample within the time limit: raise --time-limit, or reduce the model"
    )
    MEMORY = "a proof would need more memory than the limit allows: reduce the number of states or modes"
    SENSITIVE = (
        "the predictor's e^{ĀD} is so large that rounding errors swamp the search and the solver: "
        "such a loop tolerates almost no error in the model, so shorten the delay"
    )
    RANGE = "the loop's numbers are beyond the range of floating point: check the delay and the units"


@dataclass
class Evidence:
    """Every claim in here has passed the verifier."""

    constants: Constants | None = None
    closed_form: DecayClaim | None = None
    model: Model | None = None
    worst: Worst | None = None
    counterexample: Counterexample | None = None
    functional: tuple[DecayClaim, Rung] | None = None
    obstacle: Obstacle = Obstacle.CONSERVATIVE
    claims: list[DecayClaim] = field(default_factory=list)  # those that the chosen method admits

    @property
    def fastest_rate(self) -> Fraction:
        """The fastest proved decay rate; 0 without a proof."""
        return max((claim.decay_rate for claim in self.claims), default=Fraction(0))

    @property
    def worst_rate(self) -> float | None:
        """The fastest growth found, which is negative for decay."""
        if self.counterexample:
            return self.counterexample.growth_rate
        return self.worst.overall.rate if self.worst else None

    @property
    def status(self) -> Status:
        if self.counterexample:
            return Status.INCONSISTENT if self.claims or self.closed_form else Status.UNSTABLE
        return Status.STABLE if self.claims else Status.UNDECIDED


def gather(loop: Loop, Q: Exact | None, method: str, deadline: Deadline) -> Evidence:
    evidence, prover = Evidence(), Prover(deadline)
    try:
        evidence.constants = loop_constants(loop, Q)
        evidence.closed_form = closed_form_claim(loop, evidence.constants)
        if evidence.closed_form and method != "functional":
            evidence.claims.append(evidence.closed_form)
        with np.errstate(over="raise", invalid="raise"):
            evidence.model = build_model(loop)
        _decide(evidence, evidence.model, method, prover)
        if method != "closed-form" and evidence.model.sensitivity > TOO_SENSITIVE:
            evidence.obstacle = Obstacle.SENSITIVE
        if evidence.status is Status.STABLE and (evidence.worst_rate or 0) >= 0:
            evidence.worst = None  # its growth was neither confirmed nor real
    except OutOfTime:
        evidence.obstacle = Obstacle.TIME
    except MemoryError:
        evidence.obstacle = Obstacle.MEMORY
    except NUMERICAL_FAILURES:
        evidence.obstacle = Obstacle.RANGE
    return evidence


def _decide(evidence: Evidence, model: Model, method: str, prover: Prover) -> None:
    def search(effort: Effort) -> None:
        seeds = evidence.worst.cycles if evidence.worst else ()
        # A search that fails must not stand in the way of a proof.
        with suppress(*NUMERICAL_FAILURES), np.errstate(over="raise", invalid="raise"):
            evidence.worst = worst_signals(model, effort, prover.deadline, seeds)
            prover.pace = evidence.worst.pace
            evidence.counterexample = establish(model, evidence.worst, prover.deadline) or evidence.counterexample

    def prove(above: float, up_to: float) -> bool:
        evidence.functional = prover.prove(Goal(model), above, up_to)
        if evidence.functional:
            evidence.claims.insert(0, evidence.functional[0])
        return evidence.functional is not None

    search(QUICK)
    if method == "closed-form":
        constants = evidence.constants
        applies = constants is not None and constants.P is not None and constants.switches is not None
        evidence.obstacle = Obstacle.CLOSED_FORM if applies else Obstacle.NO_CLOSED_FORM
        return
    if evidence.counterexample:
        # It must fail: one cheap attempt sets the verifier and the search against each other.
        prove(0, min(prover.rungs(Goal(model))[0].seconds, CHEAP_SECONDS))
        return
    if prove(0, CHEAP_SECONDS):
        return
    search(THOROUGH)
    rate = evidence.worst.overall.rate * model.time_unit if evidence.worst else -np.inf
    if evidence.counterexample:
        return
    rounding = 1e-11 * max(float(np.abs(model.poles).max()), model.delayed)
    if rate >= -rounding:
        evidence.obstacle = Obstacle.MARGINAL if rate <= 1e4 * rounding else Obstacle.UNCONFIRMED
        if evidence.obstacle is Obstacle.UNCONFIRMED:
            # The growth may be an artefact of the search's model.
            prove(CHEAP_SECONDS, 50 * CHEAP_SECONDS)
    elif not prove(CHEAP_SECONDS, np.inf) and prover.skipped_for:
        cheapest = prover.rungs(Goal(model))[0]
        if "time" in prover.skipped_for or cheapest.seconds > CHEAP_SECONDS or not prover.attempts:
            evidence.obstacle = Obstacle.TIME if "time" in prover.skipped_for else Obstacle.MEMORY
