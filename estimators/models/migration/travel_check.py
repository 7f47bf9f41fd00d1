"""Whether the travel times follow their family, where survival is corrected by them.

For a fish that was heard at both ends of a reach, u = q(its time) / q(the time until a gate changes) is uniform under
the model, with q as in `tag_life.py`. So the test allows for the slow fish that were never heard. Its statistic is
Anderson and Darling's A².
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from tagsim import Fit

from ...engines.padding import doubled_until, pad
from ...kit import Prepared, compiled, listing
from .likelihood import Arrivals, Likelihood, Strata
from .migrants import Migrants
from .paths import TravelSums
from .tag_life import arrives_working
from .travel import Sums

_LEAST_TIMES = 20
_LEAST_HIDDEN = 0.002  # The share of a reach's survivors that must go unheard for its times to matter.
_MISFIT, _MISFIT_IF_FIXED = 3.0, 6.0  # Chance seldom gives a greater A², if the times are estimated and if not.


@dataclass(frozen=True)
class TravelCheck:
    """Of some `fish`, with the `stratum` of each, and the `sums` of their travel times."""

    fish: Migrants
    stratum: Int[ndarray, "fish"]
    sums: TravelSums

    def warnings(self, prepared: Prepared, fit: Fit) -> list[str]:
        """A warning if some reach's times misfit, from the `fit` of the model that was `prepared`."""
        paths, histories, cuts = self.fish.paths, self.fish.histories, self.fish.cuts
        to_change = self.fish.listening.days_to_change(cuts.start, histories.fish)
        is_direct = (paths.left[histories.crossing] == cuts.reach) & (cuts.days > 0) & (cuts.days < to_change)
        if cuts.has_only_dates or is_direct.sum() < _LEAST_TIMES:
            return []

        fish, reach = histories.fish[is_direct], cuts.reach[is_direct]
        stratum = self.stratum[fish]
        age = np.maximum(cuts.start[is_direct] - cuts.release_day[fish], 0)
        columns = [stratum, age, self.sums.in_reach(reach, stratum)]
        size = doubled_until(4 * len(self.stratum), len(fish))
        sums = self.sums.arrays()
        singles = Sums(sums.cells, np.eye(len(sums.cells)), sums.earlier[:0], sums.added[:0])
        values = _at_estimates(prepared, fit)

        def arrives_within(days: ndarray) -> ndarray:
            arrivals = Arrivals(*(pad(column[:, None], size) for column in [*columns, np.log(days.clip(max=1e100))]))
            chances = _arrives_working(prepared.likelihood, values, prepared.data.strata, singles, arrivals)
            return np.asarray(chances)[: len(fish)].clip(1e-100)

        is_heard = arrives_within(to_change[is_direct])
        uniform = arrives_within(cuts.days[is_direct]) / is_heard
        is_fixed = all(block.is_fixed for block in prepared.blocks.values() if block.parameter == "travel")
        # The times of a reach matter if fish go unheard at its end, or further on.
        hides_fish = [later for later in np.unique(reach) if 1 - is_heard[reach == later].mean() > _LEAST_HIDDEN]
        misfits = []
        for number in np.flatnonzero(paths.leads_to[:, hides_fish].any(axis=1)):
            of_reach = uniform[reach == number]
            if len(of_reach) >= _LEAST_TIMES and _misfit(of_reach) > (_MISFIT_IF_FIXED if is_fixed else _MISFIT):
                misfits.append(paths.river.reaches[number])
        if not misfits:
            return []
        return [
            f"The travel times through {listing(misfits)} do not follow the model's distribution. Survival is "
            "corrected by them for fish that arrive too late to be heard, so it may be far out. Try the other family, "
            "as in `travel: {prior: {weibull: {}}}`, or let `travel` vary by more."
        ]


def _at_estimates(prepared: Prepared, fit: Fit) -> dict[str, ndarray]:
    """The cells of each block. Those of a Bayesian fit are its medians."""
    if fit.cells:
        return fit.cells
    layout = prepared.layout()
    cells = layout.cells(np.zeros(layout.size))
    estimates = fit.estimates.set_index(["parameter", "index"]).estimate.dropna().to_dict()
    for name, block in prepared.blocks.items():
        if block.parameter in ("travel", "battery", "shedding"):
            for position, (index, _) in enumerate(block.value.items()):
                cells[name][position] = estimates.get((name, index), cells[name][position])
    return cells


def _misfit(uniform: Float[ndarray, "time"]) -> float:
    """A²"""
    count = len(uniform)
    ordered = np.sort(uniform).clip(1e-6, 1 - 1e-6)
    return -count - np.mean((2 * np.arange(count) + 1) * (np.log(ordered) + np.log1p(-ordered[::-1])))


def _q(likelihood: Likelihood, values: dict[str, Array], strata: Strata, sums: Sums, arrivals: Arrivals) -> Array:
    tags = likelihood.tag_lives(values, strata).of_rows(arrivals.stratum)
    return arrives_working(likelihood.tables(values, sums), arrivals.sum, tags, arrivals.age, arrivals.log_deadline)


_arrives_working = compiled(_q, static=(0,))
