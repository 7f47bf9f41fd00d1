"""Files of the lives of real test tags, and the estimator `tag-life`."""

import zipfile

import pandas as pd
import pytest
from making import content
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Observations, Scenario, TagsimError, World
from tagsim.field.importing import run_import
from tagsim.observations.lives_file import LivesFile
from tagsim.scenario.tag_tests import LivesSection

TAGS = {"tag": {"kind": "acoustic", "battery": {"weibull": {"shape": 3, "scale": "200 days"}}}}


def read(tmp_path, text, **keys):
    (tmp_path / "lives.csv").write_text(text)
    return LivesFile.read(tmp_path / "lives.csv", LivesSection.model_validate(keys))


def observed(test_tags):
    document = content(fish=10, tags=TAGS, receivers={"array": {"area": "a", "detection": 0.8}})
    document["designs"]["only"]["test_tags"] = test_tags
    return World(Scenario(document)).run()


@needs_shared
def test_the_sockeye_tags_give_their_weibull_curve():
    fit = Estimator.load({"kind": "tag-life", "method": "mle"}).fit(SHARED / "data/histories/sockeye-tag-lives.csv")
    estimates = fit.estimates.set_index("parameter").estimate.to_dict()
    assert estimates == pytest.approx({"battery.shape": 12.0898, "battery.scale": 16.3512}, abs=1e-3)
    assert -2 * fit.log_likelihood == pytest.approx(189.7329, abs=1e-4)
    assert fit.converged
    assert not fit.warnings


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("days,failed\n1.5,TRUE\n2,no\n", {}),
        ("Tag life (hours);Censored\n36;0\n48;1\n", {}),
        ("lifeInHrs,still working\n36,n\n48,y\n", {}),
        ("life,failed\nhours,\n36,1\n48,0\n", {}),
        ("life,failed\n36 hours,1\n2 days,0\n", {}),
        ("t,status,lot\n36,1,a\n48,0,b\n", {"unit": "hours", "columns": {"failed": "status"}, "unused": ["lot"]}),
    ],
)
def test_lives_are_read_as_people_write_them(tmp_path, text, keys):
    file = read(tmp_path, text, **keys)
    assert file.table[["days", "failed"]].to_numpy().tolist() == [[1.5, True], [2, False]]
    assert not file.cautions


@pytest.mark.parametrize("text", ["days\n6,5\n10\n12,25\n", "days,\n6.5,\n10,\n12.25,\n"])
def test_commas_do_not_split_a_lone_column(tmp_path, text):
    assert read(tmp_path, text).table.days.tolist() == [6.5, 10, 12.25]


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("life\n12\n", {}, "line 1: the lives have no unit"),
        ("12.5\n13\n", {}, "no header"),
        ("days\n", {}, "no rows"),
        ("days\n1,234\n987\n", {}, "line 2.*1,234"),
        ("days\n12\n-3\n", {}, "line 3.*negative"),
        ("days\n12\n>30\n", {}, "line 3"),
        ("days,failed\n12,1\n,1\n", {}, "line 3: this tag has no life"),
        ("days,failed\n12,1\n13,\n", {}, "line 3.*found nothing"),
        ("days,censor\n12,1\n", {}, "censor may say which tags still worked"),
        ("days,ok\n12,1\n14,0\n", {}, "ok may say which tags still worked"),
        ("days,hours\n1,24\n", {}, "could each hold `life`"),
        ("days\n12\n", {"unit": "hours"}, "in days and in hours"),
        ("a,b\n3,4\n", {}, "no column is known to hold the lives"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, keys, said):
    with pytest.raises(TagsimError, match=said):
        read(tmp_path, text, **keys)


def test_a_model_takes_a_file_of_lives_unless_the_data_have_some(tmp_path):
    (tmp_path / "lives.csv").write_text("code,days\nA1,150\nA2,210\n")
    (tmp_path / "model.yaml").write_text("kind: telemetry\ntag_tests: lives.csv\n")
    block = Estimator.load(tmp_path / "model.yaml").estimator_block
    framed = block.frame(observed({}))
    assert framed.tag_tests.to_numpy().tolist() == [["tag", 150, True], ["tag", 210, True]]
    assert "not used: code. Every test tag counts as having failed" in framed.notes[0]
    with pytest.raises(TagsimError, match=r"line 2.*already have the lives of 3 test tags"):
        block.frame(observed({"tag": 3}))


def test_lives_that_are_in_a_prior_do_not_count_again():
    data = observed({"tag": 50})
    curve = Estimator.load({"kind": "tag-life", "method": "mle"}).fit(data)
    model = Estimator.load({"kind": "telemetry", "parameters": {"battery": {"prior_from": "curve"}}})
    model.earlier = {"battery": curve}
    with_the_same = model.prepared_for(data)
    assert with_the_same.tag_tests is None
    assert "already holds these test tags" in " ".join(with_the_same.cautions)
    with_others = model.prepared_for(observed({"tag": 7}))
    assert len(with_others.tag_tests.table) == 7
    assert len(with_others.facts.tag_tests["battery"]) == 2


def test_exported_lives_are_imported_again(tmp_path):
    data = observed({"tag": {"count": 8, "duration": "200 days"}})
    data.export(tmp_path / "field")
    results = []
    keys = {"overwrite": False, "progress": False, "keys": {}, "add_to_folder": lambda r, _: results.append(r)}
    run_import(tmp_path / "field" / "import.yaml", tmp_path / "out", **keys)
    pd.testing.assert_frame_equal(Observations.read(tmp_path / "out").tag_tests, data.tag_tests)
    assert "the lives of test tags" in results[0].account.files.detail.tolist()


def test_a_table_of_draws_is_not_taken_from_an_archive_of_several(tmp_path):
    with zipfile.ZipFile(tmp_path / "draws.zip", "w") as archive:
        for name in ("one.csv", "two.csv"):
            archive.writestr(name, "natural_mortality\n0.2\n")
    draws = {"table": str(tmp_path / "draws.zip"), "draws": "natural_mortality"}
    with pytest.raises(TagsimError, match="holds several tables"):
        Scenario(content(population={"natural_mortality": draws}))
