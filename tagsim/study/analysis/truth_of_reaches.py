"""What the world holds for the parameters of a migration: survival by reach, routes, travel times and lines.

The world takes a reach's values as a fish enters it. A model does not know when an unheard fish did that, so its labels
of time are those of the release. Each value is therefore filed under the step and the area of its fish's release,
and weighted by the fish of this replicate that met it.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ...parameters.units import YEAR
from ...world.cohorts import Cohort
from ...world.lifetimes import standard_log_lifetime_nodes
from ...world.migration import Migration, Reach
from ...world.periods import is_within
from ...world.receivers import Receiver
from ...world.world import Replicate
from .pieces import Grid, Piece

Array = NDArray[np.float64]
ChanceOnDay = Callable[[Array], Array]
RELEASE_AREA = "release_area"  # A dimension that only a model of migration has.
_PARTS_OF_A_STEP = 16  # Fish that enter a reach within one such part are taken to enter together.


class _Entries(NamedTuple):
    """The entries of one cohort's fish into one area. Each field is an array [entry].

    The first stand for no fish. There is one in the middle of each step, so that a value has a truth without fish.
    """

    day: Array
    step: NDArray[np.intp]
    release_step: NDArray[np.intp]
    release_area: NDArray[np.intp]
    fish: Array


class _Met(NamedTuple):
    """A value at each of some entries, and its weight there."""

    entries: _Entries
    values: Array
    weights: Array


class CatchRates(NamedTuple):
    """The rates a year at which the fleets keep fish, and at which they keep and report them."""

    kept: Grid
    reported: Grid


class ReachTruths:
    """The values of one replicate's reaches and gates, as a model of migration means them.

    Args:
        world: The replicate, once it has been played.
        other_mortality: For a cohort, the rate a year of all deaths that are no part of a reach's own survival.
    """

    def __init__(self, world: Replicate, other_mortality: Callable[[Cohort], Grid]) -> None:
        self._world = world
        self._calendar = world.calendar
        self._other_mortality = other_mortality
        self._reaches = list(world.movement.reaches.values()) if isinstance(world.movement, Migration) else []
        self._survivals: dict[tuple[Cohort, int], _Met] = {}

    def survival(self, cohort: Cohort) -> Iterator[Piece]:
        """The chance that a fish which enters a reach leaves it alive.

        Args:
            cohort: The fish.
        """
        yield from self._pieces(cohort, {reach.area: self._survival(cohort, reach) for reach in self._reaches})

    def route(self, cohort: Cohort) -> Iterator[Piece]:
        """The share of a reach's survivors that goes to each area.

        Args:
            cohort: The fish.
        """
        for destination, name in enumerate(cohort.areas):
            met = {}
            for reach in self._reaches:
                shares = np.zeros(self._calendar.steps)
                if destination in reach.destinations:
                    shares = reach.values(cohort).shares[:, reach.destinations.index(destination)]
                met[reach.area] = self._met_by_survivors(cohort, reach, shares)
            yield from self._pieces(cohort, met, to=name)

    def travel(self, cohort: Cohort, field: str) -> Iterator[Piece]:
        """A field of the survivors' travel times.

        A risk that goes on for as long as the fish travels takes more of the slow ones. The times of those that are
        left then follow no family.

        Args:
            cohort: The fish.
            field: Such as `median`.
        """
        risks = self._other_mortality(cohort) + cohort.grid(self._world.setting.population.emigration)
        met = {}
        for reach in self._reaches:
            travel = reach.section.travel
            takes_slow_fish = risks[:, reach.area].any() or reach.values(cohort).daily_hazard.any()
            values = np.full(self._calendar.steps, np.nan)
            if field in travel.fields and (travel.family == "fixed" or not takes_slow_fish):
                values = cohort.grid(travel.fields[field])[:, reach.area]
            met[reach.area] = self._met_by_survivors(cohort, reach, values)
        yield from self._pieces(cohort, met)

    def last_product(self, cohort: Cohort) -> Iterator[Piece]:
        """Σ over the routes of: share × the chance of leaving alive and being heard by some gate on that route.

        Args:
            cohort: The fish.
        """
        for tag, gates in self._gates_of_tags(cohort):
            met = {}
            for reach in self._reaches:
                entries = self._entries(cohort, reach.area)
                product = np.zeros(len(entries.day))
                for route, destination in enumerate(reach.destinations):
                    line = [gate for gate in gates if set(gate.areas) == {reach.area, destination}]
                    heard = partial(self._chance_heard, line, cohort, tag, destination)
                    shares = reach.values(cohort).shares[entries.step, route]
                    product += shares * self._chance_of_leaving(cohort, reach, entries, heard)
                met[reach.area] = _Met(entries, product, entries.fish)
            yield from self._pieces(cohort, met, tag_type=tag)

    def reported_catch(self, cohort: Cohort, catches: CatchRates) -> Iterator[Piece]:
        """The chance of being caught in a reach and reported, over that of being lost there.

        Args:
            cohort: The fish.
            catches: The rates at which they are caught.
        """
        met = {}
        for reach in self._reaches:
            entries, survival, fish = self._survival(cohort, reach)
            reported = self._chance_of_ending(cohort, reach, catches.reported)[entries.step]
            met[reach.area] = _Met(entries, _share(reported, 1 - survival), fish * (1 - survival))
        yield from self._pieces(cohort, met)

    def found_dead(self, cohort: Cohort, catches: CatchRates, chance_found: Grid) -> Iterator[Piece]:
        """The chance of being left dead in a reach and found, over that of being lost there with no reported catch.

        Args:
            cohort: The fish.
            catches: The rates at which they are caught.
            chance_found: That a body is found.
        """
        met = {}
        for reach in self._reaches:
            entries, survival, fish = self._survival(cohort, reach)
            kept, reported = (self._chance_of_ending(cohort, reach, rate)[entries.step] for rate in catches)
            chances = chance_found[:, reach.area]
            may_drift_off = chances.any() and reach.values(cohort).drift.any()
            chance = np.nan if np.ptp(chances) or may_drift_off else chances[0]
            unreported = 1 - survival - reported
            values = chance * _share(1 - survival - kept, unreported)
            met[reach.area] = _Met(entries, values, fish * (1 - survival - np.nan_to_num(reported)))
        yield from self._pieces(cohort, met)

    def gate_detection(self, cohort: Cohort) -> Iterator[Piece]:
        """Each gate's own chance of hearing a crossing while it is deployed, by the area entered.

        Args:
            cohort: The fish.
        """
        for tag, gates in self._gates_of_tags(cohort):
            for gate in gates:
                deployed, _ = gate.periods_in_water_and_at_work()
                met = {}
                for left, entered in (gate.areas, gate.areas[::-1]):
                    if self._reaches and not self._has_route(left, entered):
                        continue
                    entries = self._entries(cohort, entered, left)
                    chances = self._chance_heard([gate], cohort, tag, entered, entries.day)
                    met[entered] = _Met(entries, chances, entries.fish * is_within(deployed, entries.day))
                yield from self._pieces(cohort, met, tag_type=tag, gate=gate.name)

    def rates_of_death(self, cohort: Cohort) -> Grid:
        """The rate a year at which the reaches kill. It is NaN in one whose survival is not a steady rate.

        Args:
            cohort: The fish.
        """
        rates = np.zeros((self._calendar.steps, len(cohort.areas)))
        for reach in self._reaches:
            values = reach.values(cohort)
            is_steady = (values.survival == 1).all() and np.ptp(values.daily_hazard) == 0
            rates[:, reach.area] = values.daily_hazard * YEAR if is_steady else np.nan
        return rates

    def _has_route(self, left: int, entered: int) -> bool:
        return any(reach.area == left and entered in reach.destinations for reach in self._reaches)

    def _survival(self, cohort: Cohort, reach: Reach) -> _Met:
        if (cohort, reach.area) not in self._survivals:
            entries = self._entries(cohort, reach.area)
            chances = self._chance_of_leaving(cohort, reach, entries)
            self._survivals[cohort, reach.area] = _Met(entries, chances, entries.fish)
        return self._survivals[cohort, reach.area]

    def _met_by_survivors(self, cohort: Cohort, reach: Reach, by_step: Array) -> _Met:
        entries, survival, fish = self._survival(cohort, reach)
        return _Met(entries, by_step[entries.step], fish * survival)

    def _chance_of_leaving(
        self, cohort: Cohort, reach: Reach, entries: _Entries, and_then: ChanceOnDay | None = None
    ) -> Array:
        """For each entry, S × E[s^T × exp(−∫ Z dt) × and_then(day of leaving)], over the travel time T.

        S is the survival of the whole reach, s that of a day, and Z the rate of all other deaths.
        """
        values = reach.values(cohort)
        other_hazard = self._other_mortality(cohort)[:, reach.area] / YEAR
        if and_then is None and not other_hazard.any() and not values.daily_hazard.any():
            return values.survival[entries.step]

        part_of_step = np.floor(self._calendar.position(entries.day) * _PARTS_OF_A_STEP)
        by_step = np.array([values.scale, values.spread, values.daily_hazard, other_hazard])
        if and_then is None and not np.ptp(by_step, axis=1).any():  # The day of entry is then of no account.
            part_of_step = np.zeros(len(entries.day))
        _, first_entry, group = np.unique(part_of_step, return_index=True, return_inverse=True)
        counts = np.maximum(entries.fish, 1e-9)
        start = (np.bincount(group, entries.day * counts) / np.bincount(group, counts))[:, None]
        step = entries.step[first_entry, None]

        nodes, node_weights = standard_log_lifetime_nodes(reach.section.travel.family)
        days = values.scale[step] * np.exp(np.minimum(values.spread[step] * nodes, 50))  # [group, node]
        chances = np.exp(-values.daily_hazard[step] * days - self._hazard_over(other_hazard, start, days))
        if and_then:
            chances *= and_then(start + days)
        return values.survival[entries.step] * (chances * node_weights).sum(axis=1)[group]

    def _chance_of_ending(self, cohort: Cohort, reach: Reach, rates: Grid) -> Array:
        """By step of entry, the chance of dying in a reach of a cause with these rates. It is NaN if any rate varies.

        A fish is alive at the time t of its travel time T with probability exp(−Z t) (1 − (1 − S) t / T), where Z is
        the sum of all rates. With x = Z T, a cause of rate c therefore takes

            c / Z × E[1 − exp(−x) − (1 − S) ((1 − exp(−x)) / x − exp(−x))]
        """
        values = reach.values(cohort)
        rate = rates[:, reach.area] / YEAR
        other_hazard = self._other_mortality(cohort)[:, reach.area] / YEAR
        if not rate.any():
            return rate
        if np.ptp(rate) or np.ptp(other_hazard):
            return np.full(len(rate), np.nan)
        total = other_hazard + values.daily_hazard
        nodes, node_weights = standard_log_lifetime_nodes(reach.section.travel.family)
        x = (total * values.scale)[:, None] * np.exp(np.minimum(values.spread[:, None] * nodes, 50))  # [step, node]
        dies_at_a_rate = -np.expm1(-x) - (1 - values.survival[:, None]) * (exprel(-x) - np.exp(-x))
        return rate / total * (dies_at_a_rate * node_weights).sum(axis=1)

    def _hazard_over(self, daily_rates: Array, start: Array, days: Array) -> Array:
        """∫ rate dt for so many days from a start. The rate of the last step goes on after the study."""
        if np.ptp(daily_rates) == 0:
            return daily_rates[0] * days
        edges = self._calendar.edges
        cumulative = np.append(0, np.cumsum(daily_rates * self._calendar.lengths))
        within_study = np.interp(start + days, edges, cumulative) - np.interp(start, edges, cumulative)
        return within_study + daily_rates[-1] * np.maximum(start + days - edges[-1], 0)

    def _chance_heard(self, gates: list[Receiver], cohort: Cohort, tag: str, entered: int, days: Array) -> Array:
        """1 − Π (1 − detection), for crossings on some days. A gate hears nothing in an outage."""
        steps = self._steps_of(days)
        chance_missed = np.ones(days.shape)
        for gate in gates:
            chances = gate.detection_grid(cohort, tag)[steps, entered]
            if gate.scenario_section.outages:
                deployed, working = gate.periods_in_water_and_at_work()
                chances = np.where(is_within(deployed, days) & ~is_within(working, days), 0.0, chances)
            if len(gates) == 1:
                return chances
            chance_missed *= 1 - chances
        return 1 - chance_missed

    def _gates_of_tags(self, cohort: Cohort) -> Iterator[tuple[str, list[Receiver]]]:
        """Each type of tag on these fish that some gate reads, with those gates."""
        all_gates = [receiver for receiver in self._world.receivers if receiver.scenario_section.mode == "gate"]
        for tag in dict.fromkeys(cohort.tags):
            kind = self._world.tag_classes[tag].kind
            gates = [gate for gate in all_gates if gate.scenario_section.reads(tag, kind)]
            if gates:
                yield tag, gates

    def _steps_of(self, days: Array) -> NDArray[np.intp]:
        return np.minimum(self._calendar.step_of(days), self._calendar.steps - 1)

    def _entries(self, cohort: Cohort, area: int, area_left: int | None = None) -> _Entries:
        days, release_days, release_areas = self._world.exposure.entries(cohort, area, area_left)
        middles = self._calendar.edges[:-1] + self._calendar.lengths / 2
        fish = np.append(np.zeros(len(middles)), np.ones(len(days)))
        days = np.append(middles, days)
        release_steps = self._steps_of(np.append(middles, release_days))
        release_areas = np.append(np.full(len(middles), area), release_areas)
        return _Entries(days, self._steps_of(days), release_steps, release_areas, fish)

    def _pieces(self, cohort: Cohort, met_in_area: Mapping[int, _Met], **labels: str) -> Iterator[Piece]:
        for release_area in np.flatnonzero(self._world.exposure.released[cohort].any(axis=0)):
            of_release = {}
            for area, met in met_in_area.items():
                of_release[area] = met._replace(weights=met.weights * (met.entries.release_area == release_area))
            yield from self._pieces_of_release(cohort, of_release, labels | {RELEASE_AREA: cohort.areas[release_area]})

    def _pieces_of_release(
        self, cohort: Cohort, met_in_area: Mapping[int, _Met], labels: dict[str, str]
    ) -> Iterator[Piece]:
        """A piece has one value for a step of release and an area, but those fish may have met several.

        A second piece then takes the ones above their mean. That keeps the mean, and also the fact that it is one.
        """
        steps = self._calendar.steps
        values = np.full((2, steps, len(cohort.areas)), np.nan)
        weights = values.copy()
        for area, met in met_in_area.items():
            step = met.entries.release_step
            values[0, :, area] = met.values[:steps]
            weights[0, :, area] = 0
            is_above = met.values > _means_by_step(step, met.values, met.weights)[step] + 1e-12
            for piece, is_in_piece in enumerate((~is_above, is_above)):
                own_weights = met.weights * is_in_piece
                totals = np.bincount(step, own_weights)
                has_fish = totals > 0
                values[piece, has_fish, area] = _means_by_step(step, met.values, own_weights)[has_fish]
                weights[piece, has_fish, area] = totals[has_fish]
        for of_piece, weights_of_piece in zip(values, weights, strict=True):
            if not np.isnan(weights_of_piece).all():
                yield Piece(cohort, of_piece, weights_of_piece, labels)


def _share(part: Array, whole: Array) -> Array:
    """It is 0 where the whole is."""
    return part / np.where(whole == 0, 1, whole)


def _means_by_step(step: NDArray[np.intp], values: Array, weights: Array) -> Array:
    """Each is worked out from the least of its values, so that the mean of equal values is exactly theirs."""
    totals = np.bincount(step, weights)
    has_weight = weights > 0
    least = np.full(len(totals), np.inf)
    with np.errstate(invalid="ignore"):
        np.minimum.at(least, step[has_weight], values[has_weight])
    excess = np.where(has_weight, values - least[step], 0.0)
    return least + np.bincount(step, weights * excess) / np.where(totals > 0, totals, 1)
