"""Which cell of each parameter applies to each fish, in each reach and at each gate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numpy import ndarray

from ...engines.grouping import group_rows
from ...engines.padding import padded_size
from ...engines.strata import stratify
from ...kit import SINCE_RELEASE, TIME, Block, Dirichlet
from .labels import FishLabels
from .likelihood import CAUSES, Strata
from .parameters import AT_RELEASE, OF_TAGS, Parameters
from .paths import Paths

_OF_THE_DESIGN = ("area", "from", "gate", "release_area", "tag_type", *TIME)  # Labels that chance does not decide.


class Stratified(NamedTuple):
    """The fish sorted into strata. The arrays of the strata are padded with copies of the last."""

    of_fish: Int[ndarray, "fish"]
    release_reach: Int[ndarray, "stratum"]
    listens: Bool[ndarray, "stratum gate"]  # Whether each gate may hear some fish of the stratum.
    strata: Strata
    travel_cells: Int[ndarray, "stratum reach field"] | None


def stratified(
    parameters: Parameters, paths: Paths, labels: FishLabels, listens: Bool[ndarray, "fish gate"]
) -> Stratified:
    """Sort the fish. A cell that the design gives no fish, such as a reach above their release, is fixed at 0.

    Args:
        parameters: Their blocks are changed in place.
        paths: Those of the river.
        labels: Those of the fish.
        listens: Whether each gate ever listens for each fish.
    """
    river, blocks = paths.river, parameters.blocks
    traits = labels.covariates.added_to(labels.traits, blocks.values())
    traits = {name: of_fish for name, of_fish in traits.items() if name not in SINCE_RELEASE}
    codes = [np.unique(of_fish, return_inverse=True)[1] for of_fish in (labels.tag_life, labels.type_followed)]
    if parameters.family("battery") is None:
        del codes[0]
    example, of_fish = group_rows(stratify(blocks.values(), traits).of_fish, labels.release_reach, *codes)
    ever_listens = np.zeros((len(example), listens.shape[1]), dtype=bool)
    np.logical_or.at(ever_listens, of_fish, listens)
    stratum = np.arange(padded_size(len(example))).clip(max=len(example) - 1)
    example = example[stratum]
    may_enter = paths.leads_to[labels.release_reach[example]]
    may_hear = ever_listens[stratum] & may_enter[:, paths.left[paths.gates.argmax(axis=0)]]

    def cells_of(
        block: Block, dimension: str = "", places: Sequence[str] = ("",), meets: ndarray | bool = True
    ) -> ndarray:
        """[stratum, place]. Where the fish do not meet a place, it is some cell that others use."""
        applies = np.isin(places, parameters.places.get(block.parameter, places))
        is_used = np.broadcast_to(meets & applies, (len(example), len(places)))
        row, place = np.nonzero(is_used)
        where = {name: of_fish[example[row]] for name, of_fish in traits.items()}
        if block.parameter in OF_TAGS:
            where["tag_type"] = labels.type_followed[example[row]]
        used = block.cells_at(where | {dimension: np.array(places)[place]}, row.shape)
        _fix_unused(block, used)
        cells = np.full(is_used.shape, used[0] if used.size else 0)
        cells[is_used] = used
        return cells

    def fields_of(lifetime: str, *place: object) -> ndarray | None:
        family = parameters.family(lifetime)
        if family is None:
            return None
        return np.stack([cells_of(blocks[f"{lifetime}.{field}"], *place) for field in family.value], axis=-1)  # type: ignore[arg-type]

    cells = {"route": cells_of(blocks["route"], "from", river.reaches, may_enter)[:, paths.left]}
    applies = {"gate_detection": np.isin(river.gates, parameters.places["gate_detection"])}
    if parameters.has("gate_detection"):
        cells["gate_detection"] = cells_of(blocks["gate_detection"], "gate", river.gates, may_hear)
    for name in filter(parameters.has, ("reach_survival", "last_product", *CAUSES)):
        cells[name] = cells_of(blocks[name], "area", river.reaches, may_enter)
        applies[name] = np.isin(river.reaches, parameters.places[name])
    for name in filter(parameters.has, (*AT_RELEASE, "shedding")):
        cells[name] = cells_of(blocks[name])[:, 0]
    if (of_battery := fields_of("battery")) is not None:
        cells["battery"] = of_battery[:, 0]

    areas = blocks["route"].columns[1]
    each_reach = np.eye(len(river.reaches))
    strata = Strata(
        cells=cells,
        applies=applies,
        route_entry=np.array([areas.index(crossing.entered) for crossing in river.crossings]),
        leaves=each_reach[paths.left],
        enters=each_reach[paths.entered],
        own_tag_life=labels.tag_life[example],
    )
    travel_cells = fields_of("travel", "area", river.reaches, may_enter)
    return Stratified(of_fish, labels.release_reach[example], may_hear, strata, travel_cells)


def _fix_unused(block: Block, used: Int[ndarray, "any"]) -> None:
    """A class or a word that happens to have no fish stays free, so that replicates have the same values."""
    cells = block.value.cells
    is_used = np.bincount(block.cells_of_labels(used), minlength=cells.size).reshape(cells.shape) > 0
    by_chance = tuple(axis for axis, dimension in enumerate(block.value.by) if dimension not in _OF_THE_DESIGN)
    is_used = np.broadcast_to(is_used.any(axis=by_chance, keepdims=True), cells.shape)
    for position in np.flatnonzero(~is_used):
        cell = cells.flat[position]
        if isinstance(cell, Dirichlet):
            cells.flat[position] = tuple(weight / sum(cell.concentration) for weight in cell.concentration)
        elif block.quantity and not isinstance(cell, float):
            cells.flat[position] = 0.0
