"""Each design against the cheapest, in words. A difference is claimed only where the Monte Carlo error supports one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..study.analysis.paired_comparisons import paired_ratio
from ..study.findings import Findings, Subject
from .verdicts import different_things, faults_in_words
from .words import label, money, number, quoted, unit

_NEGLIGIBLE_GAIN = 0.02  # As a share of the cheapest design's figure.
_SMALL_GAIN = 0.15
_MOST_RIVALS = 3  # In each case.
_LEAST_PAIRS_FOR_A_MARGIN = 5


@dataclass(frozen=True)
class Change:
    """A measure of one design relative to that of another.

    Attributes:
        share: Such as −0.3 for a figure that is 30% smaller.
        margin: The half-width of its 95% Monte Carlo interval.
    """

    share: float
    margin: float

    @property
    def is_clear_fall(self) -> bool:
        return self.share < -max(self.margin, _NEGLIGIBLE_GAIN)

    def in_words(self, less: str, more: str) -> str:
        """Such as `30% smaller (give or take 5%)`, where `less` is `smaller`."""
        if self.share <= -0.005:
            text = f"{-self.share:.0%} {less}"
        elif self.share >= 0.005:
            text = f"{self.share:.0%} {more}"
        else:
            text = "the same"
        if not math.isfinite(self.margin):
            return f"{text}, which could be chance"
        return f"{text} (give or take {max(self.margin, 0.01):.0%})"


@dataclass(frozen=True)
class Rival:
    """A design against the cheapest, in one case.

    Attributes:
        case: The name of the case.
        design: The name of the design.
        cost: Of the design.
        extra_cost: What it costs more than the cheapest.
        error: The change in the typical error.
        width: The change in the mean width of the intervals.
        is_sound: Whether its estimates can be trusted.
        cheapest_is_sound: The same of the cheapest design.
    """

    case: str
    design: str
    cost: float
    extra_cost: float
    error: Change
    width: Change
    is_sound: bool
    cheapest_is_sound: bool


@dataclass(frozen=True)
class RivalInCases:
    """One design, in all the cases of which the same thing is to be said.

    Attributes:
        design: Its name.
        cases: How it compares in each of them.
        where: Such as ` in case “low”`. It is empty if they are all of the study's cases.
        price: Such as `for $500 more`.
    """

    design: str
    cases: list[Rival]
    where: str
    price: str


def compare_designs(findings: Findings, subject: Subject, scored: pd.DataFrame) -> tuple[str, list[str]]:
    """The verdict and the details. `scored` holds the value's rows of the summary that have a typical error."""
    designs = list(scored.sort_values("cost", kind="stable").design.unique())
    verdicts = []
    details = []
    truths = findings.differing_truths(subject, designs)
    if truths:
        verdicts.append(different_things(label(subject.parameter, subject.where), truths))
    for group in _grouped_by_truth(findings, subject, designs):
        comparison = Comparison(findings, subject, scored[scored.design.isin(group)])
        verdicts.append(comparison.verdict())
        details += comparison.details()
    return " ".join(verdicts), details


def _grouped_by_truth(findings: Findings, subject: Subject, designs: list[str]) -> list[list[str]]:
    """The designs in groups, each of which estimates one true value."""
    groups: list[list[str]] = []
    for design in designs:
        for group in groups:
            if not findings.differing_truths(subject, [group[0], design]):
                group.append(design)
                break
        else:
            groups.append([design])
    return groups


class Comparison:
    """Designs that estimate the same true value, each against the cheapest of them.

    Args:
        findings: Of the study.
        subject: The value that they estimate.
        scored: Their rows of the study's summary.
    """

    def __init__(self, findings: Findings, subject: Subject, scored: pd.DataFrame) -> None:
        self.findings = findings
        self.subject = subject
        self.scored = scored
        self.name = label(subject.parameter, subject.where)
        self.units = unit(subject.parameter)
        self.has_cases = len(findings.cases) > 1
        self.cheapest = scored.design[scored.cost.idxmin()]
        self.rows_of_cheapest = [row for _, row in scored[scored.design == self.cheapest].iterrows()]
        self.rivals_by_case = {row.case: self._rivals_of(row) for row in self.rows_of_cheapest}

    def details(self) -> list[str]:
        """A paragraph for each case."""
        paragraphs = []
        for row in self.rows_of_cheapest:
            of_rivals = [_rival_in_words(rival) for rival in self.rivals_by_case[row.case]]
            paragraphs.append(" ".join([self._cheapest_in_words(row), *of_rivals]))
        return paragraphs

    def verdict(self) -> str:
        """From the best rival in each case."""
        best = [min(rivals, key=_preference) for rivals in self.rivals_by_case.values() if rivals]
        if not best:
            return self._verdict_without_rivals()
        both_sound = [rival for rival in best if rival.is_sound and rival.cheapest_is_sound]
        return " ".join([*self._on_trust(best), *self._on_precision(both_sound)])

    def _rivals_of(self, cheapest: pd.Series) -> list[Rival]:
        """The other designs in the same case, from the smallest typical error up."""
        case = cheapest.case
        others = self.scored[(self.scored.case == case) & (self.scored.design != self.cheapest)]
        rivals = []
        for _, other in others.nsmallest(_MOST_RIVALS, "rmse").iterrows():
            rival = Rival(
                case=case,
                design=other.design,
                cost=other.cost,
                extra_cost=other.cost - cheapest.cost,
                error=self._change("rmse", other, cheapest),
                width=self._change("interval_width", other, cheapest),
                is_sound=self._is_sound(other.design, case),
                cheapest_is_sound=self._is_sound(self.cheapest, case),
            )
            rivals.append(rival)
        return rivals

    def _change(self, measure: str, other: pd.Series, cheapest: pd.Series) -> Change:
        from scipy import stats  # It is slow to import.

        estimates = self.findings.estimates_of(self.subject)
        estimates = estimates[estimates.case == cheapest.case]
        ratio, standard_error, pairs = paired_ratio(estimates, other.design, cheapest.design, measure)
        if pairs == 0:  # No replicate was fitted in both.
            ratio = other[measure] / cheapest[measure] if cheapest[measure] else math.nan
        if pairs < _LEAST_PAIRS_FOR_A_MARGIN:
            return Change(ratio - 1, math.inf)
        return Change(ratio - 1, stats.t.ppf(0.975, pairs - 1) * standard_error)

    def _is_sound(self, design: str, case: str) -> bool:
        return self.findings.accuracy(self.subject, design, case).is_sound

    def _faults(self, design: str, case: str, *, name_the_case: bool = False) -> str:
        verdict = self.findings.accuracy(self.subject, design, case)
        return faults_in_words(verdict, self.subject.parameter, self.subject.where, name_the_case=name_the_case)

    def _cheapest_in_words(self, row: pd.Series) -> str:
        opening = f"In case “{row.case}”, where" if self.has_cases else "Where"
        truth = number(row.truth) + self.units
        if row.truth_mcse > 1e-9:
            truth += " on average"
        error = number(row.rmse, 2)
        if row.truth:
            error += f" ({row.rmse / row.truth:.0%} of the true value)"
        design = f"“{self.cheapest}” ({money(row.cost)})"
        return f"{opening} {self.name} is {truth}, the design {design} typically misses by {error}."

    def _verdict_without_rivals(self) -> str:
        errors = [row.rmse for row in self.rows_of_cheapest]
        error = _from_to(number(min(errors), 2), number(max(errors), 2))
        verdict = f"The design “{self.cheapest}” estimates {self.name} with a typical error of {error}{self.units}."
        for case in self.scored.case:
            if not self._is_sound(self.cheapest, case):
                faults = self._faults(self.cheapest, case, name_the_case=self.has_cases)
                return f"{verdict} But it cannot be trusted: {faults}."
        return verdict

    def _on_trust(self, best: list[Rival]) -> Iterator[str]:
        """Of the cases in which the rival, the cheapest design or both cannot be trusted."""
        cheapest = self.cheapest
        unsound = [rival for rival in best if not rival.is_sound]
        sound = [rival for rival in best if rival.is_sound]

        neither_is_sound = [rival for rival in unsound if not rival.cheapest_is_sound]
        for rival in self._by_design(neither_is_sound):
            yield f"Neither “{cheapest}” nor “{rival.design}” can be trusted to estimate {self.name}{rival.where}."

        only_cheapest_is_sound = [rival for rival in unsound if rival.cheapest_is_sound]
        for rival in self._by_design(only_cheapest_is_sound):
            faults = self._faults(rival.design, rival.cases[0].case)
            yield f"“{rival.design}” is not to be preferred to “{cheapest}”{rival.where}: {faults}."

        only_rival_is_sound = [rival for rival in sound if not rival.cheapest_is_sound]
        for rival in self._by_design(only_rival_is_sound):
            faults = self._faults(cheapest, rival.cases[0].case)
            yield f"“{rival.design}” is to be preferred to “{cheapest}”{rival.where}, {rival.price}."
            yield f"With “{cheapest}”, {faults}."

    def _on_precision(self, best: list[Rival]) -> Iterator[str]:
        """Of the cases in which both can be trusted."""
        is_better = f"estimates {self.name} better than “{self.cheapest}”"

        clearly_better = [rival for rival in best if rival.error.is_clear_fall]
        for rival in self._by_design(clearly_better):
            gain = _range_of_falls([case.error for case in rival.cases])
            yield f"“{rival.design}” {is_better}{rival.where}: its typical error is {gain} smaller, {rival.price}."

        unclear = [rival for rival in best if not rival.error.is_clear_fall]
        for rival in self._by_design(unclear):
            yield f"This study does not show that “{rival.design}” {is_better}{rival.where}."
            largest_gain = max(case.error.margin - case.error.share for case in rival.cases)
            if 0 < largest_gain < _SMALL_GAIN:
                yield f"Any gain in typical error is under {max(largest_gain, 0.01):.0%}."

        narrower = [rival for rival in unclear if rival.width.is_clear_fall]
        for rival in self._by_design(narrower):
            gain = _range_of_falls([case.width for case in rival.cases])
            yield f"“{rival.design}” does give {gain} narrower intervals{rival.where}, {rival.price}."

    def _by_design(self, rivals: list[Rival]) -> Iterator[RivalInCases]:
        by_design: dict[str, list[Rival]] = {}
        for rival in rivals:
            by_design.setdefault(rival.design, []).append(rival)

        for design, cases in by_design.items():
            names = quoted(rival.case for rival in cases)
            if len(cases) == len(self.findings.cases):
                where = ""
            elif len(cases) == 1:
                where = f" in case {names}"
            else:
                where = f" in cases {names}"
            extra_cost = cases[0].extra_cost
            price = f"for {money(extra_cost)} more" if extra_cost else "at the same cost"
            yield RivalInCases(design, cases, where, price)


def _preference(rival: Rival) -> tuple[bool, bool]:
    """Sorts sound rivals first, and among them those that are clearly better than the cheapest design."""
    return not rival.is_sound, not rival.error.is_clear_fall


def _rival_in_words(rival: Rival) -> str:
    error = rival.error.in_words("smaller", "larger")
    text = f"With “{rival.design}” ({money(rival.cost)}) that error is {error}"
    if math.isfinite(rival.width.share):
        text += f", and the 95% intervals are {rival.width.in_words('narrower', 'wider')}"
    return f"{text}."


def _range_of_falls(changes: list[Change]) -> str:
    falls = [-change.share for change in changes]
    return _from_to(f"{min(falls):.0%}", f"{max(falls):.0%}")


def _from_to(least: str, most: str) -> str:
    """Figures that round alike are written once."""
    if least == most:
        return least
    return f"{least} to {most}"
