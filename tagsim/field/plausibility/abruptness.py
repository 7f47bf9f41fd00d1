"""Whether tags fell silent all at once, as when a file ends, or one by one, as when fish die or leave."""

import numpy as np
import pandas as pd

from ..microseconds import MICROSECONDS_A_DAY

_MOST_TAGS_AT_THE_END = 20


def spans_of(visits: pd.DataFrame) -> pd.DataFrame:
    """For each release, the `start` of its first visit and the `end` of its last.

    Args:
        visits: Some rows of `visits_of`.
    """
    return visits.groupby("release").agg(start=("start", "min"), end=("end", "max"))


def backwards(spans: pd.DataFrame) -> pd.DataFrame:
    """The spans with time reversed, so that a test of how they end tells how they begin.

    Args:
        spans: Rows with a `start` and an `end`.
    """
    return spans.assign(start=-spans.end, end=-spans.start)


def usual_gap(visits: pd.DataFrame) -> int:
    """The usual time between days with any detection, in microseconds. It is a day where receivers are busy.

    Args:
        visits: Some rows of `visits_of`.
    """
    gaps = np.diff(visits.day.unique())
    days = np.median(gaps) if len(gaps) else 1
    return int(days * MICROSECONDS_A_DAY)


def chance_of_so_abrupt_an_end(spans: pd.DataFrame, gap: int) -> float:
    """The chance that the last tags would fall silent so close together, if tags fell silent at a steady rate.

    Add up the time for which tags were being heard. At a steady rate, the n silences fall evenly in that total, so the
    share of it that follows the (k + 1)th silence from the end is Beta(k, n − k). Some tag is always the last, so its
    silence shows nothing. This is the least of those chances, for up to 20 silences in the last tenth of the
    detections' time. The rate is that of the last third, since it rises as batteries age.

    Args:
        spans: For each tag, the `start` and the `end` of its detections, in microseconds.
        gap: From `usual_gap`. Times closer than this cannot be told apart, so a tag lasts at least half of it.
    """
    from scipy.special import betainc  # It is slow to import, and most imports have no silence to judge.

    last = spans.end.max()
    duration = last - spans.start.min()
    lately = last - max(duration / 3, 5 * gap)
    latest_first = spans[spans.end >= lately].sort_values("end", ascending=False)
    start = latest_first.start.to_numpy(float).clip(min=lately)
    end = latest_first.end.to_numpy(float)
    count = len(end)
    total = np.maximum(end - start, gap / 2).sum()
    near_the_end = max(duration / 10, 3 * gap)
    count_near_the_end = int(np.count_nonzero(end >= last - near_the_end))
    least = 1.0
    for k in range(1, min(count_near_the_end, _MOST_TAGS_AT_THE_END + 1)):
        heard_since = end[:k] - np.maximum(start[:k], end[k])
        share = np.maximum(heard_since, gap / 2).sum() / total
        least = min(least, float(betainc(k, count - k, share)))
    return least
