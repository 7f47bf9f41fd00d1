"""Observation tables as one observation for each fish and step, by the rule of Whitlock et al. (2022)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .observations import Observations

SOURCES = ("acoustic", "satellite", "archival")
_DAY = ["fish", "step", "day"]


def bin_histories(data: "Observations", *, whole_steps: bool = False) -> pd.DataFrame:
    """Each day gets an area, acoustic detections before track positions, and the step gets the area with most days.

    Ties go to the area seen first. A source counts as having seen the fish only if it saw it in that area. A
    recapture replaces everything else in its step. With `whole_steps`, a track's positions in the step of its
    pop-up are left out, since the fish may not have lived to the end of that step.
    """
    calendar = data.calendar
    tags = pd.Index(data.releases.tag)
    fish_of_tag, fish = pd.factorize(data.releases.fish)
    areas = pd.Index(data.areas)

    def coded(table: pd.DataFrame) -> pd.DataFrame:
        tag, time = tags.get_indexer(table.tag), calendar.days(table.time)
        columns = {"tag": tag, "fish": fish_of_tag[tag], "time": time, "area": areas.get_indexer(table.area)}
        rows = pd.DataFrame(columns | {"step": calendar.step_of(time), "day": _dates(table.time)})
        return rows[(rows.step >= 0) & (rows.step < calendar.steps)]

    tracks = coded(data.positions)
    if whole_steps:
        surfaced = np.full(len(tags), calendar.steps)
        surfaced[tags.get_indexer(data.popups.tag)] = calendar.step_of(calendar.days(data.popups.time))
        tracks = tracks[tracks.step < surfaced[tracks.tag]]
    source = np.where((data.releases.kind == "popup").to_numpy()[tracks.tag], 1, 2)
    seen = pd.concat([coded(data.detections).assign(source=0), tracks.assign(source=source)], ignore_index=True)

    days = seen.groupby([*_DAY, "source", "area"], as_index=False).agg(count=("time", "size"), time=("time", "min"))
    days = days.sort_values(["source", "count", "time"], ascending=[True, False, True]).drop_duplicates(_DAY)
    steps = days.groupby(["fish", "step", "area"], as_index=False).agg(count=("day", "size"), time=("time", "min"))
    steps = steps.sort_values(["count", "time"], ascending=[False, True]).drop_duplicates(["fish", "step"])

    def place(rows: pd.DataFrame) -> NDArray[np.int64]:
        return ((rows.fish * calendar.steps + rows.step) * len(areas) + rows.area).to_numpy()

    flags = {name: np.isin(place(steps), place(seen[seen.source == n])) for n, name in enumerate(SOURCES)}
    caught = coded(data.recaptures).assign(**dict.fromkeys(SOURCES, False), recaptured=True)
    rows = pd.concat([caught, steps.assign(**flags, recaptured=False)], ignore_index=True)
    rows = rows.drop_duplicates(["fish", "step"]).sort_values(["fish", "step"], ignore_index=True)
    named = pd.DataFrame({"fish": fish[rows.fish], "step": rows.step + 1, "area": areas[rows.area]})
    return named.join(rows[[*SOURCES, "recaptured"]])


def _dates(times: pd.Series) -> NDArray[np.int64]:
    return times.dt.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
