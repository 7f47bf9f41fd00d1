"""The table of stations, in which a site may be listed twice: for a receiver and for releases, or by mistake."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .ledger import Ledger, Outcome, set_aside

_PLACE = ["area", "array", "longitude", "latitude"]


class Stations:
    """The place of each station, under its name.

    Args:
        rows: The rows of the files of stations.
        areas_of: Gives the area of each of some rows, or empty text.
        ledger: The account in which the rows are entered.

    Attributes:
        of_receivers: For each station, what its rows say, with a receiver's row before a release site's.
        of_releases: The same, with a release site's row first.
    """

    def __init__(self, rows: pd.DataFrame, areas_of: Callable[[pd.DataFrame], pd.Series], ledger: Ledger) -> None:
        rows = rows.assign(is_release_site=rows.site_type.str.lower().str.startswith("rel"))
        outcomes = np.where(rows.station == "", Outcome.INCOMPLETE, Outcome.USED)
        outcomes = set_aside(outcomes, rows.duplicated(["station", "is_release_site", *_PLACE]), Outcome.DUPLICATE)
        distinct = _with_areas_of_arrays(rows[outcomes == Outcome.USED])

        # A station that lies in two areas for one purpose has none. That is refused only if some row needs it.
        located = areas_of(distinct).replace("", None)
        count_of_areas = located.groupby([distinct.station, distinct.is_release_site]).transform("nunique")
        self._in_two_areas = distinct[count_of_areas > 1]
        self._ledger = ledger
        outcomes = set_aside(outcomes, rows.index.isin(self._in_two_areas.index), Outcome.CONFLICT)
        ledger.enter(rows.assign(outcome=outcomes))
        self._remark_on_repeats(distinct[~(count_of_areas > 1)])

        self.of_receivers = self._one_row_each(distinct, release_sites_first=False)
        self.of_releases = self._one_row_each(distinct, release_sites_first=True)

    def lines_in_two_areas(self, station: str) -> str:
        """The lines that put a station in different areas, or empty text if none do.

        Args:
            station: The name of a station.
        """
        return self._ledger.lines(self._in_two_areas[self._in_two_areas.station == station])

    def _one_row_each(self, rows: pd.DataFrame, *, release_sites_first: bool) -> pd.DataFrame:
        """What the first row of a station leaves empty is taken from the next."""
        in_order = rows.sort_values("is_release_site", ascending=not release_sites_first, kind="stable")
        stations = in_order[_PLACE].replace("", None).groupby(in_order.station).first()
        first_rows = in_order.drop_duplicates("station")
        stations.loc[first_rows.station[first_rows.index.isin(self._in_two_areas.index)]] = None
        stations = stations.astype({"area": "str", "array": "str"}).fillna({"area": "", "array": ""})
        return stations.reindex(pd.Index(rows.station.unique(), name="station"))

    def _remark_on_repeats(self, rows: pd.DataFrame) -> None:
        is_repeated = rows.duplicated(["station", "is_release_site"], keep=False)
        has_two_roles = rows.duplicated("station", keep=False) & ~is_repeated
        self._ledger.settle(
            self._in_two_areas,
            "These rows put one station in different areas, so it has none",
            "Give each station one area.",
        )
        self._ledger.settle(
            rows[is_repeated],
            "These rows list a station twice in one area, and its first position counts",
            "If they are two sites, give each its own name.",
        )
        self._ledger.settle(
            rows[has_two_roles],
            "These sites have a row for a receiver and a row for releases, and each serves its own purpose",
            may_bias=False,
        )


def _with_areas_of_arrays(stations: pd.DataFrame) -> pd.DataFrame:
    """A release site often names only the array that it is near. That tells its area if the array lies in just one."""
    with_both = stations[(stations.area != "") & (stations.array != "")]
    pairs = with_both.drop_duplicates(["array", "area"])
    area_of_array = pairs.drop_duplicates("array", keep=False).set_index("array").area
    area_by_array = stations.array.map(area_of_array).astype("str").fillna("")
    return stations.assign(area=stations.area.where(stations.area != "", area_by_array))
