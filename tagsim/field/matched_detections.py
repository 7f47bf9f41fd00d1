"""Detections once each has its release, its place and its outcome."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import listing
from ..observations.optional_columns import ALIVE, DEAD, JOINER, is_survey, reads
from ..observations.tables import make_table
from ..observations.user_tables import spelled_as_released
from .carriers import Carriers
from .dead_finds import end_with_dead_finds
from .detections import Detections
from .gates import set_aside_repeated_crossings, sides_entered
from .ledger import ROWS_IN_A_REFUSAL, Ledger, Outcome
from .microseconds import to_times
from .places import Places
from .plan import Plan
from .receivers import Receivers
from .relevant_deployments import settle_deployments
from .sightings import Sightings
from .surveys import deployed_throughout, names_surveys
from .tags import Tags

_ROWS_IN_A_PART = 1_000_000  # No more detections than this are ever in one DataFrame.
_MANY_LONE = 0.2  # The share of lone detections above which the user is cautioned.


@dataclass(frozen=True)
class MatchedDetections:
    """The detections of an import, with the ways to write and summarise those that are used.

    Attributes:
        tag_names: The name of the tag of each release.
        locations: Each `receiver` and `area` at which a detection may have been made.
        time: For each detection, its time in microseconds.
        release: For each detection, the number of its release.
        location: For each detection, its row of `locations`.
        used: The positions of the detections that are used, in order of time.
        is_dead: For each detection, whether its fish was found dead. It is None if no row says either.
        first_too_early: Under the number of each release that was heard before its time, the first such detection.
    """

    tag_names: pd.Series
    locations: pd.DataFrame
    time: NDArray[np.int64]
    release: NDArray[np.int32]
    location: NDArray[np.int32]
    used: NDArray[np.intp]
    is_dead: NDArray[np.bool_] | None
    first_too_early: pd.Series

    def locations_used(self) -> pd.DataFrame:
        """The rows of `locations` at which some detection is used."""
        counts = np.bincount(self.location[self.used], minlength=len(self.locations))
        return self.locations[counts > 0]

    def releases_heard(self) -> NDArray[np.intp]:
        """The numbers of the releases that have a detection."""
        return np.flatnonzero(np.bincount(self.release[self.used]))

    def first_areas(self) -> pd.Series:
        """The area in which each release was first heard, under its number."""
        areas = self.locations.area.array.take(self.location[self.used])
        return pd.Series(areas).groupby(self.release[self.used]).first()

    def last_time(self) -> int:
        """The time of the last detection in microseconds, or 0 if there is none."""
        return int(self.time[self.used[-1:]].max(initial=0))

    def last_times(self) -> pd.Series:
        """For each row of `locations`, the time of its last detection if it is a survey that has any, or else null."""
        surveyed = self.used[is_survey(self.locations)[self.location[self.used]]]
        last = np.full(len(self.locations), np.iinfo(np.int64).min)  # NumPy reads this as no time.
        np.maximum.at(last, self.location[surveyed], self.time[surveyed])
        return to_times(last)

    def dead_finds(self) -> pd.DataFrame:
        """The `tag` and `time` of each detection of a dead fish."""
        finds = self.used[:0] if self.is_dead is None else self.used[self.is_dead[self.used]]
        return pd.DataFrame({"tag": self.tag_names.array.take(self.release[finds]), "time": to_times(self.time[finds])})

    def table_in_parts(self) -> Iterator[pd.DataFrame]:
        """The observation table `detections`."""
        for part in _in_parts(self.used):
            location = self.location[part]
            columns = {
                "tag": self.tag_names.array.take(self.release[part]),
                "time": to_times(self.time[part]),
                "receiver": self.locations.receiver.array.take(location),
                "area": self.locations.area.array.take(location),
            }
            if self.is_dead is not None:
                columns["status"] = pd.array([ALIVE, DEAD], dtype="str").take(self.is_dead[part].astype(np.intp))
            yield make_table("detections", columns)


def match_detections(
    detections: Detections,
    is_lone: NDArray[np.bool_],
    carriers: Carriers,
    tags: Tags,
    receivers: Receivers,
    sightings: Sightings,
    places: Places,
    plan: Plan,
    ledger: Ledger,
) -> MatchedDetections:
    """Settle the release, the area and the outcome of each detection.

    Args:
        detections: All the detections, whose outcomes this sets.
        is_lone: Whether each is lone.
        carriers: The fish of each.
        tags: The released tags, already ended by their recaptures.
        receivers: The deployments.
        sightings: The recaptures and positions that are used.
        places: Gives each site its area.
        plan: The plan, which names the surveys and says how long one crossing of a gate may take.
        ledger: The account in which the detections are entered.
    """
    release = carriers.settle()
    _match_to_deployments(detections, receivers, ledger)
    if len(detections) and receivers.deployments.empty and not names_surveys(plan.surveys):
        ledger.cautions.append("There are no deployments, so a model takes every area to be listened to always.")
    can_be_false = tags.releases.kind.isin(["", "acoustic"]).to_numpy()  # Only acoustic codes collide.
    detections.mark(is_lone & can_be_false[release.clip(0)], Outcome.LONE)
    end_with_dead_finds(detections, release, tags, sightings, ledger)
    carriers.refuse_undecided()
    receivers.refuse_undecided(detections)
    set_aside_repeated_crossings(detections, release, receivers.of_detection, receivers.deployments, plan.same_crossing)
    settle_deployments(receivers, detections, places.locate(tags.releases, are_releases=True), places, ledger)

    # A detection is where its receiver was deployed or, without deployments, where its row says.
    if receivers.deployments.empty:
        locations, location = receivers.sites, detections.site
    else:
        locations, location = receivers.deployments, receivers.of_detection

    used = np.flatnonzero(detections.outcome == Outcome.USED)
    used = used[np.argsort(detections.time[used], kind="stable")]
    is_dead = detections.is_dead() if detections.has_statuses() else None
    matched = MatchedDetections(
        tags.releases.tag, locations, detections.time, release, location, used, is_dead, carriers.first_too_early()
    )
    places.require_area(matched.locations_used(), "detection")

    lone = np.count_nonzero(detections.outcome == Outcome.LONE)
    if lone > _MANY_LONE * (lone + len(used)):
        ledger.cautions.append(
            f"{lone:,} detections were set aside as lone, which is many. Check the threshold --false-detections."
        )
    if not plan.river:
        _caution_about_finds_outside_surveys(matched, ledger)
    _enter(detections, ledger)
    return matched


def deployments_used(
    receivers: Receivers, matched: MatchedDetections, releases: pd.DataFrame, plan: Plan, ledger: Ledger
) -> pd.DataFrame:
    """The deployments for the tables, in which a survey has the time of its `last_detection`.

    Args:
        receivers: The deployments of the files.
        matched: The detections.
        releases: The releases, each with its `tag_type`.
        plan: The plan. If it names surveys and there are no deployments, some are made.
        ledger: Takes the cautions.
    """
    deployments = receivers.deployments
    if deployments.empty and names_surveys(plan.surveys):
        deployments = deployed_throughout(matched.locations_used(), releases.time.min())
        tags_of_receiver = matched.locations.groupby("receiver").tags.first()
        tags = deployments.receiver.map(tags_of_receiver).astype("str")
        return deployments.assign(last_detection=deployments.end, tags=tags)

    tag_types = releases.tag_type.unique()
    deployments = deployments.assign(
        tags=spelled_as_released(deployments.tags, tag_types),
        last_detection=matched.last_times().reindex(deployments.index),
    )
    unreleased = set(JOINER.join(deployments.tags.unique()).split(JOINER)) - {"", *tag_types}
    if unreleased:
        ledger.cautions.append(
            f"Receivers read these types of tag, of which none was released: {listing(sorted(unreleased))}. "
            f"The types released are: {listing(tag_types)}."
        )
    return receivers.as_listened(deployments[deployments.outcome == Outcome.USED])


def refuse_unread_tags(
    detections: Detections, matched: MatchedDetections, releases: pd.DataFrame, ledger: Ledger
) -> None:
    """Refuse a detection of a tag whose type its receiver does not read.

    Args:
        detections: All the detections.
        matched: The same, with their releases and their deployments.
        releases: The releases, each with its `kind` and `tag_type`.
        ledger: Turns a row into an error at its line.
    """
    written = matched.locations.get("tags", pd.Series("", index=matched.locations.index))
    named_types = spelled_as_released(written.mask(written == ""), releases.tag_type.unique())
    sort_of_release = releases.groupby(["tag_type", "kind"], sort=False).ngroup().to_numpy()
    is_read = reads(named_types.to_frame("tags"), releases.drop_duplicates(["tag_type", "kind"]))
    if is_read.all():
        return
    used = matched.used
    unread = used[~is_read[matched.location[used], sort_of_release[matched.release[used]]]]
    if unread.size:
        shown = np.sort(unread)[:ROWS_IN_A_REFUSAL]
        of_tags = releases[["tag", "kind", "tag_type"]].iloc[matched.release[shown]].reset_index(drop=True)
        cause = (
            "tag '{tag}' is of kind {kind}, and '{receiver}' does not read its type, {tag_type}. Name that type in the "
            "column `tags` of the receiver's deployments, or correct the tag's kind and type, or give each tag of a "
            "fish its own row."
        )
        if "start" not in matched.locations:
            cause = (
                "tag '{tag}' is of kind {kind}, and nothing says that '{receiver}' reads its type, {tag_type}. If that "
                "is a survey, such as an electrofishing crew, name it with --surveys. If it is an antenna, add a table "
                "of deployments with the columns receiver, start, end and tags, and write {tag_type} under tags."
            )
        raise ledger.refusal(detections.rows(shown).assign(**of_tags), cause, count=len(unread))


def _caution_about_finds_outside_surveys(matched: MatchedDetections, ledger: Ledger) -> None:
    if matched.is_dead is None:
        return
    finds = matched.used[matched.is_dead[matched.used]]
    finders = matched.locations.iloc[matched.location[finds]]
    others = finders.receiver[~is_survey(finders)].unique()
    if len(others):
        ledger.cautions.append(
            f"These receivers found dead fish, and are not surveys: {listing(others)}. A model takes dead fish to be "
            "found by surveys, so name the searches with --surveys."
        )


def _match_to_deployments(detections: Detections, receivers: Receivers, ledger: Ledger) -> None:
    if receivers.deployments.empty:
        return
    detections.mark(receivers.of_detection < 0, Outcome.NOT_DEPLOYED)
    is_left_out = sides_entered(detections, receivers.of_detection, receivers.deployments, ledger)
    receivers.set_aside(is_left_out, Outcome.NO_DIRECTION)


def _enter(detections: Detections, ledger: Ledger) -> None:
    tag_of_animal, tag_names = pd.factorize(detections.animals.tag)
    file_of_animal = detections.animals.input.to_numpy(np.int32)
    for part in _in_parts(np.arange(len(detections), dtype=np.uint32)):
        animal = detections.animal[part]
        outcomes = detections.outcome[part]
        columns = {
            "input": file_of_animal[animal],
            "line": detections.line[part],
            "outcome": outcomes,
            "tag": pd.Categorical.from_codes(tag_of_animal[animal], tag_names),
            "time": to_times(detections.time[part]).where(outcomes != Outcome.INCOMPLETE),
        }
        ledger.enter(pd.DataFrame(columns))


def _in_parts(positions: NDArray[np.integer]) -> list[NDArray[np.integer]]:
    """There is always at least one part."""
    return np.array_split(positions, len(positions) // _ROWS_IN_A_PART + 1)
