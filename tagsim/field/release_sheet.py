"""From the rows of a release sheet to a row for each time that a tag was put on a fish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .codes import codes_in, is_true_serial, joined_by, joined_text, key_of
from .ledger import Ledger, Outcome, is_repeated, set_aside
from .places import Places
from .tag_kinds import standard_kinds

_PLACE = ["area", "station", "longitude", "latitude"]
_LISTS = ["tag", "other_codes", "serial", "tag_deployment"]  # Those fields of which a tag may have several values.


def releases_from_sheet(
    rows: pd.DataFrame, sightings: Sequence[pd.DataFrame], places: Places, ledger: Ledger
) -> pd.DataFrame:
    """A row for each time that a tag was put on a fish. Its `tag` may hold several codes.

    Args:
        rows: The rows of the files of releases.
        sightings: The other tables whose rows have a `tag`, a `fish` and a `serial`.
        places: Tells whether a row has an area.
        ledger: The account in which the rows are entered.
    """
    outcomes = np.where(is_repeated(rows), Outcome.DUPLICATE, Outcome.USED)
    rows = _at_one_time(rows, ledger)
    rows = rows.assign(tag=rows.tag.mask(rows.tag == "", rows.other_codes))
    first_of_tag = _first_rows_of_tags(rows, sightings)
    has_code = (rows.tag != "").groupby(first_of_tag).transform("any")
    is_named_by_serial = _is_known_by_serial(rows, has_code, sightings)
    rows["tag"] = rows.tag.mask(is_named_by_serial, rows.serial)

    has_no_code = ~has_code & ~is_named_by_serial
    is_incomplete = has_no_code | rows.time.isna()
    if is_incomplete.all():
        ledger.refuse(rows, is_incomplete, "a release needs its tag and its date. Fill them in.")
    outcomes = set_aside(outcomes, is_incomplete, Outcome.INCOMPLETE)
    outcomes = set_aside(outcomes, _is_nowhere(rows, places, ledger), Outcome.NO_AREA)
    ledger.enter(rows.assign(outcome=outcomes))
    ledger.settle(
        rows[outcomes == Outcome.NO_AREA],
        "These releases of a network have neither an area nor a position, and are set aside",
        "Give their sites an area in a table of stations to use these fish.",
    )
    ledger.settle(rows[has_no_code], "These releases have no tag code, and are set aside", "Fill it in to use them.")
    ledger.settle(
        rows[is_incomplete & ~has_no_code],
        "These releases have no date, and are set aside",
        "Fill it in to use these fish, and to tell them from any other that carried their tags.",
    )
    is_used = outcomes == Outcome.USED
    ledger.settle(
        rows[is_used & is_named_by_serial],
        "These tags have no code, and are known by their serial numbers",
        may_bias=False,
    )
    return _merged(rows[is_used], first_of_tag[is_used], ledger)


def _at_one_time(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The rows of one fish within a day are one release. A second row of one tag need not repeat the date."""
    rows = rows.copy()
    of_one_fish = rows[(rows.fish != "") & rows.fish.duplicated(keep=False)]
    of_one_tag = of_one_fish[of_one_fish.serial != ""].groupby(["fish", "serial"])
    dates = of_one_tag[["time", "time_is_date"]].transform("max")[of_one_tag.time.transform("nunique") == 1]
    rows.loc[dates.index, ["time", "time_is_date"]] = dates

    dated = rows.loc[of_one_fish.index].dropna(subset="time").sort_values(["fish", "time"])
    is_another_release = (dated.fish != dated.fish.shift()) | (dated.time.diff() >= pd.Timedelta(days=1))
    release = is_another_release.cumsum()
    differs = dated.time.groupby(release).transform("nunique") > 1
    for _, together in dated[differs].groupby(release):
        model = together.sort_values(["time_is_date", "time"]).index[0]
        for field in ("time", "time_is_date", *_PLACE):
            rows.loc[together.index, field] = rows.at[model, field]
    rule = "These rows release one fish at different times within a day, and all take the first time of day"
    ledger.settle(dated[differs], rule, "If they are different fish, rename one.")
    return rows


def _is_nowhere(rows: pd.DataFrame, places: Places, ledger: Ledger) -> pd.Series:
    """A few such fish are left out whether they were heard or not. If most are so, the user must give the areas."""
    located = places.locate(rows, are_releases=True)
    is_nowhere = (located.area == "") & located.longitude.isna() & ledger.is_from_a_network(rows)
    return is_nowhere & (is_nowhere.mean() <= 0.5)


def _first_rows_of_tags(rows: pd.DataFrame, sightings: Sequence[pd.DataFrame]) -> np.ndarray:
    """For each row, the first that is of the same tag on the same fish. A sensor tag may have a row for each code."""
    rows = rows.assign(kind=standard_kinds(rows.kind))
    release = ["fish", "time", "kind"]
    has_fish = rows.fish != ""
    has_serial = rows.serial != ""

    # Without the name of the fish, a serial number must not join fish that merely share a placeholder.
    has_one_length = rows.groupby([*release, "serial"], dropna=False).length.transform("nunique") <= 1
    is_one_fish = has_one_length & is_true_serial(rows)

    seen = pd.concat([table.loc[table.serial != "", ["tag", "serial"]] for table in sightings])
    seen = seen.drop_duplicates(ignore_index=True)
    seen = seen[is_true_serial(seen) & (seen.tag != "")].drop_duplicates("tag", keep=False)
    rows["serial_seen"] = rows.tag.map(seen.set_index("tag").serial)
    return joined_by(
        key_of(rows, [*release, "serial"], has_serial & (has_fish | is_one_fish)),
        key_of(rows, [*release, "serial_seen"], has_fish & rows.serial_seen.notna()),
        key_of(rows, [*release, "tag_deployment"], ~has_serial & (rows.tag_deployment != "")),
        key_of(rows, [*release, "tag"], has_fish & (rows.tag != "")),
    )


def _is_known_by_serial(rows: pd.DataFrame, has_code: pd.Series, sightings: Sequence[pd.DataFrame]) -> pd.Series:
    """Whether each row is a tag without a code that the other files can name all the same.

    To keep only those that were seen again would flatter survival, so all of one type are kept or none.
    """
    is_codeless = ~has_code & (rows.serial != "")
    if not has_code.any() or not is_codeless.any():
        return is_codeless
    is_seen = pd.Series(False, rows.index)
    is_only_tag = (rows.fish != "") & ~rows.fish.isin(rows.fish[has_code])
    for table in sightings:
        is_seen |= rows.serial.isin(table.serial.unique()) | rows.serial.isin(table.tag.unique())
        is_seen |= is_only_tag & rows.fish.isin(table.fish[table.tag == ""].unique())
    return is_codeless & (is_seen & is_codeless).groupby([rows.kind, rows.tag_type]).transform("any")


def _merged(rows: pd.DataFrame, first_of_tag: np.ndarray, ledger: Ledger) -> pd.DataFrame:
    """One row for each tag, in which what its first row leaves empty is taken from the next."""
    rows = rows.set_axis(first_of_tag)
    several = rows[rows.index.duplicated(keep=False)]
    if several.empty:
        return rows.reset_index(drop=True)
    ledger.settle(several, "These rows are of one tag on one fish, and count as one", may_bias=False)

    several = several.assign(tag=["|".join(codes_in(cell)) for cell in several.tag])
    texts = several.select_dtypes("str").columns
    by_tag = several.replace(dict.fromkeys(texts, ""), None).groupby(level=0)
    merged = by_tag.first().fillna(dict.fromkeys(texts, ""))
    merged["end_is_date"] = by_tag.end_is_date.any()
    merged[_LISTS] = several[_LISTS].groupby(level=0).agg(joined_text)
    tags = pd.concat([rows.drop(merged.index), merged.astype(rows.dtypes)])
    return tags.sort_index().reset_index(drop=True)
