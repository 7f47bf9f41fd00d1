"""Live encounters in continuous time. `engines/continuous` has the likelihood.

With survival S over a step of Δ years, a fish dies at the rate −ln(S) / Δ of the area that it is in. It is caught, put
back and reported at the rate `live_recapture`. Survival is apparent: a fish whose tag fails, or is taken off and not
reported, counts as dead.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from tagsim import Observations

from ... import LikelihoodModel, Probability, Rate
from ...engines.continuous.arrange import Arranged, arrange, regimes_of
from ...engines.continuous.impossible import what_cannot_arise
from ...engines.continuous.likelihood import TagChances, in_regimes, log_likelihood
from ...engines.continuous.receivers import NEVER, receivers_of
from ...engines.continuous.sightings import catches_of, positions_of
from ...engines.continuous.timeline import Known, timeline_of
from ...engines.releases import released_fish
from ...engines.sums import TINY
from ...kit import (
    BASIS,
    CLASSES,
    TIME,
    Covariates,
    Declaration,
    ModelFacts,
    Prepared,
    ReceiversAndMoves,
    Tallies,
    cautions_about_pooled_trips,
    days_in_words,
    is_detectable,
    is_found_dead,
    is_put_back,
    joined_trips,
)
from .checks import ContinuousCheck


def log_likelihood_in_continuous_time(values: dict[str, Array], data: tuple[Arranged]) -> Float[Array, ""]:
    """Σ log L over the animals, from the `values` of the parameters and the `data`."""
    local, tags = _parts(values, data)
    return log_likelihood(local, data[0], tags)


def _parts(values: dict[str, Array], data: tuple[Arranged]) -> tuple[dict[str, Array], TagChances]:
    return _rates(values, data[0]), TagChances()


def _rates(values: Mapping[str, Any], arranged: Arranged) -> dict[str, Array]:
    local = in_regimes(values, arranged)
    local["natural_mortality"] = -jnp.log(jnp.maximum(local.pop("survival"), TINY)) / arranged.step_years
    if "live_recapture" in local:
        local["catch_and_release"] = local.pop("live_recapture")[None]
        local["reporting"] = jnp.ones_like(local["catch_and_release"])
    return local


def tags_that_can_be_seen(model: LikelihoodModel, data: Observations) -> pd.Series:
    """Whether each tag of some `data` can show this `model` a living fish."""
    is_lasting = data.releases.kind != "popup"
    if _has_live_recaptures(model, data):
        return is_lasting
    return is_lasting & is_detectable(data.deployments, data.releases)


def _has_live_recaptures(model: LikelihoodModel, data: Observations) -> bool:
    return "outcome" in data.recaptures or "live_recapture" in model.estimator_block.model.parameters


def prepare_in_continuous_time(
    model: LikelihoodModel, everything: Observations, *, has_areas: bool, once_a_step: bool
) -> Prepared:
    """The model, ready to be fitted.

    Args:
        model: Its block says what is known of the parameters.
        everything: The observations.
        has_areas: If it is false, all areas are taken as one.
        once_a_step: Whether fish move only as a step begins.
    """
    data, notes = _live_encounters(model, everything)
    if not has_areas:
        notes += cautions_about_pooled_trips(joined_trips(data))
        data = _in_one_area(data)
    calendar = data.calendar
    released = released_fish(data)
    receivers = receivers_of(data)
    shared = ReceiversAndMoves(**receivers.in_brief(), finds_dead=False, once_a_step=once_a_step, has_areas=has_areas)

    dimensions: tuple[str, ...] = (*TIME, *CLASSES, "tag_type")
    if has_areas:
        dimensions = ("area", *dimensions)
    puts_back = _has_live_recaptures(model, everything)
    declarations: list[Declaration] = [
        Probability("survival", may_vary_by=dimensions),
        Rate("live_recapture", may_vary_by=dimensions, optional=not puts_back),
        Probability("tag_removed", may_vary_by=dimensions),
    ]
    levels = calendar.levels() | {"area": data.areas, "tag_type": np.unique(released.traits["tag_type"]).tolist()}
    blocks = shared.resolve(model, declarations, levels, calendar, Covariates(released.covariates))
    if blocks["live_recapture"].is_zero:
        del blocks["live_recapture"], blocks["tag_removed"]

    fish = len(released.fish)
    no_positions = positions_of(data, released, once_a_step=once_a_step)
    known = Known(catches_of(data, released), no_positions, np.full(fish, NEVER), once_a_step)
    timeline = timeline_of(data, released, receivers, known)
    traits = released.covariates.added_to(released.traits, blocks.values())
    traits |= {"read": receivers.type_read(data, released)}
    regimes = regimes_of(blocks, calendar, traits, receivers, fleets=("all",))
    tallies = Tallies(np.ones(fish))
    arranged, start_of_fish = arrange(timeline, released, regimes, tallies, calendar.step_days)

    areas = len(data.areas)
    remarks = {
        "survival is over": days_in_words(calendar.step_days),
        "time": shared.in_words(),
        BASIS: f"each animal's live encounters in continuous time, in {calendar.steps} steps and {areas} areas",
    }
    return Prepared(
        blocks=shared.with_derived(blocks, calendar),
        likelihood=log_likelihood_in_continuous_time,
        data=(arranged,),
        tallies=tallies,
        facts=ModelFacts(
            counts={"animals": fish},
            areas=areas,
            step_days=calendar.step_days,
            continuous=True,
            moves_once_a_step=once_a_step if areas > 1 else None,
        ),
        remarks=remarks,
        notes=[*released.notes, *notes, *timeline.notes],
        check=ContinuousCheck(data, released, receivers, regimes, partial(_rates, arranged=arranged)),
        fish_names=released.fish.index,
        what_cannot_arise=partial(what_cannot_arise, _parts, timeline, start_of_fish, data),
    )


def _live_encounters(model: LikelihoodModel, everything: Observations) -> tuple[Observations, list[str]]:
    """The data that the model uses, and a warning if that is not all."""
    can_be_seen = tags_that_can_be_seen(model, everything)
    data = everything.of_tags(can_be_seen)
    is_used = {
        "positions": np.zeros(len(data.positions), dtype=bool),
        "recaptures": is_put_back(data.recaptures),
        "detections": ~is_found_dead(data.detections) | ("dead_detection" in model.estimator_block.model.parameters),
    }
    data.origins = dict(data.origins)
    for name, rows in is_used.items():
        setattr(data, name, getattr(data, name)[rows].reset_index(drop=True))
        data.origins[name] = data.origins[name].of_rows(rows)
    if can_be_seen.all() and all(rows.all() for rows in is_used.values()):
        return data, []
    kind = model.estimator_block.model.kind
    return data, [f"{kind} uses only detections and catches of living fish: not tracks, dead fish or other tags."]


def _in_one_area(data: Observations) -> Observations:
    """A gate then hears fish as a stream does."""
    pooled = data.framed(None, None)
    pooled.areas = ("all",)
    for name in ("releases", "detections", "recaptures", "deployments"):
        setattr(pooled, name, getattr(data, name).assign(area="all"))
    trips = joined_trips(data)
    pooled.deployments.loc[trips.index, ["start", "end"]] = trips[["start", "end"]]
    return pooled
