"""The figure of the margins: for each parameter, what is given, proved and unstable."""

import math
from fractions import Fraction
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bounds.margins.bracket import Bracket
from certify.analysis.check.margins import Edges, why_no_margin
from certify.common.text import decimal
from certify.reporting.figures.canvas import GREEN, GREY, RED, canvas, default_style, legend


@default_style()
def margins_figure(edges: Edges, shown: bool = False) -> Figure:
    rows: dict[str, list[Bracket]] = {}
    for found in sorted(edges.brackets.values(), key=lambda found: not found.quantity.throughout):
        label = "True delay (controller fixed)" if found.quantity.throughout else found.quantity.title
        rows.setdefault(label, []).append(found)
    figure, panels = canvas(edges.problem.name, [1.2] * len(rows), shown, right=0.66, sharex=False, hspace=0.45)
    for axes, (label, sides) in zip(panels, rows.items()):
        if reason := why_no_margin(edges.problem, sides[0].quantity):
            axes.text(0.5, 0.5, fill(reason, 55), ha="center", va="center")
            axes.set(xticks=[], yticks=[])
        else:
            _draw(axes, sides)
        axes.set_ylabel(fill(label, 11), rotation=0, ha="right", va="center", labelpad=8)
    return figure


def _draw(axes: Axes, sides: list[Bracket]) -> None:
    marks: list[tuple[str, list[Fraction], float, str, str]] = [
        ("given", [sides[0].given], 0, "o", "black"),
        ("certified", sorted({side.certified for side in sides if side.certified is not None}), -0.4, "^", GREEN),
        ("unstable", sorted({side.unstable for side in sides if side.unstable is not None}), 0.4, "v", RED),
    ]
    for label, values, level, marker, colour in marks:
        text = ", ".join(map(decimal, values)) or "none found"
        places = [float(value) for value in values] or [math.nan]
        style: dict[str, Any] = {"color": colour, "markersize": 9, "clip_on": False}
        axes.plot(places, [level] * len(places), marker, label=f"{label}: {text}", **style)
    shown = [float(value) for _, values, *_ in marks for value in values]
    # A tolerance can be far too narrow to see on an axis that starts at 0.
    start = min(shown) if sides[0].quantity.throughout and min(shown) < max(shown) else 0.0
    pad = 0.15 * (max(shown) - start) or 1.0
    for index, (low, high) in enumerate(side.interval for side in sides if side.interval):
        ends = float(low), min(float(high), max(shown) + pad)
        axes.axvspan(*ends, color=GREEN, alpha=0.15, linewidth=0, label=None if index else "proved throughout")
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.set(xlim=(max(start - pad, 0), max(shown) + pad), ylim=(-1, 1), yticks=[])
    legend(axes, loc="center left", bbox_to_anchor=(1, 0.5))
