"""Which columns of one file hold each field: those of its layout, unless the plan names others."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..io.errors import Problem, TagsimError, listing, unknown
from .dates_and_times import DAY_ZERO, shows_times_of_day
from .fields import FIELDS, TIME_FIELDS
from .headers import Column, Headers
from .layouts import Layout, Places, Stated, letters_and_digits
from .plan import FileSection
from .zones import without_zone

_USUAL_COVARIATES = {"sex": "sex", "stock": "stock"}  # By name, the header.


@dataclass(frozen=True)
class Columns:
    """Where one file has what the import reads.

    Attributes:
        fields: The column of each field that the file has.
        units: For some lengths and lives, the column of their unit.
        zones: For some times, the column of their time zone.
        passes_over: The column that says why a row is not one of this role, if some may not be.
        covariates: For a release sheet, the column of each covariate of the fish that is kept.
    """

    fields: Mapping[str, Column]
    units: Mapping[str, Column]
    zones: Mapping[str, Column]
    passes_over: Column | None
    covariates: Mapping[str, Column]

    def uses(self) -> dict[str, Column]:
        """Every column that is read, under words for what it gives."""
        uses = dict(self.fields)
        uses |= {f"unit of {field}": column for field, column in self.units.items()}
        uses |= {f"zone of {field}": column for field, column in self.zones.items()}
        uses |= {f"covariate {name}": column for name, column in self.covariates.items()}
        if self.passes_over:
            uses["sort of row"] = self.passes_over
        return uses

    def keys_used(self) -> list[str]:
        """The keys of the columns of the sheet that are read."""
        return list(dict.fromkeys(key for column in self.uses().values() for key in column.keys))


def find_columns(
    headers: Headers, layout: Layout, section: FileSection, covariates: Mapping[str, str | None]
) -> Columns:
    """Find the columns of a file's fields, and refuse it if one that is required has none.

    Args:
        headers: The file's headers.
        layout: Its layout.
        section: Its part of the plan.
        covariates: By name, the header of each covariate that the plan keeps, or None for one that it does not.
    """
    sheet = headers.sheet
    refuse_unknown_fields(section, layout.role)
    of_layout = _found(layout.headers, headers)
    for field in TIME_FIELDS:
        if field in of_layout:
            of_layout[field] = _with_time_of_day(of_layout[field], headers)
    fields = _as_the_plan_says(of_layout, section, headers)

    given = {*fields, *section.values}
    if layout.role == "recaptures" and given & {"fish", "serial"}:  # Either tells the tag.
        given.add("tag")
    missing = [field for field in layout.required_fields if field not in given]
    if missing:
        all_headers = listing(sheet.headers.values())
        cause = f"no column holds the {listing(missing)} of these {layout.role}. Its columns are: {all_headers}."
        remedy = "Rename one, or map it under `columns` in a plan."
        if missing == ["receiver"]:
            remedy += " If the file is of one receiver, name that in a plan, as in `values: {receiver: R1}`."
        raise TagsimError(f"{cause} {remedy}", sheet.path, sheet.header_line)

    # What a layout says of a unit or a zone holds only for its own column.
    unchanged = [field for field in fields if field in of_layout and fields[field].keys == of_layout[field].keys]
    columns = Columns(
        fields=fields,
        units=_found({field: layout.units.get(field, []) for field in unchanged}, headers),
        zones=_found({field: _zone_of(field, layout, field in unchanged) for field in fields}, headers),
        passes_over=headers.find(layout.passes_over or []),
        covariates=_columns_of_covariates(covariates, headers) if layout.role == "releases" else {},
    )
    sheet.refuse_repeats(columns.keys_used())
    return columns


def refuse_unknown_fields(section: FileSection, role: str) -> None:
    """Refuse a part of a plan that names a field which its role lacks.

    Args:
        section: That part of the plan.
        role: What its file holds.
    """
    for key in ("columns", "values"):
        for field in getattr(section, key):
            if field not in FIELDS[role]:
                raise Problem(unknown(f"field of {role}", field, FIELDS[role]), key, field)


def _found(places: Mapping[str, Places], headers: Headers) -> dict[str, Column]:
    columns = {field: headers.find(places_of_field) for field, places_of_field in places.items()}
    return {field: column for field, column in columns.items() if column}


def _columns_of_covariates(of_plan: Mapping[str, str | None], headers: Headers) -> dict[str, Column]:
    usual = {name: header for name, header in _USUAL_COVARIATES.items() if name not in map(str.lower, of_plan)}
    wanted = {**usual, **of_plan}
    return _found({name: header for name, header in wanted.items() if header is not None}, headers)


def _zone_of(field: str, layout: Layout, is_unchanged: bool) -> Places:
    """A zone that is stated for the whole file holds for any of its columns."""
    place = layout.zones.get(field, [])
    return place if is_unchanged or isinstance(place, Stated) else []


def _with_time_of_day(column: Column, headers: Headers) -> Column:
    """`Release date` is joined by `Release time`, if one holds bare dates and the other times of day."""
    if len(column.parts) != 1 or column.rule:
        return column
    [date_key] = column.keys
    header = letters_and_digits(without_zone(headers.sheet.headers[date_key])).removesuffix("utc")
    time_key = headers.key(header.replace("date", "time")) if "date" in header else None
    if time_key is None:
        return column
    has_times_already = shows_times_of_day(headers.sheet, date_key)
    times = [re.sub(DAY_ZERO, "", cell) for cell in headers.sheet.examples(time_key)]
    has_dates_too = any(re.search(r"\d[-/.]\w+[-/.]\d", cell) for cell in times)
    if has_times_already and header != "date":
        return column
    return headers.column_of([time_key] if has_dates_too else [date_key, time_key])


def _as_the_plan_says(of_layout: Mapping[str, Column], section: FileSection, headers: Headers) -> dict[str, Column]:
    """A field that the plan sets to null gets no column, whatever the layout says."""
    fields = dict(of_layout)
    for field in section.values:
        if field in fields and not fields[field].keys:  # The plan's value replaces one from a preamble or a name.
            del fields[field]
    for field, written in section.columns.items():
        fields.pop(field, None)
        if written is None:
            continue
        keys = []
        for header in written if isinstance(written, list) else [written]:
            key = headers.key(str(header))
            if key is None:
                raise Problem(unknown("column", header, headers.sheet.headers.values()), "columns", field)
            keys.append(key)
        fields[field] = headers.column_of(keys)
        if field == "other_codes":
            fields[field] = replace(fields[field], rule=lambda *codes: "|".join(filter(None, codes)))
    return fields
