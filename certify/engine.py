"""From a system to a result: the verdict, the sharpest claims, the requirements and the cross-check."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.claims import DecayClaim
from bounds.deadline import Deadline, OutOfTime
from bounds.failures import NUMERICAL_FAILURES
from bounds.margins.spread_cover import SpreadCover
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model
from bounds.proving.decay import faster_rates, rate_from_slack, trade_off
from bounds.proving.prover import Prover
from bounds.proving.radius import prove_radius
from certify.crosscheck import CrossCheck, cross_check
from certify.errors import InputError
from certify.margin_report import find_margins
from certify.reading.files import PathLike
from certify.reading.values import choice
from certify.result import Findings, Requirement, Result
from certify.runtime import TIME_LIMIT, Progress, checked_time_limit, in_order, numerical_work, silent
from certify.system import System, as_system, document_of, loop_of, requirements
from certify.text import decimal
from certify.verdict import METHODS, Evidence, Status, gather

# Of the time left once there is a verdict. The rest is kept for the cross-check.
SHARPENING_SHARE = 0.8


def check(
    system: System | PathLike,
    *,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    margins: bool = False,
    progress: Progress = silent,
) -> Result:
    """Decide whether the loop is stable under every signal that respects the dwell time.

    `method` is "auto", "closed-form" or "functional". `time_limit` is in seconds, for the verdict and for
    each margin. `progress` is called with a line of text now and then.
    """
    system, method, seconds = (as_system(system), choice(method, "method", METHODS), checked_time_limit(time_limit))
    with numerical_work():
        findings = _investigate(system, method, Deadline(seconds), progress)
        if margins:
            stable = findings.evidence.status is Status.STABLE
            known = findings.evidence.claims[0] if stable else None
            findings.margins = find_margins(system, seconds, progress, known)
        return Result(system, findings)


def check_many(
    systems: Sequence[System | PathLike],
    *,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> list[Result | InputError]:
    """`check` for each system, in parallel. A bad one gives its `InputError` in place of a result."""
    if isinstance(systems, str | os.PathLike | System):
        raise InputError("systems: expected a list; for one system, use certify.check")
    tasks = [(system, choice(method, "method", METHODS), checked_time_limit(time_limit)) for system in systems]
    return in_order(_check_or_error, tasks, jobs, executor, progress, "systems")


def assert_stable(
    system: System | PathLike, decay_rate: Any = None, spread: Any = None, *, time_limit: float = TIME_LIMIT
) -> Result:
    """Raise `AssertionError` unless the loop passes, with these requirements in place of its own."""
    __tracebackhide__ = True  # pytest then points at the caller's line
    system = as_system(system)
    given = {key: value for key, value in (("decay_rate", decay_rate), ("spread", spread)) if value is not None}
    result = check(
        system.replace(require={**requirements(system), **given}) if given else system, time_limit=time_limit
    )
    if not result.passed:
        raise AssertionError(result.summary())
    return result


def _check_or_error(system: System | PathLike, method: str, time_limit: float) -> Result | InputError:
    try:
        return check(system, method=method, time_limit=time_limit)
    except InputError as error:
        return error


def _investigate(system: System, method: str, deadline: Deadline, progress: Progress) -> Findings:
    progress("looking for a counterexample or a proof")
    evidence = gather(loop_of(system), document_of(system).get("lyapunov_Q"), method, deadline)
    findings, model, required = Findings(method, evidence), evidence.model, requirements(system)
    if evidence.status is Status.STABLE and model and method != "closed-form":
        prover = Prover(deadline.share(SHARPENING_SHARE), evidence.worst and evidence.worst.pace)
        if "spread" in required:
            progress("proving the required spread")
            findings.spread = SpreadCover(required["spread"])
            with _unless_cut_short(findings):
                findings.spread.prove(model, prover.within(0.8))
        progress("finding the fastest provable decay")
        _sharpen(findings, model, prover.within(0.75), required.get("decay_rate", Fraction(0)))
        progress("finding the radius")
        with _unless_cut_short(findings):
            for radius in prove_radius(model, prover):
                findings.radius = radius
    evidence.claims = _ranked(evidence.claims, required.get("decay_rate", Fraction(0)))
    findings.requirements = [_judge(findings, key, value) for key, value in required.items()]
    progress("cross-checking by simulation")
    findings.simulation = simulated_check(system, evidence, deadline)
    return findings


def simulated_check(system: System, evidence: Evidence, deadline: Deadline, brief: bool = False) -> CrossCheck:
    """It gets a moment even after the deadline, so that a late verdict is still tested."""
    if evidence.model is None:
        return CrossCheck(notes=["the loop could not be simulated, as it is too large or beyond floating point"])
    found = (evidence.claims, evidence.worst, evidence.counterexample)
    return cross_check(system, evidence.model, *found, Deadline(max(deadline.remaining, 1.0)), brief)


@contextmanager
def _unless_cut_short(findings: Findings) -> Iterator[None]:
    """An improvement that does not finish leaves what was proved before it."""
    try:
        yield
    except OutOfTime:
        findings.cut_short = True
    except NUMERICAL_FAILURES:
        pass


def _sharpen(findings: Findings, model: Model, prover: Prover, required: Fraction) -> None:
    evidence = findings.evidence
    if not evidence.functional:
        return
    fastest, rung = evidence.functional
    limit = -(evidence.worst_rate or -float(np.abs(model.poles).max()) / model.time_unit)
    with _unless_cut_short(findings):
        for faster in faster_rates(model, prover.within(0.6), rung, limit):
            fastest, rung = faster
    with _unless_cut_short(findings):
        # The search above keeps to a budget. A requirement gets every shape there is time for.
        if fastest.decay_rate < required < limit * 1.001:
            fastest, rung = prover.within(0.9).prove(Goal(model, required)) or (fastest, rung)
    evidence.claims[0] = fastest
    with _unless_cut_short(findings):
        if fastest.decay_rate:
            evidence.claims.extend(trade_off(model, prover, fastest, rung, required))
        else:
            evidence.claims[0] = rate_from_slack(model, prover, fastest, limit)


def _ranked(claims: list[DecayClaim], required: Fraction) -> list[DecayClaim]:
    """The claims that no other beats on both rate and overshoot, with the headline one first.

    The headline is the second fastest, since ρ soars at the fastest rate, unless that is slower than required.
    """
    by_rate = sorted(claims, key=lambda claim: (-claim.decay_rate, claim.overshoot))
    kept = [c for k, c in enumerate(by_rate) if all(c.overshoot < faster.overshoot for faster in by_rate[:k])]
    useful = len(kept) > 1 and kept[1].decay_rate >= max(required, kept[0].decay_rate / 2)
    return [kept[1], kept[0], *kept[2:]] if useful else kept


def _judge(findings: Findings, key: str, value: Fraction) -> Requirement:
    evidence = findings.evidence
    if evidence.status is not Status.STABLE:
        return Requirement(key, value, False, "stability itself is not proved")
    if key == "decay_rate":
        fastest = evidence.fastest_rate
        detail = f"the fastest proved rate is {decimal(fastest)}"
        if evidence.worst and value > -evidence.worst.overall.rate:
            detail += f", and one signal decays at only {-evidence.worst.overall.rate:.5g}"
        return Requirement(key, value, fastest >= value, detail)
    if findings.method == "closed-form" and value != 1:
        return Requirement(key, value, False, "the closed form covers only the modes as given")
    cover = findings.spread or SpreadCover(value)
    if cover.reached == 1:
        return Requirement(key, value, True, f"stable at every spread from 1 to {decimal(value)}")
    if cover.unstable:
        spread, found = cover.unstable
        detail = f"at spread {decimal(spread)} the loop is unstable, and grows at rate {found.growth_rate:.4g}"
        return Requirement(key, value, False, detail)
    return Requirement(key, value, False, f"no proof was found for the spreads from 1 to {decimal(cover.reached)}")
