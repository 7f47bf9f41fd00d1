"""Reading text files and delimited tables as people save them, and writing CSV that stays text."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import Problem, TagsimError, listing

if TYPE_CHECKING:
    import pandas as pd

_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_DELIMITERS = ",;\t|"
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}(?!\d)")
_DECIMAL_COMMA = re.compile(r"^([+-]?\d+),(\d+(?:[eE][+-]?\d+)?(?:[\s/].*)?)$")


def read_text(path: Path) -> str:
    """Decode a file by its byte-order mark, or as UTF-8, or else as Windows-1252. Lines end in a newline."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise TagsimError(f"cannot read this file: {error.strerror}. Check the path.", path) from None
    for encoding in [name for mark, name in _MARKS if raw.startswith(mark)][:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                warnings.warn(
                    f"{path} is not UTF-8, and was read as Windows-1252. Check its accented names.", stacklevel=2
                )
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise TagsimError("this is not a text file in a known encoding. Save it as UTF-8 text or CSV.", path)


def column_key(header: str) -> str:
    """A header without regard to case or spacing: `Tag type` is `tag_type`."""
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


@dataclass(frozen=True)
class Table:
    """A delimited file. Every cell is text, and every row knows its line."""

    path: Path
    columns: list[str]
    header_line: int
    rows: list[dict[str, str]]
    lines: list[int]

    def require(self, columns: Sequence[str], remedy: str = "") -> None:
        if missing := [column for column in columns if column not in self.columns]:
            cause = f"no column named {listing(missing)}. The columns are: {listing(self.columns)}. {remedy}"
            raise TagsimError(cause.strip(), self.path, self.header_line)

    @contextmanager
    def locating(self, row: int) -> Iterator[None]:
        """Report a `Problem` at this row's line. The first key of its path is the column."""
        try:
            yield
        except Problem as problem:
            column = f"column {problem.path[0]}: " if problem.path else ""
            raise TagsimError(column + problem.cause, self.path, self.lines[row]) from None


def read_table(path: Path) -> Table:
    """Read CSV with any common delimiter. Empty rows, `#` comments and a title above the header are passed over."""
    text = read_text(path)
    delimiter = max(_DELIMITERS, key=lambda candidate: _width(_records(text[:65536], candidate, path, strict=False)))
    records = _records(text, delimiter, path, strict=True)
    width = _width(records)
    while records and _is_preamble(records[0][1], width):
        records.pop(0)
    if not records:
        raise TagsimError("the file is empty. It needs a header row and data.", path)
    (header_line, header), *body = records
    columns = [column_key(name) for name in header]
    if repeated := [name for name, count in Counter(filter(None, columns)).items() if count > 1]:
        raise TagsimError(
            f"the header names {listing(repeated)} twice. Give each column its own name.", path, header_line
        )
    named = [name for name in columns if name]
    rows = []
    for line, cells in body:
        if any(cells[len(columns) :]):
            cause = f"this row has {len(cells)} cells and the header has {len(columns)}. Check for a stray delimiter."
            raise TagsimError(cause, path, line)
        rows.append(dict.fromkeys(named, "") | {name: cell for name, cell in zip(columns, cells, strict=False) if name})
    if delimiter != "," and any(re.fullmatch(r"\d+,\d+", cell) for row in rows for cell in row.values()):
        for line, cells in body:
            for cell in filter(_THOUSANDS_POINT.match, cells):
                cause = f"this file has decimal commas, so the point in '{cell}' may mark thousands. Remove it."
                raise TagsimError(cause, path, line)
    return Table(path, named, header_line, rows, [line for line, _ in body])


def decimal_point(cell: str) -> str:
    """A numeric cell with its decimal comma as a point. `1,250` could be either, and is refused."""
    if re.match(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d)", cell):
        raise Problem(f"the comma in '{cell}' may mark thousands or decimals. Remove it, or use a decimal point.")
    return _DECIMAL_COMMA.sub(r"\1.\2", cell)


def _records(text: str, delimiter: str, path: Path, *, strict: bool) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        records = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise TagsimError(f"not valid CSV ({error}). Check the quotation marks.", path, reader.line_num) from None
    return [(line, cells) for line, cells in records if any(cells)]


def _width(records: list[tuple[int, list[str]]]) -> int:
    """The most common number of cells in a row; the larger in a tie."""
    counts = Counter(len(cells) for _, cells in records)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _is_preamble(cells: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    return cells[0].startswith(("# ", "sep=")) or (width > 1 and filled == 1)


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write CSV in which no text cell is a spreadsheet formula: such cells get a leading apostrophe."""
    safe = table.copy()
    for column in safe.select_dtypes(include=["object", "string"]):
        safe[column] = safe[column].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    safe.to_csv(path, index=False, lineterminator="\n")
