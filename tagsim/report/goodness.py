"""The χ² tests of a fit's goodness, in tables and in words."""

import math
from typing import NamedTuple

import pandas as pd

from ..fitting.checks import POOR_FIT
from ..fitting.goodness import HISTORY_TESTS, OVERALL, PEARSON, GoodnessOfFit
from .text_table import TextTable
from .words import MISSING

MEANINGS = {
    "3.SR": "Are newly marked animals seen again as often as those marked before? Transients, and deaths from "
    "marking, make it fail.",
    "3.SM": "Of the animals that are seen again, are the newly marked ones seen as soon as the others? Animals that "
    "differ in how easily they are seen make it fail.",
    "2.CT": "Are the animals seen at one occasion as likely to be seen at the next as those that were missed? Trap "
    "response makes it fail, and so do animals that stay near a receiver or away from it.",
    "2.CL": "Of the animals missed at the next occasion, are those seen at this one seen again as soon as the "
    "others? A lasting trap response, or leaving the area for a while, makes it fail.",
    PEARSON: "Do the counts scatter about their fitted means as they would if the model were right and the fish "
    "were independent?",
}
_TITLES = {OVERALL: "All four", PEARSON: "Pearson"}
_METHODS = {"chi-square": "χ²", "fisher": "Fisher"}
_TRANSIENTS = (
    "newly marked animals are seen again less often than the others. Some may be passing through, or die of "
    "marking, so survival will be too low unless the first interval has its own, as with the formula "
    "“~ I(steps_since_release == 0)”."
)
_NEW_AND_OLD_DIFFER = (
    "newly marked animals are not seen again as often as the others, and not as transients would explain. Look at the "
    "components for the occasions at fault, and let survival vary by age or by the time since release."
)
_TRAP_RESPONSE = (
    "an animal that was seen is {likelier} likely to be seen at the next occasion ({kind}). No model here lets "
    "detection depend on the last occasion, and survival may be biased. {remedy}"
)
_HAPPY = {
    "likelier": "more",
    "kind": "trap-happiness, or animals that differ in how easily they are seen",
    "remedy": "Let detection vary by group, area or a covariate, or use longer steps.",
}
_SHY = {"likelier": "less", "kind": "trap-shyness", "remedy": "Use longer steps, or occasions further apart."}
_REMEDIES = {
    "3.SM": "newly marked animals are seen again sooner or later than the others. Let detection vary by age, group "
    "or the time since release.",
    "2.CT": "being seen changes the chance of being seen at the next occasion, but in no one direction. Look at the "
    "components for the occasions at fault.",
    "2.CL": "being seen still matters two or more occasions later. Animals may leave for a while, or differ in how "
    "easily they are seen. Try multistate, or let detection vary by group.",
    OVERALL: "the histories vary more than a CJS model allows, so intervals are too narrow. Mend what a single test "
    "shows. For the rest, compare models with --c-hat estimate.",
    PEARSON: "the counts vary more than this model allows, so its intervals are too narrow. Let more parameters "
    "vary, or compare models with --c-hat estimate.",
}
_MOST_PLAUSIBLE_C_HAT = 3.0


class Shown(NamedTuple):
    """The part of a fit's page on its tests."""

    summary: str
    failures: list[str]
    totals: TextTable
    meanings: dict[str, str]
    components: TextTable


def for_the_page(goodness: GoodnessOfFit) -> Shown | None:
    """It is None without tests."""
    if goodness.table.empty:
        return None
    tables = totals_table(goodness), components_table(goodness)
    return Shown(summary(goodness), failures(goodness), tables[0], meanings(goodness), tables[1])


def totals_table(goodness: GoodnessOfFit) -> TextTable:
    """Each test over all occasions: in all, and then in each group."""
    rows = []
    for row in goodness.table[goodness.table.occasion == ""].itertuples():
        rows.append([row.group or "all", _TITLES.get(row.test, row.test), *_figures(row)])
    table = TextTable(["Group", "Test", "χ²", "df", "p", "Signed z", "Its p"], rows, name_columns=2)
    if PEARSON in goodness.totals.index:
        table = table.without_column(6).without_column(5)
    if all(row[0] == "all" for row in rows):
        table = table.without_column(0)
    return table


def components_table(goodness: GoodnessOfFit) -> TextTable:
    """Each test at each occasion that has the animals for it."""
    table = goodness.table
    rows = []
    for row in table[(table.occasion != "") & (table.df > 0)].itertuples():
        rows.append([row.test, row.group, row.occasion, _METHODS[row.method], *_figures(row)])
    return TextTable(["Test", "Group", "Occasion", "By", "χ²", "df", "p", "Signed z", "Its p"], rows, name_columns=4)


def meanings(goodness: GoodnessOfFit) -> dict[str, str]:
    """What each of these tests asks, under its title."""
    return {_TITLES.get(test, test): MEANINGS[test] for test in goodness.totals.index if test in MEANINGS}


def failures(goodness: GoodnessOfFit) -> list[str]:
    """For each test that fails over all groups, what that means and what to do."""
    sentences = []
    for test, total in goodness.totals.iterrows():
        which, p, finding = "", total.p, _REMEDIES.get(str(test), _NEW_AND_OLD_DIFFER)
        if total.signed_p < POOR_FIT:
            which, p = "signed ", total.signed_p
            finding = _TRANSIENTS
            if test == "2.CT":
                finding = _TRAP_RESPONSE.format(**(_HAPPY if total.signed < 0 else _SHY))
        if p < POOR_FIT:
            name = {OVERALL: "The sum of the tests", PEARSON: "Pearson's test"}.get(str(test), f"Test {test}")
            relation = "" if p < 0.001 else "= "
            sentences.append(f"{name} fails ({which}p {relation}{_p_value(p)}): {finding}")
    return sentences


def summary(goodness: GoodnessOfFit) -> str:
    """Whether anything was found, with ĉ. It is empty without tests."""
    totals = goodness.totals
    if totals.empty:
        return ""
    if math.isnan(goodness.c_hat):
        return "These histories have too few animals or occasions for any of the tests, so nothing is known of the fit."
    parts = []
    if not failures(goodness):
        parts.append("No test finds a poor fit, though with few animals they miss much.")
    if untested := [test for test in HISTORY_TESTS if totals.df.get(test) == 0]:
        parts.append(f"There are too few animals or occasions for {' and '.join(untested)}.")
    parts.append(f"ĉ = χ² / df is {goodness.c_hat:.2f}.")
    if goodness.c_hat > _MOST_PLAUSIBLE_C_HAT:
        parts.append("So large a value suggests a wrong model, which QAICc does not mend.")
    if goodness.p_value("transience") < POOR_FIT:
        rest = totals.loc[OVERALL, ["statistic", "df"]] - totals.loc["3.SR", ["statistic", "df"]]
        if rest.df:
            parts.append(
                f"Without 3.SR, as suits models that allow for transients, it is {rest.statistic / rest.df:.2f}."
            )
    if OVERALL in totals.index:
        parts.append(
            "The tests let survival and detection differ by occasion and group, and by nothing else, whatever model "
            "was fitted."
        )
    return " ".join(parts)


def _figures(row: pd.Series) -> list[str]:
    statistic = f"{row.statistic:,.3f}" if row.df else MISSING
    signed = f"{row.signed + 0.0:+.2f}".replace("-", "−") if math.isfinite(row.signed) else MISSING
    return [statistic, str(row.df), _p_value(row.p), signed, _p_value(row.signed_p)]


def _p_value(p: float) -> str:
    if math.isnan(p):
        return MISSING
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
