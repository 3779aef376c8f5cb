"""What a check found about a plant's parameters, as data and in words."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from bounds.core.points import parameters_of, values_at
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.building.corners import corner_count
from certify.common.text import decimal, markdown, plain
from certify.reporting.markup import blocks, figure, short, table
from certify.reporting.ranges import joined


def parameters_dict(findings: Findings) -> dict[str, Any] | None:
    worst, profiles = findings.worst_case, findings.figures.profiles
    if not findings.problem.loop.family:
        return None
    values = worst and values_at(findings.problem.loop, worst)
    return {
        "worst_case": values and {name: float(value) for name, value in values.items()},
        "by_influence": [own.name for own in profiles],
    }


def worst_case_note(findings: Findings) -> str | None:
    """It follows the words "Worst case found". Parameters' names are the user's text."""
    worst, profiles = findings.worst_case, findings.figures.profiles
    if not (findings.problem.loop.family and worst) or findings.worst_rate is None:
        return None
    rate = findings.worst_rate
    values = (f"{name} = {decimal(value)}" for name, value in values_at(findings.problem.loop, worst).items())
    most = f"; {profiles[0].name} matters most" if profiles[1:] else ""
    return plain(
        f"{joined(list(values))}, where it {'grows' if rate > 0 else 'decays'} at about {abs(rate):.4g}{most}."
    )


def parameters_section(findings: Findings, written: bool) -> str | None:
    loop, profiles = findings.problem.loop, {own.name: own for own in findings.figures.profiles}
    if not loop.family:
        return None
    worst = values_at(loop, findings.worst_case) if findings.worst_case else dict[str, Fraction]()
    rows = [
        (
            markdown(own.name),
            f"{decimal(own.low)} to {decimal(own.high)}" + ", varying" * own.varying,
            decimal(own.nominal),
            decimal(worst[own.name]) if worst else "–",
            short(max(profile.rates) - min(profile.rates) if (profile := profiles.get(own.name)) else None, 3),
        )
        for own in parameters_of(loop)
    ]
    pieces = min((len(own.claims) for own in findings.figures.covers if own.statement.parameters), default=0)
    return blocks(
        "## Parameters",
        "The controller is built once, at the nominal values. A parameter's influence is how far the growth rate\n"
        "moves across its range, with the others at the worst case found. Both are measured, at constant values.",
        table(("Parameter", "Range", "Nominal", "Worst case found", "Influence"), rows),
        figure("parameters", "The growth rate across each parameter's range", written and bool(profiles)),
        "The proof covers every point of the ranges, not a grid of them."
        if pieces and findings.status is Status.STABLE
        else None,
    )


def corners_hint(findings: Findings) -> Iterator[str]:
    if not findings.passed and (count := corner_count(findings.problem.document)):
        yield (
            f"These {count} modes look like the corners of a range. Modes may switch, which asks far more of a loop. "
            "For a plant that is fixed but not known exactly, give one mode and `parameters`."
        )
