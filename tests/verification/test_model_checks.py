"""How often the predictive checks fail, and a prior on Dirichlet concentrations against quadrature."""

import numpy as np
import pytest
from checked_worlds import FILES, WORLDS, at_the_truth, check_of_world, model, scenario, write_histories
from making import content
from matched import matched
from scipy import special, stats

from tagsim import Estimator, Fit, Scenario, Study, World, calibrate

REPLICATES = 40
FITS = 10
SHY_AND_BOLD = {"population.groups": {"shy": 0.5, "bold": 0.5}}


def by_group(shy, bold):
    return {"by": "group", "values": {"shy": shy, "bold": bold}}


def assert_uniform(name, p_values):
    """With 99 simulations a p value is one of 0.01 to 1, and five of those count as failures here."""
    p_values = np.array(p_values)
    failures = int((p_values <= 0.05).sum())
    print(f"\n{name}: {failures} of {len(p_values)} fail at the truth, and the mean p is {p_values.mean():.2f}")
    assert stats.binomtest(failures, len(p_values), 0.05).pvalue > 0.001
    assert abs(p_values.mean() - 0.505) < 3.5 * np.sqrt(1 / 12 / len(p_values))


@pytest.mark.parametrize("name", WORLDS)
def test_uniform_in_a_world_at_the_true_values(name):
    planned = scenario(name, 300)
    assert_uniform(name, [check_of_world(name, planned, replicate).p for replicate in range(REPLICATES)])


@pytest.mark.parametrize("kind", FILES)
def test_uniform_for_a_file_at_the_true_values(kind, tmp_path):
    paths = (write_histories(tmp_path / "file.inp", kind, 400, seed) for seed in range(REPLICATES))
    known = model(kind, FILES[kind])
    assert_uniform(kind, [at_the_truth(known.prepare_file(path), seed).p for seed, path in enumerate(paths)])


def assert_told_apart(name, failures):
    print(f"\n{name}: of {FITS} fits, these fail: {failures}")
    most_by_chance = stats.binom.isf(0.001, FITS, 0.05)
    assert failures.pop("sound") <= most_by_chance
    assert min(failures.values()) > most_by_chance


FAULTS_OF_FILES = {
    "cjs": {"transients": 0.4, "trap_response": 0.25, "tag_loss": 0.08},
    "known-fate": {"frailty": 0.19},
    "live-dead": {"transients": 0.4, "trap_response": 0.25},
}


@pytest.mark.parametrize("kind", FILES)
def test_fitted_to_a_file_it_fails_only_if_an_assumption_is_broken(kind, tmp_path):
    estimator = model(kind, {}, **{name: {} for name in FILES[kind]})
    failures = {}
    for fault in ("sound", *FAULTS_OF_FILES[kind]):
        faults = {} if fault == "sound" else {fault: FAULTS_OF_FILES[kind][fault]}
        paths = (write_histories(tmp_path / "file.inp", kind, 1000, seed, **faults) for seed in range(FITS))
        failures[fault] = sum(estimator.fit(path).p_value() < 0.05 for path in paths)
    assert_told_apart(kind, failures)


STOCKS = by_group(
    {"a": {"a": 0.95, "b": 0.05}, "b": {"a": 0.05, "b": 0.95}}, {area: {"a": 0.5, "b": 0.5} for area in "ab"}
)
UNEQUAL_SURVEYS = {f"receivers.{name}.detection": by_group(0.2, 0.8) for name in "xy"}
UNEQUAL_STREAMS = {f"receivers.{name}.detection": by_group("1 / year", "8 / year") for name in "xy"}
# By world: the parameters that are estimated, and the overrides that break an assumption.
FAULTS = {
    "telemetry with surveys": (["natural_mortality", "detection"], UNEQUAL_SURVEYS),
    "telemetry with dead fish": (["natural_mortality", "detection", "dead_detection"], UNEQUAL_SURVEYS),
    "multistate": (["survival", "detection", "movement"], {"population.movement.matrix": STOCKS}),
    "multistate with streams": (["survival", "detection_rate", "movement_rate"], UNEQUAL_STREAMS),
    "markov": (["movement"], {"population.movement.matrix": STOCKS}),
    "diffusion": (
        ["diffusion", "natural_mortality", "catchability"],
        {"fleets.net.effort": {"by": "time", "values": {1: 1, 2: 0.5, 3: 1.5, 4: 1}}},
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_fitted_to_a_world_it_fails_only_if_an_assumption_is_broken(name):
    kind, _, truths = WORLDS[name]
    estimated, fault = FAULTS[name]
    by = {parameter: {"by": "area"} if "by" in str(truths[parameter]) else {} for parameter in estimated}
    estimator = model(kind, truths, estimated, **by)
    failures = {}
    for case, changes in {"sound": {}, "broken": SHY_AND_BOLD | fault}.items():
        planned = scenario(name, 1000 if name == "diffusion" else 400, changes)
        fits = (estimator.fit(World(planned, replicate=replicate).run()) for replicate in range(FITS))
        failures[case] = sum(fit.p_value() < 0.05 for fit in fits)
    assert_told_apart(name, failures)


@pytest.mark.parametrize("method", ["mle", "laplace"])
def test_a_check_follows_a_formula_of_each_fish(method, tmp_path):
    path = write_histories(tmp_path / "file.inp", "cjs", 2000, seed=1, transients=0.5)
    transience = {"survival": {"formula": "~ I(steps_since_release == 0)"}}
    assert Estimator.load({"kind": "cjs", "method": method}).fit(path).p_value() < 0.01
    fit = Estimator.load({"kind": "cjs", "method": method, "parameters": transience}).fit(path)
    assert fit.p_value() > 0.05
    fit.write(tmp_path / "fit")
    assert Fit.read(tmp_path / "fit").p_value() == fit.p_value()
    page = (tmp_path / "fit" / "report.html").read_text()
    assert ("parametric bootstrap" in page) == (method == "mle")


def test_a_study_reports_how_often_its_check_fails(tmp_path):
    planned = scenario("markov", 200).with_sections(
        cases={"sound": {}, "two stocks": SHY_AND_BOLD | {"population.movement.matrix": STOCKS}},
        estimators={"markov": {"kind": "markov"}},
        study={"replicates": 10, "checks": ["predictive"]},
    )
    results = Study(planned).run(tmp_path / "run", workers=1, progress=False)
    assert results.fits.predictive_p.notna().all()
    sound, broken = results.checks.rate
    assert sound <= 0.3
    assert broken == 1
    assert "Would a check notice?" in (tmp_path / "run" / "report.html").read_text()


def test_the_posterior_of_concentrations_is_that_of_quadrature():
    """With the row integrated out, the counts n have the likelihood B(α + n) / B(α)."""
    matrix = {"a": {"a": 0.9, "b": 0.1}, "b": {"a": 0.5, "b": 0.5}}
    tags = {"tag": {"kind": "popup", "programmed": "700 days", "positions": 1}}
    data = World(Scenario(content(fish=6, tags=tags, population={"movement": {"per": "step", "matrix": matrix}}))).run()
    counts = Estimator.load({"kind": "markov"}).fit(data).estimates.moves.to_numpy().reshape(2, 2)
    prior = {"movement": {"prior": {"dirichlet": {"gamma": {"shape": 3, "mean": 3}}}}}
    sampler = {"draws": 4000, "max_draws": 8000}
    fit = Estimator.load({"kind": "markov", "parameters": prior, "sampler": sampler}).fit(data)
    assert fit.converged
    assert fit.diagnostics["method"] == "nuts"

    grid = (np.arange(1500) + 0.5) / 50
    first, second = np.meshgrid(grid, grid, indexing="ij")
    ess = fit.estimates.ess.min()
    for row, (to_a, to_b) in enumerate(counts):
        log_weight = special.betaln(first + to_a, second + to_b) - special.betaln(first, second)
        weight = special.softmax(log_weight + stats.gamma.logpdf(first, 3) + stats.gamma.logpdf(second, 3))
        means = {
            ("movement.concentration", 0): first,
            ("movement.concentration", 1): second,
            ("movement", 0): (first + to_a) / (first + second + to_a + to_b),
        }
        for (name, entry), of_grid in means.items():
            draws = fit.posterior[name].values[:, :, row, entry]
            exact = (weight * of_grid).sum()
            print(f"{name} [{row}, {entry}]: {draws.mean():.3f} against {exact:.3f}")
            assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() / np.sqrt(ess))


def test_calibration_ranks_the_concentrations(tmp_path):
    prior = {"dirichlet": {"gamma": {"shape": 4, "mean": 2}}}
    movement = {"by": "season", "pools": {"season": {"cold": [1, 4], "warm": [2, 3]}}, "prior": prior}
    advice = calibrate(
        matched("markov", "nuts", parameters={"movement": movement}),
        tmp_path,
        replicates=40,
        workers=1,
        progress=False,
    )
    print(advice.table.to_string())
    assert (advice.table.parameter == "movement.concentration").sum() == 8
    assert advice.table.passed.all()
