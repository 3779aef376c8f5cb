"""The figure of how the growth rate depends on each parameter."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from matplotlib.figure import Figure

from certify.analysis.check.parameters import Profile
from certify.common.text import decimal
from certify.reporting.figures.canvas import RED, canvas, default_style, legend, literal


@default_style()
def parameters_figure(name: str, profiles: Sequence[Profile], worst: Mapping[str, Fraction]) -> Figure:
    figure, (axes,) = canvas(name, [3.4], False, right=0.72)
    for index, (parameter, values, rates) in enumerate(profiles):
        shares = [float((value - values[0]) / (values[-1] - values[0])) for value in values]
        label = literal(f"{parameter}: {decimal(values[0])} to {decimal(values[-1])}", 26)
        axes.plot(shares, rates, "--" if index >= 10 else "-", marker=".", linewidth=1.2, label=label)
        at = values.index(worst[parameter])
        last = "worst case found" if index == len(profiles) - 1 else None
        axes.plot(shares[at], rates[at], "o", color="black", fillstyle="none", markersize=9, label=last)
    axes.axhline(0, color=RED, linewidth=0.9, label="edge of stability")
    axes.set_xticks((0, 0.5, 1), ("low end", "middle", "high end"))
    axes.set(
        xlabel="one parameter across its range, with the others at the worst case", ylabel="growth rate (measured)"
    )
    axes.grid(alpha=0.3)
    legend(axes)
    return figure
