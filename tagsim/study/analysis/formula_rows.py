"""The world's values of one parameter as rows of a table, beside the variables that a model's formula reads there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...fitting.facts import ModelFacts
from ...parameters.calendar import Calendar
from ...parameters.covariates import covariate_at, since_release
from ...parameters.formulas import TREND
from ...parameters.labels import CLASSES, positions
from ...parameters.names import kit_label
from ...parameters.varying import Varying
from ...scenario.releases import Release
from ...world.cohorts import Cohort
from ...world.world import Replicate
from .pieces import Piece
from .pooling import Periods


@dataclass(frozen=True)
class FormulaRows:
    """A row for each cohort, day of release, period and area.

    Attributes:
        values: The world's.
        weights: The exposure of the tagged fish.
        variables: By name, as the model has them: the label of a cell, a word or a number.
    """

    values: NDArray[np.float64]
    weights: NDArray[np.float64]
    variables: dict[str, NDArray[Any]]

    def matching(self, index: Mapping[str, str]) -> NDArray[np.bool_]:
        """Whether each row has the labels of an `index`."""
        matches = np.ones(len(self.values), dtype=bool)
        for name, label in index.items():
            matches &= has_label(self.variables[name], label)
        return matches


def has_label(values: NDArray[Any], label: str) -> NDArray[np.bool_]:
    """Whether each of these `values`, which are words or numbers, is the one that a `label` names."""
    if values.dtype.kind == "U":
        return values == label
    try:
        return np.isclose(values, float(label), rtol=1e-9, atol=1e-12)
    except ValueError:
        return np.zeros(values.shape, dtype=bool)


class ModelVariables:
    """What a model is told of the fish of a replicate.

    Args:
        calendar: The model's.
        periods: Those of the two calendars.
        facts: Those of the model.
        covariates: Those of a time or an area, with the model's own in place of the world's.
    """

    def __init__(
        self, calendar: Calendar, periods: Periods, facts: ModelFacts, covariates: Mapping[str, Varying]
    ) -> None:
        self._calendar = calendar
        self._periods = periods
        self._facts = facts
        self._covariates = covariates
        self._time_labels: dict[str, Any] = {}
        for dimension, of_steps in calendar.labels.items():
            self._time_labels[dimension] = of_steps[periods.model_step, None]

    def rows(
        self, world: Replicate, parameter: str, pieces: Iterable[Piece], names: Iterable[str], *, by_calendar_time: bool
    ) -> FormulaRows | None:
        """The rows of a parameter, or None if the world lacks it or one of the variables.

        Args:
            world: The replicate, once it has been played.
            parameter: Its name.
            pieces: What the world holds for it.
            names: The variables that are wanted.
            by_calendar_time: Whether a value is a rate, which is averaged over each of the model's steps.
        """
        periods = self._periods
        releases_of: dict[Cohort, dict[float, Release]] = {}
        for release, cohorts in world.cohorts.items():
            for cohort in cohorts:
                releases_of.setdefault(cohort, {})[release.day] = release

        values = []
        weights = []
        variables: dict[str, list[NDArray[Any]]] = {name: [] for name in names}
        for piece in pieces:
            releases = releases_of[piece.cohort]
            weight = piece.weights[periods.world_step] * periods.share[:, None] / len(releases)
            of_periods = piece.values[periods.world_step]
            if by_calendar_time and periods.cut_the_steps:
                of_periods = (periods.step_total(of_periods.T * periods.days) / periods.step_total(periods.days)).T
            for day, release in releases.items():
                is_released = periods.world_step >= world.calendar.step_of(day)
                counts = is_released[:, None] & ~np.isnan(weight)
                values.append(of_periods[counts])
                weights.append(weight[counts])
                for name, parts in variables.items():
                    variable = self._of_cells(parameter, name, piece, release)
                    if variable is None:
                        return None
                    parts.append(np.broadcast_to(variable, counts.shape)[counts])
        if not values:
            return None
        joined = {name: np.concatenate(parts) for name, parts in variables.items()}
        return FormulaRows(np.concatenate(values), np.concatenate(weights), joined)

    def _of_cells(self, parameter: str, name: str, piece: Piece, release: Release) -> Any:
        """A variable after the parameter's pools and classes. It broadcasts to [period, area]."""
        if name == TREND:
            steps = self._facts.formulas[parameter].steps
            number_of_step = {label: number for number, label in enumerate(steps)}
            labels = self._of_cells(parameter, "time", piece, release)[:, 0]
            return np.array([number_of_step.get(label, np.nan) for label in labels], dtype=float)[:, None]

        variable = self._as_told(name, piece, release)
        pools = self._facts.pools.get(parameter, {}).get(name)
        if pools and variable is not None:
            is_in_pool = [np.isin(variable, members) for members in pools.values()]
            return np.select(is_in_pool, list(pools), variable)
        bounds = self._facts.classes.get(parameter, {}).get(name)
        if isinstance(bounds, Mapping):
            bounds = bounds[piece.labels["fleet"]]
        if bounds and name in CLASSES:
            return np.array(bounds)[positions(name, bounds, variable)]
        return variable

    def _as_told(self, name: str, piece: Piece, release: Release) -> Any:
        if name in piece.labels:
            return np.array(piece.labels[name])
        areas = np.array(piece.cohort.areas)
        labels = self._time_labels | {"area": areas, "from": areas}
        if name in labels:
            return labels[name]
        if name in self._covariates:
            return covariate_at(self._covariates[name], labels)
        if name == "tag_type":
            return np.array(kit_label(release.tags))
        if name == "length":
            grown = piece.cohort.lengths[self._periods.world_step, None]
            return grown if self._facts.grows else np.array(piece.cohort.length)
        of_fish = dict(release.covariates)
        if name in of_fish:
            return np.array(of_fish[name])

        day = release.day + self._calendar.day(piece.cohort.calendar.start)
        of_steps = since_release(self._calendar, day)
        of_steps["age"] = self._calendar.ages(np.nan if release.age is None else release.age, day)
        return of_steps[name][self._periods.model_step, None] if name in of_steps else None
