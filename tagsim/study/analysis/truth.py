"""The true value of each estimate, found by the parameter's name and index.

The catalogue gives each parameter a rule, and `truth_rules` gives what the world holds under that rule. Where an
estimator pools what the world varies, the truth is the mean weighted by the exposure of this replicate's tagged fish,
except that within one of the estimator's steps a rate follows calendar time. Where the world has no such quantity, the
truth is NaN.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...fitting.block import EstimatorBlock
from ...fitting.facts import ModelFacts
from ...parameters.calendar import Calendar
from ...parameters.catalogue import CATALOGUE, parameter_of
from ...parameters.context import Context
from ...parameters.covariates import parse_covariates
from ...parameters.entries import Form, Parameter, TruthRule
from ...parameters.labels import CLASSES, DIMENSIONS, TIME, LabelMap
from ...parameters.lifetimes import FIELDS_PER_STEP
from ...parameters.names import kit_label, parse_index
from ...parameters.units import YEAR
from ...scenario.document import plain
from ...world.cohorts import Cohort
from ...world.world import Replicate
from .formula_rows import FormulaRows, ModelVariables
from .pieces import Piece
from .pooling import NO_TRUTH, Cells, Pooled, periods_of
from .truth_in_space import RULES_IN_SPACE, truth_in_space
from .truth_of_concentrations import truth_of_concentrations
from .truth_of_formulas import Factors, FormulaTruth
from .truth_of_reaches import RELEASE_AREA
from .truth_rules import WorldValues, moves_at_rates

Index = dict[str, str]  # The labels of one estimate, by dimension.

# Under these rules a value follows calendar time within one of the estimator's steps.
_BY_CALENDAR_TIME = (
    TruthRule.AT_LIBERTY,
    TruthRule.NATURAL_MORTALITY,
    TruthRule.FISHING_MORTALITY,
    TruthRule.FISHING_FACTOR,
    TruthRule.CATCH_AND_RELEASE,
    TruthRule.LIVE_RECAPTURE,
)
# These rules give a value that depends on the step for a step of any length.
_FOR_ANY_STEP = (TruthRule.SURVIVAL, TruthRule.RECOVERY, TruthRule.MIXING_FACTOR)


class TruthColumns(TypedDict):
    """Columns to add to a table of estimates.

    Attributes:
        truth: NaN where there is none.
        truth_is_mean: Whether the world varies what the estimate pools.
        exposure: The weight of this replicate's fish in that truth.
    """

    truth: NDArray[np.float64]
    truth_is_mean: NDArray[np.bool_]
    exposure: NDArray[np.float64]


class Truth:
    """The truths of one estimator's values in one replicate.

    Args:
        world: The replicate, once it has been played.
        calendar: The estimator's, if it has its own.
        facts: Those of the estimator's model.
        block: The estimator's, which may have covariates of its own.
    """

    def __init__(
        self,
        world: Replicate,
        calendar: Calendar | None = None,
        facts: ModelFacts | None = None,
        block: EstimatorBlock | None = None,
    ) -> None:
        self._block = block
        self._world = world
        self._facts = facts or ModelFacts()
        self._model_calendar = calendar or world.calendar
        self._periods = periods_of(world.calendar, self._model_calendar)
        self._values = self._values_of(world)

    def of(self, estimates: pd.DataFrame | Mapping[str, ArrayLike]) -> TruthColumns:
        """The truth of each estimate.

        Args:
            estimates: A table with the columns `parameter` and `index`.
        """
        names = np.asarray(estimates["parameter"])
        indexes = np.asarray(estimates["index"])
        truths = [NO_TRUTH] * len(names)
        formulas = self.of_formulas(estimates)
        for name in dict.fromkeys(names.tolist()):
            rows = np.flatnonzero(names == name)
            labels = [parse_index(index) for index in indexes[rows]]
            for row, truth in zip(rows, self._of_estimates(name, labels, formulas), strict=True):
                truths[row] = truth
        return {
            "truth": np.array([truth.value for truth in truths], dtype=float),
            "truth_is_mean": np.array([truth.is_mean for truth in truths], dtype=bool),
            "exposure": np.array([truth.exposure for truth in truths], dtype=float),
        }

    def of_formulas(self, estimates: pd.DataFrame | Mapping[str, ArrayLike]) -> dict[str, FormulaTruth]:
        """The truths of each parameter that has a formula, by its name.

        Args:
            estimates: A table with the columns `parameter` and `index`. A row with a number under `fixed` is left out.
        """
        truths = {}
        for name in self._facts.formulas:
            is_estimated = np.asarray(estimates["parameter"]) == name
            if "fixed" in estimates:
                is_estimated &= pd.isna(np.asarray(estimates["fixed"]))
            indexes = np.asarray(estimates["index"])[is_estimated]
            truths[name] = self._of_formula(name, [parse_index(index) for index in indexes])
        return truths

    def _values_of(self, world: Replicate) -> WorldValues:
        step_days = self._model_calendar.step_days
        return WorldValues(world, self._facts, same_steps=self._periods.same_steps, step_days=step_days)

    def _of_estimates(self, name: str, indexes: list[Index], formulas: Mapping[str, FormulaTruth]) -> list[Pooled]:
        """Those of one name: a coefficient's, the values' that a formula implies, or any other parameter's."""
        for parameter, formula in formulas.items():
            if name.startswith(f"{parameter}."):
                return [formula.of_term(name.removeprefix(f"{parameter}."), index) for index in indexes]
        has_only_labels = set(indexes[0]) <= {*DIMENSIONS, "from", "to", RELEASE_AREA}
        if name in formulas and (self._facts.formulas[name].at or not has_only_labels):
            return [formulas[name].of_value(index) for index in indexes]
        return self._of_parameter(name, indexes)

    def _of_formula(self, name: str, indexes: list[Index]) -> FormulaTruth:
        facts = self._facts.formulas[name]
        names = {*facts.formula.variables, *(indexes[0] if indexes else ())}
        variables = self._model_variables(names)

        @cache
        def rows_without(random_effects: frozenset[Factors]) -> FormulaRows | None:
            if variables is None:
                return None
            world = self._world.without_random_effects(random_effects) if random_effects else self._world
            return self._formula_rows(name, names, world, variables)

        return FormulaTruth(facts, self._world.setting, rows_without, indexes)

    def _model_variables(self, names: set[str]) -> ModelVariables | None:
        """It is None if some of these variables may come from a model's own table of fish, which no world knows."""
        setting = self._world.setting
        covariates = dict(setting.covariates)
        if self._block:
            model = self._block.model
            if model.fish_covariates and names & {*setting.fish_covariates, *CLASSES}:
                return None
            levels = self._model_calendar.levels() | {"area": tuple(model.areas or setting.areas)}
            context = Context(levels, self._block.source.folder, self._model_calendar)
            covariates |= parse_covariates(plain(model.covariates), context, partial=True)
        return ModelVariables(self._model_calendar, self._periods, self._facts, covariates)

    def _formula_rows(
        self, name: str, names: set[str], world: Replicate, variables: ModelVariables
    ) -> FormulaRows | None:
        parameter = parameter_of(name)
        field = name.partition(".")[2]
        if parameter is None or not self._steps_allow_a_truth(parameter, field):
            return None
        if parameter.truth is TruthRule.RECOVERY and not self._periods.same_steps:
            return None
        values = self._values_of(world)
        if parameter.truth is not TruthRule.SURVIVAL:
            pieces = values.of(parameter, field, by=names)
            return variables.rows(world, name, pieces, names, by_calendar_time=parameter.truth in _BY_CALENDAR_TIME)
        mortality = variables.rows(world, name, values.total_mortality(), names, by_calendar_time=True)
        if mortality is None:
            return None
        return replace(mortality, values=np.exp(-mortality.values * self._model_calendar.step_days / YEAR))

    def _of_parameter(self, name: str, indexes: list[Index]) -> list[Pooled]:
        if name == "movement.concentration" and self._periods.same_steps:
            return truth_of_concentrations(self._world.setting, self._facts, indexes)
        parameter = parameter_of(name)
        if parameter is CATALOGUE["detection"] and self._values.receivers.detection_follows_from_its_rate:
            return [self._chance_in_a_step(rate) for rate in self._of_parameter("detection_rate", indexes)]
        field = name.partition(".")[2]
        if parameter is None or not self._steps_allow_a_truth(parameter, field):
            return [NO_TRUTH] * len(indexes)
        if parameter.truth is TruthRule.AT_LIBERTY and RELEASE_AREA in indexes[0]:
            return [NO_TRUTH] * len(indexes)  # The days at liberty are not counted by the area of release.
        if parameter.truth in RULES_IN_SPACE:
            return [truth_in_space(self._world, parameter, field, index) for index in indexes]

        classes = self._facts.classes.get(name, {})
        pools = self._facts.pools.get(name, {})
        label_map = LabelMap.of_estimates(indexes, classes, pools)

        def cells_of_each(pieces: Iterable[Piece]) -> list[Cells]:
            return self._cells_of_each(list(pieces), indexes, label_map)

        if parameter.truth is TruthRule.RECOVERY and not self._periods.same_steps:
            returns = cells_of_each(self._values.rates_of_returns())
            mortalities = cells_of_each(self._values.total_mortality())
            return [rate.recovery(mortality) for rate, mortality in zip(returns, mortalities, strict=True)]
        if parameter.truth is TruthRule.SURVIVAL:
            years = self._model_calendar.step_days / YEAR
            return [mortality.survival(years) for mortality in cells_of_each(self._values.total_mortality())]

        of_estimates = cells_of_each(self._values.of(parameter, field, by=indexes[0]))
        if parameter.truth in _BY_CALENDAR_TIME:
            return [cells.rate() for cells in of_estimates]
        return [cells.mean() for cells in of_estimates]

    @property
    def facts(self) -> ModelFacts:
        """Those of the estimator's model."""
        return self._facts

    @property
    def step_years(self) -> float:
        """The length of the estimator's step."""
        return self._model_calendar.step_days / YEAR

    def with_facts(self, facts: ModelFacts) -> "Truth":
        """The truths of the same replicate, on the same steps, for a model without formulas that has these `facts`."""
        return Truth(self._world, self._model_calendar, facts)

    def _chance_in_a_step(self, rate: Pooled) -> Pooled:
        """1 − exp(−rate × step), for a step of the estimator."""
        years = self._model_calendar.step_days / YEAR
        return rate._replace(value=-np.expm1(-rate.value * years))

    def _steps_allow_a_truth(self, parameter: Parameter, field: str) -> bool:
        """Most values over a step have no truth unless the estimator's steps are the world's."""
        if self._periods.same_steps or parameter.truth in _FOR_ANY_STEP:
            return True
        if parameter.truth is TruthRule.MOVEMENT:  # A model of daily moves has a truth in a world of longer steps too.
            return self._periods.model_is_daily or moves_at_rates(self._facts)
        if parameter.form is Form.LIFETIME:
            return field not in FIELDS_PER_STEP
        return not parameter.depends_on_step

    def _cells_of_each(self, pieces: list[Piece], indexes: list[Index], label_map: LabelMap) -> list[Cells]:
        """The values and weights that each estimate stands for."""
        periods = self._periods
        # Estimates that differ only in a piece's own labels, such as `to`, often have the same weights.
        known_weights: dict[Hashable, dict[int, NDArray[np.float64]]] = {}
        of_estimates = []
        for index in indexes:
            values = []
            weights: list[NDArray[np.float64]] = []
            for piece in pieces:
                labels = _labels_left(piece, index, label_map)
                if labels is None:
                    continue
                # A fleet may have its own classes of age or length.
                key = piece.cohort, id(piece.weights), index.get("fleet"), *labels
                if key not in known_weights:
                    dimensions = [dimension for dimension, _ in labels]
                    known_weights[key] = self._weights_by_area(piece, dimensions, index, label_map)
                for area, in_periods in known_weights[key].items():
                    values.append(piece.values[:, area][periods.world_step])
                    weights.append(in_periods)
            shape = len(values), len(periods.days)
            of_estimates.append(Cells(periods, np.array(values).reshape(shape), np.array(weights).reshape(shape)))
        return of_estimates

    def _weights_by_area(
        self, piece: Piece, dimensions: list[str], index: Index, label_map: LabelMap
    ) -> dict[int, NDArray[np.float64]]:
        """For each area that an index is about, the weight of each period. It is NaN in those that it is not about."""
        periods = self._periods
        is_chosen, areas = self._periods_and_areas(piece.cohort, dimensions, index, label_map)
        weights = {}
        for area in areas:
            weight = piece.weights[:, area][periods.world_step] * periods.share
            weights[area] = np.where(is_chosen, weight, np.nan)
        return weights

    def _periods_and_areas(
        self, cohort: Cohort, dimensions: list[str], index: Index, label_map: LabelMap
    ) -> tuple[NDArray[np.bool_], list[int]]:
        """When and where a cohort has the labels that an index gives for these dimensions."""
        periods = self._periods
        is_chosen = np.ones(len(periods.days), dtype=bool)
        areas = list(range(len(cohort.areas)))
        for dimension in dimensions:
            members = label_map.members(dimension, index[dimension])
            if dimension in TIME:
                is_chosen &= periods.labelled(dimension, members)
            elif dimension in ("area", "from", RELEASE_AREA):  # Only a value taken at release has no label for that.
                areas = [area for area in areas if cohort.areas[area] in members]
            elif dimension in CLASSES:
                in_class = label_map.in_class(dimension, index, self._age_or_length(cohort, dimension))
                is_chosen &= in_class[periods.world_step]
            else:  # The world has no such dimension.
                areas = []
        return is_chosen, areas

    def _age_or_length(self, cohort: Cohort, dimension: str) -> NDArray[np.float64]:
        """In each of the world's steps, as the model counts it."""
        if dimension == "age":
            return cohort.ages
        if self._facts.grows:
            return cohort.lengths
        return np.full(self._world.calendar.steps, cohort.length)


def _labels_left(piece: Piece, index: Index, label_map: LabelMap) -> list[tuple[str, str]] | None:
    """The dimensions and labels of an index that a piece's own labels do not settle, or None if they contradict it."""
    left = []
    for dimension, label in index.items():
        if dimension == "tag_type" and label == kit_label(piece.cohort.tags):
            continue
        if dimension not in piece.labels:
            left.append((dimension, label))
        elif dimension in ("gate", RELEASE_AREA):  # The label may be that of a pool.
            if piece.labels[dimension] not in label_map.members(dimension, label):
                return None
        elif piece.labels[dimension] != label:
            return None
    return left
