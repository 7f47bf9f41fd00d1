"""Reading capture histories, from MARK .inp files and from CSV."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, listing, within
from ..io.spellings import caution_about_spellings
from ..io.tabular.sheets import read_table
from ..io.tabular.table import Table, is_missing
from ..io.text import column_key
from ..parameters.covariates import RESERVED_NAMES, check_covariate_name
from ..scenario.model import HistoriesSection
from .counts_and_groups import CountReader, cautions_about_groups, group_of_each_row
from .fish_covariates import FishCovariates, joined_codes
from .history_tables import NOT_SAMPLED, NOT_SEEN, named_column, read_codes, without_decimals, without_exponent
from .mark import KNOWN_FATE, RECOVERY_MATRIX, MarkFile, Statement, read_mark_file
from .odd_rows import error_at_lines, name_lines, require_equal
from .pairs import likeness_to_pairs

__all__ = ["NOT_SAMPLED", "NOT_SEEN", "Captures", "read_captures"]

_AGE_IN_A_FILE = (
    "in tagsim `age` grows with time, and a file of histories has one number for each animal. Name it "
    "`age_at_release`. For an age that grows, write I(age_at_release + years_since_release)."
)
_COUNT_COLUMNS = ("count", "freq", "frequency", "n")
_MANY_LINES = 8
_NAME_THE_GROUPS = "name the groups under `histories: {groups: [...]}`"
_FOR_OTHER_MODELS = {
    RECOVERY_MATRIX: "this is a matrix of dead recoveries. Fit it with `kind: tag-return`.",
    KNOWN_FATE: "this is a summary of known fates. Fit it with `kind: known-fate`, in a file of its own.",
    "nest survival": "these are data on the survival of nests, which no model here fits.",
}


@dataclass
class Captures:
    """The content of a file of capture histories.

    Attributes:
        path: The file.
        codes: What happened [history, occasion]: the state in which the animal was seen, `NOT_SEEN` or `NOT_SAMPLED`.
        counts: The number of animals with each history. It is negative if they were lost at their last capture.
        group: The group of each history.
        lines: The line of each history.
        groups: The names of the groups, in order.
        years: The year of each occasion, if the headers give them.
        notes: Remarks on how the file was read.
        intervals: The lengths of the intervals, if a MARK file gives them.
        covariate_cells: By name, what is written of each covariate for each history.
        is_summary: Whether the file counts the animals of each interval, and does not say which are the same.
    """

    path: Path
    codes: NDArray[np.str_]
    counts: NDArray[np.int64]
    group: list[str]
    lines: list[int]
    groups: list[str]
    years: list[int] | None = None
    notes: list[str] = field(default_factory=list)
    intervals: list[float] | None = None
    covariate_cells: dict[str, list[str]] = field(default_factory=dict)
    is_summary: bool = False

    @property
    def covariates(self) -> FishCovariates:
        """Those of each history."""
        return FishCovariates.of_histories(self.codes, self.covariate_cells, self.path, self.lines)

    @property
    def is_capture(self) -> NDArray[np.bool_]:
        """Whether the animal was seen, [history, occasion]."""
        return (self.codes != NOT_SEEN) & (self.codes != NOT_SAMPLED)

    @cached_property
    def states(self) -> list[str]:
        """The codes that stand for a capture, in alphabetical order."""
        codes = set(self.codes[self.is_capture].tolist())
        return sorted(codes)

    def cautions_about_rare_states(self) -> list[str]:
        """A caution for each state that stands on only one of many lines, since it may be a slip."""
        cautions = []
        all_lines = len(set(self.lines))
        states = self.states
        words = [state for state in states if not state.isdecimal()]
        for state in states:
            lines = self.lines_with([state])
            is_word_among_numbers = words == [state] and len(states) > 1
            if len(lines) == 1 and (all_lines >= _MANY_LINES or is_word_among_numbers):
                cautions.append(
                    f"The state '{state}' is only on line {lines[0]} of {self.path.name}, and was fitted as an area. "
                    "If it is a slip, correct it. If not, list the model's `areas`."
                )
        return cautions

    def refuse_states(self, states: Iterable[str], cause: str) -> None:
        """Raise an error that names the lines with any of some states, if there are any.

        Args:
            states: Their codes.
            cause: What is wrong, and what to do about it.
        """
        lines = self.lines_with(states)
        if lines:
            raise error_at_lines(cause, self.path, lines)

    def lines_with(self, states: Iterable[str]) -> list[int]:
        """The lines that hold any of some states.

        Args:
            states: Their codes.
        """
        rows = np.flatnonzero(np.isin(self.codes, list(states)).any(axis=1))
        return sorted({self.lines[row] for row in rows})


def read_captures(
    path: Path, how: HistoriesSection, *, in_pairs: bool = False, in_formulas: Collection[str] = ()
) -> Captures:
    """Read and check a file of capture histories.

    Args:
        path: A MARK .inp file, or a table.
        how: The model's block `histories`. A `Problem` raised here has its path inside that block.
        in_pairs: Whether the model takes two codes for each occasion. The result then has a column for each code.
        in_formulas: The names in the model's formulas. A table's column of such a name is a covariate.
    """
    _check_covariate_names(how.covariates or [])
    if path.suffix.lower() == ".inp":
        captures = _read_mark(read_mark_file(path), how, in_pairs)
    else:
        captures = _read_csv(read_table(path), how, in_pairs, in_formulas)
    if captures.codes.shape[1] < 2:
        raise TagsimError("a history needs at least two occasions.", path, captures.lines[0])
    is_never_captured = (captures.counts != 0) & ~captures.is_capture.any(axis=1)
    if is_never_captured.any():
        line = captures.lines[is_never_captured.argmax()]
        raise TagsimError("this animal was never captured, so it has no release. Remove the row.", path, line)
    if not captures.counts.any():
        raise TagsimError("every count is zero, so there are no animals.", path)

    captures.notes += cautions_about_groups(captures.groups)
    if about_states := caution_about_spellings("states", captures.states):
        captures.notes.append(about_states)
    return captures


def _check_covariate_names(names: Sequence[str]) -> None:
    """A file of histories has no other way to give a `length`, so that name is allowed."""
    for position, name in enumerate(names):
        with within("covariates", position):
            if name in names[:position]:
                raise Problem(f"'{name}' is listed twice. Remove one.")
            if name == "age":
                raise Problem(_AGE_IN_A_FILE)
            if name != "length":
                check_covariate_name(name)


def _read_mark(file: MarkFile, how: HistoriesSection, in_pairs: bool) -> Captures:
    if not file.rows:
        raise TagsimError("the file holds no histories. Each is written like `1011 3;`.", file.path)
    heading = file.rows[0].heading
    if in_pairs and heading and heading[0] == KNOWN_FATE:
        captures = _read_known_fates(file, how)
    else:
        captures = _read_mark_histories(file, how)
    captures.notes += file.notes

    width = captures.codes.shape[1]
    in_file = file.declared("occasions")
    if in_pairs:
        _require_live_dead(captures, how.occasions, in_file)
        captures.intervals = file.intervals(width // 2)
    else:
        if in_file is None and file.time_interval:
            # Live recaptures have an interval fewer than occasions, and pairs have one for each pair.
            in_file = {width // 2: width // 2, width - 1: width}.get(len(file.time_interval.words))
        _refuse_live_dead(captures, how.occasions, in_file, is_mark=True)
        captures.intervals = file.intervals(width - 1)

    if file.states and not in_pairs:
        not_listed = set(captures.states) - set(file.states)
        captures.refuse_states(not_listed, f"the strata are {listing(file.states)}, and this row has another code.")
    return captures


def _read_mark_histories(file: MarkFile, how: HistoriesSection) -> Captures:
    """Each row is a history, then its count in each group, and then any covariates."""
    rows = file.rows
    histories, notes = without_decimals([row.words[0] for row in rows])
    histories = [_checked_history(history, row, file.path) for history, row in zip(histories, rows, strict=True)]
    lines = [row.line for row in rows]
    require_equal([len(history) for history in histories], "occasions", file.path, lines)
    numbers_in_rows = [len(row.words) - 1 for row in rows]
    require_equal(numbers_in_rows, "numbers after the history", file.path, lines, "Check for a missing semicolon.")

    numbers = numbers_in_rows[0]
    declared = _declared_groups(file, how.groups)
    covariates = how.covariates or []
    if covariates:
        declared = _groups_before_covariates(file, numbers, declared, covariates)
    if declared and declared > numbers:
        raise TagsimError(
            f"{declared} groups are declared, but each history has {numbers} counts.", file.path, lines[0]
        )
    groups = file.group_names(range(1, (declared or numbers) + 1), how.groups)

    reader = CountReader(file.path, [word for row in rows for word in row.words[1 : len(groups) + 1]])
    codes = []
    counts = []
    for history, row in zip(histories, rows, strict=True):
        for column, written in enumerate(row.words[1 : len(groups) + 1]):
            may_be_covariate = column > 0 and not declared
            remedy = f"If this column is a covariate, {_NAME_THE_GROUPS} in the model." if may_be_covariate else ""
            codes.append(list(history))
            counts.append(reader.read(written, row.line, remedy))

    cells = {}
    for column, name in enumerate(covariates, start=1 + len(groups)):
        cells[name] = [row.words[column] for row in rows for _ in groups]
    if numbers > len(groups) + len(covariates):
        note = f"{numbers - len(groups)} columns of individual covariates were not used."
        note += " To use them in a formula, name them under `histories: {covariates: [...]}`."
        if how.groups is None and not file.declared("groups"):
            note += f" If they are groups without a label, label them or {_NAME_THE_GROUPS}."
        notes.append(note)
    elif len(groups) > 1 and how.groups is None and not (file.labels or file.options):
        notes.append(
            f"The {len(groups)} numbers after each history were read as the counts of {len(groups)} groups. "
            f"If some are covariates, {_NAME_THE_GROUPS}."
        )
    line_of_history = [line for line in lines for _ in groups]
    return Captures(
        file.path,
        np.array(codes),
        np.array(counts),
        groups * len(rows),
        line_of_history,
        groups,
        notes=notes,
        covariate_cells=cells,
    )


def _groups_before_covariates(file: MarkFile, numbers: int, declared: int | None, covariates: Sequence[str]) -> int:
    """How many of the `numbers` after each history are counts. Only their order tells the covariates apart."""
    groups = declared or max(numbers - len(covariates), 1)
    if groups + len(covariates) != numbers:
        raise Problem(
            f"each history of {file.path.name} has {numbers} numbers after it, as on line {file.rows[0].line}. With "
            f"{groups} for the counts, that leaves {max(numbers - groups, 0)} covariates, and this list has "
            f"{len(covariates)}. Name each of them, in the file's order.",
            "covariates",
        )
    return groups


def _checked_history(written: str, row: Statement, path: Path) -> str:
    if row.heading:
        raise TagsimError(_FOR_OTHER_MODELS[row.heading[0]], path, row.line)
    try:
        history = without_exponent(written)
    except Problem as problem:
        raise TagsimError(problem.cause, path, row.line) from None
    numbers = row.words[1:]
    is_in_words = history.isalpha() and any(word.isalpha() and not is_missing(word) for word in numbers[:1])
    if not numbers or is_in_words or not re.fullmatch(r"[0-9A-Za-z.]+", history):
        remedy = "A remark stands in /* */, or after the word `comment`."
        raise TagsimError(f"expected a history and its counts, such as `1011 3;`. {remedy}", path, row.line)
    return history


def _declared_groups(file: MarkFile, in_model: object) -> int | None:
    """The number of groups that the model or the file gives."""
    if in_model is None:
        return file.declared("groups") or max(file.labels, default=None)
    if not isinstance(in_model, list) or not in_model or len(set(map(str, in_model))) < len(in_model):
        raise Problem("for a MARK file, list a different name for each group, such as [male, female].", "groups")
    return len(in_model)


def _read_known_fates(file: MarkFile, how: HistoriesSection) -> Captures:
    """Each group has a row for each interval, with the number of animals followed and the number of those that died."""
    if how.covariates:
        raise Problem(f"{file.path.name} is a summary, with no row for each animal. Remove this key.", "covariates")
    sections = file.sections(KNOWN_FATE)
    groups = file.group_names(list(sections), how.groups)
    headings = [rows[0].line for rows in sections.values()]
    sizes = [len(rows) - 1 for rows in sections.values()]
    require_equal(sizes, "intervals below it", file.path, headings, "Write `0 0;` where no animal was followed.")
    if not sizes[0]:
        raise TagsimError(
            "no rows follow. Give the animals followed and the deaths, as in `48 2;`.", file.path, headings[0]
        )

    reader = CountReader(file.path, [word for row in file.rows if not row.heading for word in row.words])
    codes, counts, group_of_history, lines = [], [], [], []
    for group, (_, *rows) in zip(groups, sections.values(), strict=True):
        for interval, row in enumerate(rows):
            numbers = [reader.read(word, row.line) for word in row.words]
            if len(numbers) != 2 or not 0 <= numbers[1] <= numbers[0]:
                cause = "expected the number of animals followed and the number of those that died, as in `48 2;`."
                raise TagsimError(cause, file.path, row.line)
            followed, died = numbers
            for pair, count in (("10", followed - died), ("11", died)):
                history = ("00" * interval + pair).ljust(2 * len(rows), NOT_SEEN)
                codes.append(list(history))
                counts.append(count)
                group_of_history.append(group)
                lines.append(row.line)
    return Captures(file.path, np.array(codes), np.array(counts), group_of_history, lines, groups, is_summary=True)


def _refuse_live_dead(captures: Captures, in_model: object, in_file: int | None, *, is_mark: bool) -> None:
    """MARK writes dead recoveries and known fates as LDLD pairs, which would read as twice the occasions.

    `in_model` and `in_file` are the number of occasions, where the model or the file gives it.
    """
    width = captures.codes.shape[1]
    if width == (in_model or in_file):
        return
    pairs = width / 2
    if in_model is not None and in_model != pairs:
        cause = f"{captures.path.name} has {width} characters a history. Give that number, or remove the key."
        raise Problem(cause, "occasions")
    if width % 2:
        return

    histories = joined_codes(np.where(captures.is_capture, "1", captures.codes)).tolist()
    likeness = likeness_to_pairs(histories, captures.counts.tolist())
    say_live = f"If they are live recaptures, say `histories: {{occasions: {width}}}` in the model."
    but_for = ""
    if likeness and likeness.odd:
        odd_lines = [line for line, history in zip(captures.lines, histories, strict=True) if history in likeness.odd]
        but_for = f", apart from {name_lines(odd_lines)}"

    # Pairs are usual in MARK's files, so there it is enough that every row could be a pair.
    looks_paired = likeness is not None and (likeness.is_sure or (is_mark and not likeness.odd))
    if pairs in (in_model, in_file) or looks_paired:
        raise TagsimError(
            f"these histories look like MARK's live-dead pairs (LDLD){but_for}. A model of live recaptures cannot fit "
            f"pairs. Use `kind: known-fate` if every fate is known, or else `kind: live-dead`. {say_live}",
            captures.path,
        )
    if likeness and likeness.is_doubtful:
        captures.notes.append(
            f"The histories were read as {width} live occasions, though they could be live-dead pairs (LDLD){but_for}. "
            f"For pairs use `kind: known-fate` or `kind: live-dead`. {say_live}"
        )


def _require_live_dead(captures: Captures, in_model: object, in_file: int | None) -> None:
    """Refuse a number of occasions that is not that of the pairs. The arguments are those of `_refuse_live_dead`."""
    width = captures.codes.shape[1]
    path = captures.path
    if in_model is not None and in_model != width / 2:
        cause = f"{path.name} has {width} characters a history, and an occasion has two. Correct this, or remove it."
        raise Problem(cause, "occasions")
    if in_model is None and in_file == width:
        raise TagsimError(
            f"a comment says that there are {width} occasions, so these are not live-dead pairs. Use cjs or "
            "multistate, or give the number of pairs under `histories: {occasions: ...}` in the model.",
            path,
        )


def _read_csv(table: Table, how: HistoriesSection, in_pairs: bool, in_formulas: Collection[str]) -> Captures:
    """A row has its history in one column, or has a column for each occasion."""
    path = table.path
    lines = table.lines.tolist()
    if not len(table):
        raise TagsimError("the table has no rows. Give a header, then a row for each history.", path, table.header_line)
    if not isinstance(how.occasions, list | int | None):
        raise Problem("for a CSV file, list the columns of the occasions in order, or give their number.", "occasions")
    count_column = table.first_of(_COUNT_COLUMNS)
    group_column = table.first_of(["group"]) if how.groups is None else named_column(table, how.groups, "groups")
    covariates = {named_column(table, name, "covariates") for name in how.covariates or []}
    covariates |= {column_key(name) for name in in_formulas if name == "length" or name not in RESERVED_NAMES}
    found = read_codes(table, how.occasions, covariates)

    counts = [1] * len(table)
    if count_column:
        cells = table.cells[count_column].to_pylist()
        reader = CountReader(path, cells)
        counts = [reader.read(cell, line) for cell, line in zip(cells, lines, strict=True)]
    group = group_of_each_row(table, group_column)
    groups = sorted(set(group))
    captures = Captures(path, found.codes, np.array(counts), group, lines, groups, found.years, found.notes)

    used = {*found.columns, count_column, group_column}
    further_columns = [name for name in table.columns if name not in used]
    captures.covariate_cells = {name: table.cells[name].to_pylist() for name in further_columns if name != "age"}
    if "age" in in_formulas and "age" in further_columns:
        raise TagsimError(_AGE_IN_A_FILE, path, table.header_line)
    unused = [name for name in further_columns if name not in covariates]
    if unused:
        captures.notes.append(f"Columns not used: {listing(unused)}.")

    if isinstance(how.occasions, list):
        return captures
    if in_pairs:
        _require_live_dead(captures, how.occasions, None)
    else:
        in_headers = len(found.years) if found.years else None
        _refuse_live_dead(captures, how.occasions, in_headers, is_mark=False)
    return captures
