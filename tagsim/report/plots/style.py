"""The look that all plots share."""

import base64
import io
import math
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Literal

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from matplotlib.typing import LineStyleType

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#666666")
BLUE = COLOURS[0]
INK = "#1d2733"
SLATE = "#6b7683"
GREY = "#b4bcc6"
ALERT = "#D55E00"
_LINE_STYLES = ("-", "--", ":", "-.")
_MARKERS = "osD^v"

WIDTH = 9.0  # In inches, as every height is.
_ROOM_FOR_LEGEND = 0.7
STANDARD_ERRORS_IN_A_BAR = 1.96  # To each side, so that an error bar is a 95% interval.


def style() -> AbstractContextManager[None]:
    """Plots are drawn within this."""
    return mpl.rc_context(
        {
            "axes.edgecolor": SLATE,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10,
            "figure.labelsize": 10,
            "font.size": 9.5,
            "legend.frameon": False,
            "text.parse_math": False,  # A name may hold a dollar sign.
        }
    )


def colour(number: int) -> str:
    """Of the series with this number, from 0. The colours repeat, as the lines and the markers do."""
    return COLOURS[number % len(COLOURS)]


def line_style(number: int) -> str:
    return _LINE_STYLES[number % len(_LINE_STYLES)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def single_panel(height: float) -> tuple[Figure, Axes]:
    figure, axes = panels(1, columns=1, height=height)
    return figure, axes[0]


def panels(
    count: int, *, columns: int, height: float, sharex: bool = False, sharey: bool | Literal["row"] = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row.

    Args:
        count: The number of panels.
        columns: The most that stand in one row.
        height: Of each row.
        sharex: Whether the panels have the same horizontal scale.
        sharey: Whether they, or those of each row, have the same vertical scale.
    """
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, rows * height + _ROOM_FOR_LEGEND), layout="constrained")
    grid = figure.subplots(rows, min(count, columns), squeeze=False, sharex=sharex, sharey=sharey)
    axes = list(grid.flat[:count])
    for spare in grid.flat[count:]:
        spare.set_visible(False)
    if sharex:  # A panel above a gap is the last of its column.
        for axis in axes[-columns:]:
            axis.tick_params(labelbottom=True)
    return figure, axes


def name_rows(axis: Axes, names: Iterable[str], *, margin: float) -> None:
    """Name the rows that are drawn at 0, 1, 2 and so on, from the top down. `margin` is the room at either end."""
    labels = list(names)
    axis.set(yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 1 + margin, -margin))


def as_percent() -> PercentFormatter:
    """For an axis of shares."""
    return PercentFormatter(xmax=1)


def line_key(label: str, shade: str, linestyle: LineStyleType = "-") -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], color=shade, linestyle=linestyle, label=label)


def band_key(label: str, shade: str, alpha: float | None = None) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], color=shade, alpha=alpha, linewidth=8, label=label)


def point_key(label: str, shade: str, symbol: str = "o", *, hollow: bool = False, size: float | None = None) -> Line2D:
    """An entry of a legend."""
    face = "white" if hollow else shade
    return Line2D([], [], color=shade, marker=symbol, markerfacecolor=face, markersize=size, linestyle="", label=label)


def data_uri(figure: Figure) -> str:
    """The figure as a PNG inside a URI, so that the page is one file."""
    buffer = io.BytesIO()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.set_dpi(150)
        FigureCanvasAgg(figure).print_png(buffer)  # `savefig` would draw it twice.
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
