"""So many rows set aside, or so many fish never heard, that the files may not belong together."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...io.errors import listing
from ..detections import Detections
from ..ledger import OUTCOME_NAMES, Ledger, Outcome

_MANY = 0.2
_MOST = 0.5
_FEWEST_ROWS = 2
_FEWEST_ROWS_OF_A_FILE = 20
_FEWEST_ROWS_OF_A_TRUE_TAG = 2
_SIGHTINGS = ["detections", "recaptures", "popups", "positions"]
_WHAT_TO_CHECK = {
    Outcome.INCOMPLETE: "Check that the right columns were read.",
    Outcome.DUPLICATE: "That does no harm if the downloads overlap.",
    Outcome.CONFLICT: "Check the names of the stations in files that overlap.",
    Outcome.UNKNOWN_TAG: "Unless they are another study's, check the codes and the release sheet.",
    Outcome.BEFORE_RELEASE: "Check the dates of release, --time-zone and --date-order.",
    Outcome.AFTER_END: "Check the dates of the recaptures and ends, and whether tags were used again.",
    Outcome.NOT_DEPLOYED: "Check the names and dates of the deployments, and that none is missing.",
}


def caution_about_rows_set_aside(ledger: Ledger) -> None:
    """Caution about a large share of one sort of row, or most of one file, that is set aside for one reason.

    The reasons that are not listed here have cautions of their own.

    Args:
        ledger: The account of every row.
    """
    summary = ledger.summary()
    for role, of_role in summary[summary.holds.isin(_SIGHTINGS)].groupby("holds", sort=False):
        total = of_role.rows.sum()
        for outcome, advice in _WHAT_TO_CHECK.items():
            files = of_role[of_role.outcome == OUTCOME_NAMES[outcome]].sort_values("rows", ascending=False)
            # Receivers hear other studies' tags, and downloads overlap.
            is_ordinary = outcome == Outcome.DUPLICATE or (outcome == Outcome.UNKNOWN_TAG and role == "detections")
            count = files.rows.sum()
            are_many = count >= _FEWEST_ROWS and count > (_MOST if is_ordinary else _MANY) * total
            each_matters = role in ("recaptures", "popups") and not is_ordinary  # Each is the fate of a fish.
            if are_many or (each_matters and count):
                share = f"{count:,} of {total:,} rows of {role} ({count / total:.0%}) are"
            else:
                files = files[(files.rows > _MOST * files.file_rows) & (files.rows >= _FEWEST_ROWS_OF_A_FILE)]
                if files.empty or is_ordinary:
                    continue
                share = f"Most rows of some files of {role} are"
            names = listing((Path(path).name for path in files.file), 4)
            remarks = ledger.notes if is_ordinary else ledger.cautions
            remarks.append(
                f"{share} set aside as “{OUTCOME_NAMES[outcome]}”, in {names}. {advice} quality/set-aside.parquet "
                "lists them."
            )


def caution_about_fish_never_heard(
    releases: pd.DataFrame, visits: pd.DataFrame, detections: Detections, ledger: Ledger
) -> None:
    """Caution if many tags were never heard while unknown ones were, as when the release sheet has wrong codes.

    Args:
        releases: The releases, each with its `kind`.
        visits: From `visits_of`.
        detections: All the detections.
        ledger: Takes the cautions.
    """
    acoustic = releases[releases.kind == "acoustic"]
    never_heard = acoustic.tag[~acoustic.index.isin(visits.release.unique())]
    animals = detections.animal[detections.outcome == Outcome.UNKNOWN_TAG]
    rows_of_animal = pd.Series(np.bincount(animals, minlength=len(detections.animals)))
    rows_of_tag = rows_of_animal.groupby(detections.animals.tag.to_numpy()).sum().sort_values(ascending=False)
    unknown = rows_of_tag.index[rows_of_tag >= _FEWEST_ROWS_OF_A_TRUE_TAG].to_series()
    if never_heard.empty or unknown.empty:
        return

    # A69-1601-42 and A69-9001-042 end in the same number.
    last_number = r"^.*?0*(\d+)(#\d+)?$"
    numbers_never_heard = never_heard.str.replace(last_number, r"\1", regex=True)
    alike = unknown[unknown.str.replace(last_number, r"\1", regex=True).isin(numbers_never_heard)]
    are_many = len(never_heard) > _MANY * len(acoustic) and len(unknown) >= len(never_heard) / 2
    if are_many or len(alike):
        ledger.cautions.append(
            f"{len(never_heard):,} of {len(acoustic):,} acoustic tags are never heard ({listing(never_heard, 3)}), "
            f"while unknown tags are ({listing(dict.fromkeys([*alike, *unknown]), 3)}). If these are the same tags, "
            "survival will be too low: check the codes and the code spaces in the release sheet."
        )
