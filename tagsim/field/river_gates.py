"""The receivers of each line of a river as one gate, or as the two gates of a dual array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..io.errors import Problem
from ..observations.optional_columns import JOINER
from .matched_detections import MatchedDetections
from .microseconds import to_microseconds, to_times
from .river_reaches import Gate, Reaches

_SECOND = pd.Timedelta(seconds=1)
_NAMES = ["station", "receiver", "array"]
_SPAN = ["place", "second", *_NAMES, "start", "end", "tags"]


def spans_of_lines(
    receivers: pd.DataFrame, catches: pd.DataFrame, releases: pd.DataFrame, last_heard: int
) -> pd.DataFrame:
    """When each place listened, and for which `tags`. What has no deployment, such as a trap, works throughout.

    Args:
        receivers: The deployments or, if there are none, the sites of the detections. Each has its `place`, and
            `second` says whether it is of the second array there.
        catches: The recaptures at lines, likewise.
        releases: The releases.
        last_heard: The time of the last detection, in microseconds.
    """
    start = releases.time.min()
    end = to_times([to_microseconds(catches.time).max(initial=last_heard)])[0] + _SECOND
    if "start" in receivers:
        end = max([end, *receivers.end])
    else:
        receivers = receivers.assign(start=start, end=end, tags="")
    has_antenna = catches.place.isin(receivers.place)
    catches = catches.assign(
        start=catches.time.where(has_antenna, start),
        end=(catches.time + _SECOND).where(has_antenna, end),
        tags=releases.tag_type.array.take(catches.release.to_numpy()),
    )
    return pd.concat([receivers.filter(_SPAN), catches.filter(_SPAN)], ignore_index=True).fillna({"tags": ""})


def until_all_have_passed(spans: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """The `spans`, made to last long after the `releases` and the last detection.

    If the lines stopped with that detection, a model would allow for later fish that they missed. But there were none.
    """
    length_of_study = spans.end.max() - releases.time.min()
    return spans.assign(end=releases.time.max() + 2 * length_of_study)


class Gates:
    """The gates of a river, and the tables as they would have recorded them.

    Args:
        reaches: The reaches and lines.
        spans: Those of the lines, from `spans_of_lines`.
        second_sites: The plan's `dual_array`.
    """

    def __init__(self, reaches: Reaches, spans: pd.DataFrame, second_sites: Sequence[str]) -> None:
        self._reaches = reaches
        self._spans = spans
        self._dual_lines = set(spans.place[spans.second])
        for site in second_sites:
            if not (spans.filter(_NAMES) == site).any(axis=None):
                raise Problem(f"'{site}' listens at no line of the river. Add it to one, or remove it.", "dual_array")
        for line in sorted(self._dual_lines - set(spans.place[~spans.second])):
            raise Problem(f"these are all the sites of '{line}'. Name only those of its second array.", "dual_array")

    def deployments(self, releases: pd.DataFrame) -> pd.DataFrame:
        """A gate listens while any of its receivers does, for the types of tag in `releases` that any reads."""
        acoustic_types = set(releases.tag_type[releases.kind == "acoustic"])
        rows = []
        for line in self._reaches.lines:
            for is_second, spans in self._spans[self._spans.place == line].groupby("second"):
                types_read: set[str] = set()
                for written in spans.tags.unique():
                    types_read.update(written.split(JOINER) if written else acoustic_types)
                tags = "" if types_read == acoustic_types else JOINER.join(sorted(types_read))
                for gate in self._reaches.gates_of(line):
                    name = self._name(gate, line, is_second=bool(is_second))
                    for start, end in _joined(spans):
                        rows += [(name, side, "gate", start, end, tags) for side in (gate.left, gate.entered)]
        gates = pd.DataFrame(rows, columns=["receiver", "area", "mode", "start", "end", "tags"])
        return gates.assign(longitude=np.nan, latitude=np.nan)

    def detections(
        self, matched: MatchedDetections, catches: pd.DataFrame, released_at: pd.Series
    ) -> MatchedDetections:
        """The detections, each at its gate. A fish that is caught at a line is detected by it.

        Args:
            matched: The detections at lines. Each of their locations has its `place` and `second`.
            catches: The recaptures at lines, likewise.
            released_at: The place of each release.
        """
        places = pd.concat([matched.locations[["place", "second"]], catches[["place", "second"]]], ignore_index=True)
        row_of_places = np.append(matched.location, len(matched.locations) + np.arange(len(catches)))
        time = np.append(matched.time, to_microseconds(catches.time))
        release = np.append(matched.release, catches.release.to_numpy(np.int32))
        used = np.append(matched.used, len(matched.time) + np.arange(len(catches)))
        used = used[np.argsort(time[used], kind="stable")]

        # The gate depends on the receiver's place and on that of the fish's release.
        site_of_release, sites = pd.factorize(released_at)
        location = np.zeros(len(time), dtype=np.int32)
        location[used], pairs = pd.factorize(row_of_places[used] * len(sites) + site_of_release[release[used]])
        rows = []
        for row, site in zip(*np.divmod(pairs, len(sites)), strict=True):
            line = places.place[row]
            gate = self._reaches.gate(line, sites[site])
            rows.append((self._name(gate, line, is_second=places.second[row]), gate.entered, "gate"))
        gates = pd.DataFrame(rows, columns=["receiver", "area", "mode"], dtype="str")
        return replace(matched, locations=gates, time=time, release=release, location=location, used=used, is_dead=None)

    def _name(self, gate: Gate, line: str, *, is_second: bool) -> str:
        if line not in self._dual_lines:
            return gate.name
        return f"{gate.name} {'second' if is_second else 'first'}"


def _joined(spans: pd.DataFrame) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The periods that any of some `spans` covers."""
    spans = spans.sort_values("start")
    follows_a_gap = spans.start > spans.end.cummax().shift() + _SECOND
    periods = spans.groupby(follows_a_gap.cumsum()).agg(start=("start", "min"), end=("end", "max"))
    return list(zip(periods.start, periods.end, strict=True))
