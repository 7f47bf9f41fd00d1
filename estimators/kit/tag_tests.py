"""The likelihood of test tags, which were kept in a tank and so show the life of a battery apart from any fish.

With S(t) the probability that a battery lasts t days, f(t) = −S′(t), and d that of `dead_on_release`, a tag gives

    d                if it never worked
    (1 − d) f(t)     if it failed after t days
    (1 − d) S(t)     if it still worked when its test ended, after t days
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from numpy import ndarray

from tagsim.fitting.fit import FitResult
from tagsim.io.errors import listing
from tagsim.observations.tag_tests import digest_of_lives

from ..inference.blocks import Block
from ..inference.tallies import Tallies
from ..inference.target import Arrays, Likelihood, Values
from .lifetimes import Lifetimes

BATTERY, DEAD_ON_RELEASE = "battery", "dead_on_release"
_CURVES = ({"battery.scale", "battery.shape"}, {"battery.median", "battery.log_sd"})
_ABOUT_OWN_LIVES = (
    "The lives of the test tags of type {types} are not used, since the releases give such tags their own `tag_life`. "
    "To use them, remove that column."
)


class Lives(NamedTuple):
    """What the likelihood takes. Each count is 1 or 0."""

    days: Float[ndarray, "tag"]
    failed: Float[ndarray, "tag"]
    outlasted: Float[ndarray, "tag"]
    worked: Float[ndarray, "tag"]
    never_worked: Float[ndarray, "tag"]
    cells: dict[str, Int[ndarray, "tag"]]  # By block.


def log_likelihood_of_lives(values: Values, lives: Lives) -> Float[Array, ""]:
    """Σ log L over the test tags.

    Args:
        values: By block, its cells.
        lives: From `TagTests.lives`.
    """
    of_tags = {name: values[name][cells] for name, cells in lives.cells.items()}
    fields = {name.partition(".")[2]: value for name, value in of_tags.items() if name != DEAD_ON_RELEASE}
    total = jnp.zeros(())
    if fields:
        battery = Lifetimes(BATTERY, fields)
        total += lives.failed @ battery.log_density(lives.days)
        total += lives.outlasted @ battery.log_survival(lives.days)
    if DEAD_ON_RELEASE in of_tags:
        dead = of_tags[DEAD_ON_RELEASE]
        total += lives.never_worked @ jnp.log(jnp.where(lives.never_worked > 0, dead, 1.0))
        total += lives.worked @ jnp.log1p(-jnp.where(lives.worked > 0, dead, 0.0))
    return total


@dataclass(frozen=True)
class WithTagTests:
    """The log likelihood of the fish, plus that of the test tags."""

    of_fish: Likelihood

    def __call__(self, values: Values, data: tuple[Arrays, Lives]) -> Float[Array, ""]:
        fish, lives = data
        return self.of_fish(values, fish) + log_likelihood_of_lives(values, lives)


@dataclass(frozen=True)
class TagTests:
    """The test tags that a model uses.

    Attributes:
        table: Their rows of `tag_tests`, with a column for each of the two parameters: whether the tag counts for it.
        blocks: By name, those that they bear on.
        digests: By parameter, a code for the lives of each tag type that the fit will hold, in its data or its prior.
        cautions: About the test tags that the model cannot use.
        notes: Warnings that depend on how the tests turned out.
    """

    table: pd.DataFrame
    blocks: dict[str, Block]
    digests: dict[str, list[str]]
    cautions: list[str]
    notes: list[str]

    @classmethod
    def for_blocks(
        cls,
        table: pd.DataFrame,
        blocks: Mapping[str, Block],
        earlier: Mapping[str, FitResult],
        with_own_lives: Collection[str] = (),
    ) -> "TagTests":
        """Match some test tags to the parameters of a model.

        Args:
            table: The rows of `tag_tests` whose types the model has.
            blocks: All those of the model.
            earlier: By parameter, the fit that gives its prior. Lives that it holds must not count a second time.
            with_own_lives: The tag types to which the releases give a `tag_life`, in place of the battery's scale.
        """
        of_battery, cautions = _blocks_of_battery(blocks)
        of_dead, cautions_about_dead = _blocks_of_dead_on_release(blocks)
        cautions += cautions_about_dead
        has_own_life = table.tag_type.isin(with_own_lives)
        if has_own_life.any():
            cautions = [_ABOUT_OWN_LIVES.format(types=listing(table.tag_type[has_own_life].unique())), *cautions]
        can_count_for = {BATTERY: ~has_own_life & bool(of_battery), DEAD_ON_RELEASE: bool(of_dead)}

        digest_of_type = {name: digest_of_lives(rows) for name, rows in table.groupby("tag_type")}
        digest_of_row = table.tag_type.map(digest_of_type)
        counts_for = {}
        digests = {}
        for parameter, can_count in can_count_for.items():
            in_prior = earlier[parameter].model_facts.tag_tests.get(parameter, []) if parameter in earlier else []
            counts_for[parameter] = ~digest_of_row.isin(in_prior) & can_count
            if held := sorted({*in_prior, *digest_of_row[counts_for[parameter]]}):
                digests[parameter] = held
            if digest_of_row.isin(in_prior).any():
                cautions.append(f"The prior of {parameter} already holds these test tags, so they count only there.")

        notes = []
        never_worked = (table.days == 0).sum()
        if never_worked and not of_dead and not cautions_about_dead:
            notes.append(
                f"{never_worked:,} of {len(table):,} test tags never worked, and were left out: this model takes every "
                "tag to work at first. To estimate that share, add `dead_on_release: {}` to its parameters."
            )
        rows = table.assign(**counts_for)[counts_for[BATTERY] | counts_for[DEAD_ON_RELEASE]]
        return cls(rows, of_battery | of_dead, digests, cautions if len(table) else [], notes)

    def without(self, tag_types: Collection[str]) -> "TagTests":
        """The others.

        Args:
            tag_types: Those to leave out.
        """
        return replace(self, table=self.table[~self.table.tag_type.isin(tag_types)])

    def lives(self, tallies: Tallies | None = None) -> Lives:
        """The arrays of the likelihood. Their shapes depend only on the number of test tags, which a design fixes.

        Args:
            tallies: If the test tags are the units of a model's criteria, it makes the counts.
        """
        table = self.table
        size = len(table)
        tags = np.arange(size)
        tallies = tallies or Tallies(np.ones(size))

        def count(is_counted: pd.Series) -> ndarray:
            return tallies.count(size, tags, tags, is_counted.to_numpy(dtype=float))

        worked = table.days > 0
        days = table.days.where(worked, table.days.max() or 1.0)  # A row that does not count still needs a density.
        tag_types = table.tag_type.to_numpy(dtype=str)
        return Lives(
            days=days.to_numpy(),
            failed=count(table[BATTERY] & worked & table.failed),
            outlasted=count(table[BATTERY] & worked & ~table.failed),
            worked=count(table[DEAD_ON_RELEASE] & worked),
            never_worked=count(table[DEAD_ON_RELEASE] & ~worked),
            cells={name: block.cells_at({"tag_type": tag_types}, (size,)) for name, block in self.blocks.items()},
        )


def of_types_in_fish(tag_tests: pd.DataFrame, releases: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The test tags whose type is that of some released acoustic tags, and cautions about the others.

    Args:
        tag_tests: All those of the data.
        releases: The data's.
    """
    acoustic = releases[releases.kind == "acoustic"]
    released = set(acoustic.tag_type)
    cautions = []
    if others := set(tag_tests.tag_type) - released:
        cautions.append(
            f"The test tags of type {listing(sorted(others))} are not used, since no acoustic tag of that type was "
            f"released. The types of the acoustic tags are: {listing(sorted(released)) or 'none'}."
        )
    return tag_tests[tag_tests.tag_type.isin(released)], cautions


def _blocks_of_battery(blocks: Mapping[str, Block]) -> tuple[dict[str, Block], list[str]]:
    """Those that test tags bear on, and any caution."""
    fields = {name: block for name, block in blocks.items() if block.parameter == BATTERY}
    if set(fields) not in _CURVES:
        return {}, ["The lives of the test tags are not used, since this model has no Weibull or lognormal `battery`."]
    if caution := _why_not_in_a_tank(BATTERY, fields.values()):
        return {}, [caution]
    if all(block.is_fixed for block in fields.values()):
        return fields, ["`battery` is fixed, so the test tags say nothing of it. To estimate it, remove `fixed`."]
    return fields, []


def _blocks_of_dead_on_release(blocks: Mapping[str, Block]) -> tuple[dict[str, Block], list[str]]:
    block = blocks.get(DEAD_ON_RELEASE)
    if block is None or block.is_zero:
        return {}, []
    if caution := _why_not_in_a_tank(DEAD_ON_RELEASE, [block]):
        return {}, [caution]
    return {DEAD_ON_RELEASE: block}, []


def _why_not_in_a_tank(parameter: str, blocks: Collection[Block]) -> str:
    others = {name for block in blocks for name in block.variables} - {"tag_type"}
    if not others:
        return ""
    return f"The test tags are not used for {parameter}, which varies by {listing(sorted(others))}: a tank has none."
