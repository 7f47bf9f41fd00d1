"""A world whose true values are an estimator's draws: those of a posterior, or of a prior."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from ...fitting.facts import ModelFacts
from ...parameters.catalogue import parameter_of
from ...parameters.entries import Form, Part
from .draft import Block, Draft
from .effects import Cells, take_effects
from .fleets import choose_fleets, place_fish_put_back, turn_survival_into_rates
from .labels import refuse_words_of_fish, under_labels_of_world
from .placing import place
from .receivers import LISTENING_MODES
from .river import OF_A_REACH, place_river, reach_needs_effects, refuse_values_by_release


class DrawnWorld:
    """Rewrites a scenario so that its true values come from a table of draws. The catalogue says where each goes.

    Args:
        content: The scenario as it is written. It is changed in place.
        values: The draws of each of the estimator's parameters.
        facts: The fit's diagnostics.
        options: The estimator's.
        file: The name by which the scenario refers to `table`. The caller writes that file.
        modes: The mode of each receiver that is in use, such as `stream`, by its name.

    Attributes:
        unplaced: The parameters that no world has.
        notes: Sentences on where the world means something else than the model.
    """

    def __init__(
        self,
        content: Block,
        values: Mapping[str, Cells],
        facts: Mapping[str, Any] | ModelFacts,
        options: Mapping[str, Any],
        file: str,
        modes: Mapping[str, str],
    ) -> None:
        if not isinstance(facts, ModelFacts):
            facts = ModelFacts.from_diagnostics(facts)
        content["population"] = content.get("population") or {}
        draft = Draft(content, facts, options, file, modes)
        self._draft = draft
        self.unplaced = draft.unplaced
        self.notes = draft.notes

        values = dict(values)
        refuse_values_by_release(values, facts)
        _take_effects_of_formulas(draft, values)
        refuse_words_of_fish({name: cells for name, cells in values.items() if name not in facts.formulas})
        draft.values = {name: under_labels_of_world(draft, name, cells) for name, cells in values.items()}
        _drop_what_follows_from_rates(draft)
        if "survival" in draft.values:
            turn_survival_into_rates(draft)
        if facts.river:
            place_river(draft, facts.river)
        choose_fleets(draft)
        for name in draft.values:
            place(draft, name)
        place_fish_put_back(draft)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each draw, and a column for each value that the scenario takes from it."""
        return self._draft.table


def _take_effects_of_formulas(draft: Draft, values: dict[str, Cells]) -> None:
    """Move the coefficients from the `values` to the draft, under the name of the value that they act on there."""
    able = [name for name in draft.facts.formulas if _takes_effects(draft, name, values)]
    effects = take_effects(values, draft.facts, able)
    if "survival" in effects:
        effects["natural_mortality"] = effects.pop("survival")
        effects["natural_mortality"].link = "survival"
    if "live_recapture" in effects:
        effects["catch_and_release"] = effects.pop("live_recapture")
    if any(of_value.random for of_value in effects.values()):
        draft.notes.append("Each replicate draws new deviations for a random effect, with its drawn SD.")
    draft.effects = effects


def _takes_effects(draft: Draft, name: str, estimated: Collection[str]) -> bool:
    """Whether the value that a parameter becomes can have effects on the parameter's own link."""
    if name == "survival":
        return "recovery" not in estimated
    if name in OF_A_REACH:
        return reach_needs_effects(draft.facts.formulas[name])
    if name == "gate_detection" and draft.facts.river and draft.facts.formulas[name].formula.random:
        return False  # Each gate of the world would have its own deviations.
    if name == "detection":
        return draft.facts.continuous or not draft.receivers_of(*LISTENING_MODES)
    parameter = parameter_of(name)
    if parameter is None or parameter.form is not Form.NUMBER:
        return False
    in_a_block = parameter.part in (Part.POPULATION, Part.FLEET, Part.RECEIVER, Part.TAG)
    return in_a_block or name in ("movement_rate", "detection_rate", "gate_detection", "live_recapture")


def _drop_what_follows_from_rates(draft: Draft) -> None:
    """A model in continuous time also reports chances over a step. The world takes the rates behind them."""
    if "movement_rate" in draft.values:
        draft.values.pop("movement", None)
    if draft.facts.continuous and not draft.receivers_of("survey"):
        draft.values.pop("detection", None)
