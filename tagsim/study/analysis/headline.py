"""Which of an estimator's values a study is about."""

from collections.abc import Sequence

import pandas as pd

from ...scenario.questions import Question

# Of one estimator's focus, a report gives so many values a section. The rest are in the table of every parameter.
MOST_SUBJECTS = 4
_USUAL_FOCUS = ("reach_survival", "natural_mortality", "survival")


def headline_rows(estimates: pd.DataFrame, focus: str | None, questions: Sequence[Question]) -> pd.DataFrame:
    """Of one estimator's rows: those that its questions are about, then those of the focus.

    Args:
        estimates: Any table with the columns `parameter` and `index`.
        focus: The study's focus. If it is not given, it has a default only where no question applies.
        questions: Those that are asked of this estimator.
    """
    parts = [estimates[question.selects(estimates)] for question in questions]
    has_a_question = any(len(part) for part in parts)
    if focus or not has_a_question:
        parts.append(estimates[estimates.parameter == _parameter_in_focus(estimates, focus)])
    rows = pd.concat(parts)
    return rows[~rows.index.duplicated()]


def _parameter_in_focus(estimates: pd.DataFrame, focus: str | None) -> str | None:
    estimated = list(estimates.parameter.unique())
    for name in (focus, *_USUAL_FOCUS, *estimated):
        if name in estimated:
            return name
    return None
