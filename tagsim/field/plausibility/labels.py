"""Labels that differ only in spelling, and so count as two things where one may be meant."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...io.spellings import caution_about_spellings
from ..detections import Detections
from ..ledger import Ledger, Outcome


def caution_about_labels(
    used: Mapping[str, pd.DataFrame],
    areas: Sequence[str],
    detections: Detections,
    locations: pd.DataFrame,
    ledger: Ledger,
) -> None:
    """Caution about each sort of label that has two spellings.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        areas: The areas of the data.
        detections: All the detections. The tags and receivers that matched nothing may be misspelt.
        locations: The places at which a detection may have been made.
        ledger: Takes the cautions.
    """
    releases = used["releases"]
    unknown_tags = detections.animals.tag.iloc[pd.unique(detections.animal[detections.outcome == Outcome.UNKNOWN_TAG])]
    not_deployed = detections.sites.iloc[pd.unique(detections.site[detections.outcome == Outcome.NOT_DEPLOYED])]
    undeployed_receivers = not_deployed.receiver
    stations = pd.concat([table.station for table in (locations, *used.values()) if "station" in table])
    labels = {
        "areas": pd.Series(areas),
        "arrays": locations.get("array", pd.Series()),
        "stations": stations,
        "receivers": pd.concat([locations.receiver, undeployed_receivers]),
        "fleets": used["recaptures"].fleet,
        "tag types": releases.tag_type,
        "tags": pd.concat([releases.tag[~releases.tag.str.contains("#")], unknown_tags]),
    }
    already_named: set[str] = set()  # An area may be named after its array or its station.
    for what, column in labels.items():
        names = [name for name in column.dropna().unique() if name]
        if set(names) <= already_named:
            continue
        caution = caution_about_spellings(what, names)
        if caution:
            ledger.cautions.append(caution)
            already_named.update(names)
