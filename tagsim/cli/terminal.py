"""What the commands print. Users' text is never read as markup.

It imports pandas and the words of the reports, so a command imports it only when it runs.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from ..api.advice import Advice
from ..api.results import Results
from ..fitting.fit import FitResult
from ..io.console import as_printed
from ..parameters.units import days_in_words
from ..report import goodness
from ..report.advice.recommendation import Recommendation
from ..report.answer import Answer, answers, title_of
from ..report.case_ranking import has_ranking, ranking_table
from ..report.model_checks import failed_checks_table, poor_fit_warning
from ..report.model_selection import CRITERION_NAMES, averaged_performance_table, wins_table
from ..report.questions import goal, reply_to
from ..report.stopping import stopping_note
from ..report.tables import designs_table, estimates_table, headline_table, sweep_table
from ..report.text_table import TextTable
from ..report.words import counted, joined_by
from ..scenario.questions import Question
from ..study.findings import Findings

_WIDEST_TABLE = 240
_MOST_AVERAGED_ROWS = 16
_MOST_LINES_OF_A_VALUE = 8


def say(text: str = "", style: str | None = None) -> None:
    """Print a line. `style` is one of Rich's, such as `bold`."""
    _console().print(text, style=style, soft_wrap=True)


def show_table(content: TextTable, title: str | None = None) -> None:
    """A table is never squeezed to fit: a figure cut short is worse than a long line."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for position, name in enumerate(content.header):
        holds_names = position < content.name_columns
        table.add_column(as_printed(name), justify="left" if holds_names else "right")
    for row in content.rows:
        cells = [as_printed(cell) for cell in row]
        table.add_row(*cells)
    if title:
        say(title, "bold")
    _console(width=_WIDEST_TABLE).print(table)
    say()


def _show_pairs(title: str, pairs: Mapping[str, str]) -> None:
    """Names in one column and their values in another. A value may have several lines."""
    say(title, "bold")
    width = max((len(name) for name in pairs), default=0)
    for name, value in pairs.items():
        lines = value.split("\n")
        if len(lines) > _MOST_LINES_OF_A_VALUE:
            kept = _MOST_LINES_OF_A_VALUE - 1
            lines = [*lines[:kept], f"and {len(lines) - kept} more"]
        for line in lines:
            say(f"  {name:{width}}  {line}")
            name = ""  # It stands only in the first line.
    say()


def show_plan(manifest: dict[str, Any]) -> None:
    """What a study would do, from the manifest that it would write."""
    say(joined_by(": ", manifest["name"], manifest["description"]))
    say()
    _show_pairs("World", manifest["world"]["values"])
    for name, changes in manifest["world"]["changes"].items():
        _show_pairs(f"{name} differs in", changes)
    for name, estimator in manifest["estimators"].items():
        model = joined_by(", ", estimator["kind"], estimator["method"])
        _show_pairs(f"Estimator {name} ({model})", estimator["options"] | estimator["parameters"])
    questions = [Question(**fields) for fields in manifest["questions"]]
    if questions:
        _show_pairs("Questions", {question.name: f"to {goal(question)}" for question in questions})
    for note in manifest["assumptions"]:
        say(f"Note: {note}")
    show_table(designs_table(manifest))
    _show_amount_of_work(manifest)


def _show_amount_of_work(manifest: dict[str, Any]) -> None:
    swept = sum(design["swept"] for design in manifest["designs"])
    if swept:
        say(f"The sweep adds {counted(swept, 'design')}.")

    designs = len(manifest["designs"])
    cases = len(manifest["cases"])
    replicates = manifest["replicates"]
    data_sets = designs * cases * replicates
    fits = data_sets * len(manifest["estimators"])
    factors = [counted(designs, "design"), counted(cases, "case"), counted(replicates, "replicate")]
    work = f"{counted(data_sets, 'data set')} and {counted(fits, 'fit')}"
    say(f"{' × '.join(factors)} = {work}, with seed {manifest['seed']}.")

    repeats = designs * replicates * len(manifest["repeats"])
    if repeats:
        say(f"The first experiment of a before-and-after adds {counted(repeats, 'data set')}.")


def show_advice(advice: Advice) -> None:
    """What a preview, `size`, `optimize` or `calibrate` found."""
    show_table(advice.words.table)
    if advice.results:  # The study that confirmed it adds its cautions.
        _show_answer(answers(advice.results.findings)[0], with_details=True)
    else:
        _show_answer(advice.words, with_details=True)
    say(f"Report: {advice.folder / 'report.html'}")


def _show_answer(answer: Answer | Recommendation, *, with_details: bool) -> None:
    say(answer.verdict, "bold")
    if with_details:
        for detail in answer.details:
            say(detail)
    for caution in answer.cautions:
        say(f"Caution: {caution}")
    say()


def show_results(results: Results) -> None:
    """A study's main tables and its answers."""
    findings = results.findings
    _show_tables_of_study(findings)
    _show_answers_of_study(findings)
    _show_failed_fits(results)
    if not findings.fitted:
        show_table(designs_table(findings.about))
    stopping = stopping_note(findings)
    if stopping:
        say(stopping, "bold")
    say(f"Report: {results.folder / 'report.html'}")


def _show_tables_of_study(findings: Findings) -> None:
    for subject in findings.shown:
        show_table(headline_table(findings, subject), title_of(findings, subject))
        if has_ranking(findings, subject):
            show_table(ranking_table(findings, subject), "Cases by the bias that they add")
        if len(findings.sweep):
            show_table(sweep_table(findings, subject), "Sweep")
    for question in findings.questions:
        show_table(reply_to(findings, question).table, f"Power: {question.description or question.name}")
    for name, comparison in findings.model_selection.items():
        show_table(wins_table(comparison), f"Rival models: {name}")
        averaged = averaged_performance_table(findings, name, most=_MOST_AVERAGED_ROWS)
        if averaged.rows:
            show_table(averaged, f"Averaged over the rivals: {name}")
    if len(findings.failed_checks):
        show_table(failed_checks_table(findings.failed_checks), "Checks of the model")


def _show_answers_of_study(findings: Findings) -> None:
    """The answers to questions and comparisons come first, and only they have their details here."""
    found = answers(findings)
    asked_for = len(findings.questions) + len(findings.model_selection)
    for position, answer in enumerate(found):
        if len(found) > 1:
            say(f"{answer.title}:")
        _show_answer(answer, with_details=position < asked_for)
    left_out = len(findings.in_focus) - len(findings.shown)
    if left_out:
        say(f"performance.csv has {counted(left_out, 'more value')} of the headline parameter.")


def _show_failed_fits(results: Results) -> None:
    for estimator, fits in results.fits.groupby("estimator"):
        if estimator not in results.findings.fitted:
            say(f"The estimator {estimator} gave no estimates. {fits.message.iloc[0]}", "bold red")
        failed = fits[fits.status == "failed"]
        if len(failed):
            say(f"{first_failure(results, failed)} `tagsim replay` repeats it.")


def first_failure(results: Results, failed: pd.DataFrame) -> str:
    """The replicate and the cause of the first of these failed fits, and the user's class if one raised it."""
    first = failed.iloc[0]
    title = results.findings.title(first.design, first.case)
    where = f"replicate {first.replicate} of “{title}”"
    if isinstance(first.get("raised_by"), str):
        where += f", in the class {first.raised_by}"
    return f"The first failed fit of {first.estimator} is {where}: {first.message}"


def show_fit(fit: FitResult) -> None:
    """A fit's estimates, its criteria and its warnings."""
    show_table(estimates_table(fit.estimates))
    step_days = fit.model_facts.step_days
    if step_days and "survival" in fit.diagnostics.get("model", {}):
        say(f"Survival is over {days_in_words(step_days)}.")
    if not math.isnan(fit.log_likelihood):
        say(f"Log likelihood {fit.log_likelihood:.4f}; −2 ln L {-2 * fit.log_likelihood:.4f}.")

    criteria = []
    for name, title in CRITERION_NAMES.items():
        if name in fit.criteria:
            criteria.append(f"{title} {fit.criteria[name]:.2f}")
    if criteria:
        say("; ".join(criteria) + ".")
    log_likelihoods = fit.assessment.log_likelihoods()
    if log_likelihoods and log_likelihoods.note:
        say(f"Note: {log_likelihoods.note}")

    _show_tests(fit)
    if fit.predictive_check.note:
        say(f"Note: {fit.predictive_check.note}")
    if poor_fit := poor_fit_warning(fit):
        say(f"Warning: {poor_fit}", "yellow")
    if not fit.converged:
        say("Warning: The fit did not converge.", "yellow")
    for warning in fit.warnings:
        say(f"Warning: {warning}", "yellow")


def _show_tests(fit: FitResult) -> None:
    if len(fit.tests):
        show_table(goodness.totals_table(fit.goodness), "Tests of goodness of fit")
        say(goodness.summary(fit.goodness))
    for note in fit.goodness.notes:
        say(f"Note: {note}")
    for failure in goodness.failures(fit.goodness):
        say(f"Warning: {failure}", "yellow")


def _console(width: int | None = None) -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=width)
