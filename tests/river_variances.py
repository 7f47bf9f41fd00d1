"""Large-sample variances of river studies, in closed form or by enumeration. Nothing here comes from tagsim."""

from itertools import product

import numpy as np


def cjs_variances(fish, survival, detection):
    """Of one release past k lines (Cormack 1964; Burnham et al. 1987), at the expected counts.

    Of R fish known to be at a line, r are heard later. Of the T fish that are heard there or later, m are heard there
    and z are not. With q = 1 − p, and a prime for the line at the end of the reach,

        var(S) = S² [(1/r − 1/R) + q′² (1/r′ − 1/R′) + q′² (1 − r′/R′)² m′ / (z′ T′)]
        var(p) = (p q)² [1/r − 1/R + 1/m + 1/z]
        var(λ) = λ (1 − λ) / R, with the R of the last line but one

    Returns:
        Those of the first k − 1 survivals, of the first k − 1 detections, and of the last product λ.
    """
    S, p = np.asarray(survival, dtype=float), np.asarray(detection, dtype=float)
    q = 1 - p
    heard_later = np.zeros(len(S) + 1)  # r / R, from the release and from each line.
    for reach in reversed(range(len(S))):
        heard_later[reach] = S[reach] * (p[reach] + q[reach] * heard_later[reach + 1])
    alive = fish * np.cumprod(S)
    R = np.append(fish, alive * p)[:-1]
    r = R * heard_later[:-1]
    m = R[1:]
    z = (alive * q * heard_later[1:])[:-1]
    T = m + z

    of_release = 1 / r - 1 / R
    of_next_line = of_release[1:] + (1 - heard_later[1:-1]) ** 2 * m / (z * T)
    of_survival = S[:-1] ** 2 * (of_release[:-1] + q[:-1] ** 2 * of_next_line)
    of_detection = (p * q)[:-1] ** 2 * (of_release[1:] + 1 / m + 1 / z)
    last_product = S[-1] * p[-1]
    return of_survival, of_detection, last_product * (1 - last_product) / R[-1]


def paired_variance(treated, controls, dam, heard):
    """Of the ratio of the shares of two releases that are heard below a dam (Burnham et al. 1987).

    With one detection for both, var(S) = S² [(1/r₁ − 1/R₁) + (1/r₂ − 1/R₂)].

    Args:
        treated: R₁, the fish released above the dam.
        controls: R₂, those released below it.
        dam: S.
        heard: The chance that a control is ever heard.
    """
    return dam**2 * ((1 / (dam * heard) - 1) / treated + (1 / heard - 1) / controls)


def chances_of_histories(survival, detection):
    """That of each of the 2ᵏ histories of one release past k lines, summed over the reach in which the fish died."""
    lines = len(survival)
    chances = []
    for history in product((0, 1), repeat=lines):
        total = 0.0
        for passed in range(lines + 1):
            if not any(history[passed:]):
                heard = [p if digit else 1 - p for p, digit in zip(detection[:passed], history, strict=False)]
                dying = 1 - survival[passed] if passed < lines else 1
                total += np.prod(survival[:passed]) * np.prod(heard) * dying
        chances.append(total)
    return np.array(chances)


def delta_variance(chances, value, point):
    """gᵀ F⁻¹ g for one fish, where F = Σ ∇π ∇πᵀ / π over the `chances` π, and g is the gradient of the `value`."""
    point = np.asarray(point, dtype=float)
    steps = 1e-6 * np.eye(len(point))
    slopes = np.array([(chances(point + step) - chances(point - step)) / 2e-6 for step in steps])
    gradient = np.array([(value(point + step) - value(point - step)) / 2e-6 for step in steps])
    information = (slopes / chances(point)) @ slopes.T
    return gradient @ np.linalg.solve(information, gradient)


def variance_of_dam_in_smolts():
    """For one fish of the scenario `smolts`, from its histories without their times.

    Hardly a tag dies above the dam. Those that die below it only lower the share of fish that reach the mouth with a
    working tag, which is a free value here. That share is found by simulating the times.
    """
    random = np.random.default_rng(1)
    days = random.lognormal(np.log([4, 1 / 24, 8]), 0.5, (200_000, 3)).sum(axis=1)
    working_at_the_mouth = np.exp(-((days / 20) ** 5)).mean()

    def chances(values):
        reservoir, spill, spillway, turbines, river, *gates = values
        spillway_in, turbines_in, spillway_out, turbines_out, mouth_a, mouth_b = gates
        by_history = {"": 1 - reservoir}
        routes = {
            "s": (spill, spillway, spillway_in, spillway_out),
            "t": (1 - spill, turbines, turbines_in, turbines_out),
        }
        for route, (share, survival, inlet, outlet) in routes.items():
            marks = (f"{route}-in ", f"{route}-out ", "a ", "b ")
            detections = (inlet, outlet, mouth_a, mouth_b)
            fates = {1: 1 - survival, 2: survival * (1 - river), 4: survival * river}  # By the gates passed.
            for passed, fate in fates.items():
                for heard in product((0, 1), repeat=passed):
                    history = "".join(mark for mark, digit in zip(marks, heard, strict=False) if digit)
                    hearing = np.prod([p if digit else 1 - p for p, digit in zip(detections, heard, strict=False)])
                    by_history[history] = by_history.get(history, 0) + reservoir * share * fate * hearing
        return np.array(list(by_history.values()))

    def dam(values):
        _, spill, spillway, turbines, *_ = values
        return spill * spillway + (1 - spill) * turbines

    truth = [0.9, 0.6, 0.97, 0.8, 0.85 * working_at_the_mouth, 0.85, 0.9, 0.7, 0.7, 0.8, 0.8]
    return delta_variance(chances, dam, truth)
