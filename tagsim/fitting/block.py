"""`EstimatorBlock`: what a scenario or a model file says of one estimator, and where it says so."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..io.errors import within
from ..observations.fish_covariates import CovariateTable
from ..observations.lives_file import LivesFile
from ..observations.observations import Observations
from ..parameters.calendar import Calendar
from ..parameters.context import file_path
from ..scenario.document import Source, plain
from ..scenario.inputs import copy_inputs
from ..scenario.model import Model
from .derivation.binding import Derivation, bind
from .derivation.model_values import ModelValue, ModelValues
from .facts import ModelFacts
from .fit import FitResult


class EstimatorBlock:
    """An entry under `estimators`, or a whole model file.

    Args:
        model: Its keys, validated.
        source: Where they stand, for errors and for the files that they name.
        spare_labels: By dimension, the labels of other designs. A block may name them though these data lack them.
        fit_class: As which a stored fit is opened.
    """

    def __init__(
        self, model: Model, source: Source, spare_labels: Mapping[str, Sequence[str]], fit_class: type[FitResult]
    ) -> None:
        self.model = model
        self.source = source
        self.spare_labels = spare_labels
        self.calendar = model.time.calendar() if model.time else None  # Without one, the data's own steps serve.
        self.may_leave_out_derived = False
        self._fit_class = fit_class
        self._stored_fits: dict[str, FitResult] = {}

    @cached_property
    def written_parameters(self) -> dict[str, Any]:
        """Its `parameters`, as they are written."""
        return self._written({"parameters"}).get("parameters", {})

    def frame(self, data: Observations) -> Observations:
        """The data of the block's own tag types, on its own steps, areas and map."""
        if self.model.histories.model_fields_set:
            raise self.source.error("this block is for a file of capture histories. Remove it.", "histories")
        if self.model.fish_covariates:
            data = data.with_covariate_table(self._covariate_table)
        with self.source.locating():
            if self.model.tags is not None:
                data = data.of_types(self.model.tags, self.spare_labels.get("tag_type", ()))
            data = data.framed(self.calendar, self.model.areas)
        if self.model.tag_tests:
            with self.source.under("tag_tests").locating():
                data = self._lives_file.added_to(data)
        with self.source.under("space").locating():
            return data.in_space(self.model.space, self.source.folder)

    @cached_property
    def _covariate_table(self) -> CovariateTable:
        assert self.model.fish_covariates
        with self.source.locating(), within("fish_covariates", "table"):
            return CovariateTable.read(file_path(self.model.fish_covariates.table, self.source.folder))

    @cached_property
    def _lives_file(self) -> LivesFile:
        section = self.model.tag_tests
        assert section
        return LivesFile.read(file_path(section.file, self.source.folder), section)

    def derivation(self, values: Sequence[ModelValue], facts: ModelFacts, calendar: Calendar | None) -> Derivation:
        """The block's derived values, for a model with these `values`, `facts` and `calendar`.

        One that the model cannot give is an error. But in a study, where it may be meant for another design, and where
        the dry run has seen to that, it is only left out.
        """
        derivation = bind(self.model.derived, ModelValues(values, facts, calendar))
        if derivation.problems and not self.may_leave_out_derived:
            name, cause = next(iter(derivation.problems.items()))
            raise self.source.error(cause, "derived", name)
        return derivation

    def earlier_fits(self, fits: Mapping[str, FitResult]) -> dict[str, FitResult]:
        """By parameter, the fit that its `prior_from` names: one of `fits`, or else the folder of that name."""
        self.read_stored_fits(but=fits)
        known = {**self._stored_fits, **fits}
        return {parameter: known[name] for parameter, name in self.model.sources.items()}

    def read_stored_fits(self, but: Collection[str]) -> None:
        """Read the folder of each fit that gives a prior. The names in `but` are those of estimators."""
        for parameter, name in self.model.sources.items():
            if name in but or name in self._stored_fits:
                continue
            folder = self.source.folder / name
            if not folder.is_dir():
                cause = f"'{name}' is neither an earlier estimator nor the folder of a fit. Fit that model first."
                raise self.source.error(cause, "parameters", parameter, "prior_from")
            self._stored_fits[name] = self._fit_class.read(folder)

    def for_a_scenario(self, folder: Path) -> dict[str, Any]:
        """The block as a scenario would have it. Its tables are copied to `folder`."""
        block = self._written({"kind", "method", "parameters", "tags", "options", "covariates", "derived"})
        copy_inputs(block, self.source.folder, folder)
        return block

    def _written(self, keys: set[str]) -> dict[str, Any]:
        return plain(self.model.model_dump(include=keys, exclude_unset=True, warnings=False))
