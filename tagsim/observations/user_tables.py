"""A table that a user gives, as a file or a DataFrame: reading it, and giving its columns their types."""

from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..io.errors import Problem, listing
from ..io.spellings import caution_about_spellings
from ..io.tabular.sheets import read_table
from ..io.tabular.table import Table, read_label
from ..io.text import column_key
from .optional_columns import JOINER
from .origin import Origin
from .parquet import read_parquet
from .tables import OBSERVED, OPTIONAL, PLACE, TEXT, TIME, TRAITS, YES_OR_NO, column_types
from .tag_tests import yes_or_no

_OPTIONAL_COLUMNS = {*TRAITS, *OPTIONAL.values(), "fleet", "mode", "weight"}


def read_observed(name: str, path: Path, *, is_stored: bool = False) -> tuple[pd.DataFrame, Origin]:
    """Read one table, and say where it came from. Unless the file is Parquet, every column is still text.

    Args:
        name: The name of the table, such as "releases".
        path: Its file.
        is_stored: Whether it lies in a folder that tagsim wrote.
    """
    if path.suffix.lower() == ".parquet":
        return read_parquet(path), Origin(name, path, is_stored=is_stored)
    table = read_table(path)
    table.require(_required_columns(name, table.columns))
    text = pd.DataFrame({column: table.text(column) for column in table.columns})
    return text, Origin(name, path, table.lines)


def conform(table: pd.DataFrame, origin: Origin, areas: Container[str] = ()) -> pd.DataFrame:
    """A copy of a table with the right columns and types. Further columns are kept as they are, after those.

    Args:
        table: The user's table.
        origin: Which table it is, and where it came from.
        areas: The names of the areas, if they are declared.
    """
    table = table.reset_index(drop=True)
    if not origin.is_stored:  # A scenario's covariate keeps the case of its name.
        table = table.rename(columns=lambda header: column_key(str(header)))
    types = column_types(origin.name, table.columns)
    required = _required_columns(origin.name, table.columns)
    missing = [column for column in required if column not in table]
    if missing:
        raise origin.error(f"no column named {listing(missing)}. The columns are: {listing(table.columns)}.")
    if "area" in types and "area" not in table:
        table["area"] = "all"

    for column, kind in types.items():
        if column not in table:
            table[column] = pd.Series(None, index=table.index, dtype=kind)
        table[column] = _typed(table[column], column, kind, origin, areas)
        if column in required or column == "area":
            origin.refuse(table, table[column].isna(), f"'{column}' is empty. Fill it in, or remove the row.")
    if "longitude" in types:
        _check_positions(table, origin)

    further_columns = [column for column in table if column not in types]
    return table[[*types, *further_columns]]


def spelled_as_released(written: pd.Series, tag_types: Iterable[str]) -> pd.Series:
    """The column `tags` of the deployments, with each type in the case that the releases give it.

    Args:
        written: That column.
        tag_types: The types in the releases. Two that differ only in case must be written exactly.
    """
    spellings: dict[str, list[str]] = {}
    for tag_type in set(tag_types):
        spellings.setdefault(tag_type.casefold(), []).append(tag_type)

    respelled = {}
    for cell in written.dropna().unique():
        names = []
        for name in cell.split(JOINER):
            matches = spellings.get(name.casefold(), [])
            names.append(matches[0] if len(matches) == 1 else name)
        respelled[cell] = JOINER.join(names)
    return written.map(respelled).astype(TEXT)


def cautions_about_labels(tables: Mapping[str, pd.DataFrame], areas: Sequence[str]) -> list[str]:
    """Cautions about names that may be one, or may be none.

    Args:
        tables: The tables by their names, with the right columns and types.
        areas: The names of the areas.
    """
    releases = tables["releases"]
    labels_of = {
        "areas": areas,
        "tags": releases.tag,
        "fish": releases.fish if (releases.fish != releases.tag).any() else (),
        "tag types": releases.tag_type.unique(),
        "receivers": tables["deployments"].receiver.unique(),
        "fleets": tables["recaptures"].fleet.dropna().unique(),
    }
    cautions = []
    for what, labels in labels_of.items():
        names = sorted(set(labels))
        if about_spellings := caution_about_spellings(what, names):
            cautions.append(about_spellings)
        if what != "areas" and "NA" in names:
            cautions.append(f"NA was read as a name among the {what}, not as missing.")
    return cautions


def _required_columns(name: str, given: Container[str]) -> list[str]:
    """A table with positions may do without areas."""
    optional = set(_OPTIONAL_COLUMNS)
    if "longitude" in column_types(name, given):
        optional.add("area")
    return [column for column in OBSERVED[name] if column not in optional]


def _check_positions(table: pd.DataFrame, origin: Origin) -> None:
    is_impossible = (table.longitude.abs() > 360) | (table.latitude.abs() > 90)
    is_half_given = table.longitude.isna() != table.latitude.isna()
    cause = "({longitude}, {latitude}) is not a longitude and a latitude. Give both in degrees, or neither."
    origin.refuse(table, is_impossible | is_half_given, cause)


def _typed(values: pd.Series, column: str, kind: str, origin: Origin, areas: Container[str]) -> pd.Series:
    if column == "area":
        return _as_text(values, column, origin, areas)
    if column == "tags":
        return _as_tag_types(_as_text(values, column, origin))
    if column in OPTIONAL.values():
        return _as_words(_as_text(values, column, origin))
    if kind == TEXT:
        return _as_text(values, column, origin)
    if kind == TIME:
        return _as_times(values, column, origin)
    if kind == YES_OR_NO:
        return pd.Series(yes_or_no(_as_cells(values, column, origin), column))
    return _as_numbers(values, column, origin)


def _as_text(values: pd.Series, column: str, origin: Origin, known: Container[str] = ()) -> pd.Series:
    """Each distinct value is read as a cell of a file is. NA is a name only in a column that must be filled."""
    is_text = values.dtype == TEXT
    if is_text and origin.is_stored:
        return values.mask(values == "")
    value_of_row, distinct = pd.factorize(values)
    texts = [str(value) for value in distinct.to_numpy()]
    labels: list[str | None] = []
    try:
        for text in texts:
            label = read_label(
                text if text in known else text.strip(), known, na_is_a_name=column not in _OPTIONAL_COLUMNS
            )
            labels.append(label or None)
    except Problem as problem:
        first_row = int(np.argmax(value_of_row == len(labels)))
        raise origin.error(f"column {column}: {problem.cause}", first_row) from None
    if is_text and labels == texts:
        return values
    return pd.Series(pd.array(labels, dtype=TEXT).take(value_of_row, allow_fill=True), index=values.index)


def _as_words(text: pd.Series) -> pd.Series:
    """Without regard to case or spacing: `Tag_Removed` is `tag removed`."""
    words = text.str.lower().str.replace(r"[\s_-]+", " ", regex=True).str.strip()
    return words.mask(words == "")


def _as_tag_types(text: pd.Series) -> pd.Series:
    """Without spaces around the names: `dart + pit` is `dart+pit`."""
    types = text.str.strip().str.replace(rf"\s*[{JOINER}]\s*", JOINER, regex=True)
    return types.mask(types == "")


def _as_times(values: pd.Series, column: str, origin: Origin) -> pd.Series:
    if not pd.api.types.is_datetime64_any_dtype(values):
        return _as_cells(values, column, origin).moments(column)
    if values.dtype == TIME:
        return values
    return pd.to_datetime(values, utc=True).dt.floor("us").astype(TIME)


def _as_numbers(values: pd.Series, column: str, origin: Origin) -> pd.Series:
    cells = _as_cells(values, column, origin)
    if column in PLACE:
        return pd.Series(cells.numbers(column, small=True))
    numbers = cells.numbers(column)
    cells.refuse(numbers < 0, f"column {column}: expected a number, zero or more.")
    return pd.Series(numbers)


def _as_cells(values: pd.Series, column: str, origin: Origin) -> Table:
    """One column as text, so that it is read by the same rules as any file."""
    text = values.astype(TEXT).fillna("").str.strip()
    cells = {column: pa.array(text.to_numpy(object), pa.string())}
    path = origin.path or Path(origin.name)
    if origin.lines is None:
        return Table(path, cells, lines=np.arange(len(text)) + 1, header_line=None)
    return Table(path, cells, origin.lines, header_line=1)
