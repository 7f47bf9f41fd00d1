"""The multistate model of every kind of tag, with its hidden states summed out.

Where receivers are surveys it is that of Whitlock et al. (2022). Otherwise it is the one of `continuous.py`.
"""

from functools import partial

import numpy as np

from tagsim import Observations

from ... import LikelihoodModel
from ...engines.releases import Binned, bin_fish, history_in_words, refuse_more_than_surveys
from ...kit import BASIS, Block, Covariates, ModelFacts, Prepared, Problem, Tallies, TimeOptions, is_among
from .arrange import arrange
from .checks import SurveyCheck
from .continuous import prepare_in_continuous_time
from .deaths import POPUP_LIMIT, cautions_about_deaths
from .likelihood import log_likelihood
from .parameters import survey_declarations, without_unused


class Telemetry(LikelihoodModel):
    """Mortality, movement and the failure of tags, from detections, tracks, pop-ups and recaptures together."""

    uses_tag_tests = True

    def prepare(self, data: Observations) -> Prepared:
        _refuse_two_of_a_kind(data)
        options = self.read_options(TimeOptions)
        given = self.estimator_block.model.parameters
        if options.use_continuous_time(data, given):
            return prepare_in_continuous_time(self, data, once_a_step=options.move_once_a_step(data, given))
        return self._prepare_surveys(data)

    def _prepare_surveys(self, data: Observations) -> Prepared:
        refuse_more_than_surveys(data)
        binned = bin_fish(data)
        blocks = self._blocks(data, binned)
        tallies = Tallies(np.ones(len(binned.fish)))
        arranged = arrange(data, binned, blocks, tallies)

        has_popups = bool(is_among(["popup"], data.releases.kind).any())
        ignores_deaths = has_popups and "death_evidence" not in blocks
        facts = ModelFacts(
            counts={"animals": len(binned.fish)},
            areas=len(data.areas),
            step_days=data.calendar.step_days,
            ignores_popup_deaths=ignores_deaths,
            moves_once_a_step=True if len(data.areas) > 1 else None,
        )
        remarks = {}
        if ignores_deaths:
            remarks["pop-up tags"] = POPUP_LIMIT
        remarks[BASIS] = f"each fish's history in {data.calendar.steps} steps and {len(data.areas)} areas"
        if arranged.catches is not None:
            remarks[BASIS] += ", with the fleet that caught it"
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood,
            data=arranged,
            tallies=tallies,
            facts=facts,
            remarks=remarks,
            notes=[*binned.notes, *cautions_about_deaths(data, blocks)],
            check=SurveyCheck(data, binned, arranged, tallies),
            fish_names=binned.fish.index,
            what_cannot_arise=partial(history_in_words, binned, data),
        )

    def _blocks(self, data: Observations, binned: Binned) -> dict[str, Block]:
        levels = data.calendar.levels() | {
            "area": data.areas,
            "fleet": data.fleets or ("all",),
            "tag_type": np.unique(binned.traits["tag_type"]).tolist(),
        }
        blocks = self.resolve_parameters(
            survey_declarations(data.releases), levels, data.calendar, covariates=Covariates(binned.covariates)
        )
        if "fleet" in blocks["reporting"].value.by and "fleet" not in blocks["fishing_mortality"].value.by:
            raise Problem("reporting by fleet needs fishing_mortality by fleet. Add it there.", "reporting")
        if not is_among(["acoustic"], data.releases.kind).any():
            del blocks["detection"]
        return without_unused(blocks, data.releases)


def _refuse_two_of_a_kind(data: Observations) -> None:
    releases = data.releases
    if releases.fish.is_unique:
        return
    is_second = releases.duplicated(["fish", "kind"]) & releases.kind.isin(["acoustic", "popup"])
    cause = "fish '{fish}' has two {kind} tags, and telemetry allows one acoustic and one pop-up tag a fish."
    data.origins["releases"].refuse(releases, is_second, cause)
