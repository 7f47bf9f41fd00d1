"""Releases: batches of alike fish, written in the file or read from a table with a row a fish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, WithJsonSchema, model_validator

from ..errors import Problem, TagsimError, listing, unknown, within
from ..text import Table, column_key, decimal_point, read_table
from .fields import Name, Section, TagType, Written
from .units import DURATION, ELAPSED, YEAR, has_unit, parse_length, parse_moment
from .values import Context, table_path

MOST_FISH = 10_000_000
_MEASURED = ("age", "length", "tag_life", "programmed")
_COLUMNS = ("fish", "date", "area", "tags", *_MEASURED)


@dataclass(frozen=True)
class Release:
    """Alike fish released together. Times and durations are in days, age in years, length in centimetres."""

    day: float
    area: str
    count: int
    tags: tuple[str, ...]
    age: float | None = None
    length: float | None = None
    tag_life: float | None = None
    programmed: float | None = None
    fish_id: str | None = None


def scaled(releases: Sequence[Release], fish: int) -> tuple[Release, ...]:
    """This many fish, shared among the releases as nearly as can be in their present proportions."""
    ends = np.cumsum([0, *(release.count for release in releases)])
    if ends[-1] in (0, fish):
        return tuple(releases)
    counts = np.diff((2 * ends * fish + ends[-1]) // (2 * ends[-1])).tolist()
    return tuple(replace(own, count=count, fish_id=None) for own, count in zip(releases, counts, strict=True) if count)


FishCount = Annotated[int, Field(ge=0, le=MOST_FISH, strict=True)]


class BatchSection(Section):
    date: Written = None
    area: Written = None
    age: Written = Field(None, description="Age at release, such as `3 years`.")
    length: Written = Field(None, description="Length at release, such as `120 cm`.")
    tag_life: Written = Field(None, description="These tags' own battery life, in place of the tag type's scale.")
    programmed: Written = Field(None, description="These pop-up tags' own programmed time.")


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
    return {key: value for key, value in option.items() if key not in ("min_fish", "max_fish")} | {"fish": fish}


class ReleaseSection(BatchSection):
    """One batch of fish, or a table of fish. With a table, the other keys fill in what its rows leave out."""

    fish: FishCount | None = None
    tags: list[TagType] | None = None
    table: Name | None = Field(None, description="A CSV file with a row a fish.")
    columns: Annotated[dict[str, Name], WithJsonSchema({"type": "object"})] = Field(
        {}, description="Header of each key."
    )
    units: dict[str, Name] = Field({}, description="Unit of each column of bare numbers, such as `tag_life: days`.")
    date_order: Literal["day-first", "month-first"] | None = None
    _batches: list[Release] = PrivateAttr(default_factory=list)

    @property
    def batches(self) -> list[Release]:
        return self._batches

    @model_validator(mode="after")
    def _resolve(self, info: ValidationInfo) -> "ReleaseSection":
        context = info.context
        assert isinstance(context, Context)
        shared = self._parse({key: getattr(self, key) for key in _COLUMNS[1:]}, context)
        if self.table is None:
            if stray := self.model_fields_set & {"columns", "units"}:
                raise Problem("this key goes with `table`. Remove it, or name the table.", min(stray))
            if self.fish is None:
                raise Problem("the key 'fish' is missing. Give the number of fish, or a `table` with a row a fish.")
            self._batches = [_release(shared, self.fish)]
        elif self.fish is not None:
            raise Problem("a table has a row a fish, so `fish` is not needed. Remove it.", "fish")
        else:
            with within("table"):
                table = read_table(table_path(self.table, context))
            self._batches = self._read(table, shared, context)
        return self

    def _read(self, table: Table, shared: dict[str, Any], context: Context) -> list[Release]:
        headers = self._headers(table, context)
        if not table.rows:
            raise TagsimError("the table has no rows. Give a row for each fish.", table.path, table.header_line)
        batches = []
        line_of: dict[str, int] = {}
        for n, row in enumerate(table.rows):
            with table.locating(n):
                cells: dict[str, Any] = {key: row[header] for key, header in headers.items() if row[header]}
                for key in set(_MEASURED) & set(cells):
                    with within(key):
                        written = decimal_point(cells.pop(key))
                    if written != "NA":
                        cells[key] = written if has_unit(written) else f"{written} {self.units.get(key, '')}".strip()
                if "tags" in cells:
                    cells["tags"] = [name.strip() for name in cells["tags"].replace(";", "+").split("+")]
                fish_id = cells.pop("fish", None)
                if fish_id in line_of:
                    raise Problem(f"'{fish_id}' is already on line {line_of[fish_id]}. Give each fish one row.", "fish")
                if fish_id:
                    line_of[fish_id] = table.lines[n]
                batches.append(_release(shared | self._parse(cells, context), 1, fish_id))
        return batches

    def _headers(self, table: Table, context: Context) -> dict[str, str]:
        """The column that holds each key."""
        for block, valid in (("columns", _COLUMNS), ("units", _MEASURED)):
            for key in set(getattr(self, block)) - set(valid):
                raise Problem(unknown("key", key, valid), block, key)
        headers = {key: key for key in _COLUMNS if key in table.columns}
        for key, header in self.columns.items():
            if column_key(header) not in table.columns:
                raise Problem(unknown("column", header, table.columns), "columns", key)
            headers[key] = column_key(header)
        unused = [column for column in table.columns if column not in headers.values()]
        for column in unused:
            if close := get_close_matches(column, [key for key in _COLUMNS if key not in headers], 1, cutoff=0.7):
                cause = f"the column '{column}' looks like '{close[0]}'. Rename it, or map it under `columns`."
                raise TagsimError(cause, table.path, table.header_line)
        if unused:
            context.notes.append(f"{table.path.name}: columns not used: {listing(unused)}.")
        return headers

    def _parse(self, written: dict[str, Any], context: Context) -> dict[str, Any]:
        parsers = {
            "date": lambda text: _release_day(text, self.date_order, context),
            "area": lambda text: context.known("area", text),
            "tags": lambda names: tuple(context.known("tag_type", name) for name in names),
            "age": lambda text: ELAPSED.parse(text) / YEAR,
            "length": parse_length,
            "tag_life": lambda text: DURATION.parse(text, context.step_days),
            "programmed": lambda text: DURATION.parse(text, context.step_days),
        }
        values = {}
        for key, text in written.items():
            if text is not None:
                with within(key):
                    values[key] = parsers[key](text)
        if len(context.levels["area"]) == 1:
            values.setdefault("area", context.levels["area"][0])
        return values


def _release(values: dict[str, Any], count: int, fish_id: str | None = None) -> Release:
    for key in ("date", "area", "tags"):
        if values.get(key) in (None, ()):
            raise Problem(f"this release has no '{key}'. Add it.")
    measures = {key: values.get(key) for key in _MEASURED}
    return Release(values["date"], values["area"], count, values["tags"], **measures, fish_id=fish_id)


def _release_day(written: Any, order: str | None, context: Context) -> float:
    assert context.calendar
    day = context.calendar.day(parse_moment(written, order))
    if not 0 <= day < context.calendar.end:
        raise Problem(f"{written} is outside the study ({context.calendar.describe()}). Change the date or `time`.")
    return day
