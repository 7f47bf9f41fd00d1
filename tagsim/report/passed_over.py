"""The lines that name the files, rows and columns which an import passed over."""

from collections import defaultdict

import pandas as pd

from ..field.file_account import NAMED_AGAIN, PASSED_OVER, USED, FileAccount
from ..io.errors import listing

_MOST_NAMES = 100
_MOST_FILES_THAT_SHARE_COLUMNS = 3


def passed_over_lines(account: FileAccount) -> list[str]:
    """A line for each reason to pass over files, and one for each set of files that have the same unused columns."""
    files = account.files
    lines = []
    for row in files[(files.outcome == USED) & files.detail.str.startswith("the ")].itertuples():
        lines.append(f"Used for {row.detail}: {row.name}.")
    named_again = files.name[files.outcome == NAMED_AGAIN]
    if len(named_again):
        lines.append(f"Named more than once, and read once: {listing(named_again, _MOST_NAMES)}.")
    for why, names in files[files.outcome == PASSED_OVER].groupby("detail", sort=False).name:
        lines.append(f"Passed over ({why}): {listing(names, _MOST_NAMES)}.")
    return lines + _other_rows(account.rows) + _unused_columns(account.columns)


def _other_rows(rows: pd.DataFrame) -> list[str]:
    if rows.empty:
        return []
    totals = rows.groupby("detail", sort=False).rows.sum()
    counts = listing((f"{count:,} {sort}" for sort, count in totals.items()), _MOST_NAMES)
    return [f"Passed over in {listing(rows.name.unique(), _MOST_FILES_THAT_SHARE_COLUMNS)}: {counts}."]


def _unused_columns(columns: pd.DataFrame) -> list[str]:
    files_of_headers = defaultdict(list)
    for name, headers in columns[columns.outcome == PASSED_OVER].groupby("name", sort=False).column:
        files_of_headers[listing(headers, _MOST_NAMES)].append(name)
    return [
        f"Columns passed over in {listing(names, _MOST_FILES_THAT_SHARE_COLUMNS)}: {headers}."
        for headers, names in files_of_headers.items()
    ]
