"""Delimited text. Arrow reads each block that is regular, and Python's reader the rest, with their lines."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ..errors import TagsimError
from .records import RECORDS_IN_HEAD, Block, Record, block_of, find_header, usual_width

_DELIMITERS = ",;\t|"
# These are numbers of characters.
_SAMPLE = 200_000
_LONGEST_RECORD = 100_000
_LEAST_FOR_ARROW = 20_000
_ONE_COLUMN_OF_NUMBERS = re.compile(r"[^\W\d][^,;\t|\n]*(\n\d+(,\d+)?\r?)+")  # Under a header.


def find_delimiter(text: str, path: Path) -> str:
    """The character that separates the cells of a file.

    Decimal commas also split every row, but not the header. So the highest header wins, and then the widest.

    Args:
        text: The beginning of the file.
        path: The file.
    """
    end_of_whole_lines = text.rfind("\n", 0, _SAMPLE) + 1
    sample = text[: end_of_whole_lines or _SAMPLE]
    if _ONE_COLUMN_OF_NUMBERS.fullmatch(sample.strip()):
        return ";"  # Any commas are within the numbers.

    def merit(delimiter: str) -> tuple[float, int]:
        head = list(islice(read_records(sample, delimiter, path, strict=False), RECORDS_IN_HEAD))
        width = usual_width(head)
        header = find_header(head)
        if header is None or width <= 1:
            return -math.inf, width
        return -header.line, width

    return max(_DELIMITERS, key=merit)


def read_records(
    text: str, delimiter: str, path: Path, lines_above: int = 0, *, strict: bool = True
) -> Iterator[Record]:
    """The records that have something in them.

    Args:
        text: Whole lines of a file.
        delimiter: The character between cells.
        path: The file.
        lines_above: The number of lines of the file above this text.
        strict: Whether text that is not valid CSV is an error. If not, the records end there.
    """
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield Record(lines_above + reader.line_num, cells)
    except csv.Error as error:
        if strict:
            cause = f"not valid CSV ({error}). Check the quotation marks."
            raise TagsimError(cause, path, lines_above + reader.line_num) from None


def whole_records(blocks: Iterator[str]) -> Iterator[str]:
    """The same text, cut so that no quoted cell is split between two blocks.

    Args:
        blocks: The text of a file, cut at the ends of lines.
    """
    carried = ""
    for block in blocks:
        text = carried + block
        end = _end_of_whole_records(text)
        carried = text[end:]
        yield text[:end]
    yield carried


def read_block(text: str, delimiter: str, path: Path, lines_above: int, width: int, chosen: Sequence[int]) -> Block:
    """Some columns of a block of text.

    Args:
        text: Whole records from below the header.
        delimiter: The character between cells.
        path: The file.
        lines_above: The number of lines of the file above this text.
        width: The number of cells in the header.
        chosen: The positions of the columns to give.
    """
    columns = _regular_columns(text, delimiter, width, chosen)
    if columns is not None:
        return Block(columns, lines=np.arange(len(columns[0])) + lines_above + 1)
    records = list(read_records(text, delimiter, path, lines_above))
    return block_of(records, path, width, chosen)


def _end_of_whole_records(text: str) -> int:
    """Where the record begins whose quotation is still open at the end of the text, or else that end."""
    earliest = len(text) - _LONGEST_RECORD  # A quotation mark that is open for longer is a stray one.
    end = len(text)
    if '"' not in text:  # Finding one is far quicker than counting them.
        return end
    while text.count('"', 0, end) % 2:
        last_mark = text.rfind('"', 0, end)
        end = text.rfind("\n", 0, last_mark) + 1
        if end <= earliest:
            return len(text)
    return end


def _regular_columns(text: str, delimiter: str, width: int, chosen: Sequence[int]) -> list[pa.Array] | None:
    """The columns as Arrow reads them, or None unless the text is long and each of its lines is one like record."""
    if len(text) < _LEAST_FOR_ARROW:
        return None
    if '"' in text and f'{delimiter} "' in text:  # Arrow does not see a quotation that follows a space.
        return None
    first_line = text[: text.find("\n")][:_LONGEST_RECORD]
    first_record = next(csv.reader([first_line], delimiter=delimiter), [])
    if len(first_record) > width:
        return None

    names = [str(position) for position in range(len(first_record))]
    wanted = [str(position) for position in chosen]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names or ["0"], use_threads=False, block_size=1 << 26),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, include_missing_columns=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks().fill_null("")) for column in table.columns]

    lines = text.count("\n")
    if not text.endswith("\n"):
        lines += 1
    bytes_in_row = sum(pc.binary_length(column).to_numpy() for column in columns)
    if len(table) != lines or not np.all(bytes_in_row):
        return None
    return columns
