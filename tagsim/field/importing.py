"""`run_import`: the steps from the files that people have to a folder of observation tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rich.progress import Progress

from ..io import folders
from ..io.errors import TagsimError
from ..io.progress import progress_bar
from ..io.text import write_csv
from ..observations.observations import Observations
from ..observations.parquet import write_parquet_parts
from ..scenario.document import Source, to_yaml
from .assembly import Assembled, assemble_observations
from .capture_table import with_later_captures_as_recaptures
from .carriers import Carriers
from .counts import counts_in_words
from .covariates import add_covariates, check_covariates_are_there
from .detections import Detections
from .fields import FIELDS, empty_rows
from .file_account import FileAccount, account_for_files
from .individuals import individuals_of
from .input_files import InputFile
from .inventory import Inventory
from .ledger import Ledger
from .matched_detections import MatchedDetections, deployments_used, match_detections, refuse_unread_tags
from .pit_tags import is_of_pit_file, mark_antennas, with_antennas, with_pit_kinds
from .places import Places, placed_on_track
from .plan import Plan, read_plan
from .plausibility.coarse_times import allow_for_coarse_times
from .plausibility.far_in_time import set_aside_wrong_clocks
from .plausibility.review import Heard, review_detections
from .plausibility.trips import caution_about_trips
from .plausibility.visits import days_heard
from .quality import examples_set_aside, write_quality
from .receivers import Receivers
from .release_sheet import releases_from_sheet
from .releases import areas_where_first_seen, near_receivers, releases_from_sightings
from .result import ImportResult
from .river import refuse_what_has_no_reach
from .river_sites import RiverSites
from .sightings import match_sightings
from .supplements import with_supplements
from .survey_tags import name_tags_of_surveys, with_kinds_read_by_surveys
from .tag_kinds import with_kinds, with_stated_kinds
from .tag_tests import with_tag_tests
from .tags import Tags
from .trip_catches import split_off_catches_on_trips, with_catches, with_outcomes_on_trips
from .trips import with_trips_from_dates

_ABOUT_THE_MODEL = "# `method: mle` fits as ATLAS does, and sooner. But `tagsim new --from-fit` needs a posterior.\n"


def run_import(
    plan: Mapping[str, Any] | str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool,
    progress: bool,
    keys: Mapping[str, Any],
    add_to_folder: Callable[[ImportResult, Path], None],
) -> pd.DataFrame:
    """Turn field files into a folder of observation tables.

    Args:
        plan: A plan's file, or a dictionary with its keys.
        out: The folder to write.
        overwrite: Whether to replace an earlier import in that folder.
        progress: Whether to show a progress bar.
        keys: Further keys of the plan.
        add_to_folder: Called with the result and the draft of the folder, to write more files into it.

    Returns:
        The count of each file's rows by outcome. Its `attrs["cautions"]` lists the cautions and notes, its
        `attrs["notes"]` the notes alone, and its `attrs["counts"]` says in words how many receivers, recaptures, dead
        finds and pop-ups there are of each sort.
    """
    folder = Path(out)
    checked_plan, source = read_plan(plan, keys)
    folders.check_free(folder, "observations", overwrite=overwrite)
    inventory = Inventory(checked_plan, source)
    files = inventory.files
    _refuse_inputs_in(folder, [file.sheet.file for file in (*files, *inventory.supplements)])
    _refuse_inputs_in(folder, [inventory.lives] if inventory.lives else [])
    with source.locating():
        check_covariates_are_there(files, checked_plan)
    ledger = Ledger(files)

    with progress_bar(progress) as bar:
        rows, detections = _read_files(files, bar)
        rows = with_supplements(rows, inventory.supplements)
        account = account_for_files(inventory, detections.sites.receiver.unique())
        ledger.cautions += account.cautions
        mark_antennas(rows, detections, ledger)
        task = bar.add_task("Checking and writing", total=4)
        river = _river_sites(rows, detections, inventory, checked_plan, source, ledger)
        data, heard, model = _check_rows(
            rows, detections, river, checked_plan, source, ledger, lambda: bar.advance(task)
        )
        summary = ledger.summary()
        result = _result(data, heard, summary, account, ledger)
        with data.writing(folder, overwrite=overwrite, cautions=ledger.cautions) as draft:
            write_parquet_parts(heard.matched.table_in_parts(), draft / "detections.parquet")
            bar.advance(task)
            write_quality(ledger, summary, account, draft / "quality")
            write_csv(ledger.rows_settled(), draft / "quality" / "settled.csv")
            if model:
                (draft / "model.yaml").write_text(_ABOUT_THE_MODEL + to_yaml(model), encoding="utf-8")
            add_to_folder(result, draft)
        bar.advance(task)

    summary.attrs = {"cautions": ledger.cautions + ledger.notes, "notes": ledger.notes, "counts": dict(result.counts)}
    return summary


def _refuse_inputs_in(folder: Path, paths: Sequence[Path]) -> None:
    for path in paths:
        if path.resolve().is_relative_to(folder.resolve()):
            raise TagsimError(f"{path.name} is an input, and would be replaced. Choose another folder.", folder)


def _read_files(files: Sequence[InputFile], bar: Progress) -> tuple[dict[str, pd.DataFrame], Detections]:
    """The rows of each role but the detections, and the detections."""
    paths = [file.sheet.file for file in files]  # The tables of one archive share its path, and so its size.
    megabytes = np.array([path.stat().st_size / paths.count(path) / 1e6 for path in paths])
    total = math.ceil(megabytes.sum())
    task = bar.add_task("Reading megabytes", total=total)

    def show_progress(file: InputFile, share: float) -> None:
        done = megabytes[: file.number].sum() + share * megabytes[file.number]
        bar.update(task, completed=math.ceil(done))

    parts = {role: [empty_rows(fields)] for role, fields in FIELDS.items() if role != "detections"}
    files_of_detections = []
    for file in files:
        if file.role == "detections":
            files_of_detections.append(file)
            continue
        for block in file.blocks():
            parts[file.role].append(file.read_fields(block, FIELDS[file.role]))
    rows = {role: pd.concat(tables, ignore_index=True) for role, tables in parts.items()}

    detections = Detections.read(files_of_detections, show_progress)
    bar.update(task, completed=total)
    return rows, detections


def _river_sites(
    rows: Mapping[str, pd.DataFrame],
    detections: Detections,
    inventory: Inventory,
    plan: Plan,
    source: Source,
    ledger: Ledger,
) -> RiverSites | None:
    if not plan.river:
        return None
    refuse_what_has_no_reach(rows, ledger)
    other_tables = [detections.sites, detections.animals, *rows.values()]
    with source.locating():
        return RiverSites(plan, rows["stations"], other_tables, inventory.order_file)


def _check_rows(
    rows: Mapping[str, pd.DataFrame],
    detections: Detections,
    river: RiverSites | None,
    plan: Plan,
    source: Source,
    ledger: Ledger,
    advance_bar: Callable[[], None],
) -> Assembled:
    """Settle what becomes of every row, and make observations of those that are used."""
    set_aside_wrong_clocks(detections, rows, plan, ledger)
    rows = with_later_captures_as_recaptures(rows, detections, ledger)
    other_tables = [table for role, table in rows.items() if role != "stations"]
    with source.locating():
        places = Places(plan, source.folder, rows["stations"], [detections.sites, *other_tables], ledger)
        receivers = Receivers(rows["deployments"], detections, plan.surveys, places, ledger)
    detections.check_statuses(ledger)

    # Duplicates and lone detections are judged by tag. Only a release sheet tells the tags before that is done.
    has_sheet = ledger.has_release_sheet()
    if has_sheet:
        sighted = [detections.animals, rows["recaptures"], rows["positions"], rows["popups"]]
        releases = releases_from_sheet(rows["releases"], sighted, places, ledger)
    else:
        individuals = individuals_of(detections.animals, ledger)
        is_lone = _find_lone(detections, individuals[detections.animal], receivers, plan, ledger)
        releases = releases_from_sightings(detections, is_lone, rows["positions"], rows["popups"], ledger)
    releases = with_pit_kinds(releases, detections, ledger.files)
    if releases.empty:
        raise source.error("these files name no released tag. Add a release sheet, or set --false-detections none.")

    releases = with_kinds_read_by_surveys(releases, receivers)
    rows["recaptures"] = with_outcomes_on_trips(rows["recaptures"], releases, receivers, plan, ledger)
    tags = Tags(with_stated_kinds(releases, receivers.deployments, ledger), rows, ledger)
    sightings = match_sightings(rows, tags, places, ledger)
    carriers = Carriers(detections, tags, ledger)
    carriers.set_aside_other_fish()
    if has_sheet:
        carriers.compare_with_sheet()
        is_lone = _find_lone(detections, carriers.tag_numbers(), receivers, plan, ledger)
    advance_bar()

    matched = match_detections(detections, is_lone, carriers, tags, receivers, sightings, places, plan, ledger)
    del carriers  # It holds a number for each detection.
    with source.locating():
        heard = review_detections(detections, matched, tags, sightings.recaptures, plan, ledger)
    matched = heard.matched
    advance_bar()

    seen_in = {
        "detections": matched.releases_heard(),
        "positions": sightings.positions.release,
        "popups": sightings.releases_in_popup_files,
    }
    has_receivers = len(detections) > 0 or len(receivers.deployments) > 0
    releases = with_kinds(tags.releases, seen_in, receivers.deployments, ledger, has_receivers=has_receivers)
    name_tags_of_surveys(matched, releases)
    refuse_unread_tags(detections, matched, releases, ledger)
    releases = placed_on_track(releases.assign(nearest_release=releases.index), sightings.tracks)
    used = {
        "releases": _locate_releases(releases, matched, places, ledger),
        "recaptures": sightings.recaptures.assign(outcome=sightings.recaptures.fate),
        "popups": sightings.popups,
        "positions": sightings.positions,
        "candidates": sightings.candidates,
        "deployments": deployments_used(receivers, matched, releases, plan, ledger),
    }
    used["deployments"] = with_antennas(used["deployments"], matched, releases.time.min(), ledger)
    catches = pd.DataFrame()
    if not river:  # There a catch belongs to a line, and not to a trip.
        used["deployments"] = with_trips_from_dates(used, matched, receivers, plan, ledger)
        used["recaptures"], catches = split_off_catches_on_trips(used, plan, ledger)
        caution_about_trips(used, heard, catches, plan, ledger)
    data, heard, model = assemble_observations(used, heard, places, ledger, plan, source, river)
    with source.under("covariates").locating():
        add_covariates(data, used["releases"], ledger.files, plan, source.folder)
    data = with_tag_tests(data, plan, source, ledger)
    return Assembled(data, with_catches(heard, catches), model)


def _find_lone(
    detections: Detections, tag: NDArray[np.integer], receivers: Receivers, plan: Plan, ledger: Ledger
) -> NDArray[np.bool_]:
    """Mark the duplicates, and say which of the other detections may be false."""
    is_lone = detections.mark_duplicates_and_find_lone(tag, plan.false_detections)
    is_sighting = detections.is_dead() | receivers.gives_single_rows(detections)
    is_sighting |= detections.by_site(is_of_pit_file(detections.sites, ledger.files))
    return allow_for_coarse_times(detections, tag, is_lone & ~is_sighting, is_sighting, plan, ledger)


def _locate_releases(
    releases: pd.DataFrame, detections: MatchedDetections, places: Places, ledger: Ledger
) -> pd.DataFrame:
    releases = places.locate(releases, are_releases=True)
    has_no_area = releases.area == ""
    is_from_sightings = "first_area" in releases
    if is_from_sightings and has_no_area.any():
        areas = areas_where_first_seen(releases[has_no_area], detections.first_areas(), places)
        releases.loc[has_no_area, "area"] = areas
        ledger.cautions.append(f"{len(areas):,} fish count as released in the area where they were first seen.")
    releases = near_receivers(releases, detections.locations, ledger)
    places.require_area(releases, "release")

    is_elsewhere = releases.fish.duplicated() & ~releases.duplicated(["fish", "area"])
    ledger.refuse(releases, is_elsewhere, "fish '{fish}' has another release area in an earlier row. Make them agree.")
    return releases


def _result(
    data: Observations, heard: Heard, summary: pd.DataFrame, account: FileAccount, ledger: Ledger
) -> ImportResult:
    dead_finds = heard.matched.dead_finds()
    return ImportResult(
        data=data,
        days_heard=days_heard(heard.visits, heard.matched),
        dead_finds=dead_finds,
        counts=counts_in_words(data, dead_finds),
        summary=summary,
        examples=examples_set_aside(ledger),
        account=account,
        cautions=ledger.cautions,
        notes=ledger.notes,
    )
