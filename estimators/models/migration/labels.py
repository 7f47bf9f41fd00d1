"""What a parameter may vary by. Every label of a fish is that of its release, and so is its age and its length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.covariates import OfFish
from ...engines.releases import released_fish
from ...kit import CLASSES
from .histories import ReachHistories
from .river import River

_ENDLESS_LIFE = 1e100  # In days, for a tag without a battery.


@dataclass(frozen=True, kw_only=True)
class FishLabels:
    """Those of the fish of some histories.

    Attributes:
        traits: By dimension, each fish's label, age or length. Its `tag_type` is that of all its tags.
        levels: By dimension, the labels.
        covariates: What else a formula may name.
        release_reach: A position in `River.reaches`.
        type_followed: That of the tag which the gates hear.
        tag_life: The days that replace the battery's scale, or 0.
    """

    traits: Mapping[str, ndarray]
    levels: Mapping[str, Sequence[str]]
    covariates: OfFish
    release_reach: Int[ndarray, "fish"]
    type_followed: ndarray
    tag_life: Float[ndarray, "fish"]

    @property
    def types_followed(self) -> tuple[str, ...]:
        """The distinct ones."""
        return _distinct(self.type_followed)

    @classmethod
    def of_tables(cls, data: Observations, river: River, histories: ReachHistories) -> "FishLabels":
        """Those of the `histories` of some `data` in a `river`."""
        released, calendar = released_fish(data), data.calendar
        fish = released.fish_of_tag[histories.release_row]
        followed = data.releases.iloc[histories.release_row]
        traits = {name: of_steps[released.first[fish]] for name, of_steps in calendar.labels.items()}
        traits |= {name: released.fish[name].to_numpy()[fish] for name in CLASSES}
        traits["tag_type"] = released.traits["tag_type"][fish]
        if "group" in followed:
            traits["group"] = followed.group.astype("str").fillna("none").to_numpy(dtype=str)
        has_battery = (followed.kind == "acoustic").to_numpy()
        traits, levels = _with_levels(traits, river, histories)
        return cls(
            traits=traits,
            levels=levels | calendar.levels(),
            covariates=released.covariates.of_some(fish),
            release_reach=histories.release_reach,
            type_followed=followed.tag_type.to_numpy(dtype=str),
            tag_life=np.where(has_battery, followed.tag_life.fillna(0), _ENDLESS_LIFE),
        )

    @classmethod
    def of_file(cls, river: River, histories: ReachHistories) -> "FishLabels":
        """Those of the `histories` of a file, in its `river`."""
        assert histories.covariates
        fish = len(histories.counts)
        covariates = OfFish(histories.covariates, np.zeros(fish, dtype=int), np.ones(1), histories.counts.astype(int))
        traits, levels = _with_levels(histories.labels, river, histories)
        return cls(
            traits=traits,
            levels=levels | {name: () for name in CLASSES if name in covariates},
            covariates=covariates,
            release_reach=histories.release_reach,
            type_followed=np.full(fish, ""),
            tag_life=np.zeros(fish),
        )


def _with_levels(
    traits: Mapping[str, ndarray], river: River, histories: ReachHistories
) -> tuple[dict[str, ndarray], dict[str, Sequence[str]]]:
    """The traits, with `release_area`, and the labels of each."""
    reaches = np.array(river.reaches)
    levels: dict[str, Sequence[str]] = {name: () if name in CLASSES else _distinct(of) for name, of in traits.items()}
    levels["release_area"] = tuple(reaches[np.unique(histories.release_reach)].tolist())
    return {**traits, "release_area": reaches[histories.release_reach]}, levels


def _distinct(labels: ndarray) -> tuple[str, ...]:
    return tuple(dict.fromkeys(labels.tolist()))
