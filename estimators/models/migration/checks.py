"""The predictive check: the same releases sent down the fitted river."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from ...kit import YEAR, Batch, Draw, Panels, PredictiveCheck, Totals, check_by_simulation
from .families import Family
from .likelihood import Likelihood, chances_of
from .migrants import Migrants
from .strata import Stratified

_SHARES_ARRIVED = np.array([0.1, 0.5, 0.9])  # Of the real fish at a line, by the ends of its classes of time.


class _Passages(NamedTuple):
    heard: Bool[ndarray, "fish gate"]
    age: Float[ndarray, "fish crossing"]  # Of the tag, in days.


@dataclass(frozen=True)
class RiverCheck:
    """Of some `fish`, in their `strata`, under a `likelihood`. A line removes the share of its fish that it did."""

    fish: Migrants
    strata: Stratified
    likelihood: Likelihood

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        def simulate(batch: Batch) -> Panels:
            numbers = range(batch["route"].shape[-1])
            of_draws = [{name: cells[..., number] for name, cells in batch.items()} for number in numbers]
            return self._panels([self._simulate(values, random) for values in of_draws])

        return check_by_simulation(self._panels([self._real]), simulate, 4 * self._real.age.size, draws)

    @cached_property
    def _history(self) -> Int[ndarray, "fish"]:
        """That of each single fish."""
        counts = self.fish.histories.counts.astype(int)
        return np.arange(len(counts)).repeat(counts)

    @cached_property
    def _real(self) -> _Passages:
        histories, cuts = self.fish.histories, self.fish.cuts
        heard = np.zeros((len(histories.counts), histories.heard.shape[1]), dtype=bool)
        np.logical_or.at(heard, histories.fish, histories.heard)
        age = np.zeros((len(heard), len(self.fish.paths.left)))
        age[histories.fish, histories.crossing] = cuts.start + cuts.days - cuts.release_day[histories.fish]
        return _Passages(heard[self._history], age[self._history])

    @cached_property
    def _share_removed(self) -> Float[ndarray, "crossing"]:
        histories, crossings = self.fish.histories, len(self.fish.paths.left)
        is_removed = histories.is_removed[histories.fish] & (np.diff(histories.fish, append=-1) != 0)
        fish = histories.counts[histories.fish]
        heard = np.bincount(histories.crossing, fish, crossings)
        return np.bincount(histories.crossing, fish * is_removed, crossings) / np.maximum(heard, 1)

    @cached_property
    def _ends_of_classes(self) -> dict[int, Float[ndarray, "end"]]:
        """By crossing, the days that part its arrivals into classes. There are none without exact times."""
        if not self.likelihood.travel or self.fish.cuts.has_only_dates:
            return {}
        is_heard = self._real.heard @ self.fish.paths.gates.T
        lines = np.flatnonzero(is_heard.any(axis=0)).tolist()
        return {line: np.quantile(self._real.age[is_heard[:, line], line], _SHARES_ARRIVED) for line in lines}

    def _simulate(self, values: Draw, random: np.random.Generator) -> _Passages:
        paths, history = self.fish.paths, self._history
        stratum, count = self.strata.of_fish[history], len(history)
        chances = chances_of(values, self.strata.strata, np)  # type: ignore[arg-type]
        crosses, detection = np.asarray(chances.crosses)[stratum], np.asarray(chances.detection)[stratum]
        tag_life = self._tag_lives(values, stratum, random)
        starts = random.random(count) < np.asarray(chances.keeps_tag * chances.tag_works)[stratum]

        reach = np.where(starts, self.fish.histories.release_reach[history], -1)  # It is −1 for a fish that is lost.
        age = np.zeros(count)
        passages = _Passages(np.zeros_like(self._real.heard), np.zeros_like(self._real.age))
        for left in np.unique(paths.left):
            fish = np.flatnonzero(reach == left)
            if self.likelihood.travel and self.strata.travel_cells is not None:
                cells = self.strata.travel_cells[stratum[fish], left]
                age[fish] += _draw(self.likelihood.travel, "travel", values, cells, random)
            ways_out = np.flatnonzero(paths.left == left)
            choice = (random.random((len(fish), 1)) > crosses[fish][:, ways_out].cumsum(axis=1)).sum(axis=1)
            reach[fish] = -1
            for position, crossing in enumerate(ways_out):
                passing = fish[(choice == position) & (age[fish] <= tag_life[fish])]
                day = self.fish.cuts.release_day[history[passing]] + age[passing]
                hears = self.fish.listening.gates_on(day, history[passing]) & paths.gates[crossing]
                hears &= random.random(hears.shape) < detection[passing]
                passages.heard[passing] |= hears
                passages.age[passing, crossing] = age[passing]
                is_removed = hears.any(axis=1) & (random.random(len(passing)) < self._share_removed[crossing])
                reach[passing[~is_removed]] = paths.entered[crossing]
        return passages

    def _tag_lives(self, values: Draw, stratum: ndarray, random: np.random.Generator) -> Float[ndarray, "fish"]:
        strata, family = self.strata.strata, self.likelihood.battery
        life = np.full(len(stratum), np.inf)
        if family:
            cells, own_life = strata.cells["battery"][stratum], strata.own_tag_life[stratum]
            life = _draw(family, "battery", values, cells, random)
            life *= np.where(own_life > 0, own_life / values[f"battery.{family.value[0]}"][cells[:, 0]], 1.0)
        if "shedding" in strata.cells:
            rate = np.maximum(values["shedding"][strata.cells["shedding"][stratum]], 1e-100)
            life = np.minimum(life, YEAR * random.standard_exponential(len(stratum)) / rate)
        return life

    def _panels(self, data_sets: list[_Passages]) -> Panels:
        paths = self.fish.paths
        lines = np.flatnonzero(paths.gates.any(axis=1))
        names = ["+".join(crossing.gates) for crossing in paths.river.crossings]
        by_gate, by_last_line, by_lines, by_time = [], [], [], []
        for heard, age in data_sets:
            at_line = heard @ paths.gates.T
            by_gate.append(heard.sum(axis=0))
            last_line = (at_line[:, lines] * np.arange(1, len(lines) + 1)).max(axis=1)
            by_last_line.append(np.bincount(last_line, minlength=len(lines) + 1))
            by_lines.append(np.bincount(at_line.sum(axis=1), minlength=len(lines) + 1))
            of_lines = [
                np.bincount(np.searchsorted(ends, age[at_line[:, line], line]), minlength=len(ends) + 1)
                for line, ends in self._ends_of_classes.items()
            ]
            by_time.append(np.ravel(of_lines))

        times = []
        for line, ends in self._ends_of_classes.items():
            times += [f"{names[line]}, by day {end:.3g}" for end in ends] + [f"{names[line]}, later"]
        return {
            "heard by each gate": Totals(paths.river.gates, np.array(by_gate)),
            "by the last line that heard them": Totals(["none", *np.array(names)[lines]], np.array(by_last_line)),
            "by the number of lines that heard them": Totals(list(map(str, range(len(lines) + 1))), np.array(by_lines)),
            "by their time to each line": Totals(times, np.array(by_time)),
        }


def _draw(family: Family, name: str, values: Draw, cells: ndarray, random: np.random.Generator) -> ndarray:
    """A time for each row of the `cells` of a lifetime's fields."""
    typical, *others = (values[f"{name}.{field}"][cells[:, number]] for number, field in enumerate(family.value))
    if family is Family.LOGNORMAL:
        return typical * random.lognormal(0.0, others[0])
    return typical * random.weibull(others[0]) if family is Family.WEIBULL else typical
