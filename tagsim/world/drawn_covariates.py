"""Giving each fish its own value of the covariates that its release draws."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parameters.distributions import Distribution
from ..scenario.fish_covariates import FishValue, Frequencies
from ..scenario.setting import Setting
from .streams import Streams

_MARKS_IN_MIDDLE_HALF = 30  # A drawn number is rounded, as a measurement is, to at least so many in that range.


def with_covariates_drawn(setting: Setting, streams: Streams) -> Setting:
    """A copy in which every covariate of every release is a number or a word. A fish that draws one is a release.

    Args:
        setting: One design in one case.
        streams: Each covariate has its own, with a number for each fish.
    """
    if not setting.fish_covariates:
        return setting
    uniforms = {name: streams.table(f"covariate/{name}", setting.fish)[:, 0] for name in setting.fish_covariates}
    releases = []
    first_fish = 0
    for release in setting.releases:
        own_fish = slice(first_fish, first_fish + release.count)
        first_fish = own_fish.stop
        if not any(isinstance(value, Distribution | Frequencies) for _, value in release.covariates):
            releases.append(release)
            continue
        names = [name for name, _ in release.covariates]
        columns = [_values_of_fish(value, uniforms[name][own_fish]) for name, value in release.covariates]
        for values in zip(*columns, strict=True):
            releases.append(replace(release, count=1, covariates=tuple(zip(names, values, strict=True))))
    return replace(setting, releases=tuple(releases))


def _values_of_fish(value: FishValue, uniforms: NDArray[np.float64]) -> list[Any]:
    if isinstance(value, Frequencies):
        chosen = np.searchsorted(np.cumsum(value.shares)[:-1], uniforms, side="right")
        return [value.values[position] for position in chosen]
    if isinstance(value, Distribution):
        return _as_measured(value.quantile(uniforms), value).tolist()
    return [value] * len(uniforms)


def _as_measured(numbers: NDArray[np.float64], distribution: Distribution) -> NDArray[np.float64]:
    """Rounded, so that many fish share a cohort. The world and the estimators both take the rounded number."""
    lower_quartile, upper_quartile = distribution.quantile([0.25, 0.75])
    if upper_quartile == lower_quartile:
        return numbers
    decimals = -math.floor(math.log10((upper_quartile - lower_quartile) / _MARKS_IN_MIDDLE_HALF))
    rounded = numbers.round(decimals) + 0.0  # This turns −0.0 into 0.0.
    stays_inside = (distribution.low < rounded) & (rounded < distribution.high)
    return np.where(stays_inside, rounded, numbers)
