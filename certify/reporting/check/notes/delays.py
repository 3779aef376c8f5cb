"""How wrong the delay may be: the proved range, and a warning where that is very little."""

from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import Span
from bounds.margins.tolerance import CLOSE
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.common.text import decimal
from certify.reporting.describe import shift_note, unclipped
from certify.reporting.numbers import upper


def tolerance_note(findings: Findings) -> str | None:
    """It follows the words "Tolerated delay". None unless the loop is stable."""
    if findings.status is not Status.STABLE or (findings.problem.loop.family and not findings.tolerated_delay):
        return None
    if (span := findings.tolerated_delay) is None:
        return f"none is proved, because {_why_none(findings)}."
    shifted = shift_note(findings.problem.loop, *span)
    spread = " at the given spread," * ("spread" in findings.problem.requirements)
    sharper = (
        "the margins below reach further" if _margins_reach_further(findings, span) else "--margins may prove more"
    )
    quick = "" if findings.margins and "--" in sharper else f" (a quick bound: {sharper})"
    spread += " for the nominal plant," * bool(findings.problem.loop.family)
    quick = unclipped(findings.problem.loop) + quick
    return f"{decimal(span[0])} to {decimal(span[1])}{shifted}, proved{spread} with the controller unchanged{quick}."


def fragility_warning(findings: Findings) -> str | None:
    loop, given, delays = findings.problem.loop, findings.problem.loop.delay, findings.fragile_at
    if not delays:
        return None
    error = upper(100 * min(abs(delay - given) for delay in delays) / findings.typical_delay, 2)
    places = " or ".join(decimal(delay) + shift_note(loop, delay) for delay in delays)
    low, high = (max(given + side * CLOSE * findings.typical_delay, TRUE_DELAY.least(loop)) for side in (-1, 1))
    return (
        f"the loop is unstable if the true delay is {places}, an error of only {error}%. "
        "Few real delays are known that well. Lower the gain, or put the range that you need in "
        f'`"require": {{"delay": [{decimal(low)}, {decimal(high)}]}}` and run `certify design`.'
    )


def _margins_reach_further(findings: Findings, span: Span) -> bool:
    claims = findings.margins.range_claims if findings.margins else ()
    return any(claim.delays and not span[0] <= claim.delays.low <= claim.delays.high <= span[1] for claim in claims)


def _why_none(findings: Findings) -> str:
    if findings.method == "closed-form":
        return "the closed form covers only the delay as given; run again without --method closed-form"
    if findings.figures.tolerance and findings.figures.tolerance.why_none:
        return findings.figures.tolerance.why_none
    return "only the closed form proved this loop, and it covers only the delay as given"
