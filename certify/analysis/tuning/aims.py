"""What a new controller must do: the file's requirements, and the tolerance that the given one has."""

from fractions import Fraction

from bounds.core.points import values_at
from bounds.numeric.undelayed import time_scale
from bounds.runtime.deadline import Deadline
from bounds.synthesis.objective import Aims
from bounds.synthesis.tolerance import tolerance_of
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.analysis.tuning.pid import has_integrals
from certify.building.problem import Problem
from certify.reading.document import RANGES

KEPT_SHARE = Fraction(4, 5)  # of the proved tolerance, on each side
PROOF_ROOM = 1.06  # by which a required sensitivity is undercut


def aims_of(before: Findings, sensitivity: float | None, deadline: Deadline) -> Aims:
    problem, evidence, required = before.problem, before.evidence, before.problem.requirements
    gain, kept, worst = required.get("disturbance_gain"), None, before.worst_case
    bounds = [sensitivity, float(required.get("sensitivity", 0)) / PROOF_ROOM]
    if _holds_tolerance(problem) and evidence.model and before.status == Status.STABLE:
        cycles = [cycle.signal for cycle in evidence.worst.cycles] if evidence.worst else []
        kept = tolerance_of(evidence.model, time_scale(problem.loop), cycles, deadline)
    return Aims(
        decay_rate=float(required.get("decay_rate", 0)),
        spread=required.get("spread", Fraction(1)),
        delay=required.get("delay"),
        varying_delay=required.get("varying_delay"),
        disturbance_gain=None if gain is None else float(gain),
        parameters=(tuple(values_at(problem.loop, worst).items()),) if problem.loop.family and worst else (),
        sensitivity=min(filter(None, bounds), default=None),
        kept=kept,
    )


def tolerance_to_keep(before: Findings) -> tuple[Fraction, Fraction] | None:
    """The delays that a new controller must be proved to tolerate, though the file does not require them."""
    if before.tolerated_delay is None or not _holds_tolerance(before.problem):
        return None
    given = before.problem.loop.delay
    low, high = (given + KEPT_SHARE * (end - given) for end in before.tolerated_delay)
    return low, high


def keeps_tolerance(result: Findings, before: Findings) -> bool:
    wanted, proved = tolerance_to_keep(before), result.tolerated_delay
    return wanted is None or (proved is not None and proved[0] <= wanted[0] and wanted[1] <= proved[1])


def requires_the_same(new: Problem, old: Problem) -> bool:
    """Whether the requirements are about the same plants, at the same delays."""
    spread = old.requirements.get("spread", Fraction(1))
    plants = zip(new.loop.spread(spread).plants, old.loop.spread(spread).plants)
    return new.loop.delay == old.loop.delay and all((a == b).all() for pair in plants for a, b in zip(*pair))


def _holds_tolerance(problem: Problem) -> bool:
    """A range says what is needed. So does the bound on the sensitivity of a PID with integral action."""
    return not (problem.loop.family or any(key in problem.requirements for key in RANGES) or has_integrals(problem))
