"""Gates, which lie between two areas. A detection at one is a crossing, and must say which area the fish entered."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import listing
from ..parameters.units import DAY_SECONDS
from .detections import Detections
from .ledger import Ledger, Outcome

_SAME_GATE = ["receiver", "start", "end", "mode"]


def with_other_sides(deployments: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The deployments with `first_side` and `other_side`, which are the rows of a gate's two areas.

    `other_area` is the area of the second. Any other deployment is both of its own sides. A gate with one row
    becomes a stream in that row's area.

    Args:
        deployments: The distinct rows of the files of deployments, each with its area.
        ledger: Turns a row into an error at its line, and takes the cautions.
    """
    gates = deployments[deployments["mode"] == "gate"]
    rows_of_gate = gates.assign(row=gates.index).groupby(_SAME_GATE, dropna=False).row
    is_one_too_many = (rows_of_gate.cumcount() > 1) | gates.duplicated([*_SAME_GATE, "area"])
    cause = "the gate '{receiver}' needs two rows with one start and end, one for each of its areas. Correct this row."
    ledger.refuse(gates, is_one_too_many, cause)

    deployments = deployments.assign(first_side=deployments.index, other_side=deployments.index)
    deployments.loc[gates.index, "first_side"] = rows_of_gate.transform("first")
    deployments.loc[gates.index, "other_side"] = rows_of_gate.transform("last")
    deployments["other_area"] = deployments.area.array.take(deployments.other_side.to_numpy())

    one_sided = gates[rows_of_gate.transform("size") == 1]
    deployments.loc[one_sided.index, "mode"] = "stream"
    if len(one_sided):
        ledger.cautions.append(
            f"These gates have one area, and count as receivers that listen in it: "
            f"{listing(one_sided.receiver.unique())}. A gate needs a row for the area on each side."
        )
    return deployments


def sides_entered(
    detections: Detections, deployment: NDArray[np.int32], deployments: pd.DataFrame, ledger: Ledger
) -> NDArray[np.bool_]:
    """Move each detection at a gate to the row of the area that it names, and leave out gates that tell no direction.

    Only a detection's own `area` tells the direction, since a station or a position says only where the gate is. A
    gate whose detections are left out must go too, or a model would take it that no fish crossed.

    Args:
        detections: All the detections, whose outcomes this sets.
        deployment: For each detection, its row of `deployments`. This changes it.
        deployments: The deployments, as `with_other_sides` gives them.
        ledger: Turns a row into an error at its line, and takes the cautions.

    Returns:
        Whether each deployment is left out.
    """
    is_gate = (deployments["mode"] == "gate").to_numpy()
    if not is_gate.any():
        return is_gate
    at_gates = np.flatnonzero(is_gate[deployment.clip(0)] & (detections.outcome == Outcome.USED))
    first_side = deployments.iloc[deployment[at_gates]].reset_index(drop=True)
    crossings = detections.rows(at_gates).assign(
        receiver=first_side.receiver,
        one_area=first_side.area,
        other_area=first_side.other_area,
    )

    tells_direction = (crossings.area != "").groupby(crossings.receiver).transform("any").to_numpy(bool)
    is_on_a_side = (crossings.area == crossings.one_area) | (crossings.area == crossings.other_area)
    cause = "a detection at the gate '{receiver}' needs the area entered. Write {one_area} or {other_area} as its area."
    ledger.refuse(crossings, tells_direction & ~is_on_a_side, cause)
    deployment[at_gates] = np.where(crossings.area == crossings.one_area, first_side.first_side, first_side.other_side)

    detections.outcome[at_gates[~tells_direction]] = Outcome.NO_DIRECTION
    undirected = crossings.receiver[~tells_direction].unique()
    if len(undirected):
        ledger.cautions.append(
            f"These gates are set aside with their detections, which do not say which way the fish went: "
            f"{listing(undirected)}. Give each detection the `area` entered, or deploy the receiver in one area."
        )
    areas_entered = crossings[tells_direction].groupby("receiver").area.nunique()
    if (areas_entered == 1).any():
        ledger.notes.append(
            f"Every fish crosses these gates the same way: {listing(areas_entered.index[areas_entered == 1])}. "
            "Check that a detection's area is the one entered, and not the place of the receiver."
        )
    return is_gate & deployments.receiver.isin(undirected).to_numpy()


def set_aside_repeated_crossings(
    detections: Detections,
    release: NDArray[np.int32],
    deployment: NDArray[np.int32],
    deployments: pd.DataFrame,
    within_days: float,
) -> None:
    """A fish is heard many times as it passes a gate, and a model would take each time for a crossing.

    Args:
        detections: All the detections, whose outcomes this sets.
        release: For each detection, the number of its release.
        deployment: For each detection, its row of `deployments`, which at a gate is that of the area entered.
        deployments: The deployments.
        within_days: A detection repeats its tag's last at any gate if it has the same gate and area within this time.
    """
    is_gate = (deployments["mode"] == "gate").to_numpy()
    if not is_gate.any():
        return
    at_gates = np.flatnonzero(is_gate[deployment.clip(0)] & (detections.outcome == Outcome.USED))
    in_order = at_gates[np.lexsort((detections.time[at_gates], release[at_gates]))]
    is_same_tag = np.diff(release[in_order]) == 0
    is_same_side = np.diff(deployment[in_order]) == 0
    is_soon_after = np.diff(detections.time[in_order]) < within_days * DAY_SECONDS * 1e6
    detections.outcome[in_order[1:][is_same_tag & is_same_side & is_soon_after]] = Outcome.SAME_CROSSING
