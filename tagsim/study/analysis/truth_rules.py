"""What the world holds under each of the catalogue's rules of truth: values by cohort, step and area, with weights."""

from collections.abc import Collection, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ...fitting.facts import ModelFacts
from ...parameters.entries import Parameter, Part, TruthRule
from ...parameters.lifetimes import Lifetime
from ...parameters.units import DURATION, YEAR
from ...parameters.varying import Varying
from ...scenario.fields import Section
from ...scenario.sections import ZERO, TagSection
from ...world.cohorts import Cohort
from ...world.fleets import Fleet
from ...world.movement import over_days
from ...world.world import Replicate
from .pieces import Grid, Piece
from .truth_of_reaches import CatchRates, ReachTruths
from .truth_of_receivers import ReceiverValues

_UNKNOWN = Varying.constant(np.nan)


class WorldValues:
    """The values of one replicate, as an estimator's parameters mean them.

    Args:
        world: The replicate, once it has been played.
        facts: Those of the estimator's model.
        same_steps: Whether the estimator's steps are the world's.
        step_days: The length of the estimator's step.

    Attributes:
        receivers: The values that belong to receivers.
    """

    def __init__(self, world: Replicate, facts: ModelFacts, *, same_steps: bool, step_days: float) -> None:
        self.receivers = ReceiverValues(world, facts)
        self._reaches = ReachTruths(world, cache(self._mortality_at_rates))
        self._step_days = step_days
        self._world = world
        self._setting = world.setting
        self._cohorts = list(world.mortality)
        self._facts = facts
        self._same_steps = same_steps

    def of(self, parameter: Parameter, field: str, by: Collection[str]) -> Iterator[Piece]:
        """The pieces of one parameter. There are none if the world lacks it.

        Args:
            parameter: Its entry in the catalogue.
            field: For a lifetime, the field that is estimated.
            by: The dimensions that the estimates vary by.
        """
        for cohort in self._cohorts:
            yield from self._of_cohort(cohort, parameter, field, by)

    def total_mortality(self) -> Iterator[Piece]:
        """Z = M + Σ (F + catch_and_release × release_mortality), over the fleets."""
        for cohort in self._cohorts:
            yield Piece(cohort, self._total_mortality(cohort), self._days(cohort))

    def rates_of_returns(self) -> Iterator[Piece]:
        """Σ F × reporting, over the fleets."""
        for cohort in self._cohorts:
            yield Piece(cohort, self._rate_of_returns(cohort), self._days(cohort))

    def _of_cohort(self, cohort: Cohort, parameter: Parameter, field: str, by: Collection[str]) -> Iterator[Piece]:
        match parameter.truth:
            case TruthRule.AT_RELEASE:
                yield from self._as_written(cohort, parameter, field, self._released(cohort))
            case TruthRule.AT_LIBERTY:
                yield from self._as_written(cohort, parameter, field, self._days(cohort))
            case TruthRule.NATURAL_MORTALITY:
                yield self._natural_mortality(cohort)
            case TruthRule.LORENZEN_EXPONENT:
                yield self._lorenzen_exponent(cohort)
            case TruthRule.FISHING_MORTALITY:
                yield from self._summed_or_by_fleet(cohort, self._rates(cohort)[..., 1:], by)
            case TruthRule.FISHING_FACTOR | TruthRule.CATCHABILITY:
                yield from self._fishing_factor(cohort, parameter, by)
            case TruthRule.MIXING_FACTOR:
                yield Piece(cohort, self._world.mortality[cohort].mixing_factor, self._released(cohort))
            case TruthRule.REPORTING:
                yield from self._reporting(cohort, by)
            case TruthRule.RECOVERY:
                yield self._recovery(cohort)
            case TruthRule.DETECTION:
                yield from self.receivers.detection(cohort)
            case TruthRule.DETECTION_RATE:
                yield from self.receivers.detection_rate(cohort)
            case TruthRule.REACH_SURVIVAL:
                yield from self._reaches.survival(cohort)
            case TruthRule.ROUTE:
                yield from self._reaches.route(cohort)
            case TruthRule.TRAVEL:
                yield from self._reaches.travel(cohort, field)
            case TruthRule.LAST_PRODUCT:
                yield from self._reaches.last_product(cohort)
            case TruthRule.REPORTED_CATCH:
                yield from self._reaches.reported_catch(cohort, self._catch_rates(cohort))
            case TruthRule.FOUND_DEAD if self._facts.river:
                catches = self._catch_rates(cohort)
                if not self._facts.river.has_reported_catch:  # All losses are then "other" ones.
                    catches = catches._replace(reported=np.zeros_like(catches.reported))
                yield from self._reaches.found_dead(cohort, catches, self._chance_body_is_found(cohort))
            case TruthRule.GATE_DETECTION if self._facts.river:
                yield from self._reaches.gate_detection(cohort)
            case TruthRule.GATE_DETECTION:
                yield from self.receivers.gate_detection(cohort)
            case TruthRule.DEAD_DETECTION:
                yield from self.receivers.dead_detection(cohort, self._left_dead(cohort))
            case TruthRule.CATCH_AND_RELEASE:
                yield from self._summed_or_by_fleet(cohort, self._live_catch_rates(cohort), by)
            case TruthRule.LIVE_RECAPTURE:
                yield from self._summed_or_by_fleet(cohort, self._live_recapture_rates(cohort), by)
            case TruthRule.WHEN_PUT_BACK:
                yield from self._when_put_back(cohort, parameter)
            case TruthRule.TAGGING_DELAY:
                yield self._tagging_delay(cohort)
            case TruthRule.MOVEMENT_RATE:
                yield from self._movement_rate(cohort)
            case TruthRule.MOVEMENT:
                yield from self._movement(cohort)
            case TruthRule.ATTACHMENT:
                yield from self._attachment(cohort, parameter, field)
            case TruthRule.SATELLITE_DETECTION:
                yield from self._satellite_detection(cohort, parameter)
            case TruthRule.STEPS_EARLY:
                yield from self._steps_early(cohort)

    def _days(self, cohort: Cohort) -> Grid:
        return self._world.exposure.days[cohort]

    def _released(self, cohort: Cohort) -> Grid:
        return self._world.exposure.released[cohort]

    def _rates(self, cohort: Cohort) -> NDArray[np.float64]:
        """Mortality as [step, area, cause]. The first cause is natural, and the others are the fleets."""
        mortality = self._world.mortality[cohort]
        return mortality.rates * mortality.effort

    def _live_catch_rates(self, cohort: Cohort) -> NDArray[np.float64]:
        """Of the catches that are put back, as [step, area, fleet]."""
        return self._world.mortality[cohort].live_catch_rates

    def _rate_of_release_deaths(self, cohort: Cohort) -> Grid:
        """Σ catch_and_release × release_mortality, over the fleets."""
        rates = self._live_catch_rates(cohort)
        total = np.zeros(rates.shape[:2])
        for position, (name, fleet) in enumerate(self._setting.fleets.items()):
            total += rates[..., position] * cohort.grid(fleet.release_mortality, fleet=name)
        return total

    def _mortality_at_rates(self, cohort: Cohort) -> Grid:
        """All but that of the reaches of a migration."""
        return self._rates(cohort).sum(axis=-1) + self._rate_of_release_deaths(cohort)

    def _total_mortality(self, cohort: Cohort) -> Grid:
        return self._mortality_at_rates(cohort) + self._reaches.rates_of_death(cohort)

    def _tagging_deaths(self, cohort: Cohort) -> Grid:
        """The number that is expected, by the step and area of their release."""
        return self._released(cohort) * cohort.grid(self._setting.population.tagging_mortality)

    def _left_dead(self, cohort: Cohort) -> Grid:
        """The deaths that are expected, other than those of fish that a fleet keeps."""
        rate = self._rates(cohort)[..., 0] + self._rate_of_release_deaths(cohort)
        return rate * self._days(cohort) / YEAR + self._tagging_deaths(cohort)

    def _catch_rates(self, cohort: Cohort) -> CatchRates:
        """They are NaN where fish are put back, or if the time since release matters."""
        kept = self._rates(cohort)[..., 1:].sum(axis=-1)
        is_unknown = self._live_catch_rates(cohort).any(axis=-1)
        if self._setting.population.mixing:
            is_unknown |= kept > 0
        return CatchRates(*(np.where(is_unknown, np.nan, rate) for rate in (kept, self._rate_of_returns(cohort))))

    def _chance_body_is_found(self, cohort: Cohort) -> Grid:
        """It is NaN unless one tag alone can show a death, to a survey, and has no battery that may end first."""
        chance = np.zeros(self._days(cohort).shape)
        if any(self._world.tag_classes[tag].kind == "popup" for tag in cohort.tags):
            return chance + np.nan
        for piece in self.receivers.dead_detection(cohort, chance):
            tag = piece.labels["tag_type"]
            is_unknown = (chance != 0) | (cohort.tags.count(tag) > 1 or self._setting.tags[tag].battery is not None)
            chance = np.where(piece.values > 0, np.where(is_unknown, np.nan, piece.values), chance)
        return chance

    def _fleets_by_cause(self) -> Iterator[tuple[int, Fleet]]:
        return enumerate(self._world.fleets, start=1)

    def _tags(self, cohort: Cohort, parameter: Parameter) -> Iterator[tuple[str, TagSection]]:
        """The name and section of each tag on these fish that the parameter is about."""
        for name in cohort.tags:
            if self._world.tag_classes[name].kind in parameter.tag_kinds:
                yield name, self._setting.tags[name]

    def _as_written(self, cohort: Cohort, parameter: Parameter, field: str, weights: Grid) -> Iterator[Piece]:
        if parameter.part is Part.POPULATION:
            values = cohort.grid(_written(self._setting.population, parameter, field))
            yield Piece(cohort, values, weights)
        elif parameter.part is Part.FLEET:
            for name, fleet in self._setting.fleets.items():
                values = cohort.grid(_written(fleet, parameter, field), fleet=name)
                yield Piece(cohort, values, weights, {"fleet": name})
        elif parameter.part is Part.TAG:
            for name, tag in self._tags(cohort, parameter):
                yield _piece_of_tag(cohort, name, _written(tag, parameter, field), weights)

    def _natural_mortality(self, cohort: Cohort) -> Piece:
        rates = self._rates(cohort)[..., 0]
        curve = self._setting.population.lorenzen
        if curve and self._facts.lorenzen_length:
            # M(L) = M(L₀) (L₀ / L)^exponent, and the model estimates M(L₀).
            relative_lengths = cohort.lengths[:, None] / self._facts.lorenzen_length
            rates = rates * relative_lengths**curve.exponent
        return Piece(cohort, rates + self._reaches.rates_of_death(cohort), self._days(cohort))

    def _lorenzen_exponent(self, cohort: Cohort) -> Piece:
        population = self._setting.population
        exponent = population.lorenzen.exponent if population.lorenzen else 0.0
        if "length" in population.natural_mortality.by:
            exponent = np.nan
        days = self._days(cohort)
        return Piece(cohort, np.full(days.shape, exponent), days)

    def _tagging_delay(self, cohort: Cohort) -> Piece:
        delay = self._setting.population.tagging_delay or ZERO
        return Piece(cohort, cohort.grid(delay), self._tagging_deaths(cohort))

    def _summed_or_by_fleet(self, cohort: Cohort, rates: NDArray[np.float64], by: Collection[str]) -> Iterator[Piece]:
        """The `rates` are [step, area, fleet]."""
        if "fleet" not in by:
            yield Piece(cohort, rates.sum(axis=-1), self._days(cohort))
            return
        for position, fleet in enumerate(self._world.fleets):
            yield Piece(cohort, rates[..., position], self._days(cohort), {"fleet": fleet.name})

    def _live_recapture_rates(self, cohort: Cohort) -> NDArray[np.float64]:
        """catch_and_release × reporting, as [step, area, fleet]."""
        rates = self._live_catch_rates(cohort).copy()
        for position, fleet in enumerate(self._world.fleets):
            if fleet.scenario_section.puts_fish_back:
                rates[..., position] *= _chance_reported(cohort, fleet, {"fleet": fleet.name})
        return rates

    def _when_put_back(self, cohort: Cohort, parameter: Parameter) -> Iterator[Piece]:
        rates = self._live_catch_rates(cohort)
        for position, (name, fleet) in enumerate(self._setting.fleets.items()):
            values = cohort.grid(_written(fleet, parameter), fleet=name)
            expected_catch = self._days(cohort) * rates[..., position]
            yield Piece(cohort, values, expected_catch, {"fleet": name})

    def _fishing_factor(self, cohort: Cohort, parameter: Parameter, by: Collection[str]) -> Iterator[Piece]:
        """The factors of several fleets do not add up to one, so a model that pools fleets has no truth."""
        if "fleet" not in by and len(self._world.fleets) != 1:
            return
        effort = self._world.mortality[cohort].effort
        for cause, fleet in self._fleets_by_cause():
            values = cohort.grid(_written(fleet.scenario_section, parameter), fleet=fleet.name)
            effort_met = self._days(cohort) * effort[..., cause]
            yield Piece(cohort, values, effort_met, {"fleet": fleet.name})

    def _reporting(self, cohort: Cohort, by: Collection[str]) -> Iterator[Piece]:
        catch_rates = self._rates(cohort)[..., 1:] + self._live_catch_rates(cohort)  # [step, area, fleet]
        for position, fleet in enumerate(self._world.fleets):
            expected_catch = self._days(cohort) * catch_rates[..., position]
            all_labels = [{"fleet": fleet.name}]
            if "tag_type" in by and self._facts.reporting_belongs_to_tag:
                all_labels = [{"fleet": fleet.name, "tag_type": tag} for tag in cohort.tags]
            for labels in all_labels:
                yield Piece(cohort, _chance_reported(cohort, fleet, labels), expected_catch, labels)

    def _rate_of_returns(self, cohort: Cohort) -> Grid:
        rates = self._rates(cohort)
        total = np.zeros(rates.shape[:2])
        for cause, fleet in self._fleets_by_cause():
            total += rates[..., cause] * _chance_reported(cohort, fleet, {"fleet": fleet.name})
        return total

    def _recovery(self, cohort: Cohort) -> Piece:
        """r (1 − exp(−Z t)) / Z, for the rate of returns r and a step of t years."""
        years = self._world.calendar.lengths[:, None] / YEAR
        years_alive = exprel(-self._total_mortality(cohort) * years) * years
        recovery = self._rate_of_returns(cohort) * years_alive
        return Piece(cohort, recovery, self._world.exposure.departures[cohort])

    def _movement(self, cohort: Cohort) -> Iterator[Piece]:
        matrices = self._matrices_of_movement(cohort)
        if matrices is None:
            return
        weights = self._world.exposure.departures[cohort] if self._same_steps else self._days(cohort)
        for position, destination in enumerate(cohort.areas):
            yield Piece(cohort, matrices[..., position], weights, {"to": destination})

    def _matrices_of_movement(self, cohort: Cohort) -> NDArray[np.float64] | None:
        """Over one step of the estimator, as [step, from, to]. Where it fits rates Q, they are exp(Q × step)."""
        movement = self._world.movement
        generators = movement.generators_by_step(cohort) if moves_at_rates(self._facts) else None
        if generators is not None:
            return over_days(generators, self._step_days)
        if self._same_steps or self._step_days == 1:
            return movement.matrices_by_step(cohort, daily=not self._same_steps)
        return None

    def _movement_rate(self, cohort: Cohort) -> Iterator[Piece]:
        generators = self._world.movement.generators_by_step(cohort)  # [step, from, to]
        if generators is None:
            return
        for position, destination in enumerate(cohort.areas):
            # A daily matrix that forbids a move, which two moves can make, has a rate just below 0 for it.
            rates = generators[..., position].clip(min=0)
            weights = self._days(cohort).copy()
            weights[:, position] = np.nan  # To stay is no move.
            yield Piece(cohort, rates, weights, {"to": destination})

    def _attachment(self, cohort: Cohort, parameter: Parameter, field: str) -> Iterator[Piece]:
        """A tag that is also shed comes off sooner than its attachment alone says."""
        for name, tag in self._tags(cohort, parameter):
            value = _UNKNOWN if _is_shed(tag) else _written(tag, parameter, field)
            yield _piece_of_tag(cohort, name, value, self._released(cohort))

    def _satellite_detection(self, cohort: Cohort, parameter: Parameter) -> Iterator[Piece]:
        for name, tag in self._tags(cohort, parameter):
            quantity, value = tag.positions
            if quantity == DURATION:
                is_in_every_step = value.numbers.max() <= self._world.calendar.lengths.min()
                value = Varying.constant(1.0) if is_in_every_step else _UNKNOWN
            yield _piece_of_tag(cohort, name, value, self._days(cohort))

    def _steps_early(self, cohort: Cohort) -> Iterator[Piece]:
        """It has no truth where a tag can also surface, or be lost, in some other way."""
        released = self._released(cohort)
        dies_of_tagging = self._setting.population.tagging_mortality.numbers.any()
        may_die = dies_of_tagging or self._world.mortality[cohort].rates.any()
        may_be_put_back = self._live_catch_rates(cohort).any()
        for name in cohort.tags:
            tag = self._setting.tags[name]
            if tag.kind != "popup":
                continue
            may_end_otherwise = may_die or may_be_put_back or tag.attachment or tag.battery or _is_shed(tag)
            offsets = tag.steps_early or Varying.constant((1.0,), steps=("0",))
            for steps, chance in zip(offsets.steps, offsets.numbers, strict=True):
                values = np.full(released.shape, np.nan if may_end_otherwise else chance)
                yield Piece(cohort, values, released, {"steps": steps})


def moves_at_rates(facts: ModelFacts) -> bool:
    """Whether a model's `movement` follows from its `movement_rate`.

    Args:
        facts: Those of the model.
    """
    return facts.continuous and facts.moves_once_a_step is False


def _written(section: Section, parameter: Parameter, field: str = "") -> Varying:
    """The value in the scenario. It is NaN if the key is left out, or holds another family of lifetime."""
    value = getattr(section, parameter.key)
    if isinstance(value, Lifetime):
        value = value.fields.get(field)
    return value if isinstance(value, Varying) else _UNKNOWN


def _piece_of_tag(cohort: Cohort, tag: str, value: Varying, weights: Grid) -> Piece:
    return Piece(cohort, cohort.grid(value, tag_type=tag), weights, {"tag_type": tag})


def _is_shed(tag: TagSection) -> bool:
    return bool(tag.shedding.numbers.any() or tag.immediate_shedding.numbers.any())


def _chance_reported(cohort: Cohort, fleet: Fleet, labels: dict[str, str]) -> Grid:
    """It is not known for a user's own fleet."""
    section = fleet.scenario_section
    return cohort.grid(_UNKNOWN if section.plugin else section.reporting, **labels)
