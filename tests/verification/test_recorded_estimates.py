"""A seed gives the estimates that it gave when they were recorded."""

import numpy as np
import pandas as pd
import pytest
from recording import RECORDED, SHIPPED, estimates_of

NAMES = ["estimator", "parameter", "index"]
SAMPLERS = ["importance", "nuts"]  # `auto` may use either, whichever was recorded.


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_scenario_gives_its_recorded_estimates(name):
    recorded = pd.read_csv(RECORDED / "estimates.csv").fillna({"index": ""})
    recorded = recorded[recorded.scenario == name].reset_index(drop=True)
    found = estimates_of(name)
    assert found[NAMES].to_numpy().tolist() == recorded[NAMES].to_numpy().tolist()
    is_sampled = found.method.isin(SAMPLERS) & recorded.method.isin(SAMPLERS)
    assert (is_sampled | (found.method == recorded.method)).all()

    # A median has a Monte Carlo error of 1.25 SD / √ESS. A chain may take another path after a change in rounding.
    monte_carlo = 1.25 * np.sqrt(1 / found.ess + 1 / recorded.ess)
    in_sds = np.where(is_sampled, 4.5 * monte_carlo, 0.002)
    margin = (in_sds * recorded.sd).fillna(0) + 1e-6
    gap = (found.estimate - recorded.estimate).abs()
    print(f"{name}: {len(found)} values, and the largest gap is {(gap / recorded.sd).max():.2g} SD")
    assert found.estimate.isna().equals(recorded.estimate.isna())
    assert found[gap > margin].to_dict("records") == []
