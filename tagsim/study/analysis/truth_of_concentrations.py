"""The true concentrations of the Dirichlet distribution from which a replicate's movement was drawn."""

from collections.abc import Mapping, Sequence
from itertools import product

from ...fitting.facts import ModelFacts
from ...parameters.distributions import DrawnRow
from ...parameters.labels import LabelMap
from ...parameters.names import format_index
from ...scenario.setting import Setting
from .pooling import NO_TRUTH, Pooled


def truth_of_concentrations(setting: Setting, facts: ModelFacts, indexes: Sequence[Mapping[str, str]]) -> list[Pooled]:
    """There is one only where all the rows that an estimate stands for were drawn with the same concentration.

    Args:
        setting: The replicate's, with its values drawn.
        facts: Those of the estimator's model.
        indexes: The labels of each estimate.
    """
    movement = setting.population.movement
    matrix = movement.matrix if movement and movement.per == "step" else None
    if matrix is None or set(matrix.by) != set(indexes[0]) - {"to"}:
        return [NO_TRUTH] * len(indexes)
    rows = dict(matrix.items())
    areas = matrix.labels[-1]
    label_map = LabelMap.of_estimates(indexes, facts.classes.get("movement", {}), facts.pools.get("movement", {}))

    truths = []
    for index in indexes:
        members = [label_map.members(dimension, index[dimension]) for dimension in matrix.by]
        found: set[float | None] = set()
        for labels in product(*members):
            row = rows.get(format_index(matrix.by, labels))
            if isinstance(row, DrawnRow) and index["to"] in areas:
                found.add(row.concentration[areas.index(index["to"])])
            else:
                found.add(None)
        concentration = found.pop()
        if concentration and not found:
            truths.append(Pooled(concentration, is_mean=False, exposure=1.0))
        else:
            truths.append(NO_TRUTH)
    return truths
