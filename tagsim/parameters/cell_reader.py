"""Collecting the cells of a value from nested labels, from a CSV table or from a table of draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, unknown, within
from ..io.tabular.labels import is_rounded
from ..io.tabular.numerals import Numerals
from ..io.tabular.sheets import read_table
from ..io.tabular.table import Table, is_missing, read_label
from ..io.text import column_key
from .context import Context, file_path, parse_by
from .distributions import FAMILIES, check_keys
from .draws import Columns, DrawTable, read_concentrations, read_draw_table, read_draws, row_cell, scalar_cell
from .labels import AXES, CLASSES
from .names import format_index, kit_label
from .units import ELAPSED, YEAR, has_unit, parse_length
from .varying import Varying

Key = tuple[str, ...]  # A label for each dimension. A shorter key stands for every cell beneath it.
_MOST_CELLS = 1_000_000


class CellReader:
    """Collects cells under their labels.

    Args:
        parse_cell: Makes a cell from what is written for it.
        context: What the value can refer to.
        allowed: The dimensions that it may vary by.
        has_rows: Whether the innermost labels are areas of origin, and a cell is a row of a matrix.
        parse_entry: Reads one entry of a row of draws, if the entries are not probabilities that sum to 1.
    """

    def __init__(
        self,
        parse_cell: Callable[[Any], Any],
        context: Context,
        allowed: Sequence[str],
        *,
        has_rows: bool,
        parse_entry: Callable[[Any], Any] | None = None,
    ) -> None:
        self._parse_entry = parse_entry
        self._parse_cell = parse_cell
        self._context = context
        self._allowed = allowed
        self._has_rows = has_rows
        self._innermost = ("from",) if has_rows else ()
        self._cells: dict[Key, object] = {}

    def read_nested(self, node: object, by: tuple[str, ...]) -> None:
        """Read a `node` that has each value under its labels, in the order of `by`."""
        self._read_beneath((), node, (*by, *self._innermost))

    def read_table(self, node: dict[str, Any]) -> tuple[str, ...]:
        """Read the CSV table that a `node` names, and give the dimensions that it varies by."""
        check_keys(node, ("table",), ("unit",))
        with within("table"):
            table = read_table(file_path(node["table"], self._context.folder))
        column_of_area = self._columns_of_destinations(table)
        if column_of_area:
            required = ["from", *column_of_area.values()]
        elif self._has_rows:
            required = ["from", "to", "value"]
        else:
            required = ["value"]
        table.require(required)
        label_columns = [name for name in table.columns if name not in (*required, "note")]
        by = self._dimensions_of_columns(table, label_columns)
        dimensions = [*by, *self._innermost]
        label_columns += self._innermost

        value_columns = column_of_area.values() or ["value"]
        numerals = Numerals(row[column] for row in table.rows for column in value_columns)
        entries: dict[Key, dict[str, str]] = {}  # What is written for each destination, or for "" if there is none.
        first_row: dict[Key, int] = {}
        for number, row in enumerate(table.rows):
            with table.locating(number):
                key = self._key(dimensions, [row[column] for column in label_columns])
                first_row.setdefault(key, number)
                of_key = entries.setdefault(key, {})
                for destination, written in self._entries_of_row(row, column_of_area, numerals).items():
                    if destination in of_key:
                        raise Problem("an earlier row has the same labels. Remove one.")
                    unit = "" if has_unit(written) else node.get("unit", "")
                    of_key[destination] = f"{written} {unit}".strip()

        for key, of_key in entries.items():
            with table.locating(first_row[key]):
                self._cells[key] = self._parse_cell(of_key if self._has_rows else of_key[""])
        return by

    def read_draws(self, node: dict[str, Any]) -> tuple[str, ...]:
        """Read the columns of draws that a `node` names, and give the dimensions that they vary by."""
        columns, table = drawn_columns(node, self._context)
        first_index, _ = columns[0]
        named = list(first_index)
        rows: dict[Key, dict[str, NDArray[np.float64]]] = {}
        with within("draws"):
            if self._has_rows:
                if "from" not in named or "to" not in named:
                    raise Problem(f"the columns of a matrix are named like {node['draws']}[from=bay,to=shelf].")
                named = [name for name in named if name not in ("from", "to")]
            by = parse_by(named, self._allowed, self._context)
            dimensions = [*by, *self._innermost]
            for index, draws in columns:
                key = self._key(dimensions, [index[name] for name in dimensions])
                if self._has_rows:
                    rows.setdefault(key, {})[self._label("area", index["to"])] = draws
                else:
                    self._cells[key] = scalar_cell(draws, self._parse_cell, node.get("unit", ""), table)
            concentrations: dict[Key, dict[str, NDArray[np.float64]]] = {}
            path = file_path(node["table"], self._context.folder)
            for index, of_entry in read_concentrations(path, str(node["draws"])):
                if self._has_rows and index.keys() == first_index.keys():
                    key = self._key(dimensions, [index[name] for name in dimensions])
                    concentrations.setdefault(key, {})[self._label("area", index["to"])] = of_entry

        never = np.zeros_like(draws)
        for key, row in rows.items():
            if self._parse_entry:
                unit = node.get("unit", "")
                self._cells[key] = {area: scalar_cell(row[area], self._parse_entry, unit, table) for area in row}
            else:
                areas = self._levels("area")
                behind = [concentrations[key].get(area, never) for area in areas] if key in concentrations else None
                self._cells[key] = row_cell([row.get(area, never) for area in areas], table, behind)
        return by

    def assemble(self, by: tuple[str, ...], *, partial: bool) -> Varying:
        """The value that has been read, which varies `by` these dimensions. `partial` lets cells be left out."""
        dimensions = (*by, *self._innermost)
        labels = tuple(self._labels_along(axis, dimension) for axis, dimension in enumerate(dimensions))
        shape = [len(of_dimension) for of_dimension in labels]
        if math.prod(shape) > _MOST_CELLS:
            raise Problem("this value has more than a million cells. Let it vary by less.")
        cells = np.empty(shape, dtype=object)
        for position in np.ndindex(cells.shape):
            key = tuple(of_dimension[number] for of_dimension, number in zip(labels, position, strict=True))
            cells[position] = self._cell_for(key)
            if cells[position] is None and not partial:
                raise Problem(f"no value is given for {format_index(dimensions, key)}. Add one.")
        return Varying(dimensions, labels, cells)

    def _read_beneath(self, key: Key, node: object, dimensions: tuple[str, ...]) -> None:
        if dimensions and isinstance(node, dict) and not self._is_distribution(node, dimensions[0]):
            for written, child in node.items():
                with within(written):
                    label = self._label(dimensions[0], written)
                    self._read_beneath((*key, label), child, dimensions[1:])
            return
        if isinstance(node, list):
            raise Problem("expected each value under its label, as in {bay: ..., shelf: ...}; found a list.")
        if key in self._cells:
            raise Problem("this class is given twice. Remove one.")
        self._cells[key] = self._parse_cell(node)

    def _is_distribution(self, node: Mapping[str, object], dimension: str) -> bool:
        """An area or a fleet may have the name of a family of distributions, and then it is the label that is meant."""
        if len(node) != 1:
            return False
        (name,) = node
        return name in (*FAMILIES, "dirichlet") and name not in self._levels(dimension)

    def _columns_of_destinations(self, table: Table) -> dict[str, str]:
        """By area, its column in a matrix that has a row for each origin. It is empty for any other table."""
        if not self._has_rows or "to" in table.columns:
            return {}
        column_of_label = {read_label(column): column for column in table.columns if not is_rounded(column)}
        column_of_label |= {column: column for column in table.columns}
        keys = {area: column_key(area) for area in self._levels("area")}
        return {area: column_of_label[key] for area, key in keys.items() if key in column_of_label}

    def _dimensions_of_columns(self, table: Table, columns: list[str]) -> tuple[str, ...]:
        calendar = self._context.calendar
        if calendar and calendar.seasons == ("1", "2", "3", "4"):
            columns = ["season" if name == "quarter" else name for name in columns]
        try:
            return parse_by(columns, self._allowed, self._context)
        except Problem as problem:
            raise TagsimError(problem.cause, table.path, table.header_line) from None

    def _entries_of_row(
        self, row: Mapping[str, str], column_of_area: dict[str, str], numerals: Numerals
    ) -> dict[str, str]:
        if column_of_area:
            cells = {area: row[column] for area, column in column_of_area.items()}
            return {area: "0" if is_missing(cell) else numerals.plain(cell) for area, cell in cells.items()}
        if is_missing(row["value"]):
            raise Problem(f"this row has no value; found '{row['value']}'. Fill it in, or remove the row.", "value")
        destination = self._label("area", row["to"]) if self._has_rows else ""
        return {destination: numerals.plain(row["value"])}

    def _key(self, dimensions: Sequence[str], written: Sequence[str]) -> Key:
        return tuple(self._label(dimension, label) for dimension, label in zip(dimensions, written, strict=True))

    def _label(self, dimension: str, written: str) -> str:
        if dimension in CLASSES:
            return class_label(dimension, Numerals().plain(str(written)))
        context = self._context
        valid = [*self._levels(dimension), *context.spare.get(dimension, ())]
        if dimension == "season" and context.calendar:
            valid = list(dict.fromkeys([*valid, *context.calendar.seasons]))
        if written in valid:
            return written
        if read_label(written) in valid:
            return read_label(written)
        number = _whole_number_or_none(written)
        if number is not None and dimension in ("year", "time"):  # It may lie outside this study.
            return str(number)
        if dimension == "season" and str(number) in valid:
            return str(number)
        if dimension == "tag_type" and context.spare and written:  # Another design may have these tags on one fish.
            known_types = [name for name in written.split("+") if name in valid]
            if written == kit_label(known_types):
                return written
        raise Problem(unknown("area" if dimension == "from" else dimension, written, valid))

    def _levels(self, dimension: str) -> Sequence[str]:
        if dimension == "axis":
            return AXES
        return self._context.levels.get("area" if dimension == "from" else dimension, ())

    def _labels_along(self, axis: int, dimension: str) -> tuple[str, ...]:
        if dimension not in CLASSES:
            return tuple(self._levels(dimension))
        lower_bounds = {key[axis] for key in self._cells if len(key) > axis}
        return tuple(sorted(lower_bounds, key=float)) or ("0",)

    def _cell_for(self, key: Key) -> object:
        for length in range(len(key) + 1):
            if key[:length] in self._cells:
                return self._cells[key[:length]]
        return None


def _whole_number_or_none(written: str) -> int | None:
    try:
        number = Numerals().whole_number(written)
    except Problem:
        return None
    return number if number >= 0 else None


def class_label(dimension: str, written: object) -> str:
    """The lower bound that is `written` for a class of this `dimension`, in years or centimetres."""
    if dimension == "length":
        return f"{parse_length(written):.10g}"
    if not has_unit(written):
        written = f"{written} years"
    return f"{ELAPSED.parse(written) / YEAR:.10g}"


def drawn_columns(node: dict[str, Any], context: Context, dimension: str | None = None) -> tuple[Columns, DrawTable]:
    """The columns of draws that a `node` names, and their table.

    Args:
        node: With the keys `table` and `draws`.
        context: With the folder.
        dimension: If it is given, the columns must vary by that alone.
    """
    check_keys(node, ("table", "draws"), ("unit",))
    with within("table"):
        path = file_path(node["table"], context.folder)
    columns = read_draws(path, str(node["draws"]))
    first_index, _ = columns[0]
    if dimension and list(first_index) != [dimension]:
        raise Problem(f"these columns must be named like {node['draws']}[{dimension}=1].", "draws")
    return columns, read_draw_table(path, context.earlier_copies.get(path.resolve(), 0))
