"""report.html for an import."""

from pathlib import Path

import pandas as pd

from ..field.file_account import PASSED_OVER, USED, FileAccount
from ..field.result import ImportResult
from ..io.errors import listing
from .page import write_page
from .plots.fish import imported_fish_plot
from .plots.style import data_uri, style
from .tables import import_table
from .text_table import TextTable


def write_import_page(result: ImportResult, path: Path) -> None:
    """Write the page that accounts for every row of an import."""
    with style():
        plot = data_uri(imported_fish_plot(result.data, result.days_heard))
    summary = result.summary
    all_rows = summary.rows.sum()
    used = summary.rows[summary.outcome.str.startswith("used")].sum()
    write_page(
        "import.html",
        path,
        verdict=f"{used:,} of {all_rows:,} rows were used, and {all_rows - used:,} were set aside.",
        facts=_overview(result),
        warnings=[*result.cautions, *result.notes],
        outcomes=import_table(summary),
        examples=_examples_table(result.examples),
        files=_files_table(result.account),
        columns=_columns_in_words(result.account),
        plot=plot,
    )


def _overview(result: ImportResult) -> dict[str, str]:
    data = result.data
    releases = data.releases
    tags_seen = {*result.days_heard.tag.unique(), *data.positions.tag, *data.popups.tag, *data.recaptures.tag}
    fish = releases.fish.nunique()
    fish_seen = releases.fish[releases.tag.isin(tags_seen)].nunique()
    if data.known_calendar:
        time = data.known_calendar.describe()
    else:
        time = "no steps: give `time` in the model, or import with --step"
    return {
        "fish": f"{fish:,}, of which {fish - fish_seen:,} were never seen again",
        "tags": listing(f"{count:,} {name}" for name, count in releases.tag_type.value_counts().items()),
        "areas": listing(data.areas, most=100),
        "time": time,
        **result.counts,
    }


def _examples_table(examples: pd.DataFrame) -> TextTable:
    """The first five rows that were set aside from each file for each reason."""
    shown = examples.groupby(["file", "outcome"]).head(5).fillna({"tag": ""})
    rows = []
    for row in shown.itertuples():
        time = "" if pd.isna(row.time) else str(row.time)[:19]
        rows.append([Path(row.file).name, row.outcome, row.tag, time, str(row.line)])
    return TextTable(["File", "Why", "Tag", "Time (UTC)", "Line"], rows, name_columns=4)


def _files_table(account: FileAccount) -> TextTable:
    rows = [[row.name, row.outcome, row.detail] for row in account.files.itertuples()]
    rows += [[row.name, "partly passed over", f"{row.rows:,} {row.detail}"] for row in account.rows.itertuples()]
    return TextTable(["File", "Outcome", "For what, or why not"], rows, name_columns=3)


def _columns_in_words(account: FileAccount) -> dict[str, dict[str, str]]:
    """For each file, what each of its columns gave, and those that were passed over."""
    described = {}
    for name, columns in account.columns.groupby("name", sort=False):
        used = columns[columns.outcome == USED]
        pairs = {gives: listing(headers) for gives, headers in used.groupby("detail", sort=False).column}
        unused = columns.column[columns.outcome == PASSED_OVER]
        if len(unused):
            pairs[PASSED_OVER] = listing(unused, most=len(unused))
        described[str(name)] = pairs
    return described
