"""`posterior.nc` gives ArviZ one log likelihood for each animal. tests/verification/test_arviz.py runs ArviZ."""

from pathlib import Path

import numpy as np
import pytest
import spatial
import xarray as xr
from arviz_stats.base import array_stats

from tagsim import Estimator, Fit, Scenario, World
from tagsim.fitting import posterior_file
from tagsim.fitting.posterior_file import LogLikelihoods, as_netcdf
from tagsim.io import folders

CASE = Path(__file__).parents[1] / "cases" / "files" / "arviz-loo"


def without_page(fit, folder):
    with folders.writing(folder, "fit", overwrite=True) as draft:
        fit.write_tables(draft)
    return xr.load_dataset(folder / "posterior.nc", group="log_likelihood", engine="h5netcdf").observed


def written(tmp_path, values, counts):
    logs = LogLikelihoods(values, np.arange(values.shape[1]), np.arange(len(counts)), np.array(counts, dtype=float))
    posterior = xr.Dataset({"x": (("chain", "draw"), values[..., 0])})
    (tmp_path / "posterior.nc").write_bytes(as_netcdf({"posterior": posterior}, logs))
    return xr.load_datatree(tmp_path / "posterior.nc", engine="h5netcdf")


def test_loo_from_the_file_is_that_of_the_fit(tmp_path):
    fit = Estimator.load(CASE / "model.yaml").fit(CASE / "histories.inp")
    logs = without_page(fit, tmp_path / "fit")
    assert np.bincount(logs.row).tolist() == [12, 7, 9, 4, 15, 8, 6, 5]
    survival, detection = (fit.posterior[name].values for name in ("survival", "detection"))
    assert logs.values[..., -1] == pytest.approx(np.log(survival * detection), abs=1e-7)  # The history 0011.

    elpd, _, penalty = array_stats.loo(logs.values, chain_axis=0, draw_axis=1)
    found = {"loo": -2 * elpd.sum(), "p_loo": penalty.sum(), "se_loo": 2 * np.sqrt(66 * elpd.var(ddof=1))}
    assert found == pytest.approx({name: fit.criteria[name] for name in found}, abs=1e-5)
    xr.testing.assert_allclose(without_page(Fit.read(tmp_path / "fit"), tmp_path / "again"), logs)


def test_an_animal_that_fixed_values_decide_does_not_stop_arviz(tmp_path):
    values = np.zeros((2, 200, 2)) + np.array([0, -1.5])
    logs = written(tmp_path, values, [1, 1]).log_likelihood.observed
    elpd, pareto_k, _ = array_stats.loo(logs.values, chain_axis=0, draw_axis=1)
    assert elpd == pytest.approx([0, -1.5], abs=1e-8)
    assert (pareto_k < 0.5).all()


def test_very_many_animals_have_fewer_draws_or_none(tmp_path, monkeypatch):
    monkeypatch.setattr(posterior_file, "MOST_VALUES", 20_000)
    values = np.random.default_rng(0).normal(size=(4, 500, 2))
    tree = written(tmp_path, values, [15, 5])
    assert tree.log_likelihood.observed.values[..., -1] == pytest.approx(values[:, ::2, 1], abs=1e-7)
    assert tree.log_likelihood.draw.values.tolist() == list(range(0, 500, 2))
    assert "only 1,000 draws" in tree.posterior.attrs["note"]
    assert written(tmp_path, values, [500, 5]).log_likelihood.sizes["draw"] == 100
    tree = written(tmp_path, values, [100_000, 1])
    assert list(tree.children) == ["posterior"]
    assert "This fit has 100,001" in tree.posterior.attrs["note"]


def test_diffusion_has_a_unit_for_each_fish_however_it_groups_them():
    darts = spatial.content(fish=30)["designs"]["only"]["releases"][0]
    document = spatial.content(
        fleets={"net": {"catchability": "4 / year", "effort": 1}},
        designs={"only": {"releases": [darts, darts | {"longitude": 0.1}]}},
    )
    data = World(Scenario(document)).run()
    apart, together = (
        Estimator.load({"kind": "diffusion", "options": options}).prepared_for(data)
        for options in ({}, {"release_cell": "500 km"})
    )
    assert (len(apart.data.unseen), len(together.data.unseen)) == (2, 1)
    assert apart.tallies.weights.tolist() == together.tallies.weights.tolist()
    assert set(apart.tallies.weights) == {1}
