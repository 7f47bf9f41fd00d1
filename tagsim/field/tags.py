"""Which fish carried each tag, and from when until when."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .codes import codes_in
from .identities import Identities
from .later_releases import joined_releases, sorts_of_tags, with_histories
from .ledger import Ledger, Outcome, is_repeated, set_aside
from .microseconds import MICROSECONDS_A_DAY, MICROSECONDS_A_SECOND, NEVER, to_microseconds, to_times
from .periods import TOO_EARLY, UNKNOWN, Choices, Stretch, Timeline, cut_by_times_of_day, successions

_ON_TWO_FISH = (
    "the tag '{tag}' is on two fish at {time}, and this row does not say which. Name its fish, or correct the dates "
    "of the releases on "
)


class Tags:
    """Matches each sighting to a release.

    A tagging is one time that a tag was put on a fish. A release is one tag of the tables, and has several taggings if
    its fish was released again. Each is known by its number, which is its row.

    Args:
        taggings: A row for each tagging. Its `tag` may hold several codes of one tag.
        rows: The rows of the files of each role.
        ledger: Turns rows into an error, and takes the cautions.

    Attributes:
        taggings: Those rows, with what `with_histories` adds.
        releases: The first tagging of each release, with a `tag` that no other has and with a `fish`. The second
            release of the tag 42 is named 42#2.
        release_of: For each tagging, the number of its release. A last entry gives `UNKNOWN` for `UNKNOWN`.
        identities: The codes and ids of the taggings.
        successions: The taggings that follow one another with one code.
    """

    def __init__(self, taggings: pd.DataFrame, rows: Mapping[str, pd.DataFrame], ledger: Ledger) -> None:
        self._ledger = ledger
        taggings = _without_early_ends(taggings, ledger)
        cells = zip(taggings.tag.tolist(), taggings.other_codes.tolist(), strict=True)
        codes = [codes_in(f"{tag}|{others}" if others else tag) for tag, others in cells]
        taggings = taggings.assign(codes=pd.Series(codes, taggings.index, dtype=object))
        tracked = {*rows["positions"].tag.unique(), *rows["popups"].tag.unique()}
        taggings["sort"] = sorts_of_tags(taggings, tracked)
        self.taggings = with_histories(taggings, rows["recaptures"], ledger)
        self.identities = Identities(self.taggings, ledger)

        releases = joined_releases(self.taggings)
        self.release_of = np.append(releases.index.get_indexer(self.taggings.continues), UNKNOWN)
        names = _distinct_names(releases.codes.str[0].astype("str"), releases.time)
        releases = releases.assign(tag=names, fish=releases.history.where(releases.history != "", names))
        self.releases = releases.drop(columns=["codes", "continues", "history", "sort"]).reset_index(drop=True)

        self._animal = self.taggings.animal.to_numpy()
        self._starts = to_microseconds(taggings.time)
        self._start_is_date = taggings.time_is_date.to_numpy(bool)
        self._ends = to_microseconds(taggings.end)  # The last instant of each tagging, where it is known.
        self._end_is_date = taggings.end_is_date.to_numpy(bool, copy=True)
        self._limits = np.full(len(taggings), NEVER)  # The same of its fish, which the tag may have left sooner.
        pairs = successions(self.identities.codes, self._starts)
        self.successions = pairs[self._animal[pairs.earlier] != self._animal[pairs.later]]

    def timeline(self, groups: Sequence[Choices]) -> Timeline:
        """When each tagging was on its fish, by the ends that are known so far.

        Args:
            groups: The choices that some sightings have.
        """
        ends = _just_after(self._ends)
        starts, ends = cut_by_times_of_day(self.successions, self._starts, ends, self._start_is_date, self._end_is_date)
        return Timeline(groups, starts, ends, _just_after(self._limits))

    def outcome_in(self, stretch: Stretch) -> Outcome:
        """What becomes of a sighting in some stretch of a `timeline`.

        Args:
            stretch: That stretch.
        """
        if stretch.nearest == UNKNOWN:
            return Outcome.UNKNOWN_TAG
        if stretch.is_too_early():
            return Outcome.BEFORE_RELEASE
        if not stretch.running:
            return Outcome.AFTER_END
        return Outcome.EITHER_FISH if self._is_on_two_fish(stretch) and self._is_one_date(stretch) else Outcome.USED

    def release_in(self, stretch: Stretch) -> int:
        """The latest release that had begun in some stretch, or `UNKNOWN` or `TOO_EARLY`.

        Args:
            stretch: A stretch of a `timeline`.
        """
        if stretch.nearest != UNKNOWN and stretch.is_too_early():
            return TOO_EARLY
        return int(self.release_of[stretch.nearest])

    def is_undecided(self, stretch: Stretch) -> bool:
        """Whether a sighting in some stretch may be of either of two fish, and not just on the day between them.

        Args:
            stretch: A stretch of a `timeline`.
        """
        return self._is_on_two_fish(stretch) and not self._is_one_date(stretch)

    def why_undecided(self, stretches: Sequence[Stretch]) -> str:
        """The cause with which to refuse the sightings in some stretches.

        Args:
            stretches: Stretches that are undecided.
        """
        taggings = sorted({tagging for stretch in stretches for tagging in stretch.running})
        lines = self._ledger.lines(self.taggings.loc[taggings])
        return _ON_TWO_FISH + lines.replace("{", "{{").replace("}", "}}") + "."

    def match(self, rows: pd.DataFrame, role: str, *, may_end: pd.Series | None = None) -> pd.DataFrame:
        """The rows with their `outcome`, and the numbers of their `tagging`, `release` and `nearest_release`.

        Args:
            rows: Sightings with their `tag`, `fish`, `serial` and `time`.
            role: What they are, such as "positions".
            may_end: For recaptures and pop-ups, whether each may have taken the tag off its fish.
        """
        if rows.empty:
            return rows.assign(tagging=UNKNOWN, outcome=np.int8(Outcome.USED), release=UNKNOWN, nearest_release=UNKNOWN)
        identified = self.identities.identify(rows, role)
        group, choices = identified.identity, identified.choices
        timeline = self.timeline(choices)
        number = timeline.find(group, to_microseconds(rows.time))
        stretches = timeline.stretches
        rows = rows.assign(is_repeat=is_repeated(rows))
        rows["tagging"] = np.array([stretch.nearest for stretch in stretches], dtype=np.intp)[number]
        rows["outcome"] = np.array([self.outcome_in(stretch) for stretch in stretches], dtype=np.int8)[number]
        is_undecided = np.array([self.is_undecided(stretch) for stretch in stretches], dtype=bool)[number]

        if may_end is not None:
            self._allow_dates_of_ends(rows)
            is_undecided &= ~self._give_to_earlier_fish(rows, [choices[each] for each in group], may_end)
        is_unnamed = (rows[["tag", "fish", "serial"]] == "").all(axis=1)
        outcomes = np.where(is_unnamed | rows.time.isna(), Outcome.INCOMPLETE, Outcome.USED)
        outcomes = set_aside(outcomes, rows.pop("is_repeat"), Outcome.DUPLICATE)
        outcomes = np.where(outcomes == Outcome.USED, rows.outcome, outcomes)
        is_undecided &= outcomes == Outcome.USED
        if is_undecided.any():
            self._ledger.refuse(rows, is_undecided, self.why_undecided([stretches[n] for n in number[is_undecided]]))

        nearest = self.release_of[rows.tagging]
        release = np.where(rows.outcome == Outcome.BEFORE_RELEASE, TOO_EARLY, nearest)
        return rows.assign(outcome=outcomes, release=release, nearest_release=nearest)

    def end_with(self, rows: pd.DataFrame, *, whole_fish: bool, is_an_end: pd.Series | bool = True) -> pd.DataFrame:
        """End the tags of some rows. Of the rows that end a tag, only the first is used.

        Args:
            rows: Recaptures or pop-ups, as `match` gives them.
            whole_fish: Whether a row ends all the tags of its fish, as a recapture does, or only the one that it names.
            is_an_end: Whether each row ends its tag. The report of a fish that is put back with it does not.
        """
        if rows.empty:
            return rows
        group_of = self._animal if whole_fish else np.arange(len(self.taggings))  # These taggings end together.
        is_ending = (rows.outcome == Outcome.USED) & is_an_end
        rows = self._with_times_of_day(rows, is_ending, group_of)
        used = rows[is_ending].sort_values("time", kind="stable")
        first = used[~pd.Series(group_of[used.tagging]).duplicated().to_numpy()]
        end_of_group = np.full(len(group_of), NEVER)
        end_of_group[group_of[first.tagging]] = to_microseconds(first.time)
        is_date_of_group = np.zeros(len(group_of), dtype=bool)
        is_date_of_group[group_of[first.tagging]] = first.time_is_date

        # A tag that had long been on another fish, and that the report does not name, was not on this one until then.
        ends = end_of_group[group_of]
        is_shown_on = (self._next_starts() > ends - MICROSECONDS_A_DAY) | self.taggings.index.isin(used.tagging)
        ends_sooner = is_shown_on & (ends < self._ends)
        self._ends = np.where(ends_sooner, ends, self._ends)
        self._end_is_date = np.where(ends_sooner, is_date_of_group[group_of], self._end_is_date)
        self._limits = np.minimum(self._limits, ends)

        is_second_end = rows.index.isin(used.index[used.release.duplicated()])
        is_late = to_microseconds(rows.time) > self._limits[rows.tagging]
        return rows.assign(outcome=set_aside(rows.outcome, is_second_end | is_late, Outcome.AFTER_END))

    def is_on_at(self, taggings: pd.Series, times: pd.Series) -> NDArray[np.bool_]:
        """Whether each of some taggings was on its fish at some time.

        Args:
            taggings: Their numbers.
            times: A time for each.
        """
        ends = np.where(self._ends == NEVER, self._next_starts(), self._ends)
        microseconds = to_microseconds(times)
        return (self._starts[taggings] <= microseconds) & (microseconds <= ends[taggings])

    def check_ends(self, ended: pd.Series) -> None:
        """Once every end is known, caution about codes that are on two fish at once, and about missing recaptures.

        Args:
            ended: The numbers of the releases that a recapture or a pop-up ended.
        """
        pairs = self.successions
        timeline = self.timeline(list(zip(pairs.earlier.tolist(), pairs.later.tolist(), strict=True)))
        at_once = {tagging for each in timeline.stretches if self.is_undecided(each) for tagging in each.running}
        self._ledger.settle(
            self.taggings.loc[sorted(at_once)],
            "These releases put one code on two fish at once. Both count, and a sighting of that code in the shared "
            "time must name its fish or its serial number",
            "Correct a date, or remove one, if that is wrong.",
        )

        taggings = self.taggings
        was_replaced = taggings.time < taggings.groupby("continues").time.transform("max")
        is_open = (self._ends == NEVER) & ~was_replaced.to_numpy() & ~taggings.index.isin(at_once)
        pairs = pairs[is_open[pairs.earlier]]
        serials = taggings.serial.to_numpy(object)
        earlier_serial, later_serial = serials[pairs.earlier], serials[pairs.later]
        is_other_tag = (earlier_serial != later_serial) & (earlier_serial != "") & (later_serial != "")
        reused = pairs[~is_other_tag]
        self._ledger.settle(
            taggings.loc[reused.later],
            f"{reused.earlier.nunique():,} tags were put on another fish with no recapture in between",
            "Add those recaptures.",
        )
        self._ledger.settle(
            taggings.loc[pairs.later[is_other_tag]],
            "These tags have a code of an earlier tag with another serial number and no end. From their release on, "
            "a sighting that names neither its fish nor its serial number counts for them",
            "Give the earlier tags an `end` if they had stopped.",
        )

        animal = self.releases.animal
        is_accounted_for = animal.isin(animal.iloc[ended])
        silent = int((self.releases.end.notna() & ~is_accounted_for).sum())
        if silent:
            self._ledger.cautions.append(
                f"{silent:,} tags have an end and no recapture, so a model takes their silence for death. Add them."
            )

    def _is_on_two_fish(self, stretch: Stretch) -> bool:
        return len(stretch.running) > 1 and len({self._animal[tagging] for tagging in stretch.running}) > 1

    def _is_one_date(self, stretch: Stretch) -> bool:
        """Whether the stretch is only the day on which a tag came back and went out again."""
        earlier, later = stretch.running[0], stretch.running[-1]
        return bool(stretch.is_within_a_day() and self._end_is_date[earlier] and self._start_is_date[later])

    def _next_starts(self, *, with_time_of_day: bool = False) -> NDArray[np.int64]:
        """For each tagging, when its code was next put on another fish, or `NEVER`."""
        pairs = self.successions
        if with_time_of_day:
            pairs = pairs[~self._start_is_date[pairs.later]]
        next_starts = np.full(len(self.taggings), NEVER)
        np.minimum.at(next_starts, pairs.earlier.to_numpy(), self._starts[pairs.later])
        return next_starts

    def _allow_dates_of_ends(self, rows: pd.DataFrame) -> None:
        """A report with only a date is in time if its tag ended on that day."""
        ends = np.minimum(self._ends, self._limits)[rows.tagging]
        is_on_last_day = rows.time_is_date & (to_microseconds(rows.time) - MICROSECONDS_A_DAY < ends)
        rows.loc[is_on_last_day & (rows.outcome == Outcome.AFTER_END), "outcome"] = Outcome.USED

    def _give_to_earlier_fish(
        self, rows: pd.DataFrame, choices: list[Choices], may_end: pd.Series
    ) -> NDArray[np.bool_]:
        """A tag that is reported on the day that it goes out again came off the earlier fish, unless that has ended.

        Returns:
            Whether each row was changed.
        """
        times = to_microseconds(rows.time)
        tagging = rows.tagging.to_numpy(copy=True)
        is_an_end = (may_end & rows.time.notna() & ~rows.is_repeat).to_numpy() & (tagging >= 0)
        has_only_a_date = rows.time_is_date.to_numpy() | self._start_is_date[tagging]
        since_release = np.minimum(times, NEVER // 2) - self._starts[tagging]
        is_on_release_day = (since_release >= 0) & (since_release <= has_only_a_date * (MICROSECONDS_A_DAY - 1))

        is_doubtful = is_an_end & is_on_release_day
        is_sure = is_an_end & ~is_doubtful & (rows.outcome == Outcome.USED).to_numpy()
        end_of_animal = np.full(len(self.taggings), NEVER)
        np.minimum.at(end_of_animal, self._animal[tagging[is_sure]], times[is_sure])
        earliest = times - rows.time_is_date.to_numpy() * (MICROSECONDS_A_DAY - MICROSECONDS_A_SECOND)

        is_changed = np.zeros(len(rows), dtype=bool)
        for position in sorted(np.flatnonzero(is_doubtful), key=times.__getitem__):
            later = tagging[position]
            before = [each for each in choices[position] if self._starts[each] < self._starts[later]]
            earlier = max(before, key=self._starts.__getitem__, default=later)
            end = min(self._ends[earlier], self._limits[earlier], end_of_animal[self._animal[earlier]])
            if end >= earliest[position] and self._animal[earlier] != self._animal[later]:
                tagging[position] = earlier
                is_changed[position] = True
            animal = self._animal[tagging[position]]
            end_of_animal[animal] = min(end_of_animal[animal], times[position])

        rows["tagging"] = tagging
        rows.loc[is_changed, "outcome"] = Outcome.USED
        rule = "These tags came back on the day that they went out on another fish, and the reports are of the first"
        self._ledger.settle(rows[is_changed], rule, "Name the fish if that is wrong.", may_bias=False)
        return is_changed

    def _with_times_of_day(self, rows: pd.DataFrame, is_ending: pd.Series, group_of: NDArray[np.intp]) -> pd.DataFrame:
        """A report with only a date is no later than its tag's stated end, or its next release, on that day."""
        next_starts = self._next_starts(with_time_of_day=True)
        latest = np.minimum(np.where(self._end_is_date, NEVER, self._ends), next_starts - MICROSECONDS_A_SECOND)
        bounds = pd.DataFrame({"group": group_of, "latest": latest})
        dated = rows[is_ending & rows.time_is_date]
        reports = pd.DataFrame({"row": dated.index, "group": group_of[dated.tagging]})
        reports = reports.assign(end_of_day=to_microseconds(dated.time), start=self._starts[dated.tagging])
        reports = reports.merge(bounds, on="group")
        is_on_that_day = reports.latest.between(reports.end_of_day - MICROSECONDS_A_DAY, reports.end_of_day)
        times = reports[is_on_that_day & (reports.latest >= reports.start)].groupby("row").latest.min()

        rows = rows.copy()
        rows.loc[times.index, "time"] = to_times(times.to_numpy()).array
        rows.loc[times.index, "time_is_date"] = False
        return rows


def _without_early_ends(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Networks write the capture of a fish that was then tagged again in the row of its new tag."""
    is_early = rows.end < rows.time
    rule = "These tags end before their release, and count as having no end"
    ledger.settle(rows[is_early], rule, "Correct a date if the fish was caught later.")
    return rows.assign(end=rows.end.mask(is_early), end_is_date=rows.end_is_date & ~is_early)


def _just_after(last_instants: NDArray[np.int64]) -> NDArray[np.int64]:
    return last_instants + (last_instants != NEVER)


def _distinct_names(tags: pd.Series, release_times: pd.Series) -> pd.Series:
    turn = release_times.groupby(tags).rank(method="first").astype(int)
    return tags.where(turn == 1, tags + "#" + turn.astype("str"))
