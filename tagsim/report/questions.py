"""Questions, and what each design makes of them, in words and tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import listing
from ..scenario.questions import PRECISION, Question
from .findings import Findings
from .tables import TextTable
from .words import MISSING, label, money, number, sentence, unit, with_error

_FEW_FOR_A_PERCENTILE = 200
_MEASURES = {"cv": "CV", "rmse": "typical error", "interval_width": "interval width"}
_RULES = {
    "percentile": "An experiment detects the change if its estimate lies beyond the central 95% of those in “{0}”. "
    "So 5% of the experiments in “{0}” give a false alarm, by construction.",
    "interval": "An experiment detects the change if its 95% interval excludes the value of “{0}”, taken as known. "
    "A false alarm is an experiment in “{0}” whose interval excludes it.",
    "two-experiments": "The design is run once in “{0}” and once in “{1}”, so the cost is paid twice. The change is "
    "detected if the estimates differ by over 1.96 standard errors. A false alarm is such a difference within “{0}”.",
    "threshold": "An experiment succeeds if its whole 95% interval lies on the true side of the threshold. "
    "A false alarm has it all on the wrong side.",
    "rmse": "Power is the share of experiments that miss the truth by no more than the target. "
    "A false alarm is a fit whose SD is within the target and whose interval misses the truth.",
}
_RULES["non-overlap"] = (
    "The change counts as detected if the central 95% ranges of the estimates in the two cases do not overlap. "
    "That is a power of 97.5% by this test: " + _RULES["percentile"][0].lower() + _RULES["percentile"][1:]
)
_RULES |= dict.fromkeys(
    ("cv", "interval_width"),
    "An experiment succeeds if its own fit shows that precision. "
    "A false alarm shows it, yet its interval misses the truth.",
)


@dataclass(frozen=True)
class Reply:
    question: Question
    verdict: str
    details: list[str]
    cautions: list[str]
    table: TextTable
    rule: str


def goal(question: Question) -> str:
    """What the question asks, to follow the word “to”."""
    name = label(question.parameter, question.where)
    target = f"{question.target:.4g}{unit(question.parameter)}"
    aim = {
        "cv": f"estimate {name} with a CV of at most {100 * question.target:.3g}%",
        "rmse": f"estimate {name} "
        + (f"within {target}" if question.power else f"with a typical error of at most {target}"),
        "interval_width": f"estimate {name} with a 95% interval no wider than {target}",
        "threshold": f"tell on which side of {target} {name} lies",
        "change": f"detect the change in {name} from “{question.baseline}” to “{question.cases[0]}”",
    }[question.kind]
    aim += ", by one such experiment in each," * (question.rule == "two-experiments")
    if question.rule == "non-overlap":
        return f"{aim} with 95% ranges that do not overlap"
    return f"{aim} in {100 * question.power:.3g}% of experiments" if question.power else aim


def in_cases(question: Question) -> str:
    """Where it is asked, for a study of several cases."""
    return (
        ""
        if question.baseline
        else ", in every case"
        if len(question.cases) > 1
        else f", in case “{question.cases[0]}”"
    )


def achievement(question: Question, row: Any) -> str:
    """What a row of the power table came to."""
    if math.isnan(row["power"]):
        return "the power could not be measured"
    if question.power is None:
        return f"the typical error is {with_error(row['achieved'], row['achieved_mcse'])}{unit(question.parameter)}"
    return f"the power is {row['power']:.0%} (95% interval {row['power_lower']:.0%} to {row['power_upper']:.0%})"


def hardest(power: pd.DataFrame) -> pd.DataFrame:
    """Of one question's rows, each design's in the case where it does worst."""
    return power.sort_values(["answered", "reach"], na_position="first").drop_duplicates("design").sort_index()


def too_close(question: Question, rows: Any) -> Any:
    """Whether Monte Carlo error leaves it open if a design is enough."""
    if question.power:
        return (rows.power_lower < question.power) & (question.power < rows.power_upper)
    return abs(rows.reach - 1) < 1.96 * rows.reach_mcse


def reply(findings: Findings, question: Question) -> Reply:
    every = findings.power[findings.power.question == question.name]
    every = every.assign(cost=every.design.map({row["design"]: row["cost"] for row in findings.about["designs"]}))
    rows = every[every.design.isin(findings.costs)]
    worst, details = hardest(rows).sort_values("cost", kind="stable"), []
    everywhere = in_cases(question) * (len(findings.cases) > 1)

    def state(row: Any) -> str:
        return f"in its hardest case, “{row.case}”, " * (len(question.cases) > 1) + achievement(question, row)

    if (worst.note != "").all():
        verdict = f"This study cannot tell whether a design would {goal(question)}. {sentence(worst.note.iloc[0])}"
    elif worst.answered.any():
        best = worst[worst.answered].iloc[0]
        cheapest = "the cheapest design that is " * (len(worst) > 1)
        verdict = f"“{best.design}” ({money(best.cost)}) is {cheapest}enough to {goal(question)}{everywhere}."
        details.append(sentence(f"{state(best)}."))
    else:
        best = worst.loc[worst.reach.idxmax()]
        verdict = f"No design is enough to {goal(question)}{everywhere}."
        details.append(f"“{best.design}” ({money(best.cost)}) comes nearest: {state(best)}.")
        details.append("The command “tagsim size” finds how many fish would be enough.")
    swept = hardest(every[~every.design.isin(findings.costs)])
    # A state of nature cannot be bought.
    of_nature = any(
        path.startswith(("population", "fleets", "cases")) for own in findings.about["sweep"] for path in own["values"]
    )
    if (
        not of_nature
        and swept.answered.any()
        and not worst.cost[worst.answered].min() <= swept.cost[swept.answered].min()
    ):
        best = swept.loc[swept.cost[swept.answered].idxmin()]
        details.append(
            f"In the sweep, “{best.design}” ({money(best.cost)}) is the cheapest that is enough: {state(best)}."
        )
    rule = _RULES[question.rule or question.kind].format(question.baseline, question.cases[0])
    return Reply(question, verdict, details, list(_cautions(question, rows, worst)), _table(question, rows), rule)


def _cautions(question: Question, rows: pd.DataFrame, worst: pd.DataFrame) -> Iterator[str]:
    if (close := too_close(question, worst)).any():
        names = listing(f"“{name}”" for name in worst.design[close])
        yield f"For {names} it is too close to call. More replicates would settle it."
    if len(alarming := rows[rows.false_alarm > 0.1 + 2 * rows.false_alarm_mcse]):
        names = listing(f"“{name}”" for name in alarming.design.unique())
        yield f"False alarms reach {alarming.false_alarm.max():.0%} with {names}. A success there may mislead."
    if question.by_percentile and rows.n.max() < _FEW_FOR_A_PERCENTILE:
        yield f"The rule rests on a 97.5th percentile, which needs {_FEW_FOR_A_PERCENTILE} replicates or more."
    if not (worst.note != "").all():
        for note, own in rows[rows.note != ""].groupby("note"):
            yield f"For {listing(f'“{name}”' for name in own.design.unique())}, {note}"


def _table(question: Question, rows: pd.DataFrame) -> TextTable:
    def span(lower: float, upper: float) -> str:
        return f"{number(lower, 2)} to {number(upper, 2)}" if math.isfinite(lower) else MISSING

    more: list[str] = []
    if question.kind in PRECISION:
        more = [sentence(f"{'median ' * (question.kind != 'rmse')}{_MEASURES[question.kind]}")]
    elif question.kind == "change":
        more = [f"95% of estimates, {case}" for case in question.all_cases] + ["Overlap"]
    body = []
    for row in rows.itertuples():
        own = [with_error(row.achieved, row.achieved_mcse, percent=question.kind == "cv")]
        if question.kind == "change":
            apart = row.changed_lower > row.baseline_upper or row.changed_upper < row.baseline_lower
            own = [span(row.baseline_lower, row.baseline_upper), span(row.changed_lower, row.changed_upper)]
            own.append(MISSING if MISSING in own else "no" if apart else "yes")
        rates = (
            with_error(*pair, percent=True)
            for pair in ((row.power, row.power_mcse), (row.false_alarm, row.false_alarm_mcse))
        )
        body.append([row.case, row.design, money(row.cost), *rates, *own[: len(more)], "yes" if row.answered else "no"])
    header, start = ["Case", "Design", "Cost", "Power", "False alarms", *more, "Enough"], int(question.kind == "change")
    return TextTable(header[start:], [row[start:] for row in body], 2 - start)
