"""The region from which a loop with limits is proved to recover."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from bounds.core.exact import Array, floats
from bounds.core.statement import Starts
from certify.analysis.simulation import Trajectory
from certify.building.problem import Problem
from certify.reporting.figures.canvas import BLUE, GREEN, GREY, RED, canvas, default_style, legend, literal
from certify.reporting.figures.responses import draw_limits, time_label


@default_style()
def region_figure(problem: Problem, proved: Starts, runs: Sequence[Trajectory], lost: Array | None) -> Figure:
    """Two of the states against each other, or the only one against time; and below, the inputs."""
    figure, (plane, inputs) = canvas(problem.name, [3.0, 1.3], False, right=0.76, sharex=False, hspace=0.3)
    bounds, labels = floats(proved.bounds), problem.document.get("labels", {})
    required = floats(problem.requirements["region"]) if "region" in problem.requirements else None
    # States that start at 0 come last, the one that moves most first.
    shown = sorted(np.lexsort((-np.abs(runs[0].states).max(axis=1), bounds == 0))[:2].tolist())
    names = [literal(labels["states"][k], 30) if "states" in labels else f"x{k + 1}" for k in shown]
    for run in runs:
        lines = plane.plot(*(run.states[shown] if shown[1:] else (run.time, run.states[0])), color=GREY, linewidth=0.8)
        inputs.plot(run.time, run.inputs.T, color=GREY, linewidth=0.8)
    lines[0].set_label("runs from corners")
    _box(plane, bounds[shown], runs[0].time[-1], "proved", edgecolor=BLUE, facecolor=BLUE + "30", linewidth=2)
    if required is not None:
        _box(
            plane,
            required[shown],
            runs[0].time[-1],
            "required",
            edgecolor=GREEN,
            fill=False,
            linestyle="--",
            linewidth=2,
        )
    if lost is not None:
        plane.plot(*(lost[shown] if shown[1:] else (0, lost[0])), "x", color=RED, markersize=9, label="a lost start")
    plane.set(xlabel=names[0] if shown[1:] else time_label(labels), ylabel=names[-1])
    plane.grid(alpha=0.3)
    legend(plane)
    inputs.set(xlabel=time_label(labels), ylabel="input", xlim=(0, runs[0].time[-1]))
    draw_limits(inputs, runs[0])
    inputs.grid(alpha=0.3)
    return figure


def _box(axes: Axes, sides: Array, horizon: float, label: str, **style: object) -> None:
    """Against time, the starts are a bar at t = 0."""
    width, height = sides if len(sides) > 1 else (horizon / 100, sides[0])
    axes.add_patch(Rectangle((-width, -height), 2 * width, 2 * height, label=label, zorder=3)).set(**style)
    axes.autoscale_view()
