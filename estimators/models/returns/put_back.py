"""The reports of fish that were put back: what the model must allow for them, and their arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped
from numpy import ndarray

from ...engines.cohorts import Cohorts
from ...engines.counts import Counter
from ...engines.grouping import group_rows
from ...engines.padding import pad, padded_size
from ...kit import FISHING_FACTORS, KEPT, RELEASED, TAG_REMOVED, Block, Problem, is_among
from .parameters import WHEN_PUT_BACK, may_keep_tags
from .records import FIRST, SECOND, Records
from .rereleases import Groups, Rereleases

_LEAST_ROWS = 128  # They cost little, and the replicates of a small design then share one compilation.


class Catches(NamedTuple):
    """The fleets that the model tells apart, among the fish that are kept and among those that are put back."""

    keeping: tuple[str, ...]
    putting_back: tuple[str, ...]  # There is none if the model puts no fish back.

    @classmethod
    def of(cls, records: Records, blocks: dict[str, Block]) -> "Catches":
        """Refuse a parameter by fleet where the catches that it applies to are not.

        Args:
            records: With the names of the fleets.
            blocks: The parameters.
        """
        fleets = tuple(records.levels.get("fleet", ()))
        by_fleet = {name for name, block in blocks.items() if "fleet" in block.value.by}
        keeping = fleets if by_fleet & set(FISHING_FACTORS) else ("all",)
        if "reporting" in by_fleet and not by_fleet & set(FISHING_FACTORS):
            raise Problem("reporting by fleet needs fishing mortality by fleet. Add it there.", "reporting")
        if "catch_and_release" not in blocks:
            return cls(keeping, ())
        if "catch_and_release" in by_fleet:
            return cls(keeping, fleets)
        for name in ("reporting", *WHEN_PUT_BACK):
            if name in by_fleet:
                raise Problem(f"{name} by fleet needs catch_and_release by fleet. Add it there.", name)
        return cls(keeping, ("all",))

    @property
    def size(self) -> int:
        """The length of the likelihood's axis `catch`."""
        return len(self.keeping) + 2 * len(self.putting_back)

    def positions(self, outcome: Shaped[ndarray, "report"], fleet: Shaped[ndarray, "report"]) -> Int[ndarray, "report"]:
        """The place of each report on that axis.

        Args:
            outcome: Of each report.
            fleet: Its name, if it is known.
        """
        positions = np.zeros(len(outcome), dtype=int)
        start = 0
        for name, fleets in ((KEPT, self.keeping), (RELEASED, self.putting_back), (TAG_REMOVED, self.putting_back)):
            is_chosen = outcome == name
            positions[is_chosen] = start + _positions_of_fleets(fleet[is_chosen], fleets)
            start += len(fleets)
        return positions


def _positions_of_fleets(names: Shaped[ndarray, "report"], fleets: tuple[str, ...]) -> Int[ndarray, "report"]:
    if len(fleets) <= 1:
        return np.zeros(len(names), dtype=int)
    positions = pd.Index(fleets).get_indexer(names)
    if (positions < 0).any():
        raise Problem(f"{(positions < 0).sum():,} recaptures have no fleet, and fishing is by fleet. Fill it in.")
    return positions


def check_put_back(records: Records, blocks: dict[str, Block]) -> None:
    """Refuse reports that the model rules out, and parameters that cannot go with catch and release.

    Args:
        records: The releases and their reports.
        blocks: The parameters.
    """
    if "catch_and_release" not in blocks:
        for outcome in (RELEASED, TAG_REMOVED):
            _refuse_outcome(records, outcome, "catch_and_release", "is fixed at 0")
        return
    if blocks["tag_removed"].is_zero:
        _refuse_outcome(records, TAG_REMOVED, "tag_removed", "is fixed at 0")
    if not may_keep_tags(blocks):
        _refuse_outcome(records, RELEASED, "tag_removed", "is fixed at 1")
        return

    if records.reports is None:
        raise Problem("in a matrix, every fish that is put back has lost its tag. Remove this.", "tag_removed")
    remedy = "or fix tag_removed at 1 if no fish is put back with its tags."
    if "process_error" in blocks:
        raise Problem(f"this cannot follow a fish that is reported twice. Remove it, {remedy}", "process_error")
    first, second = records.tags.T
    has_unlike_tags = ((second != "") & (second != first)).any()
    sheds = "shedding" in blocks or "immediate_shedding" in blocks
    if has_unlike_tags and sheds and "tag_type" in blocks["reporting"].value.by:
        raise Problem(
            "a fish that is put back cannot be followed if its reporting changes when it sheds one of two tags. "
            f"Give the tag types one reporting, {remedy}",
            "reporting",
        )


def _refuse_outcome(records: Records, outcome: str, parameter: str, state: str) -> None:
    if records.reports is None:
        if not (records.outcome == outcome).any():
            return
        what = "the matrix has tags from fish that were put back"
    else:
        has_outcome = is_among([outcome], records.reports.outcome)
        if not has_outcome.any():
            return
        reports = records.reports[has_outcome]
        what = f"fish '{reports.fish.iloc[0]}' has the outcome '{outcome}' on {reports.time.iloc[0]:%Y-%m-%d}"
    raise Problem(f"this {state}, but {what}. Estimate it, or correct the data.", parameter)


def count_rereleases(
    records: Records,
    kept: Int[ndarray, "kept"],
    cohorts: Cohorts,
    counter: Counter,
    catches: Catches,
) -> Rereleases:
    """A row for each report of a fish that was put back with its tags, with the report that follows it.

    Args:
        records: With their reports.
        kept: The records that the `counter` has.
        cohorts: Those of all the records.
        counter: Makes the counts.
        catches: The fleets that are told apart.
    """
    assert records.reports is not None
    reports = records.reports[records.reports.record.isin(kept)]
    record, step, area, tags = (reports[name].to_numpy(dtype=int) for name in ("record", "step", "area", "returned"))
    outcome, fleet = reports.outcome.to_numpy(dtype=object), reports.fleet.to_numpy(dtype=object)
    catch = catches.positions(outcome, fleet)

    this = np.flatnonzero(outcome == RELEASED)
    is_reported = np.append(record[1:] == record[:-1], False)[this]
    following = this + is_reported  # Without a next report it is this one, which is then not used.
    cohort = cohorts.of_record[record[this]]
    grouping = group_rows(cohort, step[this], area[this])
    examples = this[grouping.example]

    room = max(padded_size(len(this)), _LEAST_ROWS)
    has_tag = [tags[this] != SECOND]
    if (records.tags[:, 1] != "").any():
        has_tag.append(tags[this] != FIRST)
    return Rereleases(
        counts=counter.count(room, np.searchsorted(kept, record[this]), np.arange(len(this))),
        step=pad(step[this], room),
        area=pad(area[this], room),
        fleet=pad(catch[this] - len(catches.keeping), room),
        years_left=pad(reports.years_left.to_numpy(dtype=float)[this], room),
        has_tag=np.array([pad(is_on, room) for is_on in has_tag], dtype=float),
        group=pad(grouping.of_row, room),
        groups=_groups(cohort[grouping.example], step[examples], area[examples], records.years, len(records.areas)),
        is_reported=pad(is_reported, room),
        next_step=pad(step[following], room),
        next_area=pad(area[following], room),
        next_catch=pad(catch[following], room),
        next_tags=pad(tags[following], room),
    )


def _groups(
    cohort: Int[ndarray, "group"],
    step: Int[ndarray, "group"],
    area: Int[ndarray, "group"],
    years: Float[ndarray, "step"],
    areas: int,
) -> Groups:
    room = padded_size(len(cohort))
    steps_since = np.arange(len(years))[:, None, None] - pad(step, room)  # [step, 1, group]
    is_its_area = np.arange(areas)[:, None] == pad(area, room)
    return Groups(
        cohort=pad(cohort, room),
        entering=((steps_since == 1) & is_its_area).astype(float),
        years=np.where(steps_since >= 1, years[:, None, None], 0.0),
    )
