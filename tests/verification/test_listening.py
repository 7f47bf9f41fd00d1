"""The import's default for a silence after the detections, against one that is told the truth about it."""

import numpy as np
import pandas as pd
import pytest

from tagsim import Estimator, Observations, Scenario, World
from tagsim.field.importing import run_import

TIME = {"start": "2030-01-01", "duration": "720 days", "step": "30 days"}
MORTALITY = 4
REPLICATES = 30
_FITS = {}


def scenario(fish):
    """Nearly every fish is dead long before the receivers are taken in."""
    return Scenario(
        {
            "time": TIME,
            "areas": ["bay"],
            "population": {"natural_mortality": f"{MORTALITY} / year"},
            "receivers": {"ear": {"area": "bay", "detection": "0.3 / day"}},
            "tags": {"tag": {"kind": "acoustic"}},
            "designs": {"only": {"releases": [{"date": "2030-01-01", "area": "bay", "fish": fish, "tags": ["tag"]}]}},
        }
    )


def mortality(model, folder, **keys):
    """Per year, from the field files in a folder."""
    plan = {name: folder / f"{name}.csv" for name in ("releases", "detections", "deployments")}
    plan |= {"time": TIME, "false_detections": "none"}
    run_import(plan, folder / "out", overwrite=True, progress=False, keys=keys, add_to_folder=lambda *_: None)
    data = Observations.read(folder / "out")
    same_data = (folder, data.deployments.end.max())
    if same_data not in _FITS:
        _FITS[same_data] = model.fit(data)
    estimates = _FITS[same_data].estimates.set_index("parameter").estimate
    return -np.log(estimates["survival"]) * 365.25 / 30


@pytest.mark.parametrize("fish", [10, 50])
@pytest.mark.parametrize("last_day", [None, "2030-03-31"], ids=["true silence", "export cut"])
def test_the_default_is_as_good_as_knowing(tmp_path, fish, last_day):
    model = Estimator.load({"kind": "cjs", "method": "mle", "sampler": {"starts": 1}})
    right, wrong = (last_day, "deployments") if last_day else ("deployments", "detections")
    rows = []
    for replicate in range(REPLICATES):
        data = World(scenario(fish), replicate=replicate).run()
        if last_day:
            data.detections = data.detections[data.detections.time < pd.Timestamp("2030-04-01", tz="UTC")]
        folder = tmp_path / str(replicate)
        data.export(folder)
        rows.append(
            {
                "default": mortality(model, folder),
                "told": mortality(model, folder, listening_until=right),
                "told wrongly": mortality(model, folder, listening_until=wrong),
            }
        )
    estimates = pd.DataFrame(rows)
    print(f"\n{fish} fish, cut at {last_day}:\n{estimates.agg(['mean', 'sem']).round(2)}")
    difference = estimates["default"] - estimates["told"]
    assert abs(difference.mean()) < estimates["told"].std() / 4
