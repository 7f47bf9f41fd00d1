"""Telling live-dead pairs (LDLD) from live recaptures on twice as many occasions.

In pairs, every second code is a death, and nothing follows a death. In live recaptures, an animal that is seen on an
even occasion is seen again about as often as one that is seen on an odd occasion, and even
occasions have their share of the sightings and of the releases.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PAIRS = re.compile(r"(00|\.\.)*([^0]0(.0|\.\.)*(.[^0])?|[^0][^0])(00|\.\.)*")
_MOST_ODD = 0.2  # The share of the distinct histories that may be slips in a file of pairs. One always may.
_MOST_SLIPS = 0.1  # The same, of the animals that would have died.
_MANY_HISTORIES = 8
_NO_RELEASE = 0.2  # The chance that is given to an occasion without releases between two with them.
_LARGE_SHORTFALL = 1 / 3  # Real occasions differ, so a success rate above this share of the other shows nothing.
_SURE = 0.01
_DOUBTFUL = 0.25


class LikenessToPairs(NamedTuple):
    """How much some histories look like pairs.

    Attributes:
        odd: The histories that cannot be pairs.
        chance: The probability that live recaptures would have so few of those.
    """

    odd: set[str]
    chance: float

    @property
    def is_sure(self) -> bool:
        """Whether the histories are pairs, of which the odd ones are slips."""
        return self.chance < _SURE

    @property
    def is_doubtful(self) -> bool:
        """Whether they are too few to tell, though they lean that way."""
        return _SURE <= self.chance < _DOUBTFUL


def likeness_to_pairs(histories: Sequence[str], counts: Sequence[int]) -> LikenessToPairs | None:
    """How much the histories look like pairs, or None if it is plain that they are not, or nothing can be told.

    Args:
        histories: Histories of one length, with a character for each code.
        counts: The number of animals with each.
    """
    animals: Counter[str] = Counter()
    for history, count in zip(histories, counts, strict=True):
        if count:
            animals[history] += abs(count)
    width = len(histories[0])
    if width % 2 or width < 4 or len(animals) < 3:
        return None
    is_odd = np.array([not _PAIRS.fullmatch(history) for history in animals])
    if is_odd.sum() > max(1, _MOST_ODD * len(animals)):
        return None

    is_seen = np.array([[code not in "0." for code in history] for history in animals])
    weights = np.array(list(animals.values()))
    with_death = weights @ is_seen[:, 1::2].any(axis=1)
    are_few_animals = weights @ is_odd <= max(1, _MOST_SLIPS * with_death)
    if not are_few_animals:
        if len(animals) < _MANY_HISTORIES:
            return None
        weights = np.ones_like(weights)  # A slip may be in a row with a large count, so each history counts once.
    odd = {history for history, is_wrong in zip(animals, is_odd, strict=True) if is_wrong}
    return LikenessToPairs(odd, _chance_if_live(is_seen, is_odd, weights))


def _chance_if_live(is_seen: NDArray[np.bool_], is_odd: NDArray[np.bool_], weights: NDArray[np.int64]) -> float:
    """The lesser chance of two comparisons of even occasions with odd ones, lessened by how the animals are released.

    `is_seen` is [history, code], and the other two are [history].
    """
    is_seen_before = is_seen.cumsum(axis=1) > is_seen
    is_seen_again = is_seen[:, ::-1].cumsum(axis=1)[:, ::-1] > is_seen
    has_time_left = np.arange(is_seen.shape[1]) < is_seen.shape[1] - 1
    of_being_seen_again = _chance_of_shortfall(is_seen & has_time_left, is_seen_again, weights)
    of_being_seen_while_alive = _chance_of_shortfall(is_seen_before & is_seen_again, is_seen, weights)
    chance = min(of_being_seen_again, of_being_seen_while_alive)

    # A study of live recaptures seldom passes over an occasion between two on which it releases animals.
    occasions_of_release = np.unique(is_seen[~is_odd].argmax(axis=1))
    return chance * _NO_RELEASE ** max(len(occasions_of_release) - 1, 0)


def _chance_of_shortfall(is_trial: NDArray[np.bool_], succeeds: NDArray[np.bool_], weights: NDArray[np.int64]) -> float:
    """Fisher's exact test that trials succeed as often on even occasions as on odd ones.

    The first two arguments are [history, code], and the `weights` are [history].
    """
    from scipy.stats import hypergeom

    trials = weights @ is_trial
    successes = weights @ (is_trial & succeeds)
    even_trials, even_successes = trials[1::2].sum(), successes[1::2].sum()
    odd_share = successes[0::2].sum() / max(trials[0::2].sum(), 1)
    if even_successes >= _LARGE_SHORTFALL * even_trials * odd_share:
        return 1.0
    return float(hypergeom.cdf(even_successes, trials.sum(), successes.sum(), even_trials))
