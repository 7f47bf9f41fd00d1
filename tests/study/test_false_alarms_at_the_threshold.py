"""A question about a slope, in a case where the slope is 0."""

import numpy as np
import pandas as pd

from tagsim import Scenario
from tagsim.study.analysis.power import hardest, power

SLOPE = "natural_mortality.temperature"


def estimates(case: str, truth: float, misses: int) -> pd.DataFrame:
    """Of 100 intervals, so many miss the truth, on each side in turn."""
    errors = np.where(np.arange(100) < misses, 0.03, 0.005) * np.resize([1, -1], 100)
    table = pd.DataFrame({"replicate": range(100), "estimate": truth + errors, "sd": 0.01, "truth": truth})
    table = table.assign(lower=table.estimate - 0.02, upper=table.estimate + 0.02, converged=True, note="")
    return table.assign(design="acoustic", case=case, estimator="telemetry", parameter=SLOPE, index="")


def judged(*parts: pd.DataFrame) -> pd.DataFrame:
    scenario = Scenario.load("warm-water").with_sections(cases={part.case[0]: {} for part in parts})
    return power(pd.concat(parts, ignore_index=True), scenario.questions.values(), ["acoustic"], range(100))


def test_an_interval_on_either_side_is_a_false_alarm():
    (row,) = judged(estimates("none", 0, misses=6)).itertuples()
    assert row.false_alarm == 0.06
    assert row.coverage == 0.94
    assert np.isnan(row.power)
    assert not row.answered


def test_such_a_case_spoils_a_design_only_by_misleading():
    warm = estimates("warm", 0.1, misses=4)
    (row,) = hardest(judged(estimates("none", 0, misses=6), warm)).itertuples()
    assert (row.case, row.answered) == ("warm", True)
    (row,) = hardest(judged(estimates("none", 0, misses=40), warm)).itertuples()
    assert (row.case, row.answered) == ("none", False)
