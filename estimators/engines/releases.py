"""The released fish and their binned histories as arrays, for the models that read observation tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim import Observations
from tagsim.observations.binning import SOURCES, bin_histories, listening
from tagsim.observations.optional_columns import is_found_dead, is_put_back
from tagsim.observations.texts import is_among, places_among
from tagsim.observations.trips import is_trip
from tagsim.parameters.names import kit_label
from tagsim.parameters.units import YEAR

from ..inference.blocks import Block
from .covariates import OfFish

NO_RECEIVERS = "There are no detections and no deployments, so no receiver is taken to have listened."


@dataclass(frozen=True)
class Released:
    """The fish, in the order of the table of releases."""

    fish: pd.DataFrame  # By name, the time, area, age and length at release.
    fish_of_tag: Int[ndarray, "tag"]
    day: Float[ndarray, "fish"]  # Of release.
    first: Int[ndarray, "fish"]  # The step of release.
    origin: Int[ndarray, "fish"]  # The area of release.
    traits: dict[str, ndarray]  # `age` [fish, step], `length` [fish] and `tag_type` [fish].
    covariates: OfFish
    notes: list[str]


@dataclass(frozen=True)
class Binned(Released):
    """The fish, with what was seen of each in each step."""

    area: Int[ndarray, "fish step"]  # Where it was seen, or −1.
    seen: dict[str, Bool[ndarray, "fish step"]]  # By each source of positions, and `recaptured`.
    listening: Bool[ndarray, "step area"]  # Whether any receiver was there.


def release_days(data: Observations, used: pd.Series | bool = True) -> Float[ndarray, "tag"]:
    """The day on which each tag was released.

    Args:
        data: The observations.
        used: The tags that the model uses, which must be released within its time.
    """
    calendar, releases = data.calendar, data.releases
    day = calendar.days(releases.time)
    is_outside = (day < 0) | (day >= calendar.end)
    cause = f"tag '{{tag}}' is released at {{time}}, outside the model's time ({calendar.describe()}). Widen `time`."
    data.origins["releases"].refuse(releases, is_outside & used, cause)
    return day


def released_fish(data: Observations) -> Released:
    """The fish of some `data`."""
    calendar, releases = data.calendar, data.releases
    day = release_days(data)
    fish_of_tag, names = pd.factorize(releases.fish)
    columns = ["time", "area", "age", "length"]
    if len(names) == len(releases):  # Each fish has one tag, and grouping is slow.
        fish = pd.DataFrame({name: releases[name].array for name in columns}, names.rename("fish"))
        type_of_tag, types = releases.tag_type.array.factorize()
        labels = np.array(types.tolist())[type_of_tag]
    else:
        fish = releases.groupby("fish", sort=False)[columns].first()
        labels = _kit_labels(releases)
        day = calendar.days(fish.time)
    first = calendar.step_of(day).astype(np.int32)
    traits = {
        "age": calendar.ages(fish.age.to_numpy(), day),
        "length": fish.length.to_numpy(),
        "tag_type": labels,
    }
    return Released(
        fish=fish,
        fish_of_tag=fish_of_tag,
        day=day,
        first=first,
        origin=places_among(data.areas, fish.area).astype(np.int32),
        traits=traits,
        covariates=OfFish(data.fish_covariates(), first, calendar.lengths / YEAR),
        notes=_notes(data),
    )


def bin_fish(data: Observations) -> Binned:
    """Sort what the `data` show of each fish into steps and areas."""
    released = released_fish(data)
    histories = bin_histories(data, whole_steps=True)
    fish_and_step = places_among(released.fish.index, histories.fish), histories.step.to_numpy() - 1
    area = np.full((len(released.fish), data.calendar.steps), -1, dtype=np.int32)
    area[fish_and_step] = places_among(data.areas, histories.area)
    seen = {}
    for source in (*SOURCES, "recaptured"):
        seen[source] = np.zeros(area.shape, dtype=bool)
        seen[source][fish_and_step] = histories[source]
    if is_trip(data).any():
        released.notes.append(
            "The model of surveys takes each trip to end its step, so a fish that is tagged on a trip counts as "
            "missed by it. Remove the option `receivers: surveys`."
        )
    return Binned(**vars(released), area=area, seen=seen, listening=listening(data))


def refuse_more_than_surveys(data: Observations) -> None:
    """Refuse the rows of some `data` that a model of surveys would misread."""
    remedy = "The model of surveys cannot use that. Remove the option `receivers: surveys`."
    cause = f"the fish with tag '{{tag}}' is put back at {{time}}. {remedy}"
    data.origins["recaptures"].refuse(data.recaptures, is_put_back(data.recaptures), cause)
    detections = data.detections
    cause = f"the fish with tag '{{tag}}' is found dead at {{time}}. {remedy}"
    data.origins["detections"].refuse(detections, is_found_dead(detections), cause)
    if "tags" in data.deployments:
        is_acoustic = detections.tag.isin(data.releases.tag[data.releases.kind == "acoustic"])
        data.origins["detections"].refuse(detections, ~is_acoustic, f"tag '{{tag}}' is not acoustic. {remedy}")


def history_in_words(binned: Binned, data: Observations, fish: int, *_: object) -> str:
    """In words that follow the name of a fish, where and how it was seen in each step.

    Args:
        binned: The fish.
        data: The observations.
        fish: The position of one.
    """
    sightings = [f"is released in {data.areas[binned.origin[fish]]} in step {binned.first[fish] + 1}"]
    for step in np.flatnonzero(binned.area[fish] >= 0).tolist():
        how = "heard" if binned.seen["acoustic"][fish, step] else "tracked"
        if binned.seen["recaptured"][fish, step]:
            how = "caught"
        sightings.append(f"{how} in {data.areas[binned.area[fish, step]]} in step {step + 1}")
    if len(sightings) == 1:
        sightings.append("is never seen")
    return ", ".join(sightings)


def fix_unheard(
    detection: Block, cells: Int[ndarray, "step area #stratum"], listening: Bool[ndarray, "step area"]
) -> None:
    """Fix at zero each cell of a detection probability that applies only where no receiver listens.

    Args:
        detection: The parameter, which is changed in place.
        cells: The cell that applies to each step, area and stratum.
        listening: Whether any receiver was there.
    """
    if listening.all():
        return
    cells = detection.cells_of_labels(cells)
    with_receivers = cells[listening]
    without_receivers = np.setdiff1d(cells, with_receivers)
    detection.value.cells.flat[without_receivers] = 0.0


def _kit_labels(releases: pd.DataFrame) -> ndarray:
    """For each fish, one label for the types of all its tags."""
    types_of_fish: dict[str, list[str]] = {}
    for fish, tag_type in zip(releases.fish.tolist(), releases.tag_type.tolist(), strict=True):
        types_of_fish.setdefault(fish, []).append(tag_type)
    return np.array([kit_label(types) for types in types_of_fish.values()])


def _notes(data: Observations) -> list[str]:
    notes = []
    tables = {"detections": data.detections, "positions": data.positions, "recaptures": data.recaptures}
    for name, table in tables.items():
        if not len(table):
            continue
        is_late = data.calendar.days(table.time) >= data.calendar.end
        if is_late.any():
            notes.append(f"{is_late.sum():,} {name} after the end of the model's time were not used.")
    notes += data.notes
    if data.deployments.empty and data.detections.empty and is_among(["acoustic"], data.releases.kind).any():
        notes.append(NO_RECEIVERS)
    return notes
