"""Reading MARK's live-dead histories (LDLD), which have a live and a dead code for each occasion."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.errors import TagsimError
from ..scenario.model import HistoriesSection
from .captures import NOT_SAMPLED, NOT_SEEN, read_captures
from .fish_covariates import FishCovariates
from .odd_rows import error_at_lines

_SEEN = "1"


@dataclass(frozen=True)
class LiveDeadHistories:
    """The histories that some animal has. A code is 1, `NOT_SEEN` or `NOT_SAMPLED`.

    Attributes:
        path: The file.
        live: Whether the animal was seen alive on each occasion, as codes [history, occasion].
        dead: Whether it was found dead in the interval after each occasion, likewise.
        counts: The number of animals with each history. It is negative if they were lost at their last capture.
        group: The group of each history.
        lines: The line of each history.
        groups: The names of the groups, in order.
        notes: Remarks on how the file was read.
        covariates: Those of each history.
        intervals: The lengths of the intervals, if a MARK file gives them.
        is_summary: Whether the file counts the animals of each interval, and does not say which are the same.
    """

    path: Path
    live: NDArray[np.str_]
    dead: NDArray[np.str_]
    counts: NDArray[np.int64]
    group: list[str]
    lines: list[int]
    groups: list[str]
    notes: list[str]
    covariates: FishCovariates
    intervals: list[float] | None = None
    is_summary: bool = False

    @property
    def is_seen_alive(self) -> NDArray[np.bool_]:
        """[history, occasion]"""
        return self.live == _SEEN

    @property
    def is_found_dead(self) -> NDArray[np.bool_]:
        """[history, occasion]"""
        return self.dead == _SEEN

    @property
    def is_sought_alive(self) -> NDArray[np.bool_]:
        """Whether anybody looked for the animal, [history, occasion]."""
        return self.live != NOT_SAMPLED

    @property
    def is_sought_dead(self) -> NDArray[np.bool_]:
        """Whether its death could have been reported, [history, occasion]."""
        return self.dead != NOT_SAMPLED

    def error(self, history: int, cause: str) -> TagsimError:
        """An error that points at one history.

        Args:
            history: Its position.
            cause: What is wrong, and the remedy, in words that follow "the history 1011".
        """
        written = "".join(np.column_stack([self.live[history], self.dead[history]]).ravel())
        return TagsimError(f"the history {written} {cause}", self.path, self.lines[history])

    def refuse(self, is_wrong: ArrayLike, cause: str) -> None:
        """Raise an error that names the wrong histories, if there are any.

        Args:
            is_wrong: Whether each history has the fault.
            cause: As in `error`.
        """
        wrong = np.flatnonzero(is_wrong)
        if wrong.size:
            first = self.error(int(wrong[0]), cause)
            raise error_at_lines(first.cause, self.path, [self.lines[history] for history in wrong])


def read_live_dead(path: Path, how: HistoriesSection, in_formulas: Collection[str] = ()) -> LiveDeadHistories:
    """Read and check a file of live-dead histories.

    Args:
        path: A MARK .inp file, or a table.
        how: The model's block `histories`. A `Problem` raised here has its path inside that block.
        in_formulas: The names in the model's formulas. A table's column of such a name is a covariate.
    """
    captures = read_captures(path, how, in_pairs=True, in_formulas=in_formulas)
    width = captures.codes.shape[1]
    if width % 2:
        cause = (
            f"a live-dead history has a pair of codes for each occasion, and these have {width} codes. "
            "For live recaptures use cjs or multistate."
        )
        raise TagsimError(cause, path, captures.lines[0])

    used = np.flatnonzero(captures.counts)
    histories = LiveDeadHistories(
        path=path,
        live=captures.codes[used, 0::2],
        dead=captures.codes[used, 1::2],
        counts=captures.counts[used],
        group=[captures.group[row] for row in used],
        lines=[captures.lines[row] for row in used],
        groups=captures.groups,
        notes=captures.notes,
        covariates=captures.covariates.of_fish(captures.counts != 0),
        intervals=captures.intervals,
        is_summary=captures.is_summary,
    )
    is_known_code = np.isin(captures.codes[used], [_SEEN, NOT_SEEN, NOT_SAMPLED])
    histories.refuse(~is_known_code.all(axis=1), "has another code than 0, 1 and a dot. Correct it.")

    is_seen, is_dead = histories.is_seen_alive, histories.is_found_dead
    is_released = is_seen.cumsum(axis=1) > 0
    died_before = is_dead.cumsum(axis=1) - is_dead > 0
    remedy = "Correct it, or for live recaptures use cjs or multistate."
    histories.refuse((is_dead & ~is_released).any(axis=1), f"has a death before any live capture. {remedy}")
    histories.refuse((died_before & (is_seen | is_dead)).any(axis=1), f"goes on after a death. {remedy}")
    return histories
