"""The observation tables that say what was put in the water: `releases` and `deployments`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.tables import TEXT, make_table
from ..scenario.setting import Setting
from ..scenario.space.space import Space
from .receivers import Receiver
from .tags import Tag


class _Deployment(NamedTuple):
    receiver: Receiver
    area: str
    start: float
    end: float


def releases_table(tags: Sequence[Tag], setting: Setting) -> pd.DataFrame:
    """A row for each tag.

    Args:
        tags: Every tag of a replicate.
        setting: What was played.
    """
    kind_of_batch = {tag.batch_of_alike_tags: tag.kind for tag in tags}
    batches = list(kind_of_batch)
    releases = [batch.release for batch in batches]
    columns = {
        "tag_type": [batch.name for batch in batches],
        "kind": list(kind_of_batch.values()),
        "area": [release.area for release in releases],
        "age": [release.age for release in releases],
        "length": [release.length for release in releases],
        "tag_life": [batch.tag_life for batch in batches],
        "programmed": [batch.programmed for batch in batches],
    }
    if setting.space:
        columns |= _degrees([release.place for release in releases], setting.space)

    row_of_batch = {batch: row for row, batch in enumerate(batches)}
    rows = np.array([row_of_batch[tag.batch_of_alike_tags] for tag in tags])
    of_tags = {name: np.asarray(of_batches, dtype=object)[rows] for name, of_batches in columns.items()}
    of_tags["tag"] = np.array([tag.id for tag in tags], dtype=object)
    of_tags["fish"] = np.array([tag.fish.id for tag in tags], dtype=object)
    times = setting.calendar.timestamps([release.day for release in releases])
    table = make_table("releases", {**of_tags, "time": times.array.take(rows)})
    for name, words in setting.fish_covariates.items():
        values = [dict(release.covariates)[name] for release in releases]
        table[name] = pd.array(values, dtype=TEXT).take(rows) if words else np.array(values, dtype=float)[rows]
    return table


def deployments_table(receivers: Sequence[Receiver], setting: Setting) -> pd.DataFrame:
    """A row for each receiver, area and period in the water.

    Args:
        receivers: Every receiver of a replicate.
        setting: What was played.
    """
    if not receivers and not setting.space:
        return make_table("deployments")
    rows = []
    for receiver in receivers:
        periods = receiver.scenario_section.periods(setting.calendar)
        for area in receiver.areas:
            rows += [_Deployment(receiver, setting.areas[area], start, end) for start, end in periods]
    sections = [row.receiver.scenario_section for row in rows]
    columns = {
        "receiver": [row.receiver.name for row in rows],
        "area": [row.area for row in rows],
        "mode": [section.mode for section in sections],
        "start": setting.calendar.timestamps([row.start for row in rows]),
        "end": setting.calendar.timestamps([row.end for row in rows]),
    }
    if setting.space:
        columns |= _degrees([(section.longitude, section.latitude) for section in sections], setting.space)
    table = make_table("deployments", columns)
    if any(receiver.scenario_section.tags for receiver in receivers):
        table["tags"] = pd.array(["+".join(section.tags) if section.tags else None for section in sections], dtype=TEXT)
    return table


def _degrees(
    written: Sequence[tuple[float | None, float | None] | None], space: Space
) -> dict[str, NDArray[np.float64]]:
    """Longitudes and latitudes from the scenario, in the tables' convention."""
    longitudes, latitudes = np.array(written, dtype=float).reshape(-1, 2).T
    return space.plane.degrees(space.plane.place(longitudes, latitudes))
