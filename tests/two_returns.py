"""A ratio of two exploitation rates, whose every figure has a closed form, worked out here with nothing from tagsim.

Small and large fish get darts on the first day of one year, and every catch is reported. So the returns of each are
binomial, the estimate of its exploitation rate is their share, and the ratio has Katz's interval on the log scale.
"""

import numpy as np
from scipy import stats

YEARS = 365 / 365.25  # The length of 2027.
NATURAL, FISHING = 0.2, np.array([0.3, 0.5])
TOTAL = NATURAL + FISHING
EXPLOITATION = FISHING / TOTAL * -np.expm1(-TOTAL)
RETURNED = FISHING / TOTAL * -np.expm1(-TOTAL * YEARS)
RATIO = EXPLOITATION[1] / EXPLOITATION[0]
Z = stats.norm.ppf(0.975)


def content(fish=400, method="mle"):
    releases = [{"date": "2027-01-01", "tags": ["dart"], "length": length} for length in ("40 cm", "60 cm")]
    fishing = {"by": "length", "values": {0: f"{FISHING[0]} / year", 50: f"{FISHING[1]} / year"}}
    parameters = {
        "natural_mortality": {"fixed": f"{NATURAL} / year"},
        "fishing_mortality": {"by": "length", "classes": {"length": [0, 50]}},
        "reporting": {"fixed": 1},
    }
    derived = {"ratio": "exploitation_rate[length=50] / exploitation_rate[length=0]"}
    return {
        "time": {"start": "2027-01-01", "duration": "1 year", "step": "1 year"},
        "population": {"natural_mortality": f"{NATURAL} / year"},
        "fleets": {"boats": {"fishing_mortality": fishing}},
        "tags": {"dart": {"kind": "conventional", "cost": 1}},
        "designs": {"darts": {"releases": [release | {"fish": fish // 2} for release in releases]}},
        "release_options": dict(zip(("small", "large"), releases, strict=True)),
        "estimators": {
            "returns": {
                "kind": "tag-return",
                "method": method,
                "sampler": {"starts": 1},
                "parameters": parameters,
                "derived": derived,
            }
        },
        "questions": {"large-are-caught-more": {"parameter": "ratio", "threshold": 1}},
    }


def sd_of_ratio(small, large):
    return RATIO * np.sqrt(np.sum((1 - RETURNED) / (RETURNED * [small, large])))


def coverage_and_power(fish):
    """Sums over both binomial distributions."""
    each = fish // 2
    small, large = np.meshgrid(np.arange(1, each + 1), np.arange(1, each + 1))
    chance = stats.binom.pmf(small, each, RETURNED[0]) * stats.binom.pmf(large, each, RETURNED[1])
    log_ratio = np.log(large / small)
    log_se = np.sqrt(1 / small + 1 / large - 2 / each)
    covers = np.abs(log_ratio - np.log(RATIO)) <= Z * log_se
    return chance[covers].sum(), chance[log_ratio > Z * log_se].sum()
