"""The assumptions of a model of migration that a world may break, beyond those that any model of mortality makes."""

from collections.abc import Iterator

import pandas as pd

from ...fitting.river_facts import RiverFacts
from ...scenario.setting import Setting

MIGRATION = "migration"  # The name of the suspect for a model that knows no reaches, in a world that has them.
# The parameters that follow from each key of a reach.
PARAMETERS_OF_KEY = {
    "survival": ("reach_survival", "last_product"),
    "survival_per_km": ("reach_survival", "last_product"),
    "survival_per_day": ("reach_survival", "last_product"),
    "to": ("route",),
}


def faults_of_river(setting: Setting, river: RiverFacts, values: pd.DataFrame) -> Iterator[str]:
    """The name of each thing in the world that a model of migration has no place for.

    Args:
        setting: The world, with its values drawn.
        river: The model's.
        values: The `parameter` and the `truth` of each of the model's values.
    """
    reaches = setting.population.migration
    if not reaches:
        yield "no_migration"
        return
    if any(reach.drift and reach.drift.numbers.any() for reach in reaches.values()):
        yield "drift"
    if _has_other_routes(setting, river):
        yield "other_routes"

    has_batteries = any(setting.tags[name].battery for name, count in setting.tag_counts.items() if count)
    without_truth = {name.partition(".")[0] for name in values.parameter[values.truth.isna()]}
    if has_batteries and "battery" in without_truth:
        yield "battery_family"
    if "travel" in without_truth:
        yield "travel_family"


def _has_other_routes(setting: Setting, river: RiverFacts) -> bool:
    """Whether fish take a route that the model lacks, out of one of its reaches or back into one."""
    known = {(crossing.left, crossing.entered) for crossing in river.crossings}
    reaches_of_model = {left for left, _ in known}
    for name, reach in setting.population.migration.items():
        for area in reach.destinations:
            is_taken = reach.shares.numbers[..., setting.areas.index(area)].any()
            leaves_a_reach = name in reaches_of_model
            turns_back = name in river.reaches and area in reaches_of_model
            if is_taken and (name, area) not in known and (leaves_a_reach or turns_back):
                return True
    return False


def caution_about_migration(estimator: str) -> str:
    """What `check` says of an estimator that knows no reaches, in a world that has them.

    Args:
        estimator: Its name.
    """
    return (
        f"In the estimator “{estimator}”: its model has fish die and move at steady rates or once a step, and here "
        "they migrate through reaches. Its estimates may converge and still be wrong, and those that the world has no "
        "counterpart for get no truth. Use `kind: migration`."
    )
