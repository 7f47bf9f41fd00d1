"""Which deployments count as listening. A network's file holds many that have nothing to do with the study."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.optional_columns import is_survey
from .detections import Detections
from .distances import kilometres_between, nearest
from .ledger import Ledger, Outcome
from .places import Places
from .receivers import Receivers

_FAR_KM = 200
_COMPARED_FIELDS = {"deployment": "deployment id", "station": "station", "area": "area"}


def settle_deployments(
    receivers: Receivers, detections: Detections, releases: pd.DataFrame, places: Places, ledger: Ledger
) -> None:
    """Set aside the deployments that would count as listening for fish that they could not hear, and enter them all.

    Args:
        receivers: The deployments, whose outcomes this sets.
        detections: All the detections, with their final outcomes.
        releases: The releases, each with its `time` and its position.
        places: Knows which areas the user chose.
        ledger: The account in which the deployments are entered.
    """
    if len(receivers.deployments):
        heard = _heard_at(receivers, detections)
        has_heard = receivers.deployments.index.isin(heard.row[heard.is_used])
        _caution_about_other_places(receivers, heard[heard.is_used], ledger)
        _take_areas_from_detections(receivers, heard, ledger)
        may_be_foreign = ledger.is_from_a_network(receivers.deployments) & ~has_heard
        _set_aside_before_study(receivers, may_be_foreign, releases, ledger)
        _set_aside_far_away(receivers, may_be_foreign, has_heard, releases, places, ledger)
        unplaced = receivers.set_aside(~has_heard & ~places.has_area(receivers.deployments), Outcome.NO_AREA)
        ledger.settle(
            unplaced,
            "These deployments are in no area of the study and heard none of its fish, and are set aside",
            "Give their stations an area to count them as listening.",
        )
        has_any_row = receivers.deployments.index.isin(heard.row)
        _settle_open_ends(receivers, has_any_row, ledger)
        _settle_single_dates(receivers, has_any_row, ledger)
        deployments = receivers.deployments
        places.require_area(deployments[deployments.outcome == Outcome.USED], "deployment")
    ledger.enter(receivers.deployments)


def _heard_at(receivers: Receivers, detections: Detections) -> pd.DataFrame:
    """Each distinct `site` and `row` of the deployments that some detection has, and whether it `is_used`."""
    count_of_sites = len(detections.sites)
    keys = np.multiply(receivers.of_detection, 2 * count_of_sites, dtype=np.int64)
    keys += 2 * detections.site
    keys += detections.outcome == Outcome.USED
    pair, is_used = np.divmod(pd.unique(keys), 2)
    row, site = np.divmod(pair, max(count_of_sites, 1))
    return pd.DataFrame({"site": site, "row": row, "is_used": is_used == 1})[row >= 0]


def _caution_about_other_places(receivers: Receivers, heard: pd.DataFrame, ledger: Ledger) -> None:
    """If a detection's name is no deployment's, and few others agree either, the two files use different schemes."""
    sites = receivers.sites.iloc[heard.site].reset_index(drop=True)
    deployments = receivers.deployments.iloc[heard.row].reset_index(drop=True)
    is_reported = deployments["mode"] == "gate"  # There a detection gives the area entered.
    for field, words in _COMPARED_FIELDS.items():
        said = sites[field].str.casefold()
        deployed = deployments[field].str.casefold()
        is_compared = (said != "") & (deployed != "")
        differs = is_compared & (said != deployed)
        is_one_scheme = differs.sum() <= is_compared.sum() / 2
        is_known_name = said.isin(receivers.deployments[field].str.casefold())
        disagrees = differs & ~is_reported & (is_one_scheme | is_known_name | (field == "area"))
        if not disagrees.any():
            continue
        is_reported |= disagrees
        first = disagrees.idxmax()
        ledger.settle(
            deployments[disagrees],
            f"Detections give another {words} than their receiver's deployment at the time, as in "
            f"'{sites[field][first]}' for '{deployments[field][first]}' at {sites.receiver[first]}. "
            "They count as made where these deployments say",
            "Check their dates and places.",
        )


def _take_areas_from_detections(receivers: Receivers, heard: pd.DataFrame, ledger: Ledger) -> None:
    deployments = receivers.deployments
    said = heard.assign(area=receivers.sites.area.array.take(heard.site.to_numpy()))
    said = said[(said.area != "") & said.row.isin(deployments.index[deployments.area == ""])]
    agreed = said.drop_duplicates(["row", "area"]).drop_duplicates("row", keep=False)
    deployments.loc[agreed.row, "area"] = agreed.area.array
    ledger.settle(deployments.loc[agreed.row], "These deployments have no area, and take that of their detections")


def _set_aside_before_study(
    receivers: Receivers, may_be_foreign: NDArray[np.bool_], releases: pd.DataFrame, ledger: Ledger
) -> None:
    """They would only add their areas to the study. A user's own table is taken as it is."""
    deployments = receivers.deployments
    is_too_early = may_be_foreign & (deployments.end < releases.time.min())
    rule = "These deployments of a network end before the first release, and are set aside"
    ledger.settle(receivers.set_aside(is_too_early, Outcome.OUTSIDE_STUDY), rule, may_bias=False)


def _set_aside_far_away(
    receivers: Receivers,
    may_be_foreign: NDArray[np.bool_],
    has_heard: NDArray[np.bool_],
    releases: pd.DataFrame,
    places: Places,
    ledger: Ledger,
) -> None:
    """A receiver in another sea would fill the gaps in the study's listening.

    One that starts after all those that heard a fish is left to the rule for when the listening ends.
    """
    deployments = receivers.deployments
    is_later = deployments.start >= deployments.end[has_heard].max(skipna=False)
    is_doubtful = may_be_foreign & ~is_later & ~places.is_in_users_area(deployments)
    position = ["longitude", "latitude"]
    visited = pd.concat([deployments.loc[has_heard, position], releases[position]]).dropna().drop_duplicates()
    doubtful = deployments[is_doubtful].dropna(subset=position)
    if visited.empty or doubtful.empty:
        return
    corners = visited.agg(["min", "max"])
    far = max(_FAR_KM, kilometres_between(corners, corners).max())
    _, kilometres = nearest(doubtful, visited)
    is_far = deployments.index.isin(doubtful.index[kilometres > far])
    ledger.settle(
        receivers.set_aside(is_far, Outcome.OUTSIDE_STUDY),
        f"These deployments of a network are over {far:,.0f} km from where any fish was released or heard, and are "
        "set aside",
        "Give them an area with --areas to count them as listening.",
    )


def _settle_open_ends(receivers: Receivers, has_any_row: NDArray[np.bool_], ledger: Ledger) -> None:
    """A network has no data from a receiver that was lost or is still out, and its silence would count as death."""
    deployments = receivers.deployments
    file_gives_ends = (~deployments.is_open).groupby(deployments.input).transform("any")
    is_lost = deployments.is_open & file_gives_ends & ledger.is_from_a_network(deployments) & ~has_any_row
    ledger.settle(
        receivers.set_aside(is_lost, Outcome.NOT_RECOVERED),
        "These deployments of a network have neither an end nor a detection, and are set aside as never downloaded",
        "Give them an end to count them as listening.",
    )
    deployments = receivers.deployments
    still_open = deployments[deployments.is_open & (deployments.outcome == Outcome.USED)]
    ledger.settle(
        still_open,
        f"{len(still_open):,} deployments have no end, and count as listening until the receiver's next or to the last",
        "If one stopped sooner, give it the date of its last download as its end.",
    )


def _settle_single_dates(receivers: Receivers, has_any_row: NDArray[np.bool_], ledger: Ledger) -> None:
    """A network closes a deployment that gave no data on the date of its start. A model would count a whole step."""
    deployments = receivers.deployments
    is_one_date = deployments.start_is_date & deployments.end_is_date & ~is_survey(deployments)
    is_one_date &= deployments.end - deployments.start < pd.Timedelta(days=1)
    is_empty = is_one_date & ledger.is_from_a_network(deployments) & ~has_any_row
    ledger.settle(
        receivers.set_aside(is_empty, Outcome.NO_LENGTH),
        "These deployments of a network start and end on one date and have no detection, and are set aside",
        "Give them their times of day to count them as listening.",
    )
    ledger.settle(
        deployments[is_one_date & (receivers.deployments.outcome == Outcome.USED)],
        "These deployments start and end on one date, and count as listening for that day",
        "Correct their ends if they listened for longer, or name them with --surveys if they were trips.",
    )
