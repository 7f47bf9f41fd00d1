"""Capture histories as arrays, from observation tables or from a file of histories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim import Observations, TagsimError

from ...engines.covariates import OfFish
from ...engines.releases import bin_fish
from ...engines.strata import Traits
from ...kit import (
    CLASSES,
    DURATION,
    NOT_SAMPLED,
    NOT_SEEN,
    YEAR,
    Calendar,
    Captures,
    Clock,
    Problem,
    cautions_about_intervals,
    has_unit,
    listing,
    unknown,
    within,
)

UNSEEN = -1
UNSAMPLED = -2  # Nobody looked for the animal.
StepLabels = dict[str, ndarray]  # By dimension of time, a label for each step.


@dataclass(frozen=True)
class Encounters:
    """Histories from either kind of data. A step is the interval between two occasions."""

    areas: Sequence[str]
    area: Int[ndarray, "history step"]  # At the end of each step: the area, UNSEEN or UNSAMPLED.
    first: Int[ndarray, "history"]  # The step of release.
    origin: Int[ndarray, "history"]  # The area of release.
    counts: Float[ndarray, "history"]  # Of animals. Negative for those lost at their last capture.
    period_days: float  # The length of a period: the time over which `survival` is a probability.
    periods: Float[ndarray, "step"]  # The length of each step.
    first_periods: Float[ndarray, "history"]  # From release to the end of the first step.
    interval_labels: StepLabels
    occasion_labels: StepLabels  # Of the occasion that ends each step.
    traits: Traits
    trait_levels: Mapping[str, Sequence[str]]
    covariates: OfFish
    listening: Bool[ndarray, "step area"]  # Whether an animal could be seen.
    calendar: Calendar | None
    first_year: float  # Of the first occasion, where there is no calendar. It is 1 if the data have no dates.
    animals: int
    names: list[str]  # Of the fish, or for a file their histories as it writes them.
    notes: list[str]

    def in_words(self, history: int, *_: object) -> str:
        """In words that follow the name of a fish, where it was seen in each step of one `history`."""
        sightings = [f"is released in {self.areas[self.origin[history]]} in step {self.first[history] + 1}"]
        for step in np.flatnonzero(self.area[history] >= 0).tolist():
            sightings.append(f"seen in {self.areas[self.area[history, step]]} in step {step + 1}")
        return ", ".join(sightings)

    @property
    def releases(self) -> float:
        """The first of each animal, and one for each later capture that another occasion follows."""
        is_seen = self.area >= 0
        is_lost_early = (self.counts < 0) & ~is_seen[:, -1]
        return float(np.abs(self.counts) @ (1 + is_seen[:, :-1].sum(axis=1) - is_lost_early))

    @property
    def clock(self) -> Clock:
        """The steps. Detection has the labels of the occasions, and the other parameters those of the intervals."""
        if self.calendar:
            clock = Clock.of(self.calendar)
        else:
            years = np.append(0, self.periods.cumsum()) * self.period_days / YEAR
            clock = Clock(self.period_days, self.first_year + years, self.interval_labels)
        return replace(clock, labels=self.interval_labels, own_labels={"detection": self.occasion_labels})


def from_tables(data: Observations, kind: str, *, has_areas: bool) -> Encounters:
    """Release is the first occasion and the end of each step is another. Only acoustic detections count.

    Args:
        data: The observations.
        kind: The model's name, for a warning.
        has_areas: If it is false, all areas are taken as one.
    """
    calendar = data.calendar
    detections_only = data.framed(None, None)
    detections_only.positions = data.positions[:0]
    detections_only.recaptures = data.recaptures[:0]
    binned = bin_fish(detections_only)
    keep = np.isin(np.arange(len(binned.fish)), binned.fish_of_tag[data.releases.kind == "acoustic"])
    notes = list(binned.notes)
    if len(data.positions) or len(data.recaptures) or not keep.all():
        notes.append(f"{kind} uses acoustic detections only: not tracks, recaptures or other tags.")

    areas = data.areas
    area = binned.area[keep]
    origin = binned.origin[keep]
    listening = binned.listening
    if not has_areas:
        areas = ("all",)
        area = area.clip(max=0)
        origin = np.zeros_like(origin)
        listening = np.max(listening, axis=1, keepdims=True)

    days_in_first_step = calendar.edges[binned.first + 1] - binned.day
    traits = {name: binned.traits[name][keep] for name in (*CLASSES, "tag_type")}
    return Encounters(
        areas=areas,
        area=area,
        first=binned.first[keep],
        origin=origin,
        counts=np.ones(len(area)),
        period_days=calendar.step_days,
        periods=calendar.lengths / calendar.step_days,
        first_periods=days_in_first_step[keep] / calendar.step_days,
        interval_labels=calendar.labels,
        occasion_labels=calendar.labels,
        traits=traits,
        trait_levels={"tag_type": np.unique(traits["tag_type"]).tolist()},
        covariates=binned.covariates.of_some(keep),
        listening=listening,
        calendar=calendar,
        first_year=calendar.start.year,
        animals=len(area),
        names=binned.fish.index[keep].tolist(),
        notes=notes,
    )


def from_file(
    data: Captures,
    calendar: Calendar | None,
    intervals: Sequence[str] | None,
    areas: Sequence[str] | None,
    *,
    has_areas: bool,
) -> Encounters:
    """The histories of a file, such as one of MARK's.

    Args:
        data: What the file holds.
        calendar: The model's `time`, if it has one.
        intervals: Those between the occasions, if the model gives them.
        areas: The model's names for the states, if it gives them.
        has_areas: If it is false, the file must have one state.
    """
    notes = list(data.notes)
    if has_areas and not areas:
        notes += data.cautions_about_rare_states()
    areas, position = _areas_of_codes(data, areas or data.states, has_areas=has_areas)
    position |= {NOT_SEEN: UNSEEN, NOT_SAMPLED: UNSAMPLED}
    state: Int[ndarray, "history occasion"] = np.select(
        [data.codes == code for code in position], list(position.values())
    )
    steps = state.shape[1] - 1

    years = _years_between_occasions(data, calendar, intervals)
    notes += cautions_about_intervals(data.intervals, years)
    period_years = calendar.step_days / YEAR if calendar else 1.0
    if intervals and any(map(has_unit, intervals)):
        period_years = median_low(years)
    interval_labels, occasion_labels = _labels(data, years, calendar)

    # An animal first caught on the last occasion, or lost at its only capture, has probability one.
    is_seen = state >= 0
    first = is_seen.argmax(axis=1)
    is_lost_at_once = (data.counts < 0) & (is_seen.sum(axis=1) <= 1)
    keep = (data.counts != 0) & (first < steps) & ~is_lost_at_once
    if not keep.any():
        raise TagsimError("no animal was released before the last occasion, so there is nothing to fit.", data.path)
    state, first = state[keep], first[keep]
    covariates = data.covariates.of_fish(keep)
    is_before_release = np.arange(steps) < first[:, None]
    return Encounters(
        areas=areas,
        area=np.where(is_before_release, UNSEEN, state[:, 1:]),
        first=first,
        origin=state[np.arange(len(state)), first],
        counts=data.counts[keep].astype(float),
        period_days=period_years * YEAR,
        periods=years / period_years,
        first_periods=years[first] / period_years,
        interval_labels=interval_labels,
        occasion_labels=occasion_labels,
        traits={"group": np.array(data.group)[keep]},
        trait_levels={"group": data.groups},
        covariates=OfFish(covariates, first, years, np.abs(data.counts[keep])),
        listening=np.ones((steps, len(areas)), dtype=bool),
        calendar=calendar,
        first_year=data.years[0] if data.years else 1,
        animals=int(np.abs(data.counts).sum()),
        names=covariates.fish.tolist(),
        notes=notes,
    )


def _areas_of_codes(data: Captures, areas: Sequence[str], *, has_areas: bool) -> tuple[Sequence[str], dict[str, int]]:
    """The areas, and the position among them of each code in the file. The `areas` may rename codes 1, 2, 3."""
    codes = data.states
    if not has_areas:
        if len(codes) == 1:
            return ["all"], {codes[0]: 0}
        usual = max(codes, key=lambda code: len(data.lines_with([code])))
        others = [code for code in codes if code != usual]
        cause = f"cjs takes one state, and these histories have {listing(codes)}. Use multistate"
        data.refuse_states(others, f"{cause}, or write {usual} for every capture.")
        return ["all"], {usual: 0}

    by_name = {area: position for position, area in enumerate(areas)}
    by_number = {code: int(code) - 1 for code in codes if code.isdecimal() and 1 <= int(code) <= len(areas)}
    # The way that suits more rows is meant. The codes 1, 2, 3 are numbers of areas named 2, 3, 4 unless 1 is rare.
    lines_against_names = data.lines_with(set(codes) - set(by_name))
    lines_against_numbers = data.lines_with(set(codes) - set(by_number))
    is_slip = len(lines_against_names) == 1 and len(set(data.lines)) > 2
    are_numbers = len(lines_against_numbers) < len(lines_against_names) and not is_slip
    position = by_number if are_numbers else by_name
    strangers = sorted(set(codes) - set(position))
    if strangers:
        lines = listing(data.lines_with(strangers), most=10)
        raise Problem(
            f"{data.path.name} has an {unknown('area', strangers[0], areas)} See its lines: {lines}.", "areas"
        )
    return areas, {code: position[code] for code in codes}


def _years_between_occasions(
    data: Captures, calendar: Calendar | None, intervals: Sequence[str] | None
) -> Float[ndarray, "step"]:
    """Without dates or intervals, each counts as one."""
    steps = data.codes.shape[1] - 1
    if intervals is not None and calendar:
        raise Problem("`time` already gives the intervals. Remove one of the two.", "histories", "intervals")
    if intervals is not None:
        with_units = [text if has_unit(text) else f"{text} years" for text in intervals]
        with within("histories", "intervals"):
            years = np.array([DURATION.parse(text) for text in with_units]) / YEAR
    elif calendar:
        years = calendar.lengths / YEAR
    elif data.intervals:
        years = np.array(data.intervals)
    elif data.years:
        years = np.diff(data.years).astype(float)
    else:
        years = np.ones(steps)

    if len(years) != steps or (years <= 0).any():
        cause = f"{data.path.name} has {steps + 1} occasions, so {steps} intervals above zero; found {len(years)}."
        if calendar:
            raise Problem(cause, "time")
        raise Problem(cause, "histories", "intervals")
    return years


def _labels(data: Captures, years: Float[ndarray, "step"], calendar: Calendar | None) -> tuple[StepLabels, StepLabels]:
    """Those of each interval, which are of the occasion that starts it, and those of the occasion that ends it."""
    time = np.arange(1, len(years) + 2).astype(str)
    if calendar:
        year = calendar.timestamps(calendar.edges).year.to_numpy().astype(str)
        of_intervals = calendar.labels | {"year": year[:-1]}
        return of_intervals, {"time": time[1:], "year": year[1:], "season": calendar.labels["season"]}
    if data.years:
        year = np.array(data.years).astype(str)
    else:
        elapsed = np.append(0, np.cumsum(years))
        year = (np.floor(elapsed + 1e-3).astype(int) + 1).astype(str)
    return {"time": time[:-1], "year": year[:-1]}, {"time": time[1:], "year": year[1:]}
