"""Which fish made each detection, and where the detections and the release sheet disagree about that."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .detections import Detections
from .identities import ID_FIELDS
from .ledger import Ledger, Outcome
from .microseconds import MICROSECONDS_A_DAY, MICROSECONDS_A_SECOND, to_microseconds
from .periods import Choices
from .tags import Tags

_SAME_RELEASE = 15 * 60 * MICROSECONDS_A_SECOND  # Less than any difference between time zones.


class Carriers:
    """Matches the detections to the releases. All the reasoning is done on the distinct animals.

    Args:
        detections: All the detections.
        tags: The released tags, already ended by their recaptures.
        ledger: Takes the cautions, and turns rows into an error.
    """

    def __init__(self, detections: Detections, tags: Tags, ledger: Ledger) -> None:
        self._detections = detections
        self._tags = tags
        self._ledger = ledger
        self._identified = tags.identities.identify(detections.animals, "detections")

        # Each unknown code has a group of its own, so that its duplicates are still found.
        identity = self._identified.identity
        codes = detections.animals.tag.groupby(identity).first().tolist()
        keys = [choices or code for choices, code in zip(self._identified.choices, codes, strict=True)]
        group_of_identity, distinct = pd.factorize(pd.Series(keys, dtype=object))
        group_of_animal = group_of_identity[identity].astype(np.int32)
        timeline = tags.timeline([key if isinstance(key, tuple) else () for key in distinct])
        self._stretches = timeline.stretches
        self._stretch = timeline.find(group_of_animal[detections.animal], detections.time).astype(np.int32)
        self._outcome_in = np.array([tags.outcome_in(stretch) for stretch in self._stretches], dtype=np.int8)
        self._tagging_in = np.array([stretch.nearest for stretch in self._stretches], dtype=np.intp)

    def set_aside_other_fish(self) -> None:
        """Set aside the detections that have a released code, and name a fish that was not released with it."""
        is_stranger = self._identified.is_stranger[self._identified.identity]
        if is_stranger.any():
            self._detections.mark(is_stranger[self._detections.animal], Outcome.OTHER_FISH)
        self._set_aside_later_fish()

    def compare_with_sheet(self) -> None:
        """Caution where the detections and the release sheet disagree about whose a code was, or from when."""
        self._caution_about_overruling()
        self._caution_about_stated_releases()

    def tag_numbers(self) -> NDArray[np.int32]:
        """For each detection, a number that is shared by all the codes of its tag on its fish."""
        group = np.array([stretch.group for stretch in self._stretches], dtype=np.int64)
        release = self._tags.release_of[self._tagging_in]
        return np.where(release >= 0, release, len(self._tags.releases) + group).astype(np.int32)[self._stretch]

    def settle(self) -> NDArray[np.int32]:
        """Set aside the detections of tags that were not on a fish at the time, and give the release of each."""
        detections = self._detections
        release = np.array([self._tags.release_in(stretch) for stretch in self._stretches], dtype=np.int32)
        outcomes = self._outcome_in[self._stretch]
        is_unknown_release = (detections.outcome == Outcome.RELEASE) & (outcomes == Outcome.UNKNOWN_TAG)
        is_open = (detections.outcome == Outcome.USED) | is_unknown_release
        detections.outcome = np.where(is_open, outcomes, detections.outcome)

        either = np.flatnonzero(detections.outcome == Outcome.EITHER_FISH)
        self._ledger.settle(
            detections.rows(either),
            "These detections are on the date on which their tag came back and went out on another fish, and are set "
            "aside",
            "Give the recapture or the release its time of day to use them.",
        )
        return release[self._stretch]

    def first_too_early(self) -> pd.Series:
        """Under the number of each release that was heard before its time, the first such time in microseconds."""
        early = np.flatnonzero(self._detections.outcome == Outcome.BEFORE_RELEASE)
        release = self._tags.release_of[self._tagging_in[self._stretch[early]]]
        return pd.Series(self._detections.time[early]).groupby(release).min()

    def refuse_undecided(self) -> None:
        """Refuse the detections that are used, and that may be of either of two fish."""
        is_undecided = np.array([self._tags.is_undecided(stretch) for stretch in self._stretches], dtype=bool)
        if not is_undecided.any():
            return
        wrong = np.flatnonzero(is_undecided[self._stretch] & (self._detections.outcome == Outcome.USED))
        if wrong.size:
            stretches = [self._stretches[number] for number in np.unique(self._stretch[wrong])]
            self._detections.refuse(wrong, self._tags.why_undecided(stretches), self._ledger)

    def _on_a_fish(self, is_chosen_animal: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The positions of some animals' detections that are used so far, and whose tag was on a fish."""
        positions = np.flatnonzero(is_chosen_animal[self._detections.animal])
        is_used = self._detections.outcome[positions] == Outcome.USED
        return positions[is_used & (self._outcome_in[self._stretch[positions]] == Outcome.USED)]

    def _set_aside_later_fish(self) -> None:
        """Whatever its scheme, a source with two names for one release of a code shows that a release is missing."""
        detections = self._detections
        animals = detections.animals
        name = animals.fish.mask(animals.fish == "", animals.tag_deployment)
        has_fish = name != ""
        name = name.where(has_fish, animals.serial)
        code = animals.groupby([self._ledger.sources(animals), animals.tag, has_fish]).ngroup()
        has_several = (name != "") & (name.mask(name == "").groupby(code).transform("nunique") > 1)
        if not has_several.any():
            return

        positions = self._on_a_fish(has_several.to_numpy())
        rows = pd.DataFrame({"animal": detections.animal[positions], "time": detections.time[positions]})
        rows["tagging"] = self._tagging_in[self._stretch[positions]]
        by_pair = rows.groupby(["animal", "tagging"])
        pairs = by_pair.time.agg(first="min", count="size").reset_index()
        pairs["code"] = code.to_numpy()[pairs.animal]
        pairs["name"] = name.to_numpy(object)[pairs.animal]
        has_id = self._tags.identities.has_id
        pairs["is_own"] = [
            any(has_id(tagging, field, written) for field in ID_FIELDS)
            for tagging, written in zip(pairs.tagging, pairs["name"], strict=True)
        ]

        # A release is of the fish that it names, or else of the first that is heard mostly in its time.
        count = pairs.groupby(["code", "name", "tagging"])["count"].transform("sum")
        pairs["is_at_home"] = count == count.groupby([pairs.code, pairs["name"]]).transform("max")
        ranked = pairs.sort_values(["is_own", "is_at_home", "first"], ascending=[False, False, True])
        rightful = ranked.groupby(["code", "tagging"])["name"].transform("first").sort_index()
        is_other = ((pairs["name"] != rightful) & ~pairs.is_own).to_numpy(bool)
        others = positions[is_other[by_pair.ngroup().to_numpy()]]
        detections.outcome[others] = Outcome.OTHER_FISH
        self._ledger.settle(
            animals.iloc[pairs.animal[is_other]],
            f"{len(others):,} detections name another fish or serial number than the other detections of their code, "
            "though it has only one release at the time. They are set aside, beginning at",
            "If the tag was put on another fish, add that release and the recapture before it.",
        )

    def _caution_about_overruling(self) -> None:
        """Where a code was on several fish, a detection's own ids count for more than its time."""
        detections = self._detections
        identified = self._identified
        pairs = zip(identified.by_code, identified.choices, strict=True)
        is_narrowed = np.array([len(choices) < len(by_code) for by_code, choices in pairs], dtype=bool)
        if not is_narrowed.any():
            return
        is_narrowed_animal = is_narrowed[identified.identity]
        positions = np.flatnonzero(is_narrowed_animal[detections.animal] & (detections.outcome == Outcome.USED))
        animal = detections.animal[positions]
        groups: list[Choices] = [by_code if is_narrowed[n] else () for n, by_code in enumerate(identified.by_code)]
        timeline = self._tags.timeline(groups)
        by_time = timeline.find(identified.identity[animal], detections.time[positions])

        taggings = self._tags.taggings
        starts = to_microseconds(taggings.time)
        is_other = np.zeros(len(timeline.stretches), dtype=bool)
        is_sure_from = np.zeros(len(timeline.stretches), dtype=np.int64)
        for number, stretch in enumerate(timeline.stretches):
            if stretch.running and set(stretch.running).isdisjoint(identified.choices[stretch.group]):
                is_other[number] = True
                has_only_a_date = taggings.time_is_date.iat[stretch.nearest]
                is_sure_from[number] = starts[stretch.nearest] + has_only_a_date * MICROSECONDS_A_DAY
        overruled = is_other[by_time] & (detections.time[positions] >= is_sure_from[by_time])
        self._ledger.settle(
            detections.animals.iloc[np.unique(animal[overruled])],
            f"{overruled.sum():,} detections name another fish than the one on which the release sheet has their "
            "code at the time. They go by the fish, serial number or release that they name, beginning at",
            "Check the dates of those releases.",
        )

    def _caution_about_stated_releases(self) -> None:
        detections = self._detections
        identified = self._identified
        stated = detections.animals.assign(identity=identified.identity).dropna(subset="released")
        stated = stated.drop_duplicates("identity")[
            ["identity", "input", "line", "tag", "released", "released_is_date"]
        ]
        positions = np.flatnonzero(detections.outcome == Outcome.RELEASE)
        if positions.size:
            rows = detections.rows(positions).assign(identity=identified.identity[detections.animal[positions]])
            rows = rows.assign(released=rows.time, released_is_date=rows.time == rows.time.dt.floor("D"))
            stated = pd.concat([stated, rows[stated.columns]], ignore_index=True)

        taggings = self._tags.taggings
        starts = to_microseconds(taggings.time)
        is_date = taggings.time_is_date.to_numpy(bool)
        differs = []
        for row, time in zip(stated.itertuples(), to_microseconds(stated.released), strict=True):
            choices = list(identified.choices[row.identity])
            allowed = np.where(is_date[choices] | row.released_is_date, MICROSECONDS_A_DAY, _SAME_RELEASE)
            is_ours = bool(choices) and not identified.is_stranger[row.identity]
            differs.append(is_ours and (np.abs(starts[choices] - time) >= allowed).all())
        wrong = stated[np.array(differs, dtype=bool)]
        if wrong.empty:
            return
        first = wrong.iloc[0]
        on_sheet = taggings.time.iloc[identified.choices[first.identity][0]]
        self._ledger.settle(
            wrong,
            f"The detections of {wrong.tag.nunique():,} tags state another release time than the release sheet, as in "
            f"{first.released:%Y-%m-%d %H:%M} for {on_sheet:%Y-%m-%d %H:%M} UTC on tag {first.tag}. The sheet's "
            "time counts, beginning at",
            "Check the dates, and --time-zone.",
        )
