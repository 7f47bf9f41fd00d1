"""The place in a river of each receiver, release and recapture of an import."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from ..io.errors import Problem, TagsimError, listing, unknown
from .ledger import Ledger
from .plan import Plan
from .river_order import ARRAYS, Order, sites_of

_NAMING_FIELDS = ["station", "receiver", "array"]
_UNNAMED_RELEASE = "release"
_GIVE_THE_ORDER = 'Give the sites in the order in which fish pass them, as in --river "RELEASE -> A -> B".'


class RiverSites:
    """The order of the places, and the rule by which a row gets one.

    Args:
        plan: The plan, which has a `river`.
        stations: The rows of the files of stations.
        other_tables: The other rows that name sites, of whatever role.
        order_file: actel's spatial.txt or spatial.dot, if the plan's `river` is `arrays` and there is one.

    Attributes:
        order: The places. `place_releases` adds any that the table of stations gives.
        second_sites: Those that form the second array of their line.
        reach_of_site: The plan's `in_reach`.
    """

    def __init__(
        self, plan: Plan, stations: pd.DataFrame, other_tables: Sequence[pd.DataFrame], order_file: Path | None
    ) -> None:
        known = _names_in([stations, *other_tables])
        self._is_of_arrays = plan.river == ARRAYS
        self.second_sites = plan.dual_array
        if isinstance(plan.river, Order):
            self.order = plan.river
            self._place_of_site = {site: place for place in self.order.following for site in sites_of(place)}
            _refuse_unknown(self._place_of_site, known, "river", "If it heard no fish, leave it out.")
        else:
            self.order = _order_of_arrays(stations, order_file)
            self._place_of_site = {place: place for place in self.order.following}
        _refuse_unknown(plan.dual_array, known, "dual_array")
        self.reach_of_site = plan.in_reach
        areas = {area for table in [stations, *other_tables] if "area" in table for area in table.area.unique()}
        _refuse_unknown([site for site in plan.in_reach if site not in areas], known, "in_reach")

    def place_of(self, rows: pd.DataFrame) -> pd.Series:
        """The place of each of some `rows` that are not releases, or empty text."""
        place = pd.Series("", rows.index, dtype="str")
        for field in ["array"] if self._is_of_arrays else _NAMING_FIELDS:
            if field in rows:
                place = place.mask(place == "", rows[field].map(self._place_of_site).astype("str").fillna(""))
        return place

    def is_second(self, rows: pd.DataFrame) -> pd.Series:
        """Whether each of some `rows` is at the second array of a dual array."""
        return rows.filter(_NAMING_FIELDS).isin(self.second_sites).any(axis=1)

    def place_releases(self, releases: pd.DataFrame, ledger: Ledger) -> pd.Series:
        """The place of each release. A site that the order lacks leads to its `array` in the table of stations.

        Args:
            releases: The releases, each with its `station` and `array`.
            ledger: Turns a row into an error at its line.
        """
        place_of_station = {}
        for station, array in releases.drop_duplicates("station")[["station", "array"]].itertuples(index=False):
            if station in self._place_of_site and not self._is_of_arrays:
                place_of_station[station] = self._place_of_site[station]
                continue
            first_lines = [self._place_of_site.get(name.strip(), "") for name in array.split("|")]
            if not station:
                first_lines = self._only_head()
            if all(first_lines):
                place_of_station[station] = self._add_place(station or _UNNAMED_RELEASE, first_lines)

        place = releases.station.map(place_of_station).astype("str")
        cause = "this release has no site, and the river has several heads. Give it a `station`."
        ledger.refuse(releases, place.isna() & (releases.station == ""), cause)
        cause = (
            "the release site '{station}' has no place in the river. Name it in --river, or give it the first array "
            "that its fish meet, in the table of stations."
        )
        ledger.refuse(releases.drop_duplicates("station"), place[~releases.duplicated("station")].isna(), cause)
        return place

    def _only_head(self) -> list[str]:
        """The first place of the river as it was written, or empty text if it has several."""
        written = set(self._place_of_site.values())
        heads = written - {next_place for place, next_place in self.order.steps if place in written}
        return list(heads) if len(heads) == 1 else [""]

    def _add_place(self, name: str, first_lines: Sequence[str]) -> str:
        place = f"{name} release" if name in self.order.following else name
        steps = [*self.order.steps, *((place, line) for line in first_lines)]
        self.order = Order.of_steps([place, *self.order.following], steps)
        return place


def _names_in(tables: Iterable[pd.DataFrame]) -> list[str]:
    names: set[str] = set()
    for table in tables:
        for _, column in table.filter([*_NAMING_FIELDS, "release_station"]).items():
            names.update(column.dropna().unique())
    return sorted(names - {""})


def _refuse_unknown(sites: Iterable[str], known: Sequence[str], key: str, remedy: str = "") -> None:
    for site in sites:
        if site not in known:
            raise Problem(f"{unknown('station, receiver or array', site, known)} {remedy}".strip(), key)


def _order_of_arrays(stations: pd.DataFrame, order_file: Path | None) -> Order:
    """As in actel: that of its file of branches, or else that in which the table of stations first names them."""
    is_release_site = stations.site_type.str.lower().str.startswith("rel")
    arrays = [name for name in stations.array[~is_release_site].unique() if name]
    if not arrays:
        raise Problem(f"no table of stations has a column of arrays. {_GIVE_THE_ORDER}", "river")
    if order_file is None:
        return Order.of_steps(arrays, pairwise(arrays))
    order = Order.read(order_file)
    missing = [name for name in arrays if name not in order.following]
    if missing:
        raise TagsimError(f"these arrays of the stations are not here: {listing(missing)}. Add them.", order_file)
    return order
