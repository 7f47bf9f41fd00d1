"""Catches and dead finds in a river: their reaches in an import, and their truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from making import assert_binomial
from reach_worlds import by_step, searched_river

import tagsim
from tagsim import Estimator, Observations, TagsimError
from tagsim.design.world_from_draws.labels import NeedsFormula, refuse_words_of_fish
from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.river_facts import RiverFacts
from tagsim.study.analysis.truth import Truth

pytestmark = pytest.mark.usefixtures("no_pictures")
WITH_CATCH = RiverFacts(reaches=(), crossings=(), released={}, has_reported_catch=True)
NET = {"net": {"fishing_mortality": "0.05 / day", "reporting": 0.6}}


def imported(folder, *more_catches, **keys):
    """Fish 1 and 2 are caught, and 3 and 4 are found dead. The first of each names its reach."""
    files = {
        "releases": ["tag,time,station", *(f"f{n},2027-05-01 12:00,TOP" for n in range(7))],
        "recaptures": ["tag,time,area,station", "f1,2027-05-04 12:00,A to B,", "f2,2027-05-04 12:00,,Pool"],
        "detections": [
            "tag,time,receiver,area,status",
            *(f"f{n},2027-05-02 12:00,A,,alive" for n in range(5)),
            "f0,2027-05-03 12:00,B,,alive",
            "f3,2027-05-05 12:00,boat,A to B,dead",
            "f4,2027-05-05 12:00,boat,Weir,dead",
            "f5,2027-05-05 12:00,boat,TOP to A,dead",
        ],
    }
    files["recaptures"] += more_catches
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    plan = {name: str(folder / f"{name}.csv") for name in files}
    plan |= {"river": "TOP -> A -> B", "time_zone": "UTC", "false_detections": "none"}
    tagsim.import_files(plan | keys, folder / "study", progress=False)
    return Observations.read(folder / "study")


def model(*causes):
    parameters = {cause: {} for cause in causes}
    return Estimator.load(
        {"kind": "migration", "method": "mle", "options": {"times": "ignored"}, "parameters": parameters}
    )


def test_reports_are_kept_in_their_reaches(tmp_path):
    data = imported(tmp_path, in_reach=["Pool=A to B", "Weir = A to B"])
    assert dict(zip(data.recaptures.tag, data.recaptures.area, strict=True)) == {"f1": "A to B", "f2": "A to B"}
    finds = data.detections[data.detections.status == "dead"]
    assert dict(zip(finds.tag, finds.area, strict=True)) == {"f3": "A to B", "f4": "A to B", "f5": "TOP to A"}
    assert not data.reports_set_aside
    endings = model("reported_catch", "found_dead").prepare(data).data.endings
    assert endings.counts @ (endings.fate > 0) == 5


def test_a_cause_is_refused_if_any_of_its_reports_was_set_aside(tmp_path):
    data = imported(tmp_path, "f6,2027-04-04 12:00,A to B,")
    assert data.recaptures.tag.tolist() == ["f1"]
    for cause, which in (("reported_catch", "at Pool, and .* line 4 of recaptures.csv"), ("found_dead", "at Weir")):
        with pytest.raises(TagsimError, match=f"{cause} would be too low.*{which}.*--in-reach"):
            model(cause).fit(data)
    model().prepare(data)


@pytest.mark.parametrize(
    ("in_reach", "message"),
    [
        ({"Pool": "A to C"}, "unknown reach 'A to C'"),
        ({"Pol": "A to B"}, "Did you mean 'Pool'"),
        ("Pool", "Pool=A to B"),
    ],
)
def test_a_wrong_site_or_reach_is_refused(in_reach, message, tmp_path):
    with pytest.raises(TagsimError, match=message):
        imported(tmp_path, in_reach=in_reach)


def truth(world, parameter, facts=WITH_CATCH):
    asked = pd.DataFrame({"parameter": [parameter], "index": ["area=upper"]})
    return Truth(world.played, facts=ModelFacts(river=facts)).of(asked)["truth"][0]


def test_the_truths_are_the_shares_of_the_lost_fish():
    world = searched_river(fish=4000, fleets=NET, population={"natural_mortality": "0.02 / day"})
    data = world.run()
    lost = (world.fates.area == "upper").sum()
    caught = (data.recaptures.area == "upper").sum()
    found = (data.detections.status == "dead").sum()
    assert_binomial(caught, lost, truth(world, "reported_catch"))
    assert_binomial(found, lost - caught, truth(world, "found_dead"))
    assert_binomial(found, lost, truth(world, "found_dead", replace(WITH_CATCH, has_reported_catch=False)))


def test_there_is_a_truth_only_where_there_is_a_closed_form():
    plain = searched_river(fish=20)
    assert (truth(plain, "reported_catch"), truth(plain, "found_dead")) == pytest.approx((0, 0.4))
    only_net = searched_river(fish=20, fleets=NET, upper={"survival": 1})
    assert truth(only_net, "reported_catch") == pytest.approx(0.6)

    season = searched_river(fish=20, fleets={"net": {"fishing_mortality": by_step("0.2 / day", "0 / day")}})
    assert np.isnan([truth(season, "reported_catch"), truth(season, "found_dead")]).all()
    for changes in ({"upper": {"drift": 0.5}}, {"tag": {"battery": "10 days"}}):
        assert np.isnan(truth(searched_river(fish=20, **changes), "found_dead"))


def test_a_value_by_stock_is_told_its_formula():
    cells = {f"area={area},stock={stock}": np.ones(1) for area in "ab" for stock in ("wild", "reared")}
    with pytest.raises(NeedsFormula, match=r'write `reach_survival: \{formula: "~ area \* stock"\}`, and try'):
        refuse_words_of_fish({"reach_survival": cells, "last_product": cells})
    refuse_words_of_fish({"reported_catch": cells})  # The world leaves it out.
