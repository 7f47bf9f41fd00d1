"""Published answers: MARK's for real capture histories, and the posterior of JAGS, Stan and NumPyro."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import tagsim
from shared_files import PEER_MODEL, REFERENCE_ESS, SHARED, against_reference, needs_shared, peer_observations

from tagsim import Estimator, Scenario, Study, TagsimError

pytestmark = needs_shared
HISTORIES = SHARED / "data" / "histories"
BY_TIME, BY_AREA = {"by": "time"}, {"by": "area"}


def fit(name, kind, method="mle", **parameters):
    return Estimator.load({"kind": kind, "method": method, "parameters": parameters}).fit(HISTORIES / name)


def fit_example(tmp_path, name, model):
    done = tagsim("fit", HISTORIES / name, "--model", SHARED / "examples" / model, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(tmp_path / "estimates.csv"), -2 * json.loads((tmp_path / "fit.json").read_text())[
        "log_likelihood"
    ]


@pytest.mark.parametrize("name", ["dipper.inp", "dipper.csv"])
def test_dipper_constant(tmp_path, name):
    estimates, deviance = fit_example(tmp_path, name, "cjs.yaml")
    assert deviance == pytest.approx(666.8377, abs=0.01)
    assert estimates.estimate.tolist() == pytest.approx([0.560243, 0.902584], abs=5e-4)
    assert estimates.sd.tolist() == pytest.approx([0.025133, 0.028586], abs=1e-5)


def test_dipper_with_survival_by_time():
    result = fit("dipper.inp", "cjs", survival=BY_TIME)
    assert -2 * result.log_likelihood == pytest.approx(659.7301, abs=0.01)
    expected = [0.62584, 0.45419, 0.47838, 0.62440, 0.60794, 0.58330, 0.90207]
    assert result.estimates.estimate.tolist() == pytest.approx(expected, abs=5e-4)
    assert "not identified" not in " ".join(result.warnings)


def test_dipper_with_both_by_time_warns_of_its_last_pair():
    result = fit("dipper.csv", "cjs", survival={"by": "year"}, detection={"by": "year"})
    assert -2 * result.log_likelihood == pytest.approx(656.9502, abs=0.01)
    assert "not identified: survival[year=1986], detection[year=1987]." in result.warnings[0]
    pair = result.estimates[result.estimates.sd.isna()]
    assert pair.estimate.prod() == pytest.approx(0.53061, abs=5e-4)
    assert result.diagnostics["identified_parameters"] == 11


@pytest.mark.parametrize("name", ["geese.inp", "allgeese.csv"])
def test_geese(tmp_path, name):
    estimates, deviance = fit_example(tmp_path, name, "multistate.yaml")
    assert deviance == pytest.approx(73743.06, abs=0.1)
    leaving = estimates[~estimates["index"].isin([f"from={n},to={n}" for n in "123"])]
    expected = [0.6727, 0.6834, 0.6381, 0.4167, 0.2409, 0.0053, 0.1178, 0.0220, 0.0547, 0.2786]
    assert leaving.estimate.tolist() == pytest.approx(expected, abs=5e-4)


@pytest.mark.usefixtures("optimised_sampler")
def test_geese_by_nuts_match_nimble(tmp_path):
    """The first detection's mean is 0.5156, so only many draws can tell that it is within 0.015 of NIMBLE's."""
    parameters = {"survival": BY_AREA, "detection": BY_AREA}
    model = {"kind": "multistate", "method": "nuts", "parameters": parameters, "sampler": {"draws": 20_000}}
    Estimator.load(model).fit(HISTORIES / "geese.csv").write(tmp_path)
    with xr.open_dataset(tmp_path / "posterior.nc", group="posterior") as posterior:
        assert posterior.movement.dims == ("chain", "draw", "from", "to")
        means = posterior.mean(("chain", "draw"))
    assert [*means.survival.values, *means.detection.values] == pytest.approx(
        [0.60, 0.70, 0.78, 0.53, 0.46, 0.24], abs=0.015
    )


def test_roe_deer_finds_the_global_mode_and_warns_of_the_other():
    result = fit("roe_deer.csv", "multistate", survival=BY_AREA, detection=BY_AREA)
    assert [-2 * height for height in result.diagnostics["modes"][:2]] == pytest.approx([848.5326, 854.1011], abs=0.01)
    assert "more than one mode" in result.warnings[0]


def test_format_cases():
    assert len(fit("multi_group.inp", "cjs", survival={"by": "group"}).estimates) == 5
    assert fit("capsid.inp", "cjs").converged
    with pytest.raises(TagsimError, match="live-dead pairs"):
        fit("blckduck.inp", "cjs")


def test_the_example_scenario_is_the_shipped_one_by_nuts():
    example = Study(Scenario.load(SHARED / "examples" / "two-bays.yaml")).about()
    shipped = Study(Scenario.load("two-bays")).about()
    assert example["estimators"]["telemetry"].pop("method") == "nuts"
    assert shipped["estimators"]["telemetry"].pop("method") == "auto"
    assert example == shipped


@pytest.mark.usefixtures("optimised_sampler")
def test_telemetry_gives_the_reference_posterior():
    result = Estimator.load(PEER_MODEL).fit(peer_observations())
    found = against_reference(result.posterior)
    assert result.converged
    assert len(found) == 154
    assert found["shift"].abs().max() < 0.25
    assert found.ratio.between(0.75, 1.25).all()
    for point, level in (("q2.5", 0.025), ("q97.5", 0.975)):
        # A quarter of the draws count as independent in a tail.
        error = np.sqrt(level * (1 - level) * (1 / 1000 + 1 / REFERENCE_ESS))
        assert (found[point] - level).abs().max() < 4 * error
        assert found[point].mean() == pytest.approx(level, abs=4 * error / np.sqrt(len(found) / 4))


def test_hoenigs_returns_with_the_example_model(tmp_path):
    estimates, deviance = fit_example(tmp_path, "../returns/hoenig-1998.csv", "tag-return.yaml")
    assert -deviance / 2 == pytest.approx(-1077.8375, abs=0.01)
    assert estimates.estimate.tolist() == pytest.approx([0.15750, 0.55449, 0.69651, 0.43144], abs=5e-4)
    assert estimates.sd[0] == pytest.approx(0.082, abs=5e-4)


def test_mallards_in_brownies_form():
    constant = fit("../returns/mallard.inp", "tag-return", survival={}, recovery={})
    assert -2 * constant.log_likelihood == pytest.approx(8658.2386, abs=0.01)
    assert constant.estimates.estimate.tolist() == pytest.approx([0.63446, 0.06984], abs=5e-5)
    yearly = fit("../returns/mallard.inp", "tag-return", survival={"by": "year"}, recovery={"by": "year"})
    assert -2 * yearly.log_likelihood == pytest.approx(8623.7404, abs=0.01)
    assert yearly.diagnostics["identified_parameters"] == 17
