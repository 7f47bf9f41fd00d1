"""The reports that show why a fish was lost: a catch, a tag found on a dead fish, or a pop-up that shows a death."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Int
from numpy import ndarray

from tagsim import Observations

from ...kit import RELEASED, Problem, is_found_dead, listing, outcomes_of, shows_death
from .cuts import Cuts
from .histories import ReachHistories
from .likelihood import CAUSES, NO_REPORT
from .paths import Paths

_REPORTS = dict(zip(CAUSES, ("catches", "dead finds"), strict=True))


def fates_of(
    data: Observations,
    paths: Paths,
    histories: ReachHistories,
    cuts: Cuts,
    named: Collection[str],
    reaches: Sequence[str],
) -> tuple[Int[ndarray, "fish"], list[str]]:
    """Each fish's fate, as the likelihood numbers them, and warnings about the reports that are not used.

    Args:
        data: The observations.
        paths: Those of the river.
        histories: The fish.
        cuts: With the reach that each was last known to enter.
        named: The parameters that the scenario names. A cause counts only if it is among them.
        reaches: Those in which the model has a survival.
    """
    _refuse_reports_set_aside(data, named, paths.river.reaches)
    catches = data.recaptures[(outcomes_of(data.recaptures) != RELEASED).to_numpy()]
    deaths = [data.detections[is_found_dead(data.detections)], data.popups[shows_death(data.popups)]]
    fate = np.full(len(histories.counts), NO_REPORT)
    notes = []
    for number, (cause, tables) in enumerate(zip(CAUSES, ([catches], deaths), strict=True)):
        if not any(map(len, tables)):
            if cause in named:
                notes.append(f"These data have no {_REPORTS[cause]}, and {cause} takes it that none was reported.")
            continue
        reports = pd.concat([table[["tag", "time", "area"]] for table in tables]).sort_values("time", kind="stable")
        fish = pd.Index(histories.names).get_indexer(reports.tag.map(data.releases.set_index("tag").fish))
        is_new = (fish >= 0) & ~pd.Index(fish).duplicated() & ~histories.is_removed[fish] & (fate[fish] == NO_REPORT)
        fish, reports = fish[is_new], reports[is_new]
        what = "were caught" if number == 0 else "were found dead"
        if cause not in named:
            if fish.size:
                notes.append(
                    f"{fish.size:,} fish {what}, and count as any that is not heard again. To split the loss in each "
                    f"reach by its cause, add `{cause}: {{}}` to the parameters."
                )
            continue
        reach = pd.Index(paths.river.reaches).get_indexer(reports.area)
        is_used = reports.area.isin(reaches).to_numpy() & paths.leads_to[cuts.last_reach[fish], reach]
        is_used &= data.calendar.days(reports.time) <= data.calendar.end
        fate[fish[is_used]] = 1 + len(CAUSES) * reach[is_used] + number
        if unused := (~is_used).sum():
            notes.append(
                f"{unused:,} fish {what} beyond the last line, above a line that heard them, or after the model's "
                "time. Those reports are not used."
            )
    return fate, notes


def _refuse_reports_set_aside(data: Observations, named: Collection[str], reaches: Sequence[str]) -> None:
    """A fish without a report is evidence too, so a cause needs all of its reports."""
    for cause, reports in _REPORTS.items():
        which = data.reports_set_aside.get(reports)
        if which and cause in named:
            raise Problem(
                f"the import set aside {reports}, so {cause} would be too low. They are {', and '.join(which)}. "
                'Correct those rows, or give the reach of each site with --in-reach "SITE=REACH", and import again. '
                f"The reaches are {listing(reaches)}. Or remove {cause} from the model.",
                cause,
            )
