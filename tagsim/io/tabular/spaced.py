"""Text whose columns are set by spaces, as in a printed listing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

from ..errors import TagsimError
from .records import RECORDS_IN_HEAD, Record

Span = tuple[int, int]

_RULE = re.compile(r"\s*[-=_]{3,}[-=_\s]*")
_PHRASE = re.compile(r"\S+(?:[ \xa0]\S+)*")  # One space joins two words, and more than one parts them.
_WORD = re.compile(r'"[^"]*"|\S+')
_WORD_OR_MOMENT = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+')


@dataclass(frozen=True)
class Listing:
    """A table whose columns are set by spaces. Other sections may follow it, each under a title.

    Attributes:
        header: The names of its columns.
        spans: Where each name begins and ends in its line, or None if the cells are not lined up under them.
    """

    header: Record
    spans: tuple[Span, ...] | None

    def records(self, lines: Iterable[str], path: Path, others: Counter[str]) -> Iterator[Record]:
        """The rows of the table.

        Args:
            lines: The lines of the file, from its first.
            path: The file.
            others: Takes the count of the lines in each later section.
        """
        section = ""
        follows_a_blank = False
        for number, line in islice(enumerate(lines, start=1), self.header.line, None):
            if not line.strip() or _RULE.fullmatch(line):
                follows_a_blank = not line.strip()
                continue
            is_header = line.lstrip().startswith(self.header.cells[0]) and _PHRASE.findall(line) == self.header.cells
            if is_header and section:
                raise TagsimError("a second listing begins here. Give each its own file.", path, number)
            if _is_title(line, follows_a_blank):
                section = line.strip(" :")
            elif section:
                others[f"lines under {section}"] += 1
            elif not is_header:  # A header is repeated on each page.
                yield Record(number, self._cells(line, path, number))
            follows_a_blank = False

    def _cells(self, line: str, path: Path, number: int) -> list[str]:
        width = len(self.header.cells)
        if self.spans is None:
            cells = _words(line, width)
            if len(cells) == width:
                return cells
        else:
            cells = _PHRASE.findall(line)
            if len(cells) == width:
                return cells
            places = _places_of_cells(tuple(word.span() for word in re.finditer(r"\S+", line)), self.spans)
            if places is not None:
                return [line[start:end] for start, end in places]
        cause = "the cells of this row cannot be matched to the header. Line them up under it, or save the file as CSV."
        raise TagsimError(cause, path, number)


def find_listing(text: str, *, has_delimiter: bool) -> Listing | None:
    """How to read a file, if its columns are set by spaces.

    Args:
        text: The beginning of the file.
        has_delimiter: Whether commas or the like also split its lines. Then only a ruled header shows a listing.
    """
    lines = text.split("\n", RECORDS_IN_HEAD)[:RECORDS_IN_HEAD]
    least_names = 3 if has_delimiter else 2
    ruled = []
    for number, line in enumerate(lines[:-1], start=1):
        if _RULE.fullmatch(lines[number]) and "\t" not in line and len(_PHRASE.findall(line)) >= least_names:
            ruled.append(_lined_up(number, line))
    if ruled:
        of_tags = [listing for listing in ruled if any("tag" in name.lower() for name in listing.header.cells)]
        return (of_tags or ruled)[0]
    if has_delimiter:
        return None

    filled = [(number, line) for number, line in enumerate(lines, start=1) if line.strip() and line[:2] != "# "]
    for position, (number, line) in enumerate(filled[:-1]):
        below = [row for _, row in filled[position + 1 : position + 21]]
        if re.search(r":(\s|$)|(^|\s)[-+]?\d", line):  # It is a setting or a row, and not a header.
            continue
        if len(_PHRASE.findall(line)) > 1 and len(_PHRASE.findall(below[0])) > 1:
            return _lined_up(number, line)
        names = [word.strip('"') for word in _WORD.findall(line)]
        has_numbers = all(re.search(r"\d", row) for row in below)
        if len(names) > 2 and has_numbers and all(len(_words(row, len(names))) == len(names) for row in below):
            return Listing(Record(number, names), None)
    return None


def _lined_up(number: int, header: str) -> Listing:
    names = list(_PHRASE.finditer(header))
    return Listing(Record(number, [name[0] for name in names]), tuple(name.span() for name in names))


def _is_title(line: str, follows_a_blank: bool) -> bool:
    if not follows_a_blank and not line.rstrip().endswith(":"):
        return False
    return len(_PHRASE.findall(line)) == 1 and not re.search(r"\d", line)


def _words(line: str, width: int) -> list[str]:
    """A date and its time of day are one cell, if the row would otherwise have too many."""
    words = _WORD.findall(line)
    if len(words) > width:
        words = _WORD_OR_MOMENT.findall(line)
    return [word.strip('"') for word in words]


@lru_cache(maxsize=10_000)
def _places_of_cells(words: tuple[Span, ...], names: tuple[Span, ...]) -> list[Span] | None:
    """Each word belongs under the nearest name. It is None if words that stand apart fall under one name."""
    places = [(0, 0)] * len(names)
    column = -1
    for start, end in words:
        overlaps = [min(end, name_end) - max(start, name_start) for name_start, name_end in names]
        nearest = overlaps.index(max(overlaps))
        follows_closely = column >= 0 and start == places[column][1] + 1
        if follows_closely and (nearest == column or max(overlaps) <= 0):
            places[column] = (places[column][0], end)
        elif nearest > column:
            column = nearest
            places[column] = (start, end)
        else:
            return None
    return places
