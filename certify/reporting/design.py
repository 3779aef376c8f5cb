"""A search for a controller, as data and as text."""

from typing import Any

from certify.analysis.design import Redesign, gain_size
from certify.analysis.verdict import Status
from certify.reporting.markup import blocks, short, table
from certify.reporting.result_data import result_dict
from certify.text import decimal, markdown, plain


def design_reason(found: Redesign) -> str:
    bound = f"within the maximum gain of {found.max_gain:g}"
    if found.passed:
        kept = found.after is found.before
        return (
            f"No better controller was found {bound}, so the given one is kept."
            if kept
            else f"A controller {bound} passes."
        )
    if found.before.passed:
        return f"The given controller passes with more gain, and none found {bound} is as good; raise that bound."
    return f"No controller found {bound} passes; raise that bound, shorten the delay, or lengthen the dwell time."


def design_dict(found: Redesign) -> dict[str, Any]:
    results = {"after": None, **{key: result_dict(result) for key, result in found.results.items()}}
    return {
        "format": 1,
        "verdict": found.verdict,
        "reason": design_reason(found),
        "max_gain": found.max_gain,
        **results,
    }


def design_summary(found: Redesign) -> str:
    lines = [f"{found.verdict}: {plain(found.before.problem.name)}", design_reason(found)]
    return "\n".join([*lines, _table(found, "simple")])


def design_report(found: Redesign) -> str:
    return blocks(
        f"# {found.verdict}: design for {markdown(found.before.problem.name)}",
        design_reason(found),
        _table(found, "github"),
    )


def _table(found: Redesign, style: str) -> str:
    rows = []
    for key, result in found.results.items():
        stable, rate = result.status == Status.STABLE, decimal(result.evidence.fastest_rate)
        figures = (
            rate if stable else "–",
            short(result.evidence.worst_rate),
            short(gain_size(result.problem.loop)),
        )
        when = key if key == "before" or found.passed else "best attempt"
        rows.append((when, result.verdict, result.status, *figures, result.problem.predictor))
    return table(("Controller", "Verdict", "Status", "Proved decay", "Worst growth", "‖K‖", "Predictor"), rows, style)
