"""Finding the places that a layout names among the headers of one file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ..io.tabular.sheets import Sheet
from ..io.tabular.table import NO_VALUE, Table, is_missing
from .layouts import Derived, Joined, Layout, Places, Stated, choices, first_value, letters_and_digits
from .zones import without_zone

# A header may end in help for the typist, as `DEPLOY_DATE_TIME (yyyy-mm-ddThh:mm:ss)` does.
_REMARK = re.compile(r"[(\[][^(\[]*(yy|hh|etc|degree|y/n)[^(\[]*[)\]]\s*$", re.IGNORECASE)
_BETWEEN_CELLS = "\x1f"


@dataclass(frozen=True)
class Column:
    """Where one file has a field, or its unit or time zone.

    Attributes:
        origin: Its headers, or other words for the report.
        parts: The key of each column of the file that it is made from, or None for one that the file lacks.
        rule: Makes the text from a cell of each part. Without one, the parts are joined by spaces.
        value: The text of every row, if there are no parts.
    """

    origin: str
    parts: Sequence[str | None] = ()
    rule: Callable[..., str] | None = None
    value: str = ""

    @property
    def keys(self) -> list[str]:
        """The keys of the columns of the file that it is made from."""
        return [key for key in self.parts if key]

    def cells(self, block: Table) -> pa.Array:
        """Its text in each row.

        Args:
            block: Some rows of the file.
        """
        if not self.parts:
            return pa.repeat(self.value, len(block))
        parts = [block.cells[key] if key else pa.repeat("", len(block)) for key in self.parts]
        if self.rule is first_value:  # Times may be millions, and all different.
            values = [pc.if_else(pc.is_in(part, pa.array(NO_VALUE)), None, part) for part in parts]
            return pc.coalesce(*values, "")
        if self.rule:
            return _by_rule(self.rule, parts)
        if len(parts) == 1:
            return parts[0]
        filled = [pc.if_else(pc.is_in(part, pa.array(NO_VALUE)), "", part) for part in parts]
        return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*filled, " "))


class Headers:
    """The headers of one file, which may be spelled in any case and with any punctuation.

    Args:
        sheet: The file.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._key_of_header: dict[str, str] = {}
        for key, header in sheet.headers.items():
            self._key_of_header.setdefault(letters_and_digits(header), key)
        for key, header in sheet.headers.items():
            self._key_of_header.setdefault(letters_and_digits(_REMARK.sub("", header)), key)
        self._key_without_zone = {letters_and_digits(without_zone(name)): key for key, name in sheet.headers.items()}

    def key(self, header: str) -> str | None:
        """The key of a column in the sheet, or None if there is no such column.

        Args:
            header: Its header, which the file may follow with a time zone.
        """
        wanted = letters_and_digits(header)
        for ending in ("", "utc", "gmt"):
            if wanted + ending in self._key_of_header:
                return self._key_of_header[wanted + ending]
        return self._key_without_zone.get(wanted)

    def column_of(self, keys: Sequence[str]) -> Column:
        """One column of the sheet, or several joined by spaces.

        Args:
            keys: Their keys.
        """
        return Column(" and ".join(self.sheet.headers[key] for key in keys), keys)

    def find(self, places: Places) -> Column | None:
        """The first of some places that the file has, or None if it has none.

        Args:
            places: Where a layout says that something may stand.
        """
        for place in choices(places):
            if isinstance(place, Stated):
                if value := place.find(self.sheet):
                    return Column(f"{value}, from {place.origin}", value=value)
                continue
            parts = [self.key(header) for header in ([place] if isinstance(place, str) else place.headers)]
            keys = [key for key in parts if key]
            if isinstance(place, Derived) and keys:
                return Column(self.column_of(keys).origin, parts, place.rule)
            if isinstance(place, str | Joined) and len(keys) == len(parts):
                return self.column_of(keys)
        return None

    def missing_fields(self, layout: Layout) -> list[str]:
        """The required fields of a layout that the file does not give.

        Args:
            layout: The layout.
        """
        return [field for field in layout.required_fields if not self.find(layout.headers.get(field, []))]

    def fit(self, layout: Layout) -> bool:
        """Whether the file has a layout. A maker's file may leave its receiver for the user to give.

        Args:
            layout: A known layout.
        """
        if layout.telltale_headers and not self.find(layout.telltale_headers):
            return False
        if layout.foreign_headers and any(re.search(layout.foreign_headers, name) for name in self._key_of_header):
            return False
        may_be_unstated = any(isinstance(place, Stated) for place in choices(layout.headers.get("receiver", [])))
        return self.missing_fields(layout) in ([], ["receiver"] if may_be_unstated else [])


def _by_rule(rule: Callable[..., str], parts: Sequence[pa.Array]) -> pa.Array:
    """The rule is applied once to each combination of cells."""
    combinations = pc.binary_join_element_wise(*parts, _BETWEEN_CELLS).dictionary_encode()
    texts = []
    for combination in combinations.dictionary.to_pylist():
        cells = combination.split(_BETWEEN_CELLS, len(parts) - 1)
        texts.append(rule(*("" if is_missing(cell) else cell for cell in cells)))
    return pa.array(texts, pa.string()).take(combinations.indices)
