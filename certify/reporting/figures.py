"""The figures of responses, envelopes and margins."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bounds.claims import DecayClaim
from certify.analysis.crosscheck import Run, log_envelope
from certify.analysis.margins import Edges, title
from certify.analysis.simulation import Trajectory
from certify.reporting.canvas import BLUE, GREEN, GREY, RED, canvas, decades
from certify.text import decimal, rough

MOST_LABELLED = 6
NORM = "|X| + ‖U‖"


def response_figure(response: Trajectory, growth_rate: float | None = None, shown: bool = False) -> Figure:
    """With `growth_rate`, a line of that slope stands beside the norm."""
    figure, (states, inputs, norm, modes) = canvas(response.name, [1.9, 1.3, 1.5, 0.7], shown)
    top = int(response.exponent[np.argmax(response.exponent + np.log10(np.abs(response.states).max(axis=0) + 1e-320))])
    scale = 10.0 ** np.minimum(response.exponent - top, 0)
    for axes, letter, name, rows in ((states, "x", "states", response.states), (inputs, "u", "input", response.inputs)):
        for number, row in enumerate(rows, 1):
            axes.plot(response.time, row * scale, linewidth=1.2, label=f"{letter}{number}")
        axes.set_ylabel(f"{name} / 1e{top}" if top else name)
        axes.grid(alpha=0.3)
        if 1 < len(rows) <= MOST_LABELLED:
            axes.legend(loc="upper left" if growth_rate else "upper right", ncols=len(rows))
    norm.plot(response.norm_time, response.log10_norm, color=BLUE, linewidth=1.2)
    if growth_rate:
        ends = response.norm_time[[0, -1]]
        line = response.log10_norm[-1] + growth_rate * (ends - ends[-1]) / math.log(10)
        norm.plot(ends, line, "--", color=RED, label=f"growth at rate {growth_rate:.4g}")
        norm.legend(loc="upper left")
    decades(norm, NORM)
    draw_signal(modes, response)
    return figure


def draw_signal(axes: Axes, response: Trajectory) -> None:
    axes.step(response.time, response.modes, where="post", color="black", linewidth=0.9)
    axes.set(xlabel="time", ylabel="mode", xlim=(0, response.time[-1]))
    axes.set_ylim(response.modes.min() - 0.3, response.modes.max() + 0.3)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))


def envelope_figure(name: str, runs: Sequence[Run], claims: Sequence[DecayClaim]) -> Figure:
    figure, (axes,) = canvas(name, [3.2], False)
    for run in runs:
        lines = axes.plot(run.times, run.log_ratios / math.log(10), color=GREY, linewidth=0.6, alpha=0.7)
    lines[0].set_label("simulated runs")
    ends = np.array([0, max(run.times[-1] for run in runs)])
    for index, claim in enumerate(claims):
        label = f"certified: ξ = {rough(decimal(claim.decay_rate))}, ρ = {rough(decimal(claim.overshoot))}"
        style = ("-", "--", ":", "-.")[index % 4]
        axes.plot(ends, log_envelope(claim, ends) / math.log(10), style, color=BLUE, label=label)
    axes.set(xlabel="time", xlim=ends)
    decades(axes, f"{NORM}, relative to its start")
    axes.legend(loc="lower left" if claims else "upper left")
    return figure


def margins_figure(edges: Edges, shown: bool = False) -> Figure:
    figure, panels = canvas(edges.problem.name, [1.2] * 3, shown, right=0.72, sharex=False, hspace=0.45)
    for axes, (parameter, found) in zip(panels, edges.brackets.items()):
        points = (
            ("given", found.given, "o", "black"),
            ("certified", found.certified, "^", GREEN),
            ("unstable", found.unstable, "v", RED),
        )
        reach = 1.15 * float(max(value for _, value, _, _ in points if value is not None)) or 1.0
        for level, (label, value, marker, colour) in zip((0, -0.4, 0.4), points):
            x, text = (math.nan, "none found") if value is None else (float(value), decimal(value))
            axes.plot(x, level, marker, color=colour, markersize=9, label=f"{label}: {text}", clip_on=False)
        if covered := edges.proved_interval(parameter):
            axes.axvspan(covered[0], min(covered[1], reach), color=GREEN, alpha=0.15, label="proved throughout")
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        axes.set(xlim=(0, reach), ylim=(-1, 1), yticks=[], ylabel=title(parameter))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return figure
