"""Whether the fish went the way that a river's order says. A few may turn back, but most do not."""

from itertools import permutations

import pandas as pd

from ..io.errors import Problem
from .river_order import Order

_FEW = 2  # So many fish show nothing.
_NEARLY_ALL = 0.8


def refuse_another_order(order: Order, heard: pd.DataFrame) -> None:
    """Raise a `Problem` if the detections contradict the order.

    Args:
        order: The places.
        heard: Detections at the places, in order of time, with their `release`, `place`, `released_at` and `time`.
    """
    first_time = heard.groupby(["release", "place"]).time.min().unstack()
    for place, other in permutations(first_time.columns, 2):
        at_both = first_time[[place, other]].dropna()
        in_this_order = int((at_both[place] < at_both[other]).sum())
        if in_this_order <= _FEW or other in order.beyond(place):
            continue
        seen = (
            f"{in_this_order:,} of the {len(at_both):,} fish heard at both '{place}' and '{other}' pass '{place}' first"
        )
        if place in order.beyond(other):
            if in_this_order > len(at_both) / 2:
                raise Problem(
                    f"{seen}, and the river has '{other}' first. Write the sites in the order in which the fish pass "
                    f"them. If the two hear fish at the same time, make them one place, as in {other}+{place}."
                )
        elif in_this_order >= _NEARLY_ALL * first_time[[place, other]].count().min():
            raise Problem(f"{seen}, and the river has them on different branches. Put them in one chain.")

    last = heard[heard.place != heard.released_at].drop_duplicates("release", keep="last")
    for site, last_places in last.groupby("released_at").place:
        astray = last_places[~last_places.isin(order.beyond(str(site)))]
        if len(astray) > max(len(last_places) / 2, _FEW):
            raise Problem(
                f"{len(astray):,} of the {len(last_places):,} fish that were heard after release at '{site}' end at a "
                f"place that does not follow it, such as '{astray.mode().iloc[0]}'. Correct the order of the sites."
            )
