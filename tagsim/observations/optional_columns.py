"""What the optional columns of the tables say. Each function works whether or not its column is there."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .texts import is_among

#: What became of a fish that was caught: it was kept, put back with its tags, or put back without them.
KEPT, RELEASED, TAG_REMOVED = OUTCOMES = ("kept", "released", "tag removed")
#: Whether a detected tag was on a living fish, or was found on a dead one.
ALIVE, DEAD = STATUSES = ("alive", "dead")
#: Why a pop-up tag surfaced, as far as it can tell.
DEATH, UNKNOWN = REASONS = ("death", "unknown")
#: What joins the tag types in the column `tags` of the deployments.
JOINER = "+"


def outcomes_of(recaptures: pd.DataFrame) -> pd.Series:
    """The outcome of each row: `kept`, `released` or `tag removed`. A blank is `kept`.

    Args:
        recaptures: The table of recaptures.
    """
    return _words(recaptures, "outcome", blank=KEPT)


def is_put_back(recaptures: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether the fish of each row was put back alive, with its tags or without them.

    Args:
        recaptures: The table of recaptures.
    """
    if "outcome" not in recaptures:
        return np.zeros(len(recaptures), dtype=bool)
    return (outcomes_of(recaptures) != KEPT).to_numpy()


def ends_history(recaptures: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether the fish of each row can never be seen again, because it was kept or lost its tags.

    Args:
        recaptures: The table of recaptures.
    """
    return (outcomes_of(recaptures) != RELEASED).to_numpy()


def reports_of(recaptures: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """The first row of each report, with the columns `fish` and `outcome`. It keeps the index of `recaptures`.

    A report has a row for each tag that was on the fish, all with one time.

    Args:
        recaptures: The table of recaptures.
        releases: The table of releases.
    """
    fish = recaptures.tag.map(releases.set_index("tag").fish)
    rows = recaptures.assign(fish=fish, outcome=outcomes_of(recaptures))
    return rows.drop_duplicates(["fish", "time"])


def is_found_dead(detections: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each row is of a tag that was found on a dead fish. A blank is `alive`.

    Args:
        detections: The table of detections.
    """
    if "status" not in detections:
        return np.zeros(len(detections), dtype=bool)
    return (detections.status == DEAD).to_numpy()


def shows_death(popups: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each tag surfaced because its fish had died. A blank is `unknown`.

    Args:
        popups: The table of pop-ups.
    """
    return (_words(popups, "reason", blank=UNKNOWN) == DEATH).to_numpy()


def is_survey(deployments: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each deployment listens only at the end of each step. A blank mode is a stream.

    Args:
        deployments: The table of deployments.
    """
    return is_among(["survey"], deployments["mode"])


def names_tags(deployments: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each deployment names the tag types that it reads.

    Args:
        deployments: The table of deployments.
    """
    if "tags" not in deployments:
        return np.zeros(len(deployments), dtype=bool)
    return deployments.tags.notna().to_numpy()


def reads(deployments: pd.DataFrame, releases: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each deployment reads each tag, as an array [deployment, tag]. A blank reads every acoustic tag.

    Args:
        deployments: The table of deployments.
        releases: The table of releases, or some of its rows, such as one of each tag type.
    """
    is_acoustic = (releases.kind == "acoustic").to_numpy()
    is_read = np.tile(is_acoustic, (len(deployments), 1))
    if "tags" in deployments:
        for written in deployments.tags.dropna().unique():
            has_these_types = (deployments.tags == written).to_numpy()
            is_read[has_these_types] = releases.tag_type.isin(written.split(JOINER)).to_numpy()
    return is_read


def is_detectable(deployments: pd.DataFrame, releases: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each tag may have detections: it is acoustic, or some deployment names its type.

    Args:
        deployments: The table of deployments.
        releases: The table of releases.
    """
    naming = deployments[names_tags(deployments)]
    if "tags" in naming:
        naming = naming.drop_duplicates("tags")
    is_named = reads(naming, releases).any(axis=0)
    return (releases.kind == "acoustic").to_numpy() | is_named


def _words(table: pd.DataFrame, column: str, blank: str) -> pd.Series:
    if column not in table:
        return pd.Series(blank, index=table.index, dtype="str", name=column)
    return table[column].fillna(blank)
