"""The picture of a river: its channels on the left, and beside each reach and line its estimates with their intervals.

Positions are in inches, from the figure's left edge and from the first row down.
"""

import math
import textwrap
from itertools import count
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from ...fitting.river_facts import CrossingFacts
from ..implied_fish import fish_alive
from ..river_rows import Entry, Measure, Row, river_rows
from ..river_values import RiverValues, Value
from .style import ALERT, BLUE, COLOURS, GREY, INK, SLATE, WIDTH, band_key, line_key, point_key

_WATER = "#a9d3ee"
_REACH = "#4f9fd1"
_BAND = "#f1f6fa"
_LOOKS = {"survival": (BLUE, "o"), "product": (COLOURS[3], "D"), "route": (COLOURS[2], "s"), "detection": (SLATE, "^")}

_TEXT_LINE = 0.155
_PADDING = 0.1  # Between the text of one row and that of the next.
_BEND = 0.3  # The height in which a channel goes over to another lane.
_ABOVE, _BELOW = 0.6, 0.32  # The room for the legend and the scales.
_LANE, _ALL_LANES = 0.42, 1.35  # Lanes are narrower where many would exceed that.
_WORDS_AT, _SCALE_AT, _FIGURES_AT = 3.75, 5.65, 7.6  # The left edges of the columns that follow the names.
_LETTERS_AN_INCH = 13.5


class _Span(NamedTuple):
    """The heights between which something is drawn."""

    top: float
    bottom: float

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2


def river_plot(values: RiverValues) -> Figure:
    """A row for each release, reach, route and line."""
    rows = river_rows(values)
    lanes = _lanes(values, rows)
    lane_count = max(lanes.values()) + 1
    lane_width = min(_LANE, _ALL_LANES / lane_count)
    names_at = 0.25 + lane_count * lane_width
    spans = _spans(values, rows, names_at)

    height = spans[-1].bottom
    figure = Figure((WIDTH, _ABOVE + height + _BELOW))
    page = _axes(figure, 0, WIDTH, height)
    page.set_xlim(0, WIDTH)
    page.set_axis_off()
    scale = _axes(figure, _SCALE_AT, _FIGURES_AT - 0.15, height)

    centres = {key: 0.15 + (lane + 0.5) * lane_width for key, lane in lanes.items()}
    _Channels(page, values, dict(zip(map(_key, rows), spans, strict=True)), centres, lane_width).draw()
    for row, span in zip(rows, spans, strict=True):
        _write_name(page, row, span, names_at)
        if lane_count > 1:  # A faint leader shows which channel the row is about.
            channel = centres[row.crossing or row.reach]
            page.hlines(span.middle, channel, names_at - 0.05, color=GREY, linewidth=0.5, zorder=0.5)
        _draw_entries(page, scale, row, span)
    _finish_scale(scale, [entry for row in rows for entry in row.entries])
    return figure


def _axes(figure: Figure, left: float, right: float, height: float) -> Axes:
    whole_height = figure.get_figheight()
    axis = figure.add_axes((left / WIDTH, _BELOW / whole_height, (right - left) / WIDTH, height / whole_height))
    axis.set(ylim=(height, 0), yticks=[], facecolor="none")
    return axis


# Where everything goes

_Place = str | CrossingFacts  # A reach or a crossing.


def _key(row: Row) -> tuple[str, _Place]:
    return row.kind, row.crossing or row.reach


def _lanes(values: RiverValues, rows: list[Row]) -> dict[_Place, int]:
    """The lane of each reach and crossing, from 0 at the left. A crossing keeps its lane until the reach it enters."""
    river = values.river
    reaches = [row.reach for row in rows if row.kind == "reach"]
    lanes: dict[_Place, int] = {}
    in_use: set[int] = set()

    def free_lane(least: int) -> int:
        return next(lane for lane in count(least) if lane not in in_use)

    for reach in reaches:
        arriving = [lanes[crossing] for crossing in river.into(reach)]
        in_use -= set(arriving)
        lanes[reach] = min(arriving, default=free_lane(0))
        # The branch that goes farthest keeps to the left, so that those which end or join sooner need not cross it.
        for crossing in sorted(river.out_of(reach), key=lambda crossing: -reaches.index(crossing.entered)):
            lanes[crossing] = free_lane(lanes[reach])
            in_use.add(lanes[crossing])
    return lanes


def _spans(values: RiverValues, rows: list[Row], names_at: float) -> list[_Span]:
    """Each row is as high as its text, with room for a bend where routes join or part."""
    river = values.river
    spans = []
    top = 0.0
    for row in rows:
        is_at_head = row.kind == "release" or (row.kind == "reach" and row.reach not in river.released)
        if is_at_head and len(river.into(row.reach)) > 1:
            top += _BEND
        name_lines = len(_name_lines(row, names_at)) + len(_remark_lines(row, names_at))
        entry_lines = sum(len(_entry_lines(entry)) for entry in row.entries)
        spans.append(_Span(top, top + _PADDING + _TEXT_LINE * max(name_lines, entry_lines)))
        top = spans[-1].bottom
        if row.kind == "reach" and len(river.out_of(row.reach)) > 1:
            top += _BEND
    return spans


def _wrapped(text: str, inches: float) -> list[str]:
    return textwrap.wrap(text, int(inches * _LETTERS_AN_INCH), max_lines=4, placeholder="…")


def _name_lines(row: Row, names_at: float) -> list[str]:
    room = _WORDS_AT - names_at - 0.1
    return _wrapped(row.name, 0.88 * room if row.kind == "reach" else room)  # Bold letters are wider.


def _remark_lines(row: Row, names_at: float) -> list[str]:
    return _wrapped(row.remark, 1.1 * (_WORDS_AT - names_at - 0.1))


def _entry_lines(entry: Entry) -> list[str]:
    return _wrapped(entry.words, 1.1 * (_SCALE_AT - _WORDS_AT))


# The water


class _Channels(NamedTuple):
    """Draws the reaches and the crossings, each as wide as its fish are many."""

    page: Axes
    values: RiverValues
    spans: dict[tuple[str, _Place], _Span]
    centres: dict[_Place, float]
    lane_width: float

    def draw(self) -> None:
        river = self.values.river
        fish = self._fish()
        most = max(fish.values()) or 1.0
        widths = {place: self.lane_width * (0.08 + 0.55 * number / most) for place, number in fish.items()}
        for crossing in river.crossings:
            self._draw_crossing(crossing, widths)
            self._draw_gates(crossing)
        for reach in river.reaches:
            top, bottom = self._head(reach), self.spans["reach", reach].bottom
            centre = self.centres[reach]
            if not river.out_of(reach):
                bottom = self.spans["reach", reach].middle
                self.page.plot(centre, bottom, "o", color=_REACH, markersize=min(72 * 0.7 * self.lane_width, 15))
            self._fill([top, bottom], [centre] * 2, [widths[reach]] * 2, _REACH)
            if reach in river.released:
                self.page.plot(centre, self.spans["release", reach].middle, "v", color=INK, mec="white", ms=9)

    def _fish(self) -> dict[_Place, float]:
        """Those that enter each reach or make each crossing. Where nothing says how many, none are taken as lost."""
        river = self.values.river
        alive = fish_alive(self.values)
        fish: dict[_Place, float] = {}
        for reach in river.reaches:
            fish[reach] = river.released.get(reach, 0) + sum(fish[crossing] for crossing in river.into(reach))
            for crossing in river.out_of(reach):
                passed = self.values.working_tags(crossing) if math.isnan(alive[crossing]) else alive[crossing]
                fish[crossing] = fish[reach] / len(river.out_of(reach)) if math.isnan(passed) else passed
        return fish

    def _head(self, reach: str) -> float:
        return self.spans.get(("release", reach), self.spans["reach", reach]).top

    def _draw_crossing(self, crossing: CrossingFacts, widths: dict[_Place, float]) -> None:
        river = self.values.river
        top, bottom = self.spans["reach", crossing.left].bottom, self._head(crossing.entered)
        heights = np.unique(np.r_[np.linspace(top, top + _BEND, 20), np.linspace(bottom - _BEND, bottom, 20)])
        has_left = _eased((heights - top) / _BEND)
        has_arrived = _eased((heights - bottom) / _BEND + 1)
        start, own, end = (self.centres[place] for place in (crossing.left, crossing, crossing.entered))
        centres = start + (own - start) * has_left + (end - own) * has_arrived
        first_width = widths[crossing.left if len(river.out_of(crossing.left)) == 1 else crossing]
        self._fill(heights, centres, first_width + (widths[crossing] - first_width) * has_left, _WATER)

    def _fill(self, heights: ArrayLike, centres: ArrayLike, widths: ArrayLike, shade: str) -> None:
        half = np.asarray(widths) / 2
        self.page.fill_betweenx(heights, np.subtract(centres, half), np.add(centres, half), color=shade, linewidth=1.2)

    def _draw_gates(self, crossing: CrossingFacts) -> None:
        """A bar across the channel for each gate. A crossing without a line has a faint, dotted one."""
        middle = self.spans["line", crossing].middle
        ends = self.centres[crossing] + self.lane_width * np.array([-0.44, 0.44])
        gates = min(len(crossing.gates), 4)
        if not gates:
            self.page.hlines(middle, *ends, color=SLATE, linewidth=1, linestyle=":")
        self.page.hlines(middle + 0.06 * (np.arange(gates) - (gates - 1) / 2), *ends, color=INK, linewidth=2)


def _eased(share: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1 along an S."""
    return (1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2


# The words and the estimates


def _write_name(page: Axes, row: Row, span: _Span, names_at: float) -> None:
    if row.kind == "reach":
        page.fill_between([names_at - 0.05, WIDTH], span.top, span.bottom, color=_BAND, linewidth=0, zorder=0)
    lines = _name_lines(row, names_at)
    remarks = _remark_lines(row, names_at)
    height = span.middle - _TEXT_LINE * (len(lines) + len(remarks) - 1) / 2
    for line in lines:
        _write(page, names_at, height, line, size=9, weight="bold" if row.kind == "reach" else "normal")
        height += _TEXT_LINE
    for line in remarks:
        _write(page, names_at, height, line, shade=SLATE)
        height += _TEXT_LINE


def _draw_entries(page: Axes, scale: Axes, row: Row, span: _Span) -> None:
    line_count = sum(len(_entry_lines(entry)) for entry in row.entries)
    height = span.middle - _TEXT_LINE * (line_count - 1) / 2
    for entry in row.entries:
        if entry.value:
            _draw_value(scale, entry.measure, entry.value, height)
            _write(page, _FIGURES_AT, height, _figures(entry.value))
        for line in _entry_lines(entry):
            _write(page, _WORDS_AT, height, line)
            height += _TEXT_LINE


def _write(
    page: Axes, left: float, height: float, text: str, *, size: float = 8.3, weight: str = "normal", shade: str = INK
) -> None:
    page.text(left, height, text, va="center", fontsize=size, fontweight=weight, color=shade)


def _draw_value(scale: Axes, measure: Measure, value: Value, height: float) -> None:
    if math.isnan(value.estimate):
        return
    shade, symbol = _LOOKS[measure]
    face = "white" if value.is_fixed else shade
    scale.plot([value.lower, value.upper], [height] * 2, color=shade, linewidth=1.8, solid_capstyle="butt")
    scale.plot(value.estimate, height, symbol, color=shade, markerfacecolor=face, markersize=5, clip_on=False)
    scale.plot(value.truth, height, "|", color=ALERT, markersize=11, markeredgewidth=1.3, clip_on=False)


def _figures(value: Value) -> str:
    if math.isnan(value.estimate):
        return "not known alone"
    if value.is_fixed:
        return f"{value.estimate:.3f}, fixed"
    if not math.isfinite(value.lower + value.upper):
        return f"{value.estimate:.3f}"
    return f"{value.estimate:.3f} ({value.lower:.3f}–{value.upper:.3f})"


def _finish_scale(scale: Axes, entries: list[Entry]) -> None:
    """It ends at 1, and starts at a round number below every value."""
    values = [entry.value for entry in entries if entry.value and not math.isnan(entry.value.estimate)]
    least = np.nanmin([0.9, *(min(value.estimate, value.lower, value.truth) for value in values)])
    scale.set_xlim(max(math.floor(10 * least) / 10, 0), 1)
    scale.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
    scale.tick_params(labeltop=True, length=0, labelsize=8)
    scale.grid(axis="x", color=GREY, linewidth=0.4, clip_on=False)
    scale.spines[:].set_visible(False)

    keys = [point_key("release", INK, "v"), band_key("reach", _REACH), line_key("line of receivers", INK)]
    keys.append(Line2D([], [], color=BLUE, marker="o", markersize=5, label="estimate, with its 95% interval"))
    if any(math.isfinite(value.truth) for value in values):
        keys.append(point_key("truth", ALERT, "|", size=11))
    scale.figure.legend(handles=keys, loc="upper center", ncols=len(keys))
