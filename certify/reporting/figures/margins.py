"""The figure of the margins: for each parameter, what is given, proved and unstable."""

import math
from fractions import Fraction
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from certify.analysis.check.margins import TRUE_DELAYS, Edges, title
from certify.common.text import decimal
from certify.reporting.figures.canvas import GREEN, GREY, RED, canvas, default_style, legend


@default_style()
def margins_figure(edges: Edges, shown: bool = False) -> Figure:
    rows = {title(name).replace(" ", "\n", 1): [name] for name in edges.brackets if name not in TRUE_DELAYS}
    rows = {"True delay\n(controller fixed)": list(TRUE_DELAYS), **rows}
    figure, panels = canvas(edges.problem.name, [1.2] * len(rows), shown, right=0.66, sharex=False, hspace=0.45)
    for axes, (label, names) in zip(panels, rows.items()):
        _draw(axes, edges, names)
        axes.set_ylabel(label.replace("controller ", "controller\n"), rotation=0, ha="right", va="center", labelpad=8)
    return figure


def _draw(axes: Axes, edges: Edges, names: list[str]) -> None:
    sides = [edges.brackets[name] for name in names]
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
    start = min(shown) if len(names) > 1 and min(shown) < max(shown) else 0.0
    pad = 0.15 * (max(shown) - start) or 1.0
    for index, (low, high) in enumerate(filter(None, map(edges.proved_interval, names))):
        ends = float(low), min(float(high), max(shown) + pad)
        axes.axvspan(*ends, color=GREEN, alpha=0.15, linewidth=0, label=None if index else "proved throughout")
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.set(xlim=(max(start - pad, 0), max(shown) + pad), ylim=(-1, 1), yticks=[])
    legend(axes, loc="center left", bbox_to_anchor=(1, 0.5))
