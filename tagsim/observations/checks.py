"""What the tables of a data set must agree on, such as that no tag is seen before its release."""

import pandas as pd

from ..io.errors import listing
from ..io.spellings import alike_labels
from ..scenario.sections import TAG_KINDS
from .dataset import Dataset
from .optional_columns import (
    KEPT,
    OUTCOMES,
    REASONS,
    STATUSES,
    TAG_REMOVED,
    ends_history,
    is_detectable,
    is_found_dead,
    names_tags,
    outcomes_of,
    reads,
)
from .tag_tests import check_lives

RECEIVER_MODES = ("survey", "stream", "gate", "point", "custom")
#: The kinds of tag that can have rows in each table. Any kind can be recaptured, or read by a receiver that names it.
KINDS_SEEN_IN = {"detections": ["acoustic"], "positions": ["popup", "archival"], "popups": ["popup"]}
_SIGHTINGS = ("recaptures", "detections", "positions", "popups")
_WORDS = {"recaptures": ("outcome", OUTCOMES), "detections": ("status", STATUSES), "popups": ("reason", REASONS)}


def check_tables(data: Dataset) -> None:
    """Raise an error that points at the first row that cannot be right.

    Args:
        data: The tables, each already with the right columns and types.
    """
    data.check_areas()
    _check_releases(data)
    _check_words(data)
    _check_sightings(data)
    _check_reports(data)
    _check_the_dead_stay_dead(data)
    _check_nothing_follows_the_last_catch(data)
    _check_modes(data)
    _check_ends(data)
    check_lives(data.tag_tests, data.origins["tag_tests"])


def _check_releases(data: Dataset) -> None:
    releases = data.releases
    origin = data.origins["releases"]
    if releases.empty:
        raise origin.error("no tag was released. Give a row for each tag.")

    cause = "tag '{tag}' is released twice. Give each deployment its own name."
    origin.refuse(releases, releases.tag.duplicated(), cause)

    cause = f"unknown kind '{{kind}}'. Choose from: {listing(TAG_KINDS)}."
    origin.refuse(releases, ~releases.kind.isin(TAG_KINDS), cause)

    is_second_tag = releases.duplicated("fish")
    is_same_release = releases.duplicated(["fish", "time", "area"])
    cause = "fish '{fish}' has another release time or area in an earlier row. Make them agree."
    origin.refuse(releases, is_second_tag & ~is_same_release, cause)


def _check_words(data: Dataset) -> None:
    for name, (column, words) in _WORDS.items():
        table = getattr(data, name)
        if column in table:
            is_unknown = table[column].notna() & ~table[column].isin(words)
            choices = f"{', '.join(words[:-1])} or {words[-1]}"
            cause = (
                f"the {column} of tag '{{tag}}' is '{{{column}}}'. Write {choices}, "
                "or rename the column if it means something else."
            )
            data.origins[name].refuse(table, is_unknown, cause)


def _check_sightings(data: Dataset) -> None:
    """A tag is seen only in the ways that its kind allows, and not before its release."""
    tags = data.releases.set_index("tag")[["kind", "time"]]
    for name in _SIGHTINGS:
        table = getattr(data, name)
        origin = data.origins[name]

        is_unknown = tags.index.get_indexer(table.tag) < 0
        if is_unknown.any():
            origin.refuse(table, is_unknown, _why_unknown(table.tag[is_unknown].iloc[0], tags.index))
        release = tags.iloc[tags.index.get_indexer(table.tag)].reset_index()  # One for each row of the table.

        if name == "detections":
            _check_tags_are_read(data)
        elif name in KINDS_SEEN_IN:
            kinds = KINDS_SEEN_IN[name]
            cause = f"tag '{{tag}}' is not of kind {' or '.join(kinds)}. Correct its kind in releases."
            origin.refuse(table, ~release.kind.isin(kinds), cause)

        cause = "tag '{tag}' is seen at {time}, before its release. Correct one."
        origin.refuse(table, table.time < release.time, cause)


def _why_unknown(tag: str, released: pd.Index) -> str:
    cause = "tag '{tag}' is not in releases."
    if any(tag in alike for alike in alike_labels([tag, *released])):
        return f"{cause} One there differs only in spelling or in leading zeros. If it is that tag, write both alike."
    return f"{cause} Add it, or remove the row."


def _check_tags_are_read(data: Dataset) -> None:
    """A detection is of a tag that its receiver reads."""
    detections, deployments, releases = data.detections, data.deployments, data.releases
    origin = data.origins["detections"]
    release_row = pd.Index(releases.tag).get_indexer(detections.tag)
    cause = (
        "tag '{tag}' is not of kind acoustic, and no deployment names its type. Correct its kind in releases, or "
        "name its type in the column `tags` of the deployments of '{receiver}'."
    )
    origin.refuse(detections, ~is_detectable(deployments, releases)[release_row], cause)
    if not names_tags(deployments).any():
        return

    readers = deployments.drop_duplicates(["receiver", "tags"])
    receiver_reads = pd.DataFrame(reads(readers, releases)).groupby(readers.receiver.to_numpy()).any()
    receiver_row = receiver_reads.index.get_indexer(detections.receiver)
    is_read = receiver_reads.to_numpy()[receiver_row, release_row]
    cause = (
        "tag '{tag}' is detected by '{receiver}', which does not read its type. Add the type to the column `tags` "
        "of that receiver's deployments, or correct the row."
    )
    origin.refuse(detections, (receiver_row >= 0) & ~is_read, cause)


def _check_reports(data: Dataset) -> None:
    """The rows of one report agree on its outcome."""
    if "outcome" not in data.recaptures:
        return
    rows = data.recaptures.assign(fish=_fish_of(data, data.recaptures), outcome=outcomes_of(data.recaptures))
    disagrees = rows.duplicated(["fish", "time"]) & ~rows.duplicated(["fish", "time", "outcome"])
    cause = (
        "fish '{fish}' has the outcome '{outcome}' at {time}, and another in an earlier row. Give the tags of one "
        "report the same outcome, or give two reports different times."
    )
    data.origins["recaptures"].refuse(rows, disagrees, cause)


def _check_nothing_follows_the_last_catch(data: Dataset) -> None:
    """A fish is not seen after it was kept, or after its tags were taken off."""
    causes = {
        KEPT: "after its fish was caught and kept. Correct one, or give that recapture the outcome `released`.",
        TAG_REMOVED: (
            "after its fish's tags were removed. Correct one, or give that recapture the outcome `released` if any "
            "tag stayed on."
        ),
    }
    outcomes = outcomes_of(data.recaptures)
    for outcome, cause in causes.items():
        last_catches = data.recaptures[outcomes == outcome]
        if last_catches.empty:
            continue
        for name in _SIGHTINGS:
            table = getattr(data, name)
            is_late = table.time > _first_time_of_fish(data, last_catches, table)
            data.origins[name].refuse(table, is_late, "tag '{tag}' is seen at {time}, " + cause)


def _check_the_dead_stay_dead(data: Dataset) -> None:
    """A dead fish may be found again, and its pop-up tag may surface. Nothing else follows."""
    is_dead = is_found_dead(data.detections)
    if not is_dead.any():
        return
    finds = data.detections[is_dead]
    cause = "tag '{tag}' is seen alive at {time}, but its fish had been found dead. Correct one, or remove the row."
    for name in ("detections", "recaptures", "positions"):
        table = getattr(data, name)
        time_found = _first_time_of_fish(data, finds, table)
        is_impossible = table.time > time_found
        if name == "detections":
            is_impossible = (table.time >= time_found) & ~is_dead
        elif name == "recaptures":
            is_impossible |= (table.time == time_found) & ends_history(table)
        data.origins[name].refuse(table, is_impossible, cause)


def _fish_of(data: Dataset, table: pd.DataFrame) -> pd.Series:
    return table.tag.map(data.releases.set_index("tag").fish)


def _first_time_of_fish(data: Dataset, events: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """For each row of `table`, when the first of its fish's `events` was. It is null if the fish has none."""
    first_time = events.time.groupby(_fish_of(data, events)).min()
    return first_time.reindex(_fish_of(data, table)).set_axis(table.index)


def _check_modes(data: Dataset) -> None:
    modes = data.deployments["mode"]
    is_unknown = modes.notna() & ~modes.isin(RECEIVER_MODES)
    cause = f"unknown mode '{{mode}}'. Choose from: {listing(RECEIVER_MODES)}."
    data.origins["deployments"].refuse(data.deployments, is_unknown, cause)


def _check_ends(data: Dataset) -> None:
    """A candidate place belongs to a recapture, and a tag pops up once."""
    is_recaptured = data.candidates.tag.isin(data.recaptures.tag)
    cause = "tag '{tag}' is not in recaptures. Add its likeliest place there, or remove the row."
    data.origins["candidates"].refuse(data.candidates, ~is_recaptured, cause)

    cause = "tag '{tag}' pops up twice. Keep the first."
    data.origins["popups"].refuse(data.popups, data.popups.tag.duplicated(), cause)
