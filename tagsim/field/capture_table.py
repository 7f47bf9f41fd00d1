"""One long table with a row for each capture, in which a tag's first row is its release."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..observations.optional_columns import RELEASED
from .detections import Detections
from .ledger import Ledger, Outcome, is_repeated
from .tag_kinds import standard_kinds

_DAY = pd.Timedelta(days=1)


def with_later_captures_as_recaptures(
    rows: Mapping[str, pd.DataFrame], detections: Detections, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """The rows, after those of the releases that repeat a tag have become recaptures, if the sheet is such a table.

    It is if no other file has recaptures, and either its tags are conventional or nothing else sees them again. The
    table may be named as the recaptures too, so that its outcomes are read.

    Args:
        rows: The rows of each role but the detections.
        detections: All the detections.
        ledger: Takes the rows that were read twice, and the remarks.
    """
    rows = dict(rows)
    releases, recaptures = rows["releases"], rows["recaptures"]
    if releases.empty or not releases.tag.duplicated().any():
        return rows
    twins = _rows_read_as_both(releases, recaptures, ledger)
    if len(twins) < recaptures.time.notna().sum():
        return rows

    has_other_sightings = len(detections) > 0 or len(rows["positions"]) > 0 or len(rows["popups"]) > 0
    kinds = standard_kinds(releases.kind.mask(releases.kind == "", releases.tag_type))
    may_be_caught = (kinds == "conventional") | (not has_other_sightings)
    captures = releases[may_be_caught & (releases.tag != "") & releases.time.notna()]
    captures = captures.sort_values("time", kind="stable")
    later = captures[captures.duplicated(["tag", "fish"])]
    if not (captures.time - captures.groupby(["tag", "fish"]).time.transform("min") >= _DAY).any():
        return rows

    if len(twins):
        is_first = recaptures.index.isin(twins.recapture[~twins.release.isin(later.index)])
        ledger.enter(recaptures[is_first].assign(outcome=np.int8(Outcome.RELEASE)))
        ledger.enter(later.assign(outcome=np.int8(Outcome.DUPLICATE)))
        recaptures = recaptures[~is_first]
        recaptures = recaptures.assign(outcome=recaptures.outcome.replace("", RELEASED))
    else:
        later = later[~is_repeated(later)]
        recaptures = pd.concat([recaptures, _as_recaptures(later, recaptures)])
    ledger.settle(
        later,
        f"{len(later):,} rows repeat a tag, and count as recaptures of its fish, which was put back unless an outcome "
        "says otherwise",
        "To have a column of outcomes read, name the file with both --releases and --recaptures. If a tag went on "
        "another fish, give the two fish different names in a column `fish`.",
        may_bias=has_other_sightings,
    )
    rows["releases"] = releases.drop(later.index).reset_index(drop=True)
    rows["recaptures"] = recaptures.reset_index(drop=True)
    return rows


def _rows_read_as_both(releases: pd.DataFrame, recaptures: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Each `release` and `recapture` that are one line of one table, with one date."""
    table_of_file = {file.number: f"{file.sheet.path.resolve()} {file.sheet.worksheet}" for file in ledger.files}

    def keys(rows: pd.DataFrame, name: str) -> pd.DataFrame:
        tables = rows.input.map(table_of_file).astype("str")
        return pd.DataFrame({name: rows.index, "table": tables, "line": rows.line, "time": rows.time})

    pairs = keys(releases, "release").merge(keys(recaptures, "recapture"), on=["table", "line"])
    return pairs[(pairs.time_y - pairs.time_x).abs() <= _DAY]


def _as_recaptures(captures: pd.DataFrame, recaptures: pd.DataFrame) -> pd.DataFrame:
    """As in a file of recaptures, a date stands for its last second."""
    time = captures.time.mask(captures.time_is_date, captures.time + _DAY - pd.Timedelta(seconds=1))
    rows = captures.assign(time=time, outcome=RELEASED).reindex(columns=recaptures.columns, fill_value="")
    return rows.astype(recaptures.dtypes)
