"""The pass/fail report: its first screen, and the order of the rest."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bounds.claims import FunctionalProof
from certify.describe import describe_signal
from certify.reporting import advice, formulas, sections
from certify.reporting.markup import blocks, footer, short, table
from certify.system import loop_of
from certify.text import decimal, markdown, rough
from certify.verdict import Status

if TYPE_CHECKING:
    from certify.result import Result

Row = tuple[str, str, str]


def report(result: "Result", written: bool) -> str:
    """`written` says that the figures and other files lie beside it."""
    return blocks(
        f"# {result.verdict}: {markdown(result.system.name)}",
        f"**Status: {result.status}.** {result.reason}",
        f"**Guaranteed:** {_guarantee(result)}",
        table(("Check", "Outcome", "Detail"), list(_checks(result))),
        advice.what_to_try(result),
        sections.counterexample(result, written),
        sections.decay(result, written),
        sections.margins(result, written),
        sections.system(result),
        sections.controller(result),
        sections.distances(result),
        formulas.closed_form(result),
        sections.simulation(result, written),
        advice.NOT_COVERED,
        footer(result.system),
    )


def _guarantee(result: "Result") -> str:
    if result.status != Status.STABLE:
        return "nothing. Do not rely on this loop."
    loop, claim = loop_of(result.system), result._findings.evidence.claims[0]
    signals = f" that holds each mode for at least {decimal(loop.dwell_time)}" if loop.dwell_time else ", however fast"
    bound = f"{decimal(claim.overshoot)} · exp(−{decimal(claim.decay_rate)} t)"
    return blocks(
        f"for the modes and the controller below, at a delay of exactly {decimal(loop.delay)}, for every initial\n"
        f"state and input history, and for every switching signal{signals},",
        f"```text\n|X(t)| + ‖U‖ ≤ {bound} · (|X(0)| + ‖U‖ at t = 0)\n```",
        "where ‖U‖ is the L² norm of the input over the last delay."
        + ("" if claim.decay_rate else " The decay is exponential, but no rate was proved."),
    )


def _checks(result: "Result") -> Iterator[Row]:
    findings = result._findings
    yield _search(result)
    yield _closed_form(result)
    yield _functional(result)
    for need in findings.requirements:
        name = f"Required {need.key.replace('_', ' ')} {decimal(need.value)}"
        yield name, "proved" if need.proved and result.status == Status.STABLE else "not proved", need.detail
    simulation = findings.simulation
    outcome = "contradiction" if simulation.violations else "consistent" if simulation.count else "not run"
    yield "Simulation", outcome, f"{simulation.count} runs; they can refute a proof, but never give one"


def _search(result: "Result") -> Row:
    evidence, name = result._findings.evidence, "Counterexample search"
    if found := evidence.counterexample:
        return (
            name,
            "found, proved" if found.proved else "found, numerical",
            f"growth rate {short(found.growth_rate)}",
        )
    if evidence.worst is None:
        return name, "inconclusive", "it ran out of time or of precision"
    worst = evidence.worst.overall
    return name, "none found", f"worst growth rate {short(worst.rate)}: {describe_signal(worst.signal)}"


def _closed_form(result: "Result") -> Row:
    values, name = result._closed_form, "Closed-form bound"
    if values["note"]:
        return name, "does not apply", values["note"]
    sizes = f"ε = {rough(values['epsilon'])}, ε\\* = {rough(values['epsilon_star'])}"
    return (
        (name, "verified", sizes) if values["holds"] else (name, "not met", f"{sizes}; this bound is only sufficient")
    )


def _functional(result: "Result") -> Row:
    findings, name = result._findings, "Lyapunov functional"
    for claim in findings.evidence.claims:
        if isinstance(claim.proof, FunctionalProof):
            functional = claim.proof.functional
            shape = "common to all modes" if len(functional.P) == 1 else "follows the mode and the time in it"
            return name, "verified", f"order {functional.order}, {shape}; checked in ball arithmetic"
    if findings.method == "closed-form":
        return name, "not tried", "--method closed-form was chosen"
    return (name, "none", "an unstable loop has none" if findings.evidence.counterexample else "no proof was found")
