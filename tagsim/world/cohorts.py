"""Cohorts: fish for which every value of the scenario is the same."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..parameters.calendar import Calendar
from ..parameters.covariates import covariate_at, since_release
from ..parameters.formulas import SINCE_RELEASE, TREND
from ..parameters.varying import Varying
from ..scenario.fish_covariates import FishCovariates
from ..scenario.releases import Release
from ..scenario.setting import Setting


@dataclass(eq=False)
class Cohort:
    """Fish that share their tags, ages, lengths, covariates and hidden group. An unknown age or length is NaN."""

    calendar: Calendar
    areas: tuple[str, ...]
    tags: tuple[str, ...]
    ages: NDArray[np.float64]  # [step]: years, halfway through the step.
    length: float  # Centimetres, at release.
    lengths: NDArray[np.float64]  # [step]: centimetres, halfway through the step.
    group: str = ""
    covariates: dict[str, Any] = field(default_factory=dict)  # Numbers or words, which broadcast to [step, area].

    def where(self) -> dict[str, ArrayLike]:
        """The labels by which a value may vary, each of which broadcasts to [step, area]."""
        labels: dict[str, ArrayLike] = {name: of_step[:, None] for name, of_step in self.calendar.labels.items()}
        labels["area"] = self.areas
        labels["from"] = self.areas
        labels["age"] = self.ages[:, None]
        labels["length"] = self.lengths[:, None]
        labels["group"] = self.group
        return labels | self.covariates

    def grid(self, value: Varying, **labels: str) -> NDArray[np.float64]:
        """A value for these fish, as an array [step, area].

        Args:
            value: A value of the scenario.
            **labels: Any `fleet` or `tag_type`. Without a `tag_type`, the fish's tag with the highest value counts.
        """
        tag_types = [labels["tag_type"]] if "tag_type" in labels else self.tags
        where = self.where() | labels
        of_each_tag = [value.at(where | {"tag_type": tag_type}) for tag_type in tag_types]
        return np.broadcast_to(np.max(of_each_tag, axis=0), (self.calendar.steps, len(self.areas)))

    def matrices(self, value: Varying) -> NDArray[np.float64]:
        """A value of movement for these fish, as an array [step, from, to].

        Args:
            value: A matrix of probabilities, or of rates.
        """
        where = self.where()
        if "to" in value.by:
            columns = [value.at(where | {"to": area}) for area in self.areas]
            matrices = np.stack(columns, axis=-1)
        else:
            matrices = value.at(where)
        return np.broadcast_to(matrices, (self.calendar.steps, len(self.areas), len(self.areas)))


class _Traits(NamedTuple):
    """Releases that share these share their cohorts."""

    tags: tuple[str, ...]
    length: float | None
    age: float | None
    day: float | None  # It matters only to fish that age or grow, and to an effect of the time since release.
    covariates: FishCovariates


def form_cohorts(setting: Setting) -> dict[Release, list[Cohort]]:
    """The cohorts of each release, with one for each hidden group.

    Args:
        setting: One design in one case.
    """
    cohorts_with: dict[_Traits, list[Cohort]] = {}
    cohorts_of = {}
    with_effects = {name for value in setting.values_with_effects.values() for name in value.variables}
    counts_from_release = not with_effects.isdisjoint(SINCE_RELEASE)
    shared = _covariates_of_time_and_area(setting)
    for release in setting.releases:
        changes_with_time = setting.population.growth or release.age is not None or counts_from_release
        day = release.day if changes_with_time else None
        traits = _Traits(release.tags, release.length, release.age, day, release.covariates)
        if traits not in cohorts_with:
            covariates = shared | dict(release.covariates)
            if counts_from_release:
                for name, of_steps in since_release(setting.calendar, release.day).items():
                    covariates[name] = of_steps[:, None]
            cohorts_with[traits] = _cohorts_of(release, setting, covariates)
        cohorts_of[release] = cohorts_with[traits]
    return cohorts_of


def _covariates_of_time_and_area(setting: Setting) -> dict[str, Any]:
    """Each broadcasts to [step, area]."""
    labels: dict[str, ArrayLike] = {name: of_step[:, None] for name, of_step in setting.calendar.labels.items()}
    labels["area"] = setting.areas
    covariates = {name: covariate_at(covariate, labels) for name, covariate in setting.covariates.items()}
    covariates[TREND] = np.arange(setting.calendar.steps)[:, None]
    return covariates


def _cohorts_of(release: Release, setting: Setting, covariates: dict[str, Any]) -> list[Cohort]:
    calendar = setting.calendar
    age = np.nan if release.age is None else release.age
    length = np.nan if release.length is None else release.length
    years_at_liberty = calendar.ages(0, release.day)
    if setting.population.growth:
        lengths = setting.population.growth.grown(length, years_at_liberty)
    else:
        lengths = np.full(calendar.steps, length)
    groups = list(setting.population.groups) or [""]
    ages = age + years_at_liberty
    return [Cohort(calendar, setting.areas, release.tags, ages, length, lengths, group, covariates) for group in groups]
