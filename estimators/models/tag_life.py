"""The curve of tag life, from test tags alone. `kit/tag_tests.py` has the likelihood."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from tagsim import Observations, TagsimError

from .. import Lifetime, LikelihoodModel, Probability
from ..kit import (
    BASIS,
    YEAR,
    Clock,
    LivesFile,
    LivesSection,
    ModelFacts,
    Prepared,
    Problem,
    TagTests,
    Tallies,
    log_likelihood_of_lives,
)

_WITHOUT_STEPS = Clock(YEAR, edges=np.array([1.0, 2.0]), labels={})


class TagLife(LikelihoodModel):
    """How long batteries last, and how many tags never work. Its `options` say how to read a file of lives."""

    def prepare(self, data: Observations) -> Prepared:
        if self.options:
            cause = "these say how to read a file of lives, and the data are observation tables. Remove them."
            raise self.estimator_block.source.error(cause, "options")
        return self._prepare_lives(data.tag_tests, notes=[])

    def prepare_file(self, path: Path) -> Prepared:
        model, source = self.estimator_block.model, self.estimator_block.source
        for key in sorted(model.model_fields_set & {"time", "areas", "space", "covariates", "histories"}):
            raise source.error("this key does not apply to a file of lives. Remove it.", key)
        with source.under("options").locating():
            file = LivesFile.read(path, self.read_options(LivesSection))
        return self._prepare_lives(file.table.fillna({"tag_type": "all"}), notes=file.cautions)

    def _prepare_lives(self, table: pd.DataFrame, notes: list[str]) -> Prepared:
        tag_types = sorted(table.tag_type.unique())
        declarations = [
            Lifetime("battery", may_vary_by=["tag_type"]),
            Probability("dead_on_release", may_vary_by=["tag_type"], optional=True),
        ]
        default_keys = {"battery": {"by": "tag_type"}} if len(tag_types) > 1 else {}
        blocks = self.resolve_parameters(
            declarations, {"tag_type": tag_types}, None, clock=_WITHOUT_STEPS, default_keys=default_keys
        )
        if "battery.shape" not in blocks and "battery.log_sd" not in blocks:
            raise Problem("tag-life fits a weibull or a lognormal curve. Use one of those.", "battery")
        tests = TagTests.for_blocks(table, blocks, self.earlier)
        if tests.table.empty:
            raise Problem("that fit already holds all these lives. Remove `prior_from`.", "battery", "prior_from")

        tallies = Tallies(np.ones(len(tests.table)))
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood_of_lives,
            data=tests.lives(tallies),
            tallies=tallies,
            facts=ModelFacts(counts={"test_tags": len(tests.table)}, areas=1, tag_tests=tests.digests),
            remarks={BASIS: "the life of each test tag"},
            notes=[*notes, *tests.notes],
            cautions=tests.cautions,
        )

    def add_tag_tests(self, prepared: Prepared, data: Observations) -> Prepared:
        return prepared  # They are already its data.

    def tag_types_used(self, data: Observations) -> set[str]:
        return set()  # It uses no tag that is in a fish, so another model may use those with this one as its prior.

    def why_unfittable(self, data: Observations) -> str:
        if len(data.tag_tests):
            return ""
        return "tag-life needs test tags, and there are none. Give the design `test_tags`, or the model `tag_tests`."

    def describe(self, data: Observations) -> dict[str, str]:
        return self._description_of(self.prepared_for(data)) if len(data.tag_tests) else {}

    def expected_information(self, samples: Sequence[Any], fish: Sequence[float]) -> NoReturn:
        raise TagsimError("tag-life uses no fish, so its precision does not depend on their number.")
