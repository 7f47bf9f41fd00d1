"""The plots of what became of the fish, and of where each was seen."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...io.errors import TagsimError
from ...observations.observations import Observations
from ...study.findings import Findings
from .style import GREY, INK, as_percent, colour, name_rows, panels, point_key, single_panel

_MOST_SIMULATED_FISH = 45
_MOST_IMPORTED_FISH = 150
_MOST_AREAS_IN_LEGEND = 16
_LEAST_LABELLED_SHARE = 0.035
_FATES = {"alive": "alive at the end", "natural": "natural death", "fishing": "caught", "tagging": "died of tagging"}
# These are shown only if some fish met them.
_RARER_FATES = {"emigrated": "emigrated", "killed": "killed by a process", "release": "died when put back"}
_FATES_ON_DARK_BARS = ("alive", "fishing")
_MARKER_OF_FATE = {"natural": "x", "fishing": "v", "tagging": "+", "emigrated": ">", "killed": "*", "release": "s"}


def _fates_shown(findings: Findings) -> dict[str, str]:
    """With the words for each. A river has only those that some fish met, and a death at its dams is not natural."""
    every = _FATES | _RARER_FATES
    if findings.is_in_a_river:
        every["natural"] = "died"
    always_shown = () if findings.is_in_a_river else _FATES
    return {fate: words for fate, words in every.items() if fate in always_shown or findings.counts[fate].any()}


def fates_plot(findings: Findings) -> Figure:
    """What became of the fish, over all replicates."""
    fates = _fates_shown(findings)
    rows = [(design, case) for case in findings.cases for design in findings.costs]
    totals = findings.counts.groupby(["design", "case"])[list(fates)].sum()
    shares = _as_shares_of_row(totals.reindex(rows))

    figure, axis = single_panel(height=0.3 + 0.36 * len(rows))
    left = np.zeros(len(rows))
    for fate, words in fates.items():
        bar_colour = colour([*_FATES, *_RARER_FATES].index(fate))
        bars = axis.barh(range(len(rows)), shares[fate], left=left, color=bar_colour, label=words)
        labels = [f"{share:.0%}" if share >= _LEAST_LABELLED_SHARE else "" for share in shares[fate]]
        shade = "white" if fate in _FATES_ON_DARK_BARS else INK
        axis.bar_label(bars, labels, label_type="center", color=shade)
        left += shares[fate].to_numpy()

    name_rows(axis, [findings.title(design, case) for design, case in rows], margin=0.5)
    axis.set(xlim=(0, 1), xlabel="Share of released fish")
    axis.xaxis.set_major_formatter(as_percent())
    figure.legend(loc="outside upper center", ncols=5 if len(fates) <= 5 else 3)
    return figure


def occupancy_plot(findings: Findings) -> Figure:
    """The share of their days that living fish spent in each area, season by season."""
    occupancy = findings.occupancy[findings.occupancy.design.isin(findings.costs)]
    if occupancy.empty:
        raise TagsimError("this run holds no occupancy. Run it again.")
    areas = list(occupancy.area.unique())
    seasons = list(occupancy.season.unique())
    pairs = list(product(findings.costs, findings.cases))
    columns = min(len(findings.cases), 3)

    figure, axes = panels(len(pairs), columns=columns, height=0.45 + 0.22 * len(seasons), sharex=True, sharey=True)
    for axis, (design, case) in zip(axes, pairs, strict=True):
        rows = occupancy[(occupancy.design == design) & (occupancy.case == case)]
        days = rows.pivot(index="season", columns="area", values="days")
        shares = _as_shares_of_row(days).reindex(index=seasons, columns=areas).fillna(0)
        left = np.zeros(len(seasons))
        for number, area in enumerate(areas):
            axis.barh(range(len(seasons)), shares[area], left=left, color=colour(number), label=area)
            left += shares[area].to_numpy()
        name_rows(axis, seasons, margin=0.5)
        axis.set(xlim=(0, 1), title=findings.title(design, case))
        axis.xaxis.set_major_formatter(as_percent())

    keys, names = axes[0].get_legend_handles_labels()
    figure.legend(keys, names, loc="outside upper center", ncols=min(len(areas), 7))
    figure.supylabel("Season")
    return figure


def _as_shares_of_row(table: pd.DataFrame) -> pd.DataFrame:
    return table.div(table.sum(axis="columns"), axis="index")


class Timelines:
    """The fish that a plot has a row for. They are spread evenly over the order of release.

    Args:
        releases: The table of releases.
        most_fish: The most rows.
    """

    def __init__(self, releases: pd.DataFrame, most_fish: int) -> None:
        in_order = releases.drop_duplicates("fish").sort_values("time", kind="stable")
        evenly_spread = np.linspace(0, len(in_order) - 1, most_fish).round().astype(int)
        self.releases = in_order.iloc[np.unique(evenly_spread)]
        self.count = len(self.releases)
        self.title = f"{self.count} of {len(in_order):,} fish"
        self.row_of_fish = pd.Series(range(self.count), index=self.releases.fish)
        self.row_of_tag = releases.set_index("tag").fish.map(self.row_of_fish).dropna()

    def with_rows(self, sightings: pd.DataFrame) -> pd.DataFrame:
        """The sightings of these fish, with the `row` of each."""
        shown = sightings[sightings.tag.isin(self.row_of_tag.index)]
        return shown.assign(row=shown.tag.astype("str").map(self.row_of_tag))

    def frame(self, axis: Axes, title: str) -> None:
        """Put the first fish at the top, on an axis without a scale."""
        axis.set(yticks=[], ylim=(self.count, -1), title=title)
        axis.spines["left"].set_visible(False)


def timelines_plot(findings: Findings) -> Figure:
    """Some fish of the first replicate: what was seen of each, over its true life."""
    figure, axes = panels(len(findings.costs), columns=1, height=3.3, sharex=True)
    shade_of_area = {area: colour(number) for number, area in enumerate(findings.occupancy.area.unique())}
    case = findings.cases[0]
    rarer_keys = {}
    events = []  # The times of all that is marked.
    for axis, design in zip(axes, findings.costs, strict=True):
        read = partial(findings.data, design=design, case=case, replicate=0)
        timelines = Timelines(read("releases"), _MOST_SIMULATED_FISH)
        fates = read("fates").set_index("fish").loc[timelines.releases.fish]
        axis.hlines(timelines.row_of_fish, timelines.releases.time, fates.time, color=GREY, linewidth=0.7, zorder=1)

        positions = timelines.with_rows(read("positions"))
        _draw_sightings(axis, positions, shade_of_area, symbol="|", size=12, linewidth=0.9)
        detections = timelines.with_rows(read("detections"))
        found_dead = _says(detections, "status", "dead")
        _draw_sightings(axis, detections[~found_dead], shade_of_area, symbol="o", size=9, linewidth=0)

        for fate, symbol in _MARKER_OF_FATE.items():
            met_it = (fates.fate == fate).to_numpy()
            rows = timelines.row_of_fish[met_it]
            axis.plot(fates.time[met_it], rows, symbol, color=INK, markerfacecolor="white", markersize=4.5)
        reported = timelines.with_rows(read("recaptures"))
        put_back = _says(reported, "outcome", "released", "tag removed")
        axis.plot(reported.time[~put_back], reported.row[~put_back], "v", color=INK, markersize=4.5)
        rarer_sightings = [("put back, reported", "^", reported[put_back]), ("found dead", "D", detections[found_dead])]
        for words, symbol, table in rarer_sightings:
            if len(table):
                axis.plot(table.time, table.row, symbol, color=INK, markersize=3.5)
                rarer_keys[words] = point_key(words, INK, symbol, size=5)
        timelines.frame(axis, f"{findings.title(design, case)}: {timelines.title}")
        deaths = fates.time[fates.fate != "alive"]
        for times in (timelines.releases.time, positions.time, detections.time, reported.time, deaths):
            events += [times.min(), times.max()] if len(times) else []

    if findings.is_in_a_river and max(events) > min(events):  # The journey may be a small part of the study.
        margin = (max(events) - min(events)) / 30
        axes[-1].set_xlim(min(events) - margin, max(events) + margin)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    keys = [*_keys_of_timelines(findings, shade_of_area), *rarer_keys.values()]
    longest = max(len(str(key.get_label())) for key in keys)
    figure.legend(handles=keys, loc="outside upper center", ncols=int(np.clip(110 // (longest + 6), 1, 4)))
    return figure


def _says(table: pd.DataFrame, column: str, *words: str) -> pd.Series:
    """Whether each row has one of these words in a column, which the table may lack."""
    if column not in table:
        return pd.Series(False, index=table.index)
    return table[column].isin(words)


def _draw_sightings(
    axis: Axes, sightings: pd.DataFrame, shade_of_area: dict[str, str], *, symbol: str, size: float, linewidth: float
) -> None:
    """An area that has no shade yet is given one."""
    for area, rows in sightings.groupby("area"):
        if area not in shade_of_area:
            shade_of_area[area] = colour(len(shade_of_area))
        axis.scatter(
            rows.time, rows.row, s=size, marker=symbol, color=shade_of_area[area], linewidths=linewidth, zorder=2
        )


def _keys_of_timelines(findings: Findings, shade_of_area: dict[str, str]) -> list[Line2D]:
    key = partial(point_key, size=5)
    keys = []
    if len(shade_of_area) > 1:
        keys = [key(f"in {area}", shade, "s") for area, shade in shade_of_area.items()]
    keys.append(key("detection", INK, "o"))
    if not findings.is_in_a_river or findings.counts.tracks.any():
        keys.append(key("track position", INK, "|"))
    fates = _fates_shown(findings)
    keys += [key(fates[fate], INK, _MARKER_OF_FATE[fate]) for fate in ("natural", "tagging") if fate in fates]
    if "fishing" in fates:
        keys.append(key("caught, reported", INK, _MARKER_OF_FATE["fishing"]))
        keys.append(key("caught, not reported", INK, _MARKER_OF_FATE["fishing"], hollow=True))
    for fate in ("killed", "release"):
        if fate in fates:
            keys.append(key(fates[fate], INK, _MARKER_OF_FATE[fate], hollow=True))
    return keys


def imported_fish_plot(data: Observations, days_heard: pd.DataFrame) -> Figure:
    """Some fish of an import: the days on which each was seen, by area."""
    timelines = Timelines(data.releases, _MOST_IMPORTED_FISH)
    figure, axis = single_panel(height=float(np.clip(0.07 * timelines.count, 1.5, 7)))

    heard = timelines.with_rows(days_heard).astype({"area": "str"})
    tracked = timelines.with_rows(data.positions).astype({"area": "str"})
    sightings = pd.concat([heard, tracked])
    for number, area in enumerate(data.areas):
        rows = sightings[sightings.area == area]
        name = area if number < _MOST_AREAS_IN_LEGEND else None
        times = rows.time.to_numpy("datetime64[us]")  # Matplotlib converts times with a zone one by one.
        axis.plot(times, rows.row, "s", markersize=2.5, color=colour(number), label=name)

    events = [("release", ">", data.releases), ("pop-up", "^", data.popups), ("recapture", "v", data.recaptures)]
    for name, symbol, table in events:
        if len(table):
            axis.plot(table.time, table.tag.map(timelines.row_of_tag), symbol, markersize=3, color=INK, label=name)

    timelines.frame(axis, timelines.title)
    axis.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    figure.legend(loc="outside upper center", ncols=7, markerscale=2)
    return figure
