"""The figures of a disturbance's effect."""

import numpy as np
from matplotlib.figure import Figure

from certify.analysis.check.gain import Gain
from certify.analysis.simulation import Trajectory
from certify.building.problem import Problem
from certify.reporting.figures.canvas import GREEN, RED, canvas, decades, default_style, legend, powers_of_ten
from certify.reporting.figures.responses import draw_rows, draw_signal, mode_label
from certify.reporting.numbers import lower, upper

DECADES_SHOWN = 4


@default_style()
def frequency_figure(problem: Problem, gain: Gain) -> Figure:
    """Both axes hold logarithms, since Matplotlib's own log axes are slow to label."""
    figure, (axes,) = canvas(problem.name, [3.2], False, right=0.74)
    across = np.log10(gain.frequencies)
    for mode, sizes in gain.held.items():
        name = mode_label(problem.labels, mode, 20)
        label = f"mode {mode + 1} held" + f":\n{name}" * bool(name)
        axes.plot(across, np.log10(np.maximum(sizes, 1e-300)), linewidth=1.2, label=label)
    levels = [max(sizes.max() for sizes in gain.held.values()) or 1.0]
    if gain.certified is not None:
        levels.append(float(gain.certified))
        label = f"certified with\nswitching: {upper(gain.certified)}"
        axes.axhline(np.log10(levels[-1]), color=GREEN, linestyle="--", label=label)
    if (found := gain.attained) and found.gain > 0:
        levels.append(found.gain)
        place = np.clip(np.log10(max(found.frequency, 1e-300)), across[0], across[-1])
        label = f"largest found: {lower(found.gain)}" + "\n(with switching)" * (len(found.signal) > 1)
        axes.plot(place, np.log10(found.gain), "v", color=RED, clip_on=False, label=label)
    axes.set(xlabel="frequency, in radians per unit of time", xlim=across[[0, -1]])
    axes.set_ylim(np.log10(levels[0]) - DECADES_SHOWN, np.log10(max(levels)) + 0.3)
    decades(axes, "gain from w to z")
    powers_of_ten(axes.xaxis)
    legend(axes)
    return figure


@default_style()
def step_figure(step: Trajectory) -> Figure:
    figure, (outputs, inputs, modes) = canvas(step.name, [2.0, 1.3, 0.7], False, right=0.88)
    draw_rows([(outputs, "z", "z, after a step in w", step.performance), (inputs, "u", "input", step.inputs)], step)
    draw_signal(modes, step)
    return figure
