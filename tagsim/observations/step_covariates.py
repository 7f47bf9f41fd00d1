"""The covariates of a time or an area that come with a data set: reading, writing, and a model's other steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..io.errors import Problem, listing
from ..parameters.calendar import Calendar
from ..parameters.context import Context
from ..parameters.covariates import parse_covariates
from ..parameters.labels import TIME
from ..parameters.varying import Varying
from ..scenario.document import plain


def read_covariates(
    given: Mapping[str, Any], calendar: Calendar | None, areas: Sequence[str], folder: Path
) -> dict[str, Varying]:
    """The covariates of a data set.

    Args:
        given: By name, each as a scenario writes it, or as another data set holds it.
        calendar: The steps of the data, if they give them.
        areas: The areas of the data.
        folder: Where the paths of tables start.
    """
    written = {name: as_written(value) if isinstance(value, Varying) else plain(value) for name, value in given.items()}
    if calendar:
        return parse_covariates(written, Context({"area": areas, **calendar.levels()}, folder, calendar))
    for name, node in written.items():
        if isinstance(node, dict) and node.get("by") not in ("area", ["area"]):
            raise Problem("without `time`, a covariate can vary only by area. Give the time steps too.", name)
    return parse_covariates(written, Context({"area": areas}, folder))


def as_written(covariate: Varying) -> Any:
    """A `covariate` as a scenario would write it."""

    def nested(cells: Any, labels: Sequence[Sequence[str]]) -> Any:
        if not labels:
            return cells
        return {label: nested(inner, labels[1:]) for label, inner in zip(labels[0], cells, strict=True)}

    values = nested(covariate.cells.tolist(), covariate.labels)
    if not covariate.by:
        return values
    return {"by": list(covariate.by), "values": values}


def why_it_does_not_carry_over(
    covariate: Varying, of_data: Calendar | None, of_model: Calendar | None, areas: Sequence[str]
) -> str:
    """Why a covariate of the data has no value in some step or area of a model. It is empty if it has.

    Step 3 of a model with other steps is not step 3 of the data, and the same goes for a season.

    Args:
        covariate: One of the data's.
        of_data: The steps for which it was given.
        of_model: The model's steps.
        areas: The model's areas.
    """
    labels = dict(zip(covariate.by, covariate.labels, strict=True))
    lacking = [area for area in areas if area not in labels.get("area", areas)]
    if lacking:
        return f"it has no value in {listing(lacking)}"
    if not of_data or not of_model:
        return ""

    shift = of_data.day(of_model.start)
    first = of_data.step_of(of_model.edges[:-1] + shift + 1e-6)
    last = of_data.step_of(of_model.last_instants() + shift).clip(max=of_data.steps - 1)
    for dimension in TIME:
        if dimension not in labels:
            continue
        for step, label in enumerate(of_model.labels[dimension]):
            labels_in_data = of_data.labels[dimension][first[step] : last[step] + 1]
            if first[step] < 0 or not labels_in_data.size or not np.all(labels_in_data == label):
                return (
                    f"it is by the {dimension} of the data's own steps, which differ from the model's step {step + 1}"
                )
    return ""
