"""From a parameter's `formula` to its block: what each name stands for, and the priors of the coefficients."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tagsim import Observations
from tagsim.io.errors import Problem, listing, unknown, within
from tagsim.parameters.context import Context
from tagsim.parameters.covariates import parse_covariates, words_of
from tagsim.parameters.distributions import FAMILIES, Distribution, parse_number
from tagsim.parameters.entries import Link
from tagsim.parameters.formula_parts import is_text
from tagsim.parameters.formulas import SINCE_RELEASE, TREND, Formula, name_of_sd, parse_formula
from tagsim.parameters.labels import CLASSES, DIMENSIONS, LabelMap
from tagsim.parameters.units import NUMBER, SIGNED, Quantity
from tagsim.parameters.varying import Varying
from tagsim.scenario.document import plain
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block
from ..inference.predictor import Predictor
from .declaration import Declaration
from .scalars import Scalar
from .timing import Clock

Declared = TypeVar("Declared", bound=Declaration)
Labels = dict[str, NDArray[np.str_]]  # By dimension, the label of each cell of a block, flat.


@dataclass(frozen=True)
class Covariates:
    """What a formula may name beside a parameter's labels.

    Args:
        of_fish: By name, each fish's number or word. A model that gives one here also gives it to `Block.cells_at`.
            With `age` or `length` here, values are reported at their means.
        of_times_and_areas: By name, a value that varies by those. The block looks it up for itself.
            `resolve_parameters` adds those of the data and of the model's block.
        unusable: By name, why a covariate that exists cannot be used.
    """

    of_fish: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    of_times_and_areas: Mapping[str, Varying] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)

    def with_those_of(self, data: Observations) -> "Covariates":
        """With the covariates of a time or an area that come with the `data`."""
        lost = {
            name: f"{name} does not carry over to this model: {why}. Give it under the model's own `covariates`."
            for name, why in data.lost_covariates.items()
        }
        return Covariates(self.of_fish, {**data.covariates, **self.of_times_and_areas}, {**lost, **self.unusable})

    def with_written(self, written: Any, declarations: Iterable[Declaration], context: Context) -> "Covariates":
        """With those of a model's block, which take precedence. Each needs values only where a formula reads it.

        Args:
            written: The block's `covariates`.
            declarations: The parameters. Some label the steps in their own way, as detection does by occasion.
            context: The labels of the data.
        """
        levels = dict(context.levels)
        for declaration in declarations:
            for dimension, labels in declaration.levels.items():
                levels[dimension] = tuple(dict.fromkeys([*levels.get(dimension, ()), *labels]))
        of_model = parse_covariates(plain(written), replace(context, levels=levels), partial=True)
        unusable = {name: why for name, why in self.unusable.items() if name not in of_model}
        return Covariates(self.of_fish, {**self.of_times_and_areas, **of_model}, unusable)


def variables_in(given: Mapping[str, ParameterSection]) -> set[str]:
    """Every name in the formulas of the parameters that are `given`, and every covariate in their `by`."""
    names: set[str] = set()
    for section in given.values():
        names.update(parse_formula(section.formula).variables if section.formula else covariates_in_by(section))
    return names


def cautions_about_unused(given: Mapping[str, ParameterSection], used: Collection[str]) -> list[str]:
    """One estimator serves every design, so it may give a formula to a parameter that some data have no use for.

    Args:
        given: What the scenario says of the parameters.
        used: Those that have a formula in the likelihood.
    """
    unused = [name for name, section in given.items() if section.formula and name not in used]
    return [f"The likelihood of these data has no {name}, so its formula is not used." for name in unused]


def block_with_formula(
    declaration: Declaration, given: ParameterSection, context: Context, clock: Clock, covariates: Covariates
) -> Block:
    """A block with a cell for each combination of the labels that its formula depends on.

    Args:
        declaration: The parameter.
        given: What the scenario says of it.
        context: The labels of the data.
        clock: The model's steps.
        covariates: Those of the data.
    """
    assert given.formula
    formula = parse_formula(given.formula)
    with within("formula"):
        if not isinstance(declaration, Scalar):
            raise Problem(_takes_no_formula(declaration))
        declaration = with_words_of_fish(declaration, formula.variables, covariates)
        labelled = declaration.with_own_levels(context)
        needs = {name: _dimensions_of(name, declaration, given, labelled, covariates) for name in formula.variables}
    _refuse_unused_keys(given, formula)
    block = _block_of_labels(
        declaration, given, context, {dimension for by in needs.values() for dimension in by or ()}
    )

    of_fish = tuple(name for name, by in needs.items() if by is None)
    with within("formula"):
        labels = _labels_of_cells(block, clock)
        of_cells = {name: _of_cells(name, block, labels, covariates) for name in needs if name not in of_fish}
        levels = {
            name: _levels(name, values, block, covariates) for name, values in of_cells.items() if is_text(values)
        }
        for part in formula.parts:
            part.check_words(levels)
    with within("prior"):
        priors = _priors(given.prior, formula)
    predictor = Predictor(
        formula=formula,
        link=_link(declaration.quantity),
        default_prior=declaration.default_prior(context.step_days),
        of_cells=of_cells,
        levels=levels,
        of_fish=of_fish,
        means={name: float(np.mean(covariates.of_fish[name])) for name in of_fish if name in covariates.of_fish},
        steps=_labels_along(block, "time") if TREND in needs else (),
        priors=priors,
    )
    return replace(block, predictor=predictor)


def _takes_no_formula(declaration: Declaration) -> str:
    cause = f"a formula is for a rate, a probability or a number, and {declaration.name} is not one number."
    if declaration.name == "movement":
        return f"{cause} Use `by`, or where fish move at any moment give the formula to movement_rate."
    return f"{cause} Use `by`." if declaration.dimensions else f"{cause} Remove the formula."


def with_words_of_fish(declaration: Declared, names: Iterable[str], covariates: Covariates) -> Declared:
    """A word of a fish, such as its sex, is one more label that the parameter may vary by.

    Args:
        declaration: The parameter.
        names: Those in its formula, or in its `by`.
        covariates: Those of the data.
    """
    levels = {}
    for name in names:
        values = covariates.of_fish.get(name)
        if values is not None and is_text(values) and name not in declaration.dimensions:
            levels[name] = tuple(np.unique(values.astype(str)).tolist())
    return replace(declaration, may_vary_by=(*declaration.dimensions, *levels), levels={**declaration.levels, **levels})


def covariates_in_by(section: ParameterSection) -> list[str]:
    """The names in the `by` of a `section` that are none of tagsim's own labels."""
    names = section.by if isinstance(section.by, list) else [section.by]
    return [name for name in names if isinstance(name, str) and name not in DIMENSIONS]


def _dimensions_of(
    name: str, declaration: Scalar, given: ParameterSection, context: Context, covariates: Covariates
) -> tuple[str, ...] | None:
    """The labels that settle a variable's value. It is None for a number of a fish."""
    allowed = (*declaration.dimensions, *declaration.inner_dimensions)
    if name in covariates.unusable:
        raise Problem(covariates.unusable[name])
    if name in covariates.of_fish and name in covariates.of_times_and_areas:
        raise Problem(f"{name} is a covariate of the fish, and also one of a time or an area. Rename one.")
    if name in CLASSES and name in allowed:
        return (name,) if name in given.classes else None
    is_a_number = name in covariates.of_fish and not is_text(covariates.of_fish[name])
    if name in SINCE_RELEASE or (is_a_number and name not in CLASSES):
        return None
    if name in allowed:
        if name == "group" and not context.levels.get(name):
            raise Problem("the formula names `group`, and these data have no groups.")
        return (name,)

    if name == TREND:
        by: tuple[str, ...] = ("time",)
    elif name in covariates.of_times_and_areas:
        by = covariates.of_times_and_areas[name].by
    elif name in DIMENSIONS:
        remedy = f"Its labels are: {listing(allowed)}." if allowed else "It has no labels."
        raise Problem(f"{declaration.name} cannot vary by {name} here. {remedy}")
    else:
        known = [*allowed, *covariates.of_times_and_areas, *covariates.of_fish, TREND, *SINCE_RELEASE]
        raise Problem(
            f"{unknown('covariate', name, list(dict.fromkeys(known)))} One of a time or an area is given under "
            "`covariates`, and one of a fish with its release or its history."
        )
    for dimension in by:
        if dimension not in allowed:
            remedy = " Name `from` or `to` instead." if dimension == "area" and "to" in allowed else ""
            raise Problem(f"{name} varies by {dimension}, and {declaration.name} cannot here.{remedy}")
        if dimension in given.pools:
            raise Problem(f"{name} needs each {dimension} apart, and `pools` joins them. Remove one of the two.")
    return by


def _refuse_unused_keys(given: ParameterSection, formula: Formula) -> None:
    for key, of_dimensions in (("pools", given.pools), ("classes", given.classes)):
        for dimension in of_dimensions:
            if dimension not in formula.variables:
                raise Problem(f"the formula does not name {dimension}. Add it there, or remove this.", key, dimension)


def _block_of_labels(declaration: Scalar, given: ParameterSection, context: Context, needed: set[str]) -> Block:
    """As if the scenario had said `by`, with these dimensions and those of `fixed`."""
    plain_keys = given.model_copy(update={"formula": None, "prior": None})
    if "time" in needed:  # A step has one year and one season, so they need no axes of their own.
        needed = needed - {"year", "season"}
    if given.fixed is not None:
        only_fixed = plain_keys.model_copy(update={"by": None, "classes": {}})
        needed = needed | set(declaration.blocks(only_fixed, context)[0].value.by)
    needed = needed | set(given.by or ())  # A scenario cannot give both, but a model may have a default.
    by = sorted(needed - set(declaration.inner_dimensions))
    pools = {dimension: of_dimension for dimension, of_dimension in given.pools.items() if dimension in by}
    (block,) = declaration.blocks(plain_keys.model_copy(update={"by": by, "pools": pools}), context)
    if block.is_fixed and given.fixed is not None:
        raise Problem("this fixes every value, so the formula would do nothing. Remove one of the two.", "fixed")
    return replace(block, pools=given.pools)


def _labels_along(block: Block, dimension: str) -> tuple[str, ...]:
    return block.value.labels[block.value.by.index(dimension)]


def _labels_of_cells(block: Block, clock: Clock) -> Labels:
    """Along each of its axes, and with `time` also the year and the season of that step."""
    grids = np.meshgrid(*(np.array(labels, dtype=str) for labels in block.value.labels), indexing="ij")
    labels = {dimension: grid.ravel() for dimension, grid in zip(block.value.by, grids, strict=True)}
    if "time" not in labels:
        return labels
    of_steps = clock.own_labels.get(block.name, clock.labels)
    cell_of_step = block.label_map.pooled("time", of_steps["time"]).tolist()
    for dimension in {"year", "season"} & of_steps.keys() - labels.keys():
        pairs = set(zip(cell_of_step, block.label_map.pooled(dimension, of_steps[dimension]).tolist(), strict=True))
        label_of = dict(pairs)
        if len(label_of) == len(pairs):  # A pool of steps may lie in several.
            labels[dimension] = np.array([label_of[time] for time in labels["time"].tolist()])
    return labels


def _of_cells(name: str, block: Block, labels: Labels, covariates: Covariates) -> NDArray[Any]:
    """A variable's label, word or number in each cell."""
    if name in labels:
        return labels[name]
    if name == TREND:
        steps = _labels_along(block, "time")
        return LabelMap(("time",), (steps,)).positions(labels)[0].astype(float)
    covariate = covariates.of_times_and_areas.get(name)
    if covariate is None or not labels.keys() >= set(covariate.by):
        raise Problem(f"a pool of steps has more than one {name}. Remove the pools of time, or {name}.")

    for dimension, known in zip(covariate.by, covariate.labels, strict=True):
        if lacking := [label for label in dict.fromkeys(labels[dimension].tolist()) if label not in known]:
            raise Problem(f"{name} has no value for the {dimension} {listing(lacking, most=6)}. Add it.")
    positions = covariate.label_map.cells_at(labels, (block.value.cells.size,))
    for position, (index, cell) in enumerate(covariate.items()):
        if cell is None and position in positions:
            raise Problem(f"{name} has no value for {index}, and {block.name} needs one there. Add it.")
    return np.array(covariate.cells.reshape(-1)[positions].tolist())


def _levels(name: str, of_cells: NDArray[Any], block: Block, covariates: Covariates) -> tuple[str, ...]:
    """The labels of a variable, with the baseline first."""
    if name in block.value.by:
        return _labels_along(block, name)
    if name in covariates.of_times_and_areas:
        return words_of(covariates.of_times_and_areas[name])
    return tuple(dict.fromkeys(of_cells.tolist()))


def _link(quantity: Quantity) -> Link:
    if quantity.high == 1:
        return Link.LOGIT
    return Link.IDENTITY if quantity.low < 0 else Link.LOG


def _priors(written: Any, formula: Formula) -> dict[str, Distribution]:
    """By term, a normal prior for each of its coefficients, and any prior for an SD."""
    if written is None:
        return {}
    sds = [name_of_sd(label) for label in formula.random]
    names = {_without_spaces(name): name for name in [*formula.terms, *sds]}
    example = f"{{{list(formula.terms)[-1]}: {{normal: {{mean: 0, sd: 1}}}}}}"
    if not isinstance(written, dict) or set(written) & ({*FAMILIES, "by", "table"} - names.keys()):
        raise Problem(f"with a formula, a prior is given by coefficient and on the link's scale, as in {example}.")

    priors = {}
    for key, node in plain(written).items():
        with within(key):
            name = names.get(_without_spaces(key))
            if name is None:
                raise Problem(unknown("coefficient", key, list(names.values())))
            prior = parse_number(node, NUMBER if name in sds else SIGNED, None) if isinstance(node, dict) else None
            if not isinstance(prior, Distribution):
                raise Problem(f"a prior is a distribution, as in {example}.")
            if name not in sds and prior != Distribution("normal", prior.first, prior.second, -np.inf):
                raise Problem(f"the prior of a coefficient is normal, without min or max, as in {example}.")
            priors[name] = prior
    return priors


def _without_spaces(term: object) -> str:
    """So that a term may be written under `prior` as it is in the formula."""
    return str(term).replace(" ", "").replace("^", "**").replace("/", "÷").replace('"', "'")
