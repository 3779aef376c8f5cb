"""Gathers the evidence on stability, quickest first, and names the status that it amounts to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from bounds.closed_form.claim import closed_form_claim, loop_constants
from bounds.closed_form.norms import Constants
from bounds.core.claims import Claim
from bounds.core.exact import Exact
from bounds.core.loop import Loop
from bounds.numeric.candidates import QUICK, THOROUGH, Counterexample, Effort, Worst
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import TOO_SENSITIVE, Model, build_model
from bounds.proving.decay import proof_with_rate
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from certify.analysis.runtime import Progress, silent

METHODS = ("auto", "closed-form", "functional")
FIRST_TEMPLATE_SECONDS = 3.0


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
        "the search puts the loop on the edge of stability to within rounding, so it is not shown to decay: "
        "look for an integrator or an undamped mode that the gain does not reach"
    )
    UNCONFIRMED = (
        "the search suggests growth, but that could not be confirmed: treat the loop as unsafe, and simulate it"
    )
    CONSERVATIVE = (
        "neither a proof nor a growing signal was found, so the loop is probably near the edge: "
        "use --margins to see how near, or give a dwell time if there is none"
    )
    TIME = (
        "there was neither a proof nor a counterexample within the time limit: raise --time-limit, or reduce the model"
    )
    MEMORY = "the methods left to try need more memory than the limit allows: reduce the number of states or modes"
    SENSITIVE = (
        "the predictor's e^{ĀD} is so large that rounding errors swamp the search and the solver: "
        "such a loop tolerates almost no error in the model, so shorten the delay"
    )
    NO_RATE = (
        "the loop is stable, but no decay rate above 0 was proved in the time, so it is probably near the edge: "
        "raise --time-limit, or move it away from the edge"
    )
    RANGES = (
        "the nominal plant is stable, and no growth was found within the parameters' ranges, but no proof was "
        "found for all of them: --margin parameters shows how much of them is proved"
    )
    RANGE = "the loop's numbers are beyond the range of floating point: check the delay and the units"


@dataclass(frozen=True, eq=False)
class Evidence:
    """Every claim in here has passed the verifier."""

    constants: Constants | None = None
    closed_form: Claim | None = None
    model: Model | None = None
    worst: Worst | None = None
    counterexample: Counterexample | None = None
    functional: tuple[Claim, Template] | None = None
    obstacle: Obstacle = Obstacle.CONSERVATIVE
    claims: tuple[Claim, ...] = ()  # those that the chosen method admits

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


def gather(
    loop: Loop, Q: Exact | None, method: str, deadline: Deadline, prove_cycles: bool = True, report: Progress = silent
) -> Evidence:
    """Without `prove_cycles`, a growing cycle need only be confirmed by simulation."""
    evidence = Evidence()
    try:
        for found in _stages(loop, Q, method, Prover(deadline, report=report), prove_cycles):
            evidence = found
    except OutOfTime:
        return replace(evidence, obstacle=Obstacle.TIME)
    except MemoryError:
        return replace(evidence, obstacle=Obstacle.MEMORY)
    except NUMERICAL_FAILURES:
        return replace(evidence, obstacle=Obstacle.RANGE)
    if method != "closed-form" and evidence.model and evidence.model.sensitivity > TOO_SENSITIVE:
        evidence = replace(evidence, obstacle=Obstacle.SENSITIVE)
    if evidence.status is Status.STABLE and (evidence.worst_rate or 0) >= 0:
        evidence = replace(evidence, worst=None)  # its growth was neither confirmed nor real
    return evidence


def _stages(loop: Loop, Q: Exact | None, method: str, prover: Prover, prove_cycles: bool) -> Iterator[Evidence]:
    """The evidence as it grows, so that a stage which fails loses nothing that came before it."""
    constants = loop_constants(loop, Q)
    yield Evidence(constants)
    closed_form = closed_form_claim(loop, constants)
    claims = (closed_form,) if closed_form and method != "functional" else ()
    yield (evidence := Evidence(constants, closed_form, claims=claims))
    with np.errstate(over="raise", invalid="raise"):
        model = build_model(loop)
    yield (evidence := replace(evidence, model=model))
    yield (evidence := _searched(evidence, model, QUICK, prover, prove_cycles))
    if method == "closed-form":
        applies = constants is not None and constants.P is not None and constants.switches is not None
        yield replace(evidence, obstacle=Obstacle.CLOSED_FORM if applies else Obstacle.NO_CLOSED_FORM)
        return
    if evidence.counterexample:
        # It must fail: one quick attempt sets the verifier and the search against each other.
        if templates := prover.templates(Goal(model)):
            yield _proved(evidence, model, prover, 0, min(templates[0].seconds, QUICK_SECONDS))
        return
    # For a large loop, even the first template costs less than a thorough search.
    first = [own for own in prover.templates(Goal(model))[:1] if own.seconds <= FIRST_TEMPLATE_SECONDS]
    for own in first:
        if own.mostly_verifying and (claim := proof_with_rate(model, prover, own, -(evidence.worst_rate or 0))):
            yield replace(evidence, functional=(claim, own), claims=(claim, *evidence.claims))
            return
    tried = max([QUICK_SECONDS, *(own.seconds for own in first)])
    yield (evidence := _proved(evidence, model, prover, 0, tried))
    if not evidence.functional:
        yield (evidence := _searched(evidence, model, THOROUGH, prover, prove_cycles))
    if not evidence.functional and not evidence.counterexample:
        yield _last_attempt(evidence, model, prover, tried)


def _searched(evidence: Evidence, model: Model, effort: Effort, prover: Prover, prove_cycles: bool) -> Evidence:
    prover.report("a quick search for growth" if effort is QUICK else "a thorough search for growth")
    # A search that fails must not stand in the way of a proof.
    with suppress(*NUMERICAL_FAILURES), np.errstate(over="raise", invalid="raise"):
        worst = worst_signals(model, effort, prover.deadline, evidence.worst.cycles if evidence.worst else ())
        evidence, prover.critical_stay = replace(evidence, worst=worst), worst.critical_stay
        evidence = replace(evidence, counterexample=establish(model, worst, prover.deadline, prove_cycles))
    return evidence


def _proved(evidence: Evidence, model: Model, prover: Prover, above: float, up_to: float) -> Evidence:
    found = prover.prove(Goal(model), above, up_to)
    return replace(evidence, functional=found, claims=(found[0], *evidence.claims)) if found else evidence


def _last_attempt(evidence: Evidence, model: Model, prover: Prover, tried: float) -> Evidence:
    rate = evidence.worst.overall.rate * model.time_unit if evidence.worst else -np.inf
    rounding = 1e-11 * max(float(np.abs(model.poles).max()), model.delayed)
    if -rounding <= rate <= 1e4 * rounding:
        return replace(evidence, obstacle=Obstacle.MARGINAL)
    if rate > 0:
        # The growth may be an artefact of the search's model.
        unconfirmed = replace(evidence, obstacle=Obstacle.UNCONFIRMED)
        return _proved(unconfirmed, model, prover, tried, 50 * QUICK_SECONDS)
    evidence = _proved(evidence, model, prover, tried, np.inf)
    if evidence.functional or not prover.skipped_for:
        return evidence
    if "time" in prover.skipped_for:
        return replace(evidence, obstacle=Obstacle.TIME)
    too_large = prover.templates(Goal(model))[0].seconds > QUICK_SECONDS or not prover.attempts
    return replace(evidence, obstacle=Obstacle.MEMORY) if too_large else evidence
