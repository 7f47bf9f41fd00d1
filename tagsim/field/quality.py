"""The folder `quality` of an import: the rows that were set aside, and what became of every file and column."""

from pathlib import Path

import pandas as pd

from ..io.text import write_csv
from ..observations.parquet import write_parquet_parts
from .file_account import FileAccount
from .ledger import Ledger

_MOST_ROWS_IN_CSV = 200_000
_EXAMPLES = 5


def write_quality(ledger: Ledger, summary: pd.DataFrame, account: FileAccount, folder: Path) -> None:
    """Write the tables of that folder.

    Args:
        ledger: The account of every row.
        summary: That account's summary.
        account: The account of every file and column.
        folder: The folder to write them in.
    """
    write_parquet_parts(ledger.rows_set_aside(), folder / "set-aside.parquet")
    if ledger.count_set_aside() <= _MOST_ROWS_IN_CSV:
        write_csv(pd.concat(ledger.rows_set_aside()), folder / "set-aside.csv")
    write_csv(summary, folder / "summary.csv")
    write_csv(account.files.drop(columns="name"), folder / "files.csv")
    write_csv(account.columns.drop(columns="name"), folder / "columns.csv")
    if len(account.rows):
        write_csv(account.rows.drop(columns="name"), folder / "other-rows.csv")


def examples_set_aside(ledger: Ledger) -> pd.DataFrame:
    """At least the first five rows that were set aside from each file for each reason.

    Args:
        ledger: The account of every row.
    """
    parts = [rows.groupby(["file", "outcome"]).head(_EXAMPLES) for rows in ledger.rows_set_aside()]
    return pd.concat(parts)
