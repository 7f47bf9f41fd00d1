"""The base of the built-in estimators: a model gives its parameters and its likelihood, and any method fits it."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from tagsim import Estimator, Fit, Observations, TagsimError
from tagsim.information import Information
from tagsim.scenario.calendar import Calendar
from tagsim.scenario.values import Context

from .information import information
from .laplace import fit_laplace
from .layout import Layout
from .mle import fit_mle
from .modes import IMPOSSIBLE
from .nuts import fit_nuts
from .parameters import Block, Parameter, resolve
from .summaries import estimates_table
from .target import Likelihood, Target, shared

_METHODS = {"nuts": fit_nuts, "laplace": fit_laplace, "mle": fit_mle}


@dataclass(frozen=True)
class Prepared:
    """A model made ready for one data set. `notes` tell the user of anything in the data that it does not use."""

    blocks: dict[str, Block]
    likelihood: Likelihood
    data: Any
    facts: dict[str, int]
    notes: list[str]
    remarks: dict[str, str]  # For the description of the model.

    def target(self) -> Target:
        return Target(shared(Layout(self.blocks.values())), self.likelihood, jax.device_put(self.data))


class LikelihoodEstimator(Estimator):
    @abstractmethod
    def _prepare(self, data: Observations) -> Prepared: ...

    def estimate(self, data: Observations, seed: int) -> Fit:
        return self._solve(self._prepared(data), seed)

    def describe(self, data: Observations) -> dict[str, str]:
        return self._describe(self._prepared(data))

    def _values(self, data: Observations) -> pd.DataFrame:
        return estimates_table(Layout(self._prepared(data).blocks.values()), {})

    def _information(self, samples: Iterable[Observations], fish: Sequence[float]) -> Information:
        parts = []
        for data in samples:
            prepared = self._prepared(self._frame(data))
            parts.append((prepared.target(), data.releases.fish.nunique()))
            facts = self._facts(prepared)
        return information(parts, np.array(fish), facts, prior=self.method != "mle")

    def _facts(self, prepared: Prepared) -> dict[str, Any]:
        classes = {name: own for name, block in prepared.blocks.items() if (own := block.classes)}
        return prepared.facts | {"classes": classes}

    def _describe(self, prepared: Prepared) -> dict[str, str]:
        return {
            name: block.describe(priors=self.method != "mle") for name, block in prepared.blocks.items()
        } | prepared.remarks

    def _prepared(self, data: Observations) -> Prepared:
        with self._source.under("parameters").locating():
            return self._prepare(data)

    def _resolve(
        self, parameters: Iterable[Parameter], levels: Mapping[str, Sequence[str]], calendar: Calendar | None
    ) -> dict[str, Block]:
        if self.options:
            raise self._source.error(f"{self._model.kind} takes no options. Remove them.", "options")
        return resolve(parameters, self._model.parameters, Context(levels, self._source.folder, calendar, self._spare))

    def _fit(self, prepared: Prepared, seed: int) -> Fit:
        target = prepared.target()
        if target.layout.size:
            return _METHODS[self.method](target, self._model.sampler, np.random.default_rng(seed))
        height = target.evaluate(np.zeros(0), prior=False)[0]
        if not math.isfinite(height):
            raise TagsimError(IMPOSSIBLE)
        return Fit(estimates=estimates_table(target.layout, {"estimate": np.nan}), log_likelihood=height)

    def _solve(self, prepared: Prepared, seed: int) -> Fit:
        fit = self._fit(prepared, seed)
        fit.warnings += prepared.notes
        about = {"kind": self._model.kind, "method": self.method, "seed": seed} | self._facts(prepared)
        fit.diagnostics = about | fit.diagnostics | {"model": self._describe(prepared)}
        return fit
