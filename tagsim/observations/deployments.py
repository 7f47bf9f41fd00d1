"""What the rows of the table of deployments stand for."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .dataset import Dataset


def deployments_of(data: Dataset) -> pd.DataFrame:
    """The deployments of some `data`. Detections without any stand for a stream in every area, throughout."""
    if not data.deployments.empty or data.detections.empty:
        return data.deployments.reset_index(drop=True)
    start, end = data.calendar.timestamps([0, data.calendar.end])
    areas = list(data.areas)
    return pd.DataFrame({"receiver": areas, "area": areas, "mode": "stream", "start": start, "end": end})


def other_side_of_gates(deployments: pd.DataFrame) -> NDArray[np.object_]:
    """For each of a gate's two rows of `deployments`, the area of the other. Any other row has None.

    A gate that has only one area hears fish in it, as a stream does.
    """
    rows = deployments.to_dict("records")
    areas_of_gate: dict[tuple[object, ...], set[str]] = {}
    for row in rows:
        if row["mode"] == "gate":
            areas_of_gate.setdefault((row["receiver"], row["start"], row["end"]), set()).add(row["area"])

    other_side = np.full(len(rows), None)
    for position, row in enumerate(rows):
        between = areas_of_gate.get((row["receiver"], row["start"], row["end"]), set())
        if row["mode"] == "gate" and len(between) == 2:
            (other_side[position],) = between - {row["area"]}
    return other_side
