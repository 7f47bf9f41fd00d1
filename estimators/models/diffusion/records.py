"""Observation tables as released fish, their endings and their tracks, with times in ticks and places on the map."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.covariates import OfFish
from ...engines.releases import release_days
from ...kit import YEAR, Calendar, Space, is_put_back
from .options import Options

TRACKED_KINDS = ("popup", "archival")
KINDS = (*TRACKED_KINDS, "conventional", "acoustic")  # Of a fish's tags, the first of these is used.
XY = ["x", "y"]
_ROUNDING = 1e-9  # A time that is this near to an edge is on it.


@dataclass(frozen=True)
class Records:
    """Each table has its observations' columns, with the `day`, the `tick` and the place `x` and `y` of each row.

    Attributes:
        fish: The releases. `most_age` is the number of ticks for which a fish is followed. One that `is_left_out`
            does not count among those never returned.
        covariates: Those of the same fish.
        endings: The possible recaptures and pop-ups, each with its `weight`, and whether it `is_caught`. Its `fish` is
            a row of that table, and its `age` is in whole ticks since release.
        positions: Those of the tracks, with their `fish` and `age` likewise.
        tick_days: The length of a tick.
        least_age: The minimum time at liberty, in ticks.
        notes: Of what was not used.
    """

    fish: pd.DataFrame
    covariates: OfFish
    endings: pd.DataFrame
    positions: pd.DataFrame
    tick_days: float
    least_age: int
    notes: list[str]

    @property
    def typical_diffusion(self) -> float:
        """The median of distance² / 4t, to the nearest power of ten, so that it is the same in most replicates."""
        after_release = self.positions[self.positions.age > 0]
        seen = pd.concat([self.endings, after_release]).dropna(subset=XY)
        displacement = seen[XY].to_numpy() - self.fish[XY].to_numpy()[seen.fish]
        days = seen.day.to_numpy() - self.fish.day.to_numpy()[seen.fish]
        diffusion = (displacement**2).sum(axis=1) / (4 * days)
        diffusion = diffusion[diffusion > 0]
        if diffusion.size == 0:
            return 1000.0
        return 10.0 ** np.round(np.log10(np.median(diffusion)))


def read_records(data: Observations, space: Space, options: Options) -> Records:
    """Choose what the model uses of the observations.

    Args:
        data: The observations.
        space: The map.
        options: The model's.
    """
    reader = _Reader(data, space, options)
    returns = reader.returns()
    endings = reader.endings(returns)
    positions = reader.positions(endings)
    return Records(
        reader.fish,
        _covariates_of(reader.fish, data),
        endings,
        positions,
        options.every,
        reader.least_age,
        reader.notes,
    )


def _covariates_of(fish: pd.DataFrame, data: Observations) -> OfFish:
    given = data.fish_covariates()
    in_order = given.of_fish(pd.Index(given.fish).get_indexer(fish.fish))
    return OfFish(in_order, data.calendar.step_of(fish.day), data.calendar.lengths / YEAR)


def step_of_days(days: Float[ndarray, "..."], calendar: Calendar) -> Int[ndarray, "..."]:
    """The step of the study that each day is in, or else the nearest.

    Args:
        days: Since the study's start.
        calendar: Its steps.
    """
    return calendar.step_of(days + _ROUNDING).clip(0, calendar.steps - 1)


class _Reader:
    """Reads the tables in turn, and keeps notes of what it leaves out."""

    def __init__(self, data: Observations, space: Space, options: Options) -> None:
        self.data, self.space, self.options = data, space, options
        self.notes = list(data.notes)
        self.least_age = max(math.ceil(options.min_liberty / options.every - _ROUNDING), 1)
        self.fish = self._released_fish()

    def returns(self) -> pd.DataFrame:
        """The recaptures and pop-ups that count. It marks the fish that are left out."""
        data, fish = self.data, self.fish
        is_kept = ~is_put_back(data.recaptures)
        is_kept_twice = is_kept & data.recaptures.assign(is_kept=is_kept).duplicated(["tag", "is_kept"])
        data.origins["recaptures"].refuse(data.recaptures, is_kept_twice, "tag '{tag}' is caught twice.")
        put_back = (
            "recaptures of fish that were put back were not used. What such catches remove counts as natural deaths"
        )
        self._note((~is_kept).sum(), put_back)
        both = pd.concat([self._placed(data.popups), self._placed(data.recaptures[is_kept])])
        returns = self._with_fish(both.drop_duplicates("tag"))
        returns["is_caught"] = fish.kind.to_numpy()[returns.fish] != "popup"
        # A pop-up tag that surfaces as the study ends is on the last edge, and in no step.
        is_on_last_edge = ~returns.is_caught & (returns.age == fish.most_age.to_numpy()[returns.fish])
        returns["is_late"] &= ~is_on_last_edge
        is_early = returns.age < np.where(returns.is_caught, self.least_age, 1)

        least_days = self.least_age * self.options.every
        self._note(is_early.sum(), f"tags that came back within {least_days:g} days of release were left out")
        late = returns.is_late.sum()
        self._note(late, "tags that came back after `max_liberty` or the model's time count as not returned")
        fish["is_left_out"] = fish.index.isin(returns.fish[is_early]) | (fish.kind == "popup")
        returns = returns[~is_early & ~returns.is_late]
        self._note(returns.x.isna().sum(), "recaptures or pop-ups have no place, and count only by their time")
        return returns

    def endings(self, returns: pd.DataFrame) -> pd.DataFrame:
        """The returns, each replaced by its candidates if it has any."""
        candidates = self._with_fish(self._placed(self.data.candidates))
        is_in_time = (candidates.age > 0) & ~candidates.is_late
        candidates = candidates[candidates.fish.isin(returns.fish) & is_in_time & (candidates.weight != 0)]
        fleet_of_return = candidates.fish.map(returns.set_index("fish").fleet)
        candidates = candidates.assign(
            is_caught=self.fish.kind.to_numpy()[candidates.fish] != "popup",
            fleet=candidates.fleet.fillna(fleet_of_return),
        )
        certain = returns[~returns.fish.isin(candidates.fish)]
        endings = pd.concat([certain, candidates], ignore_index=True)
        endings["weight"] = endings.weight.fillna(1.0)
        endings["weight"] /= endings.groupby("fish").weight.transform("sum")
        return endings.sort_values(["fish", "day"], ignore_index=True)

    def positions(self, endings: pd.DataFrame) -> pd.DataFrame:
        """The first position in each tick, up to a fish's earliest ending."""
        positions = self._with_fish(self._placed(self.data.positions))
        positions = positions.dropna(subset=XY).sort_values(["fish", "day"])
        last_age = positions.fish.map(endings.groupby("fish").age.min())
        has_ending = last_age.notna()
        is_kept = (positions.age <= last_age) & ~positions.duplicated(["fish", "age"])
        spare = (has_ending & ~is_kept).sum()
        self._note(spare, "positions were not used, since one counts in each tick up to the track's end")
        unfinished = positions.fish[~has_ending].nunique()
        self._note(unfinished, "tracks were not used, since they have no usable recapture or pop-up")
        return positions[is_kept]

    def _released_fish(self) -> pd.DataFrame:
        data, plane, options = self.data, self.space.plane, self.options
        release_days(data)
        releases = self._placed(data.releases)
        refuse = data.origins["releases"].refuse
        refuse(releases, releases.x.isna(), "tag '{tag}' has no longitude and latitude, which diffusion needs.")
        cause = f"tag '{{tag}}' is released outside the space ({plane.describe()}). Widen it."
        refuse(releases, ~plane.holds(releases[XY].to_numpy()), cause)

        best_first = np.lexsort([releases.tag, releases.kind.map(KINDS.index)])
        fish = releases.iloc[best_first].drop_duplicates("fish").reset_index(drop=True)
        self._note(len(releases) - len(fish), "tags were not used, since each fish counts by one tag")
        ticks_in_study = math.ceil(data.calendar.end / options.every - _ROUNDING)
        fish["most_age"] = np.minimum(self._ticks(options.max_liberty), ticks_in_study - fish.tick)
        return fish

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """With `day`, `tick`, `x` and `y`."""
        longitude, latitude = table.reindex(columns=["longitude", "latitude"]).to_numpy().T
        x, y = self.space.plane.place(longitude, latitude).T
        day = self.data.calendar.days(table.time)
        return table.assign(day=day, tick=self._ticks(day), x=x, y=y)

    def _with_fish(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the tags that are used, with `fish`, `age` and `is_late`."""
        table = table.assign(fish=pd.Index(self.fish.tag).get_indexer(table.tag))
        table = table[table.fish >= 0]
        age = table.tick - self.fish.tick.to_numpy()[table.fish]
        return table.assign(age=age, is_late=age >= self.fish.most_age.to_numpy()[table.fish])

    def _ticks(self, days: ndarray | float) -> ndarray:
        return np.floor(np.divide(days, self.options.every) + _ROUNDING).astype(np.int64)

    def _note(self, count: int, text: str) -> None:
        if count:
            self.notes.append(f"{count:,} {text}.")
