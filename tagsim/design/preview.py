"""The preview: expected precision, and what each design cannot identify, without running a study."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from rich.progress import Progress

from ..fitting.information import Information
from ..io.errors import TagsimError
from ..scenario.scenario import Scenario
from ..study.analysis.broken_assumptions import Suspects
from ..study.analysis.headline import MOST_SUBJECTS, headline_rows
from ..study.analysis.verdict import judge, truths_differ
from ..study.execution.workers import Workers
from ..study.study import BaseStudy
from .large_samples import DRAWS, Mix, NoInformation, measure_information
from .prediction import Prediction
from .question_forecasts import QuestionForecast, forecast_questions

NO_DIFFERENCE = 0.05  # Of the RMSE. A dearer design must do better by more than this.
_LOW_CONTRACTION = 0.5
_LARGE_BIAS = 0.1  # Of the truth.
_COLUMNS = [
    *("design", "case", "estimator", "parameter", "index", "truth", "estimate", "sd", "cv", "prior_sd"),
    *("contraction", "limit", "identified", "confounded_with", "limit_sd"),
]


@dataclass(frozen=True)
class BestDesign:
    """Of the designs that identify a value, as rows of the headline table.

    Attributes:
        chosen: The cheapest that is about as accurate as any, among the sound ones if there are any.
        cheapest: The cheapest of all.
        compared: The number of designs that identify the value.
        all_identify: Whether that is every design.
    """

    chosen: pd.Series
    cheapest: pd.Series
    compared: int
    all_identify: bool


@dataclass(frozen=True)
class NoDesignIdentifies:
    """No design's data can tell the value apart from others.

    Attributes:
        confounded_with: Those others, in the first design.
        has_priors: Whether the value has a prior, which then decides its estimate.
    """

    confounded_with: str
    has_priors: bool


@dataclass(frozen=True)
class TruthsDiffer:
    """The designs estimate different things, so none is ranked above another.

    Attributes:
        truths: By design.
    """

    truths: dict[str, float]


@dataclass(frozen=True)
class PreviewResult:
    """What one large sample of each design and case predicts.

    Attributes:
        table: A row for each design, case, estimator and value.
        headline: Those of its rows that are about the headline values. They also have the design's `cost`, their
            `rmse`, their `verdict` on accuracy, and the flags `shows_bias` (endless data would miss the truth),
            `bias_matters`, `misleads` and `little_learned` (the data remove less than half of the prior's variance).
        subject: The headline row whose estimator, value and case the answer is about: those of the first question.
        choice: Among the designs, for that subject.
        questions: The forecast for each.
        without_preview: By design, case and estimator, why there is no information.
        suspects: The assumptions that each world breaks.
        has_drawn_truths: Whether some true values are drawn, and so stand at their centre in the table.
        designs: The names of all that were tried, with a preview or without.
        cases: The same.
        estimators: The same.
    """

    table: pd.DataFrame
    headline: pd.DataFrame
    subject: pd.Series
    choice: BestDesign | NoDesignIdentifies | TruthsDiffer
    questions: list[QuestionForecast]
    without_preview: dict[tuple[str, str, str], NoInformation]
    suspects: Suspects
    has_drawn_truths: bool
    designs: tuple[str, ...]
    cases: tuple[str, ...]
    estimators: tuple[str, ...]


def require_an_estimator(scenario: Scenario) -> None:
    """Refuse a preview that would have nothing to predict.

    Args:
        scenario: The one to preview.
    """
    if not scenario.sections.estimators:
        raise scenario.source.error("a preview needs an estimator. Add one under `estimators`.")


def predict(scenario: Scenario, study: BaseStudy, workers: Workers, bar: Progress) -> PreviewResult:
    """Predict the SD of every estimate in every design and case.

    Args:
        scenario: The designs of its sweep are left out.
        study: Of the scenario without its sweep. It gives the seed and the costs.
        workers: Who simulates the samples.
        bar: Where the progress shows.
    """
    cells = list(product(scenario.written_designs, scenario.cases))
    mixes = []
    for design, case in cells:
        mixes.append(Mix(designs=(design,), fish=(scenario.setting(design, case).fish,), case=case))
    measured = measure_information(scenario, mixes + _over_draws(scenario, mixes), study.seed, workers, bar)

    informations: dict[tuple[str, str, str], Information] = {}  # By design, case and estimator.
    without_preview: dict[tuple[str, str, str], NoInformation] = {}
    parts = []
    for mix in mixes:
        for estimator, information in measured[mix].items():
            if isinstance(information, NoInformation):
                without_preview[mix.designs[0], mix.case, estimator] = information
            else:
                informations[mix.designs[0], mix.case, estimator] = information
                parts.append(_rows(study, mix, estimator, information))
    if not parts:
        first_refusal = next(iter(without_preview.values()))
        raise TagsimError(f"no preview is possible: {first_refusal.cause}", scenario.source.file)

    table = pd.concat(parts, ignore_index=True)
    headline = _with_accuracy(_headline(scenario, table), informations)
    questions = forecast_questions(study, measured)
    subject = _subject(headline, questions)
    return PreviewResult(
        table=table[_COLUMNS],
        headline=headline,
        subject=subject,
        choice=_choose_design(headline, subject),
        questions=questions,
        without_preview=without_preview,
        suspects=study.suspects,
        has_drawn_truths=any(scenario.setting(design, case).is_uncertain for design, case in cells),
        designs=tuple(scenario.written_designs),
        cases=tuple(scenario.cases),
        estimators=tuple(scenario.sections.estimators),
    )


def _over_draws(scenario: Scenario, mixes: list[Mix]) -> list[Mix]:
    """A question about true values that are drawn is answered over draws of them, as a study would answer it."""
    drawn = set()
    for design, question in product(scenario.written_designs, scenario.questions.values()):
        if any(scenario.setting(design, case).is_uncertain for case in question.all_cases):
            drawn |= {(design, case) for case in question.all_cases}
    uncertain_mixes = [mix for mix in mixes if (mix.designs[0], mix.case) in drawn]
    return [mix._replace(draw=draw) for mix, draw in product(uncertain_mixes, range(DRAWS))]


def _rows(study: BaseStudy, mix: Mix, estimator: str, information: Information) -> pd.DataFrame:
    values = information.values
    (design,) = mix.designs
    sd = np.where(np.isinf(values.floor), np.nan, information.sd(mix.fish))
    return values.assign(
        design=design,
        case=mix.case,
        estimator=estimator,
        sd=sd,
        cv=sd / values.estimate.abs(),
        contraction=(1 - (sd / values.prior_sd) ** 2).clip(lower=0),
        cost=study.cost_by_case(design)[mix.case],
        fish=mix.fish[0],
        row=np.arange(len(values)),
    )


def _headline(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for estimator, rows in table.groupby("estimator", sort=False):
        questions = [question for question in scenario.questions.values() if question.estimator == estimator]
        values = headline_rows(rows, scenario.sections.study.focus, questions)[["parameter", "index"]]
        parts.append(rows.merge(values.drop_duplicates().head(MOST_SUBJECTS)))
    return pd.concat(parts, ignore_index=True)


def _with_accuracy(headline: pd.DataFrame, informations: dict[tuple[str, str, str], Information]) -> pd.DataFrame:
    verdicts = []
    rmses = []
    shows_bias = []
    for row in headline.itertuples():
        information = informations[row.design, row.case, row.estimator]
        prediction = Prediction(draws=[information], rows=[row.row], planned=[row.fish])
        normal = prediction.normal(np.array([float(row.fish)]), biased=prediction.shows_bias)
        verdicts.append(judge(prediction.evidence(normal), row.case))
        rmses.append(float(np.sqrt(normal.mean_squared_error.mean())))
        shows_bias.append(prediction.shows_bias)

    rows = headline.assign(verdict=verdicts, rmse=rmses, shows_bias=shows_bias)
    rows["misleads"] = [verdict.misleads for verdict in verdicts]
    is_far_out = (rows.limit - rows.truth).abs() > _LARGE_BIAS * rows.truth.abs()
    rows["bias_matters"] = rows.shows_bias & (rows.misleads | is_far_out)
    rows["little_learned"] = rows.contraction < _LOW_CONTRACTION
    return rows


def _subject(headline: pd.DataFrame, questions: list[QuestionForecast]) -> pd.Series:
    """The first row that the first question is about, or else the first of all."""
    if questions:
        question = questions[0].question
        is_asked = (headline.estimator == question.estimator) & headline.case.isin(question.all_cases)
        asked = headline[is_asked & question.selects(headline)]
        if len(asked):
            return asked.iloc[0]
    return headline.iloc[0]


def _choose_design(headline: pd.DataFrame, subject: pd.Series) -> BestDesign | NoDesignIdentifies | TruthsDiffer:
    keys = ["estimator", "parameter", "index", "case"]
    designs = headline[(headline[keys] == subject[keys]).all(axis=1)]
    if not designs.identified.any():
        return NoDesignIdentifies(subject.confounded_with, has_priors=bool(np.isfinite(subject.prior_sd)))
    rivals = designs[designs.identified].sort_values(["cost", "rmse"])
    if truths_differ(rivals.truth.tolist()):
        return TruthsDiffer(dict(zip(rivals.design, rivals.truth, strict=True)))

    is_sound = [verdict.is_sound for verdict in rivals.verdict]
    trusted = rivals[is_sound] if any(is_sound) else rivals
    about_the_best = trusted[trusted.rmse <= (1 + NO_DIFFERENCE) * trusted.rmse.min()]
    return BestDesign(about_the_best.iloc[0], rivals.iloc[0], len(rivals), bool(designs.identified.all()))
