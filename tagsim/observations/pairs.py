"""Telling live-dead pairs (LDLD) from live recaptures on twice as many occasions.

In pairs, every second code is a death, and nothing follows a death. In live recaptures, an animal that is seen on an
even occasion is seen again about as often as one that is seen on an odd occasion.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PAIRS = re.compile(r"(00|\.\.)*([^0]0(.0|\.\.)*(.[^0])?|[^0][^0])(00|\.\.)*")
_MOST_ODD = 0.2  # The share of the distinct histories that may be slips in a file of pairs. One always may.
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
    by_animal = _chance_if_live(is_seen, is_odd, np.array(list(animals.values())))
    by_history = _chance_if_live(is_seen, is_odd, np.ones(len(animals), dtype=int))  # A slip may have a large count.
    odd = {history for history, is_wrong in zip(animals, is_odd, strict=True) if is_wrong}
    return LikenessToPairs(odd, min(by_animal, by_history))


def _chance_if_live(is_seen: NDArray[np.bool_], is_odd: NDArray[np.bool_], weights: NDArray[np.int64]) -> float:
    """P(X ≤ odd animals), where X ~ Binomial(animals with a "death" before the end, share of the "live" seen again).

    `is_seen` is [history, code], and the other two are [history].
    """
    from scipy.special import betainc

    is_seen_again = is_seen[:, ::-1].cumsum(axis=1)[:, ::-1] > is_seen
    live_sightings = weights @ is_seen[:, 0::2].sum(axis=1)
    followed_sightings = weights @ (is_seen & is_seen_again)[:, 0::2].sum(axis=1)
    share_seen_again = followed_sightings / max(live_sightings, 1)

    with_early_death = weights @ is_seen[:, 1:-1:2].any(axis=1)
    odd = weights @ is_odd
    if 2 * odd >= with_early_death * share_seen_again:  # Occasions differ, so a small shortfall shows nothing.
        return 1.0
    return float(betainc(with_early_death - odd, odd + 1, 1 - share_seen_again))  # The binomial distribution function.
