"""A timeline arranged for the likelihood: the distinct passages, links and chains, as padded arrays.

A regime is a set of steps and strata in which every parameter has the same cells. A passage is a length of time in one
regime, with one arrangement of receivers and one area last heard in. A link is a passage with its ending.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim.parameters.calendar import Calendar
from tagsim.parameters.units import DAY_SECONDS, YEAR

from ...inference.blocks import Block
from ...inference.tallies import Tallies
from ..grouping import Grouping, group_rows
from ..padding import doubled_until, pad, padded_size
from ..releases import Released, fix_unheard
from ..strata import label_axes, stratify
from .chains import Chains, distinct_chains
from .receivers import Receivers
from .sightings import NOWHERE, Event
from .timeline import NOBODY, Arrangements, Timeline

#: The parameters that a receiver has. They go by the type of the tag that it reads, and not by the fish's whole kit.
OF_RECEIVERS = ("detection", "detection_rate", "gate_detection", "dead_detection")
#: Those that have an axis of fleets, and those that have one of destinations, before that of the area.
OF_FLEETS = ("fishing_mortality", "catch_and_release", "reporting", "tag_removed", "release_mortality")
OF_MOVES = ("movement_rate", "gate_detection")

Traits = Mapping[str, Int[ndarray, "..."]]
Cells = dict[str, Int[ndarray, "*fleet_or_to area regime"]]


class PassageTable(NamedTuple):
    """The distinct passages."""

    regime: Int[ndarray, "passage"]
    years: Float[ndarray, "passage"]
    arrangement: Int[ndarray, "passage"]
    heard_in: Int[ndarray, "passage"]
    begins_step: Bool[ndarray, "passage"]  # It is always false where fish move at any moment.


class LinkTable(NamedTuple):
    """The distinct links. `Timeline` says what the columns mean."""

    passage: Int[ndarray, "link"]  # Counting those that are listened to first.
    is_heard: Bool[ndarray, "link"]
    regime: Int[ndarray, "link"]
    event: Int[ndarray, "link"]
    area: Int[ndarray, "link"]
    fleet: Int[ndarray, "link"]
    loses_the_dead: Bool[ndarray, "link"]
    survey: Int[ndarray, "link"]
    found: Int[ndarray, "link"]
    found_in: Int[ndarray, "link"]
    traits: dict[str, Int[ndarray, "link"]]  # Whatever else the model needs to know of a link.


class StartTable(NamedTuple):
    """The release of each distinct chain."""

    origin: Int[ndarray, "start"]  # The area of release.
    regime: Int[ndarray, "start"]
    traits: dict[str, Int[ndarray, "start"]]  # Whatever else the model needs to know of a release.
    counts: Float[ndarray, "start"]  # Of fish. It is zero for padding.


class Arranged(NamedTuple):
    """What the likelihood takes beside the values."""

    cells: Cells
    arrangements: Arrangements
    listened: PassageTable | None  # The passages in which some stream or gate listens, if the design has any.
    unlistened: PassageTable
    links: LinkTable
    chains: Chains
    starts: StartTable
    step_years: Float[ndarray, ""]  # The time that a chance per step is for.


class Regimes(NamedTuple):
    """The cells of each parameter in each regime, and the regime of each fish in each step."""

    cells: Cells
    of_stratum: Int[ndarray, "step stratum"]
    stratum: Int[ndarray, "fish"]


def regimes_of(
    blocks: Mapping[str, Block],
    calendar: Calendar,
    traits: Mapping[str, ndarray],
    receivers: Receivers,
    fleets: tuple[str, ...],
) -> Regimes:
    """Find where each cell applies. A receiver's cell that applies only where none listens is fixed at zero.

    Args:
        blocks: The parameters that may vary by step, area and stratum. They are changed in place.
        calendar: The steps.
        traits: Those of the fish, with the type of the tag that is `read`, or empty text.
        receivers: Those of the data.
        fleets: Those that the model tells apart.
    """
    areas = receivers.areas
    traits = dict(traits)
    strata = stratify(blocks.values(), traits | {"tag_type": np.char.add(traits["tag_type"], traits["read"])})
    labels = label_axes(calendar.labels, areas, traits, strata.example)
    labels["fleet"] = np.array(fleets)[:, None, None, None]
    labels["to"] = np.array(areas)[:, None, None, None]
    labels["gate"] = _gate_of_each_move(receivers)[:, None, :, None]
    listening = {
        "detection": receivers.surveys if receivers.surveys.any() else receivers.streams,
        "detection_rate": receivers.streams,
        "dead_detection": receivers.surveys,
        "gate_detection": np.moveaxis(receivers.gates, 2, 0),
    }

    cells = {}
    for name, block in blocks.items():
        shape: tuple[int, ...] = calendar.steps, len(areas), len(strata.example)
        if name in OF_FLEETS or name in OF_MOVES:
            shape = len(fleets if name in OF_FLEETS else areas), *shape
        if name in OF_RECEIVERS:
            cells[name] = block.cells_at(labels | {"tag_type": labels["read"]}, shape)
            fix_unheard(block, cells[name], listening[name])
        else:
            cells[name] = block.cells_at(labels, shape)

    steps, _, stratum_count = shape[-3:]
    by_step_and_stratum = {name: np.moveaxis(of_block, -3, -2) for name, of_block in cells.items()}
    columns = [of_block.reshape(-1, steps * stratum_count) for of_block in by_step_and_stratum.values()]
    _, example, regime = np.unique(np.vstack(columns), axis=1, return_index=True, return_inverse=True)
    step, stratum = np.divmod(example, stratum_count)
    cells = {name: of_block[..., step, stratum] for name, of_block in by_step_and_stratum.items()}
    return Regimes(cells, regime.reshape(steps, stratum_count), strata.of_fish)


def _gate_of_each_move(receivers: Receivers) -> ndarray:
    """The labels, [to, from]. A move without a gate has some gate's label, whose value is never used there."""
    labels = receivers.gate_labels
    areas = len(receivers.areas)
    of_move = np.full((areas, areas), next(iter(labels.values()), ""), dtype=object)
    for (left, entered), label in labels.items():
        of_move[entered, left] = label
    return of_move.astype(str)


def arrange(
    timeline: Timeline,
    released: Released,
    regimes: Regimes,
    tallies: Tallies,
    step_days: float,
    link_traits: Traits | None = None,
    fish_traits: Traits | None = None,
) -> tuple[Arranged, Int[ndarray, "fish"]]:
    """Merge what is alike. The second result is the start of each fish.

    Args:
        timeline: The links of the fish.
        released: The fish.
        regimes: Those of the model's parameters.
        tallies: With a unit for each fish.
        step_days: The usual length of a step.
        link_traits: What else the model needs to know of each link of the timeline, as whole numbers of 0 or more.
        fish_traits: The same for each fish.
    """
    link_traits = link_traits or {}
    fish_traits = fish_traits or {}
    regime = regimes.of_stratum[timeline.step, regimes.stratum[timeline.fish]]
    is_listened = timeline.arrangement != NOBODY
    unlistened, passage = _passages(timeline, regime, regimes, ~is_listened)
    listened = None
    if len(timeline.arrangements.streams) > 1:
        listened, among_listened = _passages(timeline, regime, regimes, is_listened)
        passage = np.where(is_listened, among_listened, len(listened.years) + passage)

    ending = timeline.event, timeline.area, timeline.fleet, timeline.loses_the_dead
    ending_and_survey = (*ending, timeline.survey, timeline.found, timeline.found_in)
    links = group_rows(passage, *ending_and_survey, *link_traits.values())
    # Each new shape is compiled anew. The sizes mostly differ by the fish that are caught, so they follow from theirs.
    room_for_events = len(unlistened.years)
    without_events = np.sum(timeline.event[links.example] <= Event.ALIVE)
    room_for_links = room_for_events + doubled_until(32, max(without_events, len(links.example) - room_for_events))
    of_links = _distinct(links, room_for_links, passage, timeline.heard_in != NOWHERE, regime, *ending_and_survey)
    traits_of_links = dict(zip(link_traits, _distinct(links, room_for_links, *link_traits.values()), strict=True))

    chains, start = distinct_chains(
        timeline.fish,
        links.of_row,
        timeline.is_in_head,
        released.origin,
        areas=timeline.arrangements.streams.shape[1],
        traits=list(fish_traits.values()),
        room_for_tails=4 * room_for_links,
    )
    room = len(chains.start_of_tail)
    _, example = np.unique(start, return_index=True)

    def of_starts(column: ndarray) -> Int[ndarray, "start"]:
        return pad(column[example], room)

    arranged = Arranged(
        cells=regimes.cells,
        arrangements=timeline.arrangements,
        listened=listened,
        unlistened=unlistened,
        links=LinkTable._make([*of_links, traits_of_links]),
        chains=chains,
        starts=StartTable(
            origin=of_starts(released.origin),
            regime=of_starts(regimes.of_stratum[released.first, regimes.stratum]),
            traits={name: of_starts(trait) for name, trait in fish_traits.items()},
            counts=tallies.count(room, np.arange(len(start)), start),
        ),
        step_years=np.array(step_days / YEAR),
    )
    return arranged, start


def _passages(
    timeline: Timeline, regime: Int[ndarray, "link"], regimes: Regimes, is_chosen: Bool[ndarray, "link"]
) -> tuple[PassageTable, Int[ndarray, "link"]]:
    """The distinct passages of the chosen links, and that of each link."""
    seconds = timeline.end - timeline.start
    begins_step = timeline.begins_step & ("movement" in regimes.cells)
    columns = [column[is_chosen] for column in (regime, seconds, timeline.arrangement, timeline.heard_in, begins_step)]
    passages = group_rows(*columns)
    table = PassageTable(*_distinct(passages, padded_size(len(passages.example)), *columns))
    of_link = np.zeros(len(seconds), dtype=int)
    of_link[is_chosen] = passages.of_row
    return table._replace(years=table.years / DAY_SECONDS / YEAR), of_link


def _distinct(groups: Grouping, room: int, *columns: ndarray) -> list[ndarray]:
    """Each column's value in each group, padded."""
    return [pad(column[groups.example], room) for column in columns]
