"""`Dataset`: the observation tables with their time steps and areas, and the ways to take a part of them."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, unknown
from ..parameters.calendar import Calendar
from ..parameters.varying import Varying
from ..scenario.space.section import SpaceSection
from ..scenario.space.space import Space, resolve_space
from .fish_covariates import CovariateTable, FishCovariates
from .origin import Origin
from .step_covariates import why_it_does_not_carry_over
from .tables import OBSERVED, SELDOM_USED
from .tag_tests import digest_of_lives


class Dataset:
    """The part of `Observations` that knows nothing of files.

    Attributes:
        areas: The names of the areas, in order.
        fleets: The names of the fleets, in order.
        known_calendar: The time steps, or None if the data do not give them.
        space: The map, if the data have one.
        covariates: By name, those of a time or an area. Those of a fish are further columns of `releases`.
        lost_covariates: By name, why a covariate of the data does not apply to a model's own steps or areas.
        covariate_table: A model's table of further covariates of the fish, if it has one.
        is_imported: Whether `tagsim import` made them from field files.
        is_along_river: Whether it made them with `--river`. A gate then has a row for each ping, whatever the fish did.
        reports_set_aside: Under `catches` or `dead finds`, phrases that say which such an import set aside.
        origins: Where each table came from, so that an error can point at one of its rows.
        notes: Remarks on the data that a fit should repeat.
    """

    releases: pd.DataFrame
    detections: pd.DataFrame
    positions: pd.DataFrame
    popups: pd.DataFrame
    recaptures: pd.DataFrame
    deployments: pd.DataFrame
    candidates: pd.DataFrame
    tag_tests: pd.DataFrame
    areas: tuple[str, ...]
    fleets: tuple[str, ...]
    known_calendar: Calendar | None
    space: Space | None = None
    covariates: Mapping[str, Varying] = {}
    lost_covariates: Mapping[str, str] = {}
    covariate_table: CovariateTable | None = None
    is_imported: bool = False
    is_along_river: bool = False
    reports_set_aside: Mapping[str, list[str]] = {}
    origins: dict[str, Origin]
    notes: list[str]

    @property
    def calendar(self) -> Calendar:
        """The time steps. It is an error to ask for them if the data do not give them."""
        if self.known_calendar is None:
            raise TagsimError(
                "these data do not give the time steps. Add them to the model, as in "
                "`time: {start: 2027-01-01, duration: 4 years, step: 2 months}`."
            )
        return self.known_calendar

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table by its name. Few data sets have candidates or test tags, so those are left out if empty."""
        tables = {name: getattr(self, name) for name in OBSERVED}
        return {name: table for name, table in tables.items() if len(table) or name not in SELDOM_USED}

    def fish_covariates(self) -> FishCovariates:
        """The covariates of each fish, in the order in which `releases` first names the fish."""
        covariates = FishCovariates.of_releases(self.releases, self.origins["releases"])
        if self.covariate_table:
            return covariates.joined(self.covariate_table, self.releases)
        return covariates

    def with_covariate_table(self, table: CovariateTable) -> Self:
        """The same data, with further covariates of their fish.

        Args:
            table: That which a model names under `fish_covariates`.
        """
        joined = copy.copy(self)
        joined.releases = table.with_traits(self.releases)
        cells = table.cells.assign(fish=table.fish_of_rows(self.releases))  # A fish keeps them without that tag.
        joined.covariate_table = CovariateTable("fish", cells, table.origin)
        return joined

    def of_tags(self, chosen: pd.Series | NDArray[np.bool_]) -> Self:
        """The data of some of the tags that were released. The test tags all stay.

        Args:
            chosen: For each row of `releases`, whether to keep its tag.
        """
        part = copy.copy(self)
        if chosen.all():
            return part
        tags = pd.Index(self.releases.tag[chosen])  # It finds text many times as fast as `isin` does.
        part.origins = dict(self.origins)
        for name, table in self.tables().items():
            if "tag" in table:
                is_kept = tags.get_indexer(table.tag) >= 0
                setattr(part, name, table[is_kept].reset_index(drop=True))
                part.origins[name] = self.origins[name].of_rows(is_kept)
        return part

    def of_types(self, types: Sequence[str], spare: Sequence[str]) -> Self:
        """The data of the tags of some types.

        Args:
            types: The tag types to keep.
            spare: The types of other designs, which may be named although these data have none of them.
        """
        known = dict.fromkeys([*self.releases.tag_type.unique(), *self.tag_tests.tag_type.unique(), *spare])
        for position, name in enumerate(types):
            if name not in known:
                raise Problem(unknown("tag type", name, known), "tags", position)
        part = self.of_tags(self.releases.tag_type.isin(types))
        is_kept = self.tag_tests.tag_type.isin(types).to_numpy()
        if is_kept.all():
            return part
        tag_tests = self.tag_tests[is_kept].reset_index(drop=True)
        return part.with_tag_tests(tag_tests, self.origins["tag_tests"].of_rows(is_kept))

    def with_tag_tests(self, tag_tests: pd.DataFrame, origin: Origin) -> Self:
        """The same data with other test tags.

        Args:
            tag_tests: Their table, with the right columns and types.
            origin: Where it came from.
        """
        changed = copy.copy(self)
        changed.tag_tests = tag_tests
        changed.origins = self.origins | {"tag_tests": origin}
        return changed

    def framed(self, calendar: Calendar | None, areas: Sequence[str] | None) -> Self:
        """The same data on a model's steps or areas.

        Args:
            calendar: The model's time steps, or None to keep those of the data.
            areas: The model's areas, or None to keep those of the data.
        """
        framed = copy.copy(self)
        if calendar:
            self._check_lasts_as_long_as(calendar)
            framed.known_calendar = calendar
        if areas:
            framed.areas = tuple(areas)
            framed.check_areas()
        if calendar or areas:
            lost = dict(self.lost_covariates)
            for name, covariate in self.covariates.items():
                if cause := why_it_does_not_carry_over(covariate, self.known_calendar, calendar, framed.areas):
                    lost[name] = cause
            framed.covariates = {name: covariate for name, covariate in self.covariates.items() if name not in lost}
            framed.lost_covariates = lost
        return framed

    def in_space(self, section: SpaceSection | None, folder: Path) -> Self:
        """The same data on a model's map, or with the fields of their own map on the model's steps.

        Args:
            section: The model's section `space`, if it has one.
            folder: The folder at which the paths of that section start.
        """
        if section:
            space = resolve_space(section, folder, self.calendar)
        elif self.space and self.space.calendar.written != self.calendar.written:
            space = resolve_space(self.space.section, self.space.folder, self.calendar)
        else:
            return self
        placed = copy.copy(self)
        placed.space = space
        return placed

    def digest(self) -> str:
        """A short code that tells one data set from another, whatever the order of their rows.

        It is of what was seen, and not of the covariates: a fit with a covariate is compared with one without it.
        """
        counts_and_sums: list[object] = []
        for table in self.tables().values():
            if "time" in table:
                microseconds = table.time.to_numpy("datetime64[us]").view("int64")
                counts_and_sums.append((len(microseconds), int(microseconds.sum())))
        if len(self.tag_tests):
            counts_and_sums.append(digest_of_lives(self.tag_tests))
        return hashlib.sha256(str(counts_and_sums).encode()).hexdigest()[:16]

    def check_areas(self) -> None:
        """Refuse a row whose area is not among `areas`, or has a name that cannot stand in an index."""
        for name, table in self.tables().items():
            if "area" not in table:
                continue
            origin = self.origins[name]
            is_unknown = ~table.area.isin(self.areas)
            if is_unknown.any():
                row = int(is_unknown.argmax())
                raise origin.error(unknown("area", table.area.iloc[row], self.areas), row)
            cause = "the area '{area}' holds ',' or '=', which separate the parts of an index. Rename it."
            origin.refuse(table, table.area.str.contains("[,=]"), cause)

    def _check_lasts_as_long_as(self, model_calendar: Calendar) -> None:
        data_calendar = self.known_calendar
        if not data_calendar:
            return
        end_of_model = model_calendar.timestamps([model_calendar.end])[0]
        if data_calendar.day(end_of_model) > data_calendar.end + 1:
            raise Problem(f"the model runs past the end of the data ({data_calendar.describe()}). Shorten it.", "time")
