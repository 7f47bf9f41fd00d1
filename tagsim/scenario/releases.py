"""Releases: batches of alike fish, written in the file or read from a table with a row a fish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import accumulate, pairwise
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, ValidationInfo, WithJsonSchema, model_validator

from ..io.errors import Problem, TagsimError, listing, unknown, within
from ..io.spellings import caution_about_spellings
from ..io.tabular.dates import Order, parse_moment
from ..io.tabular.numerals import Numerals
from ..io.tabular.sheets import read_table
from ..io.tabular.table import Table, is_missing, read_label
from ..io.text import column_key
from ..parameters.context import Context, file_path
from ..parameters.covariates import check_covariate_name, number_or_word
from ..parameters.units import DURATION, ELAPSED, LATITUDE, LONGITUDE, NUMBER, YEAR, has_unit, parse_length
from .fields import Name, Section, TagType, Written
from .fish_covariates import FishCovariates, parse_fish_covariates

MOST_FISH = 10_000_000
_PARTS_OF_A_FISH = 10**9
_MEASURES = ("age", "length", "tag_life", "programmed")
_PLACE = ("longitude", "latitude")
_BATCH_KEYS = ("date", "area", "tags", *_MEASURES, *_PLACE)
_TABLE_KEYS = ("fish", *_BATCH_KEYS)


@dataclass(frozen=True)
class Release:
    """Alike fish released together.

    Attributes:
        day: The time of release, in days since the start of the study.
        area: Where they are released.
        count: The number of fish.
        tags: The type of each tag on one fish.
        age: In years.
        length: In centimetres.
        tag_life: The battery life of these tags in days, in place of that of their type.
        programmed: The days until these pop-up tags are set to surface, in place of those of their type.
        fish_id: The name of the one fish, if it comes from a table that names it.
        place: The longitude and latitude, on a map.
        covariates: Those of its fish, such as mass or sex.
    """

    day: float
    area: str
    count: int
    tags: tuple[str, ...]
    age: float | None = None
    length: float | None = None
    tag_life: float | None = None
    programmed: float | None = None
    fish_id: str | None = None
    place: tuple[float, float] | None = None
    covariates: FishCovariates = ()


def scaled(releases: Sequence[Release], fish: int) -> tuple[Release, ...]:
    """Share a number of fish among releases, as nearly as can be in their present proportions.

    The running total is rounded, rather than each count, so that the counts add up to `fish` exactly.

    Args:
        releases: Those that get no fish are left out of the result.
        fish: The number of fish in all.
    """
    running_totals = [0, *accumulate(release.count for release in releases)]
    total = running_totals[-1]
    if total in (0, fish):
        return tuple(releases)

    # floor(running × fish / total + 1/2), in whole numbers, which are exact.
    rounded_totals = [(2 * running * fish + total) // (2 * total) for running in running_totals]
    result = []
    for release, (before, after) in zip(releases, pairwise(rounded_totals), strict=True):
        if after > before:
            result.append(replace(release, count=after - before, fish_id=None))
    return tuple(result)


def releases_of(entries: Sequence["ReleaseSection"], fish: int | None) -> tuple[Release, ...]:
    """A design's releases, as written or scaled.

    Scaling starts from the length frequencies themselves, so that their rounding in a small design does not carry
    over to a large one.

    Args:
        entries: The design's `releases`.
        fish: The number of fish to scale them to, if any.
    """
    written = tuple(batch for entry in entries for batch in entry.batches if batch.count)
    if fish is None or fish == sum(batch.count for batch in written):
        return written
    return scaled(shares_of(entries), fish)


def shares_of(entries: Sequence["ReleaseSection"]) -> tuple[Release, ...]:
    """A design's releases before they are rounded to whole fish, counted in tiny parts of a fish.

    Args:
        entries: The design's `releases`.
    """
    return tuple(share for entry in entries for share in entry.shares if share.count)


FishCount = Annotated[int, Field(ge=0, le=MOST_FISH, strict=True)]


class BatchSection(Section):
    date: Written = None
    area: Written = None
    age: Written = Field(None, description="Age at release, such as `3 years`.")
    longitude: Written = Field(None, description="In a `space`, in place of `area`.")
    latitude: Written = None
    length: Annotated[Any, WithJsonSchema({"type": ["string", "number", "object"]})] = Field(
        None, description="Length at release, such as `120 cm`, or the frequency of each length."
    )
    tag_life: Written = Field(None, description="These tags' own battery life, in place of the tag type's scale.")
    programmed: Written = Field(None, description="These pop-up tags' own programmed time.")
    covariates: Annotated[Any, WithJsonSchema({"type": ["object", "array"]})] = Field(
        None, description="By name, a value, a distribution or frequencies. With a table, a list of its columns."
    )


class OptionSection(BatchSection):
    """A release whose number of fish `tagsim optimize` chooses."""

    tags: list[Name]
    min_fish: FishCount = 0
    max_fish: FishCount = MOST_FISH

    @model_validator(mode="after")
    def _in_order(self) -> "OptionSection":
        if self.max_fish < self.min_fish:
            raise Problem("this is below min_fish. Raise it.", "max_fish")
        return self


def as_release(option: dict[str, Any], fish: int) -> dict[str, Any]:
    """A release option as an entry of a design's `releases`.

    Args:
        option: The keys of an entry under `release_options`.
        fish: The number of fish to release.
    """
    release = {key: value for key, value in option.items() if key not in ("min_fish", "max_fish")}
    release["fish"] = fish
    return release


class ReleaseSection(BatchSection):
    """One batch of fish, or a table of fish. With a table, the other keys fill in what its rows leave out."""

    fish: FishCount | None = None
    tags: list[TagType] | None = None
    table: Name | None = Field(None, description="A CSV file with a row a fish.")
    columns: Annotated[dict[str, Name], WithJsonSchema({"type": "object"})] = Field(
        {}, description="Header of each key."
    )
    units: dict[str, Name] = Field({}, description="Unit of each column of bare numbers, such as `tag_life: days`.")
    date_order: Order | None = None
    _batches: list[Release] = PrivateAttr(default_factory=list)
    _shares: list[Release] = PrivateAttr(default_factory=list)

    @property
    def batches(self) -> list[Release]:
        """One for each length, or for each row of the table."""
        return self._batches

    @property
    def shares(self) -> list[Release]:
        """The batches before they are rounded to whole fish, counted in tiny parts of a fish."""
        if self._shares:
            return self._shares
        return [replace(batch, count=batch.count * _PARTS_OF_A_FISH) for batch in self._batches]

    @property
    def _has_length_frequencies(self) -> bool:
        return isinstance(self.length, dict) and self.table is None

    @property
    def _covariates_in_table(self) -> list[str]:
        return self.covariates if isinstance(self.covariates, list) and self.table else []

    @model_validator(mode="after")
    def _resolve(self, info: ValidationInfo) -> "ReleaseSection":
        context = info.context
        assert isinstance(context, Context)
        written = {key: getattr(self, key) for key in _BATCH_KEYS}
        if self._has_length_frequencies:
            del written["length"]
        values = _parse_values(written, self.date_order, context)
        if self.covariates is not None and not self._covariates_in_table:
            with within("covariates"):
                values["covariates"] = parse_fish_covariates(self.covariates)

        if self.table is None:
            self._resolve_batch(values, context)
        else:
            self._resolve_table(values, context)
        return self

    def _resolve_batch(self, values: dict[str, Any], context: Context) -> None:
        keys_of_a_table = self.model_fields_set & {"columns", "units"}
        if keys_of_a_table:
            raise Problem("this key goes with `table`. Remove it, or name the table.", min(keys_of_a_table))
        if self.fish is None:
            raise Problem("the key 'fish' is missing. Give the number of fish, or a `table` with a row a fish.")

        release = _make_release(values, self.fish, context)
        if self._has_length_frequencies:
            with within("length"):
                self._shares = _shares_by_length(release, self.length)
            self._batches = list(scaled(self._shares, self.fish))
        else:
            self._batches = [release]

    def _resolve_table(self, defaults: dict[str, Any], context: Context) -> None:
        if self.fish is not None:
            raise Problem("a table has a row a fish, so `fish` is not needed. Remove it.", "fish")
        with within("table"):
            table = read_table(file_path(self.table, context.folder))
        column_of = self._columns_of_keys(table, context)
        if not table.rows:
            raise TagsimError("the table has no rows. Give a row for each fish.", table.path, table.header_line)

        date_order: str | None = self.date_order
        if not date_order and "date" in column_of:
            date_order = table.date_order(column_of["date"])

        numerals = {}
        for key in column_of.keys() & {*_MEASURES, *_PLACE}:
            numerals[key] = Numerals(table.text(column_of[key]), small=key in _PLACE)

        covariates_of_rows = self._covariates_of_rows(table, column_of)

        batches = []
        line_of_fish: dict[str, int] = {}
        for position, row in enumerate(table.rows):
            with table.locating(position):
                cells = {key: row[column] for key, column in column_of.items() if key in _TABLE_KEYS}
                written = self._keys_of_row(cells, numerals, context)
                fish_id = written.pop("fish", None)
                if fish_id in line_of_fish:
                    cause = f"'{fish_id}' is already on line {line_of_fish[fish_id]}. Give each fish one row."
                    raise Problem(cause, "fish")
                if fish_id:
                    line_of_fish[fish_id] = table.lines[position]
                values = defaults | _parse_values(written, date_order, context)
                if covariates_of_rows:
                    values["covariates"] = covariates_of_rows[position]
                batches.append(_make_release(values, 1, context, fish_id))
        self._batches = batches
        if caution := caution_about_spellings("fish", line_of_fish):
            context.notes.append(f"{table.path.name}: {caution}")

    def _covariates_of_rows(self, table: Table, column_of: dict[str, str]) -> list[FishCovariates]:
        """It is empty unless `covariates` lists columns."""
        columns = []
        for name in self._covariates_in_table:
            cells = table.text(column_of[name])
            numerals = Numerals(cells)
            column = []
            for position, cell in enumerate(cells):
                with table.locating(position), within(name):
                    if is_missing(cell):
                        raise Problem(f"this fish has no value; found '{cell}'. Fill it in, or remove the row.")
                    column.append((name, number_or_word(numerals.plain(cell))))
            columns.append(column)
        return list(zip(*columns, strict=True))

    def _keys_of_row(self, cells: dict[str, str], numerals: dict[str, Numerals], context: Context) -> dict[str, Any]:
        """The cells of a row, as their keys would be written in the file. Those without a value are left out."""
        names = {"area": context.levels["area"], "tags": context.levels["tag_type"]}
        written: dict[str, Any] = {}
        for key, cell in cells.items():
            known = names.get(key, ())
            if is_missing(cell) and cell not in known:
                continue
            with within(key):
                if key in numerals:
                    number = numerals[key].plain(cell)
                    written[key] = number if has_unit(number) else f"{number} {self.units.get(key, '')}".strip()
                elif key == "tags":
                    tag_types = [name.strip() for name in cell.replace(";", "+").split("+")]
                    written[key] = [read_label(name, known) or name for name in tag_types]
                elif key == "date":
                    written[key] = cell
                else:
                    written[key] = read_label(cell, known)
        return written

    def _columns_of_keys(self, table: Table, context: Context) -> dict[str, str]:
        """The column that holds each key."""
        for position, name in enumerate(self._covariates_in_table):
            with within("covariates", position):
                check_covariate_name(name)
                if name not in self.columns and column_key(name) not in table.columns:
                    raise Problem(unknown("column", name, table.columns))
        valid_keys = (*_TABLE_KEYS, *self._covariates_in_table)
        for key in self.columns:
            if key not in valid_keys:
                raise Problem(unknown("key", key, valid_keys), "columns", key)
        for key in self.units:
            if key not in _MEASURES:
                raise Problem(unknown("key", key, _MEASURES), "units", key)

        wanted = [key for key in _TABLE_KEYS if context.space or key not in _PLACE]
        column_of = {key: key for key in wanted if key in table.columns}
        column_of |= {name: column_key(name) for name in self._covariates_in_table}
        for key, header in self.columns.items():
            if column_key(header) not in table.columns:
                raise Problem(unknown("column", header, table.columns), "columns", key)
            column_of[key] = column_key(header)

        unused = [column for column in table.columns if column not in column_of.values()]
        not_found = [key for key in wanted if key not in column_of]
        for column in unused:
            similar = get_close_matches(column, not_found, n=1, cutoff=0.7)
            if similar:
                cause = f"the column '{column}' looks like '{similar[0]}'. Rename it, or map it under `columns`."
                raise TagsimError(cause, table.path, table.header_line)
        if unused:
            context.notes.append(f"{table.path.name}: columns not used: {listing(unused)}.")
        return column_of


def _parse_values(written: dict[str, Any], date_order: str | None, context: Context) -> dict[str, Any]:
    """The keys of a release that are given, in the units of `Release`."""
    parsers = {
        "date": lambda text: _release_day(text, date_order, context),
        "area": lambda text: context.known("area", text),
        "tags": lambda names: tuple(context.known("tag_type", name) for name in names),
        "age": lambda text: ELAPSED.parse(text) / YEAR,
        "length": parse_length,
        "longitude": LONGITUDE.parse,
        "latitude": LATITUDE.parse,
        "tag_life": lambda text: DURATION.parse(text, context.step_days),
        "programmed": lambda text: DURATION.parse(text, context.step_days),
    }
    values = {}
    for key, text in written.items():
        if text is not None:
            with within(key):
                values[key] = parsers[key](text)

    areas = context.levels["area"]
    if len(areas) == 1:
        values.setdefault("area", areas[0])
    return values


def _make_release(values: dict[str, Any], count: int, context: Context, fish_id: str | None = None) -> Release:
    place = None
    if context.space or "longitude" in values or "latitude" in values:
        if "longitude" not in values or "latitude" not in values:
            raise Problem("in a `space`, a release needs `longitude` and `latitude`. Add them.")
        place = (values["longitude"], values["latitude"])
        area_of_place = context.area_at(*place)
        values.setdefault("area", area_of_place)
        if values["area"] != area_of_place:
            raise Problem(f"this place lies in '{area_of_place}'. Correct it, or remove the area.", "area")

    for key in ("date", "area", "tags"):
        if values.get(key) in (None, ()):
            raise Problem(f"this release has no '{key}'. Add it.")
    return Release(
        day=values["date"],
        area=values["area"],
        count=count,
        tags=values["tags"],
        age=values.get("age"),
        length=values.get("length"),
        tag_life=values.get("tag_life"),
        programmed=values.get("programmed"),
        fish_id=fish_id,
        place=place,
        covariates=values.get("covariates", ()),
    )


def _shares_by_length(release: Release, written_frequencies: dict[str, Any]) -> list[Release]:
    """One release for each length, counted in tiny parts of a fish."""
    lengths = []
    frequencies = []
    for length, frequency in written_frequencies.items():
        with within(length):
            lengths.append(parse_length(length))
            frequencies.append(NUMBER.parse(frequency))
    total = sum(frequencies)
    if not total:
        raise Problem("give the frequency of each length, as in {45 cm: 3, 60 cm: 1}.")

    parts = release.count * _PARTS_OF_A_FISH
    return [
        replace(release, length=length, count=round(parts * frequency / total))
        for length, frequency in zip(lengths, frequencies, strict=True)
    ]


def _release_day(written: Any, date_order: str | None, context: Context) -> float:
    calendar = context.calendar
    assert calendar
    day = calendar.day(parse_moment(written, date_order))
    if not 0 <= day < calendar.end:
        raise Problem(f"{written} is outside the study ({calendar.describe()}). Change the date or `time`.")
    return day
