"""Surveys, which look once on a trip or in each step. No receiver is one unless the user says so."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import Problem, listing, unknown
from ..observations.optional_columns import is_survey
from ..observations.trips import is_short_survey
from ..parameters.calendar import Calendar
from .ledger import Ledger

ALL, NONE = "all", "none"
_NAMING_FIELDS = ["receiver", "station", "array"]


def names_surveys(surveys: Sequence[str]) -> bool:
    """Whether the plan's key `surveys` makes a survey of any receiver."""
    return list(surveys) not in ([], [NONE])


def is_named_a_survey(rows: pd.DataFrame, surveys: Sequence[str]) -> NDArray[np.bool_]:
    """Whether the plan's `surveys` names each row's receiver, station or array, or is `all`.

    Args:
        rows: Deployments or, if there are none, the sites of the detections.
        surveys: That key of the plan.
    """
    if list(surveys) == [ALL]:
        return np.ones(len(rows), dtype=bool)
    if not names_surveys(surveys):
        return np.zeros(len(rows), dtype=bool)
    known = sorted(set(rows[_NAMING_FIELDS].to_numpy().ravel()) - {""})
    for name in surveys:
        if name not in known:
            raise Problem(unknown("receiver, station or array", name, known), "surveys")
    return rows[_NAMING_FIELDS].isin(list(surveys)).any(axis=1).to_numpy()


def with_surveys(deployments: pd.DataFrame, surveys: Sequence[str], ledger: Ledger) -> pd.DataFrame:
    """The deployments, with the mode `survey` where the plan says so. `all` leaves a mode that a file gives.

    Args:
        deployments: The distinct rows of the files of deployments, each with its place.
        surveys: The plan's key `surveys`.
        ledger: Turns a row into an error at its line, and takes the notes.
    """
    if deployments.empty:
        return deployments
    modes = deployments["mode"]
    is_named = is_named_a_survey(deployments, surveys)
    has_other_mode = is_named & ~modes.isin(["", "survey"])
    if list(surveys) != [ALL]:
        cause = "'{receiver}' is named as a survey, and its mode here is {mode}. Correct one."
        ledger.refuse(deployments, has_other_mode, cause)
    elif has_other_mode.any():
        others = listing(deployments.receiver[has_other_mode].unique())
        ledger.notes.append(f"These receivers are not surveys, since their deployments give another mode: {others}.")
    deployments = deployments.assign(mode=modes.mask(is_named & (modes == ""), "survey"))
    return _with_ends_of_listed_trips(deployments, ledger)


def _with_ends_of_listed_trips(deployments: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """A survey with several starts and no end is a list of the days of its trips."""
    by_receiver = deployments.groupby("receiver")
    has_only_starts = (by_receiver.end.transform("count") == 0) & (by_receiver.start.transform("nunique") > 1)
    is_listed = has_only_starts & is_survey(deployments)
    rule = "These surveys have no end, and count as trips of one day"
    ledger.settle(deployments[is_listed], rule, "Give each its end if any lasted longer.")
    ends = deployments.end.mask(is_listed, deployments.start + pd.Timedelta(days=1) - pd.Timedelta(seconds=1))
    return deployments.assign(end=ends)


def deployed_throughout(sites: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Deployments for an import that has none, since only a deployment can say that a receiver is a survey.

    Args:
        sites: The places at which a detection is used, each with its `receiver`, `area` and `mode`.
        start: The time of the first release.
    """
    rows = sites.drop_duplicates(["receiver", "area", "mode"]).reset_index(drop=True)
    no_end = pd.Series(pd.NaT, index=rows.index, dtype="datetime64[us, UTC]")
    return rows.assign(start=start, end=no_end, tags="", longitude=np.nan, latitude=np.nan)


def until_ends_of_steps(deployments: pd.DataFrame, calendar: Calendar | None, ledger: Ledger) -> pd.DataFrame:
    """A model takes a survey to be made at the end of a step, so one that ends sooner is made to last until then.

    A short one is a trip, which counts at its own time. That stays as it is, and so does one that passed the end of
    some step and saw nothing after it.

    Args:
        deployments: The deployments, each with its `end` and the time of its `last_detection`, which may be null.
        calendar: The time steps, if the plan gives them.
        ledger: Takes the cautions.
    """
    surveys = deployments[is_survey(deployments)]
    if surveys.empty:
        return deployments
    if calendar is None:
        ledger.notes.append(
            "A survey that lasts more than half a step counts only in the steps at whose end it is deployed. Import "
            "with --step to have each last until the end of its step."
        )
        return deployments

    end = calendar.days(surveys.end)
    last_step = np.searchsorted(calendar.edges, end, side="left") - 1
    is_in_study = (last_step >= 0) & (last_step < calendar.steps)
    last_step = last_step.clip(0, calendar.steps - 1)
    is_cut_short = is_in_study & (end <= calendar.last_instants()[last_step])
    last_sign_of_work = surveys.last_detection.fillna(surveys.start)
    worked_in_last_step = calendar.days(last_sign_of_work) >= calendar.edges[last_step]
    is_lengthened = is_cut_short & worked_in_last_step & ~is_short_survey(surveys, calendar)
    if not is_lengthened.any():
        return deployments

    ledger.cautions.append(
        f"{is_lengthened.sum():,} long surveys end within a step, and count as made at its end. "
        "If they were trips, give each a deployment with its own dates, and a --step of at least twice its length."
    )
    deployments = deployments.copy()
    ends_of_steps = calendar.timestamps(calendar.edges[last_step[is_lengthened] + 1])
    deployments.loc[surveys.index[is_lengthened], "end"] = ends_of_steps
    return deployments
