"""True values from a table with a row for each draw, such as a posterior. A replicate takes one row for them all."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, unknown
from ..io.tabular.sheets import only_sheet
from .distributions import CONCENTRATION, DrawnRow
from .names import parse_index

Array = NDArray[np.float64]
Columns = list[tuple[dict[str, str], Array]]  # Each with the labels of its index.


@dataclass(frozen=True, eq=False)
class DrawTable:
    """A table of draws. `key` tells it from other tables, and stays the same when its file is copied or moved."""

    name: str
    key: int
    first_column: Array

    def shuffled_rows(self, seed: int) -> NDArray[np.int64]:
        """The rows in a random order that is independent of every other table's."""
        return _shuffled(seed, self.key, len(self.first_column))


class TruthDrawer(Protocol):
    """What decides the true values of one replicate. `name` is a value's path and index."""

    def truth_quantile(self, name: str) -> float: ...

    def truth_generator(self, name: str) -> np.random.Generator: ...

    def truth_row(self, table: DrawTable) -> int: ...


@dataclass(frozen=True, eq=False)
class Draws:
    """`values` is [draw], or for a row of probabilities [draw, entry], like any `concentrations` behind it."""

    values: Array
    table: DrawTable
    concentrations: Array | None = None

    def pick(self, drawer: TruthDrawer) -> Any:
        draw = drawer.truth_row(self.table)
        if self.concentrations is None:
            return _cell(self.values[draw])
        return DrawnRow.of(self.values[draw], self.concentrations[draw])

    def centre(self) -> Any:
        return _cell(np.median(self.values) if self.values.ndim == 1 else self.values.mean(axis=0))

    def __str__(self) -> str:
        file = self.table.name
        if self.values.ndim == 2:
            return f"{file} (means {', '.join(f'{own:.3g}' for own in self.centre())})"
        return f"{file} (95% from {' to '.join(f'{own:.3g}' for own in np.quantile(self.values, [0.025, 0.975]))})"


def is_drawn(node: Any) -> bool:
    return isinstance(node, dict) and "table" in node and "draws" in node


def read_draws(path: Path, name: str) -> Columns:
    """The column of this name, or those named like `name[area=bay,year=2027]`."""
    columns = _all_columns(path)
    if name not in columns:
        raise Problem(unknown(f"column of {path.name}", name, columns), "draws")
    if len({tuple(index) for index, _ in columns[name]}) > 1:
        raise TagsimError(f"the columns of {name} do not all have the same dimensions. Name them alike.", path)
    return columns[name]


def read_concentrations(path: Path, name: str) -> Columns:
    """Those behind the rows of the matrix of this name, if the table has columns such as `movement.concentration`."""
    return _all_columns(path).get(f"{name}.{CONCENTRATION}", [])


def read_draw_table(path: Path, earlier_copies: int) -> DrawTable:
    """The key follows from the table's numbers, and from how many of the scenario's earlier files have the same."""
    columns = _all_columns(path)
    digest = hashlib.blake2b(f"{earlier_copies} {list(columns)}".encode(), digest_size=8)
    numbers = [values for cells in columns.values() for _, values in cells]
    for values in numbers:
        digest.update(values.astype("<f8").tobytes())
    return DrawTable(path.name, int.from_bytes(digest.digest()), numbers[0])


def count_earlier_copies(paths: Iterable[Path]) -> dict[Path, int]:
    """For each file of draws, the number of earlier ones with the same contents. Such copies are separate tables."""
    copies: dict[Path, int] = {}
    seen: Counter[int] = Counter()
    for path in paths:
        if path.is_file() and path.resolve() not in copies:
            key = read_draw_table(path, 0).key
            copies[path.resolve()] = seen[key]
            seen[key] += 1
    return copies


def scalar_cell(values: Array, parse: Callable[[str], Any], unit: str, table: DrawTable) -> Any:
    """`parse` reads one number with its unit. A column that never varies is a plain number."""
    extreme = float(values[np.abs(values).argmax()])
    parse(f"{float(values.min())!r} {unit}".strip())
    scale = parse(f"{extreme!r} {unit}".strip()) / extreme if extreme else 1.0
    return Draws(values * scale, table) if np.ptp(values) else float(values[0] * scale)


def row_cell(entries: list[Array], table: DrawTable, concentrations: list[Array] | None = None) -> Any:
    rows = np.column_stack(entries)
    if (wrong := (rows < 0).any(axis=1) | (np.abs(rows.sum(axis=1) - 1) > 1e-3)).any():
        cause = f"in draw {wrong.argmax() + 1} of {table.name} these are not probabilities that sum to 1."
        raise Problem(cause, "draws")
    rows /= rows.sum(axis=1, keepdims=True)
    if not np.ptp(rows, axis=0).any():
        return _cell(rows[0])
    return Draws(rows, table, np.column_stack(concentrations) if concentrations else None)


@lru_cache(maxsize=16)
def _shuffled(seed: int, key: int, count: int) -> NDArray[np.int64]:
    return np.random.default_rng([seed, key]).permutation(count)


def _cell(value: Any) -> Any:
    return tuple(value.tolist()) if value.ndim else float(value)


def _all_columns(path: Path) -> dict[str, Columns]:
    return _columns(path, path.stat().st_mtime_ns, path.stat().st_size)


@lru_cache(maxsize=16)
def _columns(path: Path, *_: int) -> dict[str, Columns]:
    sheet = only_sheet(path)
    sheet.refuse_units()
    if not len(table := sheet.read()):
        raise TagsimError("the table has no rows. Give a row for each draw.", path, table.header_line)
    found: dict[str, Columns] = {}
    for key, header in sheet.headers.items():
        name, index = match.groups() if (match := re.fullmatch(r"([^[]+)\[(.*)\]", header)) else (header, "")
        found.setdefault(name, []).append((parse_index(index), table.numbers(key, required=True)))
    return found
