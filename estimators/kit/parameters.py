"""From a model's declarations, and what a scenario says of them, to blocks."""

from collections.abc import Iterable, Mapping

from tagsim.io.errors import Problem, unknown, within
from tagsim.parameters.context import Context
from tagsim.parameters.formula_parts import is_text
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block
from .curves import Curve
from .declaration import Declaration
from .formulas import Covariates, block_with_formula, covariates_in_by, with_words_of_fish
from .matrices import Matrix
from .scalars import Scalar
from .timing import Clock

# By parameter, values for some of the keys of its block, such as `by`.
DefaultKeys = Mapping[str, Mapping[str, object]]


def resolve(
    declarations: Iterable[Declaration],
    given: Mapping[str, ParameterSection],
    context: Context,
    clock: Clock,
    covariates: Covariates,
) -> dict[str, Block]:
    """The blocks of the parameters, by name, but for those that are the same as another.

    Args:
        declarations: The model's parameters.
        given: What the scenario says of some of them.
        context: The labels of the data.
        clock: The model's steps.
        covariates: What a formula may name beside those labels.
    """
    declared = {declaration.name: declaration for declaration in declarations}
    for name in given:
        if name not in declared:
            raise Problem(unknown("parameter", name, declared), name)

    blocks = {}
    for name, declaration in declared.items():
        if name in given and given[name].same_as:
            continue
        with within(name):
            if name in given:
                _refuse_keys_of_other_forms(declaration, given[name])
            if name in given and given[name].formula:
                blocks[name] = block_with_formula(declaration, given[name], context, clock, covariates)
                continue
            for block in _by_words_of_fish(declaration, given.get(name), covariates).blocks(given.get(name), context):
                blocks[block.name] = block
    return blocks


def _by_words_of_fish(declaration: Declaration, given: ParameterSection | None, covariates: Covariates) -> Declaration:
    """`by` may name a word of the fish, as in `movement: {by: stock}`."""
    names = [name for name in covariates_in_by(given) if name not in declaration.dimensions] if given else []
    if not names or not isinstance(declaration, Scalar | Matrix):
        return declaration
    for name in names:
        if name in covariates.of_fish and not is_text(covariates.of_fish[name]):
            remedy = f'For a slope give the formula "~ {name}". For classes, write them as words.'
            raise Problem(f"{name} is a number, and `by` takes labels. {remedy}", "by")
    return with_words_of_fish(declaration, names, covariates)


def with_default_keys(given: Mapping[str, ParameterSection], defaults: DefaultKeys) -> dict[str, ParameterSection]:
    """What the scenario says, with a model's own values for the keys that it leaves out.

    Args:
        given: What the scenario says of each parameter.
        defaults: The model's values.
    """
    completed = dict(given)
    for name, keys in defaults.items():
        section = given.get(name) or ParameterSection.model_construct()
        missing = {key: value for key, value in keys.items() if getattr(section, key) in (None, {})}
        completed[name] = section.model_copy(update=missing)
    return completed


def _refuse_keys_of_other_forms(declaration: Declaration, given: ParameterSection) -> None:
    if given.moves is not None and not declaration.takes_moves:
        raise Problem("this key is for movement. Remove it.", "moves")
    if given.knots is not None and not isinstance(declaration, Curve):
        raise Problem("this key is for preference and diffusion. Remove it.", "knots")
