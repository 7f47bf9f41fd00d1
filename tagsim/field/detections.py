"""Detections, of which there may be tens of millions. They are held as numbers, and never as text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..io.tabular.table import Table
from ..observations.optional_columns import ALIVE, DEAD
from ..parameters.units import DAY_SECONDS
from .fields import FIELDS, empty_rows
from .input_files import InputFile
from .ledger import ROWS_IN_A_REFUSAL, Ledger, Outcome, set_aside
from .microseconds import NEVER, to_microseconds
from .words import NO, YES

_PLACE_FIELDS = ["station", "area", "array", "longitude", "latitude"]
_SITE_FIELDS = ["receiver", "deployment", "antenna_group", *_PLACE_FIELDS]
_ANIMAL_FIELDS = [field for field in FIELDS["detections"] if field not in (*_SITE_FIELDS, "time")]


@dataclass
class Detections:
    """Every row of the files of detections. What many of them share is held once, in `animals` and `sites`.

    Attributes:
        animals: A row for each tag, fish and status in each file, with whatever the file says of its release.
        sites: A row for each receiver and place in each file.
        animal: For each detection, its row of `animals`.
        site: For each detection, its row of `sites`.
        time: For each detection, its time in microseconds.
        line: For each detection, its line in its file.
        outcome: For each detection, its `Outcome` so far.
    """

    animals: pd.DataFrame
    sites: pd.DataFrame
    animal: NDArray[np.int32]
    site: NDArray[np.int32]
    time: NDArray[np.int64]
    line: NDArray[np.uint32]
    outcome: NDArray[np.int8]

    @classmethod
    def read(cls, files: Sequence[InputFile], on_progress: Callable[[InputFile, float], object]) -> "Detections":
        """Read the files, and mark the rows that are incomplete or that stand for a release.

        Args:
            files: The files that hold detections.
            on_progress: Called after each block with the file and the share of it that has been read.
        """
        animals = _DistinctRows(_ANIMAL_FIELDS)
        sites = _DistinctRows(_SITE_FIELDS)
        animal_parts = [np.zeros(0, np.int32)]
        site_parts = [np.zeros(0, np.int32)]
        time_parts = [np.zeros(0, np.int64)]
        line_parts = [np.zeros(0, np.uint32)]
        for file in files:
            for block in file.blocks(partial(on_progress, file)):
                time_parts.append(to_microseconds(file.read_field(block, "time")))
                animal_parts.append(animals.number_rows(file, block))
                site_parts.append(sites.number_rows(file, block))
                line_parts.append(block.lines.astype(np.uint32))
        time = np.concatenate(time_parts)
        detections = cls(
            animals=animals.table(),
            sites=sites.table(),
            animal=np.concatenate(animal_parts),
            site=np.concatenate(site_parts),
            time=time,
            line=np.concatenate(line_parts),
            outcome=np.full(len(time), Outcome.USED, dtype=np.int8),
        )

        receivers = detections.sites.receiver
        has_no_tag = detections.by_animal(detections.animals.tag == "")
        has_no_receiver = detections.by_site(receivers == "")
        detections.mark(has_no_tag | has_no_receiver | (time == NEVER), Outcome.INCOMPLETE)
        # OTN writes a release as a detection by a receiver of this name.
        detections.mark(detections.by_site(receivers.str.lower() == "release"), Outcome.RELEASE)
        return detections

    def __len__(self) -> int:
        return len(self.time)

    def by_animal(self, holds: pd.Series) -> NDArray[np.bool_]:
        """For each detection, whether something is true of its animal.

        Args:
            holds: Whether it is true of each row of `animals`.
        """
        return holds.to_numpy()[self.animal]

    def by_site(self, holds: pd.Series) -> NDArray[np.bool_]:
        """For each detection, whether something is true of its site.

        Args:
            holds: Whether it is true of each row of `sites`.
        """
        return holds.to_numpy()[self.site]

    def is_dead(self) -> NDArray[np.bool_]:
        """For each detection, whether its fish was found dead."""
        return self.by_animal(self._animal_is_dead())

    def has_statuses(self) -> bool:
        """Whether any row says that its fish was alive or dead."""
        return bool((self.animals[["status", "dead"]] != "").any(axis=None))

    def check_statuses(self, ledger: Ledger) -> None:
        """Refuse a row whose two columns on the state of its fish disagree.

        Args:
            ledger: Turns a row into an error at its line.
        """
        is_said_alive = (self.animals.status == ALIVE) | (self.animals.dead == NO)
        cause = "this row says both that the fish was dead and that it was alive. Correct one."
        is_both = is_said_alive & self._animal_is_dead()
        if is_both.any():
            self.refuse(np.flatnonzero(self.by_animal(is_both)), cause, ledger)

    def refuse(self, wrong: NDArray[np.intp], cause: str, ledger: Ledger) -> None:
        """Raise an error that lists some detections, if there are any.

        Args:
            wrong: Their positions.
            cause: What is wrong, and what to do about it. It may name fields of the row in braces.
            ledger: Turns rows into an error.
        """
        if wrong.size:
            raise ledger.refusal(self.rows(wrong[:ROWS_IN_A_REFUSAL]), cause, count=len(wrong))

    def mark(self, chosen: NDArray[np.bool_], outcome: Outcome) -> None:
        """Give some detections an outcome, unless they have been set aside already.

        Args:
            chosen: Whether to mark each detection.
            outcome: The outcome to give them.
        """
        self.outcome = set_aside(self.outcome, chosen, outcome)

    def mark_duplicates_and_find_lone(self, tag: NDArray[np.integer], threshold_days: float) -> NDArray[np.bool_]:
        """Mark the duplicates, and say which of the rest are lone. The two share one sort, which is the slow part.

        Args:
            tag: For each detection, a number that all the codes of its tag share.
            threshold_days: A detection is lone if its receiver does not hear its tag again within this time,
                before or after.

        Returns:
            Whether each detection is lone. They are not yet marked, since other faults take precedence.
        """
        order, gap = self._gaps(tag)
        copies = np.flatnonzero(gap == 0)  # These two are positions in `order`.
        distinct = np.flatnonzero(gap != 0)
        originals = distinct[np.searchsorted(distinct, copies) - 1]
        self._mark_copies(order[copies], order[originals])

        threshold = threshold_days * DAY_SECONDS * 1e6 + 0.5  # In microseconds, with room for rounding.
        is_long_after_previous = gap[distinct] > threshold
        is_long_before_next = np.ones_like(is_long_after_previous)
        is_long_before_next[:-1] = is_long_after_previous[1:]
        is_lone = np.zeros(len(self), dtype=bool)
        is_lone[order[distinct]] = is_long_after_previous & is_long_before_next
        return is_lone

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> pd.DataFrame:
        """A few detections with all their fields.

        Args:
            chosen: Their positions, or whether to take each detection.
        """
        animals = self.animals.iloc[self.animal[chosen]].reset_index(drop=True)
        sites = self.sites[_SITE_FIELDS].iloc[self.site[chosen]].reset_index(drop=True)
        times = pd.to_datetime(self.time[chosen], unit="us", utc=True)
        return pd.concat([animals, sites], axis=1).assign(time=times, line=self.line[chosen])

    def earliest(self, among: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The position of the first detection of each animal.

        Args:
            among: Whether each detection counts.
        """
        first_time = np.full(len(self.animals), NEVER)
        np.minimum.at(first_time, self.animal[among], self.time[among])
        at_first_time = np.flatnonzero(among & (self.time == first_time[self.animal]))
        _, one_of_each_animal = np.unique(self.animal[at_first_time], return_index=True)
        return at_first_time[one_of_each_animal]

    def _animal_is_dead(self) -> pd.Series:
        return (self.animals.status == DEAD) | (self.animals.dead == YES)

    def _gaps(self, tag: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """The detections that are still used, in order of tag, receiver and time, and the time since the one before.

        The gap is `NEVER` before the first detection of a tag by a receiver.
        """
        receiver_of_site, receivers = pd.factorize(self.sites.receiver)
        pair = np.multiply(tag, 2 * len(receivers), dtype=np.int64)
        pair += receiver_of_site[self.site]
        if self._animal_is_dead().any():
            pair += self.is_dead() * len(receivers)  # A dead find repeats no live one.
        pair[self.outcome != Outcome.USED] = -1  # So that these sort first, and are cut off.
        by_time = np.argsort(self.time, kind="stable")

        # One number holds the pair and the rank in time, since NumPy sorts numbers far faster than it sorts positions.
        bits_of_rank = len(self).bit_length()
        keys = pair[by_time]
        del pair
        keys <<= bits_of_rank
        keys += np.arange(len(self))
        keys.sort()
        keys = keys[np.searchsorted(keys, 0) :]
        order = by_time[keys & (2**bits_of_rank - 1)]
        del by_time
        keys >>= bits_of_rank
        is_first_of_pair = np.diff(keys, prepend=-1) != 0
        gap = np.diff(self.time[order], prepend=0)
        gap[is_first_of_pair] = NEVER
        return order, gap

    def _mark_copies(self, copies: NDArray[np.intp], originals: NDArray[np.intp]) -> None:
        place_of_site = self.sites.groupby(_PLACE_FIELDS, dropna=False).ngroup().to_numpy()
        is_elsewhere = place_of_site[self.site[copies]] != place_of_site[self.site[originals]]
        self.outcome[copies] = np.where(is_elsewhere, Outcome.CONFLICT, Outcome.DUPLICATE)


class _DistinctRows:
    """Numbers the combinations of some fields in each file, and reads each combination only once."""

    def __init__(self, fields: Sequence[str]) -> None:
        self._fields = fields
        self._parts = [empty_rows(fields)]
        self._numbers: dict[tuple[int, str], int] = {}  # By the number of the file and the text of the fields.

    def number_rows(self, file: InputFile, block: Table) -> NDArray[np.int32]:
        """For each row of a block, the row of `table` that has its combination."""
        known_before = len(self._numbers)
        encoded = self._joined_text(file, block).dictionary_encode()
        number_of_text = []
        for text in encoded.dictionary.to_pylist():
            number = self._numbers.setdefault((file.number, text), len(self._numbers))
            number_of_text.append(number)
        numbers = np.array(number_of_text, dtype=np.int32)[encoded.indices.to_numpy()]

        if len(self._numbers) > known_before:
            # Numbers are given in order of appearance, so the first row of a new one raises the highest so far.
            highest_before = known_before - 1
            highest_so_far = np.maximum.accumulate(np.maximum(numbers, highest_before))
            is_new = np.diff(highest_so_far, prepend=highest_before) > 0
            self._parts.append(file.read_fields(block.take(is_new), self._fields))
        return numbers

    def table(self) -> pd.DataFrame:
        return pd.concat(self._parts, ignore_index=True)

    def _joined_text(self, file: InputFile, block: Table) -> pa.Array:
        columns = []
        for field in self._fields:
            columns += [block.cells[key] for key in file.columns.get(field, ())]
        if not columns:
            return pa.repeat("", len(block))
        if len(columns) == 1:
            return columns[0]
        return pc.binary_join_element_wise(*columns, "\x1f")
