"""The answer in plain words. It claims a difference only where the Monte Carlo error supports one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy import stats

from ..errors import listing
from .findings import Findings, Subject
from .words import label, money, number, unit

FEW_REPLICATES = 30
_LARGE_BIAS, _LOW_CONTRACTION = 0.1, 0.5


@dataclass(frozen=True)
class Answer:
    subject: Subject
    verdict: str
    details: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class Change:
    """A measure of one design relative to another's, with the half-width of its 95% Monte Carlo interval."""

    share: float
    margin: float

    @property
    def clear(self) -> bool:
        return abs(self.share) > self.margin

    def words(self, less: str, more: str) -> str:
        text = f"{abs(self.share):.0%} {less if self.share < 0 else more}"
        return f"{text} (give or take {100 * self.margin:.0f} points)" if math.isfinite(self.margin) else text


def answer(findings: Findings, subject: Subject) -> Answer:
    rows = subject.rows(findings.summary)
    name, units = label(subject.parameter, subject.where), unit(subject.parameter)
    scored = rows[rows.rmse.notna()]
    if scored.empty:
        verdict = f"The simulated world has no true value for {name}, so its error cannot be measured."
        return Answer(subject, verdict, [], list(_cautions(rows, name)))
    details, better = [], {}
    for case, own in scored.groupby("case", sort=False):
        base = own.loc[own.cost.idxmin()]
        opening = f"In case “{case}”, where" if len(findings.cases) > 1 else "Where"
        varies = " on average" if base.truth_mcse > 1e-9 else ""
        relative = f" ({base.rmse / base.truth:.0%} of the true value)" if base.truth else ""
        text = (
            f"{opening} {name} is {number(base.truth)}{units}{varies}, the design “{base.design}” ({money(base.cost)}) "
            f"typically misses by {number(base.rmse, 2)}{relative}."
        )
        others = own[own.design != base.design].sort_values("rmse")
        better[case] = None
        for n, (_, other) in enumerate(others.head(3).iterrows()):
            error, width = (_change(findings, subject, other, base, measure) for measure in ("rmse", "interval_width"))
            text += f" With “{other.design}” ({money(other.cost)}) that error is {error.words('smaller', 'larger')}"
            text += "" if error.clear else ", which could be chance"
            text += (
                f", and the 95% intervals are {width.words('narrower', 'wider')}."
                if math.isfinite(width.share)
                else "."
            )
            if n == 0 and error.clear and error.share < 0:
                better[case] = other.design, error.share, other.cost - base.cost
        details.append(text)
    return Answer(subject, _verdict(scored, name, units, better), details, list(_cautions(rows, name)))


def _verdict(rows: pd.DataFrame, name: str, units: str, better: dict[str, Any]) -> str:
    cheapest = rows.design[rows.cost.idxmin()]
    if rows.design.nunique() == 1:
        return f"The design “{cheapest}” estimates {name} with a typical error of {_span(rows.rmse, lambda x: number(x, 2))}{units}."
    rivals = [design for design in rows.design.unique() if design != cheapest]
    wins = {case: win for case, win in better.items() if win}
    if not wins:
        subject = f"that “{rivals[0]}”" if len(rivals) == 1 else "that any other design"
        return f"This study does not show {subject} estimates {name} better than “{cheapest}”, which costs least."
    sentences = []
    for design in dict.fromkeys(win[0] for win in wins.values()):
        own = {case: win for case, win in wins.items() if win[0] == design}
        where = "" if len(own) == len(better) else f" in {_cases(list(own))}"
        extra = next(iter(own.values()))[2]
        cut = _span([-win[1] for win in own.values()], lambda share: f"{share:.0%}")
        price = f"for {money(extra)} more" if extra else "at the same cost"
        sentences.append(
            f"“{design}” estimates {name} better than “{cheapest}”{where}: its typical error is {cut} smaller, {price}."
        )
    if unclear := [case for case in better if case not in wins]:
        sentences.append(f"In {_cases(unclear)} no gain is shown.")
    return " ".join(sentences)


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
    chance = stats.binom.cdf((rows.coverage * fitted).round(), fitted, 0.95)
    if len(low := rows[chance < 0.025]):
        yield f"The 95% intervals hold the truth too seldom for {places(low, lambda row: f'{row.coverage:.0%}')}."
    margin = stats.t.ppf(0.975, fitted - 1) * rows.relative_bias_mcse
    if len(biased := rows[rows.relative_bias.abs() > margin.clip(lower=_LARGE_BIAS)]):
        yield f"The estimates are biased for {places(biased, lambda row: f'{row.relative_bias:+.0%}')}."
    if len(weak := rows[rows.contraction < _LOW_CONTRACTION]):
        yield (
            f"The data remove less than half of the prior's variance for {places(weak, lambda row: f'{row.contraction:.0%}')}. "
            f"There the error owes much to the prior for {name}, and would grow if that prior were wrong."
        )
    total = fitted.sum() + rows.failed.sum()
    if rows.failed.any():
        yield f"{rows.failed.sum():,} of {total:,} fits failed. They give no estimates, which may flatter these figures."
    if rows.unconverged.any():
        yield f"{rows.unconverged.sum():,} of {total:,} fits did not converge. Their estimates are included."
    if (replicates := int((fitted + rows.failed).max())) < FEW_REPLICATES:
        yield f"With {replicates} replicate{'s' * (replicates != 1)} these figures are rough. Run 200 or more before spending money."


def _cases(names: list[str]) -> str:
    return f"case{'s' * (len(names) > 1)} {listing(f'“{name}”' for name in names)}"


def _span(values: Any, write: Any) -> str:
    return " to ".join(dict.fromkeys((write(min(values)), write(max(values)))))
