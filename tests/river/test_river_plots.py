"""The picture of a river and the plot of its arrivals show the numbers of the tables."""

import json
import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from made_up_rivers import LONG, MARKUP, RIVERS, made_up_fit
from making import assert_mean
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.river_facts import typical_days
from tagsim.report.plots.arrivals import arrivals_plot
from tagsim.report.plots.river import river_plot
from tagsim.report.plots.style import style
from tagsim.report.river_rows import river_rows
from tagsim.report.river_values import river_of_fit
from tagsim.report.tag_life import tag_life_in_words, tag_life_of_fit
from tagsim.report.words import duration

SHORT = [("upper", "lower", 2), ("lower", "sea", 1)]
LAST_PRODUCT = [
    ("last_product", "area=lower", 0.7),
    ("reach_survival", "area=lower", math.nan),
    ("gate_detection", "gate=A1a", math.nan),
]


def rows_of(fit):
    return {row.name: row for row in river_rows(river_of_fit(fit))}


def test_the_facts_of_a_river_come_back_from_json():
    facts = made_up_fit(RIVERS["delta"], {"river": 400}).model_facts
    assert ModelFacts.from_diagnostics(json.loads(json.dumps(facts.as_diagnostics()))) == facts
    assert ModelFacts.from_diagnostics({"river": "Severn"}).river is None


def test_many_days_are_kept_as_quantiles():
    assert typical_days([3, math.nan, 1, math.inf]) == (1, 3, math.inf)
    assert typical_days(np.arange(1000)) == tuple(range(5, 1000, 10))


def test_a_dual_array_and_a_product_are_shown_as_such():
    rows = rows_of(made_up_fit(SHORT, {"upper": 100}, rows=LAST_PRODUCT))
    assert list(rows) == ["100 fish released", "upper", "dual array A0a and A0b", "lower", "line A1a", "sea"]
    assert rows["dual array A0a and A0b"].remark == "about 90 alive, 80 heard"
    assert rows["line A1a"].remark == "80 heard"
    assert [(entry.measure, entry.value.estimate) for entry in rows["lower"].entries] == [("product", 0.7)]


def test_a_pooled_or_fixed_value_stands_at_each_of_its_places():
    pools = {"reach_survival": {"area": {"all": ["upper", "lower"]}}}
    fit = made_up_fit(SHORT, {"upper": 100}, by=(), rows=[("reach_survival", "area=all,year=2027", 0.6)], pools=pools)
    fit.estimates = fit.estimates[fit.estimates.parameter != "gate_detection"]
    fit.fixed_values = {"gate_detection": {"": 0.5}}
    rows = rows_of(fit)
    for reach in ("upper", "lower"):
        assert [(entry.words, entry.value.estimate) for entry in rows[reach].entries] == [("survival, year 2027", 0.6)]
    assert rows["line A1a"].remark == "about 36 alive, 80 heard"


def test_where_survival_varies_among_fish_a_line_has_its_working_tags():
    rows = rows_of(made_up_fit(SHORT, {"upper": 100}, by=[",group=wild", ",group=hatchery"]))
    assert rows["dual array A0a and A0b"].remark == f"about {80 / (1 - 0.2**2):.0f} tags, 80 heard"


def test_the_survivals_on_both_sides_of_a_crossing_with_no_line_are_drawn_as_their_derived_product():
    unknown = [("reach_survival", f"area={reach}", math.nan) for reach in ("upper", "lower")]
    fit = made_up_fit([("upper", "lower", 0), ("lower", "sea", 2)], {"upper": 100}, rows=[*unknown, ("both", "", 0.6)])
    fit.diagnostics["derived"] = {"both": "reach_survival[area=lower] * reach_survival[area=upper]"}
    rows = rows_of(fit)
    assert [entry.words for entry in rows["upper"].entries] == ["survival", "survival × that of lower"]
    assert rows["upper"].entries[1].value.estimate == 0.6
    assert len(rows["lower"].entries) == 1


def test_the_share_of_working_tags_among_living_fish_is_an_integral_over_their_travel():
    """Travel is exponential, so from the upper release it is gamma. Those fish are 90 of the 140 in the lower reach."""
    fit = made_up_fit(SHORT, {"upper": 100, "lower": 50}, rows=[("travel.scale", "", 3.0), ("travel.shape", "", 1.0)])
    fit.fixed_values = {"battery.scale": {"": 20.0}, "battery.shape": {"": 1.0}}
    life = tag_life_of_fit(fit, river_of_fit(fit))
    through_one_reach = 20 / (20 + 3)
    expected = (90 * through_one_reach**2 + 50 * through_one_reach) / 140
    assert_mean(life.curves[0].working(life.last_line.alive), expected)
    assert f"tags still work on {expected:.0%} of them" in tag_life_in_words(life)


@pytest.mark.parametrize(
    ("river", "released", "by"),
    [("chain", {LONG[0]: 60}, [""]), ("delta", {"river": 400, "tributary": 100}, [",group=wild", ",group=hatchery"])],
)
def test_every_interval_is_drawn_and_no_words_overlap(river, released, by):
    fit = made_up_fit(RIVERS[river], released, by=by)
    with style():
        figure = river_plot(river_of_fit(fit))
        renderer = FigureCanvasAgg(figure).get_renderer()
        page, scale = figure.axes
        boxes = [text.get_window_extent(renderer) for text in page.texts]
    assert all(figure.bbox.containsx(box.x1) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    intervals = [tuple(line.get_xdata()) for line in scale.lines if len(line.get_xdata()) == 2]
    assert sorted(intervals) == sorted(zip(fit.estimates.lower, fit.estimates.upper, strict=True))
    assert (MARKUP in [text.get_text() for text in page.texts]) == (river == "delta")


def test_the_share_of_working_tags_is_the_curve_at_the_arrivals():
    fit = made_up_fit(SHORT, {"upper": 100}, rows=[("battery.scale", "", 6.0)])
    fit.fixed_values = {"battery.shape": {"": 3.0}}
    life = tag_life_of_fit(fit, river_of_fit(fit))
    arrivals = np.linspace(2, 6, 80)
    assert f"{np.exp(-((arrivals / 6) ** 3)).mean():.0%} of tags still work" in tag_life_in_words(life)
    with style():
        curves, spreads = arrivals_plot(life).axes
    days, working = curves.lines[0].get_data()
    assert working == pytest.approx(np.exp(-((days / 6) ** 3)))
    assert [list(line.get_xdata()) for line in spreads.lines[-3:]] == [
        pytest.approx(days) for days in ([2.2, 5.8], [3, 5], [4])
    ]


def test_a_model_without_a_battery_is_said_to_have_none():
    fit = made_up_fit(SHORT, {"upper": 100})
    assert "takes every tag to be working" in tag_life_in_words(tag_life_of_fit(fit, river_of_fit(fit)))


def test_the_last_line_has_none_beyond_it_even_if_its_fish_are_the_faster():
    fit = made_up_fit(SHORT[::-1], {"upper": 100})
    assert tag_life_of_fit(fit, river_of_fit(fit)).last_line.crossing.entered == "sea"


def test_test_tags_give_their_kaplan_meier_curve():
    fit = made_up_fit(SHORT, {"upper": 100})
    tags = pd.DataFrame({"tag_type": "jsats", "days": [2.0, 3, 5, 6], "failed": [True, False, True, False]})
    [(days, working)] = replace(tag_life_of_fit(fit, river_of_fit(fit)), tag_tests=tags).kaplan_meier().values()
    assert list(days) == [0, 2, 3, 5, 6]
    assert working == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8, 3 / 8])


def test_a_duration_has_a_unit_that_suits_it():
    days = [1 / 96, 1 / 24, 0.25, 1, 4.04, 12.3]
    assert list(map(duration, days)) == ["15 minutes", "1 hour", "6 hours", "1 day", "4 days", "12 days"]
