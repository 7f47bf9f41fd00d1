"""The experiment behind some data, in the words of a scenario file: its time, areas, tags, receivers and releases."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem
from ..parameters.calendar import Calendar
from ..parameters.units import YEAR
from .binning import listening
from .dataset import Dataset
from .deployments import deployments_of, other_side_of_gates
from .optional_columns import reads
from .step_covariates import as_written
from .trips import is_trip

_UNIT_OF_TRAIT = {"age": "years", "length": "cm", "tag_life": "days", "programmed": "days"}
_DAYS_FOR_A_REACH = 10  # Ample for fish that take about a day, so that the end of the study cuts no history short.


def experiment_of(
    data: Dataset, *, one_area: bool, variables: Sequence[str] = (), gates: Sequence[str] = ()
) -> dict[str, Any]:
    """The sections of a scenario that repeats an experiment.

    Under `receivers`, each area that was listened to gets one survey, in the steps in which any receiver was there.
    That is what a model of surveys takes the receivers to be. For a model in continuous time, `receivers_as_deployed`
    has them as they were, and each with its `mode`.

    Args:
        data: The observations, which must give the time steps.
        one_area: Whether to merge all the areas into one, and leave out the map.
        variables: The names in a model's formulas. The covariates among them are kept.
        gates: Those of a river. If there are any, they are the only `receivers`, and each keeps its name.
    """
    releases = data.releases
    space = None if one_area else data.space
    areas = list(data.areas)
    is_listening = listening(data)
    place_columns = ["area"]
    if one_area:
        areas = ["all"]
        is_listening = np.max(is_listening, axis=1, keepdims=True)
        place_columns = []
    elif space and "longitude" in releases:
        place_columns = ["longitude", "latitude"]

    experiment: dict[str, Any] = {"time": data.calendar.written}
    if space:
        experiment["space"] = space.written
        fleets = [*space.effort, *data.fleets]
    else:
        experiment["areas"] = areas
        fleets = list(data.fleets)
    if used := [name for name in variables if name in data.covariates]:
        experiment["covariates"] = {name: as_written(data.covariates[name]) for name in used}
    experiment["fleets"] = {name: {} for name in fleets}

    experiment["receivers"] = {}
    if gates:
        experiment["receivers"] = _gates_as_deployed(data, gates)
    elif (releases.kind == "acoustic").any():
        for area, is_listening_here in zip(areas, is_listening.T, strict=True):
            if is_listening_here.any():
                experiment["receivers"][area] = _survey(area, is_listening_here, data.calendar)

    if not gates:
        experiment["receivers_as_deployed"] = _receivers_as_deployed(data, one_area=one_area)

    experiment["tags"] = {name: {"kind": kind} for name, kind in zip(releases.tag_type, releases.kind, strict=True)}
    further_names = [name for name in variables if name not in _UNIT_OF_TRAIT]
    of_fish = data.fish_covariates().read(further_names) if further_names else {}
    experiment["releases"] = _batches(releases, place_columns, of_fish)
    if test_tags := _test_tags(data):
        experiment["test_tags"] = test_tags
    return experiment


def _test_tags(data: Dataset) -> dict[str, Any]:
    """As a design gives them. A test that some tags outlasted ran as long as the last of them was watched."""
    releases = data.releases
    with_one_battery = set(releases.tag_type[releases.kind == "acoustic"])
    with_one_battery -= set(releases.tag_type[releases.tag_life.notna()])
    test_tags: dict[str, Any] = {}
    for name, lives in data.tag_tests[data.tag_tests.tag_type.isin(with_one_battery)].groupby("tag_type"):
        test_tags[name] = len(lives)
        if not lives.failed.all():
            test_tags[name] = {"count": len(lives), "duration": f"{lives.days.max():.10g} days"}
    return test_tags


def plain_experiment(
    kind: str,
    areas: Sequence[str],
    step_days: float,
    steps: int,
    first: ArrayLike,
    origin: ArrayLike,
    counts: ArrayLike,
) -> dict[str, Any] | None:
    """The sections of a scenario that repeats the experiment of a file without dates, such as capture histories.

    Args:
        kind: The kind of the tags.
        areas: The names of the areas.
        step_days: The length of a step, in days.
        steps: The number of steps.
        first: For each batch of fish, the step at whose start it was released, from 0.
        origin: For each batch, the position in `areas` of its release.
        counts: For each batch, its number of fish.

    Returns:
        The sections, or None if the experiment is too long for a scenario.
    """
    step = "1 year" if step_days == YEAR else f"{step_days:.10g} days"
    try:
        calendar = Calendar("2001-01-01", f"{steps} steps", step)
    except Problem:
        return None
    dates = calendar.timestamps(calendar.edges)
    totals = pd.Series(counts).groupby([np.asarray(first), np.asarray(origin)]).sum()
    releases = []
    for (release_step, area), fish in totals.items():
        releases.append({"date": _date(dates[release_step]), "area": areas[area], "fish": int(fish), "tags": ["tag"]})
    receivers = {}
    if kind == "acoustic":
        receivers = {area: {"area": area} for area in areas}
    return {
        "time": calendar.written,
        "areas": list(areas),
        "fleets": {},
        "receivers": receivers,
        "tags": {"tag": {"kind": kind}},
        "releases": releases,
        "undated": True,
    }


def plain_river(
    reaches: Sequence[str], gates: Mapping[str, Sequence[str]], released: Mapping[str, int]
) -> dict[str, Any]:
    """The sections of a scenario that repeats a river study whose histories have no times.

    Args:
        reaches: Their names, with those of the ends.
        gates: By name, the two reaches that each separates.
        released: The number of fish, by each reach that has a release.
    """
    start = "2001-01-01"
    return {
        "time": {"start": start, "duration": f"{_DAYS_FOR_A_REACH * len(reaches)} days", "step": "1 day"},
        "areas": list(reaches),
        "fleets": {},
        "receivers": {name: {"mode": "gate", "between": list(sides)} for name, sides in gates.items()},
        "tags": {"tag": {"kind": "acoustic"}},
        "releases": [{"date": start, "area": area, "fish": fish, "tags": ["tag"]} for area, fish in released.items()],
        "undated": True,
    }


def _batches(
    releases: pd.DataFrame, place_columns: list[str], covariates: Mapping[str, ArrayLike]
) -> list[dict[str, Any]]:
    """A release of a scenario for each set of fish that are alike in time, place, traits, covariates and tags."""
    by_fish = releases.groupby("fish", sort=False)
    fish = by_fish[["time", *place_columns, *_UNIT_OF_TRAIT]].first()
    fish["tags"] = by_fish.tag_type.agg(lambda tag_types: tuple(sorted(tag_types)))
    fish = fish.assign(**covariates)
    alike = fish.groupby(list(fish.columns), dropna=False).size().rename("fish").reset_index()

    batches = []
    for row in alike.to_dict("records"):
        batch: dict[str, Any] = {"date": _date(row["time"])}
        for column in place_columns:
            batch[column] = row[column]
        batch["fish"] = row["fish"]
        batch["tags"] = list(row["tags"])
        for trait, unit in _UNIT_OF_TRAIT.items():
            if not np.isnan(row[trait]):
                batch[trait] = f"{row[trait]:.10g} {unit}"
        if covariates:
            batch["covariates"] = {name: row[name] for name in covariates}
        batches.append(batch)
    return batches


def _survey(area: str, is_listening: NDArray[np.bool_], calendar: Calendar) -> dict[str, Any]:
    """A receiver that is deployed in the steps in which `is_listening` holds."""
    if is_listening.all():
        return {"area": area}
    changes = np.flatnonzero(np.diff(is_listening, prepend=False, append=False))  # On, off, on, off and so on.
    dates = [_date(moment) for moment in calendar.timestamps(calendar.edges[changes])]
    periods = [{"start": start, "end": end} for start, end in zip(dates[::2], dates[1::2], strict=True)]
    return {"area": area, "deployed": periods}


class _Station(NamedTuple):
    """Receivers that a model does not tell apart: those of one mode in one area, or between the same two areas."""

    mode: str
    areas: tuple[str, ...]


def _receivers_as_deployed(data: Dataset, *, one_area: bool) -> dict[str, dict[str, Any]]:
    """One receiver for each station, or several if it read different types of tag at different times."""
    one_of_each_type = data.releases.drop_duplicates("tag_type")
    tag_types = one_of_each_type.tag_type.to_numpy()
    acoustic_types = list(tag_types[one_of_each_type.kind == "acoustic"])
    deployments = deployments_of(data)
    is_read = reads(deployments, one_of_each_type)  # [deployment, tag type]
    days = np.column_stack([data.calendar.days(deployments.start), data.calendar.days(deployments.end)])
    trips = np.flatnonzero(is_trip(data))  # The world's surveys end a step, so a trip becomes that of its own step.
    edges = np.append(0, data.calendar.edges)
    next_edge = np.searchsorted(data.calendar.edges, days[trips, 0]).clip(max=data.calendar.steps)
    days[trips] = np.column_stack([edges[next_edge], edges[next_edge + 1]])

    rows_of_station: dict[_Station, list[int]] = {}
    for row, station in enumerate(_stations(deployments, list(data.areas), one_area=one_area)):
        rows_of_station.setdefault(station, []).append(row)

    receivers = {}
    for station, rows in rows_of_station.items():
        types_read_in: dict[tuple[tuple[float, float], ...], list[str]] = {}
        for column, tag_type in enumerate(tag_types):
            periods = _joined(days[rows][is_read[rows, column]], data.calendar.end)
            if periods:
                types_read_in.setdefault(periods, []).append(tag_type)
        for periods, types in types_read_in.items():
            name = f"{'/'.join(station.areas)} {station.mode}"
            receiver = _receiver(station, periods, data.calendar)
            if types != acoustic_types:
                name += f" of {' and '.join(types)}"
                receiver["tags"] = types
            receivers[name] = receiver
    return receivers


def _gates_as_deployed(data: Dataset, gates: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each of some gates, with the times at which it was in the water and the types of tag that it read."""
    one_of_each_type = data.releases.drop_duplicates("tag_type")
    acoustic_types = list(one_of_each_type.tag_type[one_of_each_type.kind == "acoustic"])
    receivers = {}
    for gate in gates:
        rows = data.deployments[data.deployments.receiver == gate].reset_index(drop=True)
        days = np.column_stack([data.calendar.days(rows.start), data.calendar.days(rows.end)])
        station = _Station("gate", tuple(area for area in data.areas if area in set(rows.area)))
        receivers[gate] = _receiver(station, _joined(days, data.calendar.end), data.calendar)
        types_read = list(one_of_each_type.tag_type[reads(rows, one_of_each_type).any(axis=0)])
        if types_read != acoustic_types:
            receivers[gate]["tags"] = types_read
    return receivers


def _stations(deployments: pd.DataFrame, areas: list[str], *, one_area: bool) -> Iterator[_Station]:
    """That of each row. Any receiver that is neither a survey nor a gate between two areas counts as a stream."""
    for area, mode, other_side in zip(
        deployments.area, deployments["mode"], other_side_of_gates(deployments), strict=True
    ):
        if other_side is not None and not one_area:
            yield _Station("gate", tuple(sorted([area, other_side], key=areas.index)))
        else:
            yield _Station("survey" if mode == "survey" else "stream", ("all" if one_area else area,))


def _joined(periods: NDArray[np.float64], end_of_study: float) -> tuple[tuple[float, float], ...]:
    """The days within the study that any of some `periods` [period, start and end] covers, as periods in order."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(periods.clip(0, end_of_study).tolist()):
        if joined and start <= joined[-1][1]:
            earlier_start, earlier_end = joined.pop()
            joined.append((earlier_start, max(earlier_end, end)))
        elif start < end:
            joined.append((start, end))
    return tuple(joined)


def _receiver(station: _Station, periods: tuple[tuple[float, float], ...], calendar: Calendar) -> dict[str, Any]:
    receiver: dict[str, Any] = {"mode": station.mode}
    if station.mode == "gate":
        receiver["between"] = list(station.areas)
    else:
        (receiver["area"],) = station.areas
    if periods != ((0, calendar.end),):
        receiver["deployed"] = []
        for period in periods:
            start, end = calendar.timestamps(period)
            if start < end:  # A scenario's times are whole seconds.
                receiver["deployed"].append({"start": _date(start), "end": _date(end)})
    return receiver


def _date(moment: pd.Timestamp) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
