"""What the information in one design says of one question, before any study runs."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..information import Information
from ..report.words import confounding, label, number, unit
from ..scenario.questions import Question
from ..scenario.releases import MOST_FISH
from ..study.power import expected_reach
from .samples import Found, Mix

_CLEARLY_SHORT = 0.7  # A floor comes from a straight line along a curved ridge, so a near miss is left to simulation.


class Forecast:
    """`by_case` holds the design's information in each case that the question needs."""

    def __init__(self, question: Question, by_case: Mapping[str, Information]) -> None:
        self._question, self._by_case = question, by_case
        self._rows = {case: np.flatnonzero(question.selects(own.values)) for case, own in by_case.items()}
        self._name = label(question.parameter, question.where)

    @classmethod
    def of(cls, question: Question, design: str, found: Mapping[Mix, Found]) -> "Forecast | None":
        """None if the estimator gave no information, or does not estimate the value from this design."""
        by_case = {mix.case: own[question.estimator] for mix, own in found.items() if mix.designs == (design,)}
        known = {case: own for case in question.all_cases if isinstance(own := by_case[case], Information)}
        usable = len(known) == len(question.all_cases) and all(
            question.selects(own.values).any() for own in known.values()
        )
        return cls(question, known) if usable else None

    def reach(self, fish: float) -> float:
        """In the hardest case. At 1, the design just answers the question."""
        baseline = self._expected(self._question.baseline, fish) if self._question.baseline else (math.nan, math.nan)
        return min(
            expected_reach(self._question, *self._expected(case, fish), baseline) for case in self._question.cases
        )

    def fish_needed(self) -> float:
        """Infinity if ten million are too few."""
        fish = 1 + bisect_left(range(1, MOST_FISH + 1), True, key=lambda count: self.reach(count) >= 1)
        return fish if fish <= MOST_FISH else math.inf

    def confounded(self) -> str:
        """A sentence that says so, if the design cannot identify the value."""
        rows = [row for case in self._by_case if not (row := self._row(case)).identified]
        return confounding(self._name, rows[0].confounded_with) if rows else ""

    def obstacle(self) -> str:
        """Why no number of fish is enough, where that is clear."""
        question, units = self._question, unit(self._question.parameter)
        # A percentile rule needs only that the estimates shift, and they may do so without being identified.
        if self.confounded() and not question.by_percentile and self.reach(math.inf) < _CLEARLY_SHORT:
            return self.confounded()
        for row in (row for case in question.cases if (row := self._row(case)).identified):
            error, noise, target = row.limit - row.truth, 4 * row.limit_sd, question.target
            too_far = question.kind == "rmse" and abs(error) - noise > target
            wrong_side = question.kind == "threshold" and np.sign(row.truth - target) * (target - row.limit) > noise
            if too_far or wrong_side:
                return (
                    f"The estimator is biased in this world: with ever more fish it puts {self._name} at "
                    f"{number(row.limit)}{units}, where the truth is {number(row.truth)}. Check its fixed values."
                )
        if question.baseline and math.isclose(*(self._row(case).truth for case in question.all_cases), rel_tol=1e-9):
            return f"The two cases have the same true {self._name}, so there is no change to detect."
        return ""

    def _expected(self, case: str, fish: float) -> tuple[float, float]:
        row = self._row(case)
        sd = self._by_case[case].sd([fish], self._rows[case])[0] if fish < math.inf else 0.0
        # A prior's pull makes a small experiment's estimate, and with it the CV, differ from the limit's.
        value = row.limit if row.identified or math.isnan(row.truth) else row.truth
        return row.estimate if self._question.kind == "cv" and fish < math.inf else value, max(sd, row.floor)

    def _row(self, case: str) -> Any:
        return self._by_case[case].values.iloc[self._rows[case][0]]
