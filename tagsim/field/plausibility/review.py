"""The order of the checks, once each detection has been matched to its release and its receiver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..detections import Detections
from ..ledger import Ledger
from ..matched_detections import MatchedDetections
from ..microseconds import to_times
from ..plan import Plan
from ..tags import Tags
from .far_in_time import caution_about_stray_dates
from .kept_fish import caution_about_kept_fish
from .labels import caution_about_labels
from .losses import caution_about_fish_never_heard, caution_about_rows_set_aside
from .measures import caution_about_measures
from .positions import caution_about_positions
from .release_times import caution_about_release_times
from .still_tags import without_still_tags
from .tag_lives import without_detections_after_tag_life
from .visits import visits_of


@dataclass(frozen=True)
class Heard:
    """The detections of an import, each with its final outcome.

    Attributes:
        detections: All of them.
        matched: Those that are used.
        visits: The same, as `visits_of` sums them up.
    """

    detections: Detections
    matched: MatchedDetections
    visits: pd.DataFrame


def review_detections(
    detections: Detections, matched: MatchedDetections, tags: Tags, recaptures: pd.DataFrame, plan: Plan, ledger: Ledger
) -> Heard:
    """Set aside the detections that are not of a living fish, and check the first ones against the releases.

    Args:
        detections: All the detections, whose outcomes this sets.
        matched: Those that are used so far.
        tags: The released tags.
        recaptures: Those that are used.
        plan: The plan.
        ledger: The account in which the detections have been entered.
    """
    visits = visits_of(matched)
    of_live_tags = without_detections_after_tag_life(detections, matched, visits, tags.releases, plan, ledger)
    if of_live_tags is not matched:
        visits = visits_of(of_live_tags)
    of_living_fish = without_still_tags(detections, of_live_tags, visits, recaptures, plan, ledger)
    if of_living_fish is not of_live_tags:
        visits = visits_of(of_living_fish)
    caution_about_release_times(tags.releases, _first_heard(matched, visits), ledger)
    caution_about_kept_fish(detections, matched, tags.releases, recaptures, ledger)
    return Heard(detections, of_living_fish, visits)


def caution_about_the_rest(
    used: Mapping[str, pd.DataFrame], heard: Heard, areas: Sequence[str], ledger: Ledger
) -> None:
    """Make the checks that change nothing.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        heard: The detections.
        areas: The areas of the data.
        ledger: The account of every row.
    """
    caution_about_stray_dates(used, heard.visits, ledger)
    caution_about_positions(used, heard.matched, heard.visits, ledger)
    caution_about_measures(used["releases"], ledger)
    caution_about_labels(used, areas, heard.detections, heard.matched.locations, ledger)
    caution_about_fish_never_heard(used["releases"], heard.visits, heard.detections, ledger)
    caution_about_rows_set_aside(ledger)


def _first_heard(matched: MatchedDetections, visits: pd.DataFrame) -> pd.Series:
    """Under the number of each release, its first detection. It may be one that came before the release."""
    first = visits.groupby("release").start.min()
    first = pd.concat([first, matched.first_too_early]).groupby(level=0).min()
    return to_times(first.to_numpy(np.int64)).set_axis(first.index)
