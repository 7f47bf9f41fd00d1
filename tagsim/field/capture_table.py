"""One long table with a row for each capture, in which a tag's first row is its release."""

from collections.abc import Mapping

import pandas as pd

from ..observations.optional_columns import RELEASED
from .detections import Detections
from .ledger import Ledger
from .tag_kinds import standard_kinds

_DAY = pd.Timedelta(days=1)


def with_later_captures_as_recaptures(
    rows: Mapping[str, pd.DataFrame], detections: Detections, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """The rows, after those of the releases that repeat a tag have become recaptures, if the sheet is such a table.

    It is if no other file has recaptures, and either its tags are conventional or nothing else sees them again.

    Args:
        rows: The rows of each role but the detections.
        detections: All the detections.
        ledger: Takes the remarks.
    """
    rows = dict(rows)
    releases, recaptures = rows["releases"], rows["recaptures"]
    if len(recaptures) or not releases.tag.duplicated().any():
        return rows

    has_other_sightings = len(detections) > 0 or len(rows["positions"]) > 0 or len(rows["popups"]) > 0
    kinds = standard_kinds(releases.kind.mask(releases.kind == "", releases.tag_type))
    may_be_caught = (kinds == "conventional") | (not has_other_sightings)
    captures = releases[may_be_caught & (releases.tag != "") & releases.time.notna()]
    captures = captures.sort_values("time", kind="stable")
    later = captures[captures.duplicated(["tag", "fish"])]
    if not (captures.time - captures.groupby(["tag", "fish"]).time.transform("min") >= _DAY).any():
        return rows

    ledger.settle(
        later,
        f"{len(later):,} rows repeat a tag, and count as recaptures of its fish, which was put back",
        "If some were kept, move these rows to a file of recaptures with a column `outcome`. If a tag went on another "
        "fish, give the two fish different names in a column `fish`.",
        may_bias=has_other_sightings,
    )
    rows["releases"] = releases.drop(later.index).reset_index(drop=True)
    rows["recaptures"] = _as_recaptures(later, recaptures).reset_index(drop=True)
    return rows


def _as_recaptures(captures: pd.DataFrame, recaptures: pd.DataFrame) -> pd.DataFrame:
    """As in a file of recaptures, a date stands for its last second."""
    time = captures.time.mask(captures.time_is_date, captures.time + _DAY - pd.Timedelta(seconds=1))
    rows = captures.assign(time=time, outcome=RELEASED).reindex(columns=recaptures.columns, fill_value="")
    return rows.astype(recaptures.dtypes)
