"""`Sheet`: a table in a file, read whole or a block at a time."""

import gzip
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import IO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..errors import TagsimError, listing
from ..text import column_key, open_file, text_blocks
from . import delimited
from .dates import order_of
from .records import RECORDS_IN_HEAD, Block, block_of, find_header
from .table import Table
from .workbooks import worksheet_records

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz", ".zip")
MOST_WHOLE = 1_000_000_000  # Bytes of the cells of a table that is read whole.
MOST_COLUMNS = 10_000
_ROWS_IN_A_BLOCK = 200_000
_DECIMAL_COMMA = r"^\d+,\d+$"
_POINT_THAT_MAY_MARK_THOUSANDS = r"^[1-9]\d{0,2}\.\d{3}(\D|$)"


def read_table(path: Path) -> Table:
    """Read a whole table. Empty rows, and `#` comments and a title above the header, are passed over.

    Args:
        path: A CSV, TSV, xlsx or Parquet file, which may be compressed.
    """
    sheets = open_sheets(path)
    if len(sheets) > 1:
        names = listing(sheet.path.name for sheet in sheets)
        raise TagsimError(f"this holds several tables: {names}. Give one.", path)
    return sheets[0].read()


def open_sheets(path: Path, *, encoding: str | None = None, sheet: str | None = None) -> list["Sheet"]:
    """The table in a file, or the tables in a zip archive. Only their headers are read.

    Args:
        path: The file.
        encoding: The encoding of its text. By default it is detected.
        sheet: The name of the worksheet, if the file is a workbook with several.
    """
    if path.suffix.lower() != ".zip":
        return [Sheet(path, None, encoding, sheet)]
    return [Sheet(path, member, encoding, sheet) for member in _tables_in_archive(path)]


class Sheet:
    """A table in a file.

    Args:
        file: The file.
        member: The name of the table's file within it, if it is a zip archive.
        encoding: The encoding of its text, or None to detect it.
        worksheet: The name of the worksheet, if the file is a workbook with several.

    Attributes:
        path: What an error names: the file, followed by the member.
        headers: Each column's header as it is written, under its key, which `column_key` gives.
        header_line: The line of the header, or None if the file has no lines.
    """

    def __init__(self, file: Path, member: str | None, encoding: str | None, worksheet: str | None) -> None:
        self.file = file
        self.path = Path(f"{file}/{member}") if member else file
        self.header_line: int | None = None
        self._member = member
        self._encoding = encoding
        self._worksheet = worksheet
        self._delimiter = ","
        self._suffix = Path(self.path.name.lower().removesuffix(".gz")).suffix
        if self._suffix == ".xls":
            raise TagsimError("this is the old Excel format. Save it as xlsx or CSV.", self.path)

        with self._open() as (stream, _):
            header = self._read_header(stream)
        self._keys = [column_key(name) for name in header]
        self._check_keys()
        self.headers = {key: name.strip() for key, name in zip(self._keys, header, strict=True) if key}
        self._date_order = cache(self._find_date_order)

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
        with self._open() as (stream, share_read):
            for block in self._read_blocks(stream, chosen):
                if len(block.lines):
                    cells = dict(zip(columns, block.columns, strict=True))
                    yield Table(self.path, cells, block.lines, self.header_line, self._date_order)
                if on_progress:
                    on_progress(share_read())

    def _check_keys(self) -> None:
        if len(self._keys) > MOST_COLUMNS:
            raise TagsimError(f"this has {len(self._keys):,} columns, and the limit is {MOST_COLUMNS:,}.", self.path)
        repeated = [key for key, count in Counter(self._keys).items() if key and count > 1]
        if repeated:
            cause = f"the header names {listing(repeated)} twice. Give each column its own name."
            raise TagsimError(cause, self.path, self.header_line)

    def _find_date_order(self, column: str) -> str | None:
        with closing(self.blocks([column])) as blocks:
            for block in blocks:
                dates = pc.utf8_slice_codeunits(block.cells[column], 0, len("14/03/2027 "))
                order = order_of(dates.unique().to_pylist())
                if order:
                    return order
        return None

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
        """The unpacked bytes of the table, and a function that gives the share of them that has been read."""
        with ExitStack() as stack, _unpacking(self.path):
            stored = stack.enter_context(open_file(self.file))
            size = self.file.stat().st_size
            if self._member:
                archive = zipfile.ZipFile(stored)
                stored = stack.enter_context(archive.open(self._member))
                size = archive.getinfo(self._member).file_size
            unpacked = stored
            if self.file.suffix.lower() == ".gz":
                unpacked = cast(IO[bytes], stack.enter_context(gzip.open(stored)))
            yield unpacked, lambda: stored.tell() / max(size, 1)

    def _read_header(self, stream: IO[bytes]) -> list[str]:
        """This also finds the line of the header, and the delimiter."""
        if self._suffix == ".parquet":
            return pq.ParquetFile(stream).schema_arrow.names
        if self._suffix == ".xlsx":
            records = worksheet_records(stream, self.path, self._worksheet)
        else:
            text = next(text_blocks(stream, self.path, self._encoding), "")
            self._delimiter = delimited.find_delimiter(text, self.path)
            records = delimited.read_records(text[:1_000_000], self._delimiter, self.path, strict=False)
        header = find_header(list(islice(records, RECORDS_IN_HEAD)))
        if header is None:
            raise TagsimError("the file is empty. It needs a header row and data.", self.path)
        self.header_line = header.line
        return header.cells

    def _read_blocks(self, stream: IO[bytes], chosen: list[int]) -> Iterator[Block]:
        if self.header_line is None:
            return _parquet_blocks(stream, chosen)
        if self._suffix == ".xlsx":
            return self._worksheet_blocks(stream, chosen, self.header_line)
        return self._delimited_blocks(stream, chosen, self.header_line)

    def _worksheet_blocks(self, stream: IO[bytes], chosen: list[int], header_line: int) -> Iterator[Block]:
        records = worksheet_records(stream, self.path, self._worksheet)
        below_header = (record for record in records if record.line > header_line)
        while part := list(islice(below_header, _ROWS_IN_A_BLOCK)):
            yield block_of(part, self.path, len(self._keys), chosen)

    def _delimited_blocks(self, stream: IO[bytes], chosen: list[int], header_line: int) -> Iterator[Block]:
        texts = _without_first_lines(text_blocks(stream, self.path, self._encoding), header_line)
        lines_above = header_line
        for text in delimited.whole_records(texts):
            yield delimited.read_block(text, self._delimiter, self.path, lines_above, len(self._keys), chosen)
            lines_above += text.count("\n")


def _tables_in_archive(path: Path) -> list[str]:
    """A .txt file is taken for a table only if there is no other."""
    with _unpacking(path), open_file(path) as file:
        members = zipfile.ZipFile(file).namelist()
    visible = [name for name in members if not re.search(r"(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in visible if name.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet"))]
    if not tables:
        tables = [name for name in visible if name.lower().endswith(".txt")]
    if not tables:
        raise TagsimError("this archive holds no CSV, TSV, xlsx or Parquet file.", path)
    return sorted(tables)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise TagsimError(f"cannot unpack this file ({error}). Fetch or compress it again.", path) from None
    except pa.ArrowException as error:
        raise TagsimError(f"cannot read this as Parquet ({error}). Write it again.", path) from None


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
