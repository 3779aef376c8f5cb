"""The figures of a comparison and of a sweep."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bounds.exact import Array, floats
from certify.analysis.comparison import Alternatives
from certify.analysis.margins import title
from certify.analysis.sweep import StabilityMap
from certify.analysis.verdict import Status
from certify.reporting.canvas import BLUE, RED, YELLOW, canvas, decades
from certify.reporting.figures import NORM, draw_signal

_COLOURS = {Status.STABLE: BLUE, Status.UNSTABLE: RED, Status.UNDECIDED: YELLOW, Status.INCONSISTENT: "black"}
MOST_IN_LEGEND = 16


def comparison_figure(comparison: Alternatives, shown: bool = False) -> Figure:
    figure, (norms, modes) = canvas(comparison.problem.name, [3.6, 0.7], shown, right=0.7)
    simulated = [row for row in comparison.rows if row.response]
    for index, row in enumerate(simulated):
        assert row.findings is not None and row.response
        style = ("-", "--", "-.", ":")[index % 4]
        norms.plot(row.response.norm_time, row.response.log10_norm, style, label=f"{row.name}: {row.findings.verdict}")
        if not index:
            draw_signal(modes, row.response)
    decades(norms, NORM)
    if simulated:
        size = 9 if len(simulated) <= MOST_IN_LEGEND else 6
        norms.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=size)
    return figure


def sweep_figure(sweep: StabilityMap, shown: bool = False) -> Figure:
    names, values = list(sweep.axes), [floats(axis) for axis in sweep.axes.values()]
    figure, (axes,) = canvas(sweep.problem.name, [4.2 if len(names) == 2 else 1.4], shown, right=0.72)
    across, up = values[0], values[1] if len(names) == 2 else np.zeros(1)
    status, closed = (grid.reshape(len(across), len(up)).T for grid in (sweep.status, sweep.closed_form))
    codes = np.vectorize(list(_COLOURS).index)(status)
    colours = ListedColormap(list(_COLOURS.values()))
    axes.pcolormesh(_edges(across), _edges(up), codes, cmap=colours, vmin=-0.5, vmax=len(_COLOURS) - 0.5)
    rows, columns = np.nonzero(closed)
    label = "closed form holds" + ("" if closed.any() else "\n(at no point)")
    size = min(6.0, 200 / max(len(across), len(up)))
    marks = axes.plot(
        across[columns], up[rows], "o", color="white", markeredgecolor="black", markersize=size, label=label
    )
    patches = [
        Patch(color=colour, label="certified stable" if kind is Status.STABLE else kind.value)
        for kind, colour in _COLOURS.items()
        if kind is not Status.INCONSISTENT or not sweep.consistent
    ]
    axes.legend(handles=[*patches, *marks], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_xlabel(title(names[0]))
    if len(names) == 2:
        axes.set_ylabel(title(names[1]))
    else:
        axes.set_yticks([])
    return figure


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.05, 0.05]) * (centres[0] or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])
