"""The covariates of the fish of a release, such as mass or sex: known values, or what each fish draws its own from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..io.errors import Problem, within
from ..parameters.covariates import check_covariate_name, check_one_kind, number_or_word
from ..parameters.distributions import FAMILIES, Distribution, parse_number
from ..parameters.units import NUMBER, PROBABILITY, SIGNED


@dataclass(frozen=True)
class Frequencies:
    """The values that a fish may have, all numbers or all words, and the share of each."""

    values: tuple[float | str, ...]
    shares: tuple[float, ...]

    def __str__(self) -> str:
        return ", ".join(f"{value} {share:.0%}" for value, share in zip(self.values, self.shares, strict=True))


FishValue = float | str | Distribution | Frequencies
FishCovariates = tuple[tuple[str, FishValue], ...]  # Pairs of a name and a value, so that a release can be hashed.


def parse_fish_covariates(node: Any) -> FishCovariates:
    """The `covariates` of a batch of fish.

    Args:
        node: By name, a number, a word, a distribution, or the frequency of each value.
    """
    if not isinstance(node, dict):
        example = "{mass: {normal: {mean: 50, sd: 8}}, sex: {female: 0.5, male: 0.5}}"
        raise Problem(f"expected a block such as {example}. A list of columns goes with `table`.")
    covariates = []
    for name, written in node.items():
        with within(name):
            check_covariate_name(name)
            covariates.append((name, _fish_value(written)))
    return tuple(covariates)


def _fish_value(written: Any) -> FishValue:
    if not isinstance(written, dict):
        return number_or_word(written)
    if any(name in FAMILIES and isinstance(body, dict) for name, body in written.items()):
        if "beta" in written:
            return parse_number(written, PROBABILITY, None)
        may_be_negative = "normal" in written or "uniform" in written
        return parse_number(written, SIGNED if may_be_negative else replace(NUMBER, may_be_zero=False), None)

    values = []
    frequencies = []
    for value, frequency in written.items():
        with within(value):
            values.append(number_or_word(value))
            frequencies.append(NUMBER.parse(frequency))
    check_one_kind(values)
    total = sum(frequencies)
    if not total:
        raise Problem("give the frequency of each value, as in {female: 0.5, male: 0.5}.")
    return Frequencies(tuple(values), tuple(frequency / total for frequency in frequencies))


def words_by_covariate(of_releases: Iterable[FishCovariates]) -> dict[str, tuple[str, ...]]:
    """The words that each covariate may have. One that is a number has none.

    Args:
        of_releases: The covariates of each release.
    """
    possible: dict[str, dict[Any, None]] = {}
    for covariates in of_releases:
        for name, value in covariates:
            values = value.values if isinstance(value, Frequencies) else (value,)
            possible.setdefault(name, {}).update(dict.fromkeys(values))
    words = {}
    for name, found in possible.items():
        try:
            check_one_kind(found)
        except Problem as problem:
            raise Problem(f"{name}: {problem.cause}") from None
        words[name] = tuple(value for value in found if isinstance(value, str))
    return words
