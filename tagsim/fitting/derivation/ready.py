"""Total mortality, annual survival and the exploitation rate, from whichever parameters a model has.

With natural mortality M, and for each fleet a rate F of fish that are kept, a rate C of fish that are put back and
their release mortality δ, or else with survival S over a step of Δ years,

    total mortality     Z = M + Σ F + Σ C δ,   or   Z = −ln(S) / Δ

A year is cut into parts k, of t years each, within which the rates are constant. From January on,

    annual survival     exp(−Σ Zₖ tₖ)
    exploitation rate   Σ exp(−Σ earlier Z t) × (Σ F)ₖ × (1 − exp(−Zₖ tₖ)) / Zₖ
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...io.errors import Problem, listing
from ...parameters.units import YEAR
from ...scenario.sections import FISHING_FORMS
from .arithmetic import Term
from .indexed import Cell, Indexed
from .model_values import ModelValues

MEANINGS = {
    "total_mortality": "the rate of death from all causes but tagging, a year",
    "annual_survival": "the chance of living through a whole year, for a fish that stays in its area and class",
    "exploitation_rate": (
        "the chance of being caught and kept within a whole year, for a fish that stays in its area and class"
    ),
}
_DAYS_OF_MONTHS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_NEARLY_A_YEAR = 0.99


class _Part(NamedTuple):
    """Of a year."""

    fishing: Term
    total: Term
    years: float


class ReadyValues:
    """The ready values of one model.

    Args:
        model: Its values.

    Attributes:
        of_the_world: The rates that the world holds too, however the model writes them, if any have been used. They
            are `total_mortality` and the `fishing_mortality` of all fleets.
    """

    def __init__(self, model: ModelValues) -> None:
        self._model = model
        self._arithmetic = model.arithmetic
        self.of_the_world: dict[str, Indexed] = {}

    def get(self, name: str) -> Indexed:
        """The value of this `name`, or a `Problem` that says why the model cannot give it."""
        try:
            if name == "total_mortality":
                return self._total
            if name == "annual_survival":
                return self._over_a_year(self._survival, fishing=self._model.number(0.0))
            return self._over_a_year(self._exploitation, fishing=self._kept)
        except Problem as problem:
            raise Problem(f"this model cannot give {name}: {problem.cause}") from None

    @cached_property
    def _total(self) -> Indexed:
        model = self._model
        if "process_error" in model.names:
            raise Problem("process error changes its survival in each step. Write an expression of your own.")
        if "natural_mortality" in model.names:
            return self._total_of_rates()
        if "survival" not in model.names:
            raise Problem(f"it has neither natural_mortality nor survival. It has: {listing(model.names)}.")
        log_survival = model.apply("log", model.parameter("survival"))
        return model.apply("/", log_survival, model.number(-self._step_years()))

    def _total_of_rates(self) -> Indexed:
        model = self._model
        if model.facts.lorenzen_length is not None:
            raise Problem("its natural mortality is that of one length only. Write an expression of your own.")
        rates = [model.parameter("natural_mortality"), self._kept]
        if "catch_and_release" in model.names:
            if "release_mortality" not in model.names:
                raise Problem(
                    "it does not say how many of the fish that are put back die. Give it `release_mortality`, "
                    "such as {fixed: 0}."
                )
            deaths = model.apply("*", model.parameter("catch_and_release"), model.parameter("release_mortality"))
            rates.append(self._of_all_fleets(deaths))
        self.of_the_world["total_mortality"] = model.apply("+", *rates)
        return self.of_the_world["total_mortality"]

    @cached_property
    def _kept(self) -> Indexed:
        model = self._model
        forms = [form for form in FISHING_FORMS if set(form) <= set(model.names)]
        if not forms and "catchability" in model.names:
            raise Problem("its fishing mortality depends on the effort where each fish is, and so is no one value.")
        if not forms and "survival" in model.names:
            raise Problem("its survival does not tell fishing from other deaths. Use a model with fishing_mortality.")
        if not forms:
            raise Problem(f"it has no fishing_mortality. It has: {listing(model.names)}.")
        factors = [model.parameter(name) for name in forms[0]]
        by_fleet = model.apply("*", *factors) if len(factors) > 1 else factors[0]
        self.of_the_world["fishing_mortality"] = model.apply("copy", self._of_all_fleets(by_fleet))
        return self.of_the_world["fishing_mortality"]

    def _of_all_fleets(self, rate: Indexed) -> Indexed:
        return self._model.reduce("sum", rate, ["fleet"])

    def _step_years(self) -> float:
        model = self._model
        days = model.facts.step_days or (model.calendar.step_days if model.calendar else None)
        if days is None:
            raise Problem("the length of its step is not known. Give it `time`.")
        return days / YEAR

    def _survival(self, parts: list[_Part]) -> Term:
        exposure = self._arithmetic.apply("+", *(self._times(part.total, part.years) for part in parts))
        return self._arithmetic.apply("exp", self._times(exposure, -1.0))

    def _exploitation(self, parts: list[_Part]) -> Term:
        apply = self._arithmetic.apply
        alive = self._arithmetic.number(1.0)
        catches = []
        for part in parts:
            mean_alive = apply("*", alive, apply("mean survival", self._times(part.total, part.years)))
            catches.append(apply("*", mean_alive, self._times(part.fishing, part.years)))
            alive = apply("*", alive, self._survival([part]))
        return self._arithmetic.as_probability(apply("+", *catches))

    def _times(self, term: Term, number: float) -> Term:
        return self._arithmetic.apply("*", term, self._arithmetic.number(number))

    def _over_a_year(self, chance: Callable[[list[_Part]], Term], fishing: Indexed) -> Indexed:
        """The chance for each whole year, or one for all years where they are alike."""
        model = self._model
        total = self._total
        if since_release := [dimension for dimension in total.labels if dimension.endswith("_since_release")]:
            raise Problem(f"its mortality varies by {since_release[0]}, and so is not the same for a whole year.")
        within_a_year = [dimension for dimension in ("time", "season") if dimension in total.labels]
        if not within_a_year or self._step_years() >= _NEARLY_A_YEAR:
            return model.cell_by_cell(lambda kept, dying: chance([_Part(kept, dying, 1.0)]), fishing, total)

        for dimension in ("time", "season", "year"):
            total = total.without_pools(dimension)
        fishing = model.cell_by_cell(lambda _, kept: kept, total, fishing)
        years = self._parts_of_years(total)
        others = {name: labels for name, labels in total.labels.items() if name not in ("time", "season", "year")}
        places = dict.fromkeys(_cell_at(total, cell, list(others)) for cell in total.terms)

        terms: dict[Cell, Term] = {}
        for place in places:
            for year, moments in years.items():
                labelled = [moment | dict(zip(others, place, strict=True)) for moment, _ in moments]
                cells = [tuple(labels[dimension] for dimension in total.labels) for labels in labelled]
                if all(cell in total.terms for cell in cells):
                    lengths = [length for _, length in moments]
                    rates = zip(cells, lengths, strict=True)
                    parts = [_Part(fishing.terms[cell], total.terms[cell], length) for cell, length in rates]
                    terms[(*place, *year)] = chance(parts)
        if not terms:
            raise Problem(
                f"its mortality varies by {within_a_year[0]}, and the study covers no whole calendar year. "
                "Write an expression of your own, as in exp(-mean(total_mortality, time=1..12))."
            )
        if () not in years:
            others["year"] = tuple(dict.fromkeys(cell[-1] for cell in terms))
        return Indexed(others, terms, total.pools, total.classes)

    def _parts_of_years(self, total: Indexed) -> dict[Cell, list[tuple[dict[str, str], float]]]:
        """For each whole year, the labels and the length in years of each part. One year for all has no label."""
        calendar = self._model.calendar
        if calendar is None:
            raise Problem(
                "its mortality varies within a year, and its steps have no dates. Write an expression of your own, "
                "as in prod(survival, time=1..12)."
            )
        if "time" not in total.labels:
            months = list(zip(calendar.season_of_month, _DAYS_OF_MONTHS, strict=True))
            if "year" not in total.labels:
                return {(): [({"season": season}, days / YEAR) for season, days in months]}
            return {
                (year,): [({"year": year, "season": season}, days / YEAR) for season, days in months]
                for year in total.labels["year"]
                if year in self._whole_years()
            }

        years: dict[Cell, list[tuple[dict[str, str], float]]] = {}
        for year in self._whole_years():
            steps = np.flatnonzero(calendar.labels["year"] == year)
            shares = calendar.lengths[steps] / calendar.lengths[steps].sum()
            moments = [{name: str(labels[step]) for name, labels in calendar.labels.items()} for step in steps]
            years[(year,)] = list(zip(moments, shares.tolist(), strict=True))
        return years

    def _whole_years(self) -> list[str]:
        """Those that would gain no step if the study began a step sooner and ended a step later."""
        calendar = self._model.calendar
        assert calendar
        half_a_step = calendar.step_days / 2
        end_of_last_step = calendar.edges[-2] + calendar.step_days  # Even if the study's end cuts it short.
        is_cut_short = calendar.lengths[-1] < calendar.step_days / 2
        after = calendar.end if is_cut_short else end_of_last_step + half_a_step
        incomplete = calendar.timestamps([-half_a_step, after]).year.astype(str)
        return [year for year in calendar.levels()["year"] if year not in incomplete]


def _cell_at(value: Indexed, cell: Cell, dimensions: list[str]) -> Cell:
    label_of = dict(zip(value.labels, cell, strict=True))
    return tuple(label_of[dimension] for dimension in dimensions)
