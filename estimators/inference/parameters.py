"""A model's parameters, and a user's `by`, `fixed` and `prior` resolved to one entry for each cell."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tagsim.errors import Problem, listing, unknown, within
from tagsim.scenario.distributions import Dirichlet, Distribution
from tagsim.scenario.lifetimes import LIFETIMES, OPTIONAL_FIELDS, parse_lifetime
from tagsim.scenario.matrices import parse_matrix, parse_offsets
from tagsim.scenario.model import ParameterSection
from tagsim.scenario.transitions import allowed_moves, refuse_forbidden
from tagsim.scenario.units import DURATION, RATE, Quantity
from tagsim.scenario.values import CLASSES, DIMENSIONS, Context, Varying, class_label, parse_by, parse_value

UNIFORM = Distribution("beta", 1.0, 1.0, 0.0, 1.0)
RARE = Distribution("beta", 1.0, 4.0, 0.0, 1.0)
MORTALITY, SHEDDING = Distribution("lognormal", 0.2, 1.0), Distribution("lognormal", 0.05, 1.0)
Parts = dict[str, Varying]


@dataclass(frozen=True)
class Block:
    """A parameter with a cell for each index: a number or a row if it is fixed, a distribution if it is free."""

    name: str
    quantity: Quantity | None  # None where a cell is a row of probabilities.
    value: Varying
    columns: tuple[Any, ...] = ()  # For such rows: the dimension of their entries, and its labels.
    pools: Mapping[Any, Mapping[str, Sequence[str]]] = field(default_factory=dict)  # The labels that each stands for.
    source: str = ""  # The fit that gave its prior, and that fit's draws of some of its cells.
    draws: Mapping[int, Any] = field(default_factory=dict)

    @property
    def key(self) -> tuple[Any, ...]:
        return (
            self.name,
            self.quantity,
            self.value.by,
            self.value.labels,
            self.columns,
            tuple(self.value.cells.flat),
            self.source,
        )

    @property
    def classes(self) -> dict[str, tuple[str, ...]]:
        return {name: own for name, own in zip(self.value.by, self.value.labels, strict=True) if name in CLASSES}

    def cells_at(self, where: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> NDArray[np.int32]:
        """The flat position of the cell that applies at each of these labels."""
        for name, labels in zip(self.value.by, self.value.labels, strict=True):
            if name in CLASSES and not (np.asarray(where[name]) >= float(labels[0]) - 1e-9).all():
                cause = f"every fish needs its {name} at release, and none may be below the first class ({labels[0]})."
                raise Problem(cause, self.name)
        where = dict(where)
        for name, pools in self.pools.items():
            members = [np.isin(where[name], labels) for labels in pools.values()]
            where[name] = np.select(members, list(pools), np.asarray(where[name], dtype=str))
        positions = self.value.positions(where)
        flat = np.ravel_multi_index(np.broadcast_arrays(*positions), self.value.cells.shape) if positions else 0
        return np.broadcast_to(flat, shape).astype(np.int32)

    def describe(self, *, priors: bool, source: str | None = None) -> str:
        unit = {RATE: " a year", DURATION: " days"}.get(self.quantity, "") if self.quantity else ""
        texts = list(dict.fromkeys(_describe(cell, priors, source) for cell in self.value.cells.flat))
        unit *= not source
        by = [name for name in self.value.by if name != "from"]
        return (f"by {listing(by)}: " if by else "") + listing(texts, most=4) + (unit if texts != ["estimated"] else "")


def is_free(cell: Any) -> bool:
    return isinstance(cell, Distribution | Dirichlet)


def is_zero(block: Block) -> bool:
    return all(cell == 0 for cell in block.value.cells.flat)


def _describe(cell: Any, priors: bool, source: str | None) -> str:
    if is_free(cell) and source:
        return f"prior from the posterior of “{source}”"
    if is_free(cell):
        return f"prior {cell}" if priors else "estimated"
    return f"fixed at {cell:.4g}" if isinstance(cell, float) else f"fixed at ({listing(f'{p:.3g}' for p in cell)})"


@dataclass(frozen=True)
class Scalar:
    """A rate or a probability. `default` serves the cells that the user leaves out.

    An `optional` parameter is fixed at zero unless the user names it. `levels` replace the data's own labels.
    """

    name: str
    quantity: Quantity
    default: Distribution
    dimensions: Sequence[str] = ()
    optional: bool = False
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        context = replace(context, levels={**context.levels, **self.levels})
        default = 0.0 if self.optional and given is None else self.default
        given = given or ParameterSection.model_construct()
        context = _pooled(given, self.dimensions, context)
        parts = _parts(given, lambda node: parse_value(node, self.quantity, self.dimensions, context, partial=True))
        value = _merge(given, parts, default, self.dimensions, context)
        return [Block(self.name, self.quantity, value, pools=given.pools)]


@dataclass(frozen=True)
class Matrix:
    """Probabilities of moving among areas."""

    name: str
    dimensions: Sequence[str]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        areas, context = len(context.levels["area"]), _pooled(given, self.dimensions, context)
        parts = _parts(given, lambda node: parse_matrix(node, self.dimensions, context, partial=True))
        default = Dirichlet((1.0,) * areas)
        value = _merge(given, parts, default, self.dimensions, context, inner=("from",))
        if given.moves is not None:
            with within("moves"):
                allowed = allowed_moves(given.moves, context.levels["area"])
                for n, row in enumerate(value.cells.flat):
                    if isinstance(row, Dirichlet) and (weights := row.concentration * allowed[n % areas]).any():
                        value.cells.flat[n] = Dirichlet(tuple(weights.tolist()))
                refuse_forbidden(value, allowed)
        return [Block(self.name, None, value, ("to", value.labels[-1]), given.pools)]


@dataclass(frozen=True)
class Offsets:
    """The probability of each whole number of steps. `usual` holds the numbers that are possible by default."""

    name: str
    usual: Sequence[int]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        key = "prior" if given.fixed is None else "fixed"
        if stray := given.model_fields_set - {key, "prior_from"}:
            raise Problem("this parameter takes either `fixed` or a prior, and nothing else.", min(stray))
        with within(key):
            labels, row = parse_offsets(getattr(given, key) or {"dirichlet": 1}, self.usual)
            if is_free(row) != (key == "prior"):
                raise Problem("a prior is a `dirichlet`, and a fixed value is a probability for each number of steps.")
        return [Block(self.name, None, Varying.constant(row), ("steps", labels))]


@dataclass(frozen=True)
class Life:
    """How long tags last: a block for each field of the family, named like `battery.shape`. Weibull by default."""

    name: str
    typical_days: float
    tag_types: Sequence[str]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        context = _pooled(given, (), replace(context, levels={**context.levels, "tag_type": self.tag_types}))
        lives = {}
        for key in ("fixed", "prior"):
            if (node := getattr(given, key)) is not None:
                with within(key):
                    lives[key] = parse_lifetime(node, ["tag_type"], context, partial=True)
        family, *others = dict.fromkeys(life.family for life in lives.values()) or ["weibull"]
        if others:
            raise Problem(f"`fixed` names the family {family} and `prior` names {others[0]}. Use one.", "prior")
        scale = Distribution("lognormal", self.typical_days, 1.0)
        defaults: dict[str, Any] = {
            "shape": Distribution("lognormal", 3.0, 0.7),
            "log_sd": Distribution("lognormal", 0.4, 0.7),
            "slope": Distribution("lognormal", 0.5, 0.7),
        }
        blocks = []
        for name, quantity in LIFETIMES[family].items():
            parts = {key: life.fields[name] for key, life in lives.items() if name in life.fields}
            value = _merge(given, parts, (defaults | OPTIONAL_FIELDS).get(name, scale), ["tag_type"], context)
            if family == "fixed" and any(map(is_free, value.cells.flat)):
                raise Problem("a fixed lifetime cannot be estimated. Give its duration, or use weibull or lognormal.")
            blocks.append(Block(f"{self.name}.{name}", quantity, value))
        return blocks


Parameter = Scalar | Matrix | Offsets | Life


def resolve(
    parameters: Iterable[Parameter], given: Mapping[str, ParameterSection], context: Context
) -> dict[str, Block]:
    declared = {parameter.name: parameter for parameter in parameters}
    for name in given:
        if name not in declared:
            raise Problem(unknown("parameter", name, declared), name)
    blocks: dict[str, Block] = {}
    for name, parameter in declared.items():
        with within(name):
            if name in given and given[name].moves is not None and not isinstance(parameter, Matrix):
                raise Problem("this key is for movement. Remove it.", "moves")
            blocks |= {block.name: block for block in parameter.blocks(given.get(name), context)}
    return blocks


def _pooled(given: ParameterSection, allowed: Sequence[str], context: Context) -> Context:
    """A context in which the name of each pool stands for its labels."""
    levels = dict(context.levels)
    for dimension, pools in given.pools.items():
        with within("pools", dimension):
            parse_by(dimension, allowed, context)
            pool_of: dict[str, str] = {}
            for pool, labels in pools.items():
                for label in labels:
                    if pool_of.setdefault(label if label.isdigit() else context.known(dimension, label), pool) != pool:
                        raise Problem(f"'{label}' is already in '{pool_of[label]}'. Remove one.", pool)
                if pool in set(levels[dimension]) - set(labels):
                    raise Problem(f"'{pool}' is the name of another {dimension}. Rename the pool.", pool)
        levels[dimension] = tuple(dict.fromkeys(pool_of.get(label, label) for label in levels[dimension]))
    return replace(context, levels=levels)


def _parts(given: ParameterSection, parse: Callable[[Any], Varying]) -> Parts:
    parts = {}
    for key in ("fixed", "prior"):
        if (node := getattr(given, key)) is not None:
            with within(key):
                parts[key] = parse(node)
    if (
        "prior" in parts
        and (cells := [cell for cell in parts["prior"].cells.flat if cell is not None])
        and not any(map(is_free, cells))
    ):
        raise Problem("a prior is a distribution. For a known value use `fixed`.", "prior")
    return parts


def _merge(
    given: ParameterSection,
    parts: Parts,
    default: Any,
    allowed: Sequence[str],
    context: Context,
    inner: tuple[str, ...] = (),
) -> Varying:
    """`fixed` where it gives a cell, else `prior`, else the default."""
    if "fixed" in parts and any(map(is_free, parts["fixed"].cells.flat)):
        raise Problem("a fixed value is a number. For a distribution use `prior`.", "fixed")
    implied = {name for part in parts.values() for name in part.by} - set(inner) | set(given.pools)
    with within("by"):
        chosen = implied if given.by is None else set(parse_by(given.by, allowed, context))
        if implied - chosen:
            raise Problem(f"`fixed`, `prior` or `pools` varies by {listing(sorted(implied - chosen))}. Add that here.")
    for name in set(given.classes) - chosen:
        raise Problem(f"this parameter does not vary by {name}. Add it to `by`, or remove the classes.", "classes")
    by = (*(name for name in DIMENSIONS if name in chosen), *inner)
    labels = tuple(
        _classes(name, given, parts) if name in CLASSES else tuple(context.levels["area" if name == "from" else name])
        for name in by
    )
    cells = np.empty(tuple(map(len, labels)), dtype=object)
    given_cells = {key: dict(zip(product(*part.labels), part.cells.flat, strict=True)) for key, part in parts.items()}
    used = set()
    for n, names in enumerate(product(*labels)):
        where = dict(zip(by, names, strict=True))
        found = ((key, given_cells[key].get(tuple(where[name] for name in part.by))) for key, part in parts.items())
        key, cells.flat[n] = next(((key, cell) for key, cell in found if cell is not None), ("", default))
        used.add(key)
    for key in sorted(set(parts) - used) if "tag_type" not in by else ():  # Another design may have those tags.
        raise Problem("this applies to nothing: its labels are outside the study, or `fixed` covers it all.", key)
    return Varying(by, labels, cells)


def _classes(name: str, given: ParameterSection, parts: Parts) -> tuple[str, ...]:
    with within("classes", name):
        labels = {class_label(name, bound) for key, bounds in given.classes.items() if key == name for bound in bounds}
    labels |= {label for part in parts.values() if name in part.by for label in part.labels[part.by.index(name)]}
    if not labels:
        raise Problem(f"give the lower bound of each class, as in `classes: {{{name}: [0, 3]}}`.", "by")
    return tuple(sorted(labels, key=float))
