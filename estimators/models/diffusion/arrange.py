"""Records arranged for the diffusion likelihood. `data.py` says what the arrays mean."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy import ndarray

from tagsim import TagsimError

from ...engines.padding import pad
from ...engines.strata import Traits
from ...kit import AXES, CLASSES, Block, Calendar, Grid, Space, Tallies
from .data import DiffusionData, Endings, Groups
from .lanes import Lanes, arrange_tracks, lay_in_lanes, room_for
from .options import Options
from .records import XY, Records, step_of_days
from .smoothing import smoothed_effort

MOST_LEGS = 20_000_000  # Of all cohorts. A gradient takes about a hundred bytes for each.
_COST_OF_A_GROUP = 30  # The memory that a group's leg takes, in those of a cohort.
_AGE_OVER_LEG = 10  # A leg lasts up to a tenth of the time since release.
_LEAST_SHARE_OF_EFFORT = 1e-6  # Of a fleet's mean, which is added everywhere.


def arrange(
    records: Records,
    blocks: dict[str, Block],
    space: Space,
    fields: list[Grid],
    drift: Grid | None,
    fleets: Sequence[str],
    options: Options,
) -> tuple[DiffusionData, Tallies]:
    """The arrays of the likelihood, and the tallies that made its counts.

    Args:
        records: The fish, their endings and their tracks.
        blocks: The parameters.
        space: The map.
        fields: From `join_fields`.
        drift: From `smoothed_drift`, if drift is averaged.
        fleets: None in a model without effort.
        options: The model's.
    """
    fish, calendar = records.fish, space.calendar
    group = _group_of_fish(fish, options)
    traits = records.covariates.added_to({name: fish[name].to_numpy() for name in CLASSES}, blocks.values())
    covariates = {name: of_fish for name, of_fish in traits.items() if name not in CLASSES}  # Those grow.
    cohort = _cohort_of_fish(fish, group, covariates, blocks, options)
    _, example = np.unique(cohort, return_index=True)
    releases = fish.groupby(group).agg({"tick": "first", "most_age": "first", "x": "mean", "y": "mean"})

    ages = _ages_at_edges(releases, len(example), records.least_age, calendar, options)
    day_of_edges = (releases.tick.to_numpy() + ages) * options.every
    groups = Groups(
        place=releases[XY].to_numpy(),
        days=np.diff(np.minimum(day_of_edges, calendar.end), axis=0),
        step=step_of_days(day_of_edges[:-1], calendar),
        is_early=ages[:-1] < records.least_age,
    )

    seen = np.unique(records.endings.fish)
    lanes = lay_in_lanes(records)
    tracks = arrange_tracks(records, lanes, blocks.get("position_error"), cohort, seen, calendar)
    endings = _endings(records, blocks["recapture_error"], cohort, ages[:, group], lanes, calendar, fleets, options)

    # A unit is one fish. Cohorts differ between models, whose criteria must be compared fish by fish.
    unseen = np.zeros(0, dtype=np.intp)
    if options.effort:
        unseen = np.flatnonzero(~fish.is_left_out & ~fish.index.isin(seen))
    tallies = Tallies(np.ones(len(seen) + len(unseen)))
    units_of_seen = np.arange(len(seen))
    units_of_unseen = len(seen) + np.arange(len(unseen))

    cells: dict[str, ndarray] = {}
    relative_length = np.ones(())
    if options.effort:
        of_cohorts = {name: of_fish[example] for name, of_fish in covariates.items()}
        cells, lengths = _cells_and_lengths(fish.iloc[example], of_cohorts, blocks, calendar, fleets, options)
        if options.lorenzen_length:
            relative_length = lengths / options.lorenzen_length
    effort = smoothed_effort(space, tuple(fleets))
    mean_effort = effort.values[..., 1:].mean(axis=(0, 1, 2), dtype=float)
    data = DiffusionData(
        tick=options.every,
        fields=fields,
        drift=drift,
        effort=effort,
        least_effort=_LEAST_SHARE_OF_EFFORT * mean_effort,
        groups=groups,
        tracks=tracks,
        endings=_padded(endings, seen),
        group=group[example],
        cells=cells,
        relative_length=relative_length,
        seen=tallies.count(room_for(len(seen)), units_of_seen, units_of_seen),
        unseen=tallies.count(len(example), units_of_unseen, cohort[unseen]),
    )
    return data, tallies


def _group_of_fish(fish: pd.DataFrame, options: Options) -> Int[ndarray, "fish"]:
    place = fish[XY]
    if options.release_cell:
        place = np.floor(place / options.release_cell)
    return fish.groupby([fish.tick, place.x, place.y]).ngroup().to_numpy()


def _cohort_of_fish(
    fish: pd.DataFrame, group: Int[ndarray, "fish"], covariates: Traits, blocks: dict[str, Block], options: Options
) -> Int[ndarray, "fish"]:
    matters = {dimension for block in blocks.values() for dimension in block.variables}
    if options.lorenzen_length:
        matters.add("length")
    traits = [fish[name] for name in ("tag_type", "length", "age") if name in matters]
    codes = [np.unique(of_fish, axis=0, return_inverse=True)[1] for of_fish in covariates.values()]
    return fish.groupby([group, *traits, *codes], dropna=False).ngroup().to_numpy()


def _ages_at_edges(
    releases: pd.DataFrame, cohorts: int, least_age: int, calendar: Calendar, options: Options
) -> Int[ndarray, "edge group"]:
    """In ticks, where each group's legs meet. A wide distribution changes slowly, so later legs are longer."""
    tick_of_release, most_age = releases.tick.to_numpy(), releases.most_age.to_numpy()
    ticks_of_steps = np.ceil(calendar.edges / options.every - 1e-9).astype(np.int64)
    ticks_of_steps = np.append(ticks_of_steps, np.iinfo(np.int32).max)
    cost_of_a_leg = cohorts + _COST_OF_A_GROUP * len(releases)

    age = np.zeros(len(releases), dtype=np.int64)
    ages = [age]
    while (age < most_age).any():
        longest = np.maximum(age // _AGE_OVER_LEG, 1) if options.average else 1
        next_step = np.searchsorted(ticks_of_steps, tick_of_release + age, side="right")
        at_next_step = ticks_of_steps[next_step] - tick_of_release
        at_end_of_early = np.where(age < least_age, least_age, most_age)
        age = np.min([age + longest, at_next_step, at_end_of_early, most_age], axis=0)
        ages.append(age)
        if len(ages) * cost_of_a_leg > MOST_LEGS:
            raise TagsimError(
                f"{len(releases):,} releases over this time are too many for the filter. Set the option "
                "`release_cell`, shorten `max_liberty`, lengthen `every`, or round the lengths."
            )
    return np.array(ages)


def _endings(
    records: Records,
    recapture_error: Block,
    cohort: Int[ndarray, "fish"],
    ages_at_edges: Int[ndarray, "edge fish"],
    layout: Lanes,
    calendar: Calendar,
    fleets: Sequence[str],
    options: Options,
) -> Endings:
    table = records.endings
    fish, age = table.fish.to_numpy(), table.age.to_numpy()
    edges = ages_at_edges[:, fish]
    last_leg = (edges < edges[-1]).sum(axis=0) - 1
    leg = np.minimum((edges <= age).sum(axis=0) - 1, last_leg)
    days_moving = (age - ages_at_edges[leg, fish]) * options.every
    day_of_tick = table.tick.to_numpy() * options.every
    days_in_tick = table.day.to_numpy() - day_of_tick

    on_track = table.fish.isin(layout.start.index).to_numpy()
    first_row = layout.start.reindex(fish, fill_value=0).to_numpy()
    is_named_fleet = pd.Index(fleets).get_indexer(table.fleet)[:, None] == np.arange(len(fleets))
    has_no_fleet = table.fleet.isna().to_numpy()
    return Endings(
        fish=fish,
        log_weight=np.log(table.weight.to_numpy()),
        cohort=cohort[fish],
        on_track=on_track,
        row=np.where(on_track, first_row + age * layout.lanes, 0),
        first_row=first_row,
        leg=leg,
        days_moving=days_moving,
        days_at_risk=np.where(on_track, days_in_tick, days_in_tick + days_moving),
        step=step_of_days(day_of_tick, calendar),
        is_placed=table.x.notna().to_numpy(),
        place=table[XY].fillna(0).to_numpy(),
        error=recapture_error.cells_at({"axis": np.array(AXES)}, (len(table), 2)),
        is_caught=table.is_caught.to_numpy(bool) & options.effort,
        fleets=is_named_fleet | has_no_fleet[:, None],
    )


def _padded(endings: Endings, seen: Int[ndarray, "seen"]) -> Endings:
    """With each fish numbered among those that were seen. The padding belongs to a spare fish, whose count is 0."""
    count = len(endings.fish)
    padded = Endings(*(pad(column, room_for(count)) for column in endings))
    padded.fish[:count] = np.searchsorted(seen, endings.fish)
    padded.fish[count:] = room_for(len(seen)) - 1
    return padded


def _cells_and_lengths(
    cohorts: pd.DataFrame,
    covariates: Traits,
    blocks: dict[str, Block],
    calendar: Calendar,
    fleets: Sequence[str],
    options: Options,
) -> tuple[dict[str, Int[ndarray, "cohort ..."]], Float[ndarray, "cohort step"]]:
    """The cells of the parameters of mortality that apply to each cohort, and its length in each step."""
    years_at_liberty = calendar.ages(0, cohorts.day.to_numpy())
    shape = years_at_liberty.shape
    length_at_release = cohorts.length.to_numpy()[:, None]
    if options.growth:
        lengths = options.growth.grown(length_at_release, years_at_liberty)
    else:
        lengths = np.broadcast_to(length_at_release, shape)
    labels = calendar.labels | {
        "length": lengths,
        "age": cohorts.age.to_numpy()[:, None] + years_at_liberty,
        "tag_type": cohorts.tag_type.to_numpy()[:, None],
    }
    labels |= {name: of_cohorts.reshape(len(cohorts), -1) for name, of_cohorts in covariates.items()}
    labels_by_fleet = {dimension: label[..., None] for dimension, label in labels.items()}
    labels_by_fleet["fleet"] = np.array(fleets)

    cells = {"natural_mortality": blocks["natural_mortality"].cells_at(labels, shape)}
    for name in ("catchability", "reporting"):
        cells[name] = blocks[name].cells_at(labels_by_fleet, (*shape, len(fleets)))
    for name in ("immediate_shedding", "tagging_mortality", "shedding"):
        cells[name] = blocks[name].cells_at({**covariates, "tag_type": cohorts.tag_type}, (len(cohorts),))
    return cells, lengths
