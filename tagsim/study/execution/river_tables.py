"""The rows that one replicate of a migration adds to a study: how many fish made each crossing, and when."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...fitting.river_facts import typical_days
from ...world.world import Replicate
from ..analysis.codes import DaysUntil
from .result_rows import Rows

Move = tuple[str, str]  # The reach left and the reach entered. A release leaves none.


class RiverRecord(NamedTuple):
    """The days from release until each event, for the fish with a tag that some gate reads.

    Attributes:
        alive: By move, for each fish that made it alive.
        heard: By move, for each fish that the line heard, alive or dead.
        working: By move, the number of living fish whose tag had not yet failed.
        tag_lives: For each fish, whether or not it lived that long. With several tags it is that of the last.
    """

    alive: dict[Move, list[float]]
    heard: dict[Move, list[float]]
    working: dict[Move, int]
    tag_lives: list[float]

    @classmethod
    def of(cls, played: Replicate) -> "RiverRecord":
        """Of one replicate that has been `played`."""
        areas = played.setting.areas
        reaches = played.setting.population.migration
        moves = [(reach, destination) for reach, section in reaches.items() for destination in section.destinations]
        moves += dict.fromkeys(("", release.area) for release in played.setting.releases)
        gates = [section for section in played.setting.receivers.values() if section.between]
        kinds = {name: tag_class.kind for name, tag_class in played.tag_classes.items()}
        types_read = {name for name, kind in kinds.items() if any(gate.reads(name, kind) for gate in gates)}
        record = cls({move: [] for move in moves}, _days_heard(played), dict.fromkeys(moves, 0), [])
        for fish in played.fish:
            failures = [tag.day_of_failure for tag in fish.tags if tag.tag_type in types_read]
            if not failures:
                continue
            record.tag_lives.append(max(max(failures) - fish.release.day, 0.0))
            path = ["", *(areas[area] for area in fish.move_areas)]
            for move, day in zip(pairwise(path), fish.move_days, strict=True):
                if move in record.alive:  # A process may put a fish anywhere.
                    record.alive[move].append(day - fish.release.day)
                    record.working[move] += day < max(failures)
        return record

    def rows_of_crossings(self) -> Rows:
        """Its rows of the table `crossings`."""
        moves = list(self.alive)
        return {
            "left": np.array([left for left, _ in moves]),
            "entered": np.array([entered for _, entered in moves]),
            "alive": np.array([len(self.alive[move]) for move in moves]),
            "working": np.array([self.working[move] for move in moves]),
            "heard": np.array([len(self.heard.get(move, ())) for move in moves]),
        }

    def rows_of_arrivals(self) -> list[Rows]:
        """Its rows of the table `arrivals`."""
        days_until = {(DaysUntil.TAG_FAILS, "", ""): self.tag_lives}
        for move, days in self.alive.items():
            if move[0]:
                days_until[DaysUntil.ARRIVES, *move] = days
                days_until[DaysUntil.IS_HEARD, *move] = self.heard.get(move, [])
        return [
            {"until": until.value, "left": left, "entered": entered, "days": np.array(typical_days(days))}
            for (until, left, entered), days in days_until.items()
        ]


def _days_heard(played: Replicate) -> dict[Move, list[float]]:
    """A fish counts once at a line, however many of its gates heard it."""
    gates = {name: section.between for name, section in played.setting.receivers.items() if section.between}
    fish_of_tag = {tag.id: fish for fish in played.fish for tag in fish.tags}
    detections = played.observations.detections
    days = played.calendar.days(detections.time).tolist()

    first_days: dict[Move, dict[int, float]] = defaultdict(dict)  # By move, and then by fish.
    columns = (detections[name].tolist() for name in ("tag", "receiver", "area"))
    for tag, receiver, entered, day in zip(*columns, days, strict=True):
        if receiver in gates and tag in fish_of_tag:
            one, other = gates[receiver]
            fish = fish_of_tag[tag]
            first_days[one if entered == other else other, entered].setdefault(fish.number, day - fish.release.day)
    return {move: list(of_fish.values()) for move, of_fish in first_days.items()}
