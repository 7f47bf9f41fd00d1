"""The answer in plain words. It claims a difference only where the Monte Carlo error supports one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy import stats

from ..errors import listing
from . import ranking
from .comparisons import contest_verdict
from .findings import POPUP_LIMIT, Findings, Subject, is_identified
from .questions import reply
from .words import label, money, number, sentence, unit

FEW_REPLICATES = 30
_NEGLIGIBLE, _SMALL_GAIN, _LARGE_BIAS, _LOW_CONTRACTION = 0.02, 0.15, 0.1, 0.5
_FLATTERED = 1.2  # To make up for an error that is this much larger takes 44% more fish.


@dataclass(frozen=True)
class Answer:
    title: str
    verdict: str
    details: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class Change:
    """A measure of one design relative to another's, with the half-width of its 95% Monte Carlo interval."""

    share: float
    margin: float

    @property
    def falls(self) -> bool:
        return self.share < -max(self.margin, _NEGLIGIBLE)

    def words(self, less: str, more: str) -> str:
        text = f"{abs(self.share):.0%} {less if self.share < 0 else more}" if abs(self.share) >= 0.005 else "the same"
        if not math.isfinite(self.margin):
            return f"{text}, which could be chance"
        return f"{text} (give or take {max(self.margin, 0.01):.0%})"


@dataclass(frozen=True)
class Rival:
    """A design against the cheapest, in one case."""

    case: str
    design: str
    extra_cost: float
    error: Change
    width: Change


def answers(findings: Findings) -> list[Answer]:
    """What heads the report. A caution about the whole study goes with the first answer."""
    found, replicates = _answers(findings), findings.about["replicates"]
    if found and replicates < FEW_REPLICATES:
        counted = f"{replicates} replicate{'s' * (replicates != 1)}"
        found[0].cautions.append(f"With {counted} these figures are rough. Run 200 or more before spending money.")
    return found


def _answers(findings: Findings) -> list[Answer]:
    """A command's recommendation, or else the replies to questions and the other values."""
    general = {subject: answer(findings, subject) for subject in findings.shown}
    if advice := findings.about.get("advice"):
        # Errors under a prior are not those of the user's design.
        cautions = [text for own in general.values() for text in own.cautions if advice["command"] != "calibrate"]
        return [Answer("", advice["verdict"], advice["details"], list(dict.fromkeys(advice["cautions"] + cautions)))]
    found = []
    for question in findings.questions:
        own, row = reply(findings, question), findings.power[findings.power.question == question.name].iloc[0]
        of_value = general.pop(Subject(row.estimator, row.parameter, row["index"]), None)
        cautions = own.cautions + (of_value.cautions if of_value else [])
        found.append(Answer(question.description or question.name, own.verdict, own.details, cautions))
    for name, rows in findings.contests.items():
        verdict, *details = contest_verdict(findings, rows)
        found.append(Answer(name, verdict, details, []))
    for subject in [own for own in general if len(ranking.ranked(findings, own))]:
        usual, (verdict, *details) = general.pop(subject), ranking.verdict(findings, subject)
        found.append(Answer(usual.title, verdict, details, usual.cautions))
    return found + list(general.values())


def title_of(findings: Findings, subject: Subject) -> str:
    units = f" ({unit(subject.parameter).strip()})" if unit(subject.parameter) else ""
    by = f", by the estimator “{subject.estimator}”" * (len(findings.about["estimators"]) > 1)
    return sentence(label(subject.parameter, subject.where)) + units + by


def answer(findings: Findings, subject: Subject) -> Answer:
    rows = subject.rows(findings.summary)
    name, units = label(subject.parameter, subject.where), unit(subject.parameter)
    title = title_of(findings, subject)
    scored, cautions = rows[rows.rmse.notna() & is_identified(rows)], list(_cautions(rows, name))
    if subject.rows(findings.estimates).truth_is_mean.any():
        cautions.append(
            f"The world varies {name} and the estimator takes one value. The truth here is the mean over the time "
            "that the fish lived, so a design whose tags cover only part of that time will look biased."
        )
    if subject.parameter == "natural_mortality" and POPUP_LIMIT in findings.told(subject.estimator):
        cautions.append(
            "The estimator is not told whether a pop-up tag's fish had died. Real tags often show that, so they may "
            "tell more of natural mortality than this study finds."
        )
    if scored.empty:
        verdict = f"The simulated world has no true value for {name}, so its error cannot be measured."
        if rows.rmse.notna().any():
            verdict = f"No design identifies {name}. Fix another parameter, or give it a prior and use nuts."
        return Answer(title, verdict, [], cautions)
    cheapest = scored.design[scored.cost.idxmin()]
    details, best = [], []
    for _, base in scored[scored.design == cheapest].iterrows():
        opening = f"In case “{base.case}”, where" if len(findings.cases) > 1 else "Where"
        varies = " on average" if base.truth_mcse > 1e-9 else ""
        relative = f" ({base.rmse / base.truth:.0%} of the true value)" if base.truth else ""
        text = (
            f"{opening} {name} is {number(base.truth)}{units}{varies}, the design “{cheapest}” ({money(base.cost)}) "
            f"typically misses by {number(base.rmse, 2)}{relative}."
        )
        rivals = []
        for _, other in (
            scored[(scored.case == base.case) & (scored.design != cheapest)].nsmallest(3, "rmse").iterrows()
        ):
            error, width = (_change(findings, subject, other, base, measure) for measure in ("rmse", "interval_width"))
            text += f" With “{other.design}” ({money(other.cost)}) that error is {error.words('smaller', 'larger')}"
            text += (
                f", and the 95% intervals are {width.words('narrower', 'wider')}."
                if math.isfinite(width.share)
                else "."
            )
            rivals.append(Rival(base.case, other.design, other.cost - base.cost, error, width))
        details.append(text)
        best += sorted(rivals, key=lambda rival: not rival.error.falls)[:1]
    if best:
        return Answer(title, " ".join(_verdict(best, cheapest, name, len(findings.cases))), details, cautions)
    errors = _span(scored.rmse[scored.design == cheapest], lambda error: number(error, 2))
    return Answer(
        title, f"The design “{cheapest}” estimates {name} with a typical error of {errors}{units}.", details, cautions
    )


def _verdict(best: list[Rival], cheapest: str, name: str, cases: int) -> Iterator[str]:
    """From the best rival in each case."""

    def by_design(rivals: list[Rival]) -> Iterator[tuple[list[Rival], str, str]]:
        for design in dict.fromkeys(rival.design for rival in rivals):
            own = [rival for rival in rivals if rival.design == design]
            where = "" if len(own) == cases else f" in {_cases(own)}"
            yield own, where, f"for {money(own[0].extra_cost)} more" if own[0].extra_cost else "at the same cost"

    for own, where, price in by_design([rival for rival in best if rival.error.falls]):
        cut = _span([-rival.error.share for rival in own], "{:.0%}".format)
        yield f"“{own[0].design}” estimates {name} better than “{cheapest}”{where}:"
        yield f"its typical error is {cut} smaller, {price}."
    unclear = [rival for rival in best if not rival.error.falls]
    for own, where, _ in by_design(unclear):
        most = max(rival.error.margin - rival.error.share for rival in own)
        yield f"This study does not show that “{own[0].design}” estimates {name} better than “{cheapest}”{where}."
        if 0 < most < _SMALL_GAIN:
            yield f"Any gain in typical error is under {max(most, 0.01):.0%}."
    for own, where, price in by_design([rival for rival in unclear if rival.width.falls]):
        cut = _span([-rival.width.share for rival in own], "{:.0%}".format)
        yield f"“{own[0].design}” does give {cut} narrower intervals{where}, {price}."


def _change(findings: Findings, subject: Subject, design: pd.Series, base: pd.Series, measure: str) -> Change:
    rows = subject.rows(findings.differences)
    pair = [design.design, base.design]
    rows = rows[
        (rows.case == base.case) & (rows.measure == measure) & rows.design.isin(pair) & rows.reference.isin(pair)
    ]
    if rows.empty or not base[measure]:
        return Change(design[measure] / base[measure] - 1 if base[measure] else math.nan, math.inf)
    row = rows.iloc[0]
    difference = row.value if row.design == design.design else -row.value
    margin = stats.t.ppf(0.975, row.n - 1) * row.mcse if row.n >= 5 else math.inf
    return Change(difference / base[measure], margin / base[measure])


def _cautions(rows: pd.DataFrame, name: str) -> Iterator[str]:
    def places(chosen: pd.DataFrame, figure: Any) -> str:
        several = rows.case.nunique() > 1
        return listing(
            (f"“{row.design}”" + f" in “{row.case}”" * several + f" ({figure(row)})" for row in chosen.itertuples()),
            most=6,
        )

    fitted = rows.ok + rows.unconverged
    if len(flat := rows[rows.unidentified > 0]):
        yield (
            f"The data could not identify {name} for {places(flat, lambda row: f'{row.unidentified} fits')}. "
            "A design is left out of the comparison where that is so in most fits."
        )
    chance = stats.binom.cdf((rows.coverage * fitted).round(), fitted, 0.95)
    if len(low := rows[(chance < 0.025) & is_identified(rows)]):
        yield f"The 95% intervals hold the truth too seldom for {places(low, lambda row: f'{row.coverage:.0%}')}."
    margin = stats.t.ppf(0.975, fitted - 1) * rows.relative_bias_mcse
    if len(biased := rows[(rows.relative_bias.abs() > margin.clip(lower=_LARGE_BIAS)) & is_identified(rows)]):
        yield f"The estimates are biased for {places(biased, lambda row: f'{row.relative_bias:+.0%}')}."
    if len(weak := rows[rows.contraction < _LOW_CONTRACTION]):
        yield (
            "The data remove less than half of the prior's variance for "
            f"{places(weak, lambda row: f'{max(row.contraction, 0):.0%}')}. "
            f"There the error owes much to the prior for {name}, and would grow if that prior were wrong."
        )
    rows = rows.assign(implied=rows.interval_width / (2 * 1.96))
    too_wide = rows.implied > _FLATTERED * (rows.rmse + 2 * rows.rmse_mcse)
    if len(lucky := rows[too_wide & ~(rows.contraction < _LOW_CONTRACTION) & is_identified(rows)]):
        yield (
            f"The 95% intervals imply a larger error for {places(lucky, lambda row: number(row.implied, 2))}. "
            "The typical error may be small only because the priors lie near the truth, so go by the larger figure."
        )
    total = fitted.sum() + rows.failed.sum()
    if rows.failed.any():
        yield f"{rows.failed.sum():,} of {total:,} fits failed. Their absence may flatter these figures."
    if rows.unconverged.any():
        yield f"{rows.unconverged.sum():,} of {total:,} fits did not converge. Their estimates are included."


def _cases(rivals: list[Rival]) -> str:
    return f"case{'s' * (len(rivals) > 1)} {listing(f'“{rival.case}”' for rival in rivals)}"


def _span(values: Any, write: Any) -> str:
    return " to ".join(dict.fromkeys((write(min(values)), write(max(values)))))
