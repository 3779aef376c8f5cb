"""Blank figures, their titles and axes, and their bytes."""

import io
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bounds.runtime.process import silenced
from certify.common.output import SIGNATURE
from certify.common.text import plain, shortened

# Distinct also for colour-blind readers (Okabe and Ito).
BLUE, RED, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8c8c8c"
WIDTH = 8.0
DECADES_OF_DECAY = 6
_STYLE_LOCK = RLock()
_CALLERS_OWN = ("backend", "backend_fallback", "interactive", "toolbar")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def default_style() -> Iterator[None]:
    """Matplotlib's own settings, whatever the caller's are. They are process-wide, so one thread draws at a time."""
    defaults = {key: value for key, value in dict.items(matplotlib.rcParamsDefault) if key not in _CALLERS_OWN}
    with _STYLE_LOCK, matplotlib.rc_context({**defaults, "svg.hashsalt": "certify"}), np.errstate(all="ignore"):
        yield


def canvas(
    name: str, heights: list[float], shown: bool, right: float = 0.8, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """Panels of these heights in inches, under the system's name. If `shown`, pyplot manages the figure."""
    height = sum(heights) + 1.0
    if shown:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(WIDTH, height))
    else:
        figure = Figure(figsize=(WIDTH, height))
    # Fixed margins: automatic layout draws everything twice.
    margins = {"left": 0.12, "right": right, "top": 1 - 0.45 / height, "bottom": 0.55 / height}
    grid = {**margins, "hspace": layout.pop("hspace", 0.15), "height_ratios": heights}
    axes = figure.subplots(len(heights), squeeze=False, gridspec_kw=grid, **{"sharex": True, **layout})
    figure.suptitle(shortened(plain(name), 70), y=1 - 0.12 / height, parse_math=False, usetex=False)
    return figure, list(axes[:, 0])


def literal(text: str, width: int) -> str:
    """A user's label in lines of this width, which Matplotlib must not take for mathematics."""
    return textwrap.fill(shortened(plain(text), 2 * width), width).replace("$", r"\$")


def legend(axes: Axes, **options: Any) -> None:
    """Beside the axes, where it hides nothing."""
    axes.legend(**{"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 9, **options})


def decades(axes: Axes, label: str) -> None:
    """Label an axis that holds log₁₀ values, which may be far beyond a double, as a logarithmic one."""
    low, high = axes.get_ylim()
    curves = [own for line in axes.lines if len(own := np.ma.masked_invalid(line.get_ydata()).compressed())]
    if curves and low < (floor := min(own[0] for own in curves) - DECADES_OF_DECAY):
        # Further decay would tell a reviewer nothing, and flatten the transient.
        top = max(own.max() for own in curves)
        low, high = axes.set_ylim(floor, min(high, top + 0.05 * (top - floor)))
    if high - low < 2 and abs(high) < 100:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"{10**power:.4g}"))
    else:
        axes.set_ylim(min(low, math.floor(high) - 1), high)
        powers_of_ten(axes.yaxis)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)


def powers_of_ten(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True))
    axis.set_major_formatter(FuncFormatter(lambda power, _: "10" + str(round(power)).translate(_SUPERSCRIPTS)))


def image(figure: Figure, kind: str = "png") -> bytes:
    """The same figure always gives the same bytes."""
    stamps: dict[str, dict[str, Any]] = {
        "png": {"Software": SIGNATURE},
        "svg": {"Creator": SIGNATURE, "Date": None},
        "pdf": {"Creator": SIGNATURE, "CreationDate": None},
    }
    buffer = io.BytesIO()
    with default_style(), silenced():  # a name may use glyphs that the font lacks
        figure.savefig(buffer, format=kind, dpi=100, metadata=stamps[kind])
    return buffer.getvalue()
