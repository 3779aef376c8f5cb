"""The verdict in a sentence, and in a few lines for the terminal."""

from bounds.verifier.judge import starts_asked
from certify.analysis.check.findings import Findings
from certify.analysis.check.requirements import Outcome
from certify.analysis.check.verdict import Obstacle, Status
from certify.analysis.simulation import signal_warning
from certify.common.text import decimal, plain
from certify.reporting.check.notes.clipping import region_note, why_not_stable
from certify.reporting.check.notes.delays import fragility_warning, tolerance_note
from certify.reporting.check.notes.gain import gain_note
from certify.reporting.check.notes.margins import margins_summary
from certify.reporting.check.notes.requirements import (
    as_given,
    detail,
    idle_requirements,
    in_order_of_cause,
    outcome_lines,
    title,
)
from certify.reporting.check.parameters import corners_hint, worst_case_note
from certify.reporting.check.quality import quality_line
from certify.reporting.describe import as_read, describe_signal, describe_starts, method_of, unclipped
from certify.reporting.ranges import describe_point


def reason(findings: Findings) -> str:
    if findings.status is Status.INCONSISTENT:
        return f"The checks contradict each other, which is a fault in certify: {findings.contradictions[0]}."
    if findings.status is Status.STABLE:
        if unmet := in_order_of_cause(findings):
            return f"The loop is {status_words(findings)}: {detail(unmet[0], findings)}."
        kind = (
            "closed-form bound" if method_of(findings.figures.envelopes[0]) == "closed-form" else "Lyapunov functional"
        )
        ranges = ", for every value of the parameters within their ranges" * bool(findings.problem.loop.family)
        if findings.region:
            starts = describe_starts(starts_asked(findings.problem.requirements))
            recovers = f"the loop with its limits recovers from {starts}, under every allowed switching signal"
            return f"A verified Lyapunov functional proves that {recovers}{ranges}."
        return f"A verified {kind} proves the loop exponentially stable under every allowed switching signal{ranges}."
    if why_not := why_not_stable(findings):
        return why_not
    hint = f"; {sign_hint(findings)}" if sign_hint(findings) else ""
    why = "".join(f" {obstacle}" for obstacle in findings.problem.blueprint.obstacles[:1])
    if findings.status is Status.UNSTABLE and findings.refutation:
        point, _, found, *_ = findings.refutation
        place = describe_point(point, findings.problem.loop) or "the nominal values" * bool(
            findings.problem.loop.family
        )
        how = "instability proved" if found.proved else "numerical evidence, confirmed by simulation"
        growth = f"grows at a rate of about {found.growth_rate:.4g} under {describe_signal(found.signal)}"
        if len(found.signal) == 1 < len(findings.problem.loop.modes):
            why += " If that mode cannot last for ever, give it a longest `stay`."
        return f"{f'At {place}, the' if place else 'The'} loop {growth} ({how}){hint}.{why}"
    if findings.refutation:
        place = describe_point(findings.refutation.point, findings.problem.loop)
        why += f" At {place}, which the file requires, it is unstable."
    explained = findings.problem.blueprint.obstacles and findings.obstacle is Obstacle.MARGINAL
    cause = "the loop is on the edge of stability" if explained else findings.obstacle
    return f"Undecided, because {cause}{hint}.{why}"


def status_words(findings: Findings) -> str:
    """A stable loop that fails needs its reason beside it."""
    if findings.status is not Status.STABLE or findings.passed:
        return findings.status.value
    first = in_order_of_cause(findings)[0]
    outcome = "is refuted" if first.outcome is Outcome.REFUTED else "is not proved"
    return f"stable, but the required {title(first, findings)} {outcome}"


def sign_hint(findings: Findings) -> str | None:
    if not findings.sign_is_suspect:
        return None
    sign = -findings.problem.sign
    return f'Ā + B̄K is not Hurwitz but Ā − B̄K is, so the sign convention is the likely cause: try "sign": {sign}'


def nearest_proved(findings: Findings) -> str:
    places = (f"a {quantity.spoken} of {decimal(value)}" for quantity, value, _ in findings.nearest)
    found = ", or with ".join(places) + unclipped(findings.problem.loop)
    return f"Nearest proof found: the loop would be stable with {found}."


def summary(findings: Findings) -> str:
    lines = [
        f"{findings.verdict} ({status_words(findings)}): {plain(findings.problem.name)}",
        # Where a stable loop fails, the lines on its requirements give the reason.
        *[reason(findings)] * (findings.passed or findings.status is not Status.STABLE),
        *as_read(findings.problem),
        *outcome_lines(findings),
        *(f"Warning: {warning}" for warning in idle_requirements(findings.problem)),
        *(f"Warning: {warning}." for warning in [signal_warning(findings.problem)] if warning),
    ]
    if note := region_note(findings):
        lines.append(f"With its limits, {note}")
    if findings.status is Status.STABLE and findings.problem.loop.family:
        rate = decimal(findings.fastest_rate) + unclipped(findings.problem.loop)
        lines.append(f"Proved throughout the parameters' ranges: decay rate {rate}.")
    elif findings.status is Status.STABLE:
        claims, radius = findings.figures.envelopes, findings.figures.radius
        fastest = findings.fastest_rate
        rates = f"decay rate {decimal(claims[0].decay_rate)} with envelope factor {decimal(claims[0].overshoot)}"
        lines.append(
            f"Proved {as_given(findings)}: {rates}; fastest rate {decimal(fastest)}"
            + (f"; radius {decimal(radius.radius)}." if radius else ".")
        )
    if note := worst_case_note(findings):
        lines.append(f"Worst case found: {note}")
    lines += (f"Note: {hint}" for hint in corners_hint(findings))
    if note := tolerance_note(findings):
        lines.append(f"Tolerated delay: {note}")
    if warning := fragility_warning(findings):
        lines.append(f"Warning: {warning}")
    if note := gain_note(findings):
        lines.append(f"Disturbance gain: {note}")
    if line := quality_line(findings):
        lines.append(f"Quality {line}")
    if findings.nearest:
        lines.append(nearest_proved(findings))
    return "\n  ".join(lines + (margins_summary(findings.margins).splitlines() if findings.margins else []))
