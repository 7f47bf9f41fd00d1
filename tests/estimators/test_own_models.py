"""Models that a user writes with the public kit, against closed forms, and the messages for their mistakes."""

import math
import sys
import types

import jax.numpy as jnp
import numpy as np
import own_model
import pandas as pd
import pytest
from making import YEAR, content, days
from manual import blocks
from scipy import stats

import tagsim
from tagsim import Estimator, Scenario, TagsimError, World
from tagsim_estimators import Lifetime, LikelihoodModel, Matrix, Number, Probability, Rate

manual = types.ModuleType("manual_model")
exec(own_model.CODE, vars(manual))
END = 800 / YEAR
ONLY_FISHING = {"natural_mortality": {"fixed": "0 / year"}, "reporting": {"fixed": 1}}


def fit(model_class, data, method="mle", after=None, **parameters):
    module = types.ModuleType("users_module")
    setattr(module, model_class.__name__, model_class)
    sys.modules["users_module"] = module
    block = {"kind": f"users_module:{model_class.__name__}", "method": method, "parameters": parameters}
    return Estimator.load(block).fit(data, after=after)


@pytest.fixture(scope="module")
def returns():
    """Fish die only by capture, and every catch is reported, so a rate's estimate is catches ÷ years at liberty."""
    releases = [{"date": "2030-01-01", "area": area, "fish": 20, "tags": ["tag"]} for area in "abc"]
    document = content(
        areas=["a", "b", "c"],
        tags={"tag": {"kind": "conventional"}},
        fleets={"net": {"fishing_mortality": "0.6 / year"}},
        designs={"only": {"releases": releases}},
    )
    return World(Scenario(document)).run()


def catches_and_years(data, areas="abc"):
    caught = data.recaptures[data.recaptures.area.isin(list(areas))]
    still_out = data.releases.area.isin(list(areas)).sum() - len(caught)
    return len(caught), days(caught.time).sum() / YEAR + still_out * END


def test_maximum_likelihood_with_pools_is_catches_over_time_at_liberty(returns):
    pools = {"pools": {"area": {"east": ["a", "b"]}}}
    found = fit(manual.TimeToReturn, returns, fishing_mortality=pools, **ONLY_FISHING)
    estimates = found.estimates.set_index("index")
    log_likelihood = 0
    for index, areas in (("area=east", "ab"), ("area=c", "c")):
        catches, years = catches_and_years(returns, areas)
        assert estimates.estimate[index] == pytest.approx(catches / years, rel=1e-4)
        assert estimates.sd[index] == pytest.approx(math.sqrt(catches) / years, rel=1e-3)
        log_likelihood += catches * math.log(catches / years) - catches
    assert found.log_likelihood == pytest.approx(log_likelihood)


@pytest.mark.parametrize("method", ["auto", "nuts", "laplace"])
def test_a_gamma_prior_gives_the_gamma_posterior_and_its_criteria(returns, method):
    prior = {"prior": {"gamma": {"shape": 4, "mean": "0.5 / year"}}}
    found = fit(manual.TimeToReturn, returns, method, fishing_mortality=prior, **ONLY_FISHING)
    catches, years = catches_and_years(returns)
    exact = stats.gamma(4 + catches, scale=1 / (8 + years))
    row = found.estimates.iloc[0]
    # With 400 effective draws, four Monte Carlo errors are 0.25 SD for a median, and 14% for an SD.
    assert row.estimate == pytest.approx(exact.median(), abs=0.25 * exact.std())
    assert row.sd == pytest.approx(exact.std(), rel=0.14)

    # Each fish's predictive density given the others is a Lomax density, or a Lomax tail if it was not caught.
    at_liberty = np.append(days(returns.recaptures.time) / YEAR, np.full(60 - catches, END))
    is_caught = np.arange(60) < catches
    others = stats.lomax(4 + catches - is_caught, scale=8 + years - at_liberty)
    leave_one_out = np.where(is_caught, others.logpdf(at_liberty), others.logsf(at_liberty)).sum()
    assert found.criteria["loo"] == pytest.approx(-2 * leave_one_out, abs=0.6)


def test_a_prior_from_an_earlier_fit_adds_its_information(returns):
    prior = {"prior": {"gamma": {"shape": 4, "mean": "0.5 / year"}}}
    first = fit(manual.TimeToReturn, returns, "laplace", fishing_mortality=prior, **ONLY_FISHING)
    carried = {"fishing_mortality": {"prior_from": "pilot"}} | ONLY_FISHING
    second = fit(manual.TimeToReturn, returns, "laplace", after={"pilot": first}, **carried)
    catches, years = catches_and_years(returns)
    assert second.estimates.sd[0] == pytest.approx(math.sqrt(4 + 2 * catches) / (8 + 2 * years), rel=0.14)


class TimeAtLiberty(LikelihoodModel):
    parameters = (Lifetime("liberty"),)
    prepare = manual.TimeToReturn.prepare

    def log_likelihood(self, values, rows):
        age = rows["years"] * YEAR
        return jnp.where(rows["returned"], values["liberty"].log_density(age), values["liberty"].log_survival(age))


def test_a_lifetime_is_scipys_censored_weibull(returns):
    found = fit(TimeAtLiberty, returns).estimates.set_index("parameter").estimate
    censored = stats.CensoredData(days(returns.recaptures.time), right=np.full(60 - len(returns.recaptures), 800))
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert found["liberty.shape"] == pytest.approx(shape, rel=1e-3)
    assert found["liberty.scale"] == pytest.approx(scale, rel=1e-3)


class WhereCaught(LikelihoodModel):
    parameters = (Matrix("destination", per_step=False),)

    def prepare(self, data):
        origin = data.recaptures.tag.map(data.releases.set_index("tag").area)
        return pd.DataFrame({"start": origin.map(data.areas.index), "end": data.recaptures.area.map(data.areas.index)})

    def log_likelihood(self, values, rows):
        row = jnp.arange(len(rows["start"]))
        return jnp.log(values["destination"][row, rows["start"], rows["end"]])


def test_a_matrix_is_the_shares_of_the_moves():
    releases = [{"date": "2030-01-01", "area": area, "fish": 100, "tags": ["tag"]} for area in "ab"]
    document = content(
        population={"movement": {"rates": {"a": {"b": "0.5 / year"}, "b": {"a": "2 / year"}}}},
        fleets={"net": {"fishing_mortality": "1 / year"}},
        designs={"only": {"releases": releases}},
    )
    data = World(Scenario(document)).run()
    origin = data.recaptures.tag.map(data.releases.set_index("tag").area)
    shares = pd.crosstab(origin, data.recaptures.area, normalize="index")
    found = fit(WhereCaught, data).estimates.set_index("index").estimate
    for start in "ab":
        assert found[f"from={start},to=b"] == pytest.approx(shares.loc[start, "b"], abs=1e-4)


def test_every_data_set_is_checked_for_a_position_past_the_end_of_a_matrix(returns):
    class Shifted(WhereCaught):
        def prepare(self, data):
            rows = super().prepare(data)
            return rows.assign(end=self.end)

    Shifted.end = 2
    with pytest.raises(TagsimError, match="a move that `moves` forbids"):
        fit(Shifted, returns, destination={"moves": {"a": ["b"], "b": ["c"], "c": ["a"]}})
    Shifted.end = 3
    with pytest.raises(TagsimError, match=r"index 3 is out of bounds for axis 2 with size 3\. Positions count from 0"):
        fit(Shifted, returns)


def test_the_manuals_matrix_and_lifetime_have_their_closed_form():
    (code,) = (block for block in blocks("own-models.md", "python") if "class Surfacing" in block)
    exec(code, names := {"__name__": "users_module"})
    lifetime = {"weibull": {"scale": "250 days", "shape": 1.5}}
    tag = {"kind": "popup", "programmed": "300 days", "attachment": lifetime}
    moving = {"movement": {"rates": {"a": {"b": "1 / year"}}}}
    data = World(Scenario(content(fish=30, tags={"tag": tag}, population=moving))).run()
    matrix = {"a": {"a": 0.7, "b": 0.3}, "b": {"b": 1}}
    found = fit(names["Surfacing"], data, destination={"fixed": matrix}, attachment={"fixed": lifetime})

    ages = days(data.popups.time)
    weibull = stats.weibull_min(1.5, scale=250)
    when = np.where(ages < 299.99, weibull.logpdf(ages), weibull.logsf(ages))
    assert found.log_likelihood == pytest.approx(
        when.sum() + np.log(data.popups.area.map(matrix["a"]).astype(float)).sum()
    )
    assert found.warnings == ["Every parameter is fixed, so there is nothing to estimate."]


def test_a_lifetime_that_its_prior_makes_known_gets_a_warning_before_a_study_and_in_a_fit(returns):
    known = {"prior": {"lognormal": {"median": "200 days", "log_sd": 1}}}
    nested = "{prior: {weibull: {scale: {lognormal: {median: 200 days, log_sd: 1}}}}}"
    assert nested in fit(TimeAtLiberty, returns, "laplace", liberty=known).warnings[-1]

    kind = "users_module:TimeAtLiberty"
    estimators = {"known": {"kind": kind, "parameters": {"liberty": known}}}
    notes = tagsim.Study(Scenario(content(fish=5, estimators=estimators))).about()["assumptions"]
    assert "In the estimator “known”: Every parameter is fixed, so there is nothing to estimate." in notes
    assert nested in notes[-1]


def test_a_probability_without_its_log_gets_a_warning(returns):
    found = fit(with_likelihood(lambda _, v, r: jnp.exp(-v["loss"] * r["years"])), returns, loss={"fixed": "1 / year"})
    assert "jnp.log(probability)" in found.warnings[0]


@pytest.mark.parametrize("kind", ["own_model.py:Mine", "absent.py:Mine", "models/own_model.py:Mine"])
def test_a_file_in_place_of_a_module_is_told_so(kind):
    with pytest.raises(TagsimError, match=r"`\.py`"):
        Estimator.load({"kind": kind})


def test_the_preview_has_the_standard_error_of_an_exponential_rate(tmp_path, no_pages):
    """The information in n fish is n (1 − exp(−F T)) / F²."""
    scenario = own_model.write_scenario(
        tmp_path,
        estimator={"method": "mle", "parameters": ONLY_FISHING},
        population={},
        fleets={"anglers": {"fishing_mortality": "0.3 / year"}},
    )
    table = tagsim.preview(scenario, tmp_path / "out", workers=1, progress=False).table
    assert table.sd[0] == pytest.approx(0.3 / math.sqrt(600 * -math.expm1(-0.3 * 4)), rel=0.02)


def with_likelihood(log_likelihood, **more):
    return type(
        "Mine", (manual.TimeToReturn,), {"parameters": (Rate("loss"),), "log_likelihood": log_likelihood} | more
    )


@pytest.mark.parametrize(
    ("log_likelihood", "message"),
    [
        (lambda _, v, r: (v["loss"] * r["years"]).sum(), "each of the 60 rows; it returned one number"),
        (lambda _, v, r: v["loss"][:, None] * r["years"], r"it returned an array of shape \(60, 60\)"),
        (lambda _, v, r: v["los"], "`values` has no 'los'. The declared parameters are: loss"),
        (lambda _, v, r: v["loss"] * r["year"], "the rows have no column 'year'"),
        (lambda _, v, r: v["loss"] * r["area"], "the column 'area' holds labels"),
        (lambda _, v, r: v["loss"] * r["length"], "has no value for 'length'"),
        (lambda _, v, r: np.log(v["loss"]), "Use jax.numpy"),
        (lambda _, v, r: v["loss"] if r["returned"][0] else -v["loss"], "Use jnp.where"),
        (lambda _, v, r: v["loss"] if r["returned"] else -v["loss"], "Use jnp.where"),
        (lambda _, v, r: math.exp(v["loss"]), "Use jax.numpy"),
        (lambda _, v, r: -v["loss"] * jnp.ones(2)[r["returned"] + 1], "index 2 is out of bounds.* count from 0"),
        (lambda _, v, r: -r["years"], r'it never reads values\["loss"\]'),
        (lambda _, v, r: jnp.log(-v["loss"]), r"it gives nan for row 1 \(tag '.*'\), where loss = "),
        (lambda _, v, r: -v["loss"] * r["years"].mean(), "depends on the other rows"),
        (
            lambda _, v, r: jnp.where(r["returned"], jnp.sqrt(v["loss"] * (2.0 * r["returned"] - 1)), -v["loss"]),
            "its gradient by loss is not finite for row .* Both branches",
        ),
    ],
)
def test_a_mistake_in_a_likelihood_is_told_in_the_users_terms(returns, log_likelihood, message):
    with pytest.raises(TagsimError, match=f"Mine failed in .*{message}"):
        fit(with_likelihood(log_likelihood), returns)


@pytest.mark.parametrize(
    ("attributes", "parameters", "message"),
    [
        ({"parameters": Rate("loss")}, {}, "needs a comma"),
        ({"parameters": ("loss",)}, {}, "each must be a Rate"),
        ({"parameters": (Rate("loss"), Number("loss"))}, {}, "declared twice"),
        ({"prepare": lambda _, data: {}}, {}, "must return a pandas DataFrame"),
        ({}, {"loss": "0.1 / year"}, r"For a known value write \{fixed: 0.1 / year\}"),
        ({}, {"los": {}}, "Mine has no parameter 'los'. It has: loss"),
        ({}, {"loss": {"by": "sex"}}, "loss cannot vary by 'sex'. Choose from: .*area"),
    ],
)
def test_a_mistake_in_a_declaration_or_a_block_is_refused(returns, attributes, parameters, message):
    with pytest.raises(TagsimError, match=message):
        fit(with_likelihood(lambda _, values, rows: -values["loss"], **attributes), returns, **parameters)


def test_a_known_name_keeps_its_meaning():
    with pytest.raises(TagsimError, match=r'Write Rate\("natural_mortality"\)'):
        Probability("natural_mortality")


def test_two_models_that_differ_in_a_constant_do_not_share_compiled_code(returns):
    def scaled_by(factor):
        return with_likelihood(lambda _, v, r: r["returned"] * jnp.log(v["loss"]) - factor * v["loss"] * r["years"])

    catches, years = catches_and_years(returns)
    for factor in (1, 2):
        estimate = fit(scaled_by(factor), returns).estimates.estimate[0]
        assert estimate == pytest.approx(catches / years / factor, rel=1e-4)
