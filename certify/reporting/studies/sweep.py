"""A stability map as data, as text and as a report."""

import json
from collections import Counter
from itertools import product
from typing import Any

from bounds.core.exact import floats
from bounds.verifier.judge import starts_asked
from certify.analysis.studies.sweep import StabilityMap
from certify.common.output import SIGNATURE, SWEEP_COLUMNS
from certify.common.text import counted, decimal, markdown, plain
from certify.reporting.describe import as_read, describe_starts
from certify.reporting.markup import blocks, figure, footer, reading, table

_DELAYS = {
    ("delay",): "The controller is rebuilt for each delay, so this is not its tolerance: for that, use `--true-delay`.",
    ("true_delay",): "Only the plant's delay changes. The controller stays as it is.",
    ("delay", "true_delay"): "The controller is built for each delay, and then run on a plant with each true delay.",
}


def sweep_dict(found: StabilityMap) -> dict[str, Any]:
    points = [
        {**dict(zip(found.names, map(float, place))), **dict(zip(SWEEP_COLUMNS.split(","), point))}
        for place, point in zip(product(*found.axes.values()), found.points)
    ]
    axes = {quantity.name: floats(values).tolist() for quantity, values in found.axes.items()}
    return {"format": 1, "name": found.problem.name, "axes": axes, "points": points, "generator": SIGNATURE}


def sweep_csv(found: StabilityMap) -> str:
    lines = [",".join([*found.names, SWEEP_COLUMNS])]
    for place, point in zip(product(*found.axes.values()), found.points):
        rate = "" if point.growth_rate is None else f"{point.growth_rate:.6g}"
        lines.append(
            ",".join([*(repr(float(value)) for value in place), point.status, json.dumps(point.closed_form), rate])
        )
    return "\n".join(lines) + "\n"


def sweep_summary(found: StabilityMap) -> str:
    counts = ", ".join(f"{count} {kind}" for kind, count in _counts(found).items())
    heading = f"{plain(found.problem.name)}: {counted(len(found.points), 'point')}: {counts}"
    return "\n  ".join([heading, *as_read(found.problem), *filter(None, [_limits_note(found)])])


def _limits_note(found: StabilityMap) -> str | None:
    if not found.problem.loop.controller.limits:
        return None
    starts = describe_starts(starts_asked(found.problem.requirements))
    return (
        f"With the limits, stable means recovery from {starts}, and unstable that some such start is lost. "
        "The growth rates and the closed-form bound hold while nothing clips."
    )


def _counts(found: StabilityMap) -> dict[str, int]:
    tally = Counter(point.status for point in found.points)
    counts = {"certified stable": tally["stable"], "unstable": tally["unstable"], "undecided": tally["undecided"]}
    counts["within the closed-form bound"] = sum(point.closed_form for point in found.points)
    rare = {
        "inconsistent": tally["inconsistent"],
        "stopped by the time limit": sum(point.out_of_time for point in found.points),
    }
    return {**counts, **{kind: count for kind, count in rare.items() if count}}


def sweep_report(found: StabilityMap, written: bool) -> str:
    ranges = [(own.title, decimal(axis[0]), decimal(axis[-1]), str(len(axis))) for own, axis in found.axes.items()]
    return blocks(
        f"# Stability map: {markdown(found.problem.name)}",
        reading(found.problem),
        table(("Parameter", "From", "To", "Values"), ranges),
        table(("Points", "Count"), [(kind, str(count)) for kind, count in _counts(found).items()]),
        figure("sweep", "The map", written),
        "Each verdict is for its point alone, and not for the space between points. The gains, Ā and B̄ stay fixed.\n"
        "The map shows stability only, so "
        + ("the rest of `require`" if _limits_note(found) else "`require`")
        + " plays no part.",
        _limits_note(found),
        _DELAYS.get(tuple(quantity.name for quantity in found.axes if quantity.shifts_delays)),
        "[sweep.csv](sweep.csv) lists every point with the worst growth rate found there." if written else None,
        footer(found.problem),
    )
