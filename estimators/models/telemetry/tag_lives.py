"""The lives of tags drawn from the model's own values, for its predictive check. `lifetimes.py` has the equations."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from ...engines.continuous.simulation import TagLives
from ...kit import YEAR, Batch
from .data import Cohorts

Days = Float[ndarray, "data_set fish"]


class Popups(NamedTuple):
    """What each fish's pop-up tag would do, if the fish lived on."""

    comes_off_on: Days
    works: Bool[ndarray, "data_set fish"]  # It is false for a fish without one.
    fix: Float[ndarray, "data_set fish"]  # The chance of a position in a step.
    evidence: Float[ndarray, "data_set fish"]  # The chance that it shows a death.


class TagDrawer:
    """Draws the tags of each fish once for each draw of a batch.

    Args:
        values: By parameter, its cells in each draw.
        cohorts: The tags of each cohort.
        cohort: That of each fish.
        day: That of each fish's release.
        step_days: The usual length of a step.
        random: For the lives.
    """

    def __init__(
        self,
        values: Batch,
        cohorts: Cohorts,
        cohort: Int[ndarray, "fish"],
        day: Float[ndarray, "fish"],
        step_days: float,
        random: np.random.Generator,
    ) -> None:
        self._values = values
        self._cohorts = cohorts
        self._cohort = cohort
        self._day = day
        self._step_days = step_days
        self._random = random
        self._shape = values["natural_mortality"].shape[-1], len(cohort)

    def draw(self) -> tuple[TagLives, Popups]:
        """The days on which the tags end."""
        cohorts, cohort = self._cohorts, self._cohort
        has_acoustic, has_popup = cohorts.has_acoustic[cohort], cohorts.has_popup[cohort]
        read_tag_is_on = np.where(cohorts.is_read[cohort], self._days_until_shed(cohorts.cells), -np.inf)
        battery = self._lifetime("battery", cohorts.tag_life[cohort])
        battery[self._happens("dead_on_release")] = -np.inf
        can_be_read = np.minimum(read_tag_is_on, np.where(has_acoustic, battery, np.inf))

        attachment = self._lifetime("attachment", np.zeros(len(cohort)))
        popup_is_on = np.where(has_popup, np.minimum(attachment, cohorts.programmed[cohort]), -np.inf)
        has_a_tag = np.maximum(read_tag_is_on, popup_is_on)
        for slot, has_one in enumerate(cohorts.has_other[cohort].T):
            cells = {name: of_slots[:, slot] for name, of_slots in cohorts.other_cells.items()}
            has_a_tag = np.maximum(has_a_tag, np.where(has_one, self._days_until_shed(cells), -np.inf))

        popups = Popups(
            comes_off_on=self._day + popup_is_on,
            works=has_popup & ~self._happens("non_reporting"),
            fix=self._of_fish("satellite_detection", cohorts.cells),
            evidence=self._of_fish("death_evidence", cohorts.cells),
        )
        return TagLives(self._day + can_be_read, self._day + has_a_tag), popups

    def _of_fish(self, name: str, cells: dict[str, ndarray]) -> Float[ndarray, "data_set fish"]:
        """A parameter that the model lacks is zero."""
        if name not in self._values:
            return np.zeros(self._shape)
        return self._values[name][cells[name][self._cohort]].T

    def _happens(self, name: str) -> Bool[ndarray, "data_set fish"]:
        return self._random.random(self._shape) < self._of_fish(name, self._cohorts.cells)

    def _days_until_shed(self, cells: dict[str, ndarray]) -> Days:
        rate = np.maximum(self._of_fish("shedding", cells), 1e-100)
        days = YEAR * self._random.standard_exponential(self._shape) / rate
        is_shed_at_once = self._random.random(self._shape) < self._of_fish("immediate_shedding", cells)
        return np.where(is_shed_at_once, -np.inf, days)

    def _lifetime(self, parameter: str, tag_life: Float[ndarray, "fish"]) -> Days:
        """Where `tag_life` is above 0, it takes the place of the duration, scale, median or midpoint."""
        fields = {}
        for name in self._values:
            if name.startswith(f"{parameter}."):
                fields[name.removeprefix(f"{parameter}.")] = self._of_fish(name, self._cohorts.cells)

        def typical_life(field: str, if_absent: float = 1.0) -> Days:
            return np.where(tag_life > 0, tag_life, fields.get(field, np.full(self._shape, if_absent)))

        budget = self._random.standard_exponential(self._shape)  # The cumulative hazard that ends the life.
        normal = self._random.standard_normal(self._shape)
        if "shape" in fields:
            return typical_life("scale") * budget ** (1 / fields["shape"])
        if "log_sd" in fields:
            return typical_life("median") * np.exp(fields["log_sd"] * normal)
        if "slope" not in fields:
            return typical_life("duration", np.inf)
        midpoint = typical_life("midpoint") / self._step_days * np.exp(fields.get("midpoint_log_sd", 0.0) * normal)
        return self._logistic_life(midpoint, fields["slope"], fields["slope_ratio"], budget)

    def _logistic_life(self, midpoint: ndarray, slope: ndarray, slope_ratio: ndarray, budget: ndarray) -> Days:
        """Within its step, the end is equally likely at any moment."""
        ages = self._cohorts.steps[self._cohort]  # [fish, edge]
        days = self._cohorts.days[self._cohort]
        share_of_step = self._random.random(self._shape)
        life = np.full(self._shape, np.inf)
        for edge in range(1, ages.shape[1]):
            past_midpoint = ages[:, edge] - midpoint
            log_odds = slope * np.where(past_midpoint < 0, 1.0, slope_ratio) * past_midpoint
            budget = budget - np.logaddexp(0, log_odds) * (days[:, edge] > 0)
            day_in_step = days[:, edge - 1] + share_of_step * (days[:, edge] - days[:, edge - 1])
            life = np.where((budget < 0) & (life == np.inf), day_in_step, life)
        return life
