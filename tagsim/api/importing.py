"""`import_files`: from the files that people have to a folder of observation tables, with its report."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..field.importing import run_import
from ..field.result import ImportResult
from ..report.import_page import write_import_page
from ..report.passed_over import passed_over_lines


def import_files(
    plan: Mapping[str, Any] | str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Turn field files into observation tables, with a report that accounts for every row.

    Args:
        plan: A plan's file, or a dictionary with its keys.
        out: The folder to write.
        overwrite: Whether to replace an earlier import in that folder.
        progress: Whether to show a progress bar.
        **options: Further keys of the plan.

    Returns:
        The count of each file's rows by outcome. Its `attrs["passed_over"]` names the files and columns not used.
    """
    passed_over = []

    def add_report(result: ImportResult, folder: Path) -> None:
        write_import_page(result, folder / "report.html")
        passed_over.extend(passed_over_lines(result.account))

    summary = run_import(plan, out, overwrite=overwrite, progress=progress, keys=options, add_to_folder=add_report)
    summary.attrs["passed_over"] = passed_over
    return summary
