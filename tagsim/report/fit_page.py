"""report.html for one fit."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from . import tables
from .page import write_page
from .style import ALERT, GREY, WIDTH, colour, data_uri, style
from .words import label, unit

if TYPE_CHECKING:
    from ..estimator import Fit

_MOST_ROWS = 120


def write_fit_page(fit: "Fit", path: Path) -> None:
    with style():
        plot = data_uri(intervals(fit.estimates)) if len(fit.estimates) else None
    facts = {
        key.replace("_", " "): value for key, value in fit.diagnostics.items() if isinstance(value, str | int | float)
    }
    write_page(
        "fit.html",
        path,
        fit=fit,
        facts={key: f"{value:.6g}" if isinstance(value, float) else value for key, value in facts.items()},
        table_of_estimates=tables.estimates(fit.estimates),
        plot=plot,
        has_prior=bool(fit.estimates.prior_sd.notna().any()),
    )


def intervals(estimates: pd.DataFrame) -> Figure:
    """A panel for each parameter: its estimates and intervals, over those of the prior."""
    groups = {name: rows.head(_MOST_ROWS) for name, rows in estimates.groupby("parameter", sort=False)}
    heights = [0.17 * len(rows) + 0.05 for rows in groups.values()]
    figure = Figure((WIDTH, sum(heights) + 0.6 * len(groups) + 0.2), layout="constrained")
    axes = figure.subplots(len(groups), 1, squeeze=False, height_ratios=heights)[:, 0]
    for axis, (name, rows) in zip(axes, groups.items(), strict=True):
        places = range(len(rows))
        axis.hlines(places, rows.prior_lower, rows.prior_upper, color=GREY, linewidth=6, alpha=0.6)
        axis.hlines(places, rows.lower, rows.upper, color=colour(0), linewidth=1.6)
        axis.scatter(rows.estimate, places, s=18, c=[ALERT if note else colour(0) for note in rows.note], zorder=3)
        axis.set_yticks(places, rows["index"], fontsize=8)
        axis.set(ylim=(len(rows) - 0.4, -0.6), title=label(name) + (f",{unit(name)}" if unit(name) else ""))
    return figure
