"""The releases of an import that has no release sheet, and the place of each release."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .codes import joined_text
from .detections import Detections
from .distances import nearest
from .fields import FIELDS, empty_rows
from .individuals import individuals_of
from .ledger import Ledger, Outcome
from .places import PLACE_FIELDS, PLACE_NAMES, Places


def releases_from_sightings(
    detections: Detections, is_lone: NDArray[np.bool_], positions: pd.DataFrame, popups: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    """A row for each fish that was seen: the release that an export states, or else the first sighting.

    The place of the first sighting is kept as well, in columns such as `first_area`.

    Args:
        detections: All the detections.
        is_lone: Whether each is lone. A lone detection may be false, so it does not show that a fish exists.
        positions: The rows of the files of positions.
        popups: The rows of the files of pop-ups.
        ledger: Takes the cautions.
    """
    has_no_stated_release = detections.by_animal(detections.animals.released.isna())
    detections.mark(is_lone & has_no_stated_release, Outcome.LONE)

    release_rows = detections.rows(detections.outcome == Outcome.RELEASE)
    release_rows = release_rows.assign(receiver="", array="", released=release_rows.time)
    shows_a_release = (detections.outcome == Outcome.USED) & ~(detections.is_dead() & has_no_stated_release)
    first_detections = detections.rows(detections.earliest(shows_a_release))
    tracked = [table.assign(is_tracked=True) for table in (positions, popups)]
    sightings = _in_order_of_time([release_rows, first_detections, *tracked])
    sightings["individual"] = individuals_of(sightings, ledger)
    sightings = _with_release_times(sightings)

    releases = _first_sightings(sightings)
    _apply_stated_places(releases, sightings)
    ledger.settle(
        releases[releases.serial.str.contains("|", regex=False)],
        "These fish are seen with several serial numbers, which count as one tag",
        "Give a release sheet to tell the tags apart.",
    )

    guessed = int((~sightings.released.notna().groupby(sightings.individual).any()).sum())
    if guessed:
        ledger.cautions.append(
            f"{guessed:,} fish have no known release, and count as released where and when they were first seen. "
            "They are sure to be seen in their first step, which flatters detection."
        )
    if len(detections) and release_rows.empty:
        ledger.cautions.append("There is no release sheet, so fish that were never heard are missing.")

    all_fields = empty_rows(FIELDS["releases"])
    first_place = [f"first_{field}" for field in PLACE_FIELDS]
    releases = releases.filter([*all_fields, *PLACE_NAMES, *first_place]).dropna(subset="time")
    releases = pd.concat([all_fields, releases], ignore_index=True)
    return releases.fillna({"kind": "", "other_codes": ""})


def areas_where_first_seen(releases: pd.DataFrame, first_heard_in: pd.Series, places: Places) -> pd.Series:
    """For releases whose place is not known, the area of the first sighting. It is empty if that has none either.

    Args:
        releases: Some of the rows that `releases_from_sightings` gave.
        first_heard_in: The area of the first detection that is used, under the number of each release.
        places: Gives a place its area.
    """
    first_place = {field: releases[f"first_{field}"] for field in PLACE_FIELDS}
    areas = places.locate(releases.assign(**first_place)).area
    return areas.mask(areas == "", first_heard_in.reindex(areas.index).fillna(""))


def near_receivers(releases: pd.DataFrame, located: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """A network gives a release only its position. One without an area takes that of the nearest receiver.

    Args:
        releases: The releases, each with its `area`, which may be empty.
        located: The deployments or the sites of the detections, likewise.
        ledger: Takes the cautions.
    """
    unplaced = releases[(releases.area == "") & releases.longitude.notna()]
    placed = located[(located.area != "") & located.longitude.notna()]
    if unplaced.empty or placed.empty:
        return releases
    which, kilometres = nearest(unplaced, placed)
    releases = releases.copy()
    releases.loc[unplaced.index, "area"] = placed.area.array.take(which)
    ledger.settle(
        unplaced,
        f"These releases have no area, and take that of the nearest receiver, at most {kilometres.max():,.1f} km away",
        "Give their sites an area in a table of stations, or draw the areas, to have it otherwise.",
    )
    return releases


def _in_order_of_time(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table of sightings."""
    rows = pd.concat(tables, ignore_index=True)
    rows["tag"] = rows.tag.mask(rows.tag == "", rows.serial.where(rows.is_tracked.eq(True), ""))
    rows = rows[rows.tag != ""]
    text_fields = ["fish", "serial", "tag_deployment", "tag_type", "release_station", *PLACE_NAMES]
    rows = rows.fillna(dict.fromkeys(text_fields, ""))
    for flag in ("is_tracked", "released_is_date", "end_is_date"):
        rows[flag] = rows[flag].eq(True)
    return rows.sort_values("time", kind="stable", ignore_index=True)


def _with_release_times(sightings: pd.DataFrame) -> pd.DataFrame:
    """Each sighting with the `release_time` of its tag on its fish, and the number of that `tagging`."""
    of_fish = sightings.groupby("individual")
    of_code = sightings.groupby(["individual", "tag"])
    stated = sightings.released.fillna(of_code.released.transform("min")).fillna(of_fish.released.transform("min"))
    times = stated.fillna(of_fish.time.transform("min"))

    # Two sources may state one release a little differently.
    first = times.groupby(sightings.individual).transform("min")
    sightings = sightings.assign(release_time=times.mask(times - first < pd.Timedelta(days=1), first))
    taggings = sightings.groupby(["individual", "is_tracked", "release_time"], dropna=False, sort=False)
    return sightings.assign(tagging=taggings.ngroup())


def _first_sightings(sightings: pd.DataFrame) -> pd.DataFrame:
    first = sightings.drop_duplicates("tagging").set_index("tagging")
    distinct = sightings.drop_duplicates(["tagging", "tag", "serial", "tag_deployment"]).sort_values("tag")
    # Several codes on one fish are those of a sensor tag, which has one for each sensor.
    for field in ("tag", "serial", "tag_deployment"):
        first[field] = distinct.groupby("tagging")[field].agg(joined_text).astype("str")
    names = sightings.fish.mask(sightings.fish == "", sightings.tag_deployment)
    name_of_fish = names.mask(names == "").groupby(sightings.individual).first()
    first["fish"] = first.individual.map(name_of_fish).astype("str").fillna("")

    by_tagging = sightings.groupby("tagging")
    first["tag_type"] = by_tagging.tag_type.max()
    first["length"] = by_tagging["length"].first()
    first["end"] = by_tagging.end.max()
    first["end_is_date"] = by_tagging.end_is_date.any()
    first["time"] = first.release_time
    first["time_is_date"] = by_tagging.released_is_date.any()
    for field in PLACE_FIELDS:
        first[f"first_{field}"] = first[field]
    return first


def _apply_stated_places(releases: pd.DataFrame, sightings: pd.DataFrame) -> None:
    """The place that an export gives for a release replaces that of the first sighting. A fish's tags share it."""
    stated = sightings.dropna(subset="released").sort_values("released", kind="stable")
    stated = stated.drop_duplicates("tagging").set_index("tagging")
    has_place = stated.release_longitude.notna() | (stated.release_station != "")
    placed = stated.index[has_place]
    releases.loc[placed, PLACE_NAMES] = ""
    for field in ("station", "longitude", "latitude"):
        releases.loc[placed, field] = stated.loc[placed, f"release_{field}"]

    rows = releases.index.to_series()
    first_of_fish = rows.groupby([releases.individual, releases.time], dropna=False).transform("first")
    for field in PLACE_FIELDS:
        for column in (field, f"first_{field}"):
            releases[column] = releases[column].loc[first_of_fish].array
