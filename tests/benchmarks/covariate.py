"""A Cormack-Jolly-Seber fit with an individual covariate on 5,000 animals: Phi(~mass) p(~1), from a file to its SEs.

Usage: python tests/benchmarks/covariate.py write|tagsim|scipy|marked FOLDER
Each fit is made once and then five more times in one process. Its times and estimates are printed as JSON.
"""

import json
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

ANIMALS, OCCASIONS, REPEATS = 5000, 7, 5
MODEL = {"kind": "cjs", "method": "mle", "parameters": {"survival": {"formula": "~ mass"}}}
MARKED = """
suppressMessages(library(marked))
fit <- function() {
  data <- read.csv(commandArgs(TRUE)[1], colClasses = c(ch = "character"))
  crm(data, model.parameters = list(Phi = list(formula = ~mass), p = list(formula = ~1)), hessian = TRUE)
}
seconds <- c()
for (repetition in 0:as.integer(commandArgs(TRUE)[2])) {
  seconds <- c(seconds, system.time(capture.output(model <- fit()))[["elapsed"]])
}
beta <- model$results$beta
cat("\\n", beta$Phi, plogis(beta$p), sqrt(model$results$beta.vcv[2, 2]), seconds, "\\n")
"""


def write(path):
    random = np.random.default_rng(1)
    mass = random.normal(50, 8, ANIMALS).round(4)
    first = random.integers(0, OCCASIONS - 1, (ANIMALS, 1))
    occasion = np.arange(OCCASIONS)
    survives = random.random((ANIMALS, OCCASIONS)) < expit(-1.5 + 0.04 * mass)[:, None]
    is_alive = (survives | (occasion <= first)).cumprod(axis=1) & (occasion >= first)
    is_seen = is_alive & ((random.random(is_alive.shape) < 0.6) | (occasion == first))
    pd.DataFrame({"ch": ["".join(map(str, row)) for row in is_seen], "mass": mass}).to_csv(path, index=False)


@cache
def estimator():
    from tagsim import Estimator

    return Estimator.load(MODEL)


def by_tagsim(path):
    fit = estimator().fit(path)
    assert fit.converged
    rows = fit.estimates.set_index("parameter")
    return [*rows.estimate[["survival.intercept", "survival.mass", "detection"]], rows.sd["survival.mass"]]


def by_scipy(path):
    """As a user would write it: vectorised over the animals, with BFGS from one start and numerical derivatives."""
    table = pd.read_csv(path, dtype={"ch": str})
    seen = np.array([list(history) for history in table.ch]) == "1"
    first = seen.argmax(axis=1)
    last = OCCASIONS - 1 - seen[:, ::-1].argmax(axis=1)
    centre, spread = table.mass.mean(), table.mass.std()
    mass = (table.mass.to_numpy() - centre) / spread

    def minus_log_likelihood(beta):
        survival, detection = expit(beta[0] + beta[1] * mass), expit(beta[2])
        total, never_again = 0.0, np.ones(ANIMALS)
        for interval in reversed(range(OCCASIONS - 1)):
            is_known_alive = (first <= interval) & (interval < last)
            chance = survival * np.where(seen[:, interval + 1], detection, 1 - detection)
            total += np.log(chance[is_known_alive]).sum()
            never_again = np.where(
                interval >= last, 1 - survival + survival * (1 - detection) * never_again, never_again
            )
        return -total - np.log(never_again).sum()

    beta = minimize(minus_log_likelihood, np.zeros(3), method="BFGS").x

    def second_derivative(one, other):
        corners = [a * b * minus_log_likelihood(beta + a * one + b * other) for a in (1, -1) for b in (1, -1)]
        return sum(corners) / 4e-6

    steps = 1e-3 * np.eye(3)
    covariance = np.linalg.inv([[second_derivative(one, other) for other in steps] for one in steps])
    slope = beta[1] / spread
    return [beta[0] - slope * centre, slope, expit(beta[2]), np.sqrt(covariance[1, 1]) / spread]


def timed_in_python(fit, path):
    seconds = []
    for _ in range(1 + REPEATS):
        started = time.perf_counter()
        estimates = fit(path)
        seconds.append(time.perf_counter() - started)
    return estimates, seconds


def timed_in_r(path):
    script = path.with_suffix(".R")
    script.write_text(MARKED)
    output = subprocess.run(["Rscript", script, path, str(REPEATS)], capture_output=True, text=True, check=True).stdout
    numbers = [float(word) for word in output.strip().splitlines()[-1].split()]
    return numbers[:4], numbers[4:]


if __name__ == "__main__":
    name, file = sys.argv[1], Path(sys.argv[2]) / "histories.csv"
    if name == "write":
        write(file)
        print("{}")
    else:
        in_python = {"tagsim": by_tagsim, "scipy": by_scipy}
        found, times = timed_in_python(in_python[name], file) if name in in_python else timed_in_r(file)
        print(json.dumps({"first_s": times[0], "fit_s": median(times[1:]), "estimates": list(map(float, found))}))
