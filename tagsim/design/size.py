"""`size`: the fewest fish that answer a question."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from os import PathLike
from typing import Any

import pandas as pd
from rich.progress import Progress

from ..errors import TagsimError, unknown
from ..progress import progress_bar
from ..report.advice import Recommendation
from ..report.questions import achievement, goal, hardest, in_cases
from ..report.tables import TextTable
from ..report.words import MISSING, money, rounded, sentence
from ..scenario.releases import MOST_FISH, scaled
from ..scenario.scenario import Scenario
from ..scenario.sweep import name_of
from ..study.backlog import complete
from ..study.identity import identity
from ..study.power import power as power_of
from ..study.replicate import Job
from ..study.run_folder import RunFolder, open_run
from ..study.study import Study, seconds_allowed
from ..study.summaries import stored_table
from ..study.workers import Workers, start_workers
from .advice import Advice, write_advice
from .aim import enough_replicates, narrowed
from .crossing import Crossing, Trial, find_crossing
from .forecast import Forecast
from .samples import Mix, informations

_FIRST_REPLICATE = 10_000_000  # Of the search. No study has so many, so the confirmation meets other fish.
_FIGURES = ["power", "power_mcse", "power_lower", "power_upper", "false_alarm", "achieved", "achieved_mcse"]
_NO_QUESTION = (
    "size needs a question. Add one, such as `questions: {precise: {parameter: natural_mortality, cv: 0.2}}`."
)


def size(
    scenario: Scenario,
    out: str | PathLike[str] | None = None,
    *,
    question: str | None = None,
    design: str | None = None,
    case: str | None = None,
    power: float | None = None,
    max_fish: int = 10_000,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    scheduler: Any = None,
) -> Advice:
    """Scale a design until it answers a question, then confirm that number on fresh replicates.

    By default: the first question, in each of its cases, with its own power, for every design.
    """
    if not scenario._questions:
        raise TagsimError(_NO_QUESTION, scenario._source.file)
    if design is not None and design not in scenario._written_designs:
        raise TagsimError(unknown("design", design, scenario._written_designs), scenario._source.file)
    if not 2 <= max_fish <= MOST_FISH:
        raise TagsimError(f"the most fish must be from 2 to {MOST_FISH:,}; found {max_fish}.")
    if replicates is not None and replicates < 20:
        raise TagsimError(f"a search needs 20 replicates or more; found {replicates}.")
    has_cases = len(scenario.cases) > 1
    scenario = narrowed(scenario, question, case, power)
    blocks = {name: scenario._content["designs"][name] for name in ([design] if design else _distinct(scenario))}
    scenario = scenario._with(designs=blocks, release_options=None)
    (asked,) = scenario._questions.values()
    study = Study(scenario, replicates=replicates or enough_replicates(scenario, asked), seed=seed)

    with (
        start_workers(workers, scheduler) as pool,
        open_run(
            scenario, out, "size", overwrite=overwrite, request=[max_fish, study.replicates, study.seed]
        ) as folder,
        progress_bar(progress) as bar,
    ):
        mixes = [Mix((name,), (scenario._setting(name).fish,), case) for name, case in product(blocks, scenario.cases)]
        known = informations(scenario, mixes, study.seed, pool, bar)
        searches = [
            _Search(study, name, Forecast.of(asked, name, known), max_fish, folder, pool, bar).run() for name in blocks
        ]
        # A design that no number suffices for is run as it is written.
        confirming = scenario._with(designs={own.final_name: own.final_block for own in searches})
        confirmation = Study(confirming, replicates=study.replicates, seed=study.seed)
        results = confirmation._run(folder, pool, bar, "Confirming")

        costs, confirmed = confirmation.costs().set_index("design"), hardest(results.power).set_index("design")
        table = pd.DataFrame(
            [own.row(costs.loc[own.final_name], confirmed.loc[own.final_name]) for own in searches]
        ).sort_values("cost", kind="stable", ignore_index=True)
        words = Recommendation(
            command="size",
            verdict=_verdict(
                table, goal(asked) + in_cases(asked) * has_cases, {own.design for own in searches if own.is_cut_short}
            ),
            details=[text for row in table.itertuples() for text in _details(row, asked, study.replicates, max_fish)],
            cautions=[text for own in searches for text in own.cautions(confirmed.loc[own.final_name])],
            table=_text(table, max_fish),
        )
        return write_advice(folder.path, words, table, pd.DataFrame([row for own in searches for row in own.trials]))


def _distinct(scenario: Scenario) -> list[str]:
    """The designs that differ in more than their number of fish."""
    first: dict[Any, str] = {}
    for name in scenario.designs:
        releases, *rest = scenario._identity(name, {})
        first.setdefault((scaled(releases, MOST_FISH), *rest), name)
    return list(first.values())


@dataclass
class _Search:
    """For one design."""

    study: Study
    design: str
    forecast: Forecast | None
    most: int
    folder: RunFolder
    workers: Workers
    bar: Progress
    found: Crossing = field(default=Crossing(math.inf, math.inf, math.inf))
    cause: str = ""  # Why no number was found.
    is_cut_short: bool = False  # Whether more fish than the most might do.
    trials: list[dict[str, Any]] = field(default_factory=list)

    def run(self) -> "_Search":
        start: float = self.study.scenario._setting(self.design).fish
        if self.forecast:
            self.cause, needed = self.forecast.obstacle(), self.forecast.fish_needed()
            if not self.cause and 3 * self.most < needed < math.inf:
                self.is_cut_short = True
                self.cause = f"It would need roughly {rounded(needed)} fish, and the search stops at {self.most:,}."
            start = needed if needed < math.inf else start
        if not self.cause:
            self.found = find_crossing(self._trial, start, self.most, self.study.replicates)
            self.cause = "" if self.found.fish < math.inf else self._why_short()
        return self

    @property
    def final_name(self) -> str:
        return self.design if self.cause else name_of(self.design, {"fish": self.found.fish})

    @property
    def final_block(self) -> dict[str, Any]:
        block = self.study.scenario._content["designs"][self.design]
        # A description may well name the number of fish.
        return block if self.cause else block | {"fish": self.found.fish, "description": "scaled in proportion"}

    def row(self, cost: pd.Series, confirmed: pd.Series) -> dict[str, Any]:
        row = {"design": self.design, "enough": not self.cause, "cause": self.cause}
        if self.cause:
            return row | dict.fromkeys(["fish", "fish_lower", "fish_upper", "cost", *_FIGURES], math.nan) | {"tags": ""}
        fish = dict(zip(("fish", "fish_lower", "fish_upper"), map(float, self.found), strict=True))
        return row | fish | {"cost": cost.cost} | confirmed[_FIGURES].to_dict() | {"tags": cost.tags}

    def cautions(self, confirmed: pd.Series) -> Iterator[str]:
        if self.cause:
            return
        if self.forecast and (confounded := self.forecast.confounded()):
            yield f"In “{self.design}”, the answer rests on the priors. {confounded}"
        if confirmed.reach + 2 * confirmed.reach_mcse < 1:
            yield f"The confirmation of “{self.design}” fell short. Take the upper end of its interval."

    def _trial(self, fish: int, replicates: int) -> Trial:
        scenario, first = self.study.scenario, _FIRST_REPLICATE + sum(own["replicates"] for own in self.trials)
        scenario = scenario._with(designs={self.design: scenario._content["designs"][self.design] | {"fish": fish}})
        chosen = range(first, first + replicates)
        store, job = (
            self.folder.trial(identity(scenario, self.study.seed)),
            Job(scenario, self.study.seed, keeps_data=False),
        )
        complete(store, job, chosen, self.workers, self.bar, f"{self.design}: {fish:,} fish", seconds_allowed(scenario))
        about = {"designs": [{"design": self.design}], "cases": scenario.cases, "estimators": scenario._file.estimators}
        estimates, self._fits = (stored_table(store, name, about, chosen) for name in ("estimates", "fits"))
        (question,) = scenario._questions.values()
        self._estimates = estimates[question.selects(estimates)]
        row = hardest(power_of(estimates, [question], scenario.designs, chosen)).iloc[0]
        figures = row[["case", *_FIGURES, "reach", "reach_mcse", "note"]].to_dict()
        self.trials.append({"design": self.design, "fish": fish, "replicates": replicates} | figures)
        return Trial(fish, replicates, math.nan if row.note else row.reach, row.reach_mcse)

    def _why_short(self) -> str:
        """From the last trial."""
        scenario, last, estimates = self.study.scenario, self.trials[-1], self._estimates
        (question,) = scenario._questions.values()
        failed = self._fits[self._fits.status == "failed"]
        if len(failed) > 0.1 * len(self._fits):
            return (
                f"With {last['fish']:,} fish, {len(failed)} of {len(self._fits)} fits failed: {failed.message.iloc[0]}"
            )
        if last["note"]:
            return sentence(last["note"])
        if self.forecast and (confounded := self.forecast.confounded()):
            return confounded
        error, state = (
            estimates.estimate - estimates.truth,
            f"With {last['fish']:,} fish {achievement(question, last)}.",
        )
        if (estimates.note == "not identified").mean() > 0.5:
            return f"{state} Most fits could not identify the parameter."
        if (
            question.kind in ("rmse", "threshold")
            and (error.groupby(estimates.case).mean().abs() > error.groupby(estimates.case).std()).any()
        ):
            return f"{state} The estimator's bias then exceeds its sampling error, and more fish will not cure it."
        if (
            question.kind in ("change", "threshold")
            and (estimates.truth.groupby(estimates.case).std() > error.std()).any()
        ):
            return f"{state} The true value varies between replicates by more than the estimate's error."
        self.is_cut_short = True
        return f"{state} More may be enough: raise --max-fish."


def _verdict(table: pd.DataFrame, aim: str, cut_short: set[str]) -> str:
    best = table.iloc[0]
    if not best.enough:
        return f"No number of fish{' within the limit' * (best.design in cut_short)} is enough to {aim}. {best.cause}"
    return (
        f"Release {best.fish:,.0f} fish as in “{best.design}” to {aim}. "
        f"That takes {best.tags} tags and costs {money(best.cost)}."
    )


def _details(row: Any, question: Any, replicates: int, most: int) -> Iterator[str]:
    if row.enough:
        yield (
            f"“{row.design}” needs {row.fish:,.0f} fish, for {money(row.cost)}. The 95% interval of that number, from "
            f"simulation error, is {_span(row, most)}. In {replicates:,} fresh replicates of that size, "
            f"{achievement(question, row._asdict())}."
        )
    elif row.Index:
        yield f"No number was found for “{row.design}”. {row.cause}"


def _span(row: Any, most: int) -> str:
    return f"{row.fish_lower:,.0f} to " + (f"{row.fish_upper:,.0f}" if row.fish_upper < math.inf else f"over {most:,}")


def _text(table: pd.DataFrame, most: int) -> TextTable:
    rows = [
        [row.design, f"{row.fish:,.0f}", _span(row, most), money(row.cost)]
        if row.enough
        else [row.design, "not found", MISSING, MISSING]
        for row in table.itertuples()
    ]
    return TextTable(["Design", "Fish needed", "95% interval", "Cost"], rows)
