"""Smolts whose curve of tag life is estimated from test tags, beside the same fish with a known curve."""

import numpy as np
import pytest
from making import assert_binomial

import tagsim
from tagsim import Scenario, Study

QUIETLY = {"progress": False}
REPLICATES = 100
TEST_TAGS = 20
KEYS = ["parameter", "index"]
LATE = [("reach_survival", "area=river"), ("whole_river", "")]  # Batteries die in the last reach.


def smolts():
    shipped = Scenario.load("smolts")
    known = shipped.content["estimators"]["river"]
    tested = known | {"parameters": {"route": known["parameters"]["route"]}}
    design = shipped.content["designs"]["single"] | {"test_tags": {"jsats": TEST_TAGS}}
    return shipped.with_sections(
        designs={"single": design}, estimators={"known": known, "tested": tested}, questions=None
    )


@pytest.fixture(scope="module")
def estimates(tmp_path_factory):
    results = Study(smolts(), replicates=REPLICATES).run(tmp_path_factory.mktemp("smolts") / "run", **QUIETLY)
    assert set(results.fits.status) == {"ok"}
    return results.estimates.set_index(["estimator", *KEYS]).sort_index()


@pytest.mark.parametrize("value", LATE)
def test_intervals_are_wider_than_with_a_known_curve(estimates, value):
    known, tested = (estimates.loc[(name, *value)].sort_values("replicate") for name in ("known", "tested"))
    widths_known, widths_tested = ((rows.upper - rows.lower).to_numpy() for rows in (known, tested))
    print(f"{value}: intervals of {widths_tested.mean():.4f} with test tags, and {widths_known.mean():.4f} if known")
    gain = widths_tested - widths_known
    assert gain.mean() > 4 * gain.std() / np.sqrt(REPLICATES)


@pytest.mark.parametrize("value", [*LATE, ("dam", ""), ("battery.scale", ""), ("battery.shape", "")])
def test_intervals_cover(estimates, value):
    rows = estimates.loc[("tested", *value)]
    covered = rows.truth.between(rows.lower, rows.upper).sum()
    print(f"{value}: coverage {covered / REPLICATES:.3f}, bias {(rows.estimate - rows.truth).mean():.4f}")
    assert_binomial(covered, REPLICATES, 0.95)


def test_the_preview_gives_the_sds_of_the_fits(estimates, tmp_path):
    """It takes the posterior to be normal, which is good to about a tenth with so few test tags."""
    preview = tagsim.preview(smolts(), tmp_path / "preview", **QUIETLY).table.set_index(["estimator", *KEYS])
    for value in [*LATE, ("battery.scale", "")]:
        predicted, found = preview.sd[("tested", *value)], estimates.sd[("tested", *value)].median()
        print(f"{value}: an SD of {predicted:.4f} is predicted, and the median is {found:.4f}")
        assert predicted == pytest.approx(found, rel=0.1)
