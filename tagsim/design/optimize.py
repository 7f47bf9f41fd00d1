"""`optimize`: the best mix of releases for a budget, found from their information and confirmed by simulation."""

import math
from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TagsimError, listing
from ..information import Information
from ..progress import progress_bar
from ..report.advice import Recommendation
from ..report.findings import headline_rows
from ..report.questions import achievement, goal, hardest, too_close
from ..report.tables import TextTable
from ..report.words import confounding, label, money, number, rounded, unit, with_error
from ..scenario.scenario import Scenario
from ..study.costs import costs
from ..study.performance import with_measures
from ..study.results import Results
from ..study.run_folder import open_run
from ..study.study import Study
from ..study.workers import start_workers
from .advice import Advice, write_advice
from .aim import enough_replicates, narrowed
from .allocation import Array, Market
from .options import Options
from .samples import Mix, informations

_KEYS = ["design", "case", "parameter", "index"]
_CONFIRMED = {"model_se": "sd", "rmse": "rmse", "coverage": "coverage"}
_POOR_PREDICTION, _NEGLIGIBLE = 0.25, 0.02


def optimize(
    scenario: Scenario,
    out: str | PathLike[str] | None = None,
    *,
    budget: float,
    question: str | None = None,
    case: str | None = None,
    finalists: int = 3,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    scheduler: Any = None,
) -> Advice:
    """Share the budget among the release options so that an estimate is as precise as it can be.

    The estimate is that of `question`, by default the first, or without any the study's focus.
    """
    if not 0 < budget < math.inf:
        raise TagsimError(f"the budget must be above zero; found {budget}.")
    if finalists < 1:
        raise TagsimError("confirm one finalist or more.")
    scenario = narrowed(scenario, question, case)
    options, precision = Options(scenario), _Precision(scenario)
    market = options.market(precision.loss)
    smallest = min(market.cost(np.maximum(market.least, one)) for one in np.eye(len(market.least)))
    if budget < (needed := market.cost(market.least) if market.least.any() else smallest):
        raise TagsimError(f"the least that can be bought costs {money(needed)}, and the budget is {money(budget)}.")
    replicates = enough_replicates(scenario, precision.question) if replicates is None else replicates
    seed = Study(options.scenario, replicates=replicates, seed=seed).seed

    with (
        start_workers(workers, scheduler) as pool,
        open_run(
            scenario, out, "optimize", overwrite=overwrite, request=[float(budget), finalists, replicates, seed]
        ) as folder,
        progress_bar(progress) as bar,
    ):
        even = np.clip(budget / len(options.blocks) / np.maximum(market.prices, 1e-9), 1, np.maximum(market.most, 1))
        mixes = [Mix(tuple(options.blocks), tuple(even), case) for case in scenario.cases]
        precision.learn({mix.case: own for mix, own in informations(options.scenario, mixes, seed, pool, bar).items()})
        chosen = {f"mix {n}": fish for n, fish in enumerate(market.finalists(budget, finalists), 1)}
        if not chosen:
            raise TagsimError("no option allows any fish within this budget. Raise `max_fish`.", scenario._source.file)
        curve = _curve(market, options, budget)
        designs = {
            name: options.design(zip(options.blocks, fish, strict=True)) | {"description": options.in_words(fish)}
            for name, fish in chosen.items()
        }
        study = Study(scenario._with(designs=designs), replicates=replicates, seed=seed)
        study._costs = costs(study.scenario, [options.rewards @ fish for fish in chosen.values()])
        results = study._run(folder, pool, bar, "Confirming the finalists")

        table = _finalists(results, precision, options, market, chosen)
        winner = _winner(results, precision, list(chosen))
        table.insert(1, "recommended", table.design == winner)
        words = Recommendation(
            command="optimize",
            verdict=f"With {money(budget)}, release {options.in_words(chosen[winner])}, "
            f"for {money(market.cost(chosen[winner]))}. "
            + _outcome(table[table.recommended], results, precision, winner),
            details=[
                *_details(table, curve, precision, winner, budget, replicates),
                *_enough(curve, results, precision, winner, budget),
            ],
            cautions=[*_cautions(table[table.recommended], precision, options, chosen[winner]), *options.notes],
            table=_text(table, options, chosen),
        )
        return write_advice(folder.path, words, table, curve)


class _Precision:
    """The predicted mean squared CV of the headline values, over the cases."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.question = scenario, next(iter(scenario._questions.values()), None)
        self._parts: dict[str, tuple[Information, Any]] = {}

    def learn(self, by_case: dict[str, dict[str, Information | str]]) -> None:
        for case, found in by_case.items():
            *_, own = found.values()
            if isinstance(own, str):
                cause = f"optimize cannot work here: {own} To compare mixes by simulation alone, use `sweep`."
                raise TagsimError(cause, self._scenario._source.file)
            rows = headline_rows(own.values, self._scenario._file.study.focus, list(self._scenario._questions.values()))
            self._parts[case] = own, rows.index.to_numpy()
        self.values = pd.concat(own.values.iloc[rows].assign(case=case) for case, (own, rows) in self._parts.items())
        first = self.values.iloc[0]
        self.name = label(first.parameter, first["index"] if self.values["index"].nunique() == 1 else "")

    def loss(self, fish: Array) -> tuple[float, Array]:
        variances, gradients = zip(*(own.variance(fish, rows) for own, rows in self._parts.values()), strict=True)
        weights = 1 / self.values.estimate.to_numpy() ** 2 / len(self.values)
        return float(np.concatenate(variances) @ weights), np.hstack(gradients) @ weights

    def sd(self, fish: Array) -> Array:
        return np.concatenate([own.sd(fish, rows) for own, rows in self._parts.values()])


def _curve(market: Market, options: Options, budget: float) -> pd.DataFrame:
    """The best mix, and each option alone, from a quarter of the budget to four times it."""
    markets = {"": market} | {name: market.only(n) for n, name in enumerate(options.blocks) if len(options.blocks) > 1}
    rows = [
        {"only": name, "budget": amount, "cost": own.cost(fish), "predicted_cv": math.sqrt(own.loss(fish)[0])}
        | _counts(options, fish)
        for name, own in markets.items()
        for amount in budget * 2 ** np.linspace(-2, 2, 13)
        if (fish := own.plain_best(amount)) is not None
    ]
    return pd.DataFrame(rows)


def _counts(options: Options, fish: Array) -> dict[str, int]:
    return {f"fish_{name}": int(count) for name, count in zip(options.blocks, fish, strict=True)}


def _finalists(
    results: Results, precision: _Precision, options: Options, market: Market, chosen: dict[str, Array]
) -> pd.DataFrame:
    """A row for each finalist, case and headline value."""
    table = pd.concat(
        precision.values[[*_KEYS[1:], "estimate"]]
        .rename(columns={"estimate": "expected_estimate"})
        .assign(design=name, cost=market.cost(fish), **_counts(options, fish), predicted_sd=precision.sd(fish))
        for name, fish in chosen.items()
    )
    table = with_measures(table, results.performance, _CONFIRMED)
    table = table.merge(results.power[[*_KEYS, "power", "power_mcse"]], how="left", on=_KEYS)
    return table[[*_KEYS, *(column for column in table if column not in _KEYS)]]


def _winner(results: Results, precision: _Precision, names: list[str]) -> str:
    """The prediction's choice stands unless simulation shows another to be better.

    Taking the best of several noisy figures would choose luck, and then overstate it.
    """
    scale = precision.values[[*_KEYS[1:], "estimate"]].rename(columns={"estimate": "scale"})
    rows = results.estimates.merge(scale)
    losses = rows.assign(error=((rows.estimate - rows.truth) / rows.scale) ** 2, variance=(rows.sd / rows.scale) ** 2)
    losses = losses.groupby(["design", "replicate"])[["error", "variance"]].mean()
    # A prior that lies near the truth gives small errors without any data, so no error counts below the variance.
    flattered = losses.groupby("design").transform("mean").eval("error < variance")
    losses["error"] = losses.error.mask(flattered, losses.variance)
    reach = hardest(results.power).set_index("design")

    def lead(design: str, other: str, loss: str) -> int:
        """1 if `design` has clearly the smaller loss, −1 if `other` has, and otherwise 0."""
        if loss == "reach":
            gain, error = reach.reach[design] - reach.reach[other], math.hypot(*reach.reach_mcse[[design, other]])
            return int(np.sign(gain)) if abs(gain) > 2 * error + _NEGLIGIBLE else 0
        if not {design, other} <= set(rows.design):
            return int(design in set(rows.design)) - int(other in set(rows.design))
        gains = losses[loss][other] - losses[loss][design]
        clear = abs(gains.mean()) > max(2 * gains.sem(), 2 * _NEGLIGIBLE * losses[loss][other].mean())
        return int(np.sign(gains.mean())) if clear and gains.count() > 1 else 0

    winner, tests = names[0], ["reach"] * bool(precision.question) + ["error", "variance"]
    for rival in names[1:]:
        if next(filter(None, (lead(rival, winner, loss) for loss in tests)), 0) > 0:
            winner = rival
    return winner


def _outcome(rows: pd.DataFrame, results: Results, precision: _Precision, winner: str) -> str:
    if not precision.values.identified.all():
        return f"But no mix of these options identifies {precision.name}, so the result would rest on the priors."
    if rows.sd.isna().all():
        return "But its fits gave no estimates, so nothing confirms this choice."
    if question := precision.question:
        row = hardest(results.power).set_index("design").loc[winner]
        enough = "may be just enough" if too_close(question, row) else "is enough" if row.answered else "is not enough"
        return f"That {enough} to {goal(question)}: {achievement(question, row)}."
    sds = " to ".join(dict.fromkeys(number(sd, 2) for sd in (rows.sd.min(), rows.sd.max())))
    return f"Expect to estimate {precision.name} with an SD of {sds}{unit(rows.parameter.iloc[0])}."


def _details(
    table: pd.DataFrame, curve: pd.DataFrame, precision: _Precision, winner: str, budget: float, replicates: int
) -> Iterator[str]:
    count = table.design.nunique()
    yield (
        f"The search sought the smallest CV of {precision.name}"
        + f", over the cases {listing(f'“{case}”' for case in table.case.unique())}" * (table.case.nunique() > 1)
        + f". Then {count} mix{'es were' if count > 1 else ' was'} simulated {replicates:,} times on fresh seeds."
        + (
            " The prediction favoured “mix 1”, and simulation showed this one to be better."
            if winner != "mix 1"
            else ""
        )
        + (" No other proved clearly better than the predicted best." if winner == "mix 1" and count > 1 else "")
    )
    best = curve[curve["only"] == ""].set_index("budget").predicted_cv
    others = [
        f"{best[amount]:.1%} with {money(amount)}" for amount in (budget / 2, budget, 2 * budget) if amount in best
    ]
    yield f"The best mix has a predicted CV of {', '.join(others)}."


def _enough(curve: pd.DataFrame, results: Results, precision: _Precision, winner: str, budget: float) -> Iterator[str]:
    """The budget at which the predicted curve has fallen by as much as the confirmed reach is short, or over."""
    best = curve[curve["only"] == ""].set_index("budget").predicted_cv
    if precision.question and precision.values.identified.all():
        needed = best[budget] * hardest(results.power).set_index("design").reach[winner]
        if best.min() < needed < best.max():
            amount = np.exp(np.interp(-np.log(needed), -np.log(best), np.log(best.index)))
            yield f"A budget of roughly ${rounded(amount)} would be just enough."


def _cautions(rows: pd.DataFrame, precision: _Precision, options: Options, fish: Array) -> Iterator[str]:
    if len(lost := precision.values[~precision.values.identified]):
        yield confounding(precision.name, lost.confounded_with.iloc[0])
    if (ratio := rows.sd / rows.predicted_sd).sub(1).abs().max() > _POOR_PREDICTION:
        yield (
            f"The confirmed SD is {ratio[ratio.sub(1).abs().idxmax()]:.2f} times the predicted one, so the search may "
            "have missed a better mix. Trust the confirmed figures, and confirm more finalists or try a sweep."
        )
    if fish.sum() > 1000 and not options.scenario._setting().prices.fish.numbers.any():
        yield f"Catching {fish.sum():,.0f} fish is taken to cost nothing. Set costs.fish or max_fish."


def _text(table: pd.DataFrame, options: Options, chosen: dict[str, Array]) -> TextTable:
    has_power, has_indexes = table.power.notna().any(), table["index"].nunique() > 1
    header = ["Finalist", "Case", "Cost", "Predicted SD", "Confirmed SD", "Typical error", *["Power"] * int(has_power)]
    rows = []
    for design, own in table.groupby("design", sort=False):
        name = f"{design}{' (recommended)' * bool(own.recommended.any())}: {options.in_words(chosen[design])}"
        for row in own.to_dict("records"):
            figures = [
                with_error(row[key], row[f"{key}_mcse"], percent=key == "power") for key in ("sd", "rmse", "power")
            ]
            where = row["case"] + f", {row['index']}" * has_indexes
            rows.append([name, where, money(row["cost"]), number(row["predicted_sd"]), *figures][: len(header)])
            name = ""
    return TextTable(header, rows, 2)
