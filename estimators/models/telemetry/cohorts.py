"""The fish that were released together with the same tags, as arrays."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy import ndarray

from ...engines.releases import Released
from ...engines.strata import stratify
from ...kit import Block
from .data import Cohorts
from .parameters import OF_POPUP_TAGS, OF_TAGS, SHEDDING

_SAME_IN_A_COHORT = ["day", "read", "popup", "others", "tag_life", "programmed"]


def cohort_of_each_fish(tags: pd.DataFrame, released: Released, blocks: dict[str, Block]) -> Int[ndarray, "fish"]:
    """The cohorts' numbers. The fish of one also agree in any covariate on which their tags' parameters depend.

    Args:
        tags: From `tags_of_fish`.
        released: The fish.
        blocks: The parameters.
    """
    stratum = np.zeros(len(tags), dtype=np.int32)
    if covariates := _covariates_of_tags(released, blocks):
        stratum = stratify(_of_tags(blocks), covariates).of_fish
    return _number_of_group([*(tags[name].to_numpy() for name in _SAME_IN_A_COHORT), stratum])


def _number_of_group(columns: list[ndarray]) -> Int[ndarray, "row"]:
    """Rows that agree in all these columns are a group, and the groups are numbered in order."""
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    number_of = {row: number for number, row in enumerate(sorted(set(rows)))}
    return np.array([number_of[row] for row in rows])


def _of_tags(blocks: dict[str, Block]) -> list[Block]:
    return [block for block in blocks.values() if block.parameter in OF_TAGS]


def _covariates_of_tags(released: Released, blocks: dict[str, Block]) -> dict[str, ndarray]:
    """Those of each fish that the parameters of its tags read."""
    return released.covariates.added_to({}, _of_tags(blocks))


def cohorts_of(
    edges: Float[ndarray, "edge"],
    released: Released,
    blocks: dict[str, Block],
    tags: pd.DataFrame,
    cohort: Int[ndarray, "fish"],
) -> Cohorts:
    """The tags of each cohort.

    Args:
        edges: Of the steps, in days.
        released: The fish.
        blocks: The parameters.
        tags: From `tags_of_fish`.
        cohort: That of each fish.
    """
    _, example = np.unique(cohort, return_index=True)
    cohorts = tags.iloc[example]
    read = cohorts.read.to_numpy(dtype=str)
    acoustic = cohorts.acoustic.to_numpy(dtype=str)
    popup = cohorts.popup.to_numpy(dtype=str)
    others = _in_slots(cohorts.others.tolist())

    covariates = {name: of_fish[example] for name, of_fish in _covariates_of_tags(released, blocks).items()}
    in_slots = {name: of_cohorts[:, None] for name, of_cohorts in covariates.items()}
    cells, other_cells = {}, {}
    for name, block in blocks.items():
        if name in SHEDDING:
            cells[name] = block.cells_at(covariates | {"tag_type": read}, read.shape)
            other_cells[name] = block.cells_at(in_slots | {"tag_type": others}, others.shape)
        elif block.parameter in OF_TAGS:
            types = popup if block.parameter in OF_POPUP_TAGS else acoustic
            cells[name] = block.cells_at(covariates | {"tag_type": types}, types.shape)

    days = edges - cohorts.day.to_numpy()[:, None]
    steps = np.arange(len(edges)) - released.first[example, None]
    kit = _number_of_group([acoustic, popup, cohorts.tag_life.to_numpy()]).astype(np.int32)
    _, of_kit = np.unique(kit, return_index=True)
    return Cohorts(
        days=np.maximum(days, 0),
        steps=np.maximum(steps, 0).astype(np.int32),
        kit=kit,
        of_kit=of_kit.astype(np.int32),
        is_read=read != "",
        has_acoustic=acoustic != "",
        has_popup=popup != "",
        has_other=others != "",
        tag_life=cohorts.tag_life.to_numpy(),
        programmed=cohorts.programmed.to_numpy(),
        cells=cells,
        other_cells=other_cells,
    )


def _in_slots(types_of_cohorts: list[tuple[str, ...]]) -> ndarray:
    """The types as an array [cohort, slot], with empty text where a cohort has fewer tags than another."""
    slots = max(map(len, types_of_cohorts))
    rows = [types + ("",) * (slots - len(types)) for types in types_of_cohorts]
    return np.array(rows, dtype=str).reshape(len(rows), slots)
