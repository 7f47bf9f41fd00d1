"""`Sheet`: a table in a file, read whole or a block at a time."""

import re
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..errors import TagsimError, listing
from ..text import column_key, text_blocks
from . import delimited
from .archives import members_of, open_unpacked, path_of, suffix_of
from .dates import order_of
from .logs import Log, find_log
from .records import RECORDS_IN_HEAD, Block, Record, block_of, find_header, usual_width
from .spaced import Listing, find_listing
from .table import Table
from .unit_rows import USUAL_UNIT, units_in
from .workbooks import WORKBOOK_SUFFIXES, is_workbook, worksheet_records

SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES, ".parquet", ".gz", ".zip")
EMPTY = "the file is empty. It needs a header row and data."
MOST_WHOLE = 1_000_000_000  # Bytes of the cells of a table that is read whole.
MOST_COLUMNS = 10_000
_ROWS_IN_A_BLOCK = 200_000
_DECIMAL_COMMA = r"^\d+,\d+$"
_POINT_THAT_MAY_MARK_THOUSANDS = r"^[1-9]\d{0,2}\.\d{3}(\D|$)"


def read_table(path: Path) -> Table:
    """Read a whole table. Empty rows, and `#` comments and a title above the header, are passed over.

    Args:
        path: A text file, a workbook or a Parquet file, which may be compressed.
    """
    sheet = only_sheet(path)
    sheet.refuse_units()
    return sheet.read()


def only_sheet(path: Path) -> "Sheet":
    """The one table in a file, for a reader that uses its `units`.

    Args:
        path: A text file, a workbook or a Parquet file, which may be compressed.
    """
    sheets = _sheets_in(path)
    if len(sheets) > 1:
        names = listing(sheet.path.name for sheet in sheets)
        raise TagsimError(f"this holds several tables: {names}. Give one.", path)
    return sheets[0]


def _sheets_in(path: Path) -> list["Sheet"]:
    members: Sequence[str | None] = _tables_in_archive(path) if path.suffix.lower() == ".zip" else [None]
    sheets = [Sheet(path, member, None, None) for member in members]
    for opened in sheets:
        opened.refuse_repeats(opened.headers)
    return sheets


class Sheet:
    """A table in a file.

    Args:
        file: The file.
        member: The name of the table's file within it, if it is a zip archive.
        encoding: The encoding of its text, or None to detect it.
        worksheet: The name of the worksheet, if the file is a workbook with several.

    Attributes:
        path: What an error names: the file, followed by the member and the worksheet.
        headers: Each column's header as it is written, under its key, which `column_key` gives.
        header_line: The line of the header, or None if the file has no lines.
        units: The unit of each column that has one in a row of units, under its key.
        preamble: The settings above the header, such as `Serial Number: 42`, each under its key.
        head: The first records of the table. A Parquet file and a log give none.
        other_lines: Once the table has been read, the count of each sort of line that is not a part of it.
    """

    def __init__(self, file: Path, member: str | None, encoding: str | None, worksheet: str | None) -> None:
        self.file = file
        self.member = member
        self.worksheet = worksheet
        self.path = path_of(file, member, worksheet)
        self.header_line: int | None = None
        self.units: dict[str, str] = {}
        self.preamble: dict[str, str] = {}
        self.head: list[Record] = []
        self.other_lines: Counter[str] = Counter()
        self._encoding = encoding
        self._delimiter = ","
        self._special_text: Log | Listing | None = None
        self._suffix = suffix_of(path_of(file, member))

        with open_unpacked(file, member) as (stream, _):
            header = self._read_header(stream)
        self._keys = [column_key(name) for name in header]
        if len(self._keys) > MOST_COLUMNS:
            raise TagsimError(f"this has {len(self._keys):,} columns, and the limit is {MOST_COLUMNS:,}.", self.path)
        self.headers = {key: name.strip() for key, name in zip(self._keys, header, strict=True) if key}
        self._line_above_rows = self.header_line or 0
        if units := units_in(self.head):
            self.units = {key: unit for key, unit in zip(self._keys, units, strict=False) if key and unit}
            self._line_above_rows = self.head.pop(0).line
        self._date_order = cache(self._find_date_order)

    @property
    def is_text(self) -> bool:
        """Whether its cells are stored as text, and not with the types of a workbook or a Parquet file."""
        return self._suffix not in (".parquet", *WORKBOOK_SUFFIXES)

    def examples(self, column: str) -> list[str]:
        """The cells of a column that are filled, among the first records.

        Args:
            column: The key of the column.
        """
        return self._examples_at(self._keys.index(column))

    def columns_without_header(self) -> list[int]:
        """The columns, counted from 1, that have no header and are filled among the first records."""
        return [position + 1 for position, key in enumerate(self._keys) if not key and self._examples_at(position)]

    def refuse_repeats(self, columns: Iterable[str]) -> None:
        """Refuse the table if two of its columns have one of some keys.

        Args:
            columns: The keys of the columns that are wanted.
        """
        counts = Counter(self._keys)
        repeated = [key for key in columns if counts[key] > 1]
        if repeated:
            cause = f"the header names {listing(repeated)} twice. Give each column its own name."
            raise TagsimError(cause, self.path, self.header_line)

    def refuse_units(self) -> None:
        """Refuse a row of units that could change what a number means, for a reader that makes no use of `units`."""
        units = [unit for unit in self.units.values() if not USUAL_UNIT.fullmatch(unit)]
        if units:
            cause = f"this row gives units ({listing(units)}). Convert the numbers if need be, and remove the row."
            raise TagsimError(cause, self.path, self._line_above_rows)

    def read(self) -> Table:
        """The whole table."""
        parts = {key: [pa.array([], pa.string())] for key in self.headers}
        lines = [np.zeros(0, np.int64)]
        size = 0
        for block in self.blocks(list(self.headers)):
            lines.append(block.lines)
            for key, column in block.cells.items():
                parts[key].append(column)
                size += column.nbytes
            if size > MOST_WHOLE:
                raise TagsimError(f"this table holds more than {MOST_WHOLE:,} bytes, which is the limit.", self.path)
        if self.other_lines:
            cause = f"besides a table, this file has {listing(self.other_lines)}. Save the table by itself."
            raise TagsimError(cause, self.path)
        cells = {key: pa.concat_arrays(columns) for key, columns in parts.items()}
        table = Table(self.path, cells, np.concatenate(lines), self.header_line)
        if self._delimiter != ",":
            _refuse_points_among_decimal_commas(table)
        return table

    def blocks(
        self, columns: Sequence[str], on_progress: Callable[[float], object] | None = None
    ) -> Generator[Table, None, None]:
        """Some columns of the table, a block of rows at a time.

        Args:
            columns: The keys of the columns.
            on_progress: Called after each block with the share of the file that has been read.
        """
        chosen = [self._keys.index(key) for key in columns]
        other_lines: Counter[str] = Counter()
        with open_unpacked(self.file, self.member) as (stream, share_read):
            for block in self._read_blocks(stream, chosen, other_lines):
                if len(block.lines):
                    cells = dict(zip(columns, block.columns, strict=True))
                    yield Table(self.path, cells, block.lines, self.header_line, self._date_order)
                if on_progress:
                    on_progress(share_read())
        self.other_lines = other_lines

    def _examples_at(self, position: int) -> list[str]:
        cells = [record.cells[position].strip() for record in self.head if position < len(record.cells)]
        return [cell for cell in cells if cell]

    def _find_date_order(self, column: str) -> str | None:
        with closing(self.blocks([column])) as blocks:
            for block in blocks:
                dates = pc.utf8_slice_codeunits(block.cells[column], 0, len("14/03/2027 "))
                order = order_of(dates.unique().to_pylist())
                if order:
                    return order
        return None

    def _read_header(self, stream: IO[bytes]) -> list[str]:
        """This also finds the line of the header, the first records, and how the cells are set apart."""
        if self._suffix == ".parquet":
            return pq.ParquetFile(stream).schema_arrow.names
        if is_workbook(stream, self._suffix):
            records = list(islice(worksheet_records(stream, self.path, self.worksheet), RECORDS_IN_HEAD))
            header = find_header(records)
        else:
            text = next(text_blocks(stream, self.path, self._encoding), "")[:1_000_000]
            header, records = self._head_of_text(text)
        if header is None:
            raise TagsimError(EMPTY, self.path)
        self.header_line = header.line
        self.head = [record for record in records if record.line > header.line]
        return header.cells

    def _head_of_text(self, text: str) -> tuple[Record | None, list[Record]]:
        lines = text.split("\n", RECORDS_IN_HEAD)[:RECORDS_IN_HEAD]
        if log := find_log(text[:100_000]):
            self._special_text = log
            self.preamble = _settings_in(lines)
            return log.header, []

        self._delimiter = delimited.find_delimiter(text, self.path)
        records = list(islice(delimited.read_records(text, self._delimiter, self.path, strict=False), RECORDS_IN_HEAD))
        header = find_header(records)
        if spaced := find_listing(text, has_delimiter=usual_width(records) > 1):
            self._special_text = spaced
            header = spaced.header
            records = list(spaced.records(lines, self.path, Counter()))
        if header:
            self.preamble = _settings_in(lines[: header.line - 1])
        return header, records

    def _read_blocks(self, stream: IO[bytes], chosen: list[int], other_lines: Counter[str]) -> Iterator[Block]:
        if self.header_line is None:
            return _parquet_blocks(stream, chosen)
        if is_workbook(stream, self._suffix):
            return self._blocks_of_records(worksheet_records(stream, self.path, self.worksheet), chosen)
        texts = text_blocks(stream, self.path, self._encoding)
        if isinstance(self._special_text, Log):
            return self._special_text.blocks(texts, self.path, chosen, other_lines)
        if self._special_text:
            lines = (line for text in texts for line in text.removesuffix("\n").split("\n"))
            return self._blocks_of_records(self._special_text.records(lines, self.path, other_lines), chosen)
        return self._delimited_blocks(texts, chosen)

    def _blocks_of_records(self, records: Iterator[Record], chosen: list[int]) -> Iterator[Block]:
        rows = (record for record in records if record.line > self._line_above_rows)
        while part := list(islice(rows, _ROWS_IN_A_BLOCK)):
            yield block_of(part, self.path, len(self._keys), chosen)

    def _delimited_blocks(self, texts: Iterator[str], chosen: list[int]) -> Iterator[Block]:
        lines_above = self._line_above_rows
        for text in delimited.whole_records(_without_first_lines(texts, lines_above)):
            yield delimited.read_block(text, self._delimiter, self.path, lines_above, len(self._keys), chosen)
            lines_above += text.count("\n")


def _settings_in(lines: Iterable[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for line in lines:
        if match := re.match(r"\s*([A-Za-z][\w /]{0,40}):(.*)", line):
            settings.setdefault(column_key(match[1]), match[2].strip(" \t,;"))
    return settings


def _tables_in_archive(path: Path) -> list[str]:
    """A .txt file is taken for a table only if there is no other."""
    visible = [name for name in members_of(path) if not re.search(r"(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in visible if name.lower().endswith((".csv", ".tsv", *WORKBOOK_SUFFIXES, ".parquet"))]
    if not tables:
        tables = [name for name in visible if name.lower().endswith(".txt")]
    if not tables:
        raise TagsimError("this archive holds no CSV, TSV, xlsx or Parquet file.", path)
    return tables


def _without_first_lines(texts: Iterator[str], lines: int) -> Iterator[str]:
    """Those lines are all in the first text."""
    yield "".join(next(texts).split("\n", lines)[lines:])
    yield from texts


def _parquet_blocks(stream: IO[bytes], chosen: list[int]) -> Iterator[Block]:
    file = pq.ParquetFile(stream)
    names = [file.schema_arrow.names[position] for position in chosen]
    rows_above = 0
    for batch in file.iter_batches(_ROWS_IN_A_BLOCK, columns=names):
        columns = [_as_text(batch[name]) for name in names]
        yield Block(columns, lines=np.arange(len(batch)) + rows_above + 1)
        rows_above += len(batch)


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        zone = "UTC" if column.type.tz else None
        column = column.cast(pa.timestamp("us", zone), safe=False)
    if pa.types.is_float64(column.type):
        with suppress(pa.ArrowInvalid):  # Unless all are whole. With an exponent, a long code would look rounded.
            column = column.cast(pa.int64()) if pc.all(pc.less(pc.abs(column), 2.0**53)).as_py() else column
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Such as a geometry.
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())


def _refuse_points_among_decimal_commas(table: Table) -> None:
    if not any(_matches(column, _DECIMAL_COMMA).any() for column in table.cells.values()):
        return
    for column in table.cells.values():
        is_unclear = _matches(column, _POINT_THAT_MAY_MARK_THOUSANDS)
        if is_unclear.any():
            row = int(is_unclear.argmax())
            cause = f"this file has decimal commas, so the point in '{column[row]}' may mark thousands. Remove it."
            raise table.error(cause, row)


def _matches(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
