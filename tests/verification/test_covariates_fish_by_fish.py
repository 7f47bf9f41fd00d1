"""Every model with covariates has the likelihood that plain NumPy gives, fish by fish."""

import pytest
from covariate_cases import CASES


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_that_of_each_fish_in_turn(case, tmp_path):
    own, plain = case(tmp_path)
    assert own == pytest.approx(plain, rel=1e-9)
