"""`Prepared`: a model made ready for one data set."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tagsim.fitting.checks import PREDICTIVE
from tagsim.fitting.comparison import BASIS
from tagsim.fitting.derivation.arithmetic import Range
from tagsim.fitting.derivation.model_values import ModelValue
from tagsim.fitting.estimator import Outline
from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.goodness import GoodnessOfFit
from tagsim.parameters.distributions import Distribution
from tagsim.parameters.entries import Link

from ..inference.blocks import Block
from ..inference.layout import Layout
from ..inference.predictive import Check
from ..inference.regression import Regression, regressions_of
from ..inference.summaries import estimates_table
from ..inference.tallies import Tallies
from ..inference.target import Arrays, Likelihood, Target, Values, shared
from .tag_tests import TagTests, WithTagTests, log_likelihood_of_lives

_PRIOR_RANGE = {"prior_lower": 0.005, "prior_median": 0.5, "prior_upper": 0.995}
_NOTHING_TO_ESTIMATE = "Every parameter is fixed, so there is nothing to estimate."


@dataclass(frozen=True)
class _Blocks:
    """Parameters that are equal if their keys are."""

    keys: Hashable
    blocks: tuple[Block, ...] = field(compare=False)


@lru_cache(maxsize=32)
def _layout_of(parameters: _Blocks) -> Layout:
    """The replicates of a design have the same parameters, so it is made once for them all."""
    return shared(Layout(parameters.blocks))


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """All that fitting needs of a model and one data set.

    Args:
        blocks: The parameters, from `LikelihoodModel.resolve_parameters`.
        likelihood: Gives the whole log likelihood from each block's cells and from `data`. Equal functions share their
            compiled code, so it is a function of a module or a frozen dataclass.
        data: Arrays, in any nest of tuples and dictionaries. Each new shape is compiled anew.
        tallies: Which made every count in `data`. The log likelihood must be linear in those counts.
        facts: What the model is like. Classes, pools and timing are added from the blocks.
        remarks: Further lines of the model's description. That under `BASIS` says what the likelihood is of.
        notes: Warnings about anything in the data that the model does not use.
        cautions: Warnings about the model itself, which `check` also gives.
        check: Compares the data with data simulated from the fitted model.
        goodness: Makes its χ² tests, from the cells at the estimates (none for a Bayesian fit) and the number of
            identified parameters.
        other_checks: The names of those whose p values a fit has from `goodness`, or under `p_values` in diagnostics.
        sample_size: The n of AICc. By default it is the number of units in `tallies`.
        fish_are_independent: Whether information adds over fish, as the preview needs.
        is_rough: Whether the gradient has many tiny jumps, as it does where a grid is interpolated.
        starts: The default number of starts of the search for the mode, if each is costly.
        experiment: For a file, which has no tables to describe it, the sections of a scenario that repeat it.
        fish_names: That of each unit of `tallies`, for the message if the data cannot arise under the model.
        what_cannot_arise: Gives the rest of that message, from the unit's position, the values and `data`.
        tag_tests: Those whose likelihood is added to that of `data`. `with_tag_tests` sets them.
    """

    blocks: dict[str, Block]
    likelihood: Likelihood
    data: Arrays
    tallies: Tallies
    facts: ModelFacts
    remarks: Mapping[str, str]
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    check: Check | None = None
    goodness: Callable[[dict[str, Any], int], GoodnessOfFit] | None = None
    other_checks: Sequence[str] = ()
    sample_size: float | None = None
    fish_are_independent: bool = True
    is_rough: bool = False
    starts: int | None = None
    experiment: Mapping[str, Any] | None = None
    fish_names: Sequence[str] | pd.Index = ()
    what_cannot_arise: Callable[[int, Values, Arrays], str] | None = None
    tag_tests: TagTests | None = None

    def layout(self) -> Layout:
        """The free parameters as one vector."""
        blocks = tuple(self.blocks.values())
        if any(block.formula or block.predictor for block in blocks):  # Only their layout can tell these apart.
            return shared(Layout(blocks))
        return self._layout_without_formulas

    @cached_property
    def _layout_without_formulas(self) -> Layout:
        """A fit asks for it several times. One with formulas changes if data sets come to share coefficients."""
        blocks = tuple(self.blocks.values())
        return _layout_of(_Blocks(tuple(block.key for block in blocks), blocks))

    def regressions(self) -> dict[str, Regression]:
        """By parameter, those of the blocks that a scenario gave a formula."""
        return regressions_of(self.blocks.values())

    def target(self) -> Target:
        """What the methods climb or sample."""
        if self.tag_tests is None:
            return self.target_of_fish()
        data = self.data, self.tag_tests.lives()
        return Target(self.layout(), WithTagTests(self.likelihood), data, self.is_rough)

    def target_of_fish(self) -> Target:
        """The same without any test tags."""
        return Target(self.layout(), self.likelihood, self.data, self.is_rough)

    def target_of_tests(self, tests: TagTests) -> Target:
        """The likelihood of some `tests` alone, with all this model's parameters."""
        return Target(self.layout(), log_likelihood_of_lives, tests.lives())

    def with_tag_tests(self, tests: TagTests) -> "Prepared":
        """The same model, with the likelihood of these `tests` and what there is to say of them."""
        prepared = replace(
            self,
            facts=replace(self.facts, tag_tests=tests.digests),
            notes=[*self.notes, *tests.notes],
            cautions=[*self.cautions, *tests.cautions],
        )
        if tests.table.empty:
            return prepared
        facts = replace(prepared.facts, counts={**self.facts.counts, "test_tags": len(tests.table)})
        remarks = dict(self.remarks)
        if BASIS in remarks:
            remarks[BASIS] += ", and the lives of the test tags"
        return replace(prepared, tag_tests=tests, facts=facts, remarks=remarks)

    def all_facts(self) -> ModelFacts:
        """The model's own facts, with those of its blocks."""
        blocks = self.blocks.values()
        return replace(
            self.facts,
            classes={block.name: block.classes for block in blocks if block.classes},
            pools={block.name: block.pools for block in blocks if block.pools},
            timing={block.name: block.timing for block in blocks if block.timing},
            links={block.name: link for block in blocks if (link := _link_of(block))},
            formulas={name: regression.facts() for name, regression in self.regressions().items()},
        )

    def all_cautions(self, *, of_earlier_fits: bool = True) -> list[str]:
        """The model's own cautions, with those of its blocks.

        Args:
            of_earlier_fits: Whether to include those about the priors that earlier fits gave.
        """
        cautions = list(self.cautions)
        if self.layout().size == 0:
            cautions.append(_NOTHING_TO_ESTIMATE)
        for block in self.blocks.values():
            if of_earlier_fits or not block.source:
                cautions += block.cautions
        for regression in self.regressions().values():
            cautions += regression.cautions()
        return cautions

    def fixed_values(self) -> dict[str, dict[str, float]]:
        """By parameter and index, the numbers that are not estimated."""
        fixed = {}
        for name, block in self.blocks.items():
            if not block.formula:
                fixed[name] = {index: number for index, number in block.fixed_numbers() if not math.isnan(number)}
        return {name: numbers for name, numbers in fixed.items() if numbers}

    def outline(self, *, with_priors: bool) -> Outline:
        """What is known of the fit without fitting.

        Args:
            with_priors: Whether the method uses the priors.
        """
        rows = []
        for block in self.layout().blocks.values():
            if not block.formula:
                rows += [(block.name, index, number) for index, number in block.fixed_numbers()]
        fixed = pd.DataFrame(rows, columns=["parameter", "index", "fixed"])

        ranges = self._prior_ranges() if with_priors else []
        priors = pd.DataFrame(ranges, columns=["parameter", "index", *_PRIOR_RANGE])
        priors = priors.astype(dict.fromkeys(_PRIOR_RANGE, float))
        cautions = self.all_cautions(of_earlier_fits=False)  # Before a study, those fits are only stand-ins.
        checks = [PREDICTIVE, *self.other_checks] if self.check else self.other_checks
        assumed = fixed.merge(priors, how="left")
        return Outline(estimates_table(self.layout(), {}), assumed, self.all_facts(), cautions, checks=checks)

    def model_values(self) -> list[ModelValue]:
        """Every value, estimated or fixed, that a derived one may use."""
        layout = self.layout()
        cells = layout.reported_cells(np.zeros(layout.size))
        values = []
        for name, block in layout.blocks.items():
            for (index, _), number in zip(block.fixed_numbers(), np.ravel(cells[name]).tolist(), strict=True):
                values.append(ModelValue(name, index, number, Range(), block.steps))
        table = layout.table
        for place, is_probability, is_signed in zip(table.index, table.is_probability, table.is_signed, strict=True):
            possible = Range(-np.inf if is_signed else 0.0, 1.0 if is_probability else np.inf)
            values[place] = replace(values[place], fixed=np.nan, possible=possible)
        return values

    def _prior_ranges(self) -> list[list[str | float]]:
        """The name and index of each free number, with its prior's median between the ends of its central 99%."""

        @cache
        def range_of(prior: Distribution) -> list[float]:
            return prior.quantile(list(_PRIOR_RANGE.values())).tolist()

        rows: list[list[str | float]] = []
        for block in self.blocks.values():
            for index, cell in block.value.items():
                if isinstance(cell, Distribution) and not block.predictor:
                    rows.append([block.name, index, *range_of(cell)])

        layout = self.layout()
        if layout.regressions:
            ranges = np.quantile(layout.reported(layout.prior_positions), list(_PRIOR_RANGE.values()), axis=0)
            for name, index, of_value in zip(layout.table.parameter, layout.table["index"], ranges.T, strict=True):
                if name.partition(".")[0] in layout.regressions:
                    rows.append([name, index, *of_value])
        return rows


def _link_of(block: Block) -> str:
    if block.quantity is None or (block.quantity.low, block.quantity.high) == (0, 1):
        return Link.LOGIT.value
    return Link.LOG.value if block.quantity.low == 0 else ""
