"""What the estimates of a fit imply of all its living fish, heard or not: how many make each crossing, and when.

Each needs one value of a parameter in each reach. Where a value varies among the fish, or is not identified, it and
all that follows it are unknown.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..fitting.river_facts import CrossingFacts
from .river_values import RiverValues

Array = NDArray[np.float64]

_JOURNEYS = 40_000  # They give a share to within half a point.


def fish_alive(values: RiverValues) -> dict[CrossingFacts, float]:
    """A study counts them. In a fit they are the fish that enter the reach × its survival × the route's share."""
    river = values.river
    if values.alive:
        return {crossing: values.alive.get((crossing.left, crossing.entered), 0.0) for crossing in river.crossings}
    alive: dict[CrossingFacts, float] = {}
    for reach in river.reaches:
        entering = sum(_fish_entering(values, alive, reach).values())
        leaving = entering * values.only("reach_survival", {"area": reach})
        for crossing in river.out_of(reach):
            has_a_choice = len(river.out_of(reach)) > 1
            share = values.only("route", {"from": reach, "to": crossing.entered}) if has_a_choice else 1.0
            alive[crossing] = leaving * share if entering else 0.0
    return alive


def days_to_crossings(values: RiverValues) -> dict[CrossingFacts, Array]:
    """The days from release of journeys that are drawn from the fitted travel times. An unknown crossing has none."""
    random = np.random.default_rng(0)
    alive = fish_alive(values)
    days: dict[CrossingFacts, Array] = {}
    for reach in values.river.reaches:
        sources = {source: fish for source, fish in _fish_entering(values, alive, reach).items() if fish}
        weights = np.array(list(sources.values())) if len(sources) > 1 else np.ones(len(sources))
        if not sources or np.isnan(weights).any() or any(source and source not in days for source in sources):
            continue
        by_source = np.array([days[source] if source else np.zeros(_JOURNEYS) for source in sources])
        chosen = random.choice(len(sources), _JOURNEYS, p=weights / weights.sum())
        leaving = by_source[chosen, np.arange(_JOURNEYS)] + _travel_days(values, reach, random)
        if not np.isnan(leaving).any():
            days |= dict.fromkeys(values.river.out_of(reach), leaving)
    return days


def _fish_entering(
    values: RiverValues, alive: dict[CrossingFacts, float], reach: str
) -> dict[CrossingFacts | None, float]:
    """By the crossing that brings them. Those that are released there stand under None."""
    fish: dict[CrossingFacts | None, float] = {}
    for crossing in values.river.into(reach):
        fish[crossing] = np.maximum(alive[crossing] - crossing.removed, 0.0)
    if reach in values.river.released:
        tagging_mortality = values.only("tagging_mortality", {}) if "tagging_mortality" in values.values else 0.0
        fish[None] = values.river.released[reach] * (1 - tagging_mortality)
    return fish


def _travel_days(values: RiverValues, reach: str, random: np.random.Generator) -> Array:
    median, log_sd, scale, shape = (
        values.only(f"travel.{field}", {"area": reach}) for field in ("median", "log_sd", "scale", "shape")
    )
    if math.isnan(median):
        return scale * random.exponential(size=_JOURNEYS) ** (1 / shape)
    return median * np.exp(log_sd * random.normal(size=_JOURNEYS))
