"""The codes of tags and receivers as files write them: several in a cell, or without their code space."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import listing
from .ledger import Ledger
from .periods import Choices

#: No tag sends more codes than this.
MOST_CODES_OF_A_TAG = 6


class Meaning(NamedTuple):
    """What a name in a sighting stands for."""

    periods: Choices
    doubt: str = ""  # Why it may stand for several different codes, if it may.


def codes_in(cell: str) -> list[str]:
    """The codes in a cell. In `R64K-4453|4454`, the second code has the first one's code space.

    Args:
        cell: The text of a tag.
    """
    parts = [part.strip() for part in re.split(r"[|;,]", cell)]
    parts = [part for part in parts if part]
    if not parts:
        return [cell] if cell else []
    code_space, _, _ = parts[0].rpartition("-")
    codes = [f"{code_space}-{part}" if code_space and part.isdigit() else part for part in parts]
    return list(dict.fromkeys(codes))


def meanings(names: Collection[str], codes: pd.Series) -> dict[str, Meaning]:
    """What each name stands for. A bare number matches a name that ends in it, as 42 does A69-1303-42.

    Args:
        names: Tags or receivers, as some file writes them.
        codes: Each code of each period, under the number of the period.
    """
    periods_of: dict[str, list[int]] = {}
    for period, code in zip(codes.index.tolist(), codes.tolist(), strict=True):
        periods_of.setdefault(code, []).append(period)
    found = {name: Meaning(tuple(periods_of.get(name, ()))) for name in names}
    unmatched = {name for name, meaning in found.items() if not meaning.periods}

    for code, full_names in _by_ending(unmatched, periods_of).items():
        doubt = _doubt(code, full_names) if len(full_names) > 1 else ""
        for name in full_names:
            found[name] = Meaning(tuple(periods_of[code]), doubt)

    bare_numbers = {name for name in unmatched if name.isdigit()}
    for name, full_codes in _by_ending(periods_of if bare_numbers else [], bare_numbers).items():
        distinct = {tuple(periods_of[code]) for code in full_codes}  # The codes of one tag have the same periods.
        doubt = _doubt(name, full_codes) if len(distinct) > 1 else ""
        found[name] = Meaning(tuple(sorted(set().union(*distinct))), doubt)
    return found


def refuse_doubts(rows: pd.DataFrame, doubts: Sequence[str], ledger: Ledger) -> None:
    """Refuse the rows whose names may stand for several codes.

    Args:
        rows: Rows with their `input` and `line`.
        doubts: The `doubt` of each.
        ledger: Turns rows into an error.
    """
    is_doubtful = [bool(doubt) for doubt in doubts]
    if any(is_doubtful):
        ledger.refuse(rows.assign(doubt=doubts), is_doubtful, "{doubt}. Write it in full, with its code space.")


def is_true_serial(rows: pd.DataFrame) -> pd.Series:
    """Whether each row's serial number is that of one tag, and not empty, a placeholder or rounded by a spreadsheet.

    Args:
        rows: Rows with their `tag` and `serial`.
    """
    looks_true = rows.serial.str.contains("[1-9]") & ~rows.serial.str.contains(r"\d[eE]\+\d")
    return looks_true & (rows.groupby("serial").tag.transform("nunique") <= MOST_CODES_OF_A_TAG)


def joined_by(*keys: pd.Series) -> NDArray[np.intp]:
    """For each row, the position of the first row to which some chain of equal keys joins it.

    Args:
        *keys: Each has a value for every row. A null joins nothing.
    """
    first = np.arange(len(keys[0]))
    numbered = [pd.factorize(key)[0] for key in keys]
    while True:
        before = first.copy()
        for numbers in numbered:
            has_key = numbers >= 0
            lowest = np.full(len(first), len(first))
            np.minimum.at(lowest, numbers[has_key], first[has_key])
            first[has_key] = lowest[numbers[has_key]]
        if (first == before).all():
            return first


def key_of(rows: pd.DataFrame, columns: Sequence[str], where: pd.Series) -> pd.Series:
    """A key for `joined_by`, which is equal for rows that agree in some columns.

    Args:
        rows: Any table.
        columns: Those columns.
        where: Whether each row has the key at all.
    """
    return rows.groupby(list(columns), dropna=False, sort=False).ngroup().where(where)


def joined_text(cells: pd.Series) -> str:
    """The distinct texts of some cells, as one cell.

    Args:
        cells: Text, of which some may be empty.
    """
    return "|".join(dict.fromkeys(cell for cell in cells if cell))


def _doubt(bare_number: str, full_names: list[str]) -> str:
    return f"'{bare_number}' may be any of {listing(full_names)}"


def _by_ending(full_names: Collection[str], bare_numbers: Collection[str]) -> dict[str, list[str]]:
    """For each bare number, the full names that end in it, if any do."""
    found: dict[str, list[str]] = {}
    for name in sorted(full_names):
        match = re.fullmatch(r".+-(\d+)", name)
        if match and match[1] in bare_numbers:
            found.setdefault(match[1], []).append(name)
    return found
