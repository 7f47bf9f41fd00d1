"""What `optimize` found, in words."""

import math
from collections.abc import Iterator, Mapping

from ...design.budget_curve import BudgetBasis, BudgetNeeded, cv_of_best_mix
from ...design.finalists import Unsoundness, WhyItWon
from ...design.optimize import OptimizeResult
from ...design.options import DesignPart, LeftOut
from ...study.analysis.power import too_close
from ..questions import achievement_at_worst, by_estimator, goal
from ..text_table import TextTable
from ..verdicts import cause_in_words, confounding, different_things, faults_in_words
from ..words import joined, joined_by, label, money, number, quoted, rounded, sentence, unit, with_error
from .obstacles import bias_in_words
from .recommendation import Recommendation


def optimize_in_words(result: OptimizeResult, *, name_the_cases: bool, name_the_estimator: bool) -> Recommendation:
    """It can say which of a scenario's cases and estimators the search was for."""
    scope = ""
    cases = result.findings.cases
    if name_the_cases:
        scope = f", in case {quoted(cases)}" if len(cases) == 1 else f", over the cases {quoted(cases)}"
    *_, estimator = result.findings.about["estimators"]  # Those before it only give it priors.
    scope += by_estimator(estimator, name_the_estimator=name_the_estimator)
    return Recommendation(
        command="optimize",
        verdict=_verdict(result, scope),
        details=list(_details(result)),
        cautions=list(_cautions(result)),
        table=_text_table(result),
    )


def mix_in_words(fish: Mapping[str, int]) -> str:
    """From the number of fish of each option."""
    return joined([f"{count:,} fish as “{option}”" for option, count in fish.items() if count])


def _name_of_value(result: OptimizeResult) -> str:
    """With its index, unless the search was for several."""
    values = result.objective.values
    first = values.iloc[0]
    if values["index"].nunique() == 1:
        return label(first.parameter, first["index"])
    return label(first.parameter)


def _verdict(result: OptimizeResult, scope: str) -> str:
    question = result.objective.question
    winner = result.finalists[result.winner]
    budget = money(result.plan.budget)
    release = mix_in_words(winner.fish)
    if question and question.experiments == 2:
        release += " in each of the two experiments"
    release += f", for {money(winner.cost)}"

    has_estimates = result.winning_rows.sd.notna().any()
    if result.unsoundness and has_estimates and result.objective.is_identified:
        why = _why_unsound(result, result.unsoundness)
        return f"With {budget}, no mix was found that can be trusted{scope}. The best is {release}. {why}"
    return f"With {budget}, release {release}. {_what_to_expect(result, scope)}"


def _what_to_expect(result: OptimizeResult, scope: str) -> str:
    name = _name_of_value(result)
    rows = result.winning_rows
    question = result.objective.question
    if not result.objective.is_identified:
        upshot = "the result would rest on the priors" if result.objective.has_priors else "it has no estimate"
        return f"But no mix of these options identifies {name}{scope}, so {upshot}."
    if rows.sd.isna().all():
        return "But its fits gave no estimates, so nothing confirms this choice."
    if question and result.power is not None:
        if too_close(question, result.power):
            enough = "may be just enough"
        elif result.power.answered:
            enough = "is enough"
        else:
            enough = "is not enough"
        return f"That {enough} to {goal(question)}{scope}: {achievement_at_worst(question, result.power)}."
    smallest = number(rows.sd.min(), 2)
    largest = number(rows.sd.max(), 2)
    sd = smallest if smallest == largest else f"{smallest} to {largest}"
    return f"Expect to estimate {name} with an SD of {sd}{unit(rows.parameter.iloc[0])}{scope}."


def _why_unsound(result: OptimizeResult, unsoundness: Unsoundness) -> str:
    subject = unsoundness.subject
    has_cases = len(result.findings.cases) > 1
    faults = faults_in_words(unsoundness.verdict, subject.parameter, subject.where, name_the_case=has_cases)
    if result.objective.question:
        text = f"That is not enough to {goal(result.objective.question)}: {faults}."
    else:
        text = f"{sentence(faults)}."
    cause = cause_in_words(unsoundness.verdict, unsoundness.suspects, unsoundness.cause)
    return joined_by(" ", text, cause)


def _details(result: OptimizeResult) -> Iterator[str]:
    yield _how_it_was_found(result)
    if result.objective.is_identified or result.objective.has_priors:
        budget = result.plan.budget
        cvs = cv_of_best_mix(result.curve)
        amounts = [amount for amount in (budget / 2, budget, 2 * budget) if amount in cvs]
        figures = ", ".join(f"{cvs[amount]:.1%} with {money(amount)}" for amount in amounts)
        yield f"The best mix has a predicted CV of {figures}."
    if result.budget_needed:
        yield _budget_in_words(result, result.budget_needed)


def _how_it_was_found(result: OptimizeResult) -> str:
    name = _name_of_value(result)
    if result.finalists[result.winner].candidate.error > 0:
        text = f"The search sought the smallest error of {name}, bias included"
    else:
        text = f"The search sought the smallest CV of {name}"
    if len(result.findings.cases) > 1:
        text += f", over the cases {quoted(result.findings.cases)}"

    count = len(result.finalists)
    mixes = "1 mix was" if count == 1 else f"{count} mixes were"
    text += f". Then {mixes} simulated {result.plan.study.replicates:,} times on fresh seeds."
    if result.why_it_won == WhyItWon.BETTER_IN_SIMULATION:
        favourite = next(iter(result.finalists))
        text += f" The prediction favoured “{favourite}”, and simulation showed this one to be better."
    elif result.why_it_won == WhyItWon.PREDICTED_BEST:
        text += " No other proved clearly better than the predicted best."
    return text


def _budget_in_words(result: OptimizeResult, needed: BudgetNeeded) -> str:
    if needed.basis == BudgetBasis.NONE_IS_ENOUGH:
        forecast = result.finalists[result.winner].candidate.forecast
        assert forecast
        return f"No budget is enough with this mix. {bias_in_words(forecast, result.suspects)}"
    text = f"A budget of roughly ${rounded(needed.amount)} would be just enough."
    if needed.basis == BudgetBasis.BIASED_FORECAST:
        return f"{text} A much larger one would mislead."
    if needed.interval is None:
        return text
    least, most = needed.interval
    budgets = cv_of_best_mix(result.curve).index
    lower = f"${rounded(least)}" if least else f"under {money(budgets.min())}"
    upper = f"${rounded(most)}" if most < math.inf else f"over {money(budgets.max())}"
    return f"{text} Its 95% interval, from simulation error, is {lower} to {upper}."


def _cautions(result: OptimizeResult) -> Iterator[str]:
    name = _name_of_value(result)
    objective = result.objective
    if not objective.is_identified:
        partners = objective.values.confounded_with[~objective.values.identified].iloc[0]
        yield confounding(name, partners, has_priors=objective.has_priors)
    if result.differing_truths:
        upshot = "so the choice rests on how well each should estimate its own value"
        yield f"{different_things(name, result.differing_truths, upshot)} Check that it is the value that you want."
    if result.poorly_predicted_by is not None:
        yield (
            f"The confirmed SD is {result.poorly_predicted_by:.2f} times the predicted one, so the search "
            "may have missed a better mix. Trust the confirmed figures, and confirm more finalists or try a sweep."
        )
    if result.catches_many_for_nothing:
        fish = sum(result.finalists[result.winner].fish.values())
        yield f"Catching {fish:,} fish is taken to cost nothing. Set costs.fish or max_fish."
    for left_out in result.plan.options.left_out:
        yield _left_out_in_words(left_out)


def _left_out_in_words(left_out: LeftOut) -> str:
    if left_out.part == DesignPart.TABLE_OF_RELEASES:
        return f"The table of releases of “{left_out.design}” is not among the options."
    if left_out.part == DesignPart.OTHER_TEST_TAGS:
        return f"Every mix has the test tags of the first design, which are not those of “{left_out.design}”."
    return f"The options come from the designs, without the overrides and receivers of “{left_out.design}”."


def _text_table(result: OptimizeResult) -> TextTable:
    table = result.table
    has_indexes = table["index"].nunique() > 1
    measures = {"sd": "Confirmed SD", "rmse": "Typical error", "coverage": "Coverage"}
    if table.power.notna().any():
        measures["power"] = "Power"

    rows = []
    for name, finalist in result.finalists.items():
        is_recommended = name == result.winner and result.unsoundness is None
        title = f"{name} (recommended)" if is_recommended else name
        title += f": {mix_in_words(finalist.fish)}"
        for row in table[table.design == name].to_dict("records"):
            where = f"{row['case']}, {row['index']}" if has_indexes else row["case"]
            cells = [title, where, money(row["cost"]), number(row["predicted_sd"])]
            for measure in measures:
                is_share = measure in ("coverage", "power")
                cells.append(with_error(row[measure], row[f"{measure}_mcse"], percent=is_share))
            rows.append(cells)
            title = ""  # It stands only in the finalist's first row.
    return TextTable(["Finalist", "Case", "Cost", "Predicted SD", *measures.values()], rows, name_columns=2)
