"""A receiver whose deployments overlap: which of them made each detection, and which listened for how long."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.optional_columns import is_survey
from .detections import Detections
from .distances import kilometres_between
from .ledger import Ledger
from .microseconds import NEVER
from .periods import Choices, Stretch, Timeline

#: The start and the end of a time in which a deployment listens, in microseconds.
Span = tuple[int, int]

_TELLING_FIELDS = ("deployment", "area", "station", "array")  # In order of trust.
_SAME_PLACE_KM = 0.1


class Overlaps:
    """Settles the stretches of time in which a receiver has several deployments.

    A receiver is in one place at a time, so such a stretch is shared out and not counted twice. It goes to the
    deployments that the detections in it name. If they name none, it goes to the later deployment, unless that may
    invent more than a day of listening in some area. Then it goes to neither. Surveys may overlap, and all keep it.

    Args:
        deployments: The deployments, each with its area.
        sites: The sites of the detections, each with its area.
        timeline: The stretches of those deployments.

    Attributes:
        is_overlap: Whether each stretch has several deployments.
        undecided: The positions of the detections that may have been made in either of two areas.
    """

    def __init__(self, deployments: pd.DataFrame, sites: pd.DataFrame, timeline: Timeline) -> None:
        self._deployments = deployments
        self._sites = sites
        self._stretches = timeline.stretches
        self._is_survey = is_survey(deployments)
        self._sort = deployments.groupby(["area", "tags", "other_area", self._is_survey]).ngroup().to_numpy()
        self._said = {field: sites[field].str.casefold().tolist() for field in _TELLING_FIELDS}
        self._deployed = {field: deployments[field].str.casefold().tolist() for field in _TELLING_FIELDS}
        self._start_is_date = deployments.start_is_date.tolist()
        self._end_is_date = deployments.end_is_date.tolist()
        self._heard: dict[int, dict[int, Span]] = {}  # By stretch and deployment, the first and last detection.
        self.is_overlap = np.array([len(stretch.running) > 1 for stretch in self._stretches], dtype=bool)
        self.undecided = np.zeros(0, dtype=np.intp)

    def choose(self, detections: Detections, stretch: NDArray[np.intp], deployment: NDArray[np.int32]) -> None:
        """Give each detection in an overlap the deployment that its own row points to.

        Args:
            detections: All the detections.
            stretch: For each detection, the number of its stretch.
            deployment: For each detection, its row of the deployments. This changes it.
        """
        if not self.is_overlap.any():
            return
        positions = np.flatnonzero(self.is_overlap[stretch])
        rows = pd.DataFrame({"stretch": stretch[positions], "site": detections.site[positions]})
        undecided = [self.undecided]
        for (number, site), among in rows.groupby(["stretch", "site"]).indices.items():
            these = positions[among]
            running = self._stretches[number].running
            remaining = self._pointed_to(site, running)
            deployment[these] = remaining[-1]
            if not self._are_alike(remaining):
                undecided.append(these)
            elif remaining != running:
                self._note_heard(number, remaining[-1], detections.time[these])
        self.undecided = np.sort(np.concatenate(undecided))

    def spans(self) -> dict[int, list[Span]]:
        """For each deployment that overlaps another, the times in which it counts as listening. There may be none."""
        spans: dict[int, list[Span]] = {}
        for stretch in self._contested():
            spans |= {row: [] for row in stretch.running}
        for number, stretch in enumerate(self._stretches):
            if not spans.keys() & stretch.running:
                continue
            for row, (start, end) in self._shares(stretch, self._heard.get(number, {})).items():
                if row not in spans:
                    continue
                if spans[row] and spans[row][-1][1] == start:
                    start, _ = spans[row].pop()
                spans[row].append((start, end))
        return spans

    def remark(self, ledger: Ledger) -> None:
        """Say which deployments overlap. To serve a receiver and put it back on one date is no overlap.

        Args:
            ledger: Takes the cautions.
        """
        overlapping: set[int] = set()
        moved: set[int] = set()
        for stretch in self._contested():
            if not self._is_one_date(stretch):
                overlapping.update(stretch.running)
            elif not self._are_alike(stretch.running):
                moved.update(stretch.running)
        ledger.settle(
            self._deployments.loc[sorted(overlapping)],
            "These deployments overlap another of their receiver. The shared time counts for the one that its "
            "detections name, or else for the later if both are in one area, or else for neither",
            "Correct a date to have it otherwise.",
        )
        ledger.settle(
            self._deployments.loc[sorted(moved)],
            "These receivers were moved to another area on a date without a time. That day counts for the "
            "deployment that its detections name, or else for the later",
            may_bias=False,
        )

    def _contested(self) -> list[Stretch]:
        overlaps = [self._stretches[number] for number in np.flatnonzero(self.is_overlap)]
        return [stretch for stretch in overlaps if not self._is_survey[list(stretch.running)].all()]

    def _pointed_to(self, site: int, running: Choices) -> Choices:
        """A field that matches none of the deployments may be in another scheme, and tells nothing."""
        remaining = running
        for field in _TELLING_FIELDS:
            said = self._said[field][site]
            matching = tuple(row for row in remaining if said and self._deployed[field][row] == said)
            remaining = matching or remaining
        if len(remaining) > 1 and pd.notna(self._sites.longitude.iat[site]):
            [kilometres] = kilometres_between(self._sites.iloc[[site]], self._deployments.iloc[list(remaining)])
            close = tuple(row for row, away in zip(remaining, kilometres, strict=True) if away < _SAME_PLACE_KM)
            remaining = close or remaining
        return remaining

    def _note_heard(self, stretch: int, row: int, times: NDArray[np.int64]) -> None:
        heard = self._heard.setdefault(stretch, {})
        first, last = heard.get(row, (NEVER, -NEVER))
        heard[row] = (min(first, int(times.min())), max(last, int(times.max())))

    def _shares(self, stretch: Stretch, heard: Mapping[int, Span]) -> dict[int, Span]:
        """The part of one stretch that each of its deployments keeps."""
        whole = (stretch.start, stretch.end)
        surveys = {row: whole for row in stretch.running if self._is_survey[row]}
        others = [row for row in stretch.running if row not in surveys]
        named = sorted((row for row in others if row in heard), key=heard.__getitem__)
        if named:
            return surveys | _divided(whole, named, heard)
        if others and (self._are_alike(others) or self._is_one_date(stretch)):
            return surveys | {others[-1]: whole}
        return surveys

    def _are_alike(self, rows: Sequence[int]) -> bool:
        """Whether a detection means the same whichever of these deployments made it."""
        return len({self._sort[row] for row in rows}) == 1

    def _is_one_date(self, stretch: Stretch) -> bool:
        """Whether the stretch is only the day on which one deployment ends and the next starts."""
        ends_on_a_date = self._end_is_date[stretch.running[0]]
        starts_on_a_date = self._start_is_date[stretch.running[-1]]
        return bool(stretch.is_within_a_day() and ends_on_a_date and starts_on_a_date)


def _divided(whole: Span, named: Sequence[int], heard: Mapping[int, Span]) -> dict[int, Span]:
    """The receiver moved halfway between two detections. If it was heard in both places by turns, there were two."""
    edges = [whole[0]]
    for earlier, later in pairwise(named):
        _, last_of_earlier = heard[earlier]
        first_of_later, _ = heard[later]
        if last_of_earlier >= first_of_later:
            return dict.fromkeys(named, whole)
        edges.append((last_of_earlier + first_of_later + 1) // 2)
    edges.append(whole[1])
    return dict(zip(named, pairwise(edges), strict=True))
