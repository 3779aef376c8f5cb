"""The figures of a design review, as a line, as data and as a section of the report."""

import math
from collections.abc import Iterator
from typing import Any

from bounds.core.points import at_point, values_at
from bounds.quality.worst import FIGURES, Site
from certify.analysis.check.findings import Findings
from certify.analysis.check.quality import Quality
from certify.analysis.check.verdict import Status
from certify.building.problem import Problem
from certify.common.text import markdown
from certify.reporting.markup import blocks, figure, sentence, table
from certify.reporting.numbers import json_upper
from certify.reporting.ranges import describe_point

# For each figure: its name, its unit, what it is, and what it means if it has no finite value.
WORDS = {
    "sensitivity": ("peak sensitivity", "", "Ms, the largest gain from a load d to U + d", ""),
    "gain_margin": ("gain margin", "", "the factor by which the gain may rise", "unlimited"),
    "phase_margin": ("phase margin", "°", "how far the phase may turn at a crossover", "unlimited"),
    "overshoot_percent": ("overshoot", "%", "after a step in the set point", ""),
    "settling_time": ("settling time", "", "to within 2% of the final value", ""),
    "steady_error": ("steady error", "", "as a share of that step", ""),
    "load_iae": ("load IAE", "", "∫\\|y\\| dt after a unit step in d", "unlimited, as an offset remains"),
}
IN_A_LINE = ("sensitivity", "gain_margin", "phase_margin", "overshoot_percent", "settling_time")


def shown_quality(findings: Findings) -> Quality | None:
    return None if findings.status is Status.INCONSISTENT else findings.figures.quality


def amount(quality: Quality | None, name: str) -> str:
    value = quality.value(name) if quality else math.nan
    return f"{float(f'{value:.3g}'):g}{WORDS[name][1]}" if math.isfinite(value) else "–" if math.isnan(value) else "∞"


def quality_line(findings: Findings) -> str | None:
    """It follows "Quality"."""
    quality, loop = shown_quality(findings), findings.problem.loop
    if quality is None or not quality.worst:
        return None
    scope = [
        "measured",
        *["worst case"] * (len(quality.sites) > 1),
        *["without the required ranges"] * quality.narrowed,
    ]
    scope += ["while nothing clips"] * bool(loop.controller.limits) + ["inputs opened in turn"] * (loop.inputs > 1)
    names = [name for name in IN_A_LINE if math.isfinite(quality.value(name))]
    names += ["steady_error"] * (quality.value("steady_error") > 0)
    return f"({', '.join(scope)}): {', '.join(f'{WORDS[name][0]} {amount(quality, name)}' for name in names)}."


def quality_dict(findings: Findings) -> dict[str, Any] | None:
    quality = shown_quality(findings)
    if quality is None:
        return None
    data: dict[str, Any] = dict.fromkeys(FIGURES)
    for name, (value, site) in quality.worst.items():
        data[name] = (
            {"value": float(f"{value:.6g}"), "at": _site_dict(site, findings.problem)} if math.isfinite(value) else None
        )
    if data["sensitivity"]:
        proved = [need.value for need in findings.requirements if need.key == "sensitivity" and need.proved]
        data["sensitivity"] |= {
            "frequency": float(f"{quality.frequency:.4g}"),
            "certified": json_upper(*proved) if proved else None,
        }
    return data


def quality_section(findings: Findings, written: bool) -> str | None:
    quality, problem = shown_quality(findings), findings.problem
    if quality is None:
        return None
    if not quality.worst:
        return blocks("## Quality", "No mode may be held for ever, so there is no margin or step response to measure.")
    rows = [
        (sentence(WORDS[name][0])[:-1], amount(quality, name), describe_site(site, problem), WORDS[name][2])
        if math.isfinite(value)
        else (sentence(WORDS[name][0])[:-1], WORDS[name][3], "", WORDS[name][2])
        for name, (value, site) in quality.worst.items()
        if not math.isnan(value)
    ]
    return blocks(
        "## Quality",
        " ".join(_scope(quality, problem)),
        table(("Figure", "Worst value", "Where", "Meaning"), [(*row[:2], markdown(row[2]), row[3]) for row in rows]),
        figure("steps", "The responses to steps in the set point and in the load", written),
        figure("nyquist", "The Nyquist curve, with the circle of its peak sensitivity", written),
    )


def describe_site(site: Site, problem: Problem) -> str:
    mode = [f"mode {site.mode + 1}"] * (len(problem.loop.modes) > 1)
    return " at ".join(filter(None, [*mode, describe_point(site.point, problem.loop)])) or "the loop as given"


def _site_dict(site: Site, problem: Problem) -> dict[str, Any]:
    loop, point = problem.loop, site.point
    place = {"mode": site.mode + 1, "delay": float(at_point(loop, point).delay), "spread": float(point["spread"])}
    return {**place, "parameters": {name: float(value) for name, value in values_at(loop, point).items()}}


def _scope(quality: Quality, problem: Problem) -> Iterator[str]:
    loop = problem.loop
    yield "These figures are measured, not proved."
    if len(quality.sites) > 1:
        yield f"Each is the worst of {len(quality.sites)} loops with one mode held, so none allows for switching."
    if quality.narrowed:
        yield "The required ranges are left out, since a loop within them is unstable."
    if quality.cut_short:
        yield "The time limit stopped the search, so a worse case may have been missed."
    yield "The loop is opened where U enters the plant, and the load d is added there."
    if loop.inputs > 1:
        yield (
            "The sensitivity is the largest singular value with all inputs opened together, in their own units. For "
            "the margins, each input is opened in turn while the others stay closed. The table is about a step in one "
            "set point or input at a time."
        )
    if loop.controller.limits:
        yield "All of them hold only while nothing clips."
    if problem.why_no_set_point:
        yield f"There is no set point: {problem.why_no_set_point}."
