"""The pass/fail report: its first screen, and the order of the rest."""

from collections.abc import Iterator

from bounds.core.claims import FunctionalProof, Proof
from bounds.verifier.maximum import MaximumProof
from bounds.verifier.piecewise import PiecewiseProof
from bounds.verifier.stepped.flow import PeriodicProof
from bounds.verifier.stepped.stays import SteppedProof
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.common.text import markdown, rough
from certify.reporting.check import advice, sections
from certify.reporting.check.closed_form import formulas
from certify.reporting.check.closed_form.table import constants_of, threshold
from certify.reporting.check.given.controller import controller_section
from certify.reporting.check.given.plant import plant_section
from certify.reporting.check.guarantee import guarantee, not_covered
from certify.reporting.check.notes.clipping import limits_section, region_note
from certify.reporting.check.notes.delays import fragility_warning, tolerance_note
from certify.reporting.check.notes.gain import gain_note
from certify.reporting.check.notes.requirements import detail, idle_requirements, title
from certify.reporting.check.parameters import parameters_section, worst_case_note
from certify.reporting.check.quality import quality_line, quality_section
from certify.reporting.check.summary import nearest_proved, reason
from certify.reporting.describe import describe_signal, method_of, unclipped
from certify.reporting.markup import blocks, footer, reading, sentence, short, table
from certify.reporting.ranges import describe_point

Row = tuple[str, str, str]


def report(findings: Findings, written: bool) -> str:
    """`written` says that the figures and other files lie beside it."""
    region = region_note(findings)
    falls_short = findings.status is Status.STABLE and not findings.passed
    return blocks(
        f"# {findings.verdict}: {markdown(findings.problem.name)}",
        f"**Status: {findings.status}.** {reason(findings)}",
        reading(findings.problem),
        _requirements(findings),
        *(f"**Warning:** {warning}" for warning in idle_requirements(findings.problem)),
        f"**With its limits,** {region}" if region and not findings.passed else None,
        None if falls_short else _proved(findings),
        (line := quality_line(findings)) and f"**Quality** {line}",
        nearest_proved(findings) if findings.nearest else None,
        f"**Closed-form bound:** {_closed_form(findings)}.",
        advice.what_to_try(findings),
        blocks("## What is proved", _proved(findings)) if falls_short else None,
        "## Evidence",
        table(("Check", "Outcome", "Detail"), list(_checks(findings))),
        sections.counterexample(findings, written),
        quality_section(findings, written),
        parameters_section(findings, written),
        limits_section(findings, written),
        sections.decay(findings, written),
        sections.disturbance(findings, written),
        sections.margins(findings, written),
        plant_section(findings.problem),
        controller_section(findings.problem),
        sections.distances(findings),
        formulas.closed_form(findings),
        sections.simulation(findings, written),
        not_covered(findings),
        footer(findings.problem),
    )


def _proved(findings: Findings) -> str:
    note, warning, gain = tolerance_note(findings), fragility_warning(findings), gain_note(findings)
    return blocks(
        f"**Guaranteed:** {guarantee(findings)}",
        (worst := worst_case_note(findings)) and f"**Worst case found:** {markdown(worst)}",
        note and f"**Tolerated delay:** {note}" + (f" **Warning:** {warning}" if warning else ""),
        gain and f"**Disturbance gain:** {gain}",
    )


def _requirements(findings: Findings) -> str | None:
    rows = [(sentence(title(own, findings))[:-1], own.outcome, detail(own, findings)) for own in findings.requirements]
    return table(("Requirement", "Outcome", "Detail"), rows) if rows else None


def _checks(findings: Findings) -> Iterator[Row]:
    yield _search(findings)
    yield _functional(findings)
    simulation = findings.simulation
    outcome = "contradiction" if simulation.violations else "consistent" if simulation.count else "not run"
    yield "Simulation", outcome, f"{simulation.count} runs; they can refute a proof, but never give one"


def _search(findings: Findings) -> Row:
    evidence, name = findings.evidence, "Counterexample search"
    if findings.refutation:
        point, _, found, *_ = findings.refutation
        where = f" at {place}" if (place := describe_point(point, findings.problem.loop)) else ""
        outcome = "found, proved" if found.proved else "found, numerical"
        return name, outcome, f"growth rate about {short(found.growth_rate)}{where}"
    if evidence.worst is None:
        return name, "inconclusive", "it ran out of time or of precision"
    slowest = max(
        (own for own in findings.figures.search.seen if own.point == findings.worst_case), key=lambda own: own.rate
    )
    worst = slowest.worst.overall
    return name, "none found", f"the fastest growth found is {short(worst.rate)}: {describe_signal(worst.signal)}"


def _closed_form(findings: Findings) -> str:
    values = constants_of(findings)
    if values["note"]:
        return f"does not apply; {values['note']}"
    sizes = f"ε = {rough(values['epsilon'])}, ε\\* = {threshold(values)}"
    if values["holds"]:
        return f"verified, with {sizes}{unclipped(findings.problem.loop)}"
    return f"not met, with {sizes}; this bound is only sufficient"


def _functional(findings: Findings) -> Row:
    name = "Lyapunov functional"
    for claim in findings.figures.envelopes:
        if method_of(claim) != "closed-form":
            return name, "verified", f"{_shape(claim.proof)}; checked in ball arithmetic"
    if findings.method == "closed-form":
        return name, "not tried", "--method closed-form was chosen"
    return (name, "none", "an unstable loop has none" if findings.evidence.counterexample else "no proof was found")


def _shape(proof: Proof) -> str:
    if isinstance(proof, FunctionalProof):
        shape = "common to all modes" if len(proof.functional.P) == 1 else "follows the mode and the time in it"
        return f"order {proof.functional.order}, {shape}"
    if isinstance(proof, PiecewiseProof):
        functional = proof.piecewise.functional
        return f"order {functional.order}, quadratic on each of {len(functional.P)} cones"
    if isinstance(proof, MaximumProof):
        functional = proof.maximum.functional
        return f"order {functional.order}, the largest of {len(functional.P)} quadratic forms"
    return "by exact stepping" if isinstance(proof, SteppedProof | PeriodicProof) else "beyond one quadratic"
