"""Draws of survival, of fishing and of fish that are put back, as the deaths and the fleets of a world."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ...fitting.facts import SurvivalIn
from ...io.errors import Problem
from ...parameters.catalogue import quantity_of
from ...parameters.names import format_index, parse_index
from ...scenario.sections import FISHING_FACTORS
from .draft import Block, Draft, dimensions_of
from .effects import Cells

_TINY = 1e-300  # It keeps a logarithm or a ratio finite.
_ABOUT_FISH_PUT_BACK = ("catch_and_release", "tag_removed", "release_mortality")
_FLEET_OF_LIVE_RECAPTURES = "live recaptures"


def turn_survival_into_rates(draft: Draft) -> None:
    """A model of survival does not split deaths by cause, so the world gives them all one: Z = −ln(S) / t."""
    survival = draft.values.pop("survival")
    years = draft.years_of_a_step()
    mortality = {}
    for index, draws in survival.items():
        rates = -np.log(np.maximum(draws, _TINY)) / years
        mortality[index] = rates + 0.0  # This turns −0.0 into 0.0.
    draft.population.pop("tagging_mortality", None)

    if "recovery" in draft.values:
        draft.values["natural_mortality"] = {"": np.zeros(1)}
        draft.values["fishing_mortality"] = mortality
        draft.values["reporting"] = _share_of_deaths_returned(survival, draft.values.pop("recovery"))
        draft.notes.append("Every death here is a catch, and reporting is the share of deaths that are returned.")
        return
    draft.values["natural_mortality"] = mortality
    draft.content["fleets"] = {}
    draft.notes.append("Survival is apparent, so natural mortality here stands for every way of being lost.")
    if draft.facts.survival_in is SurvivalIn.ORIGIN:
        draft.notes.append(
            "The model has a fish survive a step in the area that it leaves, and the world in the area that "
            "it enters. So the values by area mean something a little different here."
        )


def choose_fleets(draft: Draft) -> None:
    """Clear the fleets of their own fishing. A model that does not tell them apart has their sum, so one stays."""
    estimated = [name for name in FISHING_FACTORS if name in draft.values]
    if not estimated:
        return
    fleets = draft.content.get("fleets") or {"all": {}}
    of_fleets = [draft.values[name] for name in (*estimated, *_ABOUT_FISH_PUT_BACK) if name in draft.values]
    tells_them_apart = "space" in draft.content or any("fleet" in dimensions_of(cells) for cells in of_fleets)
    names = list(fleets) if tells_them_apart else list(fleets)[:1]
    if len(names) < len(fleets):
        draft.notes.append(f"The model does not tell fleets apart, so the fleet {names[0]} stands for them all.")

    replaced = {*FISHING_FACTORS, "daily_recapture"}
    if "catchability" in estimated:
        replaced.remove("effort")
    needs_effort = "catchability" in estimated and "effort" not in estimated
    effort_in_space = draft.content.get("space", {}).get("effort", ())

    draft.content["fleets"] = {}
    for name in names:
        fleet = {key: value for key, value in fleets[name].items() if key not in replaced}
        if needs_effort and name not in effort_in_space:
            fleet.setdefault("effort", 1)
        draft.content["fleets"][name] = fleet


def place_fish_put_back(draft: Draft) -> None:
    """Give the fleets their catches of fish that are put back, once they have all else."""
    values = {name: draft.values[name] for name in _ABOUT_FISH_PUT_BACK if name in draft.values}
    fleets = draft.content.get("fleets") or {}
    if "live_recapture" in draft.values:
        values["catch_and_release"] = draft.values["live_recapture"]
        putting_back = _fleets_of_live_recaptures(draft, fleets)
        draft.notes.append("Every fish that is put back here is reported, since the model counts no others.")
    elif "catch_and_release" in values:
        if not any(draws.any() for draws in values["catch_and_release"].values()):
            return
        putting_back = fleets or {"all": {"fishing_mortality": "0 / year"}}
    else:
        putting_back = {name: fleet for name, fleet in fleets.items() if "catch_and_release" in fleet}
    if not values or not putting_back:
        return

    if "catch_and_release" in values:
        values["catch_and_release"] = shared_among(values["catch_and_release"], len(putting_back))
    for fleet in putting_back.values():
        for name, cells in values.items():
            fleet[name] = draft.number_or_table(name, cells, quantity_of([name]))
    draft.content["fleets"] = fleets | putting_back


def shared_among(cells: Cells, fleets: int) -> Cells:
    """A rate that is a sum over the fleets, as an equal part for each."""
    if "fleet" in dimensions_of(cells):
        return cells
    return {index: draws / fleets for index, draws in cells.items()}


def _fleets_of_live_recaptures(draft: Draft, others: Mapping[str, Block]) -> dict[str, Block]:
    """New fleets, which keep no fish and report all that they put back. The `others` then put none back."""
    for fleet in others.values():
        for key in _ABOUT_FISH_PUT_BACK:
            fleet.pop(key, None)
    indexes = [parse_index(index) for index in draft.values["live_recapture"]]
    names = dict.fromkeys(index.get("fleet", _FLEET_OF_LIVE_RECAPTURES) for index in indexes)
    if others and "fleet" in indexes[0]:
        raise Problem("live_recapture varies by fleet beside other catches, which no world can play.")
    return {name: {"fishing_mortality": "0 / year"} for name in names}


def _share_of_deaths_returned(survival: Cells, recovery: Cells) -> Cells:
    """recovery / (1 − survival), for each pair of cells whose labels agree."""
    shares = {}
    for survival_index, recovery_index in product(survival, recovery):
        of_survival = parse_index(survival_index)
        labels = of_survival | parse_index(recovery_index)
        if any(labels[dimension] != label for dimension, label in of_survival.items()):
            continue
        chance_of_death = np.maximum(1 - survival[survival_index], _TINY)
        share = recovery[recovery_index] / chance_of_death
        if (share > 1).mean() > 0.05:
            raise Problem("recovery is above 1 − survival in many draws, which no world can play.")
        shares[format_index(labels, labels.values())] = np.minimum(share, 1)
    return shares
