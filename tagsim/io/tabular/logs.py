"""The logs that receivers write, in which detections are mixed with lines of other sorts."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import TagsimError
from . import delimited
from .records import Block, Record

#: The sort of the lines that seem to be detections, and do not fit the table.
LIKE_DETECTIONS = "lines that look like detections"

_DETECTION_ELSEWHERE = r'\bG72[0-9A-Fa-f]{6}\b|[,;\t]"?DET(_SENS)?"?([,;\t]|$)'
_BIOMARK_LINE = r"(?m)^\*?(TAG|MSG|ALM|SRP|NRP): \w\w (\w\w )?\d\d/\d\d/\d{4} "
_BIOMARK_TAG = r"^\*?TAG: +(\w+) +(?:(\w+) +)?(\d+/\d+/\d+ +\d+:\d+:[\d.]+) +(\w{3}\.\w{10,12})( .*)?$"
_ATS_COLUMNS = "Internal SiteName SiteName2 SiteName3 DateTime TagCode Tilt VBatt Temp Pressure SigStr BitPeriod"
_LOTEK_ROW = r"(WHS[\w-]+,|\d+,)? *[3-6]\d{4}\.\d+, *\d*\.?\d+, *\d{1,5}, *[0-9A-Fa-f]{1,4}, *\d+ *(\n|$)"


@dataclass(frozen=True)
class Log:
    """The table of detections among the lines of a log.

    Attributes:
        header: The names of its columns. If the log has none, they are ours and stand at its first line.
        row: A pattern that the lines of the table match.
        delimiter: The character between their cells.
        rewriting: A pattern and its replacement, which put that character between the cells.
    """

    header: Record
    row: str
    delimiter: str = ","
    rewriting: tuple[str, str] | None = None

    def blocks(self, texts: Iterator[str], path: Path, chosen: Sequence[int], others: Counter[str]) -> Iterator[Block]:
        """Some columns of the table.

        Args:
            texts: The text of the file, cut at the ends of lines.
            path: The file.
            chosen: The positions of the columns to give.
            others: Takes the count of the other lines, by their sort.
        """
        lines_above = 0
        for text in texts:
            lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
            is_row = pc.match_substring_regex(lines, self.row)
            others.update(_sorts_of(lines.filter(pc.invert(is_row))))
            line_numbers = np.flatnonzero(is_row.to_numpy(zero_copy_only=False)) + lines_above + 1
            lines_above += len(lines) - 1

            rows = lines.filter(is_row)
            if self.rewriting:
                rows = pc.replace_substring_regex(rows, *self.rewriting)
            table = "\n".join(rows.to_pylist())
            try:
                block = delimited.read_block(table, self.delimiter, path, 0, len(self.header.cells), chosen)
            except TagsimError as error:
                raise TagsimError(error.cause, path, int(line_numbers[(error.line or 1) - 1])) from None
            yield Block(block.columns, line_numbers[block.lines - 1])


def find_log(text: str) -> Log | None:
    """How to read a file, if it is a log of a known sort.

    Args:
        text: The beginning of the file.
    """
    return _reordered_fathom(text) or _fathom(text) or _biomark(text) or _ats(text) or _lotek_csv(text)


def _fathom(text: str) -> Log | None:
    """Each line begins with its record type, and a line such as `DET_DESC` names the columns of the type `DET`."""
    descriptions = {}
    delimiter = ","
    # Any table may begin with a column such as SITE_DESC, so one is a log only if a time follows or it has detections.
    has_detections = re.search(r'(?m)^"?DET(_SENS)?_DESC"?[,;\t]', text)
    first_column = "" if has_detections else ' *"?(Device.?Time|Time)'
    for number, line in enumerate(text.split("\n", 200)[:200], start=1):
        if match := re.match(rf'"?(\w+)_DESC"?([,;\t]){first_column}', line, re.IGNORECASE):
            delimiter = match[2]
            cells = next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter))
            descriptions[match[1].upper()] = Record(number, cells)
    if not descriptions:
        return None

    types = [name for name in ("DET", "DET_SENS") if name in descriptions] or list(descriptions)[:1]
    first, last = ([re.sub(r"[\W_]", "", name.lower()) for name in descriptions[types[n]].cells] for n in (0, -1))
    if last[1 : len(first)] != first[1:]:  # Sensors only add columns at the end.
        types = types[:1]
    header = descriptions[types[-1]]
    if types[0].startswith("DET"):
        header = Record(header.line, [f"{types[0]}_DESC", *header.cells[1:]])
    return Log(header, f'^"?({"|".join(types)})"?{delimiter}', delimiter)


def _reordered_fathom(text: str) -> Log | None:
    """The record type has been moved from the first column."""
    match = re.search(r'([,;\t])"?DET_DESC"?(\1|$)', text, re.MULTILINE)
    if not match:
        return None
    delimiter = match[1]
    lines_above = text.count("\n", 0, match.start())
    line = text.split("\n", lines_above + 1)[lines_above]
    cells = next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter))
    return Log(Record(lines_above + 1, cells), f'{delimiter}"?DET"?({delimiter}|$)', delimiter)


def _biomark(text: str) -> Log | None:
    if not re.search(_BIOMARK_LINE, text):
        return None
    header = Record(1, ["Reader ID", "Antenna ID", "Scan Date Time", "HEX Tag ID"])
    return Log(header, r"^\*?TAG:", rewriting=(_BIOMARK_TAG, r"\1,\2,\3,\4"))


def _ats(text: str) -> Log | None:
    """A spreadsheet may have saved it with another delimiter."""
    header = Record(1, [*_ATS_COLUMNS.split(), "Threshold", "Detection"])
    for delimiter in ",;\t|":
        row = _ats_detection(delimiter)
        has_header = re.search(rf"(?m)^Internal *[{delimiter}] *SiteName", text)
        if has_header or ("G72" in text and re.search(row, text, re.MULTILINE)):
            return Log(header, row, delimiter)
    return None


def _ats_detection(delimiter: str) -> str:
    cell = rf"[^{delimiter}\n]*"
    between = f"[{delimiter}]"
    time = r"\d\d?/\d\d?/\d{4} \d\d?:\d\d:\d\d(\.\d+)?"
    code = "G72[0-9A-Fa-f]{6}"
    return rf"^({cell}{between}){{4}} *{time} *{between} *{code} *({between}{cell}){{7,8}}[{delimiter} ]*$"


def _lotek_csv(text: str) -> Log | None:
    """It has no header, and counts days as a spreadsheet does."""
    match = re.match(_LOTEK_ROW, text)
    if not match:
        return None
    names = ["Day Number", "TOA", "Tag ID[dec]", "Tag ID[hex]", "Power"]
    if match[1]:
        names.insert(0, "Serial Number")
    return Log(Record(1, names), r"[^\s,]")


def _sorts_of(lines: pa.Array) -> Counter[str]:
    """A line's sort is the word in capitals that begins it. Blank lines, and those that name columns, do not count."""
    has_data = pc.match_substring_regex(lines, r"[^\s,;]")
    is_heading = pc.match_substring_regex(lines, r'^"?(\w+_DESC|VEMCO DATA LOG|RECORD TYPE)')
    lines = lines.filter(pc.and_not(has_data, is_heading))
    words = pc.extract_regex(lines, r'^["*]?(?P<word>[A-Z][A-Z_0-9]+)"?[,;:\t]')
    sorts = pc.struct_field(words, "word").fill_null("other")
    sorts = pc.binary_join_element_wise(sorts, "lines", " ")
    sorts = pc.if_else(pc.match_substring_regex(lines, _DETECTION_ELSEWHERE), LIKE_DETECTIONS, sorts)
    return Counter({count["values"]: count["counts"] for count in sorts.value_counts().to_pylist()})
