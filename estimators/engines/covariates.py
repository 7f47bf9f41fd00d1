"""What a formula may read of a fish: its covariates, and the time since its release.

A model hands these to `resolve_parameters`, and then adds those that its blocks name to the traits of its fish. The
strata follow from the traits, so fish that a formula tells apart are never merged.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim.io.errors import Problem
from tagsim.observations.fish_covariates import FishCovariates
from tagsim.parameters.covariates import RESERVED_NAMES, SINCE_RELEASE
from tagsim.parameters.labels import CLASSES

from ..inference.blocks import Block
from .strata import Traits

_TRAITS_OF_ENGINES = ("acoustic", "read")  # The types of a fish's tags stand among its traits under these names.
_AT_RELEASE = ("tagging_mortality", "tagging_delay", "immediate_shedding", "dead_on_release", "non_reporting")
_STEADY = ("shedding", "satellite_detection", "death_evidence")
_OF_NO_FISH = ("overdispersion", "lorenzen_exponent", "advection", "position_error", "recapture_error")


@dataclass(frozen=True, eq=False)
class OfFish(Mapping[str, ndarray]):
    """By name, each animal's number or word. A column is read, and may be refused, only when it is asked for.

    Attributes:
        given: The columns, with a row for each fish or history.
        first: The step of each row's release.
        years: The length of each step.
        animals: How many each row stands for, if not one. A mean is over the animals.
        fish_of_row: If the rows are tags, the position of each one's fish in `given`.
    """

    given: FishCovariates
    first: Int[ndarray, "fish"]
    years: Float[ndarray, "step"]
    animals: Int[ndarray, "fish"] | None = None
    fish_of_row: Int[ndarray, "fish"] | None = None
    _read: dict[str, ndarray] = field(default_factory=dict, init=False)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.given.names if name in self)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __contains__(self, name: Any) -> bool:
        """A column with the name of a label, such as `year`, is no covariate: a formula means the label."""
        return self.given.has(name) and (name in CLASSES or name not in RESERVED_NAMES)

    def __getitem__(self, name: str) -> ndarray:
        if name not in self:
            raise KeyError(name)
        if self.animals is None:
            return self.of_rows(name)
        return self.of_rows(name).repeat(self.animals)

    def of_rows(self, name: str) -> ndarray:
        """The covariate with this `name`, [fish]."""
        if name in _TRAITS_OF_ENGINES:
            raise Problem(f"the name '{name}' already has a meaning in tagsim. Give this covariate another.")
        if name not in self._read:
            self._read.update(self.given.read([name]))
        if self.fish_of_row is None:
            return self._read[name]
        return self._read[name][self.fish_of_row]

    def of_some(self, is_kept: Bool[ndarray, "fish"]) -> "OfFish":
        """Those of the fish for which `is_kept` holds."""
        return replace(self, given=self.given.of_fish(is_kept), first=self.first[is_kept])

    def added_to(self, traits: Traits, blocks: Iterable[Block]) -> dict[str, ndarray]:
        """Some `traits` of the fish, and whatever else the `blocks` read of them: [fish] or [fish, step]."""
        traits = dict(traits)
        for block in blocks:
            _refuse_what_cannot_apply(block, self)
            for name in block.variables:
                if name in SINCE_RELEASE:
                    traits |= since_release(self.first, self.years)
                elif name in self and name not in traits:
                    traits[name] = self.of_rows(name)
        return traits


def since_release(first: Int[ndarray, "fish"], years: Float[ndarray, "step"]) -> dict[str, Float[ndarray, "fish step"]]:
    """From the start of the step of release to the start of each step. It is 0 until then.

    Args:
        first: The step of each fish's release.
        years: The length of each step.
    """
    step = np.arange(len(years), dtype=float)
    start = np.cumsum(years) - years
    elapsed = (start - start[first, None]).round(12)  # Equal times must stay equal, for `==` and for `C(...)`.
    return {"steps_since_release": (step - first[:, None]).clip(min=0), "years_since_release": elapsed.clip(min=0)}


def _refuse_what_cannot_apply(block: Block, covariates: OfFish) -> None:
    """Refuse a parameter that varies by something which the likelihoods would pass over."""
    for name in block.variables:
        is_of_fish = name in block.numbers_of_fish or name in covariates
        if is_of_fish and block.name in _OF_NO_FISH:
            why = "has one value for all the fish"
        elif name in SINCE_RELEASE and block.name in _AT_RELEASE:
            why = "is settled at release"
        elif name in SINCE_RELEASE and block.name in _STEADY:
            why = "stays the same for as long as a tag is on"
        else:
            continue
        cause = f"{block.name} {why} in this model, so it cannot depend on {name}. Remove that."
        raise Problem(cause, block.same_as or block.name, "formula" if block.predictor else "by")
