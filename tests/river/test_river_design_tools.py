"""The preview, `size` and `optimize` on rivers, against closed forms. The paired releases are those of the manual."""

import numpy as np
import pytest
import yaml
from manual import blocks
from matched import reach
from river_variances import chances_of_histories, cjs_variances, delta_variance, paired_variance

from tagsim import Estimator, Scenario, TagsimError, World, optimize, preview, size

pytestmark = pytest.mark.usefixtures("no_pages")
PAIRED, VIRTUAL_PAIRED, TRAVEL_PRIOR = (yaml.safe_load(block) for block in blocks("river-recipes.md", "yaml"))
SURVIVAL = [0.9, 0.8, 0.85]
DETECTION = [0.7, 0.6, 0.8]
CONTROL_IS_HEARD = 0.9 * 0.95 * (0.9 + 0.1 * 0.9 * 0.8)  # It outlives tagging and the tailrace, and a line hears it.


def three_lines(**sections):
    areas = ["upper", "middle", "lower", "sea"]
    content = {
        "time": {"start": "2027-04-15", "duration": "90 days", "step": "1 day"},
        "areas": areas,
        "population": {"migration": {areas[n]: reach(SURVIVAL[n], 2, areas[n + 1]) for n in range(3)}},
        "receivers": {f"line{n + 1}": {"between": areas[n : n + 2], "detection": DETECTION[n]} for n in range(3)},
        "tags": {"jsats": {"kind": "acoustic"}},
        "designs": {"only": {"releases": [{"date": "2027-04-15", "area": "upper", "fish": 1000, "tags": ["jsats"]}]}},
        "estimators": {"river": {"kind": "migration", "method": "mle", "options": {"times": "ignored"}}},
    }
    return Scenario(content | sections)


def test_the_closed_form_is_the_inverse_of_the_information_in_every_history():
    def chances(values):
        return chances_of_histories([*values[:2], values[4]], [*values[2:4], 1])

    truth = [*SURVIVAL[:2], *DETECTION[:2], SURVIVAL[2] * DETECTION[2]]
    by_enumeration = [delta_variance(chances, lambda values, n=n: values[n], truth) for n in range(5)]
    assert np.hstack(cjs_variances(1, SURVIVAL, DETECTION)) == pytest.approx(by_enumeration)


def test_the_preview_of_three_lines_has_the_variances_of_the_cjs_model():
    table = preview(three_lines(), progress=False).table
    assert list(table.parameter) == 2 * ["reach_survival"] + 2 * ["gate_detection"] + ["last_product"]
    assert list(table.sd) == pytest.approx(np.sqrt(np.hstack(cjs_variances(1000, SURVIVAL, DETECTION))), rel=0.03)


def test_a_question_on_a_factor_of_the_last_product_is_refused():
    question = {"parameter": "reach_survival", "index": {"area": "lower"}, "cv": 0.1}
    with pytest.raises(TagsimError, match="last_product"):
        size(three_lines(questions={"last": question}), progress=False)


def test_tagging_mortality_biases_a_single_release_and_not_a_paired_one():
    table = preview(Scenario(PAIRED), progress=False).table.set_index(["design", "parameter"]).sort_index()
    (single,) = table.loc[[("single", "treated")]].itertuples()
    assert single.truth == pytest.approx(0.85 * 0.95)
    assert abs(single.limit - 0.9 * single.truth) < 3 * single.limit_sd < single.truth - single.limit
    assert not table.identified["single", "dam"].any()

    (paired,) = table.loc[[("paired", "dam")]].itertuples()
    assert paired.truth == pytest.approx(0.85)
    assert abs(paired.limit - paired.truth) < 3 * paired.limit_sd
    assert paired.sd == pytest.approx(np.sqrt(paired_variance(500, 500, 0.85, CONTROL_IS_HEARD)), rel=0.03)


def test_a_virtual_paired_release_finds_the_dam_alone():
    table = preview(Scenario(VIRTUAL_PAIRED), progress=False).table.set_index("parameter")
    table = table.loc[["virtual", "upper", "lower", "dam"]]
    assert list(table.truth) == pytest.approx([0.85 * 0.95, 0.95 * 0.9, 0.9, 0.85])
    assert ((table.limit - table.truth * [1, 0.9, 0.9, 1]).abs() < 3 * table.limit_sd).all()
    assert table.identified.all()


def test_optimize_splits_a_budget_as_enumeration_does():
    gates = 2 * 40_000 * 90 / 365.25
    fish = int((200_000 - gates) / 200)
    treated = np.arange(1, fish)
    variances = paired_variance(treated, fish - treated, 0.85, CONTROL_IS_HEARD)

    advice = optimize(Scenario(PAIRED), budget=200_000, finalists=1, replicates=2, progress=False)
    best = advice.table[advice.table.recommended].iloc[0]
    above, below = best.filter(like="fish")
    assert above + below == fish
    assert best.cost == pytest.approx(200 * fish + gates)
    assert paired_variance(above, below, 0.85, CONTROL_IS_HEARD) < 1.002 * variances.min() < variances[fish // 2]
    assert best.predicted_sd == pytest.approx(np.sqrt(variances.min()), rel=0.03)


def test_the_prior_for_travel_times_is_valid():
    model = Estimator.load({"kind": "migration", "parameters": TRAVEL_PRIOR})
    assert "median 3, log_sd 0.5" in model.describe(World(three_lines()).run())["travel.median"]


def test_default_priors_do_not_make_a_design_enough_for_a_value_that_it_cannot_identify():
    sections = {
        "designs": {"single": PAIRED["designs"]["single"]},
        "estimators": {"river": PAIRED["estimators"]["river"] | {"method": "auto"}},
        "questions": {"rough": {"parameter": "dam", "interval_width": 0.9}},
    }
    advice = preview(Scenario(PAIRED | sections), progress=False)
    assert advice.recommendation.startswith("No design")
    assert advice.table.sd[advice.table.parameter == "dam"].isna().all()
