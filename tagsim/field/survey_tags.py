"""Which tags a survey reads, where no file says. A crew that handles a fish reads its PIT tag or its dart."""

import numpy as np
import pandas as pd

from ..observations.optional_columns import JOINER, is_survey
from .matched_detections import MatchedDetections
from .receivers import Receivers
from .tag_kinds import standard_kinds


def with_kinds_read_by_surveys(releases: pd.DataFrame, receivers: Receivers) -> pd.DataFrame:
    """Where all the receivers are surveys, a tag whose type is PIT or a dart is conventional.

    Args:
        releases: The releases, whose `kind` may be empty.
        receivers: The deployments and the sites of the detections.
    """
    readers = receivers.sites if receivers.deployments.empty else receivers.deployments
    if not is_survey(readers).all():
        return releases
    is_conventional = (releases.kind == "") & (standard_kinds(releases.tag_type) == "conventional")
    return releases.assign(kind=releases.kind.mask(is_conventional, "conventional"))


def name_tags_of_surveys(matched: MatchedDetections, releases: pd.DataFrame) -> None:
    """Fill in the blank `tags` of the surveys that read conventional tags.

    Without acoustic tags, a survey reads every conventional type. With them, one that found a conventional tag reads
    the types that it found.

    Args:
        matched: The detections, whose `locations` this changes.
        releases: The releases, each with its `kind` and `tag_type`.
    """
    locations = matched.locations
    if "tags" not in locations:
        locations["tags"] = pd.Series("", locations.index, dtype="str")
    is_blank = is_survey(locations) & (locations.tags == "").to_numpy()
    is_conventional = releases.kind == "conventional"
    if not is_blank.any() or not is_conventional.any():
        return
    if not (releases.kind == "acoustic").any():
        locations.loc[is_blank, "tags"] = JOINER.join(releases.tag_type[is_conventional].unique())
        return

    finds = matched.used[is_blank[matched.location[matched.used]]]
    found = releases[["kind", "tag_type"]].iloc[matched.release[finds]]
    for receiver, tags in found.groupby(locations.receiver.to_numpy()[matched.location[finds]]):
        if (tags.kind == "conventional").any():
            is_readable = np.isin(tags.kind, ["conventional", "acoustic"])
            types = JOINER.join(tags.tag_type[is_readable].unique())
            locations.loc[is_blank & (locations.receiver == receiver), "tags"] = types
