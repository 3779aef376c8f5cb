"""What to tell someone who exports a continuous controller."""

from functools import cache

from bounds.deadline import Deadline
from bounds.loop import Loop
from bounds.margins.period import proved_period
from certify.analysis.engine import investigate
from certify.analysis.findings import Findings
from certify.errors import InputError
from certify.exporting.law import PLACE, shortest_period
from certify.problem import Problem
from certify.reading.values import bad
from certify.reporting.summary import reason
from certify.runtime import Progress, numerical_work, silent
from certify.text import decimal, exact_json

REFUTED_OR_UNMET = 1


def missing_period(problem: Problem, deadline: Deadline, progress: Progress) -> InputError:
    """A period is suggested only once the whole check has passed with it, requirements included."""

    def check(candidate: Problem) -> Findings:
        return investigate(candidate, "auto", max(deadline.remaining, 0) / 2, False, silent)

    continuous = cache(lambda: check(problem))
    failed: list[Findings] = []

    def passes(sampled: Loop) -> bool:
        period = sampled.sample_time
        # A shorter period only brings the loop nearer to the continuous one.
        if period < shortest_period(sampled) or (failed and continuous().exit_code == REFUTED_OR_UNMET):
            return False
        progress(f"trying a period of {decimal(period)}")
        findings = check(problem.replace(controller={**problem.document["controller"], "sample_time": period}))
        if not findings.passed:
            failed.append(findings)
        return findings.passed

    with numerical_work():
        period = proved_period(problem.loop, deadline, passes)
    missing = "missing, and only a sampled controller can be exported"
    if period is not None:
        proved = "the loop passes" + " with its requirements" * bool(problem.requirements)
        remedy = f'add "sample_time": {exact_json(period)} to the controller, a period at which {proved}'
        return bad(PLACE, f"{missing}; {remedy}")
    if deadline.remaining <= 0:
        why = "Raise the time limit, or give your own period."
    elif continuous().passed:
        why = "The continuous loop passes, so give your own period, or raise the time limit."
    else:
        why = f"The continuous loop does not pass either, so try `certify design` first. {reason(continuous())}"
    return bad(PLACE, f"{missing}; no period was proved. {why}")
