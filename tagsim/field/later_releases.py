"""Fish that were released more than once, with the same tag or a new one. The tables hold one release of a fish."""

import numpy as np
import pandas as pd

from ..observations.optional_columns import KEPT, TAG_REMOVED
from .ledger import Ledger

_DAY = pd.Timedelta(days=1)


def with_histories(taggings: pd.DataFrame, recaptures: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Settle which history each tagging belongs to.

    A fish that is put back with its tag, or with a new one in place of a working tag of that sort, keeps its history.
    Any other tag begins a new history, since to date it from the first release would count the fish as unseen for
    all the time before it had that tag.

    Args:
        taggings: A row for each time that a tag was put on a fish, with its `codes` and its `sort`.
        recaptures: The rows of the files of recaptures.
        ledger: Takes the cautions.

    Returns:
        The rows with three more columns. `continues` is the row of the first tagging of this tag's history, `history`
        is the name that the fish has in the tables, and `animal` is a number that is shared by the tags which one
        recapture ends.
    """
    is_named = taggings.fish != ""
    first_of_fish = taggings.index.to_series().groupby(taggings.fish).transform("first")
    taggings = taggings.assign(
        continues=taggings.index, history=taggings.fish, animal=first_of_fish.where(is_named, taggings.index)
    )
    is_released_again = is_named & (taggings.groupby("fish").time.transform("nunique") > 1)
    last_catches = recaptures[recaptures.outcome.isin([KEPT, TAG_REMOVED])]
    for _, of_fish in taggings[is_released_again].groupby("fish"):
        _follow_fish(of_fish, last_catches, taggings)

    ledger.settle(
        taggings[taggings.continues != taggings.index],
        "These rows release a fish again, and its history goes on from its first release, under its first tag's name",
        "If they are other fish, rename them.",
    )
    is_first_release = taggings.time == taggings.groupby("fish").time.transform("min")
    ledger.settle(
        taggings[is_released_again & ~is_first_release & (taggings.continues == taggings.index)],
        "These rows release a fish again after its tags had ended, or with another sort of tag. Each begins a new "
        "history, in which the fish has a number after its name, as in F1#2",
    )
    return taggings


def joined_releases(taggings: pd.DataFrame) -> pd.DataFrame:
    """A row for each tag of the tables. One that was replaced has the end of its replacement, and lasts as long.

    Args:
        taggings: The rows that `with_histories` gave.
    """
    releases = taggings[taggings.continues == taggings.index].copy()
    for later in taggings[taggings.continues != taggings.index].sort_values("time").itertuples():
        first = taggings.loc[later.continues]
        releases.loc[later.continues, ["end", "end_is_date"]] = [later.end, later.end_is_date]
        if not _is_same_tag(first, later) and pd.notna(first.tag_life):
            life = first.tag_life if pd.isna(later.tag_life) else later.tag_life
            releases.loc[later.continues, "tag_life"] = (later.time - first.time) / _DAY + life
    return releases


def _follow_fish(of_fish: pd.DataFrame, last_catches: pd.DataFrame, taggings: pd.DataFrame) -> None:
    """Set the three columns of `taggings` for the rows of one fish."""
    histories = 0
    earlier: list[pd.Series] = []
    animal = of_fish.index[0]
    for time, together in of_fish.groupby("time"):
        tags = [tagging for _, tagging in together.iterrows()]
        if _was_taken(earlier, time, last_catches):
            earlier = []
        replaced = [_replaced_by(tag, earlier) for tag in tags]
        if all(row is None for row in replaced) and not any(_is_working(tag, time) for tag in earlier):
            earlier = []
            animal = together.index[0]
        taggings.loc[together.index, "animal"] = animal

        if None in replaced:
            histories += 1
        for tag, row in zip(tags, replaced, strict=True):
            if row is not None:
                taggings.loc[tag.name, ["continues", "history"]] = taggings.loc[row, ["continues", "history"]]
            elif histories > 1:
                taggings.loc[tag.name, "history"] = f"{tag.fish}#{histories}"
        earlier += tags


def _was_taken(earlier: list[pd.Series], time: pd.Timestamp, last_catches: pd.DataFrame) -> bool:
    """Whether a report says that the fish was kept, or lost its tags, more than a day before this release."""
    if not earlier or last_catches.empty:
        return False
    codes = [code for tag in earlier for code in tag.codes]
    serials = [tag.serial for tag in earlier if tag.serial]
    is_of_tag = (last_catches.fish == "") & (last_catches.tag.isin(codes) | last_catches.serial.isin(serials))
    is_of_fish = is_of_tag | (last_catches.fish == earlier[0].fish)
    return bool((is_of_fish & last_catches.time.between(earlier[-1].time, time - _DAY)).any())


def _replaced_by(tag: pd.Series, earlier: list[pd.Series]) -> int | None:
    """The row of the earlier tagging whose history a later one goes on with, if there is one."""
    if tag.sort == "satellite":  # Such a tag has one track and pops up once.
        return None
    for other in reversed(earlier):
        if _is_same_tag(other, tag):
            return other.name
    for other in reversed(earlier):
        if other.sort == tag.sort and _is_working(other, tag.time):
            return other.name
    return None


def _is_same_tag(one: pd.Series, other: pd.Series) -> bool:
    if one.serial and other.serial:
        return one.serial == other.serial
    return not set(one.codes).isdisjoint(other.codes)


def _is_working(tag: pd.Series, time: pd.Timestamp) -> bool:
    has_ended = pd.notna(tag.end) and tag.end < time - _DAY
    has_run_out = (time - tag.time) / _DAY > tag.tag_life
    return not (has_ended or has_run_out)


def sorts_of_tags(taggings: pd.DataFrame, tracked: set[str]) -> np.ndarray:
    """For each tagging, a word that is shared by the tags which can take one another's place.

    Args:
        taggings: The rows, each with its `codes` and its stated `kind`.
        tracked: The tags that the files of positions and of pop-ups name.
    """
    is_tracked = np.array([not tracked.isdisjoint(codes) for codes in taggings.codes], dtype=bool)
    is_satellite = is_tracked | taggings.kind.isin(["popup", "archival"])
    is_conventional = taggings.kind == "conventional"
    return np.select([is_satellite, is_conventional], ["satellite", "type " + taggings.tag_type], default="acoustic")
