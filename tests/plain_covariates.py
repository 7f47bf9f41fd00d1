"""Likelihoods with covariates, one fish at a time, in plain NumPy and with nothing from tagsim's estimators."""

import math

import numpy as np
from scipy.special import expit

from tagsim import Estimator


def at_some_values(model, data):
    """A model's log likelihood at arbitrary values, and those values by `name` or `name[index]`."""
    estimator = Estimator.load(model)
    if hasattr(data, "releases"):
        prepared = estimator.prepared_for(estimator.estimator_block.frame(data))
    else:
        prepared = estimator.prepare_file(data)
    target = prepared.target()
    layout = target.layout
    position = np.median(layout.prior_positions, axis=0) + np.random.default_rng(1).normal(0, 0.3, layout.size)
    names = [f"{name}[{index}]" if index else name for name, index in layout.table[["parameter", "index"]].to_numpy()]
    return target.evaluate(position, prior=False)[0], dict(zip(names, layout.reported(position), strict=True))


def linear(values, parameter, **terms):
    """The intercept, and each coefficient times its number. A word stands for the coefficient of that label."""
    total = values[f"{parameter}.intercept"]
    for name, term in terms.items():
        if isinstance(term, str):
            total += values.get(f"{parameter}.{name}[{name}={term}]", 0.0)
        else:
            total += values[f"{parameter}.{name}"] * term
    return total


def chance(values, parameter, **terms):
    return expit(linear(values, parameter, **terms))


def rate(values, parameter, **terms):
    return math.exp(linear(values, parameter, **terms))


def live_recaptures(seen, survival, detection, movement=((1.0,),), is_lost=False):
    """`seen` has the state from 1, or 0, on each occasion. The functions take an interval and the first occasion."""
    first, *_, last = np.flatnonzero(seen).tolist() * 2
    states = np.arange(len(movement)) + 1
    alive, dead = 1.0 * (states == seen[first]), 0.0
    for interval in range(first, last if is_lost else len(seen) - 1):
        lives, is_seen = survival(interval, first), detection(interval, first)
        dead += (alive * (1 - lives)).sum()
        alive = (alive * lives) @ np.array(movement)
        if seen[interval + 1]:
            alive, dead = alive * is_seen * (states == seen[interval + 1]), 0.0
        else:
            alive = alive * (1 - is_seen)
    return math.log(alive.sum() + dead)


def live_and_dead(live, dead, survival, detection, reporting):
    """Burnham's model without emigration: the sum over the interval in which the animal dies, if any."""
    first = live.index(1)
    total, so_far = 0.0, 1.0
    for interval in range(first, len(live)):
        if interval > first:
            is_seen = detection(interval - 1, first)
            so_far *= is_seen if live[interval] else 1 - is_seen
        if not any(live[interval + 1 :]) and not any(dead[interval + 1 :]):
            found = reporting(interval, first)
            total += so_far * (1 - survival(interval, first)) * (found if dead[interval] else 1 - found)
        so_far *= survival(interval, first) * (not dead[interval])
    return math.log(total + so_far)


def tag_return(years, first, returned_in, natural, fishing, reporting, shedding):
    """One area. `natural` and `fishing` take a step, and `years` is the time at risk in each."""
    chances, tagged = {}, 1.0
    for step in range(first, len(years)):
        losing = natural(step) + fishing(step) + shedding
        lost = 1 - math.exp(-losing * years[step])
        chances[step] = tagged * lost * fishing(step) * reporting / losing
        tagged *= 1 - lost
    return math.log(1 - sum(chances.values()) if returned_in is None else chances[returned_in])


def surveys(years, first, heard, caught_in, natural, fishing, detection, reporting, killed, dud):
    """One area, with a survey at the end of each step. A tag that is a `dud` is never heard, but can be returned."""

    def if_it_recovers(works):
        alive, gone = 1.0, 0.0
        for step in range(first, len(years)):
            mortality = natural(step) + fishing
            dies = alive * (1 - math.exp(-mortality * years[step]))
            if step == caught_in:
                return dies * fishing * reporting / mortality
            gone += dies * (1 - fishing * reporting / mortality)
            is_heard = detection(step) * works
            alive, gone = ((alive - dies) * is_heard, 0.0) if step in heard else ((alive - dies) * (1 - is_heard), gone)
        return alive + gone

    recovers = (1 - dud) * if_it_recovers(True) + dud * if_it_recovers(False)
    return math.log((1 - killed) * recovers + killed * (not heard and caught_in is None))


def stream(years, first, heard, natural, listening):
    """One area, in which a stream hears a living fish at the rate `listening`. A fish may be heard and then die."""
    alive, dead = 1.0, 0.0
    for step in range(first, len(years)):
        dying, hearing, time = natural(step), listening(step), years[step]
        lives, lives_unheard = math.exp(-dying * time), math.exp(-(dying + hearing) * time)
        dies_unheard = (1 - lives_unheard) * dying / (dying + hearing)
        if step in heard:
            alive, dead = alive * (lives - lives_unheard), alive * (1 - lives - dies_unheard)
        else:
            alive, dead = alive * lives_unheard, dead + alive * dies_unheard
    return math.log(alive + dead)
