"""Where each receiver was, when, and how it listened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.optional_columns import JOINER, is_survey
from .codes import meanings, refuse_doubts
from .deployment_rules import usable_deployments, with_ends
from .detections import Detections
from .gates import with_other_sides
from .ledger import Ledger, Outcome, set_aside
from .microseconds import NEVER, to_microseconds, to_times
from .overlaps import Overlaps, Span
from .periods import UNKNOWN, Timeline, cut_by_times_of_day, successions
from .places import Places
from .surveys import is_named_a_survey, with_surveys


class Receivers:
    """The deployments of the receivers, and which of them made each detection.

    Args:
        rows: The rows of the files of deployments.
        detections: All the detections.
        surveys: The plan's key `surveys`.
        places: Gives each deployment its area.
        ledger: The account in which those rows are entered.

    Attributes:
        deployments: A row for each deployment, with its `outcome` so far. A gate has one for the area on each side.
        sites: The sites of the detections with their areas and, if there are no deployments, their `mode`.
        of_detection: For each detection, its row of `deployments`, or a negative number if it has none.
    """

    def __init__(
        self, rows: pd.DataFrame, detections: Detections, surveys: Sequence[str], places: Places, ledger: Ledger
    ) -> None:
        self._ledger = ledger
        deployments = places.locate(usable_deployments(rows, ledger))
        deployments["tags"] = deployments.tags.str.replace(r"\s*[+,;|]\s*", JOINER, regex=True).str.strip(JOINER)
        deployments = with_surveys(deployments, surveys, ledger)
        places.require_area(deployments[deployments["mode"] == "gate"], "gate")
        deployments = with_other_sides(deployments, ledger)
        self.deployments = with_ends(deployments, rows).assign(outcome=np.int8(Outcome.USED))

        self.sites = places.locate(detections.sites)
        self._spans: dict[int, list[Span]] = {}
        self._undecided = np.zeros(0, dtype=np.intp)
        if self.deployments.empty:
            self.sites["mode"] = np.where(is_named_a_survey(self.sites, surveys), "survey", "")
            self.of_detection = np.broadcast_to(np.int32(UNKNOWN), len(detections))
        else:
            self.of_detection = self._match(detections)

    def gives_single_rows(self, detections: Detections) -> NDArray[np.bool_]:
        """Whether each detection is by a survey or a gate, for which one row is a whole sighting.

        Args:
            detections: All the detections.
        """
        if self.deployments.empty:
            return detections.by_site(self.sites["mode"] == "survey")
        is_such = self.deployments["mode"].isin(["survey", "gate"]).to_numpy()
        return np.append(is_such, False)[self.of_detection]  # The last stands for `UNKNOWN`.

    def refuse_undecided(self, detections: Detections) -> None:
        """Refuse the detections that are used, and that may have been made in either of two areas.

        Args:
            detections: All the detections, with every other reason to set one aside already marked.
        """
        undecided = self._undecided[detections.outcome[self._undecided] == Outcome.USED]
        is_by_survey = is_survey(self.deployments)[self.of_detection[undecided]]
        cause = (
            "the survey '{receiver}' covers several areas at this time. Give this detection one of them as its area."
        )
        detections.refuse(undecided[is_by_survey], cause, self._ledger)

        others = undecided[~is_by_survey]
        if others.size:
            later = self.deployments.iloc[np.unique(self.of_detection[others])]
            lines = self._ledger.lines(later).replace("{", "{{").replace("}", "}}")
            cause = (
                "the receiver '{receiver}' has two deployments at {time} that differ in their area or in what they "
                "read, and this row does not say which made it. Give it its station, or correct the date and time at "
                f"which one deployment ends and the next starts. The later deployments are on {lines}."
            )
            detections.refuse(others, cause, self._ledger)

    def set_aside(self, chosen: pd.Series | NDArray[np.bool_], reason: Outcome) -> pd.DataFrame:
        """Set aside some deployments, and give those of them that had been in use.

        Args:
            chosen: Whether to set aside each deployment.
            reason: The outcome to give them.
        """
        were_used = self.deployments[np.asarray(chosen) & (self.deployments.outcome == Outcome.USED)]
        self.deployments = self.deployments.assign(outcome=set_aside(self.deployments.outcome, chosen, reason))
        return were_used

    def as_listened(self, deployments: pd.DataFrame) -> pd.DataFrame:
        """The deployments without the times that they lose to others. One may be cut in several parts.

        Args:
            deployments: Some rows of `deployments`.
        """
        is_cut = deployments.first_side.isin(list(self._spans))
        if not is_cut.any():
            return deployments
        rows, starts, ends = [], [], []
        for row, first_side in deployments.first_side[is_cut].items():
            for start, end in self._spans[first_side]:
                rows.append(row)
                starts.append(start)
                ends.append(end)
        parts = deployments.loc[rows].assign(start=_as_times(starts).array, end=_as_times(ends).array)
        return pd.concat([deployments[~is_cut], parts]).sort_index(kind="stable").reset_index(drop=True)

    def _match(self, detections: Detections) -> NDArray[np.int32]:
        receivers = self.deployments.receiver[self.deployments.first_side == self.deployments.index]
        meaning_of_name = meanings({*receivers, *self.sites.receiver}, receivers)
        of_sites = [meaning_of_name[name] for name in self.sites.receiver]
        refuse_doubts(self.sites, [meaning.doubt for meaning in of_sites], self._ledger)

        groups = sorted({meaning.periods for meaning in meaning_of_name.values()})
        number_of_group = {choices: number for number, choices in enumerate(groups)}
        group_of_site = np.array([number_of_group[meaning.periods] for meaning in of_sites], dtype=np.int32)
        timeline = Timeline(groups, *self._cut_dates(receivers))
        stretch = timeline.find(group_of_site[detections.site], detections.time)
        running = [stretch.nearest if stretch.running else UNKNOWN for stretch in timeline.stretches]
        deployment = np.array(running, dtype=np.int32)[stretch]

        overlaps = Overlaps(self.deployments, self.sites, timeline)
        overlaps.choose(detections, stretch, deployment)
        overlaps.remark(self._ledger)
        self._undecided = overlaps.undecided
        self._spans = overlaps.spans()
        left_no_time = [row for row, spans in self._spans.items() if not spans]
        self.set_aside(self.deployments.first_side.isin(left_no_time), Outcome.OVERLAPPED)
        return deployment

    def _cut_dates(self, receivers: pd.Series) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Cut the deployments where a time of day settles a date, and give their starts and ends."""
        deployments = self.deployments
        starts = to_microseconds(deployments.start)
        pairs = successions(receivers[~is_survey(deployments.loc[receivers.index])], starts)
        are_dates = deployments.start_is_date.to_numpy(), deployments.end_is_date.to_numpy()
        starts, ends = cut_by_times_of_day(pairs, starts, to_microseconds(deployments.end), *are_dates)
        first_side = deployments.first_side.to_numpy()
        self.deployments = deployments.assign(start=_as_times(starts[first_side]), end=_as_times(ends[first_side]))
        return starts, ends


def _as_times(microseconds: Sequence[int] | NDArray[np.int64]) -> pd.Series:
    """`NEVER` becomes a null."""
    numbers = np.asarray(microseconds, dtype=np.int64)
    return to_times(np.where(numbers == NEVER, np.iinfo(np.int64).min, numbers))
