"""Releases and their returns as arrays, from observation tables or from a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped
from numpy import ndarray

from tagsim import Observations

from ...engines.covariates import OfFish
from ...engines.releases import NO_RECEIVERS, Binned, bin_fish, released_fish
from ...engines.strata import Traits
from ...kit import (
    KEPT,
    LASTING,
    RELEASED,
    TAG_REMOVED,
    YEAR,
    Calendar,
    Clock,
    FishCovariates,
    Problem,
    ReturnMatrix,
    cautions_about_intervals,
    is_among,
    outcomes_of,
    places_among,
)

BOTH, FIRST, SECOND = range(3)  # The tags that came back. A single tag is the first of two.
_NEVER = -1  # The step of the return of a fish that was not returned.


@dataclass(frozen=True)
class Records:
    """A record is one fish, or in a matrix all those of one release that have one fate."""

    # The release.
    fish: Float[ndarray, "record"]  # How many.
    first: Int[ndarray, "record"]  # Its step.
    origin: Int[ndarray, "record"]  # Its area.
    late: Float[ndarray, "record"]  # The years of its step that had passed.
    tags: Shaped[ndarray, "record 2"]  # Their types, or empty text for no second tag.
    traits: Traits
    covariates: OfFish
    # The first report.
    step: Int[ndarray, "record"]  # It is −1 if there was none.
    area: Int[ndarray, "record"]
    fleet: Shaped[ndarray, "record"]
    outcome: Shaped[ndarray, "record"]  # KEPT, RELEASED or TAG_REMOVED.
    returned: Int[ndarray, "record"]  # BOTH, FIRST or SECOND.
    # Every report in the model's time, by record and time, with those five columns, its `record`, `fish` and `time`,
    # and the `years_left` of its step. A matrix has none.
    reports: pd.DataFrame | None
    track: Int[ndarray, "record step"] | None  # The area on its archival track, or −1.
    # The study.
    areas: Sequence[str]
    levels: dict[str, Sequence[str]]  # The labels of each dimension that these data have.
    labels: dict[str, Shaped[ndarray, "step"]]  # By dimension of time.
    years: Float[ndarray, "step"]  # The length of each step.
    calendar: Calendar | None
    notes: list[str]
    counts_fish_put_back: bool = False  # Whether it is a matrix with rows for them.

    @property
    def has_fish_put_back(self) -> bool:
        """Whether any fish was reported and not kept. One that was is so at its first report."""
        return bool((self.outcome != KEPT).any())

    @property
    def step_years(self) -> float:
        """The length of a whole step."""
        return self.calendar.step_days / YEAR if self.calendar else 1.0

    @property
    def clock(self) -> Clock:
        """Without a calendar, a matrix's periods are years, and their numbers say which."""
        if self.calendar:
            return Clock.of(self.calendar)
        first_year = float(self.labels["year"][0])
        edges = first_year + np.append(0, np.cumsum(self.years))
        return Clock(YEAR, edges, self.labels)


def from_tables(data: Observations) -> Records:
    """A record for each fish in the `data` that has a tag which can be returned."""
    calendar, releases = data.calendar, data.releases
    lasting = data.of_tags(is_among(LASTING, releases.kind))
    if len(data.detections) or len(data.deployments):
        lasting.detections = data.detections[:0]
        lasting.deployments = data.deployments[:0]
    has_tracks = is_among(["archival"], lasting.releases.kind).any()
    released = bin_fish(lasting) if has_tracks else released_fish(lasting)
    fish = len(released.fish)
    slot = _slots(released.fish_of_tag)
    cause = "fish '{fish}' has three tags, and tag-return allows two a fish."
    lasting.origins["releases"].refuse(lasting.releases, slot > 1, cause)
    type_of_tag, distinct_types = lasting.releases.tag_type.array.factorize()
    names_of_types = np.array(distinct_types.tolist(), dtype=str)
    types = np.full((fish, 2), "", dtype=names_of_types.dtype)
    types[released.fish_of_tag, slot] = names_of_types[type_of_tag]

    reports = _reports(lasting, released.fish_of_tag, slot)
    was_reported, first_report = np.unique(reports.record.to_numpy(), return_index=True)

    def of_first_report(column: str, if_none: object, kind: type) -> ndarray:
        values: ndarray = np.full(fish, if_none, dtype=kind)
        values[was_reported] = reports[column].to_numpy()[first_report]
        return values

    outcome = of_first_report("outcome", KEPT, object)
    track = None
    if isinstance(released, Binned):
        track = np.where(released.seen["archival"], released.area, -1)

    notes = [note for note in released.notes if note != NO_RECEIVERS]
    if track is not None and (track[outcome == RELEASED] >= 0).any():
        notes.append("The track of a fish that was put back with its tags is used only up to that report.")
    if len(lasting.releases) < len(releases) or len(data.detections):
        notes.append("tag-return uses returns and archival tracks only: not pop-up tags or acoustic detections.")
    levels: dict[str, Sequence[str]] = {
        **calendar.levels(),
        "area": data.areas,
        "fleet": data.fleets or ("all",),
        "tag_type": np.unique(released.traits["tag_type"]).tolist(),
    }
    return Records(
        fish=np.ones(fish),
        first=released.first,
        origin=released.origin,
        late=(released.day - calendar.edges[released.first]) / YEAR,
        tags=types,
        traits=released.traits,
        covariates=released.covariates,
        step=of_first_report("step", _NEVER, np.int32),
        area=of_first_report("area", 0, np.int32),
        fleet=of_first_report("fleet", None, object),
        outcome=outcome,
        returned=of_first_report("returned", FIRST, np.int32),
        reports=reports,
        track=track,
        areas=data.areas,
        levels=levels,
        labels=calendar.labels,
        years=calendar.lengths / YEAR,
        calendar=calendar,
        notes=notes,
    )


def _slots(fish_of_tag: Int[ndarray, "tag"]) -> Int[ndarray, "tag"]:
    """For each tag, how many tags of the same fish come before it."""
    order = np.argsort(fish_of_tag, kind="stable")
    in_order = fish_of_tag[order]
    slots = np.empty_like(order)
    slots[order] = np.arange(len(order)) - np.searchsorted(in_order, in_order)
    return slots


def _reports(data: Observations, fish_of_tag: Int[ndarray, "tag"], slot: Int[ndarray, "tag"]) -> pd.DataFrame:
    """The table `Records.reports`. A tag's `slot` is 0 for a fish's first and 1 for its second."""
    calendar, table = data.calendar, data.recaptures
    tag = places_among(data.releases.tag, table.tag)
    day = calendar.days(table.time)
    step = calendar.step_of(day)

    # The rows of one report have one fish and one time.
    rows = np.lexsort([day, fish_of_tag[tag]])
    rows = rows[step[rows] < calendar.steps]
    begins_record = np.diff(fish_of_tag[tag[rows]], prepend=-1) != 0
    begins_report = begins_record | (np.diff(day[rows], prepend=-np.inf) != 0)
    report_of_row = np.cumsum(begins_report) - 1
    first = rows[begins_report]
    has_slot = np.zeros((2, len(first)), dtype=bool)
    has_slot[slot[tag[rows]], report_of_row] = True
    returned = np.select([has_slot.all(axis=0), has_slot[1]], [BOTH, SECOND], FIRST)
    fleet = np.full(len(first), None, dtype=object)
    has_fleet = table.fleet.notna().to_numpy()[rows]
    fleet[report_of_row[has_fleet][::-1]] = table.fleet.to_numpy()[rows[has_fleet][::-1]]  # The first that is given.

    fish_names = data.releases.fish.array.take(tag)
    before = np.roll(returned, 1)
    regains = ~begins_record[begins_report] & (before != BOTH) & (returned != before)
    if regains.any():
        cause = (
            "fish '{fish}' is reported at {time} with a tag that it lacked at an earlier report, and tag-return takes "
            "such a tag as shed. Give each report a row for every tag that was on."
        )
        is_at_fault = np.isin(np.arange(len(table)), rows[regains[report_of_row]])
        data.origins["recaptures"].refuse(table.assign(fish=fish_names), is_at_fault, cause)
    columns = {
        "record": fish_of_tag[tag[first]],
        "time": table.time.array.take(first),
        "fish": fish_names.take(first),
        "step": step[first],
        "area": places_among(data.areas, table.area)[first],
        "fleet": pd.array(fleet, dtype="str"),
        "outcome": outcomes_of(table).array.take(first),
        "years_left": (calendar.edges[step[first] + 1] - day[first]) / YEAR,
        "returned": returned,
    }
    return pd.DataFrame(columns, copy=False)


def from_matrix(matrix: ReturnMatrix, calendar: Calendar | None) -> Records:
    """A record for each fate of each batch of releases.

    Args:
        matrix: The numbers released, and those returned in each period.
        calendar: The model's `time`. Without one, each period is a year.
    """
    steps = len(matrix.periods)
    if calendar and calendar.steps != steps:
        raise Problem(f"{matrix.path.name} has {steps} periods of return, and this has {calendar.steps} steps.", "time")
    if calendar:
        labels = calendar.labels
        years = calendar.lengths / YEAR
    else:
        years = np.array(matrix.intervals) if matrix.intervals else np.ones(steps)
        elapsed = np.cumsum(years) - years
        year = matrix.periods[0] + np.floor(elapsed + 1e-3).astype(int)
        labels = {"time": np.arange(1, steps + 1).astype(str), "year": year.astype(str)}

    batches, steps_of_return, outcomes, fish = [], [], [], []
    for batch in matrix.batches:
        by_fate = {(_NEVER, KEPT): batch.released - sum(batch.returns) - sum(batch.put_back)}
        by_fate |= {(step, KEPT): count for step, count in enumerate(batch.returns)}
        by_fate |= {(step, TAG_REMOVED): count for step, count in enumerate(batch.put_back)}
        for (step, outcome), count in by_fate.items():
            if count:
                batches.append(batch)
                steps_of_return.append(step)
                outcomes.append(outcome)
                fish.append(count)

    first = np.array([batch.first for batch in batches], dtype=np.int32)
    traits = {"group": np.array([batch.group for batch in batches])}
    if batches[0].age is not None:
        ends = np.cumsum(years)
        middles, starts = ends - years / 2, ends - years
        years_at_liberty = (middles - starts[first, None]).clip(0)
        traits["age"] = np.array([[batch.age] for batch in batches]) + years_at_liberty
    levels: dict[str, Sequence[str]] = {}
    for dimension, column in (labels | {"group": traits["group"]}).items():
        levels[dimension] = tuple(dict.fromkeys(column.tolist()))

    records = len(batches)
    return Records(
        fish=np.array(fish, dtype=float),
        first=first,
        origin=np.zeros(records, dtype=np.int32),
        late=np.zeros(records),
        tags=np.tile(["tag", ""], (records, 1)),
        traits=traits,
        covariates=OfFish(FishCovariates(traits["group"]), first, years),  # It has only the time since release.
        step=np.array(steps_of_return, dtype=np.int32),
        area=np.zeros(records, dtype=np.int32),
        fleet=np.full(records, None),
        outcome=np.array(outcomes, dtype=object),
        returned=np.full(records, FIRST, dtype=np.int32),
        reports=None,
        track=None,
        areas=("all",),
        levels=levels,
        labels=labels,
        years=years,
        calendar=calendar,
        notes=matrix.notes + cautions_about_intervals(matrix.intervals, years),
        counts_fish_put_back=bool(matrix.batches[0].put_back),
    )
