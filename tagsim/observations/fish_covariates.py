"""The covariates of fish: further columns of the releases, of a file of histories, or of a table of the user's.

A column is read only when a model names it, so a column of remarks or one with gaps does no harm until then.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem, TagsimError, listing
from ..io.spellings import alike_labels
from ..io.tabular.numerals import Numerals
from ..io.tabular.sheets import read_table
from ..io.tabular.table import is_missing, read_label
from ..io.text import column_key
from .origin import Origin
from .tables import OBSERVED, PLACE

_PLAIN_NUMBER = r"-?[0-9]{1,15}(\.[0-9]+)?"
_TRAITS_OF_FISH = ("age", "length")  # At release. They are the usual columns that a formula may name too.


@dataclass(frozen=True)
class _Column:
    """One covariate as it was given. A fish may have several rows, one for each of its tags, or none."""

    cells: pd.Series
    fish_of_row: NDArray[np.intp]  # −1 for the row of a fish that is left out.
    origin: Origin


@dataclass(frozen=True)
class FishCovariates:
    """The covariates of some fish, or of the histories in a file.

    Attributes:
        fish: The name of each fish, or its history.
        noun: What stands before that name in a message.
        columns: The covariates, by name.
    """

    fish: NDArray[np.str_]
    noun: str = "fish"
    columns: Mapping[str, _Column] = field(default_factory=dict)

    @classmethod
    def of_releases(cls, releases: pd.DataFrame, origin: Origin) -> "FishCovariates":
        """Those in a table of releases, with the fish in the order of their first rows.

        Args:
            releases: The table.
            origin: Where it came from.
        """
        fish_of_row, fish = pd.factorize(releases.fish)
        names = [*_TRAITS_OF_FISH, *further_columns(releases)]
        columns = {name: _Column(releases[name], fish_of_row, origin) for name in names}
        return cls(fish.to_numpy(), "fish", columns)

    @classmethod
    def of_histories(
        cls, codes: NDArray[np.str_], cells: Mapping[str, list[str]], path: Path, lines: list[int]
    ) -> "FishCovariates":
        """Those in a file of histories.

        Args:
            codes: [history, occasion]
            cells: By name, what is written for each history.
            path: The file.
            lines: The line of each history.
        """
        origin = Origin("histories", path, np.array(lines))
        row = np.arange(len(lines))
        columns = {name: _Column(pd.Series(written, dtype="str"), row, origin) for name, written in cells.items()}
        return cls(joined_codes(codes), "the history", columns)

    @property
    def names(self) -> list[str]:
        """Those of the covariates."""
        return list(self.columns)

    def has(self, name: str) -> bool:
        """Whether there is a covariate of this `name`. A header is read without regard to case."""
        return name in self.columns or column_key(name) in self.columns

    def of_fish(self, chosen: ArrayLike) -> "FishCovariates":
        """Those of some of the fish.

        Args:
            chosen: Whether to keep each fish, or the positions of those to keep, in their new order.
        """
        kept = np.arange(len(self.fish))[np.asarray(chosen)]
        new_position = np.full(len(self.fish) + 1, -1)  # The last is for those that were already left out.
        new_position[kept] = np.arange(len(kept))
        columns = {}
        for name, column in self.columns.items():
            columns[name] = replace(column, fish_of_row=new_position[column.fish_of_row])
        return replace(self, fish=self.fish[kept], columns=columns)

    def joined(self, table: "CovariateTable", releases: pd.DataFrame) -> "FishCovariates":
        """With the columns of a user's table, which take precedence. Its rows of other fish are passed over.

        Args:
            table: The user's table.
            releases: The table of releases that these covariates are of.
        """
        fish_of_row = pd.Index(self.fish).get_indexer(table.fish_of_rows(releases))
        columns = {name: _Column(table.cells[name], fish_of_row, table.origin) for name in table.names}
        return replace(self, columns={**self.columns, **columns})

    def read(self, names: Iterable[str]) -> dict[str, NDArray[np.float64] | NDArray[np.str_]]:
        """Each fish's number or word, for those of some `names` that are covariates here. Every fish needs one."""
        return {name: self._values(name) for name in names if self.has(name)}

    def _values(self, name: str) -> NDArray[np.float64] | NDArray[np.str_]:
        column = self.columns[name if name in self.columns else column_key(name)]
        rows = np.flatnonzero(column.fish_of_row >= 0)
        values = _numbers_or_words(name, column, rows)
        is_given = ~np.isnan(values) if values.dtype == float else values != ""
        rows, values = rows[is_given], values[is_given]
        fish = column.fish_of_row[rows]

        with_value, first, position = np.unique(fish, return_index=True, return_inverse=True)
        if len(with_value) < len(self.fish):
            raise self._lacking(name, column, np.setdiff1d(np.arange(len(self.fish)), with_value))
        of_fish = values[first]
        disagrees = values != of_fish[position]
        if disagrees.any():
            wrong = int(disagrees.argmax())
            cause = (
                f"{self.noun} '{self.fish[fish[wrong]]}' has the {name} {values[wrong]} here, and "
                f"{of_fish[position[wrong]]} in an earlier row. A fish has one value, so make them agree."
            )
            raise column.origin.error(cause, int(rows[wrong]))
        return of_fish

    def _lacking(self, name: str, column: _Column, without_value: NDArray[np.intp]) -> TagsimError:
        fish = without_value[0]
        rows = np.flatnonzero(column.fish_of_row == fish)
        cause = f"{self.noun} '{self.fish[fish]}' has no {name}, which a formula needs."
        if len(without_value) > 1:
            cause += f" It is missing for {len(without_value):,} of {len(self.fish):,}."
        if not rows.size:
            return column.origin.error(f"{cause} Add a row for it, or take {name} out of the formula.")
        return column.origin.error(f"{cause} Fill it in, or take {name} out of the formula.", int(rows[0]))


@dataclass(frozen=True)
class CovariateTable:
    """A table of the user's, with a row for each fish or tag and a column for each covariate.

    Attributes:
        key: The column by which it is joined to the releases: `fish` or `tag`.
        cells: Its columns, as text.
        origin: Its file and lines.
    """

    key: str
    cells: pd.DataFrame
    origin: Origin

    @classmethod
    def read(cls, path: Path) -> "CovariateTable":
        """Read the file at `path`."""
        table = read_table(path)
        key = table.first_of(["fish", "tag"])
        if key is None:
            cause = (
                f"no column named fish or tag, by which to join it to the releases. It has {listing(table.columns)}."
            )
            raise TagsimError(cause, path, table.header_line)
        cells = pd.DataFrame({column: table.text(column) for column in table.columns})
        cells[key] = table.identifiers(key, na_is_a_name=True)
        table.refuse(cells[key] == "", f"'{key}' is empty. Fill it in, or remove the row.")
        for trait in _TRAITS_OF_FISH:
            if trait in cells:
                cells[trait] = table.numbers(trait)
                table.refuse(cells[trait] < 0, f"column {trait}: expected a number, zero or more.")
        return cls(key, cells, Origin("covariates", path, table.lines))

    @property
    def names(self) -> list[str]:
        """Those of its covariates, but for `age` and `length`."""
        return further_columns(self.cells)

    def with_traits(self, releases: pd.DataFrame) -> pd.DataFrame:
        """Some `releases`, with the `age` and `length` of each fish for which this table gives them."""
        fish = self.fish_of_rows(releases)
        for trait in _TRAITS_OF_FISH:
            if trait in self.cells:
                of_fish = self.cells[trait].groupby(fish)
                disagrees = (self.cells[trait] - of_fish.transform("first")).abs() > 0
                cause = f"this fish has another {trait} in an earlier row. A fish has one value, so make them agree."
                self.origin.refuse(self.cells, disagrees, cause)
                releases = releases.assign(**{trait: releases.fish.map(of_fish.first()).fillna(releases[trait])})
        return releases

    def fish_of_rows(self, releases: pd.DataFrame) -> pd.Series:
        """The name of each row's fish. It is null for a tag that these `releases` lack."""
        if self.key == "tag":
            return self.cells.tag.map(releases.set_index("tag").fish)
        return self.cells.fish


def joined_codes(codes: NDArray[np.str_]) -> NDArray[np.str_]:
    """Each history as one text, from its `codes` [history, occasion]."""
    return reduce(np.char.add, codes.T)


def further_columns(releases: pd.DataFrame) -> list[str]:
    """The columns of some `releases` beyond the usual ones."""
    return [name for name in releases.columns if name not in OBSERVED["releases"] and name not in PLACE]


def _numbers_or_words(name: str, column: _Column, rows: NDArray[np.intp]) -> NDArray[np.float64] | NDArray[np.str_]:
    """The cells of some rows: numbers if most are numbers, and otherwise words. NaN or "" stands for none."""
    cells = column.cells.iloc[rows]
    if pd.api.types.is_numeric_dtype(cells):
        numbers = cells.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    written = cells.astype("str").fillna("").str.strip()
    if written.str.fullmatch(_PLAIN_NUMBER).all():
        return written.astype("float64[pyarrow]").to_numpy(dtype=float)  # The usual case, which needs no loop.

    text_of_row, distinct = pd.factorize(written)
    texts: list[str] = distinct.tolist()

    def error(cause: str, text: int) -> TagsimError:
        return column.origin.error(f"column {name}: {cause}", int(rows[np.argmax(text_of_row == text)]))

    numerals = Numerals(texts)
    numbers = np.full(len(texts), np.nan)
    problems = {}
    for position, text in enumerate(texts):
        try:
            numbers[position] = np.nan if is_missing(text) else numerals.number(text)
        except Problem as problem:
            problems[position] = problem.cause
    if not problems:
        return numbers[text_of_row]
    is_like_a_number = np.array([text.lstrip("+-.<>~ ")[:1].isdigit() for text in texts])
    has_numbers = not np.isnan(numbers).all()
    is_mostly_numbers = is_like_a_number[text_of_row].sum() >= np.isin(text_of_row, list(problems)).sum()
    if name in _TRAITS_OF_FISH or (has_numbers and is_mostly_numbers):
        position, cause = next(iter(problems.items()))
        raise error(f"{cause} This is a column of numbers, so write one here.", position)

    words = []
    for position, text in enumerate(texts):
        if "," in text or "=" in text:
            raise error(f"'{text}' holds ',' or '=', which separate the parts of an index. Rename it.", position)
        try:
            words.append(read_label(text))
        except Problem as problem:
            raise error(problem.cause, position) from None
    for alike in alike_labels(sorted(set(words) - {""})):
        cause = f"{listing(alike)} differ only in spelling, and would each get an effect. Write them alike, or apart."
        raise error(cause, max(words.index(word) for word in alike))
    return np.array(words, dtype=str)[text_of_row]
