"""Fits of rivers with made-up estimates, for the report to draw."""

from graphlib import TopologicalSorter

import numpy as np
import pandas as pd

from tagsim import Fit
from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.river_facts import CrossingFacts, RiverFacts

MARKUP = "<b>weir</b> $x^$"
LONG = [f"Lower Columbia tributary reach number {number} below the old mill" for number in range(12)]
# By river, its crossings as the reach left, the reach entered and the number of gates.
RIVERS = {
    "chain": [(left, entered, 1) for left, entered in zip(LONG, [*LONG[1:], "sea"], strict=True)],
    "delta": [
        ("river", "main stem", 1),
        ("river", "slough", 1),
        ("river", MARKUP, 2),
        ("tributary", "slough", 1),
        ("main stem", "interior", 0),
        ("main stem", "estuary", 1),
        ("slough", "interior", 1),
        (MARKUP, "estuary", 1),
        ("interior", "pumps", 2),
        ("interior", "estuary", 1),
        ("estuary", "north sea", 3),
        ("estuary", "south sea", 2),
    ],
}


def made_up_fit(moves, released, *, by=("",), rows=(), pools=None):
    """Each line hears 80 fish, and each gate has a detection of 0.8."""
    order = TopologicalSorter()
    for left, entered, _ in moves:
        order.add(entered, left)
    reaches = tuple(order.static_order())
    crossings = []
    for number, (left, entered, gates) in enumerate(moves):
        names = tuple(f"A{number}{letter}" for letter in "abc"[:gates])
        days = tuple(np.linspace(1, 3, 80) * (1 + number)) if gates else ()
        crossings.append(CrossingFacts(left=left, entered=entered, gates=names, heard=len(days), arrival_days=days))
    river = RiverFacts(reaches=reaches, crossings=tuple(crossings), released=released)

    rows = list(rows)
    given = {row[:2] for row in rows}
    usual = [("gate_detection", f"gate={gate}", 0.8) for crossing in crossings for gate in crossing.gates]
    for reach in reaches:
        ways = river.out_of(reach)
        usual += [("reach_survival", f"area={reach}{labels}", 0.9) for labels in by if ways]
        usual += [("route", f"from={reach},to={way.entered}", 1 / len(ways)) for way in ways if len(ways) > 1]
    rows += [row for row in usual if row[:2] not in given]
    estimates = pd.DataFrame(rows, columns=["parameter", "index", "estimate"])
    estimates = estimates.assign(lower=estimates.estimate - 0.05, upper=estimates.estimate + 0.04)
    estimates["note"] = np.where(estimates.estimate.isna(), "not identified", "")
    return Fit(estimates=estimates, diagnostics=ModelFacts(river=river, pools=pools or {}).as_diagnostics())
