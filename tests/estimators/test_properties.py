"""What holds for every built-in estimator."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from matched import KINDS, matched
from scipy.optimize import least_squares

from tagsim import TagsimError, World
from tagsim.study.analysis.truth import Truth
from tagsim.study.execution.replicate import build_estimators
from tagsim.testing import check_estimator, scenarios


def true_position(estimator, world):
    """Through the study's own account of the truth, which shares no code with a likelihood."""
    prepared = estimator.prepared_for(world.run())
    layout = prepared.target().layout
    truth = Truth(world.played, None, prepared.all_facts()).of(layout.table)["truth"]
    found = least_squares(lambda own: layout.reported(own) / truth - 1, np.median(layout.prior_positions, axis=0))
    assert found.cost < 1e-14
    return found.x


def reordered(data):
    """Its rows shuffled, and its areas renamed so that they sort the other way."""
    other, names = copy.copy(data), {area: f"{9 - n}" for n, area in enumerate(data.areas) if not data.space}
    other.areas = tuple(names.get(own, own) for own in data.areas)
    for name, table in data.tables().items():
        setattr(
            other, name, table.assign(area=table.area.replace(names)).sample(frac=1, random_state=1, ignore_index=True)
        )
    return other


@pytest.mark.parametrize("kind", KINDS)
def test_the_score_at_the_truth_has_mean_zero_and_gradients_are_finite(kind):
    scenario = matched(kind, "laplace")
    estimator, scores = build_estimators(scenario)[kind], []
    truth = true_position(estimator, World(scenario))
    for replicate in range(40):
        target = estimator.prepared_for(data := World(scenario, replicate=replicate).run()).target()
        height, score = target.evaluate(truth, prior=False)
        scores.append(score)
    assert (np.abs(np.mean(scores, axis=0)) < 4 * np.std(scores, axis=0) / np.sqrt(40)).all()
    assert estimator.prepared_for(reordered(data)).target().evaluate(truth, prior=False)[0] == pytest.approx(
        height, rel=1e-10
    )
    for position in truth + 2 * (target.layout.prior_positions[:40] - truth):
        assert np.isfinite(target.evaluate(position, prior=True)[1]).all()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "migration"])
def test_the_conformance_suite(kind):
    """tests/verification has migration, and the costly models' errors, since a larger design compiles them again."""
    check_estimator(matched(kind, "laplace"), replicates=0 if kind in ("telemetry", "tag-return", "diffusion") else 16)


@pytest.mark.parametrize("kind", ["telemetry", "multistate", "tag-return"])
@settings(max_examples=6)
@given(data=scenarios(max_fish=60))
def test_any_world_gives_a_refusal_or_a_likelihood_that_ignores_order(kind, data):
    estimator, observed = (
        build_estimators(data.with_sections(estimators={kind: {"kind": kind}}))[kind],
        World(data).run(),
    )
    try:
        first = estimator.prepared_for(observed).target()
    except TagsimError as refusal:
        outcome = refusal.cause
    else:
        position = np.median(first.layout.prior_positions, axis=0)
        height, gradient = first.evaluate(position, prior=False)
        assert estimator.prepared_for(reordered(observed)).target().evaluate(position, prior=False)[0] == pytest.approx(
            height
        )
        outcome = np.isfinite(gradient).all() or height == -np.inf
    assert outcome
