"""`Observations`: the tables in which real and synthetic data meet."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..io import drafts, folders
from ..io.errors import TagsimError, closest, listing, unknown
from ..io.tabular.sheets import SUFFIXES
from ..parameters.calendar import Calendar
from ..parameters.varying import Varying
from ..scenario.document import Source, plain
from ..scenario.inputs import copy_inputs
from ..scenario.sections import TimeSection
from ..scenario.space.section import SpaceSection
from ..scenario.space.space import Space, resolve_space
from .binning import bin_histories
from .checks import check_tables
from .dataset import Dataset
from .export import export
from .origin import Origin
from .parquet import write_parquet
from .step_covariates import as_written, read_covariates
from .tables import OBSERVED, make_table
from .user_tables import cautions_about_labels, conform, read_observed, spelled_as_released


class Observations(Dataset):
    """What receivers and fisheries observed, as DataFrames. It holds nothing that only the simulator knows.

    Each table becomes the attribute of the same name. A table that is left out is empty. Times are in UTC, and a
    table that has `longitude` and `latitude` may do without `area`.

    Args:
        releases: A row for each tag, with `tag`, `fish`, `tag_type`, `kind`, `time` and `area`. It may also have
            `age` (years), `length` (cm), `tag_life` (days) and `programmed` (days). Any further column, such
            as `mass` or `sex`, is a covariate of the fish that a formula may name.
        detections: A row each time that a receiver hears a tag, with `tag`, `time`, `receiver` and `area`. It may
            also have `status`, which is `alive` (or blank) or `dead`.
        positions: The tracks of pop-up and archival tags, with `tag`, `time` and `area`.
        popups: A row for each tag that popped up, with `tag`, `time` and `area`. It may also have `reason`, which is
            `death` or `unknown` (or blank).
        recaptures: A row each time that a tag is reported, with `tag`, `time`, `area` and perhaps `fleet`. It may also
            have `outcome`, which is `kept` (or blank), `released` or `tag removed`.
        deployments: When and where each receiver listened, with `receiver`, `area`, `start`, `end` and perhaps `mode`.
            It may also have `tags`, the tag types that it reads, joined by `+`. A blank means every acoustic tag.
        candidates: The possible places of recaptures whose place is uncertain, with `tag`, `time`, `longitude`,
            `latitude` and perhaps `fleet` and `weight`.
        tag_tests: A row for each tag that was kept in a tank, with `tag_type`, `days` and `failed`. That is false for
            a tag that still worked when its test ended. One that never worked has failed after 0 days.
        time: The time steps, written like a scenario's section `time`. Without it, a model must give them.
        areas: The names of the areas, in order. The default is those in the tables, in alphabetical order.
        covariates: Those of a time or an area, such as temperature, written like a scenario's section `covariates`.
    """

    def __init__(
        self,
        releases: pd.DataFrame,
        *,
        detections: pd.DataFrame | None = None,
        positions: pd.DataFrame | None = None,
        popups: pd.DataFrame | None = None,
        recaptures: pd.DataFrame | None = None,
        deployments: pd.DataFrame | None = None,
        candidates: pd.DataFrame | None = None,
        tag_tests: pd.DataFrame | None = None,
        time: Mapping[str, Any] | None = None,
        areas: Sequence[str] | None = None,
        covariates: Mapping[str, Any] | None = None,
        _origins: Mapping[str, Origin] | None = None,
    ) -> None:
        self.origins = {name: Origin(name) for name in OBSERVED}
        self.origins.update(_origins or {})
        self.areas = tuple(map(str, areas or ()))
        self.releases = self._conformed("releases", releases)
        self.detections = self._conformed("detections", detections)
        self.positions = self._conformed("positions", positions)
        self.popups = self._conformed("popups", popups)
        self.recaptures = self._conformed("recaptures", recaptures)
        self.deployments = self._conformed("deployments", deployments)
        self.candidates = self._conformed("candidates", candidates)
        self.tag_tests = self._conformed("tag_tests", tag_tests)
        if "tags" in self.deployments:
            self.deployments["tags"] = spelled_as_released(self.deployments.tags, self.releases.tag_type.unique())

        self.known_calendar = None
        if time:
            with Source().under("time").locating():
                self.known_calendar = TimeSection.model_validate(plain(time)).calendar()

        self.areas = self.areas or tuple(self._areas_in_tables())
        self.fleets = tuple(sorted(self.recaptures.fleet.dropna().unique()))
        self.notes = []
        if "NA" in self.areas and not areas:
            self.notes.append("NA was read as the name of an area, not as missing.")
        check_tables(self)
        with Source().under("covariates").locating():
            self.covariates = read_covariates(covariates or {}, self.known_calendar, self.areas, Path())
        if not self.origins["releases"].is_stored:  # A stored folder has its cautions in its manifest.
            self.notes += cautions_about_labels(self.tables(), self.areas)

    @classmethod
    def simulated(
        cls,
        tables: Mapping[str, pd.DataFrame],
        calendar: Calendar,
        areas: Sequence[str],
        fleets: Sequence[str],
        space: Space | None,
        covariates: Mapping[str, Varying] | None = None,
    ) -> "Observations":
        """The data that a world made. They are right by construction, so no time is spent on checking them.

        Args:
            tables: Every table, by its name.
            calendar: The time steps.
            areas: The names of the areas, in order.
            fleets: The names of the fleets, in order.
            space: The map, if the world has one.
            covariates: Those of a time or an area.
        """
        data = cls.__new__(cls)
        for name, table in tables.items():
            setattr(data, name, table)
        data.origins = {name: Origin(name) for name in OBSERVED}
        data.known_calendar = calendar
        data.areas = tuple(areas)
        data.fleets = tuple(fleets)
        data.space = space
        data.covariates = dict(covariates or {})
        data.notes = []
        return data

    @classmethod
    def read(cls, folder: str | PathLike[str]) -> "Observations":
        """Read a folder of Parquet or CSV tables.

        Args:
            folder: A folder with a file named after each table, such as `releases.csv`. Only that one must be there.
        """
        folder = Path(folder)
        if not folder.is_dir():
            raise TagsimError("no such folder. Give the folder that holds the observation tables.", folder)
        drafts.recover(folder)
        manifest_file = folder / folders.MANIFEST
        manifest = {}
        if manifest_file.exists():
            manifest = folders.read_manifest(folder, "observations")

        files, other_files = _files_of_tables(folder)
        tables = {}
        origins = {}
        for name, path in files.items():
            tables[name], origins[name] = read_observed(name, path, is_stored=bool(manifest))
        data = cls(**tables, time=manifest.get("time"), areas=manifest.get("areas"), _origins=origins)

        data.fleets = tuple(dict.fromkeys([*manifest.get("fleets", ()), *data.fleets]))
        data.notes = list(dict.fromkeys([*data.notes, *manifest.get("cautions", [])]))
        data.is_imported = manifest.get("imported", False) or (folder / "quality").is_dir()
        data.is_along_river = manifest.get("along_river", False)
        data.reports_set_aside = manifest.get("reports_set_aside", {})
        with Source(manifest_file).under("covariates").locating():
            data.covariates = read_covariates(manifest.get("covariates", {}), data.known_calendar, data.areas, folder)
        if "space" in manifest:
            with Source(manifest_file).under("space").locating():
                section = SpaceSection.model_validate(manifest["space"])
                data.space = resolve_space(section, folder, data.calendar)
        if other_files:
            data.notes.append(f"Files not read: {listing(other_files)}. The tables are named {listing(OBSERVED)}.")
        return data

    def write(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write each table as Parquet, with a manifest that holds the time steps, the areas and their covariates.

        Args:
            folder: The folder to write.
            overwrite: Whether to replace observations that are already in that folder.
        """
        details: dict[str, object] = {"cautions": self.notes} if self.notes else {}
        if self.is_imported:
            details["imported"] = True
        with self.writing(Path(folder), overwrite=overwrite, **details):
            pass

    def export(self, path: str | PathLike[str], *, pool_areas: bool = False, overwrite: bool = False) -> None:
        """Write the data for another program.

        Args:
            path: An `.inp` file for MARK's input, a `.csv` file for the same as a table, or a new folder for files
                like those from the field.
            pool_areas: Whether a history says only that a fish was heard, and not in which area.
            overwrite: Whether to replace an `.inp` or `.csv` file that exists. A folder is never replaced.
        """
        export(self, Path(path), pool_areas=pool_areas, overwrite=overwrite)

    def histories(self) -> pd.DataFrame:
        """A row for each fish and step (from 1) in which it was seen alive or caught: its area, and how."""
        return bin_histories(self)

    @contextmanager
    def writing(self, folder: Path, *, overwrite: bool, **details: object) -> Iterator[Path]:
        """Give a draft of the folder with the tables in it, to which the caller may add files.

        Args:
            folder: The folder that the draft becomes if the block ends without an error.
            overwrite: Whether to replace observations that are already in that folder.
            **details: Further entries of the manifest.
        """
        details["time"] = self.known_calendar.written if self.known_calendar else None
        details["areas"] = self.areas
        details["fleets"] = self.fleets
        if self.is_along_river:
            details["along_river"] = True
        if self.reports_set_aside:
            details["reports_set_aside"] = self.reports_set_aside
        if self.covariates:
            details["covariates"] = {name: as_written(covariate) for name, covariate in self.covariates.items()}
        with folders.writing(folder, "observations", overwrite=overwrite, **details) as draft:
            if self.space:
                written_space = self.space.written
                copy_inputs(written_space, self.space.folder, draft)
                folders.amend(draft, space=written_space)
            for name, table in self.tables().items():
                write_parquet(table, draft / f"{name}.parquet")
            yield draft

    def _conformed(self, name: str, table: pd.DataFrame | None) -> pd.DataFrame:
        if table is None:
            return make_table(name)
        return conform(table, self.origins[name], self.areas)

    def _areas_in_tables(self) -> list[str]:
        areas: set[str] = set()
        for table in self.tables().values():
            if "area" in table:
                areas.update(table.area.unique())
        return sorted(areas)

    def __repr__(self) -> str:
        sizes = [f"{len(table):,} {name}" for name, table in self.tables().items()]
        return f"Observations({', '.join(sizes)})"


def _files_of_tables(folder: Path) -> tuple[dict[str, Path], list[str]]:
    """The file of each table, and the names of the files that hold some other table."""
    table_suffixes = set(SUFFIXES) - {".txt"}
    files: dict[str, Path] = {}
    other_files = []
    for path in sorted(folder.iterdir()):
        name = Path(path.name.lower().removesuffix(".gz")).stem
        if path.suffix.lower() not in table_suffixes or name.startswith((".", "~$")):
            continue
        if name in files:
            raise TagsimError(f"both {files[name].name} and {path.name} are here. Keep one.", folder)
        if name in OBSERVED:
            files[name] = path
        elif closest(name, OBSERVED) not in (None, "tag_tests"):  # Many a table of tags has a name like that one.
            cause = unknown("table", name, OBSERVED)
            raise TagsimError(f"{cause} Rename it, or move it out of this folder.", path)
        else:
            other_files.append(path.name)
    if "releases" not in files:
        raise TagsimError("no releases.parquet or releases.csv here. Add the table of released tags.", folder)
    return files, other_files
