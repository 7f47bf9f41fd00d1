"""The rows of deployments that cannot be used as they are written, and when those without an end stop."""

import numpy as np
import pandas as pd

from ..observations.optional_columns import is_survey
from .ledger import Ledger, Outcome, is_repeated, set_aside

_REST_OF_DAY = pd.Timedelta(days=1) - pd.Timedelta(seconds=1)


def usable_deployments(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The deployments that have a receiver and a time. The others are entered in the ledger.

    To start a deployment at its first detection would count it as listening only when a fish was there. So one whose
    time is not known is set aside, and its detections with it, which biases nothing.

    Args:
        rows: The rows of the files of deployments.
        ledger: Takes the rows that are set aside, and the cautions.
    """
    outcomes = np.where(is_repeated(rows), Outcome.DUPLICATE, Outcome.USED)
    outcomes = set_aside(outcomes, (rows.receiver == "") | rows.start.isna(), Outcome.INCOMPLETE)
    outcomes = set_aside(outcomes, rows.end <= rows.start, Outcome.NO_LENGTH)
    is_used = outcomes == Outcome.USED
    ledger.enter(rows.assign(outcome=outcomes)[~is_used])
    ledger.settle(
        rows[outcomes == Outcome.INCOMPLETE],
        "These deployments have no receiver or no start, and are set aside",
        "Fill them in to use them and their detections.",
    )
    ledger.settle(
        rows[outcomes == Outcome.NO_LENGTH],
        "These deployments do not end after they start, and are set aside",
        "Correct a date to use them and their detections.",
    )
    return rows[is_used].reset_index(drop=True)


def with_ends(deployments: pd.DataFrame, all_rows: pd.DataFrame) -> pd.DataFrame:
    """A deployment without an end lasts until its receiver's next, if there is one. `is_open` says that it had none.

    Args:
        deployments: The usable deployments, each with its `mode`.
        all_rows: The rows of the files of deployments. One that is set aside still shows that the receiver was moved.
    """
    is_open = deployments.end.isna()
    starts = all_rows.dropna(subset="start").drop_duplicates(["receiver", "start"]).sort_values("start")
    following = starts.groupby("receiver")[["start", "start_is_date"]].shift(-1)
    starts = starts[["receiver", "start"]].assign(next_start=following.start, is_date=following.start_is_date)
    following = deployments[["receiver", "start"]].merge(starts, on=["receiver", "start"], how="left")

    # If the next starts on a date, the receiver may have been in either place on that day.
    shares_a_day = is_open & following.is_date.eq(True) & ~is_survey(deployments)
    next_start = following.next_start.mask(shares_a_day, following.next_start + _REST_OF_DAY)
    return deployments.assign(
        end=deployments.end.fillna(next_start), end_is_date=deployments.end_is_date | shares_a_day, is_open=is_open
    )
