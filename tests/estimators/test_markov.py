import numpy as np
import pandas as pd
import pytest
from making import START, content
from scipy import stats

from tagsim import Estimator, Observations, Scenario, TagsimError, World
from tagsim.study.analysis.truth import Truth


def tracks(*days, first=0, step="1 day"):
    """A letter is the area on that day, and a dot is a day without a position."""
    names = [f"t{n}" for n in range(len(days))]
    releases = pd.DataFrame(
        {"tag": names, "fish": names, "tag_type": "x", "kind": "archival", "time": START, "area": "a"}
    )
    positions = [
        {"tag": name, "time": START + pd.Timedelta(days=first + day), "area": area}
        for name, own in zip(names, days, strict=True)
        for day, area in enumerate(own)
        if area != "."
    ]
    time = {"start": "2030-01-01", "duration": "200 days", "step": step}
    return Observations(releases, positions=pd.DataFrame(positions[::-1]), time=time, areas=["a", "b", "c"])


def fit(data, method="nuts", **movement):
    return Estimator.load({"kind": "markov", "method": method, "parameters": {"movement": movement}}).fit(data)


def test_the_posterior_is_the_dirichlet_of_the_counts():
    found = fit(tracks("aaabbaac", "ab.ca"), prior={"dirichlet": 0.5})
    table = found.estimates.set_index("index")
    assert table.moves.tolist() == [3, 2, 1, 1, 1, 0, 1, 0, 0]
    exact = stats.beta(2.5, 3.5 + 1.5)
    expected = [exact.median(), exact.std(), *exact.interval(0.95)]
    assert table.loc["from=a,to=b", ["estimate", "sd", "lower", "upper"]].tolist() == pytest.approx(expected)
    assert stats.kstest(found.posterior.movement.sel({"from": "a", "to": "b"}).values.ravel(), exact.cdf).pvalue > 1e-4
    assert found.warnings == ["1 pairs of positions more than a step apart were not used."]
    assert found.diagnostics["method"] == "exact"


def test_a_move_has_the_season_of_the_day_that_it_leads_into():
    table = fit(tracks("aab", first=88), by="season").estimates.set_index("index").moves  # Day 90 is 1 April.
    assert table[table > 0].index.tolist() == ["season=1,from=a,to=a", "season=2,from=a,to=b"]


def test_only_allowed_moves_are_estimated():
    moves = {"a": ["b"], "b": ["a", "c"], "c": []}
    table = fit(tracks("aab"), moves=moves).estimates.set_index("index")
    assert table.index.tolist() == ["from=a,to=a", "from=a,to=b", "from=b,to=a", "from=b,to=b", "from=b,to=c"]
    assert table.sd["from=a,to=b"] == pytest.approx(stats.beta(2, 2).std())
    with pytest.raises(TagsimError, match="goes from a to c in one step"):
        fit(tracks("aac"), moves=moves)


def test_maximum_likelihood_is_the_share_of_moves():
    found = fit(tracks("aaaabba"), "mle")
    table = found.estimates.set_index("index")
    assert table.estimate["from=a,to=b"] == 0.25
    assert table.note[["from=a,to=c", "from=c,to=a"]].tolist() == ["on a boundary", "not identified"]
    assert found.log_likelihood == pytest.approx(3 * np.log(0.75) + np.log(0.25) + 2 * np.log(0.5))
    assert found.criteria["aic"] == 2 * 4 - 2 * found.log_likelihood


def test_long_steps_use_each_last_position_but_not_an_unfinished_step():
    table = fit(tracks("cca" + "ccb" + "c", step="3 days")).estimates.set_index("index").moves
    assert table[table > 0].to_dict() == {"from=a,to=b": 1}


@pytest.mark.parametrize("own_steps", [False, True])
@pytest.mark.parametrize(
    "movement",
    [
        {"per": "day", "matrix": {"a": {"a": 0.99, "b": 0.01}, "b": {"a": 0.004, "b": 0.996}}},
        {"rates": {"a": {"b": "3 / year"}, "b": {"a": "1 / year"}}},
    ],
    ids=["daily", "rates"],
)
def test_it_finds_the_worlds_movement_over_a_step_or_a_day(movement, own_steps):
    document = content(
        fish=1500,
        population={"movement": movement},
        tags={"tag": {"kind": "popup", "attachment": {"weibull": {"shape": 2, "scale": "400 days"}}}},
    )
    model = {"kind": "markov"} | ({"time": document["time"] | {"step": "1 day"}} if own_steps else {})
    estimator, world = Estimator.load(model), World(Scenario(document))
    table = estimator.fit(world.run()).estimates
    truth = Truth(world.played, estimator.estimator_block.calendar).of(table)["truth"]
    assert (abs(table.estimate - truth) < 4 * table.sd).all()
    assert (truth[1] < 0.011) == own_steps
