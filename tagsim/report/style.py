"""The look that all plots share."""

import base64
import io
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#666666")
INK, GREY, ALERT = "#1d2733", "#b4bcc6", "#D55E00"
WIDTH = 9.0
_SETTINGS: dict[Any, Any] = {
    "axes.edgecolor": "#6b7683",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "font.size": 9.5,
    "legend.frameon": False,
    "text.parse_math": False,  # A name may hold a dollar sign.
}


def style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure((WIDTH, rows * height + 0.7), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def wrapped(count: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """This many panels, at most `columns` to a row."""
    figure, axes = panels(-(-count // columns), min(count, columns), height, **options)
    for axis in axes.flat[count:]:
        axis.set_visible(False)
    if options.get("sharex"):  # A panel above a gap is the last of its column.
        for axis in axes.flat[max(count - columns, 0) : count]:
            axis.tick_params(labelbottom=True)
    return figure, list(axes.flat[:count])


def data_uri(figure: Figure) -> str:
    """The figure as a PNG inside a URI, so that the page is one file."""
    buffer = io.BytesIO()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
