"""Observations for other programs: which form a path asks for, and whether it may be written."""

import warnings
from pathlib import Path

import pandas as pd

from ..io import drafts, folders
from ..io.errors import TagsimError, listing
from ..io.text import write_csv
from .dataset import Dataset
from .field_export import write_field_files
from .fish_covariates import further_columns
from .mark_export import write_histories, write_mark, write_returns
from .optional_columns import is_detectable, is_put_back, reports_of
from .trip_histories import has_only_trips


def export(data: Dataset, path: Path, *, pool_areas: bool, overwrite: bool) -> None:
    """Write histories if receivers can read any tag and otherwise returns, or write files like those from the field.

    Args:
        data: The observations.
        path: An `.inp` or `.csv` file for histories or returns. Any other path is a folder for field files.
        pool_areas: Whether a history says only that a fish was heard, and not in which area.
        overwrite: Whether to replace a file that exists. A folder is never replaced.
    """
    if path.suffix.lower() not in (".inp", ".csv"):
        _export_folder(data, path)
        return
    _check_free(path, overwrite=overwrite)

    for caution in data.notes:  # Such a file has no place for them that every program would pass over.
        warnings.warn(f"These data came with a caution: {caution}", stacklevel=3)
    late = _count_released_within_a_step(data)
    if late and not has_only_trips(data):
        message = f"{late:,} fish were released within a step, and are written as released at its start."
        warnings.warn(message, stacklevel=3)

    if data.covariates:
        message = f"Such a file has no place for covariates of a time or an area: {listing(data.covariates)}."
        warnings.warn(f"{message} Give them to the model.", stacklevel=3)

    if len(data.tag_tests):
        warnings.warn(f"Such a file has no place for the lives of the {len(data.tag_tests):,} test tags.", stacklevel=3)

    releases = data.releases
    detectable_fish = releases.fish[is_detectable(data.deployments, releases)]
    if not detectable_fish.empty:
        of_those_fish = data.of_tags(releases.fish.isin(detectable_fish))
        for caution in write_histories(of_those_fish, path, pool_areas=pool_areas or len(data.areas) == 1):
            warnings.warn(caution, stacklevel=3)
        return

    returnable = data.of_tags(releases.kind != "popup")
    put_back = is_put_back(reports_of(returnable.recaptures, returnable.releases)).sum()
    if put_back:
        message = f"{put_back:,} reports of fish that were put back are left out: a matrix of returns holds dead fish."
        warnings.warn(message, stacklevel=3)
    if covariates := further_columns(releases):
        warnings.warn(f"A matrix of returns has no place for covariates of fish: {listing(covariates)}.", stacklevel=3)
    write_returns(returnable, path)


def export_by_line(histories: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    """Write the histories that a model makes of a river.

    Args:
        histories: A row for each fish, with its `freq`, and with its `ch` unless the river has branches. Its `attrs`
            have the `occasions` by name, and the `cautions`.
        path: An `.inp` or a `.csv` file.
        overwrite: Whether to replace a file that exists.
    """
    if path.suffix.lower() not in (".inp", ".csv"):
        raise TagsimError("a model's histories go in one file. Name an .inp or a .csv file.", path)
    _check_free(path, overwrite=overwrite)
    if path.suffix.lower() == ".csv":
        write_csv(histories, path)
    elif "ch" in histories:
        occasions = histories.attrs["occasions"]
        comments = [f"Histories by line. occasions={len(occasions)} groups=1", f"In order: {', '.join(occasions)}"]
        counts = histories.groupby(["ch", "freq"]).size().sort_index(ascending=False).reset_index(name="fish")
        write_mark(path, comments, (counts.ch + " " + (counts.freq * counts.fish).astype("str")).tolist())
    else:
        raise TagsimError(
            "MARK's histories have one route, with a line between all its reaches. Name a .csv file.", path
        )
    for caution in histories.attrs["cautions"]:
        warnings.warn(caution, stacklevel=3)


def _check_free(path: Path, *, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise TagsimError("this already exists. Choose another name, or replace it with --overwrite.", path)


def _export_folder(data: Dataset, folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and folders.is_empty(folder)):
        raise TagsimError("this already exists. Choose a new or empty folder.", folder)
    with drafts.adding(folder / "import.yaml", alone=True) as draft:
        write_field_files(data, draft)


def _count_released_within_a_step(data: Dataset) -> int:
    """A release outside all the steps is refused."""
    calendar = data.calendar
    releases = data.releases
    day = calendar.days(releases.time)
    step = calendar.step_of(day)
    cause = f"tag '{{tag}}' is released outside the time steps ({calendar.describe()})."
    data.origins["releases"].refuse(releases, (step < 0) | (step >= calendar.steps), cause)
    return releases.fish[day > calendar.edges[step]].nunique()
