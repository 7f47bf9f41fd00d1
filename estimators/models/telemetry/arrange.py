"""Observation tables arranged for the telemetry likelihood. `data.py` says what the arrays mean."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.grouping import Grouping, group_rows
from ...engines.padding import pad, padded_size
from ...engines.releases import Binned, fix_unheard
from ...engines.strata import Labels, Strata, label_axes, stratify, without_copies
from ...engines.tree import Histories, grow_tree
from ...kit import YEAR, Block, Tallies, is_among
from .cohorts import cohort_of_each_fish, cohorts_of
from .data import ALIVE, CAUGHT, HEARD_LATER, NO_REASON, OPEN, TelemetryData, Windows
from .deaths import reasons_given
from .fish_tags import PopupBounds, edge_after_last, popup_bounds, tags_of_fish
from .likelihood import choices_at
from .parameters import OF_FISH


def arrange(data: Observations, binned: Binned, blocks: dict[str, Block], tallies: Tallies) -> TelemetryData:
    """The arrays of the likelihood.

    Args:
        data: The observations.
        binned: Their fish.
        blocks: The parameters. Detection is fixed at zero where no receiver listens.
        tallies: With a unit for each fish.
    """
    calendar = data.calendar
    tags = tags_of_fish(data, binned, is_among(["acoustic"], data.releases.kind))
    is_caught = binned.seen["recaptured"]
    last_step = np.where(is_caught.any(axis=1), is_caught.argmax(axis=1), calendar.steps - 1)
    last_heard = edge_after_last(binned.seen["acoustic"], binned)
    bounds = popup_bounds(data, binned, tags, last_step)
    cohort = cohort_of_each_fish(tags, binned, blocks)
    reason = np.full(len(tags), NO_REASON)
    if "death_evidence" in blocks:
        reason = reasons_given(data, binned, bounds)
    windows = group_rows(cohort, bounds.earliest, bounds.latest, bounds.may_be_dud, reason)

    of_fish = {name: blocks[name] for name in OF_FISH if name in blocks}
    traits = binned.covariates.added_to(binned.traits, of_fish.values())
    traits |= {"acoustic": tags.acoustic.to_numpy(dtype=str)}
    strata = stratify(of_fish.values(), traits)
    labels = label_axes(calendar.labels, data.areas, traits, strata.example)
    fleets = _fleets(blocks["fishing_mortality"])
    cells = _cells(of_fish, labels, fleets, (calendar.steps, len(data.areas), len(strata.example)))
    if "detection" in blocks:
        fix_unheard(blocks["detection"], cells["detection"], binned.listening)

    role = _roles(binned, last_heard, bounds)
    role_at_release = role[np.arange(len(tags)), binned.first]
    histories = Histories(
        first=binned.first,
        last=last_step,
        origin=binned.origin,
        stratum=strata.of_fish,
        missed=binned.day - calendar.edges[binned.first],
        cut=(role == HEARD_LATER) & (binned.area >= 0),
        closed=role != OPEN,
        traits={
            "area": binned.area,
            "heard": binned.seen["acoustic"],
            "role": role,
            "window": np.where(role == HEARD_LATER, 0, windows.of_row[:, None]),
        },
        release_traits={
            "cohort": cohort,
            "role": role_at_release,
            "window": np.where(role_at_release == OPEN, windows.of_row, 0),
        },
    )
    tree, nodes = grow_tree(histories, tallies)
    days_at_risk = calendar.lengths[tree.spans.step] - tree.spans.missed

    room = len(windows.example)
    if not is_among([""], tags.popup).all():  # The number of windows then differs between replicates, so it is padded.
        room = padded_size(room)
    modes = 3 if "shedding" in blocks else 2
    return TelemetryData(
        tree=tree,
        choices=choices_at(tree, nodes, areas=len(data.areas), modes=modes, windows=room),
        cohorts=cohorts_of(calendar.edges, binned, blocks, tags, cohort),
        last_heard=tallies.count((cohort.max() + 1, calendar.steps + 1), np.arange(len(tags)), (cohort, last_heard)),
        windows=_windows(windows, room, binned, cohort, bounds, reason, last_heard, tallies),
        cells=cells,
        listening=binned.listening,
        years=days_at_risk[:, None] / YEAR,
        step_days=np.array(calendar.step_days),
        catches=_catches(data, binned, fleets, strata, tallies) if len(fleets) > 1 else None,
    )


def _roles(binned: Binned, last_heard: Int[ndarray, "fish"], bounds: PopupBounds) -> Int[ndarray, "fish step"]:
    step = np.arange(binned.area.shape[1])
    last_seen = edge_after_last(binned.area >= 0, binned)
    known_alive = np.maximum(last_seen, np.where(bounds.may_be_dud, 0, bounds.earliest))
    role = np.where(step < known_alive[:, None], ALIVE, OPEN)
    role[binned.seen["recaptured"]] = CAUGHT
    role[step < last_heard[:, None]] = HEARD_LATER
    return role


def _fleets(fishing: Block) -> tuple[str, ...]:
    """Those that the model tells apart."""
    if "fleet" not in fishing.value.by:
        return ("all",)
    return fishing.value.labels[fishing.value.by.index("fleet")]


def _cells(
    blocks: dict[str, Block], labels: Labels, fleets: tuple[str, ...], shape: tuple[int, int, int]
) -> dict[str, Int[ndarray, "*fleet step area #stratum"]]:
    cells = {}
    for name, block in blocks.items():
        if name in ("fishing_mortality", "reporting"):
            fleet = np.array(fleets)[:, None, None, None]
            of_block = block.cells_at(labels | {"fleet": fleet}, (len(fleets), *shape))
        elif name == "detection":  # It goes by the type of the acoustic tag, and not by the fish's whole kit.
            of_block = block.cells_at(labels | {"tag_type": labels["acoustic"]}, shape)
        else:
            of_block = block.cells_at(labels, shape)
        cells[name] = without_copies(of_block)
    return cells


def _catches(
    data: Observations, binned: Binned, fleets: tuple[str, ...], strata: Strata, tallies: Tallies
) -> Float[ndarray, "fleet step area stratum"]:
    recaptures = data.recaptures
    cause = "tag '{tag}' has no fleet, and the model has fishing mortality by fleet. Fill it in."
    data.origins["recaptures"].refuse(recaptures, recaptures.fleet.isna(), cause)
    fish_of_tag = data.releases.set_index("tag").fish
    fleet_of_fish = recaptures.fleet.groupby(recaptures.tag.map(fish_of_tag)).first()

    fish, step = np.nonzero(binned.seen["recaptured"])
    fleet = pd.Index(fleets).get_indexer(fleet_of_fish[binned.fish.index[fish]])
    shape = len(fleets), data.calendar.steps, len(data.areas), len(strata.example)
    return tallies.count(shape, fish, (fleet, step, binned.area[fish, step], strata.of_fish[fish]))


def _windows(
    windows: Grouping,
    room: int,
    binned: Binned,
    cohort: Int[ndarray, "fish"],
    bounds: PopupBounds,
    reason: Int[ndarray, "fish"],
    last_heard: Int[ndarray, "fish"],
    tallies: Tallies,
) -> Windows:
    fish, steps = binned.area.shape

    def shared(of_fish: ndarray) -> Int[ndarray, "window"]:
        return pad(of_fish[windows.example].astype(np.int32), room)

    def total(of_fish: ndarray) -> Float[ndarray, "window"]:
        return tallies.count(room, np.arange(fish), windows.of_row, of_fish)

    fixes = binned.seen["satellite"].sum(axis=1)
    misses = bounds.earliest - binned.first - fixes
    may_be_still_on = bounds.may_be_dud & (bounds.earliest == steps)
    misses[may_be_still_on] = 0  # Such a tag could not yet have sent its track.
    return Windows(
        cohort=shared(cohort),
        earliest=shared(bounds.earliest),
        latest=shared(bounds.latest),
        may_be_dud=shared(bounds.may_be_dud),
        reason=shared(reason),
        counts=total(np.ones(fish)),
        fixes=total(fixes),
        misses=total(misses),
        heard_at_end=total(last_heard == steps),
    )
