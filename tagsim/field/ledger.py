"""What became of every row of every file: it was used, or it was set aside for a stated reason."""

from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import TagsimError, row_error
from .input_files import InputFile

ROWS_IN_A_REFUSAL = 20
_ROWS_IN_A_CAUTION = 8


class Outcome(IntEnum):
    """What became of a row. All after `RELEASE` are reasons to set it aside, and a row with several has the first."""

    USED = 0
    RELEASE = 1
    INCOMPLETE = 2
    DUPLICATE = 3
    CONFLICT = 4
    UNKNOWN_TAG = 5
    BEFORE_RELEASE = 6
    AFTER_END = 7
    NOT_DEPLOYED = 8
    LONE = 9
    NO_RECAPTURE = 10
    AFTER_DEATH = 11
    NO_DIRECTION = 12
    SAME_CROSSING = 13
    FAR_IN_TIME = 14
    AFTER_TAG_LIFE = 15
    LYING_STILL = 16
    OUTSIDE_DOWNLOADS = 17
    NO_LENGTH = 18
    OVERLAPPED = 19
    NO_AREA = 20
    OUTSIDE_STUDY = 21
    NOT_RECOVERED = 22
    OTHER_FISH = 23
    EITHER_FISH = 24
    AT_NO_LINE = 25


#: Each outcome as the stored tables name it.
OUTCOME_NAMES = {
    Outcome.USED: "used",
    Outcome.RELEASE: "used as a release",
    Outcome.INCOMPLETE: "no tag, time or receiver",
    Outcome.DUPLICATE: "duplicate",
    Outcome.CONFLICT: "duplicate under another station or place",
    Outcome.UNKNOWN_TAG: "unknown tag",
    Outcome.BEFORE_RELEASE: "before release",
    Outcome.AFTER_END: "after recapture or the tag's end",
    Outcome.NOT_DEPLOYED: "receiver not deployed",
    Outcome.LONE: "lone detection",
    Outcome.NO_RECAPTURE: "no recapture of this tag",
    Outcome.AFTER_DEATH: "after the fish was found dead",
    Outcome.NO_DIRECTION: "gate that tells no direction",
    Outcome.SAME_CROSSING: "repeat of a crossing",
    Outcome.FAR_IN_TIME: "far in time from the others",
    Outcome.AFTER_TAG_LIFE: "long after the tag's life",
    Outcome.LYING_STILL: "tag lying still",
    Outcome.OUTSIDE_DOWNLOADS: "outside the time of the downloads",
    Outcome.NO_LENGTH: "does not end after it starts",
    Outcome.OVERLAPPED: "overlapped by another deployment",
    Outcome.NO_AREA: "in no area",
    Outcome.OUTSIDE_STUDY: "before the study or far from it",
    Outcome.NOT_RECOVERED: "never recovered",
    Outcome.OTHER_FISH: "another fish with this code",
    Outcome.EITHER_FISH: "on the day that the tag changed fish",
    Outcome.AT_NO_LINE: "at no line of the river",
}


def set_aside(outcomes: ArrayLike, chosen: ArrayLike, reason: Outcome) -> NDArray[np.int8]:
    """The outcomes after some rows are set aside. A row that already has a reason keeps it.

    Args:
        outcomes: The outcome of each row so far.
        chosen: Whether each row has the fault.
        reason: The outcome to give those rows.
    """
    is_still_used = np.asarray(outcomes) == Outcome.USED
    return np.where(is_still_used & np.asarray(chosen), np.int8(reason), outcomes)


class Ledger:
    """The account of an import's rows. Every row carries its `input`, which is the number of its file, and its `line`.

    Args:
        files: The files of the import.

    Attributes:
        cautions: What may bias a fit. These stay with the data.
        notes: Lesser remarks.
    """

    def __init__(self, files: Sequence[InputFile]) -> None:
        self.files = files
        self.cautions: list[str] = []
        self.notes: list[str] = []
        self._counts = np.zeros((len(files), len(Outcome)), dtype=np.int64)
        self._tags_in_file: list[set[str]] = [set() for _ in files]
        self._set_aside: list[pd.DataFrame] = []
        self._settled: list[pd.DataFrame] = []

    def enter(self, rows: pd.DataFrame) -> None:
        """Count rows whose outcome is settled, and keep those that are set aside.

        Args:
            rows: Rows with their `input`, `line` and `outcome`, and with their `tag` and `time` if they have any.
        """
        rows = rows.reindex(columns=["input", "line", "outcome", "tag", "time"])
        cell_of_row = rows.input.to_numpy(int) * len(Outcome) + rows.outcome.to_numpy(int)
        counts = np.bincount(cell_of_row, minlength=self._counts.size)
        self._counts += counts.reshape(self._counts.shape)
        for number, tags in rows.groupby("input").tag:
            self._tags_in_file[number] |= set(tags.dropna().unique()) - {""}
        self._set_aside.append(rows[rows.outcome > Outcome.RELEASE])

    def set_aside_after_all(self, rows: pd.DataFrame, reason: Outcome) -> None:
        """Set aside rows that were entered as used.

        Args:
            rows: Rows with their `input` and `line`, and with their `tag` and `time` if they have any.
            reason: The outcome to give them.
        """
        rows = rows.drop_duplicates(["input", "line"]).astype({"input": int, "line": int})
        self._counts[:, Outcome.USED] -= np.bincount(rows.input, minlength=len(self.files))
        self.enter(rows.assign(outcome=reason))

    def settle(self, rows: pd.DataFrame, rule: str, remedy: str = "", *, may_bias: bool = True) -> None:
        """Say that a rule was applied to some rows, if there are any, and keep their lines.

        Args:
            rows: Rows with their `input` and `line`. This does not enter them.
            rule: What was seen and what was done, as a sentence without its full stop. The lines follow it.
            remedy: How the user can have it otherwise.
            may_bias: Whether this is a caution, or only a note.
        """
        if rows.empty:
            return
        remarks = self.cautions if may_bias else self.notes
        remarks.append(f"{rule}: {self.lines(rows)}. {remedy}".strip())
        self._settled.append(_distinct_lines(rows).assign(rule=rule))

    def rows_settled(self) -> pd.DataFrame:
        """The `file` and `line` of every row that was given to `settle`, with its `rule`."""
        if not self._settled:
            return pd.DataFrame(columns=["file", "line", "rule"])
        rows = pd.concat(self._settled, ignore_index=True)
        paths = [str(self.files[number].sheet.path) for number in rows.input]
        return rows.assign(file=paths)[["file", "line", "rule"]]

    def summary(self) -> pd.DataFrame:
        """A row for each file and outcome, with the count of its `rows`."""
        rows = []
        for file in self.files:
            counts = self._counts[file.number]
            path = str(file.sheet.path)
            if counts.sum() != file.rows_read:
                raise AssertionError(f"{path} has {file.rows_read} rows, and {counts.sum()} are accounted for")
            about_file = {
                "file": path,
                "layout": file.layout.name,
                "holds": file.role,
                "file_rows": file.rows_read,
                "file_tags": len(self._tags_in_file[file.number]),
            }
            for outcome in Outcome:
                count = int(counts[outcome])
                if count or outcome == Outcome.USED:
                    rows.append(about_file | {"outcome": OUTCOME_NAMES[outcome], "rows": count})
        return pd.DataFrame(rows)

    def count_set_aside(self) -> int:
        """How many rows were set aside, in all the files."""
        return sum(len(rows) for rows in self._set_aside)

    def set_aside_from(self, role: str, reasons: Sequence[Outcome]) -> pd.DataFrame:
        """The `input` and `line` of some of the rows that were set aside.

        Args:
            role: That of their files.
            reasons: Their outcomes.
        """
        inputs = [file.number for file in self.files if file.role == role]
        return pd.concat([rows[rows.input.isin(inputs) & rows.outcome.isin(reasons)] for rows in self._set_aside])

    def rows_set_aside(self) -> Iterator[pd.DataFrame]:
        """The rows that were set aside, in parts. If there are none, there is one empty part."""
        paths = pd.array([str(file.sheet.path) for file in self.files], dtype="str")
        outcome_names = pd.array([OUTCOME_NAMES[outcome] for outcome in Outcome], dtype="str")
        parts = [rows for rows in self._set_aside if len(rows)]
        for rows in parts or self._set_aside[:1]:
            yield pd.DataFrame(
                {
                    "file": paths.take(rows.input.to_numpy(int)),
                    "line": rows.line.to_numpy(np.int64),
                    "outcome": outcome_names.take(rows.outcome.to_numpy(int)),
                    "tag": rows.tag.astype("str").array,
                    "time": pd.to_datetime(rows.time, utc=True).dt.as_unit("us").array,
                }
            )

    def has_release_sheet(self) -> bool:
        """Whether any file holds releases."""
        return any(file.role == "releases" for file in self.files)

    def sources(self, rows: pd.DataFrame) -> pd.Series:
        """The name of the layout of each row's file. The ids of one source are in one scheme.

        Args:
            rows: Rows with their `input`.
        """
        names = pd.array([file.layout.name for file in self.files], dtype="str")
        return pd.Series(names.take(rows.input.to_numpy(int)), rows.index)

    def is_from_a_network(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Whether a database or a program wrote each row's file, and not the user.

        Args:
            rows: Rows with their `input`.
        """
        is_exported = [not file.layout.is_typed_by_hand for file in self.files]
        return np.array(is_exported, dtype=bool)[rows.input.to_numpy(int)]

    def error(self, row: pd.Series, cause: str) -> TagsimError:
        """An error at the file and line of a row.

        Args:
            row: A row with its `input` and `line`.
            cause: What is wrong, and what to do about it.
        """
        sheet = self.files[int(row["input"])].sheet
        return row_error(cause, sheet.path, int(row["line"]), is_line=bool(sheet.header_line))

    def refuse(self, rows: pd.DataFrame, is_wrong: ArrayLike, cause: str) -> None:
        """Raise an error that lists the wrong rows, if there are any.

        Args:
            rows: Rows with their `input` and `line`.
            is_wrong: Whether each row has the fault.
            cause: What is wrong, and what to do about it. It may name fields of the row in braces.
        """
        if np.any(is_wrong):
            wrong = rows[np.asarray(is_wrong, dtype=bool)]
            raise self.refusal(wrong, cause, count=len(wrong))

    def refusal(self, rows: pd.DataFrame, cause: str, *, count: int) -> TagsimError:
        """An error at the first of some rows, which lists the others.

        Args:
            rows: The rows that have one fault, or at least the first `ROWS_IN_A_REFUSAL` of them.
            cause: What is wrong, and what to do about it. It may name fields of the row in braces.
            count: How many rows have the fault.
        """
        shown = [row for _, row in rows.head(ROWS_IN_A_REFUSAL).iterrows()]
        message = cause.format(**shown[0])
        if count == 1:
            return self.error(shown[0], message)

        first_sentence = cause.split(". ")[0]
        faults = [first_sentence.format(**row) for row in shown]
        message += f"\n{count:,} rows have this fault:"
        if len(set(faults)) == 1:
            message += f" {self.lines(rows.head(ROWS_IN_A_REFUSAL), ROWS_IN_A_REFUSAL)}"
        else:
            for row, fault in zip(shown, faults, strict=True):
                message += f"\n  {self.where(row)}: {fault}"
        if count > len(shown):
            message += f"\n  and {count - len(shown):,} more"
        return self.error(shown[0], message)

    def lines(self, rows: pd.DataFrame, most: int = _ROWS_IN_A_CAUTION) -> str:
        """Words such as "lines 3 and 4 of deployments.csv".

        Args:
            rows: Rows with their `input` and `line`.
            most: How many to name. The rest are only counted.
        """
        rows = _distinct_lines(rows)
        phrases = []
        for number, lines in rows.head(most).groupby("input").line:
            *others, last = map(str, lines)
            named = f"lines {', '.join(others)} and {last}" if others else f"line {last}"
            phrases.append(f"{named} of {self.files[number].sheet.path.name}")
        if len(rows) > most:
            phrases.append(f"and {len(rows) - most:,} more")
        return ", ".join(phrases)

    def where(self, row: pd.Series) -> str:
        """Words such as "line 2 of releases.csv".

        Args:
            row: A row with its `input` and `line`.
        """
        sheet = self.files[int(row["input"])].sheet
        return f"line {int(row['line'])} of {sheet.path.name}"


def is_repeated(rows: pd.DataFrame) -> pd.Series:
    """Whether each row says just what an earlier one says.

    Args:
        rows: Rows with their `input` and `line`.
    """
    return rows.drop(columns=["input", "line"]).duplicated()


def _distinct_lines(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["input", "line"]].astype("int64").drop_duplicates().sort_values(["input", "line"])
