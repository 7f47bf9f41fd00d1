"""The counts and the groups of a file of histories or of returns."""

from collections.abc import Iterable
from pathlib import Path

from ..io.errors import Problem, TagsimError, within
from ..io.spellings import caution_about_spellings
from ..io.tabular.labels import plain_label
from ..io.tabular.numerals import Numerals
from ..io.tabular.table import Table, is_missing
from ..parameters.names import check_label

#: Elsewhere these mean no value, but they may name the North Atlantic, no treatment or an unknown sex.
_MAY_NAME_A_GROUP = ("NA", "na", "None", "?")


class CountReader:
    """Reads numbers of animals.

    Args:
        path: The file.
        cells: All of its counts, as they are written.
    """

    def __init__(self, path: Path, cells: Iterable[str]) -> None:
        self._path = path
        self._numerals = Numerals(cells)

    def read(self, written: str, line: int, remedy: str = "") -> int:
        """One count.

        Args:
            written: The cell.
            line: Its line.
            remedy: A sentence to add to the error if it is not a whole number.
        """
        try:
            return self._numerals.whole_number(written, "a whole number of animals")
        except Problem as problem:
            raise TagsimError(f"{problem.cause} {remedy}".strip(), self._path, line) from None


def group_of_each_row(table: Table, column: str | None) -> list[str]:
    """The name of each row's group.

    Args:
        table: A table of histories or of returns.
        column: The column of the groups. Without one, every row is in the group 1.
    """
    if column is None:
        return ["1"] * len(table)
    groups = []
    for position, row in enumerate(table.rows):
        with table.locating(position), within(column):
            written = row[column]
            if is_missing(written) and written not in _MAY_NAME_A_GROUP:
                raise Problem(f"this row has no group; found '{written}'. Name its group, or remove the row.")
            groups.append(check_label(plain_label(written)))
    return groups


def cautions_about_groups(groups: Iterable[str]) -> list[str]:
    """Cautions about groups that may be one, or may be none.

    Args:
        groups: The names of the groups, which may repeat.
    """
    names = sorted(set(groups))
    cautions = []
    if about_spellings := caution_about_spellings("groups", names):
        cautions.append(about_spellings)
    for name in names:
        if name in _MAY_NAME_A_GROUP:
            cautions.append(f"{name} was read as the name of a group, not as missing. Rename it, or remove its rows.")
    return cautions
