"""The plot of the times of arrival at each line of a river, below the tags' survival curve."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..river_rows import name_of_line
from ..tag_life import Array, TagLife
from .style import ALERT, BLUE, GREY, INK, SLATE, WIDTH, as_percent, band_key, colour, line_style, name_rows

_HEIGHT_OF_CURVES = 1.9
_MOST_CURVES = 4  # Each has its own style of line.
_SHORTEST_SCALE = 1e-3  # In days.
_LETTERS_OF_NAME = 34


def arrivals_plot(life: TagLife) -> Figure:
    """The two panels share their scale of time, which is in hours if every journey is short."""
    names = [textwrap.wrap(name_of_line(line.crossing), _LETTERS_OF_NAME, max_lines=2) for line in life.lines]
    has_living = any(len(line.alive) for line in life.lines)
    row_height = 0.34 if has_living or max(map(len, names)) > 1 else 0.24
    heights = [row_height * (len(life.lines) + 0.4)]
    has_curves = bool(life.curves or np.isfinite(life.true_lives).any() or life.kaplan_meier())
    if has_curves:
        heights.insert(0, _HEIGHT_OF_CURVES)
    figure = Figure((WIDTH, sum(heights) + 1.1), layout="constrained")
    axes = figure.subplots(len(heights), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]

    last_day = _last_day(life)
    unit, per_day = ("Hours", 24) if last_day < 2 else ("Days", 1)
    if has_curves:
        _draw_curves(axes[0], life, last_day, per_day)
    for row, line in enumerate(life.lines):
        shift = 0.19 if has_living else 0
        _draw_spread(axes[-1], line.alive * per_day, row - shift, SLATE)
        _draw_spread(axes[-1], line.heard * per_day, row + shift, BLUE)
    name_rows(axes[-1], ["\n".join(name) for name in names], margin=0.7)
    axes[-1].tick_params("y", labelsize=8.5)
    axes[-1].set(xlim=(0, last_day * per_day), xlabel=f"{unit} since release")
    for axis in axes:
        axis.grid(axis="x", color=GREY, linewidth=0.4)
        axis.set_axisbelow(True)

    keys = [*axes[0].get_legend_handles_labels()[0], band_key("fish heard", BLUE)]
    if has_living:
        keys.append(band_key("all living fish" if len(life.true_lives) else "all living fish, as fitted", SLATE))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys) if len(keys) <= 4 else 3)
    return figure


def _last_day(life: TagLife) -> float:
    """Past the slow fish, and on to the tags' deaths as far as that leaves the arrivals room."""
    arrivals = [days for line in life.lines for days in (line.heard, line.alive) if len(days)]
    slow_fish = max(_SHORTEST_SCALE, *(float(np.quantile(days, 0.95)) for days in arrivals))
    days = np.linspace(1.1 * slow_fish, 3 * slow_fish, 100)
    working = [curve.working(days) for curve in life.curves]
    if len(life.true_lives):
        working.append(_share_beyond(life.true_lives, days))
    tested = [min(ages[-1], days[-1]) for ages, _ in life.kaplan_meier().values()]
    falling = [shares for shares in working if shares[-1] < 0.99]
    with_tags_left = days[np.max(falling, axis=0) > 0.01] if falling else []
    return 1.02 * max([days[0], *with_tags_left, *tested])


def _share_beyond(lives: Array, days: Array) -> Array:
    return 1 - np.searchsorted(np.sort(lives), days, side="right") / len(lives)


def _draw_curves(axis: Axes, life: TagLife, last_day: float, per_day: int) -> None:
    days = np.linspace(0, last_day, 400)
    if len(life.true_lives):
        working = _share_beyond(life.true_lives, days)
        axis.plot(days * per_day, working, color=ALERT, linewidth=3, alpha=0.55, label="simulated tags")
    for number, curve in enumerate(life.curves[:_MOST_CURVES]):
        axis.plot(days * per_day, curve.working(days), color=INK, linestyle=line_style(number), label=curve.name)
    for number, (name, (ages, working)) in enumerate(life.kaplan_meier().items()):
        axis.step(ages * per_day, working, where="post", color=colour(2 + number), label=f"{name} (Kaplan-Meier)")
    axis.set(ylim=(0, 1.04), ylabel="Tags working")
    axis.yaxis.set_major_formatter(as_percent())


def _draw_spread(axis: Axes, times: Array, height: float, shade: str) -> None:
    """The middle 90% as a line, the middle half as a bar, and the median as a dot."""
    if not len(times):
        return
    early, first_quartile, median, third_quartile, late = np.quantile(times, [0.05, 0.25, 0.5, 0.75, 0.95])
    axis.plot([early, late], [height] * 2, color=shade, linewidth=1.2)
    axis.plot([first_quartile, third_quartile], [height] * 2, color=shade, linewidth=6, solid_capstyle="butt")
    axis.plot(median, height, "o", color=shade, markerfacecolor="white", markersize=4.5)
