"""A simulated river has the same estimates from field files, with their pings and detours, as from its own tables."""

import pytest
import yaml
from field_rivers import imported, plain_name, simulated, write_actel, write_ptagis

import tagsim


def estimates(model_text, data):
    model = yaml.safe_load(model_text) | {"method": "mle"}
    fit = tagsim.Estimator.load(model).fit(data)
    assert fit.converged
    table = fit.estimates.assign(index=fit.estimates["index"].map(plain_name))
    return table.set_index(["parameter", "index"]).sort_index()


@pytest.mark.parametrize("writer", [write_actel, write_ptagis])
def test_field_files_give_the_estimates_of_the_simulated_tables(writer, tmp_path):
    original = simulated(1500)
    data, model = imported(original, writer, tmp_path)
    expected = estimates(plain_name(model.read_text()), original)
    found = estimates(model.read_text(), data)
    distance = ((found.estimate - expected.estimate) / expected.sd).abs()
    print(writer.__name__, "largest distance in SEs:", distance.max())
    assert distance.notna().all()
    assert distance.max() < 0.01
