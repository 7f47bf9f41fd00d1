"""Migration past lines of receivers: survival by reach, routes, detection, travel times and the life of the tags."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from tagsim import Fit, Observations

from ... import LikelihoodModel
from ...kit import (
    BASIS,
    Information,
    ModelFacts,
    Prepared,
    Problem,
    Sample,
    Section,
    Tallies,
    is_detectable,
    plain_river,
    within,
)
from .arrange import Arranger
from .cautions import (
    cautions_about_areas,
    cautions_about_model,
    notes_about_changing_gates,
    notes_about_tag_lives,
    notes_about_times,
    refuse_lone_factors,
)
from .checks import RiverCheck
from .confounding import Ridges, find_ridges
from .cuts import cut
from .facts import river_facts
from .files import histories_of_file, table_of_histories
from .labels import FishLabels
from .likelihood import CAUSES, NO_REPORT, Likelihood
from .listening import Listening
from .migrants import Migrants
from .parameters import Parameters, parameters_of
from .passages import TurningBack, reach_histories
from .paths import Paths, TravelSums
from .reports import fates_of
from .river import River
from .strata import stratified
from .travel_check import TravelCheck

_STARTS = 3  # The likelihood seldom has a second peak.


class Options(Section):
    """`times` is `used` to let every time count, even where nothing can cut a history short."""

    times: Literal["auto", "used", "ignored"] = "auto"
    turning_back: TurningBack = "first"
    lines: list[Any] | None = None


@dataclass(frozen=True, kw_only=True)
class PreparedMigration(Prepared):
    """With what is done to the fit afterwards."""

    ridges: Ridges | None = None
    travel_check: TravelCheck | None = None


class Migration(LikelihoodModel):
    """Survival by reach, routes and detection, from the lines of gates that heard each fish."""

    uses_tag_tests = True

    def tag_types_used(self, data: Observations) -> set[str]:
        return set(data.releases.tag_type[is_detectable(data.deployments, data.releases)])

    def why_unfittable(self, data: Observations) -> str:
        if self.tag_types_used(data):
            return ""
        return "migration needs acoustic tags, or others that a gate names under `tags`, and none were released."

    def prepare(self, data: Observations) -> Prepared:
        options, given = self.read_options(Options), self.estimator_block.model.parameters
        if options.lines is not None:
            cause = "this is for a file of histories, and these data have their own gates. Remove it."
            raise self.estimator_block.source.error(cause, "options", "lines")
        moves = given["route"].moves if "route" in given else None
        with within("route", "moves"):
            river = River.of(data, moves)
            paths = Paths(river)
        histories = reach_histories(data, river, options.turning_back)
        labels = FishLabels.of_tables(data, river, histories)

        with_times = options.times != "ignored"
        has_test_tags = data.tag_tests.tag_type.isin(labels.types_followed).any()
        parameters = parameters_of(
            self, paths, labels, data.areas, data.calendar, with_times=with_times, has_test_tags=has_test_tags
        )
        listening = Listening.of(data, paths, histories, has_horizons=options.times != "used")
        is_cut_short = bool(listening.changes_after(histories.release_day).any())
        if not with_times:
            listening = listening.without_times(histories.release_day)
        cuts = cut(histories, paths, with_times=with_times)
        fate, notes = fates_of(data, paths, histories, cuts, given, parameters.places["route"])
        fish = Migrants(paths=paths, histories=histories, cuts=cuts, listening=listening, fate=fate)

        prepared = self._prepared(fish, labels, parameters, has_test_tags=has_test_tags)
        notes += notes_about_times(
            fish, is_cut_short=is_cut_short, tags_fail=parameters.tags_fail, with_times=with_times
        )
        notes += notes_about_changing_gates(prepared.data.pieces, histories.counts.sum())
        if not parameters.family("battery"):
            notes += notes_about_tag_lives(fish, labels)
        cautions = [*prepared.cautions, *cautions_about_areas(river, data.areas, has_moves=moves is not None)]
        return replace(prepared, notes=[*prepared.notes, *notes], cautions=cautions)

    def prepare_file(self, path: Path) -> Prepared:
        options, model = self.read_options(Options), self.estimator_block.model
        with self.estimator_block.source.locating():
            if options.times == "used":
                raise Problem("a file of histories by line has no times. Remove this.", "options", "times")
            river, histories = histories_of_file(path, model, options.lines)
            paths, labels = Paths(river), FishLabels.of_file(river, histories)
            with within("parameters"):
                for cause in set(CAUSES) & set(model.parameters):
                    raise Problem("a file of histories by line has no reports of lost fish. Remove this.", cause)
                parameters = parameters_of(
                    self, paths, labels, river.reaches, None, with_times=False, has_test_tags=False
                )
                fish = Migrants(
                    paths=paths,
                    histories=histories,
                    cuts=cut(histories, paths, with_times=False),
                    listening=Listening.always(len(histories.counts), len(river.gates)),
                    fate=np.full(len(histories.counts), NO_REPORT),
                )
                prepared = self._prepared(fish, labels, parameters, has_test_tags=False)
        assert prepared.facts.river
        gates = {gate: (line.left, line.entered) for line in river.crossings for gate in line.gates}
        return replace(prepared, experiment=plain_river(river.reaches, gates, prepared.facts.river.released))

    def histories_by_line(self, data: Observations) -> pd.DataFrame:
        route = self.estimator_block.model.parameters.get("route")
        with self.estimator_block.source.under("parameters").locating():
            with within("route", "moves"):
                river = River.of(data, route.moves if route else None)
            histories = reach_histories(data, river, self.read_options(Options).turning_back)
        return table_of_histories(data, river, histories)

    def expected_information(self, samples: Sequence[Sample], fish: Sequence[float]) -> Information:
        """A fit gives no estimate of a value that only the default priors pin down, so none is predicted."""
        information = super().expected_information(samples, fish)
        given = self.estimator_block.model.parameters
        if any(section.prior for name, section in given.items() if name not in ("travel", "battery", "shedding")):
            return information
        values = information.values
        return replace(information, values=values.assign(floor=values.floor.where(values.identified, np.inf)))

    def fit_prepared(self, prepared: Prepared, seed: int) -> Fit:
        assert isinstance(prepared, PreparedMigration)
        fit = super().fit_prepared(prepared, seed)
        if prepared.travel_check:
            fit.warnings += prepared.travel_check.warnings(prepared, fit)
        if prepared.ridges:
            prepared.ridges.mark(fit)
        return fit

    def _prepared(self, fish: Migrants, labels: FishLabels, parameters: Parameters, *, has_test_tags: bool) -> Prepared:
        model, paths, histories = self.estimator_block.model, fish.paths, fish.histories
        if not self.estimator_block.may_leave_out_derived:  # In a study it may be meant for another design.
            with self.estimator_block.source.under("derived").locating():
                refuse_lone_factors(parameters, model.derived)
        likelihood = Likelihood(parameters.family("travel"), parameters.family("battery"))
        strata = stratified(parameters, paths, labels, fish.listening.ever_on(fish.cuts.release_day))
        sums = TravelSums(paths, strata.travel_cells, strata.release_reach)
        tallies = Tallies(histories.counts)
        arranger = Arranger(
            fish, strata.of_fish, strata.strata, likelihood.travel, sums, tags_fail=parameters.tags_fail
        )
        times_matter = parameters.tags_fail or fish.listening.changes_after(fish.cuts.release_day).any()
        river = river_facts(paths.river, histories, labels.tag_life)
        prepared = PreparedMigration(
            blocks=parameters.blocks,
            likelihood=likelihood,
            data=arranger.arrange(tallies),
            tallies=tallies,
            facts=ModelFacts(
                counts={"animals": int(histories.counts.sum())},
                areas=len(paths.river.reaches),
                river=replace(river, has_reported_catch=parameters.has("reported_catch")),
            ),
            remarks={BASIS: self._what_the_likelihood_is_of(fish, parameters)},
            notes=histories.notes,
            sample_size=fish.releases(),
            starts=_STARTS,
            check=RiverCheck(fish, strata, likelihood),
            travel_check=TravelCheck(fish, strata.of_fish, sums) if times_matter else None,
            fish_names=list(histories.names),
            what_cannot_arise=fish.in_words,
        )

        with_priors = []
        if self.method != "mle":
            with_priors = [name for name, section in model.parameters.items() if section.prior or section.prior_from]
        with_random_effects = [name for name, regression in prepared.regressions().items() if regression.random_levels]
        known = ["dead_on_release"] if has_test_tags else []
        ridges = find_ridges(prepared, paths, strata, known, [*with_priors, *with_random_effects])
        if ridges.names and self.method == "laplace":
            cause = f"{ridges.cautions()[0]} Or use nuts or mle, since laplace cannot follow such a ridge."
            raise self.estimator_block.source.error(cause, "method")
        cautions = cautions_about_model(
            parameters, model.parameters, model.derived, has_test_tags=has_test_tags, with_priors=with_priors
        )
        return replace(prepared, ridges=ridges, cautions=[*cautions, *ridges.cautions()])

    def _what_the_likelihood_is_of(self, fish: Migrants, parameters: Parameters) -> str:
        """Criteria compare only models that say the same."""
        basis = f"each fish's passages of {len(fish.paths.river.gates)} gates"
        if parameters.family("travel"):
            has_routes = fish.paths.counts().max() > 1
            uses_all = parameters.tags_fail or self.read_options(Options).times == "used" or not has_routes
            basis += " and their times" if uses_all else " and their times unless they could only hint at a route"
        causes = [cause for cause in CAUSES if parameters.has(cause)]
        return ", and ".join([basis, *(f"the reports for {cause}" for cause in causes)])
