"""The shipped skipjack study, with the paper's own filter beside it. It takes about 25 minutes."""

import pytest

from tagsim import Scenario, Study
from tagsim.scenario.document import read_document
from tagsim.scenario.scenario import shipped

WHOLE, PAPER = "effort and length", "at the mean place"


@pytest.fixture(scope="module")
def measures(tmp_path_factory):
    content, source = read_document(shipped()["skipjack"])
    whole = content["estimators"][WHOLE]
    content["estimators"][PAPER] = whole | {"options": whole["options"] | {"average": False, "max_liberty": "2 years"}}
    results = Study(Scenario(content, _source=source)).run(tmp_path_factory.mktemp("skipjack"), progress=False)
    table = results.performance.pivot(index=["estimator", "parameter", "index"], columns="measure")
    shown = table.value[["truth", "mean_estimate", "relative_bias", "empirical_se", "model_se", "coverage"]]
    print(shown.assign(relative_mcse=table.mcse.relative_bias).round(3).to_string())
    print(results.fits.groupby(["estimator", "status"]).seconds.agg(["size", "median"]))
    assert set(results.fits.status[results.fits.estimator == WHOLE]) == {"ok"}
    return table


@pytest.mark.parametrize("parameter", ["diffusion", "preferred.sst", "natural_mortality", "catchability"])
def test_the_study_recovers(measures, parameter):
    """To within 5%, beyond Monte Carlo error."""
    own = measures.loc[WHOLE, parameter]
    assert (own.value.relative_bias.abs() < 0.05 + 3 * own.mcse.relative_bias).all()


def test_ignoring_effort_distorts_movement(measures):
    def distortion(estimator):
        own = measures.loc[estimator].loc[["diffusion", "preference.sst", "advection"]]
        return (own.value.bias.abs() / own.mcse.bias).max(), (own.value.bias / own.value.empirical_se).abs().mean()

    assert distortion("movement only")[0] > 4
    assert distortion("movement only")[1] > 2 * distortion(WHOLE)[1]


@pytest.mark.parametrize("parameter", ["diffusion", "catchability"])
def test_averaging_over_the_uncertainty_of_place_cuts_the_error(measures, parameter):
    """At the mean place most searches for the mode fail, so the harm shows as scatter more than as bias."""
    assert (measures.loc[PAPER, parameter].value.rmse > 3 * measures.loc[WHOLE, parameter].value.rmse).all()
