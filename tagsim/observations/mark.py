"""A MARK .inp file: its rows of data, and the statements that describe them, which may stand anywhere."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..io.errors import Problem, TagsimError, listing, within
from ..io.spellings import alike_labels
from ..io.tabular.labels import plain_label
from ..io.tabular.numerals import Numerals
from ..io.text import read_text
from ..parameters.names import check_label
from .odd_rows import name_lines

RECOVERY_MATRIX = "recovery matrix"
KNOWN_FATE = "known fate"

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_HEADING = re.compile(
    r"(?P<kind>recovery matrix|known fate|nest survival)( group ?= ?(?P<group>\d{1,6}))?", re.IGNORECASE
)
_REMARK = re.compile(r"(comments?|title|proc title)\b.*", re.IGNORECASE)
_GROUP_LABEL = re.compile(r"glabel ?\( ?(?P<group>\d{1,6}) ?\) ?=?(?P<label>.*)", re.IGNORECASE)
_INTERVALS = re.compile(r"time intervals? ?[= ](?P<lengths>.*)", re.IGNORECASE)
_STATES = re.compile(r"strata ?[= ](?P<codes>.*)", re.IGNORECASE)
_COVARIATES = re.compile(r"icovar(iates)?\b.*", re.IGNORECASE)
_PROCEDURE = re.compile(r"proc (?P<name>\w+)(?P<options>.*)", re.IGNORECASE)
_ROW_OF_DATA = re.compile(r"[\dA-Z.]*[\d.][\dA-Z.]*(\s+[-+\d.]+)+|[A-Z]+(\s+-?\d{1,3})+")


class Statement(NamedTuple):
    """The words before a semicolon, with the line on which they begin.

    `last_line` is the text of the last line, if there are several.
    """

    line: int
    words: list[str]
    last_line: str = ""

    @property
    def heading(self) -> tuple[str, int] | None:
        """If this is a heading such as `recovery matrix group=2`, its kind and the number of its group."""
        match = _HEADING.fullmatch(" ".join(self.words))
        if match is None:
            return None
        return match["kind"].lower(), int(match["group"] or 1)


@dataclass
class MarkFile:
    """The content of a MARK file.

    Attributes:
        path: The file.
        rows: The rows of data, and any headings among them.
        options: The options of `proc chmatrix`, as they are written.
        comments: The text of all comments and titles.
        labels: The label of each group that has one, by the group's number.
        states: The codes that a `strata` statement lists.
        time_interval: The lengths in the `time interval` statement, with its line.
        notes: Remarks on how the file was read.
    """

    path: Path
    rows: list[Statement] = field(default_factory=list)
    options: str | None = None
    comments: str = ""
    labels: dict[int, str] = field(default_factory=dict)
    states: list[str] = field(default_factory=list)
    time_interval: Statement | None = None
    notes: list[str] = field(default_factory=list)

    def declared(self, what: str) -> int | None:
        """A number that `proc chmatrix` or a comment gives, as in `occasions=7 groups=2`.

        Args:
            what: "occasions" or "groups".
        """
        match = re.search(rf"\b{what}\s*=\s*(\d{{1,6}})", f"{self.options} {self.comments}", re.IGNORECASE)
        return int(match[1]) if match else None

    def intervals(self, count: int) -> list[float] | None:
        """The lengths that the `time interval` statement gives, or None if the file has none.

        Args:
            count: The number of intervals in the data.
        """
        if self.time_interval is None:
            return None
        line, words, _ = self.time_interval
        try:
            lengths = [Numerals().number(word) for word in words]
        except Problem as problem:
            raise TagsimError(f"time interval: {problem.cause} Check the semicolons.", self.path, line) from None
        if len(lengths) != count or min(lengths) <= 0:
            cause = f"the data need {count} intervals above zero, and `time interval` gives {listing(words) or 'none'}."
            raise TagsimError(f"{cause} Correct it, or remove it.", self.path, line)
        return lengths

    def group_names(self, numbers: Sequence[int], in_model: object) -> list[str]:
        """The name of each group: the model's, or else its label, or else its number.

        Args:
            numbers: The numbers of the groups that have data.
            in_model: The model's `groups`, or None.
        """
        without_data = sorted(set(self.labels) - set(numbers))
        if without_data:
            cause = f"glabel({without_data[0]}) labels a group that has no counts. The groups are {listing(numbers)}."
            raise TagsimError(f"{cause} Correct the label, or the model's `groups`.", self.path)
        in_file = [self.labels.get(number, str(number)) for number in numbers]
        if in_model is None:
            if len(set(in_file)) < len(in_file):
                raise TagsimError(f"two groups have the same label: {listing(in_file)}. Change one.", self.path)
            return in_file

        if not isinstance(in_model, list) or not len(in_model) == len(set(map(str, in_model))) == len(numbers):
            raise Problem(f"list a different name for each of the file's {len(numbers)} groups.", "groups")
        with within("groups"):
            names = [check_label(name) for name in in_model]
        for name, own_label in zip(names, in_file, strict=True):
            is_label_of_another = any(_are_alike(name, label) for label in self.labels.values())
            if is_label_of_another and not _are_alike(name, own_label):
                cause = f"{self.path.name} labels its groups in the order {listing(in_file)}."
                raise Problem(f"{cause} List them in that order, or remove this key.", "groups")
        return names

    def sections(self, kind: str) -> dict[int, list[Statement]]:
        """By the number of each group, its heading and then its rows. The file must begin with a heading.

        Args:
            kind: `RECOVERY_MATRIX` or `KNOWN_FATE`.
        """
        sections: dict[int, list[Statement]] = {}
        for row in self.rows:
            if row.heading:
                its_kind, group = row.heading
                if its_kind != kind:
                    raise TagsimError(f"expected `{kind} group={group};`. Give one kind of data.", self.path, row.line)
                if group in sections:
                    raise TagsimError(
                        f"group {group} already has a matrix. Number each group once.", self.path, row.line
                    )
                sections[group] = []
            sections[group].append(row)
        return sections


def read_mark_file(path: Path) -> MarkFile:
    """Read the statements of a file, and sort them.

    Args:
        path: The .inp file.
    """
    statements, comments = _read_statements(path)
    file = MarkFile(path, comments=comments)
    lines_of_analyses = []
    is_in_analysis = False
    for statement in statements:
        text = " ".join(statement.words)
        procedure = _PROCEDURE.fullmatch(text)
        name = procedure["name"].lower() if procedure else None
        if name == "chmatrix" and file.options is not None:
            raise TagsimError("a second set of data begins here. Give each its own file.", path, statement.line)
        if name == "chmatrix":
            is_in_analysis = False
        elif name not in (None, "title"):
            is_in_analysis = True

        if name == "stop":
            continue
        if is_in_analysis:
            lines_of_analyses.append(statement.line)
        elif not _read_description(statement, file):
            file.rows.append(statement)
        elif _ROW_OF_DATA.fullmatch(statement.last_line) and not _INTERVALS.fullmatch(text):
            cause = f"this statement runs on into the row '{statement.last_line:.60}'. End it with a semicolon."
            raise TagsimError(cause, path, statement.line)

    if lines_of_analyses:
        file.notes.append(
            f"The statements of MARK's own analyses were not used ({name_lines(lines_of_analyses)} of {path.name}). "
            "The model file says what is fitted."
        )
    return file


def cautions_about_intervals(in_file: Sequence[float] | None, used: Sequence[float] | np.ndarray) -> list[str]:
    """A caution if the model's intervals are not in the proportions of the file's, whose unit is unknown.

    Args:
        in_file: Those of the `time interval` statement, if there is one.
        used: Those that are fitted.
    """
    if in_file is None:
        return []
    ratios = np.divide(used, in_file)
    if np.allclose(ratios, ratios.mean(), rtol=0.1):  # Months differ in length.
        return []
    lengths = listing(f"{length:g}" for length in in_file)
    return [f"The model's intervals were used, and not the file's `time interval` ({lengths}). Remove one of the two."]


def _read_description(statement: Statement, file: MarkFile) -> bool:
    """Put what a statement says into the `file`. The result is false if the statement is a row of data."""
    text = " ".join(statement.words)
    if _REMARK.fullmatch(text):
        file.comments += f" {text}"
    elif procedure := _PROCEDURE.fullmatch(text):
        file.options = procedure["options"]
    elif label := _GROUP_LABEL.fullmatch(text):
        _read_label(int(label["group"]), label["label"], statement.line, file)
    elif intervals := _INTERVALS.fullmatch(text):
        if file.time_interval:
            raise TagsimError("the intervals are given twice. Remove one statement.", file.path, statement.line)
        file.time_interval = Statement(statement.line, intervals["lengths"].split())
    elif states := _STATES.fullmatch(text):
        file.states = [code for code in states["codes"].split() if len(code) == 1]
    elif not _COVARIATES.fullmatch(text):
        return False
    return True


def _read_label(group: int, written: str, line: int, file: MarkFile) -> None:
    if re.search(r"glabel ?\(", written, re.IGNORECASE):
        raise TagsimError("this label runs on into the next. End it with a semicolon.", file.path, line)
    words = re.sub("[,=]", " ", written).strip("'\" ").split()  # Those two signs separate the parts of an index.
    try:
        label = plain_label(" ".join(words)) or str(group)
    except Problem as problem:
        raise TagsimError(problem.cause, file.path, line) from None
    if file.labels.setdefault(group, label) != label:
        raise TagsimError(f"group {group} already has the label '{file.labels[group]}'. Keep one.", file.path, line)


def _are_alike(one: str, other: str) -> bool:
    return one == other or bool(alike_labels([one, other]))


def _read_statements(path: Path) -> tuple[list[Statement], str]:
    """The statements of a file, and the text of all that stands in /* */."""
    text = read_text(path)
    comments = " ".join(_COMMENT.findall(text))
    text = _COMMENT.sub(_only_line_breaks, text)
    if "/*" in text:
        line = text[: text.index("/*")].count("\n") + 1
        raise TagsimError("this comment is never closed. End it with */.", path, line)

    *ended, after_last_semicolon = text.split(";")
    statements = []
    line = 1
    for piece in ended:
        if piece.split():
            _, *later_lines = piece.strip().split("\n")
            last_line = later_lines[-1].strip() if later_lines else ""
            statements.append(Statement(line + _leading_line_breaks(piece), piece.split(), last_line))
        line += piece.count("\n")
    if after_last_semicolon.split():
        line += _leading_line_breaks(after_last_semicolon)
        raise TagsimError("this row does not end with a semicolon. Add one.", path, line)
    return statements, comments


def _only_line_breaks(comment: re.Match[str]) -> str:
    return " " + "\n" * comment[0].count("\n")


def _leading_line_breaks(text: str) -> int:
    return text.count("\n") - text.lstrip().count("\n")
