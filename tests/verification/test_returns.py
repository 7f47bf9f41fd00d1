"""Slow checks of the tag-return models, whose printed figures are those in docs/."""

import numpy as np
from making import content

from tagsim import Scenario, Study


def test_with_schools_only_the_negative_binomial_covers(tmp_path):
    releases = [{"date": f"{year}-01-01", "fish": 1000, "tags": ["tag"]} for year in range(2030, 2036)]
    document = content(
        time={"start": "2030-01-01", "duration": "8 years", "step": "1 year"},
        areas=["a"],
        tags={"tag": {"kind": "conventional"}},
        population={"natural_mortality": "0.2 / year"},
        fleets={"f": {"fishing_mortality": "0.2 / year", "reporting": 0.8}},
        designs={"d": {"releases": releases}},
        cases={"alone": {}, "schools": {"population.schools": {"size": 10}}},
        estimators={
            name: {"kind": "tag-return", "options": {"likelihood": name}, "parameters": {"reporting": {"fixed": 0.8}}}
            for name in ("poisson", "negative-binomial")
        },
    )
    results = Study(Scenario(document), replicates=300).run(tmp_path, progress=False)
    table = results.performance.query("measure in ['coverage', 'interval_width'] and parameter != 'overdispersion'")
    table = table.set_index(["measure", "case", "estimator", "parameter"])[["value", "mcse"]].sort_index()
    print(f"\n{table.to_string()}\n{results.fits.status.value_counts()}")
    coverage, margin = table.value["coverage"], 3 * np.sqrt(0.95 * 0.05 / 300)
    assert (coverage["schools", "poisson"] < 0.95 - margin).all()
    assert (coverage["schools", "negative-binomial"] > 0.95 - margin).all()
    assert (coverage["alone"] > 0.95 - margin).all()


def test_pacific_bluefin_shows_what_the_paper_found(tmp_path):
    results = Study(Scenario.load("pacific-bluefin")).run(tmp_path, progress=False)
    movement = results.estimates[(results.estimates.parameter == "movement")]
    movement = movement[~movement["index"].str.endswith("west")]
    sds = (
        movement.groupby(["estimator", "replicate"])[["prior_sd", "sd"]]
        .mean()
        .groupby("estimator")
        .agg(["mean", "sem"])
    )
    returned = results.data("recaptures").query("tag.str.endswith('archival')").groupby("replicate").size()
    mortality = results.summary().query("parameter == 'natural_mortality'")
    print(f"\n{sds}\nreturned of 523:\n{returned.agg(['mean', 'sem', 'min', 'max'])}")
    print(
        mortality.iloc[:, [0, 2, 6, 12, 13, 14, 15, 16, 17, 18, 20]].to_string(),
        results.comparisons.to_string(),
        sep="\n",
    )
    print(results.fits.groupby(["estimator", "status"]).size())
    sd, error = sds["sd", "mean"], sds["sd", "sem"]
    assert sd["popup"] + 4 * error["popup"] < sds["prior_sd", "mean"]["popup"]
    assert sd["archival"] < sd["endpoints-only"] / 2
    assert (results.fits.status == "ok").mean() >= 0.97
