"""The tests of CJS histories, against R2ucare, SciPy and simulation, and Pearson's test of counts."""

import numpy as np
import pytest
from making import assert_mean
from scipy import stats
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Fit
from tagsim.fitting.goodness import GoodnessOfFit
from tagsim.report.goodness import failures, summary
from tagsim_estimators.engines.contingency import homogeneity
from tagsim_estimators.engines.counts import MultinomialCounts
from tagsim_estimators.engines.pearson import goodness_of_counts
from tagsim_estimators.models.capture.goodness import Sightings, table_of_tests


def prepared(path, kind="cjs"):
    return Estimator.load({"kind": kind, "method": "mle"}).prepare_file(path)


def goodness(path, kind="cjs"):
    return prepared(path, kind).goodness({}, 0)


def histories(tmp_path, text):
    path = tmp_path / "histories.inp"
    path.write_text(text.replace(";", ";\n"))
    return path


def simulated(random, *, transients=0.0, after_capture=0.0, animals=1200):
    """Survival and detection differ by occasion, and a twentieth of the captures are losses."""
    survival, detection = [0.8, 0.7, 0.85, 0.75, 0.8], [0.5, 0.4, 0.55, 0.45, 0.5]
    first = random.integers(5, size=animals)
    is_seen = first[:, None] == np.arange(6)
    stays = random.random(animals) > transients
    is_alive, is_lost = np.zeros((2, animals), dtype=bool)
    for step in range(5):
        is_alive = (is_alive | ((first == step) & stays)) & (random.random(animals) < survival[step])
        is_caught = is_alive & (random.random(animals) < detection[step] + after_capture * is_seen[:, step])
        is_seen[:, step + 1] |= is_caught
        is_lost |= is_caught & (random.random(animals) < 0.05)
        is_alive &= ~is_lost
    sightings = Sightings(is_seen, np.where(is_lost, -1.0, 1.0), np.zeros(animals, bool), np.ones(6, bool))
    return GoodnessOfFit(table_of_tests({"all": sightings}))


@needs_shared
def test_the_dippers_have_the_statistics_of_r2ucare():
    table = goodness(SHARED / "data/histories/dipper.inp").table
    females = table[(table.group == "2") & (table.occasion == "")].set_index("test")
    # R2ucare rounds each component to three decimals before it adds them.
    assert females.statistic.tolist() == pytest.approx([4.985, 2.041, 3.250, 0, 10.276], abs=0.002)
    assert females.df.tolist() == [5, 3, 4, 0, 12]


def test_a_table_is_pooled_from_its_thinner_end_and_then_tested_exactly():
    ample = np.array([[30.0, 12, 9], [20, 25, 7]])
    assert homogeneity(ample)[:2] == pytest.approx((stats.chi2_contingency(ample).statistic, 2))
    thin_ends = np.array([[1.0, 20, 15, 9, 1], [0, 12, 25, 7, 1]])
    pooled = [[21, 15, 10], [12, 25, 8]]
    assert homogeneity(thin_ends)[:2] == pytest.approx((stats.chi2_contingency(pooled).statistic, 2))

    sparse = homogeneity(np.array([[3.0, 0], [0, 3]]))
    assert (sparse.method, sparse.p) == ("fisher", pytest.approx(2 / 20))
    assert sparse.signed == pytest.approx(stats.norm.isf(0.05))
    assert homogeneity(np.array([[3.0, 0], [5, 0]])).df == 0


def test_losses_are_not_released_and_a_gap_is_no_miss(tmp_path):
    ordinary = "111 30; 110 20; 011 10; 010 40; 100 50;"
    expected = stats.chi2_contingency([[30, 20], [10, 40]], correction=False).statistic
    for extra in ("", "110 -25; 010 -9;", "11. -25;", "11. 7;"):
        found = goodness(histories(tmp_path, ordinary + extra))
        assert found.totals.statistic["3.SR"] == pytest.approx(expected)
        assert bool(found.notes) == (extra == "11. 7;")
    assert prepared(histories(tmp_path, ordinary + "110 -25; 111 -2;")).sample_size == 150 + 50 + 25 + 2 * 2


def test_an_occasion_without_a_search_is_passed_over(tmp_path):
    rows = {"11{}11": 30, "11{}01": 12, "10{}10": 14, "10{}01": 22, "11{}00": 25, "01{}10": 9, "01{}00": 31}
    found = []
    for gap in ("", "."):
        text = "".join(f"{history.format(gap)} {count};" for history, count in rows.items())
        found.append(goodness(histories(tmp_path, text)).totals)
    assert found[1].statistic.tolist() == pytest.approx(found[0].statistic.tolist())
    assert found[0].df["2.CT"] == 1


def test_a_word_that_the_model_varies_by_parts_the_groups(tmp_path):
    path = tmp_path / "histories.csv"
    path.write_text("ch,sex\n111,f\n110,f\n011,m\n010,m\n")
    model = {"kind": "cjs", "method": "mle", "parameters": {"survival": {"formula": "~ sex"}}}
    assert set(Estimator.load(model).prepare_file(path).goodness({}, 0).table.group) == {"", "f", "m"}


def test_what_cannot_be_tested_is_said(tmp_path):
    assert "for one state" in goodness(histories(tmp_path, "120 5; 211 5;"), "multistate").notes[0]
    assert "too few" in summary(goodness(histories(tmp_path, "11 5; 10 5;")))


def test_a_true_model_gives_a_c_hat_of_one_and_standard_normal_signs():
    random = np.random.default_rng(1)
    totals = [simulated(random).totals for _ in range(80)]
    assert_mean([total.statistic["overall"] / total.df["overall"] for total in totals], 1)
    for test in ("3.SR", "2.CT"):
        assert_mean([total.signed[test] for total in totals], 0)
        assert_mean([total.signed[test] ** 2 for total in totals], 1)


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        ({"transients": 0.4}, "transience", "passing through"),
        ({"after_capture": 0.3}, "trap_response", "trap-happiness"),
        ({"after_capture": -0.3}, "trap_response", "trap-shyness"),
    ],
)
def test_a_broken_assumption_is_exposed_and_named(fault, check, words):
    found = simulated(np.random.default_rng(2), animals=3000, **fault)
    assert found.p_value(check) < 0.001
    assert words in " ".join(failures(found))


def test_the_tests_are_stored_with_a_fit(tmp_path):
    fit = Fit(estimates={"parameter": ["survival"], "estimate": [0.5]})
    fit.goodness = GoodnessOfFit(simulated(np.random.default_rng(3)).table, ["A note."])
    fit.write_tables(tmp_path)
    (tmp_path / "manifest.json").write_text('{"holds": "fit", "format": 1}')
    again = Fit.read(tmp_path)
    assert again.goodness.c_hat == pytest.approx(fit.goodness.c_hat)
    assert again.p_value("2.CL") == pytest.approx(fit.p_value("2.CL"))
    assert again.goodness.notes == ["A note."]


def test_pearsons_statistic_pools_thin_cells():
    chance = np.array([0.3, 0.03, 0.03, 0.2]).reshape(4, 1, 1)
    observed = np.array([25.0, 1, 7, 27]).reshape(4, 1, 1)
    counts = MultinomialCounts(np.array([100.0]), observed, np.array([40.0]))
    found = goodness_of_counts(counts, lambda _: chance, {}, 1)
    expected = stats.chisquare([25, 8, 27, 40], [30, 6, 20, 44], ddof=1)
    assert (found.c_hat, found.p_value("pearson")) == pytest.approx((expected.statistic / 2, expected.pvalue))
