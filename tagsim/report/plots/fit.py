"""The plots of one fit."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...parameters.units import UNIT_WORDS
from ..words import duration, label, unit, with_unit
from .style import ALERT, BLUE, GREY, INK, WIDTH, name_rows, panels

_MOST_ROWS = 120  # Of one parameter.
_MOST_TICKS = 9
_WIDE_RATIO = 20
_ROUND_DAYS = (1 / 1440, 1 / 144, 1 / 24, 1 / 4, 1, 3, 10, 30, 100, 1000)


def predictive_checks_plot(checks: pd.DataFrame) -> Figure:
    """Observed totals against simulated ones, with a panel for each way of totalling the counts."""
    by_check = list(checks.groupby("check", sort=False))
    figure, axes = panels(len(by_check), columns=2, height=2.3)
    for axis, (check, rows) in zip(axes, by_check, strict=True):
        positions = range(len(rows))
        axis.vlines(positions, rows.lower, rows.upper, color=GREY, linewidth=min(200 / len(rows), 9))
        is_inside = rows.observed.between(rows.lower, rows.upper)
        shades = np.where(is_inside, INK, ALERT).tolist()
        axis.scatter(positions, rows.observed, s=16, c=shades, zorder=3, clip_on=False)
        every = math.ceil(len(rows) / _MOST_TICKS)
        axis.set_xticks(positions[::every], rows.label[::every].str.replace(", ", ",\n"))
        p_value = f" (p = {rows.p.iloc[0]:.3f})" if "p" in rows else ""
        axis.set(title=f"Tags {check}{p_value}", xlim=(-0.6, len(rows) - 0.4), ylim=(0, None))
        _leave_unlabelled(axis)
    return figure


def intervals_plot(estimates: pd.DataFrame) -> Figure:
    """A panel for each parameter: its estimates and intervals, over those of the prior."""
    by_parameter = {name: rows.head(_MOST_ROWS) for name, rows in estimates.groupby("parameter", sort=False)}
    heights = [0.17 * len(rows) + 0.05 for rows in by_parameter.values()]
    figure = Figure((WIDTH, sum(heights) + 0.6 * len(heights) + 0.2), layout="constrained")
    axes = figure.subplots(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    for axis, (parameter, rows) in zip(axes, by_parameter.items(), strict=True):
        positions = range(len(rows))
        axis.hlines(positions, rows.prior_lower, rows.prior_upper, color=GREY, linewidth=6, alpha=0.6)
        axis.hlines(positions, rows.lower, rows.upper, color=BLUE, linewidth=1.6)
        shades = [ALERT if note else BLUE for note in rows.note]
        axis.scatter(rows.estimate, positions, s=18, c=shades, zorder=3)
        _draw_open_ends(axis, rows)
        if unit(parameter) == UNIT_WORDS["duration"]:
            _show_hours_beside_days(axis, rows)
        name_rows(axis, rows["index"], margin=0.6)
        axis.tick_params("y", labelsize=8)
        has_units_in_ticks = axis.get_xscale() == "log"
        title = label(parameter) if has_units_in_ticks else with_unit(label(parameter), parameter)
        axis.set_title(title, y=1)  # Nothing else is above the panel.
        _leave_unlabelled(axis)
    return figure


def _leave_unlabelled(axis: Axes) -> None:
    """Matplotlib measures every tick several times to find room for a label, even if there is none."""
    axis.xaxis.set_label_coords(0.5, 0)
    axis.yaxis.set_label_coords(0, 0.5)


def _show_hours_beside_days(axis: Axes, rows: pd.DataFrame) -> None:
    """An hour at a dam and a week in a reservoir can both be read only on a log scale."""
    ends = rows[["lower", "upper"]].dropna().to_numpy()
    if np.isfinite(ends).all() and (ends > 0).all() and rows.estimate.max() > _WIDE_RATIO * rows.estimate.min():
        axis.set_xscale("log")
        axis.xaxis.set_major_formatter(lambda days, _: duration(days))
        axis.xaxis.set_minor_locator(NullLocator())
        left, right = axis.get_xlim()
        axis.set_xticks([days for days in _ROUND_DAYS if left <= days <= right])


def _draw_open_ends(axis: Axes, rows: pd.DataFrame) -> None:
    """An interval without a limit runs to the edge of its panel, and ends there in an arrow."""
    ends = rows[["lower", "upper"]].to_numpy()
    if not np.isinf(ends).any():
        return
    finite_ends = ends[np.isfinite(ends)]
    axis.update_datalim([(end, 0) for end in finite_ends])
    axis.autoscale_view()
    left, right = axis.get_xlim()
    right += 0.25 * (right - left)

    for position, (lower, upper) in enumerate(ends):
        start, stop = np.clip([lower, upper], left, right)
        for end, edge, arrow in ((lower, left, "<"), (upper, right, ">")):
            if math.isinf(end):
                axis.hlines(position, start, stop, color=BLUE, linewidth=1.6)
                axis.plot(edge, position, marker=arrow, color=BLUE, clip_on=False)
    axis.set_xlim(left, right)
