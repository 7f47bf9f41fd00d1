"""The parameters of a migration, and the reaches and gates that have a value of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import Lifetime, LikelihoodModel, Probability, Rate
from ...kit import (
    LIFETIMES,
    Block,
    Calendar,
    Clock,
    Context,
    Covariates,
    Declaration,
    ParameterSection,
    Problem,
    is_free,
    parse_formula,
    within,
)
from .declarations import ProbabilityAt, Routes, TravelIn
from .families import Family
from .labels import FishLabels
from .likelihood import CAUSES
from .paths import Paths

AT_RELEASE = ("tagging_mortality", "immediate_shedding", "dead_on_release")
OF_TAGS = ("gate_detection", "immediate_shedding", "dead_on_release", "shedding", "battery")
_PLACES = ("area", "gate")
_NEED_TIMES = ("travel", "battery", "shedding")
_NO_STEPS = Clock(1.0, np.zeros(0), {})
_TYPICAL_TRAVEL = {"lognormal": {"median": "2 days", "log_sd": 2}}
# Without a least spread, a reach with one travel time would have an endless likelihood.
_TRAVEL_PRIORS = {
    "lognormal": {"median": _TYPICAL_TRAVEL, "log_sd": {"lognormal": {"median": 0.5, "log_sd": 0.7, "min": 0.01}}},
    "weibull": {"scale": _TYPICAL_TRAVEL, "shape": {"lognormal": {"median": 2, "log_sd": 0.7, "max": 100}}},
}


@dataclass(frozen=True)
class Parameters:
    """Those of one model of one data set.

    Attributes:
        blocks: By name.
        places: By parameter of a reach or a gate, those that have a value of it.
        products: By last reach, the gate whose detection is known only together with its survival.
    """

    blocks: dict[str, Block]
    places: dict[str, Sequence[str]]
    products: dict[str, str]

    @property
    def tags_fail(self) -> bool:
        """Whether a battery or shedding may end a history."""
        return self.has("shedding") or self.family("battery") is not None

    def has(self, name: str) -> bool:
        """Whether the parameter of this `name` is in the likelihood."""
        return name in self.blocks and not (self.blocks[name].is_zero and name in (*AT_RELEASE, "shedding"))

    def family(self, lifetime: str) -> Family | None:
        """That of a `lifetime`, if the model has it."""
        fields = {name.partition(".")[2] for name, block in self.blocks.items() if block.parameter == lifetime}
        if not fields:
            return None
        allowed = [Family.LOGNORMAL, Family.WEIBULL, *([Family.FIXED] if lifetime == "battery" else [])]
        for family in allowed:
            if fields == set(family.value):
                return family
        *others, last = (family.name.lower() for family in allowed)
        raise Problem(f"in a migration this is {', '.join(others)} or {last}. Use one of those.", lifetime)


def parameters_of(
    model: LikelihoodModel,
    paths: Paths,
    labels: FishLabels,
    areas: Sequence[str],
    calendar: Calendar | None,
    *,
    with_times: bool,
    has_test_tags: bool,
) -> Parameters:
    """What the scenario says of the parameters, applied to a river.

    Args:
        model: With the scenario's block.
        paths: Those of the river.
        labels: Those of the fish.
        areas: All those of the data.
        calendar: Its steps, if the data have dates.
        with_times: Whether the model uses travel times.
        has_test_tags: If it does, it estimates the battery even if the scenario does not name that.
    """
    given, river = model.estimator_block.model.parameters, paths.river
    for name in _NEED_TIMES:
        if name in given and not with_times:
            raise Problem("this needs the times of the passages, and the model has none or ignores them.", name)

    is_reached = paths.leads_to[labels.release_reach].any(axis=0)
    reached = [reach for reach, found in zip(river.reaches, is_reached, strict=True) if found]
    reaches = [reach for reach in reached if paths.from_reach[river.reaches.index(reach)]]
    gates = [gate for crossing in river.crossings if crossing.left in reached for gate in crossing.gates]
    if not reaches:
        raise Problem("no gate lies beyond any release, so there is nothing to fit. Add a line, or release fish above.")

    of_fish = tuple(labels.levels)
    levels = {**labels.levels, "area": areas, "gate": river.gates}
    spare = model.estimator_block.spare_labels
    context = Context(levels, model.estimator_block.source.folder, calendar, spare)
    tag_types = {"tag_type": labels.types_followed}
    products = _products(paths, reaches, given, context, of_fish, tag_types)

    places: dict[str, Sequence[str]] = {
        "reach_survival": [reach for reach in reaches if reach not in products],
        "gate_detection": [gate for gate in gates if gate not in products.values()],
        "last_product": list(products),
        **{cause: reaches if cause in given else [] for cause in CAUSES},
    }
    declared: dict[str, Declaration] = {}
    for name, of_it in places.items():
        dimension, own_levels = ("gate", tag_types) if name == "gate_detection" else ("area", {})
        by = (dimension, *of_fish)
        declared[name] = ProbabilityAt(name, may_vary_by=by, levels=own_levels, dimension=dimension, places=of_it)
    route = Routes("route", may_vary_by=of_fish, river=river, reaches=reaches)
    declarations = [declared.pop("reach_survival"), route, *declared.values()]
    for name in AT_RELEASE:
        own_levels = tag_types if name in OF_TAGS else {}
        declarations.append(Probability(name, may_vary_by=of_fish, levels=own_levels, optional=True))
    if with_times:
        prior = _travel_prior(given.get("travel"))
        declarations.append(TravelIn("travel", may_vary_by=("area", *of_fish), prior=prior, reaches=reaches))
        declarations.append(Rate("shedding", may_vary_by=of_fish, levels=tag_types, optional=True))
        if "battery" in given or has_test_tags:
            declarations.append(Lifetime("battery", may_vary_by=of_fish, levels=tag_types))

    blocks = model.resolve_parameters(
        declarations,
        levels,
        calendar,
        clock=None if calendar else _NO_STEPS,
        default_keys=_default_keys(declarations, given, len(products)),
        covariates=Covariates(labels.covariates),
    )
    for name, of_it in places.items():
        if not of_it:
            del blocks[name]
    return Parameters(blocks, places | {"route": reaches, "travel": reaches}, products)


def _travel_prior(given: ParameterSection | None) -> dict[str, Any]:
    written = [node for node in (given.prior, given.fixed) if isinstance(node, dict)] if given else []
    named = [family for node in written for family in node if family in LIFETIMES]
    family = "weibull" if "weibull" in named else "lognormal"
    return {family: _TRAVEL_PRIORS[family]}


def _default_keys(
    declarations: Sequence[Declaration], given: Mapping[str, ParameterSection], products: int
) -> dict[str, dict[str, object]]:
    """Each reach and gate has its own value. Each of so many `products` also varies as its factors do."""
    keys: dict[str, dict[str, object]] = {}
    for declaration in declarations:
        section = given.get(declaration.name)
        place = [dimension for dimension in _PLACES if dimension in declaration.dimensions]
        if place and not (section and (section.formula or section.same_as)):
            keys[declaration.name] = {"by": place}

    of_product = given.get("last_product")
    has_its_own = of_product and (of_product.by is not None or of_product.formula or of_product.same_as)
    if products and not has_its_own:
        factors = [given[name] for name in ("reach_survival", "gate_detection") if name in given]
        keys["last_product"] = _keys_of_product(factors, are_several=products > 1)
    return keys


def _keys_of_product(factors: Sequence[ParameterSection], *, are_several: bool) -> dict[str, object]:
    """All that the factors vary by, or have in their formulas, apart from their reaches and gates."""
    labels = list(dict.fromkeys(name for section in factors for name in section.by or () if name not in _PLACES))
    terms = []
    for formula in [parse_formula(section.formula) for section in factors if section.formula]:
        for term, parts in formula.terms.items():
            if parts and not any(name in _PLACES for part in parts for name in part.variables):
                terms.append(term)
        terms += [f"(1 | {label})" for label in formula.random if label not in _PLACES]

    keys: dict[str, object] = {"by": ["area", *labels]}
    if terms:
        text = "~ " + " + ".join(dict.fromkeys([*["area"] * are_several, *labels, *terms]))
        keys = {"by": ["area"], "formula": text}
        labels = list(parse_formula(text).variables)
    for key in ("pools", "classes"):
        of_factors = {name: of_it for section in factors for name, of_it in getattr(section, key).items()}
        keys[key] = {name: of_it for name, of_it in of_factors.items() if name in labels and name not in _PLACES}
    return keys


def _products(
    paths: Paths,
    reaches: Sequence[str],
    given: Mapping[str, ParameterSection],
    context: Context,
    of_fish: Sequence[str],
    tag_types: Mapping[str, Sequence[str]],
) -> dict[str, str]:
    """By reach that ends at a last line of one gate, that gate, if nothing else gives the survival or the detection."""
    if any(cause in given for cause in CAUSES):  # The chance of a report needs the survival itself.
        return {}
    survival = Probability("reach_survival", may_vary_by=("area", *of_fish))
    detection = Probability("gate_detection", may_vary_by=("gate", *of_fish), levels=tag_types)
    products = {}
    for crossing, entered in zip(paths.river.crossings, paths.entered, strict=True):
        is_only_way_out = crossing.left in reaches and len(paths.river.moves[crossing.left]) == 1
        if not is_only_way_out or len(crossing.gates) != 1 or paths.from_reach[entered]:
            continue
        (gate,) = crossing.gates
        if _is_its_own(survival, crossing.left, given, context) and _is_its_own(detection, gate, given, context):
            products[crossing.left] = gate
    return products


def _is_its_own(declaration: Probability, place: str, given: Mapping[str, ParameterSection], context: Context) -> bool:
    """Whether the value at a reach or a gate is free, and is shared with no other."""
    dimension = declaration.dimensions[0]
    if any(section.same_as == declaration.name for section in given.values()):
        return False
    section = given.get(declaration.name)
    if section is None:
        return True
    if section.same_as or (section.by is not None and dimension not in section.by):
        return False
    if section.formula:
        parts = parse_formula(section.formula).parts
        if not any(part.variables == (dimension,) for part in parts):
            return False
    of_places = [pool for name, pools in section.pools.items() if name == dimension for pool in pools.values()]
    if any(place in pool and len(pool) > 1 for pool in of_places):
        return False
    if section.fixed is None:
        return True
    pools = {name: of_it for name, of_it in section.pools.items() if name in declaration.dimensions}
    only_fixed = ParameterSection.model_construct(fixed=section.fixed, pools=pools, classes={})
    with within(declaration.name):
        (block,) = ProbabilityAt(**vars(declaration), dimension=dimension, places=[place]).blocks(only_fixed, context)
    return all(map(is_free, block.value.cells.flat))
