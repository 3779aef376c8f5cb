"""A comparison as data, as text and as a report."""

from typing import Any

from certify.analysis.studies.comparison import Alternatives, Row
from certify.common.output import SIGNATURE
from certify.common.text import decimal, markdown, plain
from certify.reporting.check.notes.clipping import region_note
from certify.reporting.check.result_data import result_dict
from certify.reporting.describe import as_read
from certify.reporting.markup import blocks, bullets, figure, footer, reading, short, table
from certify.reporting.numbers import lower

_HEADERS = (
    "Predictor",
    "Verdict",
    "Status",
    "ε",
    "Proved decay",
    "Worst growth",
    "Simulated growth",
    "Tolerated delay",
)


def comparison_dict(found: Alternatives) -> dict[str, Any]:
    rows = [_row_dict(row) for row in found.rows]
    return {"format": 1, "name": found.problem.name, "rows": rows, "generator": SIGNATURE}


def comparison_summary(found: Alternatives) -> str:
    return "\n".join([plain(found.problem.name), *as_read(found.problem), _table(found, "simple"), *_notes(found)])


def comparison_report(found: Alternatives, written: bool) -> str:
    return blocks(
        f"# Predictors compared: {markdown(found.problem.name)}",
        reading(found.problem),
        _table(found, "github"),
        bullets(map(markdown, _notes(found))),
        "The proved decay is the fastest certified rate. The worst growth is the fastest found over all allowed\n"
        "signals, and is negative for decay. The simulated growth is under one signal, the same for every row.\n"
        "Given gains are shared; `poles` and `lqr` are solved again for each predictor's own plant.",
        figure("compare", "The responses under the same signal", written),
        footer(found.problem),
    )


def _row_dict(row: Row) -> dict[str, Any]:
    data = result_dict(row.findings) if row.findings else {}
    return {
        "predictor": row.name,
        **{key: data.get(key) for key in ("verdict", "status", "epsilon")},
        "decay_rate": (data.get("certificate") or {}).get("fastest_decay_rate"),
        "worst_rate": data.get("worst_rate"),
        "simulated_rate": row.response.growth_rate if row.response else None,
        "tolerated_delay": data.get("tolerated_delay"),
        "note": row.note,
    }


def _table(found: Alternatives, style: str) -> str:
    return table(_HEADERS, [_cells(row) for row in found.rows], style)


def _cells(row: Row) -> list[str]:
    data = _row_dict(row)
    proved = lower(row.findings.fastest_rate) if row.findings and data["decay_rate"] is not None else "–"
    epsilon, *rates = (short(data[key], 6) for key in ("epsilon", "worst_rate", "simulated_rate"))
    tolerated = " to ".join(map(decimal, (row.findings and row.findings.tolerated_delay) or ())) or "–"
    return [row.name, data["verdict"] or "–", data["status"] or "–", epsilon, proved, *rates, tolerated]


def _notes(found: Alternatives) -> list[str]:
    notes = [f"{row.name}: {row.note}" for row in found.rows if row.note]
    if not found.problem.loop.controller.limits:
        return notes
    regions = ((row.name, row.findings and region_note(row.findings)) for row in found.rows)
    scope = "The proved decay, the worst growth and the tolerated delay hold while nothing clips."
    return [*notes, *(f"{name}: with its limits, {note}" for name, note in regions if note), scope]
