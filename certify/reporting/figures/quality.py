"""The figures of a design review: step responses as a band over the ranges, and the Nyquist curve."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bounds.core.exact import Array
from bounds.core.points import given_point
from bounds.quality.frequency import loop_gains
from bounds.quality.steps import drawn_steps
from bounds.quality.worst import Site, Survey
from certify.analysis.check.quality import Quality
from certify.building.problem import Problem
from certify.reporting.figures.canvas import BLUE, GREY, RED, WIDTH, canvas, default_style, legend, literal
from certify.reporting.figures.responses import time_label

MOST_LOOPS, MOST_SIGNALS = 40, 4  # that are drawn
WORK = 4000  # states times loops, above which fewer are drawn


@default_style()
def steps_figure(problem: Problem, quality: Quality) -> Figure:
    """A column for the set point and one for the load, with the outputs above the inputs. All entries step together."""
    survey, sites = _drawn(problem, quality)
    slowest = {sites[0], *(quality.worst[name].site for name in ("sensitivity", "settling_time"))}
    horizon = max(survey[site].steps.duration for site in slowest)
    (time, *_), *_ = runs = [drawn_steps(survey.held(site), horizon) for site in sites]
    q, labels = problem.set_point.size if problem.set_point else 0, problem.document.get("labels", {})
    steps = {"set point": slice(q), "load": slice(q, None)} if q else {"load": slice(None)}
    figure, _ = canvas(problem.name, [2.4, 1.6], False)
    for axes in figure.axes:
        axes.remove()
    layout = {"left": 0.1, "right": 0.97, "top": 0.86, "bottom": 0.12, "wspace": 0.25, "height_ratios": [3, 2]}
    grid = figure.subplots(2, len(steps), sharex=True, squeeze=False, gridspec_kw=layout)
    of_z = bool(problem.loop.law) and any(
        "performance" in own for own in (problem.document, *problem.document["modes"])
    )
    for column, (name, entries) in zip(grid.T, steps.items()):
        for axes, part, letter, key in zip(column, (1, 2), ("z" if of_z else "y", "u"), ("outputs", "inputs")):
            names = [] if letter == "z" else labels.get(key, ())
            _draw_band(axes, time, np.array([run[part][:, :, entries].sum(axis=2) for run in runs]), letter, names)
        each = "each " if problem.loop.inputs > 1 else "the "
        column[0].set_title(
            f"a unit step in {each}{name}" + ", unclipped" * bool(problem.loop.controller.limits), size=10
        )
        column[1].set(xlabel=time_label(labels), xlim=(0, time[-1]))
    if q:
        grid[0, 0].axhline(1, color=GREY, linestyle="--", linewidth=0.8)
    return figure


@default_style()
def nyquist_figure(problem: Problem, quality: Quality) -> Figure:
    survey, sites = _drawn(problem, quality)
    worst, several = quality.worst["sensitivity"], problem.loop.inputs > 1
    figure, (axes,) = canvas(problem.name, [0.55 * WIDTH], False, right=0.72)
    for site in dict.fromkeys([*(site for site in sites if site != worst.site), worst.site]):
        L = loop_gains(survey[site].response.drawn())[:, :MOST_SIGNALS]
        L = np.where(np.abs(L) < 1e3, L, np.nan)
        colour, width = (BLUE, 1.3) if site == worst.site else (GREY, 0.5)
        lines = axes.plot(L.real, L.imag, color=colour, linewidth=width)
        if site == worst.site or site == next(site for site in sites if site != worst.site):
            name = "L(jω)" if len(sites) == 1 else "the worst case" if site == worst.site else "other cases"
            lines[0].set_label(name + ",\neach input in turn" * several)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linestyle=":", label="|L| = 1"))
    circle = f"Ms = {worst.value:.3g}"
    axes.add_patch(Circle((-1, 0), 1 / worst.value, fill=False, color=RED, linestyle="--", label=circle))
    axes.plot(-1, 0, "+", color=RED)
    axes.set(xlim=(-2.3, 1.2), ylim=(-2, 1.2), aspect="equal", xlabel="real part", ylabel="imaginary part")
    axes.grid(alpha=0.3)
    legend(axes)
    return figure


def _drawn(problem: Problem, quality: Quality) -> tuple[Survey, list[Site]]:
    """The loop as given comes first, in its first mode that may be held. The worst cases are always among them."""
    given = Site(problem.loop.rules.held[0], tuple(given_point(problem.loop).items()))
    worst = [own.site for own in quality.worst.values() if math.isfinite(own.value)]
    others = quality.sites[: min(MOST_LOOPS, WORK // problem.loop.size**2)]
    return Survey(problem.loop, [], problem.set_point), list(dict.fromkeys([given, *worst, *others]))


def _draw_band(axes: Axes, time: Array, values: Array, letter: str, names: Sequence[str]) -> None:
    """`values` is loop × time × signal. The line is the first loop's."""
    count = values.shape[2]
    for k in range(min(count, MOST_SIGNALS)):
        name = literal(names[k], 24) if len(names) == count else letter + str(k + 1) * (count > 1)
        (line,) = axes.plot(time, values[0, :, k], linewidth=1.3, label=name)
        axes.fill_between(time, *np.quantile(values[:, :, k], [0, 1], axis=0), color=line.get_color(), alpha=0.2, lw=0)
    axes.set_ylabel(name if count == 1 else letter + f" (the first {MOST_SIGNALS})" * (count > MOST_SIGNALS))
    axes.grid(alpha=0.3)
    if count > 1:
        axes.legend(frameon=False, fontsize=8)
