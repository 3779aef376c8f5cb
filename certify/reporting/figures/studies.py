"""The figures of a comparison and of a sweep."""

import numpy as np
from matplotlib.figure import Figure

from bounds.core.exact import floats
from certify.analysis.check.verdict import Status
from certify.analysis.studies.comparison import Alternatives
from certify.analysis.studies.sweep import StabilityMap
from certify.reporting.figures.canvas import BLUE, GREY, RED, canvas, decades, default_style, legend
from certify.reporting.figures.responses import draw_signal, norm_label

_MARKS = {
    Status.STABLE: ("certified stable", "o", BLUE),
    Status.UNSTABLE: ("unstable", "X", RED),
    Status.UNDECIDED: ("undecided", "D", GREY),
    Status.INCONSISTENT: ("inconsistent", "s", "black"),
}
MOST_IN_LEGEND = 16
FULL_SIZE = 8.0  # of a mark, in points


@default_style()
def comparison_figure(comparison: Alternatives, shown: bool = False) -> Figure:
    figure, (norms, modes) = canvas(comparison.problem.name, [3.6, 0.7], shown, right=0.7)
    simulated = [row for row in comparison.rows if row.response]
    for index, row in enumerate(simulated):
        assert row.findings is not None and row.response
        style = ("-", "--", "-.", ":")[index % 4]
        norms.plot(row.response.norm_time, row.response.log10_norm, style, label=f"{row.name}: {row.findings.verdict}")
        if not index:
            draw_signal(modes, row.response)
    decades(norms, norm_label(any(len(row.response.controller_states) for row in simulated if row.response)))
    if simulated:
        size = 9 if len(simulated) <= MOST_IN_LEGEND else 6
        legend(norms, fontsize=size)
    return figure


@default_style()
def sweep_figure(sweep: StabilityMap, shown: bool = False) -> Figure:
    """A mark at each point, and nothing between them, where nothing was proved."""
    names, values = [quantity.title for quantity in sweep.axes], [floats(axis) for axis in sweep.axes.values()]
    figure, (axes,) = canvas(sweep.problem.name, [4.2 if len(names) == 2 else 1.4], shown, right=0.72)
    across, up = (grid.ravel() for grid in np.meshgrid(*[*values, np.zeros(1)][:2], indexing="ij"))
    size = float(np.clip(220 / max(map(len, values)), 1.5, FULL_SIZE))
    for kind, (label, marker, colour) in _MARKS.items():
        here = sweep.status.ravel() == kind.value
        if kind is not Status.INCONSISTENT or here.any():
            axes.plot(across[here], up[here], marker, color=colour, markersize=size, markeredgewidth=0, label=label)
    here = sweep.closed_form.ravel()
    label = "closed form holds" + ("" if here.any() else "\n(at no point)")
    axes.plot(across[here], up[here], "o", color="black", fillstyle="none", markersize=1.4 * size, label=label)
    legend(axes, markerscale=FULL_SIZE / size, labelspacing=1)
    axes.set_xlabel(names[0])
    if len(names) == 2:
        axes.set_ylabel(names[1])
    else:
        axes.set_yticks([])
    return figure
