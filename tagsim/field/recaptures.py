"""Reports of fish that were caught: which were kept, which were put back, and which lost their tags."""

import pandas as pd

from ..io.errors import listing
from ..observations.optional_columns import KEPT, RELEASED, TAG_REMOVED
from .layouts import letters_and_digits
from .ledger import Ledger, Outcome, set_aside
from .tags import Tags
from .words import NO, YES

_DAY = pd.Timedelta(days=1)
# Such a column may say what became of the fish, but it may as well hold a date or something else.
_DOUBTFUL_HEADERS = ("released", "rereleased", "releasedalive", "kept", "harvested", "retained", "status", "result")


def match_recaptures(rows: pd.DataFrame, tags: Tags, ledger: Ledger) -> pd.DataFrame:
    """The rows with their `release` and their `outcome` in the ledger. What became of the fish is now in `fate`.

    Args:
        rows: The rows of the files of recaptures.
        tags: The released tags. Those of a fish that was kept, or that lost its tags, are ended.
        ledger: Turns a row into an error at its line, and takes the cautions.
    """
    rows = rows.assign(fate=_fates(rows, ledger)).drop(columns=["outcome", "tag_removed"])
    rows = _put_back_if_released_again(tags.match(rows, "recaptures", may_end=rows.fate != RELEASED), tags, ledger)
    rows = tags.end_with(rows, whole_fish=True, is_an_end=rows.fate != RELEASED)

    used = rows[rows.outcome == Outcome.USED]
    used = used.assign(fish=tags.releases.fish.array.take(used.release.to_numpy()), fate=used.fate.replace("", KEPT))
    disagrees = used.duplicated(["fish", "time"]) & ~used.duplicated(["fish", "time", "fate"])
    cause = (
        "fish '{fish}' has the outcome '{fate}', and another at the same time in an earlier row. Give the tags of one "
        "report the same outcome, which is `released` if any stayed on, or give two reports their times of day."
    )
    ledger.refuse(used, disagrees, cause)
    repeats = used.index[used.duplicated(["release", "time"])]
    rows = rows.assign(outcome=set_aside(rows.outcome, rows.index.isin(repeats), Outcome.CONFLICT))

    _caution_about_missing_outcomes(rows, ledger)
    _caution_about_other_tags(used[(used.tag != "") | (used.serial != "")], tags, ledger)
    return rows


def with_other_tags(used: pd.DataFrame, tags: Tags, ledger: Ledger) -> pd.DataFrame:
    """The reports, with a row for each tag that they stand for and do not name.

    A report that names only its fish is of all the tags still on it. A fish that has two histories is caught in both.

    Args:
        used: The recaptures that are used.
        tags: The released tags, with all their ends.
        ledger: Takes the notes.
    """
    if used.empty:
        return used
    taggings = tags.taggings
    others = pd.DataFrame({"animal": taggings.animal, "other": taggings.index, "other_history": taggings.history})
    own = taggings.iloc[used.tagging]
    rows = used.assign(animal=own.animal.array, history=own.history.array).merge(others, on="animal")
    names_only_fish = (rows.tag == "") & (rows.serial == "")
    is_implied = (names_only_fish | (rows.other_history != rows.history)) & tags.is_on_at(rows.other, rows.time)
    implied = rows[is_implied].assign(release=tags.release_of[rows.other[is_implied]])
    reports = pd.concat([used, implied[used.columns]], ignore_index=True).drop_duplicates(["release", "time"])
    ledger.settle(
        reports.iloc[len(used) :],
        "These reports count for other tags of their fish as well, which they do not name",
        "Give a row for each tag that was still on the fish to have it otherwise.",
    )
    return reports.sort_values("time", kind="stable")


def _put_back_if_released_again(rows: pd.DataFrame, tags: Tags, ledger: Ledger) -> pd.DataFrame:
    """A fish that the release sheet has again afterwards was not kept."""
    taggings = tags.taggings
    day_is_over = taggings.time.mask(taggings.time_is_date, taggings.time + _DAY - pd.Timedelta(seconds=1))
    earliest = rows.time.mask(rows.time_is_date, rows.time - _DAY + pd.Timedelta(seconds=1))

    def is_released_later(same_fish: pd.Series) -> pd.Series:
        has_several = taggings.time.groupby(same_fish).transform("nunique") > 1
        last_release = day_is_over.groupby(same_fish).transform("max").where(has_several)
        return earliest <= last_release.reindex(rows.tagging).set_axis(rows.index)

    is_put_back = is_released_later(taggings.animal)
    is_put_back |= (rows.fate == "") & is_released_later(taggings.fish.mask(taggings.fish == ""))
    is_put_back &= (rows.outcome == Outcome.USED) & (rows.fate != RELEASED)
    rule = "These fish have a later release, so these recaptures count as `released`"
    ledger.settle(rows[is_put_back], rule, "If the later release is of another fish, rename it.")
    return rows.assign(fate=rows.fate.mask(is_put_back, RELEASED))


def _fates(rows: pd.DataFrame, ledger: Ledger) -> pd.Series:
    """Many forms ask twice: whether the fish was put back, and whether its tag was taken off."""
    is_removed = rows.tag_removed == YES
    cause = "this row says both that the tag was removed and that it was not. Correct one."
    ledger.refuse(rows, (rows.outcome == TAG_REMOVED) & (rows.tag_removed == NO), cause)
    return rows.outcome.mask((rows.outcome == RELEASED) & is_removed, TAG_REMOVED)


def _caution_about_missing_outcomes(rows: pd.DataFrame, ledger: Ledger) -> None:
    is_blank = (rows.fate == "") & (rows.outcome == Outcome.USED)
    has_outcomes = any(file.gives("outcome") for file in ledger.files)
    if has_outcomes and is_blank.any():
        ledger.cautions.append(f"{is_blank.sum():,} recaptures have no outcome, and count as fish that were kept.")

    for file in ledger.files:
        if file.role != "recaptures" or file.gives("outcome") or "outcome" in file.section.columns:
            continue
        doubtful = [header for header in file.headers_unused if letters_and_digits(header) in _DOUBTFUL_HEADERS]
        if "tag_removed" in file.columns:
            doubtful.append(file.headers_used["tag_removed"])
        if doubtful:
            ledger.cautions.append(
                f"Every fish in {file.sheet.path.name} counts as kept, whatever is under {listing(doubtful)}. "
                "If some were put back, give a column `outcome`, or map one in a plan."
            )


def _caution_about_other_tags(used: pd.DataFrame, tags: Tags, ledger: Ledger) -> None:
    """An angler who cuts off a dart leaves the transmitter inside the fish."""
    removals = used[used.fate == TAG_REMOVED]
    releases = tags.releases
    is_not_named = releases.fish.isin(removals.fish) & ~releases.index.isin(removals.release)

    fish = releases.fish[is_not_named].nunique()
    if fish:
        ledger.cautions.append(
            f"{fish:,} fish whose tag was removed had another tag, which counts as removed too. "
            "If it stayed on, give the outcome `released`."
        )
