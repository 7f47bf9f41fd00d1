"""The diffusion estimator, against closed forms and against the world."""

import jax
import numpy as np
import pandas as pd
import pytest
from making import START, YEAR
from scipy import stats
from spatial import KM, content, gridded

from tagsim import Estimator, Fit, Observations, Scenario, Study, TagsimError, World, compare
from tagsim.study.analysis.truth import Truth

TIME = {"start": "2030-01-01", "duration": "100 days", "step": "25 days"}
DRIFT = 0.8 * 86.4 * np.array([0.1, -0.05])
CURRENTS = {"fields": {"u": 0.1, "v": -0.05}, "currents": {"east": "u", "north": "v"}}
MOVEMENT = {"diffusion": {"fixed": "100 km2 / day"}, "advection": {"fixed": 0.8}, "recapture_error": {"fixed": "7 km"}}
MORTALITY = {
    "natural_mortality": {"fixed": "2 / year"},
    "catchability": {"fixed": "3 / year"},
    "reporting": {"fixed": 0.7},
    "immediate_shedding": {"fixed": 0.2},
    "shedding": {"fixed": "0.5 / year"},
}


def seen(tags, days, places, **columns):
    degrees = np.reshape(places, (-1, 2)) / KM
    times = START + pd.to_timedelta(np.broadcast_to(days, len(degrees)), unit="D")
    return pd.DataFrame({"tag": tags, "time": times, "longitude": degrees[:, 0], "latitude": degrees[:, 1]} | columns)


def released(tags, kind="conventional"):
    return seen(tags, 0, np.zeros((len(tags), 2)), fish=tags, tag_type=kind, kind=kind)


def estimator(parameters, space=CURRENTS, method="mle", **options):
    space = {"longitude": [-40, 40], "latitude": [-40, 40]} | space
    block = {"kind": "diffusion", "method": method, "time": TIME, "space": space, "parameters": parameters}
    return Estimator.load(block | {"options": options})


def displacement(day, place):
    return stats.multivariate_normal(DRIFT * day, 200 * day + 49).logpdf(place)


@pytest.mark.parametrize("average", [True, False])
def test_with_constant_drift_a_track_is_one_multivariate_normal(average):
    days = np.array([1, 2, 5, 6, 30, 31, 47])
    places = DRIFT * days[:, None] + np.random.default_rng(1).normal(0, 40, (7, 2))
    data = Observations(
        released(["a"], "archival"), positions=seen("a", days[:-1], places[:-1]), recaptures=seen("a", 47, places[-1])
    )
    error = {"position_error": {"fixed": {"by": "axis", "values": {"east": "15 km", "north": "40 km"}}}}
    expected = sum(
        stats.multivariate_normal(
            DRIFT[axis] * days, 200 * np.minimum.outer(days, days) + np.diag([sd**2] * 6 + [49])
        ).logpdf(places[:, axis])
        for axis, sd in enumerate((15, 40))
    )
    fit = estimator(MOVEMENT | error, effort=False, average=average).fit(data)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)


def test_with_constant_drift_and_effort_the_likelihood_is_its_closed_form():
    recaptures = seen(
        ["a", "b", "c", "d", "e"], [63.5, 20, 30, 3, 90], [[400, -200], [90, -80], [np.nan] * 2, [0, 0], [0, 0]]
    )
    candidates = seen("b", [20, 24], [[90, -80], [200, -30]], weight=[3, 1])
    data = Observations(released(list("abcdefg")), recaptures=recaptures, candidates=candidates)
    loss, back = 5.5 / YEAR, 0.8 * 0.7 * 3 / YEAR

    def at(day):
        return np.log(back) - loss * day

    def by(day):
        return back / loss * -np.expm1(-loss * day)

    either = [
        np.log(share) + at(day) + displacement(day, place)
        for share, day, place in ((0.75, 20, [90, -80]), (0.25, 24, [200, -30]))
    ]
    expected = at(63.5) + displacement(63, [400, -200]) + np.logaddexp(*either) + at(30)
    expected += 3 * np.log1p(-by(80)) - 6 * np.log1p(-by(14))
    fit = estimator(MOVEMENT | MORTALITY, min_liberty="14 days", max_liberty="80 days").fit(data)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)
    assert sum("1 tags" in note or "1 recaptures" in note for note in fit.warnings) == 3


def patchy(tmp_path):
    sst = gridded(tmp_path / "sst.csv", lambda x, y: 25 + y + 0.3 * x, 6, 0.5)
    effort = gridded(tmp_path / "effort.csv", lambda x, y: (1 + np.sin(2 * x) * np.cos(1.5 * y + 1)) ** 2, 6, 0.25)
    return {"longitude": [-6, 6], "latitude": [-6, 6], "fields": {"sst": sst}, "effort": {"nets": effort}}


CURVE = {"sst": {22: "0 km2 / day", 25: "500 km2 / day", 28: "300 km2 / day"}}


def test_the_probabilities_of_a_tags_fates_sum_to_one(tmp_path):
    """Every day and place at which a tag could come back is a recapture of one data set. The coast is near."""
    space, width = patchy(tmp_path) | {"longitude": [-6, 1.5]}, 0.1875
    day, x, y = np.meshgrid(np.arange(14, 100), *(np.arange(-6 + width / 2, end, width) for end in (1.5, 6)))
    tags = np.arange(day.size).astype(str)
    recaptures = seen(tags, day.ravel() + 0.5, np.column_stack([x.ravel(), y.ravel()]) * KM, fleet="nets")
    parameters = MORTALITY | {"diffusion": {"fixed": "100 km2 / day"}, "preference": {"fixed": CURVE}}
    model = estimator(parameters, space, min_liberty="14 days")
    prepared = model.prepared_for(model.estimator_block.frame(Observations(released(tags), recaptures=recaptures)))
    values = prepared.target().layout.cells(np.zeros(0))
    returned, (never,) = jax.jit(prepared.likelihood.parts)(values, prepared.data)
    returned = np.exp(returned[: day.size]).sum() * (width * KM) ** 2
    assert returned > 0.15
    assert returned + np.exp(never) == pytest.approx(1, abs=0.002)


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    release = {"date": "2030-01-01", "longitude": 0, "latitude": -1, "length": {"30 cm": 1, "60 cm": 1}}
    growth = {"von_bertalanffy": {"max_length": "80 cm", "k": "2 / year"}}
    parameters = {
        "preference": {"knots": {"sst": [22, 25, 28]}},
        "catchability": {"by": ["fleet", "length"], "classes": {"length": {"nets": [0, 50], "lines": [0]}}},
        "reporting": {"fixed": 1},
        "lorenzen_exponent": {"fixed": 1},
    }
    options = {"growth": growth, "lorenzen_length": "50 cm", "min_liberty": "5 days"}
    return Scenario(
        content(
            space=patchy(tmp_path_factory.mktemp("fields")),
            movement={"preference": CURVE},
            population={"natural_mortality": "3 / year", "growth": growth, "lorenzen": {"length": "50 cm"}},
            fleets={
                "nets": {"catchability": {"by": "length", "values": {0: "1 / year", 50: "2 / year"}}},
                "lines": {"catchability": "0.5 / year", "effort": 1},
            },
            tags={"dart": {"kind": "conventional"}, "pat": {"kind": "popup", "position_error": "20 km"}},
            designs={
                "both": {
                    "releases": [release | {"fish": fish, "tags": [tag]} for tag, fish in (("dart", 4000), ("pat", 40))]
                }
            },
            estimators={
                "joint": {"kind": "diffusion", "method": "laplace", "parameters": parameters, "options": options}
            },
        )
    )


def test_a_study_recovers_the_world_and_draws_it(scenario, tmp_path):
    results = Study(scenario, replicates=1).run(tmp_path / "run", progress=False)
    found = results.estimates
    assert list(results.fits.status) == ["ok"]
    assert len(found) == 9
    assert (np.abs(found.estimate - found.truth) < 4 * found.sd).all()
    assert (found.sd < 0.4 * found.truth).all()
    page = (tmp_path / "run" / "report.html").read_text()
    assert all(text in page for text in ("Maps of releases", "response to each field", "mortality at length"))
    assert Scenario.load(tmp_path / "run" / "scenario.yaml").setting().space.folder == tmp_path / "run"


def test_stored_data_carry_their_fields_and_every_method_agrees(scenario, tmp_path):
    world = World(scenario)
    world.write(tmp_path / "data")
    block = scenario.content["estimators"]["joint"]
    fits = {method: Estimator.load(block | {"method": method}).fit(tmp_path / "data") for method in ("laplace", "mle")}
    laplace, mle = (fit.estimates for fit in fits.values())
    assert (np.abs(laplace.estimate - mle.estimate) < 0.5 * laplace.sd).all()
    assert not np.isnan(Truth(world.played, None, fits["mle"].model_facts).of(mle)["truth"]).any()
    fits["mle"].write(tmp_path / "fit")
    assert "<h2>Maps</h2>" in (tmp_path / "fit" / "report.html").read_text()
    table = compare({"one": fits["mle"], "stored": Fit.read(tmp_path / "fit")})
    assert list(table.criterion) == ["aic", "aic", "aicc", "aicc"]


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"preference": {}}, {}, "give the knots on each field"),
        ({"preference": {"knots": {"u": [5, 9]}}}, {}, "the knots miss this field"),
        ({"natural_mortality": {}}, {"effort": False}, "movement alone"),
        ({"reporting": {"knots": {"u": [0, 1]}}}, {}, "this key is for preference and diffusion"),
        ({}, {"lorenzen_length": "50 cm"}, "has no length at release"),
    ],
)
def test_mistakes_are_refused(parameters, options, message):
    with pytest.raises(TagsimError, match=message):
        estimator(parameters, **options).fit(Observations(released(["a"])))
