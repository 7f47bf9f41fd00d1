"""`same_as`: a parameter that takes the labels and the cells of another."""

from collections.abc import Mapping
from dataclasses import replace

from tagsim.io.errors import Problem, listing, unknown, within
from tagsim.parameters.context import Context
from tagsim.parameters.labels import CLASSES, DIMENSIONS
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import INNER_DIMENSIONS, Block
from .curves import Curve
from .declaration import Declaration
from .scalars import Scalar


def with_ties(
    blocks: Mapping[str, Block],
    declared: Mapping[str, Declaration],
    given: Mapping[str, ParameterSection],
    context: Context,
) -> dict[str, Block]:
    """The blocks, with those of each parameter that is the same as another, in the order of the declarations.

    Args:
        blocks: Those of the parameters that are not tied.
        declared: The model's parameters, by name.
        given: What the scenario says of some of them. Its ties have no circle.
        context: The labels of the data.
    """
    ties = {name: section.same_as for name, section in given.items() if section.same_as}
    for name, other in ties.items():
        if other not in declared:
            raise Problem(unknown("parameter", other, [known for known in declared if known != name]), name, "same_as")

    everything = dict(blocks)
    for name, other in ties.items():
        while other in ties:
            other = ties[other]
        of_other = [block for block in blocks.values() if block.parameter == other]
        with within(name, "same_as"):
            for block in _tied_blocks(declared[name], declared[other], of_other, context):
                everything[block.name] = block
    if not ties:
        return everything
    place = {name: number for number, name in enumerate(declared)}
    in_order = sorted(everything.values(), key=lambda block: place.get(block.parameter, len(place)))
    return {block.name: block for block in in_order}


def _tied_blocks(tied: Declaration, other: Declaration, of_other: list[Block], context: Context) -> list[Block]:
    """Each has its own array of cells, so that a model can fix a cell of one parameter and leave the other's free."""
    if_untied = {block.name: block for block in tied.blocks(None, context)}
    if _what_it_measures(tied) != _what_it_measures(other):
        raise Problem(_not_alike(tied, other))

    blocks = []
    for block in of_other:
        name = tied.name + block.name.removeprefix(other.name)
        untied = if_untied.get(name, block)
        if _inner_axes(untied) != _inner_axes(block):
            raise Problem(_not_alike(tied, other))
        _require_labels(tied, block, context)
        copy = replace(
            block,
            name=name,
            same_as=block.name,
            value=replace(block.value, cells=block.value.cells.copy()),
            over_steps=untied.over_steps,
            base_year=untied.base_year,
            cautions=(),
        )
        blocks.append(copy)
    return blocks


def _what_it_measures(declaration: Declaration) -> object:
    """The quantity of a number, and otherwise the class, such as `Lifetime`."""
    if isinstance(declaration, Scalar):
        return declaration.quantity
    if isinstance(declaration, Curve):
        return declaration.quantity, declaration.relative
    return type(declaration)


def _inner_axes(block: Block) -> list[str]:
    return [dimension for dimension in block.value.by if dimension in INNER_DIMENSIONS]


def _not_alike(tied: Declaration, other: Declaration) -> str:
    return (
        f"{tied.name} and {other.name} are different quantities, so they cannot have one value. "
        "Tie a rate to a rate, a probability to a probability, and so on."
    )


def _require_labels(tied: Declaration, block: Block, context: Context) -> None:
    """Refuse cells that do not give the tied parameter one value wherever it needs one."""
    levels = tied.with_own_levels(context).levels
    for dimension, labels in zip(block.value.by, block.value.labels, strict=True):
        if dimension in INNER_DIMENSIONS:
            continue
        if block.predictor and dimension not in DIMENSIONS and dimension not in levels:
            continue  # A word of a fish, such as its sex. `cells_at` refuses if this parameter is not told it.
        if dimension not in tied.dimensions:
            raise Problem(
                f"{block.parameter} varies by {dimension}, and {tied.name} cannot. Remove that `by`, or this tie."
            )
        if dimension in CLASSES:
            continue
        covered = {member for label in labels for member in block.label_map.members(dimension, label)}
        lacking = [label for label in levels[dimension] if label not in covered]
        if lacking:
            raise Problem(
                f"{tied.name} needs a value for the {dimension} {listing(lacking)}, and {block.parameter} has none. "
                "Remove that `by`, or this tie."
            )
