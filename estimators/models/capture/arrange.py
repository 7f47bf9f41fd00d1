"""Capture histories arranged for the likelihood."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from numpy import ndarray

from ...engines.releases import fix_unheard
from ...engines.strata import label_axes, stratify, without_copies
from ...engines.tree import Histories, grow_tree
from ...kit import Block, SurvivalIn, Tallies
from .encounters import UNSAMPLED, UNSEEN, Encounters, StepLabels
from .likelihood import MISSED, NOT_LOOKED_FOR, SEEN, CaptureData, choices_at


class Cells(NamedTuple):
    """Which of each parameter's values applies where."""

    stratum: Int[ndarray, "history"]
    survival: Int[ndarray, "step from #to #stratum"]
    detection: Int[ndarray, "step area #stratum"]
    movement: Int[ndarray, "step from #stratum"] | None


def cells_of_strata(encounters: Encounters, blocks: dict[str, Block], survival_in: SurvivalIn) -> Cells:
    """Sort the histories into strata, and find their cells.

    Args:
        encounters: The histories.
        blocks: The parameters. Detection is fixed at zero where no receiver listens.
        survival_in: The area whose survival applies to an animal that moves.
    """
    steps, areas = encounters.listening.shape
    traits = encounters.covariates.added_to(encounters.traits, blocks.values())
    strata = stratify(blocks.values(), traits)

    def cells_of(name: str, step_labels: StepLabels) -> Int[ndarray, "step area #stratum"]:
        labels = label_axes(step_labels, encounters.areas, traits, strata.example)
        return without_copies(blocks[name].cells_at(labels, (steps, areas, len(strata.example))))

    survival_cells = cells_of("survival", encounters.interval_labels)
    if survival_in is SurvivalIn.ORIGIN:
        survival_cells = survival_cells[:, :, None]
    else:
        survival_cells = np.repeat(survival_cells[:, None], areas, axis=1)
    detection_cells = cells_of("detection", encounters.occasion_labels)
    fix_unheard(blocks["detection"], detection_cells, encounters.listening)
    movement_cells = None
    if "movement" in blocks:
        movement_cells = cells_of("movement", encounters.interval_labels)
    return Cells(strata.of_fish, survival_cells, detection_cells, movement_cells)


def last_steps(encounters: Encounters) -> tuple[Int[ndarray, "history"], Int[ndarray, "history"]]:
    """The last step that each animal of the `encounters` is known to outlive, and the last that tells of it."""
    step = np.arange(len(encounters.periods))
    last_seen = np.where(encounters.area >= 0, step, encounters.first[:, None] - 1).max(axis=1)
    is_lost = encounters.counts < 0
    return last_seen, np.where(is_lost, last_seen, step[-1])


def arrange(encounters: Encounters, cells: Cells, tallies: Tallies) -> CaptureData:
    """The arrays of the likelihood.

    Args:
        encounters: The histories.
        cells: Those of the parameters.
        tallies: With a unit for each history.
    """
    step = np.arange(len(encounters.periods))
    last_seen, last = last_steps(encounters)
    outcome = np.select([encounters.area >= 0, encounters.area == UNSAMPLED], [SEEN, NOT_LOOKED_FOR], MISSED)
    histories = Histories(
        first=encounters.first,
        last=last,
        origin=encounters.origin,
        stratum=cells.stratum,
        missed=encounters.periods[encounters.first] - encounters.first_periods,
        cut=encounters.area >= 0,
        closed=step <= last_seen[:, None],
        traits={"area": encounters.area.clip(UNSEEN), "outcome": outcome},
        release_traits={},
    )
    tree, nodes = grow_tree(histories, tallies)
    return CaptureData(
        tree=tree,
        choices=choices_at(tree, nodes["outcome"], nodes["area"], areas=len(encounters.areas)),
        survival_cells=cells.survival,
        detection_cells=cells.detection,
        movement_cells=cells.movement,
        listening=encounters.listening,
        periods=encounters.periods[tree.spans.step] - tree.spans.missed,
    )
