"""The answers that head a study's report."""

from dataclasses import dataclass

from ..study.findings import Findings, Subject, is_identified
from .advice.recommendation import Recommendation
from .case_ranking import has_ranking, ranking_in_words
from .cautions import cautions_about
from .design_comparison import compare_designs
from .model_selection import winners_in_words
from .questions import reply_to
from .words import counted, label, sentence, unit

_FEW_REPLICATES = 30
_OLD_RUN = (
    "This study was run by tagsim 0.1, whose rewards, true values and verdicts could be wrong. Run it again before "
    "spending money."
)


@dataclass(frozen=True)
class Answer:
    """One box at the head of a report.

    Attributes:
        title: What it is about. It is shown if there are several answers.
        verdict: The answer, in a sentence or a few.
        details: The figures behind it.
        cautions: What to know before relying on it.
    """

    title: str
    verdict: str
    details: list[str]
    cautions: list[str]


def answers(findings: Findings) -> list[Answer]:
    """A command's recommendation, or else the replies to the questions and the answers on the other values.

    A caution about the whole study goes with the first answer.
    """
    on_values = {subject: _answer_on_value(findings, subject) for subject in findings.shown}
    if findings.about.get("advice"):
        found = [_recommendation(findings, list(on_values.values()))]
    else:
        found = _answers_of_plain_study(findings, on_values)
    if found:
        found[0].cautions.extend(_cautions_about_study(findings))
    return found


def title_of(findings: Findings, subject: Subject) -> str:
    """Such as `Natural mortality (a year)`."""
    title = sentence(label(subject.parameter, subject.where))
    units = unit(subject.parameter).strip()
    if units:
        title += f" ({units})"
    if len(findings.about["estimators"]) > 1:
        title += f", by the estimator “{subject.estimator}”"
    return title


def _cautions_about_study(findings: Findings) -> list[str]:
    cautions = []
    if findings.about["replicates"] < _FEW_REPLICATES:
        replicates = counted(findings.about["replicates"], "replicate")
        cautions.append(f"With {replicates} these figures are rough. Run 200 or more before spending money.")
    if findings.about["versions"]["tagsim"].startswith("0.1."):
        cautions.append(_OLD_RUN)
    return cautions


def _recommendation(findings: Findings, on_values: list[Answer]) -> Answer:
    """What a command advised, with the cautions of the study that confirmed it."""
    advice = Recommendation(**findings.about["advice"])
    cautions = list(advice.cautions)
    if advice.command != "calibrate":  # Errors under a prior are not those of the user's design.
        for question in findings.questions:
            cautions += reply_to(findings, question, already_explained=advice.explained_design).cautions
        for answer in on_values:
            for caution in answer.cautions:
                is_of_every_value = all(caution in other.cautions for other in on_values)
                cautions.append(caution if is_of_every_value else f"{answer.title}: {caution}")
    each_once = list(dict.fromkeys(cautions))
    return Answer("", advice.verdict, advice.details, each_once)


def _answers_of_plain_study(findings: Findings, on_values: dict[Subject, Answer]) -> list[Answer]:
    """The questions come first, then rival models, the values whose cases are ranked, and the other values."""
    found = []
    not_asked_about = dict(on_values)
    for question in findings.questions:
        reply = reply_to(findings, question)
        cautions = reply.close_calls + reply.cautions
        subject = findings.subject_of(question)
        if subject in not_asked_about:
            cautions += not_asked_about.pop(subject).cautions
        found.append(Answer(question.description or question.name, reply.verdict, reply.details, cautions))

    for name, comparison in findings.model_selection.items():
        verdict, *details = winners_in_words(findings, comparison)
        found.append(Answer(name, verdict, details, []))

    others = []
    for subject, answer in not_asked_about.items():
        if has_ranking(findings, subject):
            verdict, *details = ranking_in_words(findings, subject)
            found.append(Answer(answer.title, verdict, details, answer.cautions))
        else:
            others.append(answer)
    return found + others


def _answer_on_value(findings: Findings, subject: Subject) -> Answer:
    """How well the designs estimate one value."""
    summary = subject.rows(findings.summary)
    name = label(subject.parameter, subject.where)
    scored = summary[summary.rmse.notna() & is_identified(summary)]
    details: list[str] = []
    if len(scored):
        verdict, details = compare_designs(findings, subject, scored)
    elif is_identified(summary).all():
        verdict = f"The simulated world has no true value for {name}, so its error cannot be measured."
    elif findings.rivers(subject.estimator):
        verdict = (
            f"No design identifies {name}. Add a line, a second gate or a release, or ask about a derived product."
        )
    else:
        verdict = f"No design identifies {name}. Fix another parameter, or give it a prior and use nuts."
    return Answer(title_of(findings, subject), verdict, details, cautions_about(findings, subject))
