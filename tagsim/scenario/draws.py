"""True values from a table with a row for each draw, such as a posterior. A replicate takes one row for them all."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import Problem, TagsimError, unknown
from ..tabular.sheets import open_sheets
from .names import parse_index

Array = NDArray[np.float64]
Columns = list[tuple[dict[str, str], Array]]  # Each with the labels of its index.


@dataclass(frozen=True, eq=False)
class Draws:
    """`values` is [draw], or for a row of probabilities [draw, entry]."""

    values: Array
    file: str

    def pick(self, seed: int, replicate: int) -> Any:
        """Rows come in a random order, and none comes twice until all have."""
        return _cell(self.values[_order(seed, len(self.values))[replicate % len(self.values)]])

    def centre(self) -> Any:
        return _cell(np.median(self.values) if self.values.ndim == 1 else self.values.mean(axis=0))

    def __str__(self) -> str:
        if self.values.ndim == 2:
            return f"{self.file} (means {', '.join(f'{own:.3g}' for own in self.centre())})"
        return f"{self.file} (95% from {' to '.join(f'{own:.3g}' for own in np.quantile(self.values, [0.025, 0.975]))})"


def is_drawn(node: Any) -> bool:
    return isinstance(node, dict) and "table" in node and "draws" in node


def read_draws(path: Path, name: str) -> Columns:
    """The column of this name, or those named like `name[area=bay,year=2027]`."""
    columns = _columns(path, path.stat().st_mtime_ns, path.stat().st_size)
    if name not in columns:
        raise Problem(unknown(f"column of {path.name}", name, columns), "draws")
    if len({tuple(index) for index, _ in columns[name]}) > 1:
        raise TagsimError(f"the columns of {name} do not all have the same dimensions. Name them alike.", path)
    return columns[name]


def scalar_cell(values: Array, parse: Callable[[str], Any], unit: str, file: str) -> Any:
    """`parse` reads one number with its unit. A column that never varies is a plain number."""
    extreme = float(values[np.abs(values).argmax()])
    parse(f"{float(values.min())!r} {unit}".strip())
    scale = parse(f"{extreme!r} {unit}".strip()) / extreme if extreme else 1.0
    return Draws(values * scale, file) if np.ptp(values) else float(values[0] * scale)


def row_cell(entries: list[Array], file: str) -> Any:
    rows = np.column_stack(entries)
    if (wrong := (rows < 0).any(axis=1) | (np.abs(rows.sum(axis=1) - 1) > 1e-3)).any():
        raise Problem(f"in draw {wrong.argmax() + 1} of {file} these are not probabilities that sum to 1.", "draws")
    rows /= rows.sum(axis=1, keepdims=True)
    return Draws(rows, file) if np.ptp(rows, axis=0).any() else _cell(rows[0])


@lru_cache(maxsize=4)
def _order(seed: int, count: int) -> NDArray[np.int64]:
    return np.random.default_rng(seed).permutation(count)


def _cell(value: Any) -> Any:
    return tuple(value.tolist()) if value.ndim else float(value)


@lru_cache(maxsize=4)
def _columns(path: Path, *_: int) -> dict[str, Columns]:
    sheet = open_sheets(path)[0]
    if not len(table := sheet.read()):
        raise TagsimError("the table has no rows. Give a row for each draw.", path, table.header_line)
    found: dict[str, Columns] = {}
    for key, header in sheet.headers.items():
        name, index = match.groups() if (match := re.fullmatch(r"([^[]+)\[(.*)\]", header)) else (header, "")
        found.setdefault(name, []).append((parse_index(index), table.numbers(key, required=True)))
    return found
