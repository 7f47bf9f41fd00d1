"""ArviZ computes LOO from `posterior.nc`, and agrees with tagsim. It needs `pip install "arviz-stats[xarray]"`."""

from pathlib import Path

import jax.numpy as jnp
import pytest
import xarray as xr
from matched import KINDS, matched

from tagsim import Estimator, World, compare
from tagsim_estimators import LikelihoodModel, Probability

pytest.importorskip("arviz_base")
import arviz_stats

HISTORIES = Path(__file__).parents[1] / "cases" / "files" / "arviz-loo" / "histories.inp"


def agreeing(fit, folder):
    """Its file, after a check of ArviZ's LOO. Before version 1, ArviZ divided a variance by N and not N − 1."""
    fit.write(folder)
    tree = xr.load_datatree(folder / "posterior.nc")
    loo = arviz_stats.loo(tree)
    assert (-2 * loo.elpd, loo.p) == pytest.approx((fit.criteria["loo"], fit.criteria["p_loo"]), abs=0.05)
    assert 2 * loo.se == pytest.approx(fit.criteria["se_loo"], rel=1 / loo.n_data_points)
    return tree


@pytest.mark.parametrize("kind", KINDS)
def test_loo_of_each_model(kind, tmp_path):
    data = World(matched(kind, "laplace")).run()
    agreeing(Estimator.load({"kind": kind, "method": "laplace"}).fit(data), tmp_path / "fit")


class Returned(LikelihoodModel):
    parameters = (Probability("reporting"),)

    def prepare(self, data):
        return data.releases.assign(returned=data.releases.tag.isin(data.recaptures.tag))

    def log_likelihood(self, values, rows):
        return jnp.log(jnp.where(rows["returned"], values["reporting"], 1 - values["reporting"]))


def test_loo_of_a_model_of_your_own(tmp_path):
    data = World(matched("tag-return", "laplace")).run()
    tree = agreeing(Estimator.load({"kind": f"{__name__}:Returned", "method": "laplace"}).fit(data), tmp_path / "fit")
    assert tree.log_likelihood.sizes["observation"] == len(data.releases)


@pytest.mark.filterwarnings("ignore::pandas.errors.PandasChangeWarning")  # From within ArviZ.
def test_compare(tmp_path):
    """Fixed values alone give the likelihood of the history 0011 in the second model."""
    last_is_known = {"by": "time", "fixed": {"by": "time", "values": {3: 0.7}}}
    models = {
        "steady": {"method": "laplace"},
        "yearly": {"method": "nuts", "parameters": {"survival": last_is_known, "detection": {"fixed": 0.6}}},
    }
    fits = {name: Estimator.load({"kind": "cjs"} | model).fit(HISTORIES) for name, model in models.items()}
    trees = {name: agreeing(fit, tmp_path / name) for name, fit in fits.items()}
    theirs = arviz_stats.compare(trees)
    ours = compare(fits).query("criterion == 'loo'")
    assert theirs.index.tolist() == ours.model.tolist()
    assert 2 * theirs.dse.to_numpy() == pytest.approx(ours.se.to_numpy(), abs=0.11)  # It rounds.
