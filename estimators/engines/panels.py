"""The totals that a predictive check looks at. One function totals the real data and the simulated alike.

Each broken assumption has panels in which it shows:

    transients, or deaths from tagging      too many fish that are seen 0 times
    a response to the trap                  too many, or too few, that are seen again after 1 step
    fish that differ in being seen          too many that are seen seldom, and too many that are seen often
    tags that are lost or fail              too few that are seen long after their release
    a memory of places                      too many that go back to the area before
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from numpy import ndarray

from ..inference.predictive import Panels, Totals

NONE = -1  # In place of an area or a step.
_MOST_BINS = 18
_WIDENING = 1.4  # Each bin of a time since some event ends so much later than the one before.


class Bins(NamedTuple):
    """Sorts the whole numbers from 0 up into labelled bins."""

    labels: Sequence[str]
    of_number: Int[ndarray, "number"]

    @classmethod
    def named(cls, names: Sequence[str]) -> "Bins":
        """A bin for each number, with these `names`."""
        return cls(list(names), np.arange(len(names)))

    @classmethod
    def even(cls, count: int) -> "Bins":
        """For `count` steps, which are labelled from 1."""
        return cls._from_starts(list(range(0, count, math.ceil(count / _MOST_BINS))), count, first_label=1)

    @classmethod
    def widening(cls, count: int, first_label: int = 0) -> "Bins":
        """For `count` lengths of time, of which the shortest is called `first_label` and has the narrowest bin."""
        starts = [0]
        while (start := max(starts[-1] + 1, int(starts[-1] * _WIDENING))) < count:
            starts.append(start)
        return cls._from_starts(starts, count, first_label)

    @classmethod
    def _from_starts(cls, starts: list[int], count: int, first_label: int) -> "Bins":
        labels = []
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            low, high = start + first_label, stop - 1 + first_label
            labels.append(f"{low}–{high}" if high > low else str(low))
        return cls(labels, np.searchsorted(starts, np.arange(count), side="right") - 1)

    def total(self, data_sets: int, data_set: Int[ndarray, "event"], number: Int[ndarray, "event"]) -> Totals:
        """Count events.

        Args:
            data_sets: How many there are.
            data_set: That of each event.
            number: That by which each event is sorted.
        """
        bins = len(self.labels)
        counts = np.bincount(data_set * bins + self.of_number[number], minlength=data_sets * bins)
        return Totals(self.labels, counts.reshape(data_sets, bins))


@dataclass(frozen=True)
class Design:
    """The releases, which every data set shares.

    Attributes:
        steps: Their number.
        areas: Their names.
        first: The step in which each fish was released.
        group: The label of each fish's group, or of its tags.
        group_is: What those labels are, for a title.
    """

    steps: int
    areas: Sequence[str]
    first: Int[ndarray, "fish"]
    group: ndarray
    group_is: str = "tag type"

    def by_release(self, data_sets: int, data_set: Int[ndarray, "event"], fish: Int[ndarray, "event"]) -> Totals:
        """Count events by the step in which their `fish` was released. The rest is as in `Bins.total`."""
        steps, release = np.unique(self.first, return_inverse=True)
        bins = Bins.even(len(steps))
        labels = []
        for number in range(len(bins.labels)):
            within = steps[bins.of_number == number] + 1
            labels.append(f"{within[0]}–{within[-1]}" if len(within) > 1 else str(within[0]))
        return bins._replace(labels=labels).total(data_sets, data_set, release[fish])

    def by_group(self, data_sets: int, data_set: Int[ndarray, "event"], fish: Int[ndarray, "event"]) -> Totals:
        """Count events by the group of their `fish`. The rest is as in `Bins.total`."""
        names, group = np.unique(self.group, return_inverse=True)
        return Bins.named(names.tolist()).total(data_sets, data_set, group[fish])

    def since_release(self) -> Bins:
        """The step of release is 0."""
        return Bins.widening(self.steps - self.first.min())


def panels_of_sightings(design: Design, area: Int[ndarray, "data_set fish step"]) -> Panels:
    """The totals of fish that may be seen many times.

    Args:
        design: The releases.
        area: That in which each fish was seen in each step, or `NONE`.
    """
    data_sets, fish_count, _ = area.shape
    data_set, fish, step = np.nonzero(area != NONE)
    where = area[data_set, fish, step]
    age = step - design.first[fish]
    history = data_set * fish_count + fish
    is_first = np.diff(history, prepend=-1) != 0
    is_last = np.diff(history, append=-1) != 0
    again = np.flatnonzero(~is_first)

    since_release = design.since_release()
    longest = len(since_release.of_number)
    times_seen = np.bincount(history, minlength=data_sets * fish_count)
    of_history = np.arange(data_sets).repeat(fish_count)
    steps_unseen = step[again] - step[again - 1] - 1
    gaps = Bins.widening(max(longest - 1, 1), first_label=1)
    panels = {
        "seen, by step": Bins.even(design.steps).total(data_sets, data_set, step),
        "seen, by steps since release": since_release.total(data_sets, data_set, age),
        "last seen, by steps since release": since_release.total(data_sets, data_set[is_last], age[is_last]),
        "seen again, by steps since last seen": gaps.total(data_sets, data_set[again], steps_unseen),
        "by number of steps in which seen": Bins.widening(longest + 1).total(data_sets, of_history, times_seen),
        "ever seen, by step of release": design.by_release(data_sets, data_set[is_first], fish[is_first]),
        f"seen, by {design.group_is}": design.by_group(data_sets, data_set, fish),
    }
    if len(design.areas) > 1:
        third = again[~is_first[again - 1]]
        kind = kinds_of_move(where[third - 2], where[third - 1], where[third])
        panels["seen, by area"] = Bins.named(design.areas).total(data_sets, data_set, where)
        panels["seen, by their last two moves"] = KINDS_OF_MOVE.total(data_sets, data_set[third], kind)
    return panels


KINDS_OF_MOVE = Bins.named(["stay, stay", "stay, move", "move, stay", "move, back", "move, on"])


def kinds_of_move(first: ndarray, second: ndarray, third: ndarray) -> Int[ndarray, "..."]:
    """The position among `KINDS_OF_MOVE` of a fish's `first`, `second` and `third` areas."""
    stayed, stays = first == second, second == third
    return np.select([stayed & stays, stayed, stays, third == first], [0, 1, 2, 3], 4)


def panels_of_endings(
    design: Design, ended: str, step: Int[ndarray, "data_set fish"], area: Int[ndarray, "data_set fish"] | None = None
) -> Panels:
    """The totals of something that happens to a fish at most once.

    Args:
        design: The releases.
        ended: What it is, such as `returned`.
        step: That in which it happened to each fish, or `NONE`.
        area: That in which it happened, if that counts.
    """
    data_sets = len(step)
    data_set, fish = np.nonzero(step != NONE)
    when = step[data_set, fish]
    age = (when - design.first[fish]).clip(0)
    panels = {
        f"{ended}, by step": Bins.even(design.steps).total(data_sets, data_set, when),
        f"{ended}, by steps since release": design.since_release().total(data_sets, data_set, age),
        f"{ended}, by step of release": design.by_release(data_sets, data_set, fish),
        f"{ended}, by {design.group_is}": design.by_group(data_sets, data_set, fish),
    }
    if area is not None:
        panels[f"{ended}, by area"] = Bins.named(design.areas).total(data_sets, data_set, area[data_set, fish])
    return panels


def choose(chances: ndarray, random: np.random.Generator) -> Int[ndarray, "..."]:
    """A position along the last axis of some `chances`, at `random`. They need not sum to one."""
    cumulative = chances.cumsum(axis=-1)
    level = random.random(cumulative.shape[:-1]) * cumulative[..., -1]
    return (cumulative[..., :-1] <= level[..., None]).sum(axis=-1)
