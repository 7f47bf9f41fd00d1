"""The further columns of a release sheet that an import keeps, as covariates of the fish."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..io.errors import Problem, unknown
from ..observations.observations import Observations
from ..observations.step_covariates import read_covariates
from .input_files import InputFile
from .plan import Plan


def check_covariates_are_there(files: Sequence[InputFile], plan: Plan) -> None:
    """Refuse a covariate that the plan names and no release sheet has.

    Args:
        files: Those of the import.
        plan: Its plan.
    """
    sheets = [file for file in files if file.role == "releases"]
    headers = [header for file in sheets for header in file.sheet.headers.values()]
    for name, header in plan.fish_covariates.items():
        if header is None or any(name in file.found.covariates for file in sheets):
            continue
        if not sheets:
            raise Problem("these come from a release sheet, and there is none. Add one.", "fish_covariates")
        raise Problem(unknown("column of the releases", header, headers), "fish_covariates", name)


def add_covariates(
    data: Observations, releases: pd.DataFrame, files: Sequence[InputFile], plan: Plan, folder: Path
) -> None:
    """Give the data the covariates of their fish, and those of a time or an area that the plan has.

    Args:
        data: They are changed in place.
        releases: The rows from which those of `data.releases` were made, with the `input` and `line` of each.
        files: Those of the import.
        plan: Its plan.
        folder: Where the plan's paths start.
    """
    data.covariates = read_covariates(plan.covariates, data.known_calendar, data.areas, folder)
    cells = [_cells_of(file) for file in files if file.found.covariates]
    if not cells:
        return
    of_lines = pd.concat(cells).dropna(axis=1, how="all")
    of_releases = of_lines.reindex(pd.MultiIndex.from_frame(releases[["input", "line"]]))
    for name in of_releases:
        data.releases[name] = of_releases[name].array


def _cells_of(file: InputFile) -> pd.DataFrame:
    """The text of each covariate, or null, by `input` and `line`."""
    keys: Mapping[str, str] = {name: column.keys[0] for name, column in file.found.covariates.items()}
    parts = []
    for block in file.sheet.blocks(list(dict.fromkeys(keys.values())), None):
        part = pd.DataFrame({name: block.text_or_blank(key) for name, key in keys.items()})
        parts.append(part.assign(input=file.number, line=block.lines))
    if not parts:
        return pd.DataFrame(columns=["input", "line"]).set_index(["input", "line"])
    cells = pd.concat(parts).drop_duplicates(["input", "line"]).set_index(["input", "line"])
    for name in cells:  # `write_csv` puts an apostrophe before a cell that a spreadsheet would take for a formula.
        cells[name] = cells[name].str.replace(r"^'([=+\-@])", r"\1", regex=True)
    return cells.mask(cells == "")
