"""What an import found, for its quality report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..observations.observations import Observations
from .file_account import FileAccount


@dataclass(frozen=True)
class ImportResult:
    """The tables that an import made, and what became of the rows of its files.

    Attributes:
        data: Every table but the detections, which may be too many to hold twice.
        days_heard: A row for each `tag`, `area` and day (`time`) with a detection.
        dead_finds: The `tag` and `time` of each detection of a dead fish.
        counts: In words, how many receivers, recaptures, dead finds and pop-ups there are of each sort.
        summary: The count of `rows` for each `file` and `outcome`.
        examples: At least the first five rows that were set aside from each `file` for each `outcome`, with their
            `line`, `tag` and `time`.
        account: What became of every file and column.
        cautions: What may bias a fit. These are stored with the data.
        notes: Lesser remarks, which are not stored with the data.
    """

    data: Observations
    days_heard: pd.DataFrame
    dead_finds: pd.DataFrame
    counts: Mapping[str, str]
    summary: pd.DataFrame
    examples: pd.DataFrame
    account: FileAccount
    cautions: Sequence[str]
    notes: Sequence[str]
