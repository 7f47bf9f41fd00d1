"""Drawing the lifetimes of batteries and attachments, and travel times."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit, ndtri

from ..parameters.calendar import Calendar


def draw_lifetimes(
    family: str, fields: Mapping[str, float], uniforms: NDArray[np.float64], calendar: Calendar, release_day: float
) -> NDArray[np.float64]:
    """The days that each tag lasts, as an array [tag].

    With E an Exponential(1) draw and Z a Normal(0, 1) draw, a Weibull lifetime is scale × E^(1 / shape), and a
    lognormal one is median × exp(log_sd × Z).

    Args:
        family: `weibull`, `lognormal` or `logistic`. Any other lasts for its `duration`.
        fields: The family's values, with durations in days.
        uniforms: Uniform(0, 1) draws, as an array [tag, 2].
        calendar: The study's steps.
        release_day: When the tags are released.
    """
    budgets = -np.log1p(-uniforms[:, 0])
    match family:
        case "weibull":
            return fields["scale"] * budgets ** (1 / fields["shape"])
        case "lognormal":
            return fields["median"] * np.exp(fields["log_sd"] * ndtri(uniforms[:, 0]))
        case "logistic":
            midpoint_days = fields["midpoint"] * np.exp(fields["midpoint_log_sd"] * ndtri(uniforms[:, 1]))
            return _logistic_lifetimes(midpoint_days / calendar.step_days, fields, budgets, calendar, release_day)
    return np.full(len(uniforms), fields["duration"])


def standard_log_lifetimes(family: str, uniforms: NDArray[np.float64]) -> NDArray[np.float64]:
    """W, such that the lifetime is scale × exp(spread × W). It is Z for a lognormal, and ln E for a Weibull.

    Args:
        family: `weibull`, `lognormal` or `fixed`.
        uniforms: Uniform(0, 1) draws.
    """
    uniforms = uniforms.clip(min=1e-300)
    if family == "weibull":
        return np.log(-np.log1p(-uniforms))
    return ndtri(uniforms)


def standard_log_lifetime_nodes(family: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Evenly spaced values of W, and weights that sum to 1, with which a sum stands for an expectation over W.

    Args:
        family: `weibull`, `lognormal` or `fixed`.
    """
    if family == "fixed":
        return np.zeros(1), np.ones(1)
    if family == "weibull":
        nodes = np.linspace(-20, 3.5, 236)
        density = np.exp(nodes - np.exp(nodes))
    else:
        nodes = np.linspace(-6.5, 6.5, 131)
        density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum()


def scale_and_spread(
    family: str, fields: Mapping[str, NDArray[np.float64]]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The two values that go with `standard_log_lifetimes`.

    Args:
        family: `weibull`, `lognormal` or `fixed`.
        fields: The family's values, with durations in days.
    """
    match family:
        case "weibull":
            return fields["scale"], 1 / fields["shape"]
        case "lognormal":
            return fields["median"], fields["log_sd"]
    return fields["duration"], np.zeros_like(fields["duration"])


def _logistic_lifetimes(
    midpoints: NDArray[np.float64],
    fields: Mapping[str, float],
    budgets: NDArray[np.float64],
    calendar: Calendar,
    release_day: float,
) -> NDArray[np.float64]:
    """A tag of age a fails within the step with probability 1 / (1 + exp(−slope × (a − midpoint))).

    Ages and `midpoints` are in steps, and the age is 1 in the step of release. Within its step a failure is uniform.
    """
    release_step = calendar.step_of(release_day)
    edges = np.maximum(calendar.edges[release_step:], release_day) - release_day
    lifetimes = np.full(len(budgets), np.inf)
    spent = np.zeros(len(budgets))
    for age in range(1, len(edges)):
        slope = fields["slope"] * np.where(age < midpoints, 1, fields["slope_ratio"])
        hazard = -log_expit(-slope * (age - midpoints))
        fails = np.isinf(lifetimes) & (spent + hazard > budgets)
        share_of_step = np.expm1(spent[fails] - budgets[fails]) / np.expm1(-hazard[fails])
        lifetimes[fails] = edges[age - 1] + share_of_step * (edges[age] - edges[age - 1])
        spent += hazard
    return lifetimes
