"""Observations as files like those from the field, with the plan that imports them again."""

from pathlib import Path

import pandas as pd

from ..io.errors import Problem
from ..io.text import write_csv
from ..parameters.covariates import check_covariate_name
from ..scenario.document import to_yaml
from ..scenario.inputs import copy_inputs
from .dataset import Dataset
from .fish_covariates import further_columns
from .step_covariates import as_written

_DAY = pd.Timedelta(days=1)

# Any other column is headed by its name, as in "Tag type". The detections have the headers of Innovasea's VUE.
_HEADERS = {
    "releases": {
        "time": "Release date",
        "length": "Length (cm)",
        "age": "Age (years)",
        "tag_life": "Tag life (days)",
        "programmed": "Programmed (days)",
    },
    "detections": {"time": "Date and Time (UTC)", "tag": "Transmitter"},
    "recaptures": {"time": "Recapture date"},
}


def write_field_files(data: Dataset, folder: Path) -> None:
    """Write a CSV file for each table that has rows, and `import.yaml`.

    Args:
        data: The observations.
        folder: An empty folder.
    """
    plan: dict[str, object] = {"format": 1}
    for name, table in data.tables().items():
        if table.empty:
            continue
        if name == "detections" and _deployments_tell_areas(data):
            table = table.drop(columns="area")
        write_csv(_as_from_the_field(name, table), folder / f"{name}.csv")
        plan[name] = f"{name}.csv"

    plan["areas"] = list(data.areas)
    plan["fleets"] = list(data.fleets)
    plan["false_detections"] = "none"  # A simulated detection stands for a whole visit, so none is lone.
    if (data.deployments["mode"] == "gate").any():
        plan["same_crossing"] = "none"  # Each detection at a gate is a crossing of its own.
    plan |= _keys_that_keep_all(data)
    if names := [name for name in further_columns(data.releases) if _is_a_covariate(name, data.releases)]:
        plan["fish_covariates"] = names
    if data.covariates:
        plan["covariates"] = {name: as_written(covariate) for name, covariate in data.covariates.items()}
    if data.notes:
        plan["cautions"] = list(data.notes)
    if data.known_calendar:
        plan["time"] = data.known_calendar.written
    if data.space:
        written_space = data.space.written
        copy_inputs(written_space, data.space.folder, folder)
        plan["space"] = written_space
    (folder / "import.yaml").write_text(to_yaml(plan), encoding="utf-8")


def _is_a_covariate(column: str, releases: pd.DataFrame) -> bool:
    """An empty column is not written, and a plan can keep only a column whose name could stand in a formula."""
    try:
        check_covariate_name(column)
    except Problem:
        return False
    return bool(releases[column].notna().any())


def _keys_that_keep_all(data: Dataset) -> dict[str, object]:
    """An import doubts long silences and late detections. These data are settled, so the plan vouches for them.

    A key is written only if the data need it, since people take this plan as a pattern for their own files.
    """
    keys: dict[str, object] = {}
    times = data.detections.time
    if times.empty:
        return {"listening_until": "deployments"} if len(data.deployments) else keys

    ends = [table.time.max() for table in data.tables().values() if "time" in table and len(table)]
    ends += list(data.deployments.end)
    if data.known_calendar:
        ends += list(data.calendar.timestamps([data.calendar.end]))
    last_of_each_receiver = times.groupby(data.detections.receiver).max()
    has_silent_receivers = not data.deployments.receiver.isin(last_of_each_receiver.index).all()
    if has_silent_receivers or max(ends) - last_of_each_receiver.min() > _DAY:
        keys["listening_until"] = "deployments"
    if times.min() - data.releases.time.min() > 14 * _DAY:
        keys["listening_from"] = "deployments"

    releases = data.releases.set_index("tag")
    days_heard = (times.groupby(data.detections.tag).max() - releases.time) / _DAY
    keep = []
    if (days_heard.reindex(releases.index) > releases.tag_life).any():
        keep.append("after tag life")
    if times.sort_values().diff().max() > 3 * 365 * _DAY:
        keep.append("far in time")
    if keep:
        keys["keep"] = keep
    return keys


def _deployments_tell_areas(data: Dataset) -> bool:
    """A gate lies between two areas, and a survey may cover several, so their detections must say where the fish is."""
    has_several_areas = data.deployments.groupby("receiver").area.nunique() > 1
    return not data.deployments.empty and not has_several_areas.any()


def _as_from_the_field(name: str, table: pd.DataFrame) -> pd.DataFrame:
    table = table.dropna(axis=1, how="all")
    for column in table.select_dtypes("datetimetz"):
        text = table[column].dt.tz_localize(None).astype("str")
        if name != "detections":  # There the header gives the time zone.
            has_time_of_day = text.str.len() > len("2027-01-31")
            text = text.where(has_time_of_day, text + " 00:00:00") + "Z"
        table[column] = text
    headers = {column: column.replace("_", " ").capitalize() for column in table}
    return table.rename(columns=headers | _HEADERS.get(name, {}))
