"""Which tag of each fish the receivers read, and where and when they listen for it. Times are in whole seconds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int
from numpy import ndarray

from tagsim import Observations
from tagsim.observations.deployments import deployments_of, other_side_of_gates
from tagsim.observations.optional_columns import is_survey, reads
from tagsim.observations.trips import is_trip
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.names import gate_label
from tagsim.parameters.units import DAY_SECONDS

from ..releases import Released

NEVER = 2**40  # Seconds. It is later than the end of any study.


def seconds_of(days: ndarray) -> Int[ndarray, "..."]:
    """Whole seconds from `days`, rounded down so that no moment leaves its step. NaN becomes `NEVER`."""
    seconds = np.floor(days * DAY_SECONDS + 1e-4)
    return np.fmin(seconds, NEVER).astype(np.int64)


class Schedule(NamedTuple):
    """The receivers of one type of tag."""

    changes: Int[ndarray, "period"]  # When each period starts. The first starts with the study.
    streams: Bool[ndarray, "period area"]
    gates: Bool[ndarray, "period from to"]
    surveys: Bool[ndarray, "step area"]  # Those that end a step.
    trip_starts: Int[ndarray, "trip"]  # The moments at which short surveys count, in order.
    trips: Bool[ndarray, "trip area"]


class Trip(NamedTuple):
    """A short survey of one area, or several that overlap."""

    area: int
    start: int
    end: int


@dataclass(frozen=True)
class Receivers:
    """The receivers of a data set.

    Attributes:
        is_read: Whether each tag is the one by which its fish is followed. A fish has at most one.
        schedules: By the type of such a tag.
        trips: Those of any type of tag.
        edges: Of the steps.
        areas: Their names.
    """

    is_read: Bool[ndarray, "tag"]
    schedules: dict[str, Schedule]
    trips: list[Trip]
    edges: Int[ndarray, "edge"]
    areas: tuple[str, ...]

    @cached_property
    def streams(self) -> Bool[ndarray, "step area"]:
        """Whether a stream listens in some part of each step."""
        found = np.zeros((len(self.edges) - 1, len(self.areas)), dtype=bool)
        for schedule in self.schedules.values():
            found |= self._overlaps(schedule) @ schedule.streams
        return found

    @cached_property
    def gates(self) -> Bool[ndarray, "step from to"]:
        """Whether a gate listens in some part of each step."""
        found = np.zeros((len(self.edges) - 1, len(self.areas) ** 2), dtype=bool)
        for schedule in self.schedules.values():
            found |= self._overlaps(schedule) @ schedule.gates.reshape(len(schedule.gates), -1)
        return found.reshape(-1, len(self.areas), len(self.areas))

    @cached_property
    def surveys(self) -> Bool[ndarray, "step area"]:
        """Whether a survey ends each step, or some link within it."""
        found = np.zeros((len(self.edges) - 1, len(self.areas)), dtype=bool)
        for schedule in self.schedules.values():
            found |= schedule.surveys
            np.logical_or.at(found, np.searchsorted(self.edges, schedule.trip_starts) - 1, schedule.trips)
        return found

    @property
    def gate_labels(self) -> dict[tuple[int, int], str]:
        """By the positions of the areas left and entered, the label of each gate."""
        labels = {}
        for left, entered in np.argwhere(self.gates.any(axis=0)).tolist():
            labels[left, entered] = gate_label([self.areas[left], self.areas[entered]], self.areas)
        return labels

    def moments_of_finds(self, area: Int[ndarray, "find"], second: Int[ndarray, "find"]) -> Int[ndarray, "find"]:
        """When a survey's find in an `area` at a `second` counts: as its trip starts, or else as its step ends."""
        moment = np.append(self.edges, NEVER)[np.searchsorted(self.edges, second, side="right")]
        for trip in self.trips:
            moment[(area == trip.area) & (second >= trip.start) & (second <= trip.end)] = trip.start
        return moment

    def type_read(self, data: Observations, released: Released) -> ndarray:
        """For each `released` fish of the `data`, the type of the tag that is read, or empty text."""
        types = np.full(len(released.fish), "", dtype=object)
        types[released.fish_of_tag[self.is_read]] = data.releases.tag_type[self.is_read]
        return types.astype(str)

    def in_brief(self) -> dict[str, Any]:
        """What decides a model's parameters, as arguments for `ReceiversAndMoves`."""
        return {
            "areas": self.areas,
            "read_types": sorted(self.schedules),
            "gates": list(dict.fromkeys(self.gate_labels.values())),
            "has_streams": bool(self.streams.any()),
            "has_surveys": bool(self.surveys.any()),
        }

    def _overlaps(self, schedule: Schedule) -> Bool[ndarray, "step period"]:
        ends = np.append(schedule.changes[1:], NEVER)
        return (schedule.changes < self.edges[1:, None]) & (ends > self.edges[:-1, None])


def receivers_of(data: Observations) -> Receivers:
    """The receivers of some `data`. Without deployments, any detection means that streams are everywhere."""
    releases, calendar = data.releases, data.calendar
    deployments = deployments_of(data)
    is_on_a_trip = np.zeros(len(deployments), dtype=bool) if data.deployments.empty else is_trip(data)
    trips, trip_start = _trips(deployments, is_on_a_trip, calendar, data.areas)

    types = releases.drop_duplicates("tag_type")
    reads_type = reads(deployments, types)  # [deployment, type]
    is_read = _one_tag_of_each_fish(releases, types.tag_type[reads_type.any(axis=0)])
    followed = set(releases.tag_type[is_read].unique())
    schedules = {}
    for tag_type, reads_it in zip(types.tag_type, reads_type.T, strict=True):
        if tag_type in followed:
            schedules[tag_type] = _schedule(deployments[reads_it], trip_start[reads_it], calendar, data.areas)
    return Receivers(is_read, schedules, trips, seconds_of(calendar.edges), data.areas)


def _one_tag_of_each_fish(releases: pd.DataFrame, types_read: pd.Series) -> Bool[ndarray, "tag"]:
    """A tag that some receiver reads comes before one that none does, and an acoustic tag before any other."""
    is_acoustic = (releases.kind == "acoustic").to_numpy()
    rank = 2 * releases.tag_type.isin(types_read).to_numpy() + is_acoustic
    rank[(releases.kind == "popup").to_numpy()] = 0
    best_first = np.argsort(-rank, kind="stable")
    is_chosen = np.zeros(len(releases), dtype=bool)
    is_chosen[best_first] = ~releases.fish.iloc[best_first].duplicated().to_numpy()
    return is_chosen & (rank > 0)


def _trips(
    deployments: pd.DataFrame, is_on_a_trip: Bool[ndarray, "row"], calendar: Calendar, areas: tuple[str, ...]
) -> tuple[list[Trip], Int[ndarray, "row"]]:
    """The trips, and the start of the one that each deployment is a part of, or `NEVER`."""
    area = pd.Index(areas).get_indexer(deployments.area)
    start = seconds_of(calendar.days(deployments.start))
    end = seconds_of(calendar.days(deployments.end))
    trips: list[Trip] = []
    trip_start = np.full(len(deployments), NEVER)
    for row in sorted(np.flatnonzero(is_on_a_trip), key=lambda row: (area[row], start[row])):
        if trips and trips[-1].area == area[row] and start[row] < trips[-1].end:
            trips[-1] = trips[-1]._replace(end=max(trips[-1].end, end[row]))
        else:
            trips.append(Trip(area[row], start[row], end[row]))
        trip_start[row] = trips[-1].start
    return trips, trip_start


def _schedule(
    deployments: pd.DataFrame, trip_start: Int[ndarray, "row"], calendar: Calendar, areas: tuple[str, ...]
) -> Schedule:
    """A new period starts only where an area, or a crossing, gains its first receiver or loses its last."""
    area = pd.Index(areas).get_indexer(deployments.area)
    start = seconds_of(calendar.days(deployments.start))
    end = seconds_of(calendar.days(deployments.end))
    study_end = seconds_of(calendar.edges)[-1]
    surveys_only = is_survey(deployments)
    other_side = pd.Index(areas).get_indexer(pd.Index(other_side_of_gates(deployments)))  # It is −1 but for gates.

    changes = np.union1d([0], np.concatenate([start[~surveys_only], end[~surveys_only]]))
    changes = changes[(changes >= 0) & (changes < study_end)]
    last_instants = seconds_of(calendar.last_instants())
    streams = np.zeros((len(changes), len(areas)), dtype=bool)
    gates = np.zeros((len(changes), len(areas), len(areas)), dtype=bool)
    surveys = np.zeros((calendar.steps, len(areas)), dtype=bool)
    trip_starts = np.unique(trip_start[(trip_start > 0) & (trip_start <= study_end)])
    trips = np.zeros((len(trip_starts), len(areas)), dtype=bool)
    for row in range(len(deployments)):
        periods = slice(*np.searchsorted(changes, [start[row], end[row]]))
        if trip_start[row] < NEVER:
            trips[:, area[row]] |= trip_starts == trip_start[row]
        elif surveys_only[row]:
            surveys[:, area[row]] |= (start[row] <= last_instants) & (last_instants < end[row])
        elif other_side[row] >= 0:
            gates[periods, other_side[row], area[row]] = True
        else:
            streams[periods, area[row]] = True

    in_full = np.hstack([streams, gates.reshape(len(changes), -1)])
    differs = np.append(True, (in_full[1:] != in_full[:-1]).any(axis=1))
    return Schedule(changes[differs], streams[differs], gates[differs], surveys, trip_starts, trips)
