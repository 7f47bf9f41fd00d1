"""`preview`: expected precision, and what each design cannot identify, without running a study."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from os import PathLike

import numpy as np
import pandas as pd

from .. import folders
from ..errors import TagsimError, listing
from ..information import Information
from ..progress import progress_bar
from ..report.advice import Recommendation
from ..report.findings import MOST_SUBJECTS, headline_rows
from ..report.questions import goal
from ..report.tables import TextTable
from ..report.words import MISSING, confounding, label, money, number, rounded, unit
from ..scenario.questions import Question
from ..scenario.scenario import Scenario
from ..study.run_folder import preview_folder
from ..study.study import Study
from ..study.workers import Workers
from .advice import Advice, write_advice
from .forecast import Forecast
from .samples import Found, Mix, informations

_COLUMNS = ["design", "case", "estimator", "parameter", "index", "truth", "estimate", "sd", "cv", "prior_sd"]
_COLUMNS += ["contraction", "limit", "identified", "confounded_with"]
_LOW_CONTRACTION, _LARGE_BIAS, _NO_DIFFERENCE = 0.5, 0.1, 0.05


def preview(
    scenario: Scenario,
    out: str | PathLike[str] | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Advice:
    """Predict the SD of every estimate in every design and case, from one large simulated sample of each."""
    if not scenario._file.estimators:
        raise scenario._source.error("a preview needs an estimator. Add one under `estimators`.")
    folder = preview_folder(scenario, out, overwrite=overwrite)
    cells = product(scenario._written_designs, scenario.cases)
    mixes = [Mix((design,), (scenario._setting(design).fish,), case) for design, case in cells]
    study = Study(scenario._with(), seed=seed)
    with Workers(workers) as pool, progress_bar(progress) as bar:
        found = informations(scenario, mixes, study.seed, pool, bar)
    missing = {name: own for by_name in found.values() for name, own in by_name.items() if isinstance(own, str)}
    parts = [_rows(mix, name, own) for mix in mixes for name, own in found[mix].items() if isinstance(own, Information)]
    if not parts:
        raise TagsimError(f"no preview is possible: {next(iter(missing.values()))}", scenario._source.file)
    table, costs = pd.concat(parts, ignore_index=True), study.costs().set_index("design").cost
    subjects = pd.concat(_subjects(scenario, name, rows) for name, rows in table.groupby("estimator", sort=False))
    cautions = [*_cautions(table, subjects), *(f"No preview for “{name}”: {why}" for name, why in missing.items())]
    if any(scenario._setting(mix.designs[0], mix.case).is_uncertain for mix in mixes):
        cautions.append("True values that are drawn from a distribution stand at its centre here.")
    replies, precision = list(_questions(scenario, found, costs)), " ".join(_verdict(subjects, costs))
    choice = replies[0][0] if replies else ""
    words = Recommendation(
        command="preview",
        verdict=choice or precision,
        details=[
            *[precision] * bool(choice),
            *(needs for _, needs in replies),
            "These are predictions. Confirm them with “tagsim run”.",
        ],
        cautions=cautions,
        table=_text(subjects, costs),
    )
    folders.claim(folder, "preview", overwrite=overwrite, **study._about())
    return write_advice(folder, words, table[_COLUMNS], pd.DataFrame())


def _rows(mix: Mix, estimator: str, information: Information) -> pd.DataFrame:
    values = information.values
    sd = np.where(np.isinf(values.floor), np.nan, information.sd(mix.fish))
    figures = {"sd": sd, "cv": sd / values.estimate, "contraction": (1 - (sd / values.prior_sd) ** 2).clip(lower=0)}
    return values.assign(design=mix.designs[0], case=mix.case, estimator=estimator, **figures)


def _subjects(scenario: Scenario, estimator: str, rows: pd.DataFrame) -> pd.DataFrame:
    questions = [own for own in scenario._questions.values() if own.estimator == estimator]
    headline = headline_rows(rows, scenario._file.study.focus, questions)
    return rows.merge(headline[["parameter", "index"]].drop_duplicates().head(MOST_SUBJECTS))


def _verdict(subjects: pd.DataFrame, costs: pd.Series) -> Iterator[str]:
    """Of the first value, in the first case."""
    first = subjects.iloc[0]
    keys = ["estimator", "parameter", "index", "case"]
    rows = subjects[(subjects[keys] == first[keys]).all(axis=1)].assign(cost=lambda own: own.design.map(costs))
    name, where = label(first.parameter, first["index"]), f" in case “{first.case}”" * (subjects.case.nunique() > 1)
    if not rows.identified.any():
        yield f"No design identifies {name}{where}. {confounding(name, first.confounded_with)}"
        return
    rows = rows[rows.identified].sort_values(["cost", "sd"])
    best, cheapest = rows.loc[rows.sd.idxmin()], rows.iloc[0]
    chosen = rows[rows.sd <= (1 + _NO_DIFFERENCE) * best.sd].iloc[0]
    yield (
        f"Expect “{chosen.design}” ({money(chosen.cost)}) to estimate {name}{where} with an SD of "
        f"{number(chosen.sd, 2)}{unit(first.parameter)}, a CV of {chosen.cv:.0%}."
    )
    if chosen.design != cheapest.design:
        yield f"The cheapest, “{cheapest.design}” ({money(cheapest.cost)}), has an SD of {number(cheapest.sd, 2)}."
    elif len(rows) > 1:
        yield f"No dearer design is expected to do more than {_NO_DIFFERENCE:.0%} better."


def _fish_needed(scenario: Scenario, question: Question, found: dict[Mix, Found]) -> dict[str, float]:
    """By each design that has a forecast."""
    needs = {}
    for design in scenario._written_designs:
        if forecast := Forecast.of(question, design, found):
            needs[design] = math.inf if forecast.obstacle() else forecast.fish_needed()
    return needs


def _questions(scenario: Scenario, found: dict[Mix, Found], costs: pd.Series) -> Iterator[tuple[str, str]]:
    """For each question: the cheapest design that should be enough, if any is, and what each design needs."""
    for question in scenario._questions.values():
        needs = _fish_needed(scenario, question, found)
        has = {design: scenario._setting(design).fish for design in needs}
        # How a fit's own precision varies between experiments is not predicted.
        typical = question.kind in ("cv", "interval_width")
        aim = goal(replace(question, power=None)) + " in half of experiments" if typical else goal(question)
        texts = [
            f"“{design}” needs about {rounded(needed)} fish and has {has[design]:,}"
            if needed < math.inf
            else f"no number of fish is enough in “{design}”"
            for design, needed in needs.items()
        ]
        if needs:
            best = min((design for design in needs if needs[design] <= has[design]), key=costs.get, default=None)
            choice = (
                f"“{best}” ({money(costs[best])}) is the cheapest design that should be enough to {aim}."
                if best
                else ""
            )
            yield choice, f"To {aim}, {'; '.join(texts)}."


def _cautions(table: pd.DataFrame, subjects: pd.DataFrame) -> Iterator[str]:
    several = table.estimator.nunique() > 1

    def places(rows: pd.DataFrame) -> str:
        return listing(f"“{name}”" for name in rows.design.unique()) + f" with “{rows.estimator.iloc[0]}”" * several

    lost = table[~table.identified].groupby(["estimator", "design"], sort=False)
    designs_of: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for (estimator, _), rows in lost:
        counts = rows.groupby("parameter", sort=False)["index"].nunique()
        names = (
            label(name) + f" ({count} value{'s' * (count > 1)})" * bool(rows["index"][rows.parameter == name].any())
            for name, count in counts.items()
        )
        designs_of.setdefault((estimator, listing(names)), []).append(rows)
    for (_, text), parts in designs_of.items():
        yield f"The data of {places(pd.concat(parts))} cannot identify {text}. More fish would not help."
    for (_, parameter, index), rows in subjects[subjects.identified].groupby(
        ["estimator", "parameter", "index"], sort=False
    ):
        name, error = label(parameter, index), (rows.limit - rows.truth).abs()
        if len(weak := rows[rows.contraction < _LOW_CONTRACTION]):
            yield f"The data of {places(weak)} remove less than half of the prior's variance in {name}."
        if len(biased := rows[(error > _LARGE_BIAS * rows.truth) & (error > 4 * rows.limit_sd)]):
            yield (
                f"Even a very large study like {places(biased)} would be biased: it puts {name} at "
                f"{number(biased.limit.iloc[0])}, where the truth is {number(biased.truth.iloc[0])}."
            )


def _text(subjects: pd.DataFrame, costs: pd.Series) -> TextTable:
    rows = [
        [
            label(row["parameter"], row["index"]) + f", by “{row['estimator']}”" * (subjects.estimator.nunique() > 1),
            row["case"],
            row["design"],
            money(costs[row["design"]]),
            number(row["truth"]),
            number(row["sd"], 2),
            MISSING if math.isnan(row["cv"]) else f"{row['cv']:.0%}",
            "yes" if row["identified"] else "no",
        ]
        for _, own in subjects.groupby(["estimator", "parameter", "index", "case"], sort=False)
        for row in own.to_dict("records")
    ]
    return TextTable(["Value", "Case", "Design", "Cost", "Truth", "Expected SD", "CV", "Identified"], rows, 3)
