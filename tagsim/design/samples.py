"""Large simulated samples, and the information that an estimator finds in them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from rich.progress import Progress

from ..errors import TagsimError
from ..information import Information
from ..scenario.releases import scaled
from ..scenario.scenario import Scenario
from ..study.process import Watch
from ..study.replicate import build_estimators
from ..study.truth import Truth
from ..study.workers import Workers
from ..world.streams import Streams
from ..world.world import Replicate

LEAST_FISH, MOST_FISH = 10_000, 50_000
_NOT_BUILT_IN = "only the built-in estimators can predict their precision."
Found = dict[str, Information | str]  # For each estimator, its information or why there is none.


class Mix(NamedTuple):
    """Designs whose fish would be analysed together, with the planned number of each."""

    designs: tuple[str, ...]
    fish: tuple[float, ...]
    case: str


def informations(
    scenario: Scenario, mixes: Sequence[Mix], seed: int, workers: Workers, bar: Progress
) -> dict[Mix, Found]:
    """The `values` of each information also have their `truth`."""
    groups = [
        deque(mix for mix in mixes if mix.designs == designs) for designs in dict.fromkeys(m.designs for m in mixes)
    ]
    found = dict(bar.track(workers.run(_Job(scenario, seed), groups), len(mixes), description="Measuring information"))
    return {mix: found[mix] for mix in mixes}


@dataclass
class _Job:
    scenario: Scenario
    seed: int

    def run(self, mix: Mix, _: Watch) -> Found:
        if self.scenario._setting(mix.designs[0], mix.case).population.schools:
            return dict.fromkeys(
                self.scenario._file.estimators, "information does not add over fish that live in schools."
            )
        built_in = {name: own for name, own in build_estimators(self.scenario).items() if own._is_built_in}
        found: Found = dict.fromkeys(self.scenario._file.estimators, _NOT_BUILT_IN)
        if not built_in:
            return found
        worlds = []
        for design, planned in zip(mix.designs, mix.fish, strict=True):
            setting = self.scenario._setting(design, mix.case).centred()
            releases = scaled(setting.releases, int(np.clip(10 * planned, LEAST_FISH, MOST_FISH)))
            # No study has a replicate below zero, so none meets these fish again.
            worlds.append(Replicate(replace(setting, releases=releases), Streams(self.seed, -1), logging=False))
        for name, estimator in built_in.items():
            try:
                own = estimator._information([world.observations for world in worlds], mix.fish)
            except TagsimError as error:
                found[name] = error.cause
                continue
            truths = [Truth(world, estimator._calendar, own.facts).of(own.values)["truth"] for world in worlds]
            truth = np.ma.masked_invalid(truths).mean(axis=0).filled(np.nan)
            found[name] = replace(own, values=own.values.assign(truth=truth))
        return found
