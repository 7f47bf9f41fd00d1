"""What any world must do."""

import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from ..io.errors import TagsimError
from ..observations.observations import Observations
from ..scenario.scenario import Scenario
from ..study.analysis.counts import FATES
from ..world.world import World


def check_world(scenario: Scenario) -> None:
    """Play every design and case: fates, observations, repeatability, and a round trip through a file.

    Args:
        scenario: It names the classes that are to be checked, such as a tag or a movement of your own.

    Raises:
        AssertionError: It says what is wrong.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.yaml"
        scenario.save(path)
        reloaded = Scenario.load(path)
        for design, case in product(scenario.designs, scenario.cases):
            world = World(scenario, design=design, case=case, events=True)
            _check_fates(world)
            _check_observations_are_possible(world)
            _check_nothing_is_seen_too_late(world)
            _check_lost_tags(world)

            played_again = _all_tables(World(scenario, design=design, case=case, events=True))
            played_from_file = _all_tables(World(reloaded, design=design, case=case, events=True))
            for name, table in _all_tables(world).items():
                if not table.equals(played_again[name]):
                    raise AssertionError(f"the same seed gives other {name}. Use fish.random(purpose).")
                if not table.equals(played_from_file[name]):
                    raise AssertionError(f"the scenario gives other {name} once saved and loaded.")


def _all_tables(world: World) -> dict[str, pd.DataFrame]:
    return world.run().tables() | world.truth_tables()


def _check_fates(world: World) -> None:
    fates = world.fates
    release_time_of_fish = world.run().releases.groupby("fish").time.first()
    if sorted(fates.fish) != sorted(release_time_of_fish.index):
        raise AssertionError("not every released fish has exactly one fate.")
    if not fates.fate.isin(FATES).all():
        raise AssertionError("a fate is unknown.")
    ends_after_release = fates.time >= fates.fish.map(release_time_of_fish)
    if not ends_after_release.all():
        raise AssertionError("a fish ends before its release.")


def _check_observations_are_possible(world: World) -> None:
    """They must pass the checks that real data do."""
    data = world.run()
    try:
        Observations(**data.tables(), areas=data.areas)
    except TagsimError as error:
        raise AssertionError(f"the observations are impossible: {error}") from None


def _check_nothing_is_seen_too_late(world: World) -> None:
    data = world.run()
    never_misled = []
    for name, receiver in world.setting.receivers.items():
        if not receiver.model_fields_set & {"false_detections", "dead_in_range"}:
            never_misled.append(name)
    real_detections = data.detections[data.detections.receiver.isin(never_misled)]
    if "status" in real_detections:
        real_detections = real_detections[real_detections.status != "dead"]

    real_detections = real_detections[~_is_of_a_drifting_fish(world, real_detections)]

    end_of_tag = _end_of_each_tag(world)
    for name, table in (("detections", real_detections), ("positions", data.positions), ("popups", data.popups)):
        is_late = table.time.array > end_of_tag.reindex(table.tag).array
        if is_late.any():
            raise AssertionError(f"there are {name} from a tag that had failed or come off, or from a dead fish.")


def _is_of_a_drifting_fish(world: World, detections: pd.DataFrame) -> pd.Series:
    """Whether each detection comes just as its dead fish drifts over a crossing."""
    drifts = world.events[world.events.event == "drifted"]
    fish = detections.tag.map(world.run().releases.set_index("tag").fish)
    return detections.time == drifts.set_index("fish").time.reindex(fish).set_axis(detections.index)


def _end_of_each_tag(world: World) -> pd.Series:
    """By tag: when it failed, when it came off or when its fish's life ended, whichever was first."""
    releases = world.run().releases
    end_of_fish = world.fates.set_index("fish").time
    end_of_its_fish = end_of_fish.reindex(releases.fish).set_axis(releases.tag)
    losses = world.events[world.events.event.isin(["tag_failed", "tag_detached", "tag_removed"])]
    first_loss = losses.groupby("tag").time.min()
    every_end = pd.concat([first_loss, end_of_its_fish])
    return every_end.groupby(level=0).min()


def _check_lost_tags(world: World) -> None:
    data = world.run()
    events = world.events
    failed = events.tag[events.event == "tag_failed"]
    if data.popups.tag.isin(failed).any():
        raise AssertionError("a tag that had failed pops up.")
    losses = events[events.event.isin(["tag_detached", "tag_removed"])]
    time_off = losses.groupby("tag").time.min()
    if (data.recaptures.time.array > time_off.reindex(data.recaptures.tag).array).any():
        raise AssertionError("a tag that had come off is returned.")
