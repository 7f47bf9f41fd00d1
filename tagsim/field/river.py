"""An import along a river: its areas become reaches, and its receivers become the gates between them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import listing, within
from ..observations.optional_columns import KEPT, RELEASED
from .ledger import Ledger, Outcome
from .matched_detections import MatchedDetections
from .microseconds import NEVER, to_microseconds, to_times
from .plan import Plan
from .plausibility.review import Heard
from .plausibility.tag_lives import set_aside_detections
from .plausibility.visits import visits_of
from .river_checks import refuse_another_order
from .river_gates import Gates, spans_of_lines, until_all_have_passed
from .river_reaches import Reaches
from .river_removals import removals_at_antennas
from .river_reports import check_reaches_of_sites, reaches_of, sites_of_reports
from .river_sites import RiverSites

_FISH_NAMED = 5
_FAULTS_OF_REPORTS = [Outcome.INCOMPLETE, Outcome.BEFORE_RELEASE, Outcome.NOT_DEPLOYED]
_SET_ASIDE_EARLIER = {
    Outcome.BEFORE_RELEASE: "were heard before their release ({}). Those detections are set aside.",
    Outcome.LONE: "have lone detections ({}). Those are set aside as false, unless --false-detections is none.",
}


class AlongRiver(NamedTuple):
    """The rows of an import, with reaches for areas and gates for receivers.

    Attributes:
        used: The rows that are used, under the name of every table but the detections.
        heard: The detections.
        areas: The reaches, in order.
        model: The keys of a model file that fits them.
        reports_set_aside: Under `catches` or `dead finds`, phrases that say which were set aside.
    """

    used: Mapping[str, pd.DataFrame]
    heard: Heard
    areas: list[str]
    model: Mapping[str, Any]
    reports_set_aside: Mapping[str, list[str]]


def refuse_what_has_no_reach(rows: Mapping[str, pd.DataFrame], ledger: Ledger) -> None:
    """Refuse the `rows` of any role that need areas of the user's own. The `ledger` gives their lines."""
    for role in ("positions", "popups", "candidates"):
        cause = f"a river has no place for {role}. Leave this file out, or import without --river."
        ledger.refuse(rows[role].head(1), np.ones(len(rows[role].head(1))), cause)
    cause = "'{receiver}' is a gate already, so the areas of these files are reaches. Import without --river."
    ledger.refuse(rows["deployments"], rows["deployments"]["mode"] == "gate", cause)


def along_river(
    used: Mapping[str, pd.DataFrame], heard: Heard, sites: RiverSites, plan: Plan, ledger: Ledger
) -> AlongRiver:
    """Lay an import out along its river. Whatever is at no line and in no reach is set aside, with a caution.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        heard: The detections.
        sites: The order of the places.
        plan: The plan.
        ledger: The account of every row.
    """
    layout = _Layout(used, heard, sites, ledger)
    with within("river"):
        layout.check_order()
    with within("removed_at"):
        layout.remove_fish(removals_at_antennas(heard.detections, heard.matched, plan, ledger))
    has_deployments = any(file.role == "deployments" and file.rows_read for file in ledger.files)
    return layout.result(is_open_ended=not has_deployments and plan.listening_until is None)


class _Layout:
    """The work of `along_river`. Each row gets a `place`, and `second` if it is at the second array of a line."""

    def __init__(self, used: Mapping[str, pd.DataFrame], heard: Heard, sites: RiverSites, ledger: Ledger) -> None:
        self._used = used
        self._sites = sites
        self._ledger = ledger
        self._detections = heard.detections
        self._releases = used["releases"].assign(place=sites.place_releases(used["releases"], ledger))
        self._matched = replace(heard.matched, locations=self._placed(heard.matched.locations))
        self._recaptures = self._placed(used["recaptures"].reset_index(drop=True))
        self._deployments = self._placed(used["deployments"])
        self._barged = pd.DataFrame()  # The `release`, `place` and `time` of each removal by an antenna.
        self._reports_set_aside: dict[str, list[str]] = {}

    def check_order(self) -> None:
        """Refuse an order that most fish contradict."""
        visits = visits_of(self._matched)
        heard = visits[["release"]].assign(
            place=self._matched.locations.place.array.take(visits.location.to_numpy()),
            released_at=self._releases.place.array.take(visits.release.to_numpy()),
            time=visits.start,
        )
        refuse_another_order(self._sites.order, heard[heard.place != ""])

    def remove_fish(self, last_detections: NDArray[np.intp]) -> None:
        """End the history of each fish at the first of its `last_detections` that is at a line on its way."""
        matched = self._matched
        release, location = matched.release[last_detections], matched.location[last_detections]
        removals = pd.DataFrame({"release": release, "location": location, "time": matched.time[last_detections]})
        removals["place"] = matched.locations.place.array.take(location)
        elsewhere = removals[removals.place == ""]
        names = listing(matched.locations.receiver.iloc[elsewhere.location].unique())
        self._caution(
            elsewhere.release,
            f"were removed at sites that are not in the river: {names}",
            "If such a site is before the last line, they count as dead, so add it to the river.",
        )
        removals = removals[self._is_on_its_way(removals)]
        fish = self._releases.fish.array.take(removals.release.to_numpy())
        self._barged = removals[~pd.Series(fish).duplicated().to_numpy()]

        end_of_fish = removals.time.groupby(fish).min()
        ends = end_of_fish.reindex(self._releases.fish, fill_value=NEVER).to_numpy()
        is_late = matched.time[matched.used] > ends[matched.release[matched.used]]
        catch_is_late = to_microseconds(self._recaptures.time) >= ends[self._recaptures.release]
        late = [*matched.release[matched.used[is_late]], *self._recaptures.release[catch_is_late]]
        self._caution(late, "were seen after an antenna that removes fish", "Those sightings are set aside.")
        self._set_aside(is_late, Outcome.AFTER_END)
        self._set_aside_recaptures(catch_is_late, Outcome.AFTER_END)

    def result(self, *, is_open_ended: bool) -> AlongRiver:
        """The tables. A study `is_open_ended` if nothing says when its lines stopped listening."""
        catches = self._split_off_catches()
        receivers = self._deployments if len(self._deployments) else self._matched.locations_used()
        listening = {*receivers.place, *self._recaptures.place}
        with within("river"):
            reaches = Reaches(self._sites.order, list(self._releases.place.unique()), listening)
        self._caution_about_deaf_places(listening)
        check_reaches_of_sites(self._sites.reach_of_site, reaches.in_order())
        catches = self._catches_in_reaches(catches, reaches)
        finds = self._split_off_dead_finds(reaches)
        self._set_aside_detections_off_lines(reaches.lines)
        self._count_earlier_rules()

        spans = spans_of_lines(receivers, self._recaptures, self._releases, self._matched.last_time())
        if is_open_ended:
            spans = until_all_have_passed(spans, self._releases)
        gates = Gates(reaches, spans[spans.place.isin(reaches.lines)], self._sites.second_sites)
        matched = gates.detections(self._matched, self._recaptures, self._releases.place)
        matched = _with_dead_finds(matched, finds)
        used = {
            **self._used,
            "releases": self._releases.assign(area=self._releases.place.map(reaches.below)),
            "recaptures": pd.concat([self._removals(reaches), catches]).sort_values("time", kind="stable"),
            "deployments": gates.deployments(self._releases),
        }
        heard = Heard(self._detections, matched, visits_of(matched))
        return AlongRiver(used, heard, reaches.in_order(), reaches.model(), self._reports_set_aside)

    def _placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(place=self._sites.place_of(rows), second=self._sites.is_second(rows))

    def _is_on_its_way(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Whether the `place` of each row lies beyond that of its `release`."""
        order = self._sites.order
        beyond = {place: order.beyond(place) for place in self._releases.place.unique()}
        released_at = self._releases.place.iloc[rows.release]
        return np.array([place in beyond[site] for place, site in zip(rows.place, released_at, strict=True)], bool)

    def _caution(self, releases: ArrayLike, what: str, rule: str) -> None:
        fish = self._releases.fish.iloc[np.unique(np.asarray(releases, dtype=int))].unique()
        if len(fish):
            self._ledger.cautions.append(f"{len(fish):,} fish {what} ({listing(fish, _FISH_NAMED)}). {rule}")

    def _set_aside(self, chosen: NDArray[np.bool_], reason: Outcome) -> None:
        self._matched, _ = set_aside_detections(chosen, reason, self._detections, self._matched, self._ledger)

    def _set_aside_recaptures(self, chosen: NDArray[np.bool_], reason: Outcome) -> None:
        self._ledger.set_aside_after_all(self._recaptures[chosen], reason)
        self._recaptures = self._recaptures[~chosen]

    def _split_off_catches(self) -> pd.DataFrame:
        """Keep the recaptures at lines, and return those of the others in which the fish was taken."""
        is_put_back = ~self._is_on_its_way(self._recaptures) & (self._recaptures.fate == RELEASED).to_numpy()
        what = "were put back at no place of the river that follows their release"
        self._caution(self._recaptures.release[is_put_back], what, "Those recaptures are set aside.")
        self._set_aside_recaptures(is_put_back, Outcome.AT_NO_LINE)

        is_at_line = self._is_on_its_way(self._recaptures)
        catches, self._recaptures = self._recaptures[~is_at_line], self._recaptures[is_at_line]
        return catches

    def _catches_in_reaches(self, catches: pd.DataFrame, reaches: Reaches) -> pd.DataFrame:
        catches = catches.assign(area=reaches_of(catches, self._sites.reach_of_site, reaches.in_order()))
        unplaced = catches[catches.area == ""]
        remedy = "If such a site is a trap, add it to the river."
        self._note_unplaced("catches", "were taken", unplaced.release, sites_of_reports(unplaced), remedy)
        self._ledger.set_aside_after_all(unplaced, Outcome.AT_NO_LINE)
        self._note_faulty("catches", self._ledger.set_aside_from("recaptures", _FAULTS_OF_REPORTS))
        return catches[catches.area != ""]

    def _split_off_dead_finds(self, reaches: Reaches) -> pd.DataFrame:
        """Take the finds out of the detections, and return the `site` and `area` of those that are in a known reach."""
        matched, detections = self._matched, self._detections
        if matched.is_dead is None:
            return pd.DataFrame()
        faulty = np.flatnonzero(matched.is_dead & np.isin(detections.outcome, _FAULTS_OF_REPORTS))
        self._note_faulty("dead finds", detections.rows(faulty))

        # A search may move about, so what a row says of its place comes before what its deployment does.
        positions = matched.used[matched.is_dead[matched.used]]
        rows = detections.sites.iloc[detections.site[positions]].set_axis(positions)
        rows = rows.assign(named_area=rows.area)
        deployed = matched.locations.iloc[matched.location[positions]].set_axis(positions)
        area, otherwise = (reaches_of(each, self._sites.reach_of_site, reaches.in_order()) for each in (rows, deployed))
        finds = pd.DataFrame({"site": sites_of_reports(rows), "area": area.mask(area == "", otherwise)})

        unplaced = finds[finds.area == ""]
        self._note_unplaced("dead finds", "were found dead", matched.release[unplaced.index], unplaced.site)
        self._set_aside(np.isin(matched.used, unplaced.index), Outcome.AT_NO_LINE)
        self._matched = replace(self._matched, used=matched.used[~matched.is_dead[matched.used]])
        return finds[finds.area != ""]

    def _note_faulty(self, sort: str, rows: pd.DataFrame) -> None:
        if len(rows):
            fault = "incomplete, before their release or outside their receiver's deployments"
            self._reports_set_aside.setdefault(sort, []).append(f"{fault}, on {self._ledger.lines(rows)}")

    def _note_unplaced(self, sort: str, what: str, releases: ArrayLike, sites: pd.Series, remedy: str = "") -> None:
        if sites.empty:
            return
        self._reports_set_aside.setdefault(sort, []).append(f"in no known reach, at {listing(sites.unique())}")
        rule = (
            f"Those reports are set aside: {listing(sites.unique())}. Each fish counts as lost after the last line "
            f'that it passed. To keep them, give the reach of each site with --in-reach "SITE=REACH". {remedy}'
        )
        self._caution(releases, f"{what} in no known reach", rule.strip())

    def _caution_about_deaf_places(self, listening: set[str]) -> None:
        deaf = [place for place in self._sites.order.following if place not in {*listening, *self._releases.place}]
        if deaf:
            self._ledger.cautions.append(
                f"These places of the river have no receiver in use and no release, and are left out: {listing(deaf)}."
            )

    def _set_aside_detections_off_lines(self, lines: list[str]) -> None:
        matched = self._matched
        locations, location, release = matched.locations, matched.location[matched.used], matched.release[matched.used]
        is_unlisted = (locations.place == "").to_numpy()[location]
        site = locations.station.mask(locations.station == "", locations.receiver)
        names = listing(site.iloc[np.unique(location[is_unlisted])].unique())
        rule = f"Those detections are set aside: {names}."
        self._caution(release[is_unlisted], "were heard at sites that are not in the river", rule)

        is_behind = ~locations.place.isin(["", *lines]).to_numpy()[location]
        names = listing(locations.place.iloc[np.unique(location[is_behind])].unique())
        rule = f"Those detections are set aside: {names}."
        self._caution(release[is_behind], "were heard at places that follow no release", rule)
        self._set_aside(is_unlisted | is_behind, Outcome.AT_NO_LINE)

    def _count_earlier_rules(self) -> None:
        """One detection may be all that a line has of a fish, so the fit counts the tags that lost any."""
        detections = self._detections
        for outcome, sentence in _SET_ASIDE_EARLIER.items():
            tags = detections.animals.tag.iloc[np.unique(detections.animal[detections.outcome == outcome])].unique()
            if len(tags):
                self._ledger.cautions.append(f"{len(tags):,} tags {sentence.format(listing(tags, _FISH_NAMED))}")

    def _removals(self, reaches: Reaches) -> pd.DataFrame:
        """The recaptures that end a history. Each is at the moment of a detection, in the reach that it enters."""
        barged = self._barged.assign(time=to_times(self._barged.time.to_numpy()).array, outcome=KEPT, fleet="")
        removals = pd.concat([self._recaptures[self._recaptures.fate != RELEASED], barged], ignore_index=True)
        return removals.assign(area=removals.place.map(reaches.below).astype("str"))


def _with_dead_finds(matched: MatchedDetections, finds: pd.DataFrame) -> MatchedDetections:
    """The `finds` are indexed by their positions among the detections. Each gets a location of its own."""
    if finds.empty:
        return matched
    searches = pd.DataFrame({"receiver": "search at " + finds.site, "area": finds.area, "mode": "survey"}, dtype="str")
    location = matched.location.copy()
    location[finds.index] = len(matched.locations) + np.arange(len(finds))
    is_dead = np.zeros(len(location), dtype=bool)
    is_dead[finds.index] = True
    used = np.append(matched.used, finds.index)
    return replace(
        matched,
        locations=pd.concat([matched.locations, searches], ignore_index=True),
        location=location,
        used=used[np.argsort(matched.time[used], kind="stable")],
        is_dead=is_dead,
    )
