"""What any estimator must do."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fitting.estimator import BaseEstimator
from ..fitting.fit import FitResult
from ..observations.observations import Observations
from ..parameters.names import format_index, parse_index
from ..scenario.inputs import table_references
from ..scenario.scenario import Scenario
from ..study.analysis.headline import headline_rows
from ..study.analysis.truth import Truth
from ..study.analysis.truth_of_derived import truths_with_derived
from ..study.execution.replicate import Job, build_estimators
from ..world.world import World

_TIMES_THE_FISH = 16
_STANDARD_ERRORS_ALLOWED = 3.5
_DIMENSIONS_OF_AREAS = ("area", "from", "to")
# How far an estimate may move, as a share of its SD, when the same data are given in another form.
_LEEWAY_OF_A_SAMPLER = 0.4
_LEEWAY_OF_A_SEARCH = 0.01


def check_estimator(scenario: Scenario, estimator: str | None = None, *, replicates: int = 30) -> None:
    """Fit the first design and case: repeatability, row order, the areas' names, and an error that falls as 1/√n.

    Args:
        scenario: A world in which the estimator's assumptions hold.
        estimator: Its name under `estimators`. By default the first.
        replicates: The check of the error takes this many fits of the design, and as many with 16 times its fish.
            With 0 it is left out.

    Raises:
        AssertionError: It says what is wrong.
    """
    name = scenario.estimator_name(estimator)
    model = build_estimators(scenario)[name]
    data = World(scenario).run()
    fit = _fit_without_changing_the_data(model, data)
    _check_estimates_make_sense(fit)
    if not fit.estimates.equals(model.fit(data).estimates):
        raise AssertionError("the same data and seed give other estimates. Use the seed.")
    _check_order_of_rows(model, data, fit)
    if not data.space:
        _check_names_of_areas(scenario, name, data, fit)
    if replicates:
        _check_error_falls(scenario, name, replicates)


def _fit_without_changing_the_data(model: BaseEstimator, data: Observations) -> FitResult:
    before = {name: table.copy() for name, table in data.tables().items()}
    fit = model.fit(data)
    for name, table in before.items():
        if not table.equals(getattr(data, name)):
            raise AssertionError("it changes the data it is given.")
    return fit


def _check_estimates_make_sense(fit: FitResult) -> None:
    rows = fit.estimates
    if not np.isfinite(rows.estimate).any():
        raise AssertionError("it gives no estimate.")
    is_outside = (rows.estimate < rows.lower) | (rows.estimate > rows.upper)
    if (rows.sd < 0).any() or is_outside.any():
        raise AssertionError("an SD is negative, or an estimate lies outside its own interval.")


def _check_order_of_rows(model: BaseEstimator, data: Observations, fit: FitResult) -> None:
    shuffled = copy.copy(data)
    for name, table in data.tables().items():
        setattr(shuffled, name, table.sample(frac=1, random_state=0, ignore_index=True))
    _check_alike(fit, model.fit(shuffled), new_names={}, what_changed="the order of the rows")


def _check_names_of_areas(scenario: Scenario, name: str, data: Observations, fit: FitResult) -> None:
    """The areas go in the other order. They are renamed too, unless a table of the model's could hold their names."""
    block = scenario.content["estimators"][name]
    new_names = {}
    if not any(table_references(block)):
        for position, area in enumerate(data.areas):
            new_names[area] = f"{len(data.areas) - position}: {area}"  # These sort in the other order too.

    renamed_data = copy.copy(data)
    renamed_data.areas = tuple(new_names.get(area, area) for area in reversed(data.areas))
    for table_name, table in data.tables().items():
        if "area" in table:
            setattr(renamed_data, table_name, table.assign(area=table.area.replace(new_names)))

    estimators = {name: _renamed_in_yaml(block, new_names)}
    renamed_scenario = scenario.with_sections(estimators=estimators, questions=None, comparisons=None)
    renamed_fit = build_estimators(renamed_scenario)[name].fit(renamed_data)
    _check_alike(fit, renamed_fit, new_names=new_names, what_changed="the names or the order of the areas")


def _renamed_in_yaml(node: Any, new_names: Mapping[str, str]) -> Any:
    """Every key and value that is the name of an area."""
    if isinstance(node, list):
        return [_renamed_in_yaml(item, new_names) for item in node]
    if not isinstance(node, dict):
        return new_names.get(node, node)
    if list(node) == ["beta"]:  # The arguments a and b of this distribution are not areas.
        return node
    return {new_names.get(key, key): _renamed_in_yaml(value, new_names) for key, value in node.items()}


def _renamed_in_index(index: str, new_names: Mapping[str, str]) -> str:
    labels = parse_index(index)
    for dimension, label in labels.items():
        if dimension in _DIMENSIONS_OF_AREAS:
            labels[dimension] = new_names.get(label, label)
    return format_index(labels, labels.values())


def _check_alike(fit: FitResult, other: FitResult, *, new_names: Mapping[str, str], what_changed: str) -> None:
    """`other` is of the same data in another form, in which the areas have their `new_names`."""
    indexes = [_renamed_in_index(index, new_names) for index in fit.estimates["index"]]
    first = fit.estimates.assign(index=indexes).set_index(["parameter", "index"])
    second = other.estimates.set_index(["parameter", "index"])
    if set(first.index) != set(second.index):
        raise AssertionError(f"which values it estimates depends on {what_changed}.")

    leeway = _LEEWAY_OF_A_SAMPLER if fit.posterior else _LEEWAY_OF_A_SEARCH
    rounding = 1e-6 * first.estimate.abs()
    allowed = leeway * first.sd.fillna(0) + rounding
    change = first.estimate - second.estimate.reindex(first.index)
    has_moved = (change.abs() > allowed) & (first.note == "")
    if has_moved.any():
        parameter, _ = has_moved.idxmax()
        raise AssertionError(f"its estimate of {parameter} depends on {what_changed}.")


def _check_error_falls(scenario: Scenario, name: str, replicates: int) -> None:
    """With 16 times the fish, the root mean square error (RMSE) should be a quarter of what it was."""
    fish = scenario.setting().fish
    rmse_of_few = _rmse(scenario, name, fish, range(replicates))
    rmse_of_many = _rmse(scenario, name, _TIMES_THE_FISH * fish, range(replicates, 2 * replicates))
    fall = rmse_of_few / max(rmse_of_many, 1e-150)

    expected_fall = math.sqrt(_TIMES_THE_FISH)
    standard_error = 1 / math.sqrt(replicates)  # Of the logarithm of a ratio of two RMSEs.
    least_fall = expected_fall * math.exp(-_STANDARD_ERRORS_ALLOWED * standard_error)
    if not fall > least_fall:  # A fall that is NaN fails too.
        raise AssertionError(
            f"with {_TIMES_THE_FISH} times the fish its error falls {fall:.1f} times, not {expected_fall:g}. "
            "It is biased, or this design does not identify the value, or the prior decides."
        )


def _rmse(scenario: Scenario, name: str, fish: int, replicates: range) -> float:
    """Of the headline values, when the first design is scaled to this many fish."""
    design = scenario.designs[0]
    scaled_design = scenario.content["designs"][design] | {"fish": fish}
    scaled = scenario.with_sections(designs={design: scaled_design})
    study = scenario.sections.study
    job = Job(scaled, study.seed)
    block = job.estimators[name].estimator_block

    squared_errors = []
    for replicate in replicates:
        world = World(scaled, case=scenario.cases[0], replicate=replicate)
        fit = job.fit(name, world, {})
        rows = headline_rows(fit.estimates, study.focus, [])
        truth = Truth(world.played, block.calendar, fit.model_facts, block)
        truths = truths_with_derived(fit.estimates, fit.derivation, [(truth, 1.0)])["truth"][rows.index]
        if np.isnan(truths).all():
            raise AssertionError(f"the world has no truth for {rows.parameter.iloc[0]}. Set study.focus.")
        errors = rows.estimate.to_numpy() - truths
        squared_errors.append(np.nanmean(errors**2))
    return math.sqrt(np.mean(squared_errors))
