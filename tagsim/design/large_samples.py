"""Large simulated samples, and the information that an estimator finds in them."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from rich.progress import Progress

from ..fitting.estimator import DeclaredEstimator
from ..fitting.information import Array, Information, Sample
from ..io.errors import TagsimError
from ..parameters.formulas import parse_formula
from ..scenario.releases import Release, scaled
from ..scenario.scenario import Scenario
from ..study.analysis.truth import Truth
from ..study.analysis.truth_of_derived import truths_with_derived
from ..study.execution.process import Watch
from ..study.execution.replicate import build_estimators
from ..study.execution.workers import Workers
from ..world.even_streams import EvenStreams, Stratum
from ..world.world import Replicate

LEAST_FISH = 10_000
MOST_FISH = 50_000
DRAWS = 20  # Of the true values, for a prediction that averages over them. Each has a sample a fifth as large.
_BLOCKS = 8  # Independent parts of a sample, whose spread gives its sampling error.
_FEW_FISH = 200
_SMALL_SHARE = 0.1
_TEST_TAGS = 4000  # About so many stand for those of a design.


@dataclass(frozen=True)
class NoInformation:
    """An estimator refused a sample.

    Attributes:
        cause: That of the error, which ends the command if no other estimator can go on.
    """

    cause: str


_IN_SCHOOLS = NoInformation("information does not add over fish that live in schools.")
_RANDOM_IN_THE_WORLD = NoInformation("the world has a random effect, whose variance more fish do not reduce.")
_RANDOM_IN_THE_MODEL = NoInformation("its formula has a random effect, whose variance more fish do not reduce.")
_NOT_DECLARED = NoInformation(
    "only an estimator that declares its likelihood, as a LikelihoodModel does, can predict its precision."
)


class Mix(NamedTuple):
    """Designs whose fish would be analysed together.

    Attributes:
        designs: Their names.
        fish: The planned number in each.
        case: Its name.
        draw: Which of `DRAWS` evenly spread draws of the true values to take. By default those that are drawn stand at
            their centre.
    """

    designs: tuple[str, ...]
    fish: tuple[float, ...]
    case: str
    draw: int | None = None


InformationByEstimator = dict[str, Information | NoInformation]
Measurements = dict[Mix, InformationByEstimator]


class _WeightedWorld(NamedTuple):
    world: Replicate
    weight: float  # As in `Sample`.
    weight_of_tests: float


def measure_information(
    scenario: Scenario, mixes: Sequence[Mix], seed: int, workers: Workers, bar: Progress
) -> Measurements:
    """The information of each mix, for each estimator. The `values` of each also have their `truth`.

    Args:
        scenario: It has the designs, cases and estimators.
        mixes: Those to measure.
        seed: Of the samples.
        workers: Who simulates them.
        bar: Where the progress shows.
    """
    queues: dict[tuple[str, ...], deque[Mix]] = {}  # Mixes of the same designs need the same compiled models.
    for mix in mixes:
        queues.setdefault(mix.designs, deque()).append(mix)
    results = workers.run(_Job(scenario, seed), list(queues.values()))
    measured = dict(bar.track(results, len(mixes), description="Measuring information"))
    return {mix: measured[mix] for mix in mixes}


@dataclass
class _Job:
    """What a worker does with one mix. It keeps that mix's samples, by design, case and draw, for the next."""

    scenario: Scenario
    seed: int
    _samples: dict[tuple[str, str, int | None], list[_WeightedWorld]] = field(default_factory=dict)

    def run(self, mix: Mix, _: Watch) -> InformationByEstimator:
        names = self.scenario.sections.estimators
        if self.scenario.setting(mix.designs[0], mix.case).population.schools:
            return dict.fromkeys(names, _IN_SCHOOLS)
        if any(self.scenario.setting(design, mix.case).has_random_effects for design in mix.designs):
            return dict.fromkeys(names, _RANDOM_IN_THE_WORLD)
        measured: InformationByEstimator = dict.fromkeys(names, _NOT_DECLARED)
        estimators = build_estimators(self.scenario)
        declared = {name: model for name, model in estimators.items() if isinstance(model, DeclaredEstimator)}
        if not declared:
            return measured

        samples = self._samples_of(mix)
        for name, estimator in declared.items():
            if _has_random_effects(estimator):
                measured[name] = _RANDOM_IN_THE_MODEL
                continue
            try:
                measured[name] = _information(estimator, samples, mix.fish)
            except TagsimError as error:
                measured[name] = NoInformation(error.cause)
        return measured

    def _samples_of(self, mix: Mix) -> list[list[_WeightedWorld]]:
        """For each of its designs."""
        keys = [(design, mix.case, mix.draw) for design in mix.designs]
        self._samples = {key: worlds for key, worlds in self._samples.items() if key in keys}
        for key in keys:
            if key not in self._samples:
                self._samples[key] = self._simulate(*key)
        return [self._samples[key] for key in keys]

    def _simulate(self, design: str, case: str, draw: int | None) -> list[_WeightedWorld]:
        setting = self.scenario.setting(design, case)
        size = int(np.clip(10 * setting.fish, LEAST_FISH, MOST_FISH))
        if draw is None:
            setting = setting.centred()
            stratum = None
        else:
            size //= 5
            stratum = Stratum(draw, DRAWS)

        copies = math.ceil(_TEST_TAGS / max(1, sum(tank.tags for tank in setting.tanks)))
        setting = replace(setting, tanks=tuple(tank._replace(tags=copies * tank.tags) for tank in setting.tanks))

        worlds = []
        for number, (releases, part_size) in enumerate(_parts(setting.shares, size)):
            share = _fish_in(releases) / _fish_in(setting.shares)
            sample_size = _whole_copies(share * setting.fish, part_size)
            sample = replace(setting, releases=scaled(releases, sample_size))
            # The options of a mix are sampled independently, and the cases of one share their random numbers.
            name = f"{self.scenario.designs.index(design)}/{number}"
            streams = EvenStreams(self.seed, blocks=_BLOCKS, stratum=stratum, sample=name)
            world = Replicate(sample, streams, logging=False)
            worlds.append(_WeightedWorld(world, share / sample.fish, 1 / copies))
        return worlds


def _has_random_effects(estimator: DeclaredEstimator) -> bool:
    sections = estimator.estimator_block.model.parameters.values()
    return any(section.formula and parse_formula(section.formula).random for section in sections)


def _fish_in(releases: Sequence[Release]) -> int:
    return sum(release.count for release in releases)


def _parts(releases: Sequence[Release], size: int) -> list[tuple[list[Release], int]]:
    """Releases to sample together, with the size of each sample.

    A few small releases among large ones, such as those of high-reward tags, may hold all that is known of a value. So
    they get a sample of their own.
    """
    fish = _fish_in(releases)
    small = [release for release in releases if release.count * size / fish < _FEW_FISH]
    large = [release for release in releases if release.count * size / fish >= _FEW_FISH]
    if 0 < _fish_in(small) < _SMALL_SHARE * fish:
        return [(small, size // 5), (large, size)]
    return [(list(releases), size)]


def _whole_copies(fish: float, size: int) -> int:
    """A number near `size`. Whole copies of so many fish keep their proportions exactly."""
    if fish > size:
        return size
    return round(fish * round(size / fish))


def _information(
    estimator: DeclaredEstimator, options: list[list[_WeightedWorld]], fish: Sequence[float]
) -> Information:
    samples = []
    worlds = []
    for option, parts in enumerate(options):
        for part in parts:
            samples.append(Sample(option, part.weight, part.world.observations, _BLOCKS, part.weight_of_tests))
            worlds.append(part._replace(weight=part.weight * fish[option]))
    information = estimator.expected_information(samples, fish)
    truth = _mean_truth(estimator, information, worlds)
    return replace(information, values=information.values.assign(truth=truth))


def _mean_truth(estimator: DeclaredEstimator, information: Information, worlds: list[_WeightedWorld]) -> Array:
    """Each sample's truth counts by the exposure of the fish that it stands for."""
    block = estimator.estimator_block
    samples = [(Truth(world, block.calendar, information.facts, block), weight) for world, weight, _ in worlds]
    return truths_with_derived(information.values, information.derivation, samples)["truth"]
