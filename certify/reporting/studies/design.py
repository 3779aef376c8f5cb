"""A search for a controller, as data and as text."""

import math
from collections.abc import Iterator
from typing import Any

from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.analysis.tuning.design import Redesign, gain_size
from certify.analysis.tuning.merit import USUAL_SENSITIVITY, measured
from certify.common.text import decimal, markdown, plain
from certify.reporting.check.notes.delays import fragility_warning
from certify.reporting.check.notes.requirements import detail
from certify.reporting.check.quality import WORDS, amount, shown_quality
from certify.reporting.check.result_data import result_dict
from certify.reporting.describe import as_read
from certify.reporting.markup import blocks, reading, short, table


def design_reason(found: Redesign) -> str:
    bound, before, judge = f"within the maximum gain of {found.max_gain:g}", found.before, found.judge
    if judge.sensitivity and (judge.firm or (found.passed and found.after and judge.within(found.after))):
        bound += f" and a peak sensitivity of {judge.sensitivity:.4g}"
    if found.passed and found.after is before:
        return f"No better controller was found {bound}, so the given one is kept."
    if found.passed:
        return f"A controller {bound} passes."
    if judge.firm and found.after and found.after.passed and not judge.within(found.after):
        least = amount(found.after.figures.quality, "sensitivity")
        return f"No controller was found {bound}; the best attempt has {least}, so raise --max-sensitivity."
    if before.passed:
        return f"The given controller passes with more gain, and none found {bound} is as good; raise that bound."
    if found.cut_short:
        return f"The time limit was reached before a controller {bound} passed; raise --time-limit."
    if found.after is not None and found.after.status == Status.STABLE:
        return f"No controller found {bound} meets the requirements; raise that bound, or ask for less."
    loop = before.problem.loop
    remedies = ["raise that bound", *["shorten the delay"] * bool(loop.span)]
    switching = "lengthen the dwell time" if loop.rules.plain else "tighten the modes' stays"
    remedies += ["shorten the sample time"] * loop.sampled + [switching] * (len(loop.modes) > 1)
    *first, last = remedies
    return f"No controller found {bound} passes; {', '.join([*first, f'or {last}']) if first else last}."


def design_dict(found: Redesign) -> dict[str, Any]:
    results = {key: result_dict(result) for key, result in found.results.items()}
    return {
        "format": 1,
        "verdict": found.verdict,
        "reason": design_reason(found),
        "max_gain": found.max_gain,
        "max_sensitivity": found.judge.sensitivity,
        "tolerated_delay": {key: results.get(key, {}).get("tolerated_delay") for key in ("before", "after")},
        "notes": list(_notes(found)),
        "after": None,
        **results,
    }


def design_summary(found: Redesign) -> str:
    problem = found.before.problem
    lines = [f"{found.verdict}: {plain(problem.name)}", *as_read(problem), design_reason(found)]
    return "\n".join([*lines, _table(found, "simple"), "", *_quality(found, "simple"), *_notes(found)])


def design_report(found: Redesign) -> str:
    problem = found.before.problem
    title = f"# {found.verdict}: design for {markdown(problem.name)}"
    tables = (_table(found, "github"), *_quality(found, "github"))
    return blocks(title, reading(problem), design_reason(found), *tables, *_notes(found))


def _notes(found: Redesign) -> Iterator[str]:
    after, problem = found.after, found.before.problem
    if problem.loop.controller.limits:
        yield "Each verdict covers the limits. The figures beside it hold while nothing clips."
    if not found.passed:
        yield from problem.blueprint.obstacles
        if not problem.blueprint.gains and not gain_size(problem):
            yield "Zeros stay zeros, and this controller's gains are all zero. Give each a rough value to start from."
        if after is not None and after.status == Status.STABLE:
            missed = (need for need in after.requirements if not need.proved)
            yield from (f"The best attempt misses `require.{need.key}`: {detail(need, after)}." for need in missed)
        return
    assert after is not None
    if found.cut_short:
        yield "The time limit cut the search short, so a longer one may do better."
    by_default = problem.blueprint.kind == "pid" and found.judge.sensitivity and not found.judge.firm
    if by_default and measured(after, "sensitivity") > (usual := USUAL_SENSITIVITY):
        yield f"No tuning was found within a peak sensitivity of {usual:g}; --max-sensitivity sets the bound."
    if not found.keeps_tolerance:
        yield "The new controller tolerates less error in the delay: none found met the requirements and kept it all."
    elif found.holds_tolerance:
        yield "The search held on to the tolerated delay. To trade it for speed, put what you need in `require.delay`."
    if after.fragile_at:
        yield f"Warning: {fragility_warning(after)}"


def _quality(found: Redesign, style: str) -> Iterator[str]:
    """The measured figures, before and after. Those that neither controller has are left out."""
    qualities = {_name(found, key): shown_quality(result) for key, result in found.results.items()}
    qualities = {key: None if own and own.narrowed else own for key, own in qualities.items()}
    names = [name for name in WORDS if any(own and math.isfinite(own.value(name)) for own in qualities.values())]
    rows = [(WORDS[name][0], *(amount(own, name) for own in qualities.values())) for name in names]
    if rows:
        clipped = ", while nothing clips" * bool(found.before.problem.loop.controller.limits)
        yield table((f"Measured, worst case{clipped}", *qualities), rows, style)


def _name(found: Redesign, key: str) -> str:
    return key if key == "before" or found.passed else "best attempt"


def _table(found: Redesign, style: str) -> str:
    rows = [(_name(found, key), *_cells(result)) for key, result in found.results.items()]
    size = "‖K‖" if found.before.problem.blueprint.gains else "Peak gain"
    figures = ("Proved decay", "Worst growth", "Tolerated delay", size)
    return table(("Controller", "Verdict", "Status", *figures, "Predictor"), rows, style)


def _cells(result: Findings) -> tuple[str, ...]:
    span = result.tolerated_delay
    return (
        result.verdict,
        result.status,
        decimal(result.fastest_rate) if result.status == Status.STABLE else "–",
        short(result.worst_rate),
        f"{decimal(span[0])} to {decimal(span[1])}" if span else "–",
        short(gain_size(result.problem)),
        result.problem.predictor,
    )
