"""Derived values: their language, their errors, the ready ones, their truths and their preview."""

import math

import numpy as np
import pandas as pd
import pytest
import two_returns
import xarray as xr
import yaml
from scipy import integrate, special
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Fit, Scenario, Study, TagsimError, World
from tagsim.design.large_samples import Mix, _Job
from tagsim.fitting.derivation.binding import bind
from tagsim.fitting.derivation.model_values import ModelValues, values_behind
from tagsim.fitting.derived import add_derived_values
from tagsim.fitting.facts import ModelFacts
from tagsim.io.errors import Problem
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.expressions import read_derived
from tagsim.study.analysis.truth import Truth
from tagsim.study.analysis.truth_of_derived import truths_with_derived
from tagsim.study.execution.identity import identity

Z = two_returns.Z
VALUES = {
    "survival": {
        f"time={time},group={group}": base - time / 10 for time in (1, 2, 3) for group, base in (("a", 0.9), ("b c", 1))
    },
    "detection": {"time=2": 0.5, "time=3": 0.4, "time=4": 0.3},
    "natural_mortality.area:temperature": {"area=sea": 0.1},
    "natural_mortality.poly(length, 2)": {"degree=1": -2.0},
}


def table_of(values):
    cells = {name: of_it if isinstance(of_it, dict) else {"": of_it} for name, of_it in values.items()}
    rows = [(name, index, number) for name, of_it in cells.items() for index, number in of_it.items()]
    return pd.DataFrame(rows, columns=["parameter", "index", "estimate"])


def with_derived(fit, written, calendar=None, **facts):
    texts = read_derived(written)
    derivation = bind(texts, ModelValues(values_behind(fit.estimates, ()), ModelFacts(**facts), calendar))
    for cause in derivation.problems.values():
        raise Problem(cause)
    add_derived_values(fit, derivation, texts, least_ess=100)
    return fit


def worked_out(text, values=VALUES, calendar=None, **facts):
    estimates = with_derived(Fit(estimates=table_of(values)), {"it": text}, calendar, **facts).estimates
    return estimates[estimates.parameter == "it"].set_index("index").estimate.to_dict()


# The language.


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("survival[time=1,group=a] / survival[time=1, group=b c]", {"": 0.8 / 0.9}),
        ("survival[group=a] / survival[group='b c']", {"time=1": 8 / 9, "time=2": 7 / 8, "time=3": 6 / 7}),
        ("prod(survival, time)", {"group=a": 0.8 * 0.7 * 0.6, "group=b c": 0.9 * 0.8 * 0.7}),
        ("mean(survival[group=a], time=2..3)", {"": 0.65}),
        ("sum(survival[time=1|3])", {"": 3.0}),
        ("survival[time=2..3,group=a] * detection[time=2..3]", {"time=2": 0.35, "time=3": 0.24}),
        ("exp(11 * natural_mortality.area:temperature[area=sea])", {"": math.exp(1.1)}),
        ("abs(natural_mortality.poly(length,2)) + `natural_mortality.poly(length, 2)`^3", {"degree=1": -6.0}),
        ("-detection[time=2]^2 - 1 - 8 / 2 / 2 + 2**3**0 + 1e-1", {"": -1.15}),
        ("min(detection[time=2], 0.7) + max(0, logit(expit(log(sqrt(detection[time=3])))))", {"": 0.5}),
    ],
)
def test_an_expression_has_its_value(text, expected):
    assert worked_out(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('pathlib').Path('ran').touch()",
        "open('ran', 'w')",
        "eval(1)",
        "survival.__class__.__init__('ran')",
        "(lambda: 1)()",
        "[x for x in survival]",
        "survival if 1 else 2",
        "survival > 1",
        "survival; 1",
        "survival[0]",
        "'text'",
        "1e999",
        "exp(1, 2)",
        "",
        "(" * 5000 + "1" + ")" * 5000,
        "1" + "+1" * 5000,
    ],
    ids=lambda text: text[:20],
)
def test_more_than_arithmetic_on_known_names_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(Problem):
        worked_out(text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"it": "survivl"}, "Did you mean 'survival'.*The names are: survival, detection"),
        ({"it": "survival[time=9]"}, "no time '9'. Choose from: 1, 2, 3"),
        ({"it": "detection[group=a]"}, "does not vary by group. It varies by time"),
        ({"it": "survival * detection"}, "one part has the time 1, 2, 3, and another has 2, 3, 4"),
        ({"it": "prod(survival, time=3..1)"}, "runs backwards"),
        ({"a": "b", "b": "2 * a"}, "circle"),
        ({"natural_mortality": "-log(survival)"}, "already has a meaning"),
        (["mortality"], "needs an expression"),
        (["exploitation_rate"], "does not tell fishing from other deaths"),
    ],
)
def test_a_mistake_is_named(written, message):
    with pytest.raises(Problem, match=message):
        with_derived(Fit(estimates=table_of(VALUES)), written)


def test_a_pool_counts_once_for_each_of_its_labels():
    values = {"survival": {"time=flood": 0.4, "time=1": 0.6, "time=4": 0.5}}
    pools = {"survival": {"time": {"flood": ["2", "3"]}}}
    assert worked_out("prod(survival)", values, pools=pools) == pytest.approx({"": 0.6 * 0.4**2 * 0.5})
    assert worked_out("survival[time=flood] / survival[time=3]", values, pools=pools) == {"": 1}


# Errors.


def test_the_delta_method_uses_a_covariance_and_a_scale_that_suits_each_value():
    estimates = table_of({"natural_mortality": 0.2, "fishing_mortality": 0.3})
    covariance = np.array([[4, -1], [-1, 9]]) / 1e4
    written = {
        "total_mortality": None,
        "share": "fishing_mortality / (natural_mortality + fishing_mortality)",
        "gap": "natural_mortality - fishing_mortality",
        "exploitation_rate": None,
    }
    rows = with_derived(Fit(estimates=estimates, covariance=covariance), written).estimates.set_index("parameter")

    def sd(*gradient):
        return math.sqrt(gradient @ covariance @ gradient)

    tails = np.array([-Z, Z])
    ends = rows[["lower", "upper"]].T
    assert ends.total_mortality.tolist() == pytest.approx(0.5 * np.exp(tails * sd(1, 1) / 0.5))
    assert ends.share.tolist() == pytest.approx(special.expit(special.logit(0.6) + tails * sd(-1.2, 0.8) / 0.24))
    assert ends.gap.tolist() == pytest.approx(-0.1 + tails * sd(1, -1))
    by_total = 0.6 * math.exp(-0.5) - 1.2 * -math.expm1(-0.5)
    assert rows.sd.exploitation_rate == pytest.approx(sd(by_total, by_total - 2 * math.expm1(-0.5)))


def test_a_sum_of_moves_from_one_area_is_a_probability():
    shares = np.array([0.9, 0.09, 0.01])
    estimates = table_of({"movement": {f"from=a,to={area}": share for area, share in zip("abc", shares, strict=True)}})
    fit = Fit(estimates=estimates, covariance=(np.diag(shares) - np.outer(shares, shares)) / 100)
    row = with_derived(fit, {"near": "sum(movement[from=a], to=a|b)"}).estimates.iloc[-1]
    assert row.upper == pytest.approx(special.expit(special.logit(0.99) + Z / math.sqrt(0.99)))


def test_without_draws_or_a_covariance_it_says_so():
    estimates = table_of({"natural_mortality": 0.2, "fishing_mortality": 0.3}).assign(sd=0.05, lower=0.1, upper=0.4)
    fit = with_derived(Fit(estimates=estimates), {"total_mortality": None, "it": "exp(-natural_mortality)"})
    total, of_one = fit.estimates.iloc[2], fit.estimates.iloc[3]
    assert (total.estimate, total.note) == (0.5, "no covariance")
    assert np.isnan([total.sd, total.lower, total.upper]).all()
    assert "neither draws nor a covariance" in fit.warnings[0]
    assert [of_one.lower, of_one.upper] == pytest.approx(np.exp([-0.4, -0.1]))


def test_draws_give_draws():
    draws = np.random.default_rng(1).beta(8, 2, size=(2, 200, 3))
    posterior = xr.Dataset({"survival": (("chain", "draw", "time"), draws)}, {"time": ["1", "2", "3"]})
    estimates = table_of({"survival": dict.fromkeys(["time=1", "time=2", "time=3"], 0.8)})
    written = {"whole": "prod(survival, time)", "odds": "survival[time=2..3] / whole", "bad": "log(whole - 0.5)"}
    fit = with_derived(Fit(estimates=estimates, posterior=posterior), written)
    whole = draws.prod(axis=-1)
    assert fit.posterior.odds.values == pytest.approx(draws[..., 1:] / whole[..., None])
    rows = fit.estimates.set_index("parameter")
    assert [rows.estimate.whole, rows.sd.whole] == pytest.approx([np.median(whole), whole.std(ddof=1)])
    assert rows.note.bad == "undefined"


@needs_shared
def test_the_paired_release_of_cbratlas():
    by = {"by": ["time", "group"]}
    ratio = "survival[time=1,group=Rocky Reach Tailrace] / survival[time=1,group=Rock Island Tailrace]"
    model = {
        "kind": "cjs",
        "method": "mle",
        "histories": {"groups": "group"},
        "parameters": {"survival": by, "detection": by},
        "derived": {"ratio": ratio, "seen": "survival[time=1] * detection[time=2]"},
    }
    rows = Estimator.load(model).fit(SHARED / "data/histories/atlas-paired.csv").estimates.set_index("parameter")
    assert [rows.estimate.ratio, rows.sd.ratio] == pytest.approx([0.94460, 0.01045], abs=5e-6)
    assert set(rows.note.seen) == {"uses a value on a boundary"}
    assert rows.sd.seen.isna().all()


@needs_shared
def test_the_last_product_of_the_dipper_is_identified():
    model = {
        "kind": "cjs",
        "method": "mle",
        "parameters": {"survival": {"by": "time"}, "detection": {"by": "time"}},
        "derived": {"last": "survival[time=6] * detection[time=7]", "whole": "prod(survival, time)"},
    }
    rows = Estimator.load(model).fit(SHARED / "data/histories/dipper.inp").estimates.set_index("parameter")
    assert rows.estimate["last"] == pytest.approx(0.53061, abs=5e-6)
    assert rows.sd["last"] == pytest.approx(math.sqrt(52 * 46 / 98**3), rel=1e-4)  # Of 98 birds, 52 were seen again.
    assert rows.note.whole == "not identified"
    assert math.isnan(rows.sd.whole)


# The ready values.


def test_total_mortality_adds_the_fleets_and_the_fish_that_die_once_put_back():
    values = {
        "natural_mortality": {"area=coast": 0.2, "area=c": 0.1},
        "catchability": {"fleet=nets": 0.01, "fleet=rods": 0.02},
        "effort": {f"area={area},fleet={fleet}": n for n, area in enumerate("abc") for fleet in ("nets", "rods")},
        "catch_and_release": {"fleet=nets": 0.0, "fleet=rods": 0.5},
        "release_mortality": 0.1,
    }
    pools = {"natural_mortality": {"area": {"coast": ["a", "b"]}}}
    expected = {"area=a": 0.25, "area=b": 0.28, "area=c": 0.21}
    assert worked_out("total_mortality", values, pools=pools) == pytest.approx(expected)
    caught = worked_out("exploitation_rate[area=c]", values, pools=pools)
    assert caught[""] == pytest.approx(0.06 / 0.21 * -math.expm1(-0.21))

    del values["release_mortality"]
    with pytest.raises(Problem, match="how many of the fish that are put back die"):
        worked_out("total_mortality", values, pools=pools)


def test_each_fleet_has_the_rate_of_its_own_class():
    fishing = {"fleet=a,length=0": 0.1, "fleet=a,length=50": 0.0, "fleet=b,length=0": 0.2, "fleet=b,length=50": 0.4}
    values = {"natural_mortality": {"length=0": 2.0, "length=100": 1.0}, "fishing_mortality": fishing}
    classes = {
        "natural_mortality": {"length": ["0", "100"]},
        "fishing_mortality": {"length": {"a": ["0"], "b": ["0", "50"]}},
    }
    expected = {"length=0": 2.3, "length=50": 2.5, "length=100": 1.5}
    assert worked_out("total_mortality", values, classes=classes) == pytest.approx(expected)


def test_a_year_runs_through_its_seasons():
    calendar = Calendar("2027-07-01", "2 years", "1 month", {"cold": [11, 12, 1, 2], "warm": list(range(3, 11))})
    fishing = {"year=2027": 0.1, "year=2028": 0.6, "year=2029": 0.3}
    values = {"natural_mortality": {"season=cold": 0.1, "season=warm": 0.9}, "fishing_mortality": fishing}

    def alive(years):
        return math.exp(-0.7 * years - 0.8 * np.clip(years - 59.25 / 365.25, 0, 245 / 365.25))

    caught, _ = integrate.quad(lambda years: 0.6 * alive(years), 0, 1, points=[59.25 / 365.25, 304.25 / 365.25])
    assert worked_out("annual_survival", values, calendar) == pytest.approx({"year=2028": alive(1)})
    assert worked_out("exploitation_rate", values, calendar) == pytest.approx({"year=2028": caught})


def test_survival_a_step_becomes_survival_a_year():
    quarters = {f"time={step}": 1 - step / 20 for step in range(1, 7)}
    calendar = Calendar("2027-01-01", "18 months", "3 months")
    expected = (0.95**90 * 0.9**91 * 0.85**92 * 0.8**92) ** (4 / 365)  # Survival is for a step of the mean length.
    assert worked_out("annual_survival", {"survival": quarters}, calendar) == pytest.approx({"year=2027": expected})
    assert worked_out("annual_survival", {"survival": 0.9}, step_days=365.25 / 12) == pytest.approx({"": 0.9**12})
    with pytest.raises(Problem, match="no whole calendar year"):
        worked_out("annual_survival", {"survival": quarters}, Calendar("2027-01-01", "6 months", "1 month"))


# In a scenario.


def test_a_fit_has_the_closed_form_and_its_truth_is_the_worlds():
    content = two_returns.content()
    model = content["estimators"]["returns"]
    model["derived"] |= {"total_mortality": None, "by_hand": "natural_mortality + fishing_mortality"}
    content["population"]["natural_mortality"] = "0.25 / year"  # The model fixes it at 0.2.
    content["fleets"]["boats"] |= {"catch_and_release": "1 / year", "release_mortality": 0.1}
    world = World(Scenario(two_returns.content()))
    fit = Estimator.load(model).fit(world.run())

    lengths = world.run().releases.set_index("tag").length[world.run().recaptures.tag]
    small, large = (lengths < 50).sum(), (lengths > 50).sum()
    log_se = math.sqrt(1 / small + 1 / large - 2 / 200)
    row = fit.estimates.set_index("parameter").loc["ratio"]
    assert [row.lower, row.upper] == pytest.approx(large / small * np.exp([-Z * log_se, Z * log_se]), rel=1e-3)

    other = World(Scenario(content))
    other.run()
    truths = truths_with_derived(fit.estimates, fit.derivation, [(Truth(other.played, None, fit.model_facts), 1.0)])
    by_name = pd.Series(truths["truth"], fit.estimates.parameter)
    assert by_name.by_hand.tolist() == pytest.approx([0.55, 0.75])
    assert by_name.total_mortality.tolist() == pytest.approx([0.65, 0.85])


def test_the_preview_has_the_closed_form():
    information = _Job(Scenario(two_returns.content()), seed=1).run(Mix(("darts",), (400,), "baseline"), None)[
        "returns"
    ]
    row = information.values.iloc[-1]
    assert (row.parameter, row.identified) == ("ratio", True)
    assert row.truth == pytest.approx(two_returns.RATIO)
    assert information.sd([400])[-1] == pytest.approx(two_returns.sd_of_ratio(200, 200), rel=0.01)


def test_check_finds_an_unknown_label_at_its_line(tmp_path):
    content = two_returns.content(fish=20)
    content["estimators"]["returns"]["derived"]["ratio"] = "fishing_mortality[length=60]"
    text = yaml.safe_dump(content)
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(TagsimError, match=r"no length '60'. Choose from: 0, 50") as raised:
        Study(Scenario.load(tmp_path / "study.yaml"))
    assert "length=60" in text.splitlines()[raised.value.line - 1]


def test_a_question_brings_its_ready_value_and_so_changes_the_fits():
    content = two_returns.content(fish=20)
    before = identity(Scenario(content), seed=1)
    content["questions"]["total"] = {"parameter": "total_mortality", "index": {"length": 0}, "cv": 0.2}
    assert "derived" in Study(Scenario(content)).about()["estimators"]["returns"]["parameters"]["total_mortality"]
    assert identity(Scenario(content), seed=1) != before


def test_a_value_that_only_some_designs_can_give_is_left_out_of_the_others():
    content = two_returns.content(fish=20) | {"questions": {}}
    content["tags"]["gold"] = {"kind": "conventional"}
    content["designs"]["gold"] = {"releases": [content["designs"]["darts"]["releases"][0] | {"tags": ["gold"]}]}
    model = content["estimators"]["returns"]
    model["parameters"]["reporting"] = {"by": "tag_type"}
    model["derived"] = {"unreported": "1 - reporting[tag_type=gold]"}
    assert "unreported is left out" in " ".join(Study(Scenario(content)).about()["assumptions"])
