"""Test tags: in a design, in the tables, in a likelihood, and in what is predicted of a design."""

import math

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from making import assert_binomial, content
from scipy import stats

from tagsim import Estimator, Observations, Scenario, Study, TagsimError, World
from tagsim.design.large_samples import Mix, _Job
from tagsim.design.options import DesignPart, Options
from tagsim.design.prediction import Prediction
from tagsim.fitting.information import Curvature
from tagsim.observations.experiment import experiment_of
from tagsim_estimators import Lifetime, LikelihoodModel, Probability

SHAPE, SCALE = 3.0, 200.0
BATTERY = {"weibull": {"shape": SHAPE, "scale": f"{SCALE} days"}}
TAGS = {"tag": {"kind": "acoustic", "cost": 200, "battery": BATTERY}}
SURVEY = {"array": {"area": "a", "detection": 0.8}}


def scenario(test_tags, *, tags=TAGS, fish=20, **sections):
    document = content(fish=fish, tags=tags, **sections)
    if test_tags is not None:
        document["designs"]["only"]["test_tags"] = test_tags
    return Scenario(document)


def observed(test_tags, **keys):
    return World(scenario(test_tags, **keys)).run()


@pytest.fixture(scope="module")
def data():
    """Two types are tested, and one is released. Some tags never work, and some outlast their test."""
    tags = {"tag": TAGS["tag"] | {"dead_on_release": 0.2}, "spare": TAGS["tag"]}
    return observed({"tag": {"count": 30, "duration": "220 days"}, "spare": 5}, tags=tags, receivers=SURVEY)


def test_lives_follow_the_battery_until_the_test_ends():
    tags = {"tag": TAGS["tag"] | {"dead_on_release": 0.1}}
    lives = observed({"tag": {"count": 20_000, "duration": "220 days"}}, tags=tags).tag_tests
    edges = [0, 100, 150, 200, 220]
    working = 0.9 * stats.weibull_min.sf(edges, SHAPE, scale=SCALE)
    assert_binomial([((lives.days > edge) | ~lives.failed).sum() for edge in edges], len(lives), working)
    assert set(lives.days[~lives.failed]) == {220}


def test_test_tags_change_no_fish_and_share_their_numbers_between_designs():
    without, few, many = (observed(tests, receivers=SURVEY) for tests in (None, {"tag": 5}, {"tag": 9}))
    assert "tag_tests" not in without.tables()
    assert all(table.equals(many.tables()[name]) for name, table in without.tables().items())
    assert few.tag_tests.equals(many.tag_tests[:5])
    assert len({without.digest(), few.digest(), many.digest()}) == 3
    assert observed({"tag": 0}, receivers=SURVEY).digest() == without.digest()


def test_test_tags_cost_a_fixed_sum_and_can_be_swept():
    swept = scenario({"tag": 50}, sweep={"fish": [10, 40], "designs.only.test_tags.tag": [0, 25]})
    costs = Study(swept).costs()
    assert costs.cost.tolist() == [200 * tags for tags in (70, 10, 35, 40, 65)]
    assert costs.tags[0] == "20 tag, 50 tag to test"


def test_every_mix_of_optimize_has_the_test_tags_of_the_first_design():
    document = scenario({"tag": 50}, costs={"fixed": 7}).content
    document["designs"]["other"] = {"releases": [document["designs"]["only"]["releases"][0] | {"area": "b"}]}
    options = Options(Scenario(document))
    market = options.market(loss=None)
    assert (market.fixed, market.prices.tolist()) == (10_007, [200, 200])
    assert options.design(np.array([3, 4]))["test_tags"] == {"tag": 50}
    assert [(left.design, left.part) for left in options.left_out] == [("other", DesignPart.OTHER_TEST_TAGS)]


@pytest.mark.parametrize(
    ("test_tags", "keys", "said"),
    [
        ({"tga": 5}, {}, "unknown tag type 'tga'"),
        ({"tag": 2.5}, {}, "a whole number of tags"),
        ({"tag": {"count": 5, "duration": 30}}, {}, "needs its unit"),
        ({"tag": 5}, {"tags": {"tag": {"kind": "conventional"}}}, "no battery to test"),
        ({"tag": 5}, {"release": {"tag_life": "90 days"}}, "its own `tag_life`"),
        (
            {"tag": 5},
            {"tags": {"tag": {"kind": "acoustic", "dead_on_release": {"by": "area", "values": {"a": 0, "b": 1}}}}},
            "a tag in a tank has neither",
        ),
    ],
)
def test_a_test_that_cannot_be_run_is_refused(test_tags, keys, said):
    with pytest.raises(TagsimError, match=f"designs.only.test_tags.*{said}"):
        scenario(test_tags, **keys)


def test_the_table_is_stored_narrowed_and_repeated_in_the_next_study(data, tmp_path):
    data.write(tmp_path / "stored")
    stored = Observations.read(tmp_path / "stored")
    pd.testing.assert_frame_equal(stored.tag_tests, data.tag_tests)
    assert stored.digest() == data.digest()
    assert data.of_types(["tag"], ()).tag_tests.tag_type.tolist() == 30 * ["tag"]
    assert experiment_of(data, one_area=False)["test_tags"] == {"tag": {"count": 30, "duration": "220 days"}}
    with pytest.warns(UserWarning, match="no place for the lives of the 35 test tags"):
        data.export(tmp_path / "histories.inp")


@pytest.mark.parametrize(
    ("days", "failed", "said"),
    [(-1, True, "zero or more"), (None, True, "is empty"), (3, "perhaps", "true or false"), (0, False, "after 0 days")],
)
def test_a_row_that_cannot_be_right_is_refused(data, days, failed, said):
    table = pd.DataFrame({"tag_type": "tag", "days": [5, days], "failed": [True, failed]})
    with pytest.raises(TagsimError, match=f"row 2.*{said}"):
        Observations(data.releases, tag_tests=table)


def prepared(data, kind="telemetry", **parameters):
    return Estimator.load({"kind": kind, "parameters": parameters}).prepared_for(data)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_likelihood_of_the_lives_is_scipys(data, family):
    model = prepared(data, battery={"prior": {family: {}}}, dead_on_release={})
    values = {"dead_on_release": 0.3, "battery.shape": 2.5, "battery.log_sd": 0.4}
    values |= {"battery.scale": 180.0, "battery.median": 180.0}
    curve = stats.weibull_min(2.5, scale=180) if family == "weibull" else stats.lognorm(0.4, scale=180)
    lives = data.tag_tests.query("tag_type == 'tag' and days > 0")
    expected = np.where(lives.failed, curve.logpdf(lives.days), curve.logsf(lives.days)).sum()
    expected += len(lives) * math.log(0.7) + (30 - len(lives)) * math.log(0.3)
    assert 0 < lives.failed.sum() < len(lives) < 30

    target = model.target_of_tests(model.tag_tests)
    found = target.likelihood({name: np.array([value]) for name, value in values.items()}, target.data)
    assert found == pytest.approx(expected, rel=1e-12)
    assert model.facts.counts["test_tags"] == 30


@pytest.mark.parametrize(
    ("kind", "parameters", "said"),
    [
        ("telemetry", {}, "type spare are not used"),
        ("telemetry", {}, "test tags never worked, and were left out"),
        ("telemetry", {"battery": {"fixed": BATTERY}}, "the test tags say nothing of it"),
        ("telemetry", {"battery": {"fixed": "900 days"}}, "no Weibull or lognormal"),
        ("cjs", {}, "cjs has no place for their lives"),
    ],
)
def test_a_model_says_which_test_tags_it_leaves_unused(data, kind, parameters, said):
    model = prepared(data, kind, **parameters)
    assert said in " ".join([*model.notes, *model.all_cautions()])


def test_tags_with_their_own_lives_take_only_dead_on_release_from_the_tests(data):
    with_lives = Observations(
        **data.tables() | {"releases": data.releases.assign(tag_life=500)}, time=data.calendar.written, areas=data.areas
    )
    model = prepared(with_lives, dead_on_release={})
    lives = model.tag_tests.lives()
    assert (lives.failed.sum() + lives.outlasted.sum(), lives.worked.sum() + lives.never_worked.sum()) == (0, 30)
    assert "their own `tag_life`" in " ".join(model.cautions)


class HeardAtTheEnd(LikelihoodModel):
    """A fish is heard in the first survey, on day 100, with the chance detection × S(100)."""

    uses_tag_tests = True
    parameters = (Probability("detection"), Lifetime("battery"))

    def prepare(self, data):
        first = data.detections[data.calendar.step_of(data.calendar.days(data.detections.time)) == 0]
        return pd.DataFrame({"heard": data.releases.tag.isin(first.tag)})

    def log_likelihood(self, values, rows):
        chance = values["detection"] * jnp.exp(values["battery"].log_survival(100.0))
        return jnp.log(jnp.where(rows["heard"], chance, 1 - chance))


def test_the_information_of_test_tags_counts_once_and_does_not_grow_with_the_fish():
    """With exponential lives of mean θ, each failure tells 1 about log θ. With q = p exp(−100 / θ) from n fish,

    Var(log p) = (1 − q) / (n q) + (100 / θ)² / failures.
    """
    mean_life, tested, days = 150.0, 12, 300.0
    tags = {"tag": {"kind": "acoustic", "battery": {"weibull": {"shape": 1, "scale": f"{mean_life} days"}}}}
    model = {"kind": f"{__name__}:HeardAtTheEnd", "method": "mle"}
    model["parameters"] = {"battery": {"fixed": {"weibull": {"shape": 1}}}}
    plan = scenario(
        {"tag": {"count": tested, "duration": f"{days} days"}},
        tags=tags,
        time={"start": "2030-01-01", "duration": "100 days", "step": "100 days"},
        receivers={"array": {"area": "a", "detection": 0.5}},
        estimators={"model": model},
    )
    plan = plan.with_sections(designs=dict.fromkeys(["one", "two"], plan.content["designs"]["only"]))
    mix = Mix(("one", "two"), (300, 300), plan.cases[0])
    information = _Job(plan, seed=1).run(mix, None)["model"]

    values = information.values
    detection, scale = (list(values.parameter).index(name) for name in ("detection", "battery.scale"))
    assert values.identified.all()
    failures = tested * -math.expm1(-days / mean_life)
    heard = 0.5 * math.exp(-100 / mean_life)
    totals = np.array([60.0, 600.0, 60_000.0])
    expected = np.sqrt((1 - heard) / (totals * heard) + (100 / mean_life) ** 2 / failures)
    # The share heard in a sample of 20,000 has an error of 1.2%, and the CV of the fish's part half of that.
    for total, cv in zip(totals, expected, strict=True):
        cvs = information.sd([total / 2, total / 2]) / values.estimate
        assert cvs[[detection, scale]].tolist() == pytest.approx([cv, failures**-0.5], rel=0.02)
    sd, spread, _ = information.in_the_limit.path(detection, totals)
    assert sd / values.limit[detection] == pytest.approx(expected, rel=0.02)
    assert spread == pytest.approx(sd, rel=0.01)
    assert Prediction([information], [detection], mix.fish).rests_on_test_tags


def test_the_path_over_numbers_of_fish_is_that_of_the_inverse():
    random = np.random.default_rng(0)
    per_fish, of_tests = (root @ root.T for root in random.normal(size=(2, 4, 2)))
    point, gradient = random.normal(size=(2, 4))
    found = Curvature(point, gradient[None], per_fish, of_tests).path(0, np.array([7.0]))
    of_data = of_tests + 7 * per_fish
    solved = np.linalg.solve(np.eye(4) + of_data, gradient)
    expected = [math.sqrt(gradient @ solved), math.sqrt(solved @ of_data @ solved), -solved @ point]
    assert np.ravel(found) == pytest.approx(expected)
