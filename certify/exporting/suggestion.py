"""What to tell someone who exports a continuous controller."""

from fractions import Fraction
from functools import cache
from itertools import chain, repeat

from bounds.core.loop import Loop
from bounds.margins.period import proved_period
from bounds.runtime.deadline import Deadline
from certify.analysis.check.engine import investigate
from certify.analysis.check.findings import Findings
from certify.analysis.runtime import Progress, numerical_work, silent
from certify.building.problem import Problem
from certify.common.errors import InputError
from certify.common.text import decimal, exact_json
from certify.exporting.law import PLACE, shortest_period
from certify.reading.values import bad
from certify.reporting.check.summary import reason

REFUTED_OR_UNMET = 1
# Of the time left. A period near the edge can use up any time, so the first and longest ones get least.
FIRST_SHARES, LATER_SHARE, CONTINUOUS_SHARE = (1 / 8, 1 / 6, 1 / 4), 1 / 2, 1 / 3


def missing_period(problem: Problem, deadline: Deadline, progress: Progress) -> InputError:
    """A period is suggested only once the whole check has passed with it, requirements included."""

    def check(candidate: Problem, share: float) -> Findings:
        return investigate(candidate, "auto", max(deadline.remaining, 0) * share, (), silent)

    continuous = cache(lambda: check(problem, CONTINUOUS_SHARE))
    shares = chain(FIRST_SHARES, repeat(LATER_SHARE))
    tried: list[Fraction] = []

    def passes(sampled: Loop) -> bool:
        period = sampled.sample_time
        # A shorter period only brings the loop nearer to the continuous one.
        if period < shortest_period(sampled) or (tried and _fails_for_good(continuous())):
            return False
        progress(f"trying a period of {decimal(period)}")
        tried.append(period)
        controller = {**problem.document["controller"], "sample_time": period}
        return check(problem.replace(controller=controller), next(shares)).passed

    missing = "missing, and only a sampled controller can be exported"
    if problem.blueprint.feedthroughs:
        return bad(PLACE, f"{missing}, but {problem.blueprint.fixed['sample_time']}; add the sensor's lag to the plant")
    with numerical_work():
        period = proved_period(problem.loop, deadline, passes)
    if period is not None:
        proved = "the loop passes" + " with its requirements" * bool(problem.requirements)
        remedy = f'add "sample_time": {exact_json(period)} to the controller, a period at which {proved}'
        return bad(PLACE, f"{missing}; {remedy}")
    if deadline.remaining <= 0:
        why = "Raise the time limit, or give your own period."
    elif continuous().passed:
        why = "The continuous loop passes, so give your own period, or raise the time limit."
    else:
        why = f"The continuous loop does not pass either. {reason(continuous())} `certify design` may help."
    return bad(PLACE, f"{missing}; no period was proved. {why}")


def _fails_for_good(findings: Findings) -> bool:
    return findings.refutation is not None or (findings.exit_code == REFUTED_OR_UNMET and not findings.hurried)
