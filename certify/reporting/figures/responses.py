"""The figures of responses and envelopes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.signals import period
from bounds.numeric.candidates import Counterexample
from certify.analysis.crosscheck.watching import Run, log_envelope
from certify.analysis.simulation import Trajectory
from certify.building.problem import SIGNALS, Problem
from certify.common.text import shortened
from certify.reporting.figures.canvas import (
    BLUE,
    DECADES_OF_DECAY,
    GREY,
    RED,
    canvas,
    decades,
    default_style,
    legend,
    literal,
)
from certify.reporting.numbers import lower, upper

MOST_LABELLED = 6
FAR_LIMIT = 10  # times the largest input
NAME_WIDTH = 13  # the letters that fit left of a panel
HIDDEN = 1e-6  # of the largest value at the end of a growing run
VISIBLE_GROWTH = 3.0  # e to this power


def time_label(labels: Mapping[str, Any]) -> str:
    """`labels.time` may be a unit alone, or the axis's whole name."""
    text = literal(labels.get("time", "time"), 60)
    return text if "time" in text.lower() or " " in text else f"time ({text})"


def mode_label(labels: Mapping[str, Any], mode: int, width: int) -> str:
    """The name of this mode, counted from 0, or nothing if it has none."""
    names = labels.get("modes", ())
    return literal(names[mode], width) if 0 <= mode < len(names) else ""


def _right_edge(run: Trajectory, usual: float) -> float:
    """Labels in a legend need more room than y1 and y2 do."""
    return 0.74 if any(len(run.labels.get(key, ())) > 1 for key in SIGNALS.values()) else usual


def norm_label(with_controller: bool) -> str:
    return "|(X, x_c)| + ‖U‖" if with_controller else "|X| + ‖U‖"


@default_style()
def response_figure(response: Trajectory, shown: bool = False, worst: Trajectory | None = None) -> Figure:
    figure, (states, inputs, norm, modes) = canvas(
        response.name, [1.9, 1.3, 1.5, 0.7], shown, right=_right_edge(response, 0.8 if worst else 0.88)
    )
    draw_rows([(states, *_most_telling(response, growing=False)), (inputs, "u", "input", response.inputs)], response)
    draw_limits(inputs, response)
    for level in response.set_point if not response.exponent.any() else ():
        states.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    norm.plot(response.norm_time, response.log10_norm, color=BLUE, linewidth=1.2, label="nominal")
    if worst:
        norm.plot(worst.norm_time, worst.log10_norm, "--", color=RED, linewidth=1.2, label="worst case\nfound")
        legend(norm)
    decades(norm, norm_label(len(response.controller_states) > 0))
    draw_signal(modes, response)
    return figure


@default_style()
def counterexample_figure(replay: Trajectory, found: Counterexample, delay: float) -> Figure:
    """The first cycles in plain units, where the pumping shows; then the whole run on a log axis."""
    heights = [1.7, 1.1, 0.6, 0.3, 1.8]
    figure, (states, inputs, modes, gap, norm) = canvas(
        replay.name, heights, False, right=_right_edge(replay, 0.8), sharex=False
    )
    gap.remove()
    early = min(_first_cycles(found, delay), replay.time[-1])
    draw_rows([(states, *_most_telling(replay, growing=True)), (inputs, "u", "input", replay.inputs)], replay, early)
    draw_limits(inputs, replay)
    draw_signal(modes, replay)
    switches = replay.time[1:][(np.diff(replay.modes) != 0) & (replay.time[1:] < early)]
    for axes in (states, inputs):
        axes.set(xlim=(0, early), xticklabels=[])
        axes.grid(False, axis="x")
        axes.vlines(switches, 0, 1, GREY, ":", linewidth=0.8, transform=axes.get_xaxis_transform())
    modes.set_xlim(0, early)

    ends = replay.norm_time[[0, -1]]
    line = replay.log10_norm[-1] + found.growth_rate * (ends - ends[-1]) / math.log(10)
    norm.plot(replay.norm_time, replay.log10_norm, color=BLUE, linewidth=1.2, label="the whole run")
    norm.plot(ends, line, "--", color=RED, linewidth=1, label=f"growth rate\nabout {found.growth_rate:.4g}")
    norm.axvspan(0, early, color=GREY, alpha=0.2, linewidth=0, label="shown above")
    norm.set(xlabel=time_label(replay.labels), xlim=ends)
    decades(norm, norm_label(len(replay.controller_states) > 0))
    legend(norm)
    return figure


def _first_cycles(found: Counterexample, delay: float) -> float:
    """Long enough to show the pattern, and short enough that its start is not flattened by its end."""
    if not found.growth_rate:
        return math.inf
    visible = VISIBLE_GROWTH / found.growth_rate
    cycle = period(found.signal)
    if cycle < math.inf:
        return max(min(5 * cycle + delay, visible + delay), 2 * cycle)
    swings = 12 * math.tau / abs(found.root.imag) if found.root and found.root.imag else math.inf
    return min(visible, swings) + 2 * delay


def draw_rows(panels: Sequence[tuple[Axes, str, str, Array]], run: Trajectory, until: float = math.inf) -> None:
    """Each panel has its axes, its rows' letter, its label and its rows. All share the first one's power of ten."""
    kept = slice(int(np.searchsorted(run.time, until)) + 1)
    exponent = run.exponent[kept]
    top = int(exponent[np.argmax(exponent + np.log10(np.abs(panels[0][3][:, kept]).max(axis=0) + 1e-320))])
    scale = 10.0 ** np.minimum(exponent - top, 0)
    for axes, letter, name, rows in panels:
        given = run.labels.get(SIGNALS.get(letter, ""), ())
        name = literal(given[0], 18) if len(given) == 1 else name
        for number, row in enumerate(rows, 1):
            own = f": {literal(given[number - 1], 16)}" if given else ""
            axes.plot(run.time[kept], row[kept] * scale, linewidth=1.2, label=f"{letter}{number}{own}")
        axes.set_ylabel(f"{name} / 1e{top}" if top else name)
        axes.grid(alpha=0.3)
        if 1 < len(rows) <= MOST_LABELLED:
            legend(axes)


def draw_limits(axes: Axes, run: Trajectory) -> None:
    """Only those near the inputs, since a far one would flatten them."""
    for limit in {limit for pair in run.limits for limit in pair} if not run.exponent.any() else ():
        if abs(limit) <= FAR_LIMIT * np.abs(run.inputs).max():
            axes.axhline(limit, color=RED, linestyle=":", linewidth=1)


def _most_telling(response: Trajectory, growing: bool) -> tuple[str, str, Array]:
    """The outputs if there are any, as their user thinks in them; but a cancelled pole grows only in the states."""
    if response.set_point and len(response.performance):
        return "z", "performance", response.performance
    choices = [
        ("y", "outputs", response.outputs),
        ("x", "states", response.states),
        ("xc", "controller's states", response.controller_states),
    ]
    choices = [choice for choice in choices if len(choice[2])]
    last = slice(-len(response.time) // 10, None)
    sizes = [np.abs(rows[:, last]).max() for *_, rows in choices]
    return next((c for c, size in zip(choices, sizes) if not growing or size >= HIDDEN * max(sizes)), choices[0])


def draw_signal(axes: Axes, response: Trajectory) -> None:
    axes.step(response.time, response.modes, where="post", color="black", linewidth=0.9)
    axes.set(xlabel=time_label(response.labels), ylabel="mode", xlim=(0, response.time[-1]))
    axes.set_ylim(response.modes.min() - 0.3, response.modes.max() + 0.3)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    if any(names := response.labels.get("modes", ())):
        # Two lines fit only beside two modes, and the names take the place of the axis's own.
        def name(number: float, _: int) -> str:
            text = mode_label(response.labels, round(number) - 1, NAME_WIDTH) or f"mode {number:g}"
            return text if len(names) <= 2 else shortened(text.replace("\n", " "), NAME_WIDTH)

        axes.yaxis.set_major_formatter(FuncFormatter(name))
        axes.tick_params("y", labelsize=8)
        axes.set_ylabel("")


@default_style()
def envelope_figure(problem: Problem, runs: Sequence[Run], claims: Sequence[Claim]) -> Figure:
    loop = problem.loop
    figure, (axes,) = canvas(problem.name, [3.2], False, right=0.78)
    for run in runs:
        lines = axes.plot(run.times, run.log_ratios / math.log(10), color=GREY, linewidth=0.6, alpha=0.7)
    lines[0].set_label("simulated runs")
    # It ends soon after the last run has left the axis.
    visible = (run.times[(run.log_ratios > -DECADES_OF_DECAY * math.log(10)).any(axis=1)] for run in runs)
    last = max(times.max(initial=0) for times in visible) or math.inf
    ends = np.array([0, min(1.5 * last, max(run.times[-1] for run in runs))])
    for index, claim in enumerate(claims):
        label = f"certified:\nξ = {lower(claim.decay_rate)}\nρ = {upper(claim.overshoot)}"
        style = ("-", "--", ":", "-.")[index % 4]
        axes.plot(ends, log_envelope(claim, ends) / math.log(10), style, color=BLUE, label=label)
    axes.set(xlabel=time_label(problem.labels), xlim=ends)
    decades(axes, f"{norm_label(loop.size > loop.states)}, relative to its start")
    legend(axes)
    return figure
