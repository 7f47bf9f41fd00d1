"""Records, which are the rows of a text file or a worksheet: finding the header among them, and making columns."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import TagsimError

#: The header is sought among this many records.
RECORDS_IN_HEAD = 200


class Record(NamedTuple):
    """The cells of a row, with its line."""

    line: int
    cells: list[str]


class Block(NamedTuple):
    """Some columns of some rows, with the line of each row."""

    columns: list[pa.Array]
    lines: NDArray[np.int64]


def find_header(head: Sequence[Record]) -> Record | None:
    """The first record that is neither a comment nor a title, or None if there is none.

    Args:
        head: The first records of a file.
    """
    width = usual_width(head)
    if all(_count_filled(record.cells) == 1 for record in head):  # It has one column, whatever stray commas follow.
        width = 1
    for position, record in enumerate(head):
        is_comment = record.cells[0].startswith(("# ", "sep="))
        records_below = head[position + 1 : position + 6]
        if not is_comment and not _is_title(record, records_below, width):
            return record
    return None


def usual_width(records: Sequence[Record]) -> int:
    """The most common number of cells in a record, and the larger in a tie.

    Args:
        records: Some records of a file.
    """
    counts = Counter(len(record.cells) for record in records)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def block_of(records: Sequence[Record], path: Path, width: int, chosen: Sequence[int]) -> Block:
    """Records as columns. A short record ends in empty cells, and a long one is refused unless it does.

    Args:
        records: Records from below the header.
        path: Their file.
        width: The number of cells in the header.
        chosen: The positions of the columns to give.
    """
    for line, cells in records:
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        elif len(cells) > width and _count_filled(cells[width:]):
            cause = f"this row has {len(cells)} cells and the header has {width}. Check for a stray delimiter."
            raise TagsimError(cause, path, line)
    columns = []
    for position in chosen:
        column = pa.array([record.cells[position] for record in records], pa.string())
        columns.append(pc.utf8_trim_whitespace(column))
    return Block(columns, np.array([record.line for record in records], dtype=np.int64))


def _is_title(record: Record, records_below: Sequence[Record], width: int) -> bool:
    """A title fills few of the cells that the rows below it do."""
    filled = _count_filled(record.cells)
    filled_below = max((_count_filled(below.cells) for below in records_below), default=0)
    if filled == 1 and width > 1:
        return True
    if 2 * filled < filled_below:
        return True
    return filled < filled_below and len(record.cells) < width


def _count_filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)
