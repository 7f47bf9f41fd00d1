"""Questions, and what each design makes of them, in words and tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..scenario.questions import Question
from ..study.analysis.power import hardest, is_unanswerable, is_unsound, too_close
from ..study.analysis.verdict import Fault
from ..study.findings import Findings
from .text_table import TextTable
from .verdicts import cause_in_words, different_things, faults_in_words
from .words import MISSING, joined, joined_by, label, money, number, quoted, sentence, unit, with_error

_FEW_FOR_A_PERCENTILE = 200
_KEYS_OF_NATURE = ("covariates", "population", "fleets", "cases")  # What a sweep changes under these cannot be bought.
_TITLES_OF_PRECISION = {"cv": "Median CV", "rmse": "Typical error", "interval_width": "Median interval width"}

_BY_PERCENTILE = (
    "experiment detects the change if its estimate lies beyond the central 95% of those in “{baseline}”. "
    "So 5% of the experiments in “{baseline}” give a false alarm, by construction."
)
_BY_PRECISION_OF_FIT = (
    "An experiment succeeds if its own fit shows that precision. "
    "A false alarm shows it, yet its interval misses the truth."
)
_RULES = {
    "percentile": f"An {_BY_PERCENTILE}",
    "non-overlap": (
        "The change counts as detected if the central 95% ranges of the estimates in the two cases do not overlap. "
        f"That is a power of 97.5% by this test: an {_BY_PERCENTILE}"
    ),
    "interval": (
        "An experiment detects the change if its 95% interval excludes the value of “{baseline}”, taken as known. "
        "A false alarm is an experiment in “{baseline}” whose interval excludes it."
    ),
    "two-experiments": (
        "The design is run once in “{baseline}” and once in “{changed}”, and the cost is that of both. "
        "The change is detected if the estimates differ by over 1.96 standard errors. "
        "A false alarm is such a difference within “{baseline}”."
    ),
    "threshold": (
        "An experiment succeeds if its whole 95% interval lies on the true side of the threshold. "
        "A false alarm has it all on the wrong side, or on either side if the truth is the threshold."
    ),
    "rmse": (
        "Power is the share of experiments that miss the truth by no more than the target. "
        "A false alarm is a fit whose SD is within the target and whose interval misses the truth."
    ),
    "cv": _BY_PRECISION_OF_FIT,
    "interval_width": _BY_PRECISION_OF_FIT,
}


@dataclass(frozen=True)
class Reply:
    """What a study says to one question.

    Attributes:
        question: The one that was asked.
        verdict: Which design is enough, if any is.
        details: The figures behind that.
        cautions: What to know before relying on it.
        close_calls: Further cautions, which do not apply to a design that was sized to be just enough.
        table: The power of each design in each case.
        rule: What counts as a success, and what as a false alarm.
    """

    question: Question
    verdict: str
    details: list[str]
    cautions: list[str]
    close_calls: list[str]
    table: TextTable
    rule: str


@dataclass(frozen=True)
class _Choice:
    """The verdict and the details of a reply, and the unsound design whose faults they tell, if there is one."""

    verdict: str
    details: list[str]
    explained_design: str | None = None


def goal(question: Question) -> str:
    """What the question asks, to follow the word “to”."""
    text = _goal_of_one_experiment(question)
    if question.rule == "two-experiments":
        text += ", by one such experiment in each,"
    if question.rule == "non-overlap":
        text += " with 95% ranges that do not overlap"
    elif question.power:
        text += f" in {100 * question.power:.3g}% of experiments"
    return text


def _goal_of_one_experiment(question: Question) -> str:
    name = label(question.parameter, question.where)
    target = f"{question.target:.4g}{unit(question.parameter)}"
    match question.kind:
        case "cv":
            return f"estimate {name} with a CV of at most {100 * question.target:.3g}%"
        case "rmse" if question.power:
            return f"estimate {name} within {target}"
        case "rmse":
            return f"estimate {name} with a typical error of at most {target}"
        case "interval_width":
            return f"estimate {name} with a 95% interval no wider than {target}"
        case "threshold":
            return f"tell on which side of {target} {name} lies"
    return f"detect the change in {name} from “{question.baseline}” to “{question.cases[0]}”"


def goal_in_cases(question: Question, *, name_the_cases: bool) -> str:
    """With `name_the_cases`, it also says where the question is asked. The goal of a change says that itself."""
    if not name_the_cases or question.baseline:
        return goal(question)
    if len(question.cases) > 1:
        return f"{goal(question)}, in every case"
    return f"{goal(question)}, in case “{question.cases[0]}”"


def by_estimator(estimator: str, *, name_the_estimator: bool) -> str:
    """Words to end a clause with, where a scenario has several estimators. They are empty where it has one."""
    return f", by the estimator “{estimator}”" if name_the_estimator else ""


def achievement(question: Question, row: pd.Series) -> str:
    """What a row of the power table came to."""
    if math.isnan(row["power"]):
        return "the power could not be measured"
    if question.power is None:
        error = with_error(row["achieved"], row["achieved_mcse"])
        return f"the typical error is {error}{unit(question.parameter)}"
    interval = f"{row['power_lower']:.0%} to {row['power_upper']:.0%}"
    return f"the power is {row['power']:.0%} (95% interval {interval})"


def with_price(question: Question, design: str, cost: float) -> str:
    """Such as `“darts” ($5,000)`."""
    if question.experiments == 2:
        return f"“{design}” ({money(cost)} for both experiments)"
    return f"“{design}” ({money(cost)})"


def unsoundness(findings: Findings, question: Question, design: str) -> str:
    """Sentences on what is wrong with a design beside its precision, and why."""
    faults, cause = _faults_and_cause(findings, question, design)
    return joined_by(" ", faults, cause)


def _faults_and_cause(findings: Findings, question: Question, design: str) -> tuple[str, str]:
    verdict = findings.verdict(question, design)
    faults = faults_in_words(verdict, question.parameter, question.where, name_the_case=len(findings.cases) > 1)
    suspects = findings.suspects(question.estimator, design, verdict.case)
    return f"With “{design}”, {faults}.", cause_in_words(verdict, suspects)


def reply_to(findings: Findings, question: Question, *, already_explained: str | None = None) -> Reply:
    """`already_explained` is a design whose faults the reader is told elsewhere, so that no caution repeats them."""
    power = findings.power[findings.power.question == question.name]
    power = power.assign(
        cost=[findings.whole_cost(question, design) for design in power.design],
        unsound=is_unsound(power).groupby(power.design).transform("any"),
    )
    is_written = power.design.isin(findings.costs)  # The other designs are the points of a sweep.
    every_case = power[is_written]
    designs = hardest(every_case).sort_values("cost", kind="stable")

    choice = _choose_design(findings, question, designs)
    details = choice.details + _cheaper_in_sweep(findings, question, designs, hardest(power[~is_written]))

    cautions = []
    for design in designs.design[designs.unsound & ~is_unanswerable(designs)]:
        if design not in (choice.explained_design, already_explained):
            cautions.append(unsoundness(findings, question, design))
    cautions += _cautions_about_power(question, every_case, designs)

    close_calls = []
    too_close_to_call = designs.design[too_close(question, designs) & ~designs.unsound]
    if len(too_close_to_call):
        close_calls.append(f"For {quoted(too_close_to_call)} it is too close to call. More replicates would settle it.")

    rule = _RULES[question.rule or question.kind]
    return Reply(
        question=question,
        verdict=choice.verdict,
        details=details,
        cautions=cautions,
        close_calls=close_calls,
        table=_power_table(question, every_case),
        rule=rule.format(baseline=question.baseline, changed=question.cases[0]),
    )


def _choose_design(findings: Findings, question: Question, designs: pd.DataFrame) -> _Choice:
    """`designs` has the row of each design's hardest case, the cheapest design first."""
    if is_unanswerable(designs).all():
        reason = sentence(designs.note.iloc[0])
        false_alarms = []
        for row in designs.dropna(subset="false_alarm").itertuples():
            share = with_error(row.false_alarm, row.false_alarm_mcse, percent=True)
            false_alarms.append(f"With “{row.design}”, {share} of experiments give a false alarm.")
        return _Choice(f"This study cannot tell whether a design would {goal(question)}. {reason}", false_alarms)

    purpose = goal_in_cases(question, name_the_cases=len(findings.cases) > 1)
    purpose += by_estimator(question.estimator, name_the_estimator=len(findings.about["estimators"]) > 1)
    truths = findings.differing_truths(findings.subject_of(question), list(designs.design))
    differences = []
    if truths:
        differences.append(different_things(label(question.parameter, question.where), truths))

    enough = designs[designs.answered]
    if enough.empty:
        return _nearest_design(findings, question, designs, purpose, differences)
    names = [with_price(question, row.design, row.cost) for row in enough.itertuples()]
    if truths:
        verb = "is" if len(enough) == 1 else "are each"
        return _Choice(f"{joined(names)} {verb} enough to {purpose}. {differences[0]}", [])
    verb = "is the cheapest design that is" if len(designs) > 1 else "is"
    outcome = achievement_at_worst(question, enough.iloc[0])
    return _Choice(f"{names[0]} {verb} enough to {purpose}.", [f"{sentence(outcome)}."])


def _nearest_design(
    findings: Findings, question: Question, designs: pd.DataFrame, purpose: str, differences: list[str]
) -> _Choice:
    """Where no design is enough. A sound design is nearer than any that misleads, however precise that is."""
    verdict = f"No design is enough to {purpose}."
    nearest = designs.sort_values(["unsound", "reach"], ascending=[True, False]).iloc[0]
    name = with_price(question, nearest.design, nearest.cost)
    details = [f"{name} comes nearest: {achievement_at_worst(question, nearest)}."]
    if not nearest.unsound:
        next_step = "The command “tagsim size” finds whether more fish would be enough, and how many."
        return _Choice(verdict, [*details, *differences, next_step])

    faults, cause = _faults_and_cause(findings, question, nearest.design)
    if cause:
        verdict += f" {cause}"
        details.append(faults)
    else:
        verdict += f" {faults}"
    if all(findings.is_hopeless(question, design) for design in designs.design):
        verdict += " No number of fish will do."
    return _Choice(verdict, details + differences, explained_design=nearest.design)


def achievement_at_worst(question: Question, hardest_case: pd.Series) -> str:
    """As `achievement`, with the name of the case if the question is asked in several."""
    text = achievement(question, hardest_case)
    if len(question.cases) > 1:
        return f"in its hardest case, “{hardest_case.case}”, {text}"
    return text


def _cheaper_in_sweep(findings: Findings, question: Question, designs: pd.DataFrame, swept: pd.DataFrame) -> list[str]:
    """The cheapest point that is enough, if it is cheaper than every design that is."""
    for point in findings.about["sweep"]:
        if any(key.startswith(_KEYS_OF_NATURE) for key in point["values"]):
            return []
    enough = swept[swept.answered]
    if enough.empty:
        return []
    point = enough.loc[enough.cost.idxmin()]
    if designs.cost[designs.answered].min() <= point.cost:
        return []

    name = with_price(question, point.design, point.cost)
    text = f"In the sweep, {name} is the cheapest that is enough: {achievement_at_worst(question, point)}."
    if findings.differing_truths(findings.subject_of(question), [point.design, *designs.design]):
        text += " Its true value is not that of every design above, so they estimate different things."
    return [text]


def _cautions_about_power(question: Question, every_case: pd.DataFrame, designs: pd.DataFrame) -> Iterator[str]:
    if question.by_percentile and every_case.n.max() < _FEW_FOR_A_PERCENTILE:
        yield f"The rule rests on a 97.5th percentile, which needs {_FEW_FOR_A_PERCENTILE} replicates or more."
    if is_unanswerable(designs).all():  # The verdict says so.
        return
    for reason, rows in every_case[is_unanswerable(every_case)].groupby("note"):
        yield f"For {quoted(rows.design.unique())}, {reason}"


def _power_table(question: Question, power: pd.DataFrame) -> TextTable:
    header = ["Case", "Design", "Cost", "Power", "False alarms"]
    if question.kind in _TITLES_OF_PRECISION:
        header.append(_TITLES_OF_PRECISION[question.kind])
    elif question.kind == "change":
        header += [f"95% of estimates, {case}" for case in question.all_cases]
        header.append("Overlap")
    header.append("Enough")

    rows = []
    for _, row in power.iterrows():
        cells = [row.case, row.design, money(row.cost)]
        cells.append(with_error(row.power, row.power_mcse, percent=True))
        cells.append(with_error(row.false_alarm, row.false_alarm_mcse, percent=True))
        if question.kind in _TITLES_OF_PRECISION:
            cells.append(with_error(row.achieved, row.achieved_mcse, percent=question.kind == "cv"))
        elif question.kind == "change":
            cells.append(_range_of_estimates(row.baseline_lower, row.baseline_upper))
            cells.append(_range_of_estimates(row.changed_lower, row.changed_upper))
            cells.append(_whether_ranges_overlap(row))
        cells.append(_whether_enough(row))
        rows.append(cells)

    table = TextTable(header, rows, name_columns=2)
    if question.kind == "change":  # Its header names both cases.
        return table.without_column(0)
    return table


def _range_of_estimates(lower: float, upper: float) -> str:
    if not math.isfinite(lower):
        return MISSING
    return f"{number(lower, 2)} to {number(upper, 2)}"


def _whether_ranges_overlap(row: pd.Series) -> str:
    if not (math.isfinite(row.baseline_lower) and math.isfinite(row.changed_lower)):
        return MISSING
    if row.changed_lower > row.baseline_upper or row.changed_upper < row.baseline_lower:
        return "no"
    return "yes"


def _whether_enough(row: pd.Series) -> str:
    if is_unanswerable(row):
        return MISSING
    if row.answered:
        return "yes"
    if row.faults == Fault.IMPRECISE:
        return "no"
    return f"no: {row.faults}"
