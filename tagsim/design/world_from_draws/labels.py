"""The labels of an estimator's values, as those of a world."""

from collections.abc import Mapping
from itertools import product

from ...io.errors import Problem, listing
from ...parameters.catalogue import parameter_of
from ...parameters.entries import Form, TruthRule
from ...parameters.labels import DIMENSIONS, LabelMap
from ...parameters.names import format_index, parse_index
from .draft import Draft
from .effects import Cells

CONCENTRATIONS = "movement.concentration"
_LEFT_OUT_OF_A_WORLD = (TruthRule.REPORTED_CATCH, TruthRule.FOUND_DEAD)


def under_labels_of_world(draft: Draft, name: str, cells: Cells) -> Cells:
    """The same values without pools, and for every tag type and class."""
    indexes = [parse_index(index) for index in cells]
    labelled_as = "movement" if name == CONCENTRATIONS else name
    classes = draft.facts.classes.get(labelled_as, {})
    pools = draft.facts.pools.get(labelled_as, {})
    label_map = LabelMap.of_estimates(indexes, classes, pools)
    parameter = parameter_of(name)
    is_curve = parameter is not None and parameter.form is Form.CURVE and parameter.name != name

    # The scenario needs a value for each of its tag types, so those that the model did not use share its first.
    tag_types = [index["tag_type"] for index in indexes if "tag_type" in index]
    unused_tag_types = [tag for tag in draft.content["tags"] if tag not in tag_types]

    spread: Cells = {}
    for index in indexes:
        if "+" in index.get("tag_type", ""):
            raise Problem(f"{name} has a value for fish with the tags {index['tag_type']}, which no world has.")
        in_use = label_map.cell_in_use(index)
        draws = cells[format_index(in_use, in_use.values())]
        members = {dimension: label_map.members(dimension, label) for dimension, label in index.items()}
        if "tag_type" in index and index["tag_type"] == tag_types[0]:
            members["tag_type"] = (tag_types[0], *unused_tag_types)
        if is_curve and members:
            members = {"knot": members.get("to") or members["at"]}
        for labels in product(*members.values()):
            spread[format_index(members, labels)] = draws
    return spread


class NeedsFormula(Problem):
    """A problem whose cause already gives its remedy, which is no simpler model."""


def refuse_words_of_fish(values: Mapping[str, Cells]) -> None:
    """In a world, only an effect can differ by a covariate such as sex, and only a formula gives effects."""
    causes = {}
    formulas = {}
    for name, cells in values.items():
        parameter = parameter_of(name)
        indexes = [parse_index(index) for index in cells]
        words = {label for index in indexes for label in index} - {*DIMENSIONS, "from", "to", "at", "steps"}
        if not words or "." in name or not parameter or parameter.truth in _LEFT_OUT_OF_A_WORLD:
            continue
        causes[name] = f"{name} is by {listing(sorted(words))}, which a world can take only from a formula."
        if parameter.form is not Form.NUMBER:
            raise Problem(f"{name} is by {listing(sorted(words))}, which a world cannot repeat.")
        varying = [label for label in indexes[0] if label in words or len({index[label] for index in indexes}) > 1]
        formulas[name] = f'`{name}: {{formula: "~ {" * ".join(varying)}"}}`'
    if len(formulas) > 1:
        formulas.pop("last_product", None)  # It follows its factors.
    if formulas:
        remedy = f"In place of `by`, write {' and '.join(formulas.values())}, and try again."
        raise NeedsFormula(f"{next(iter(causes.values()))} {remedy}")
