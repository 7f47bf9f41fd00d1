"""Why a forecast finds that no number of fish is enough."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...design.forecast import Forecast, Obstacle
from ...scenario.releases import MOST_FISH
from ...study.analysis.verdict import Cause, Fault, Suspect
from ..verdicts import cause_in_words, confounding, faults_in_words
from ..words import label, number, rounded, unit


def obstacle_in_words(forecast: Forecast, suspects: Mapping[str, Sequence[Suspect]]) -> str:
    """`suspects` holds those of each case. The text is empty if there is no obstacle."""
    match forecast.obstacle():
        case Obstacle.CONFOUNDED:
            return confounding_in_words(forecast)
        case Obstacle.NO_CHANGE:
            return f"The two cases have the same true {_name_of_value(forecast)}, so there is no change to detect."
        case Obstacle.AT_THE_THRESHOLD:
            return f"The true value of {_name_of_value(forecast)} equals the threshold, so neither side is right."
        case Obstacle.TRUTH_VARIES:
            return "In too many draws of the true values there is next to nothing to detect."
        case Obstacle.FEW_TEST_TAGS:
            return (
                f"The precision of {_name_of_value(forecast)} is limited by the test tags, and more fish cannot make "
                "up for them. Raise `test_tags`, or let the test run longer."
            )
        case Obstacle.BIAS:
            return bias_in_words(forecast, suspects)
    return ""


def confounding_in_words(forecast: Forecast) -> str:
    """Of a design that cannot identify the value."""
    return confounding(_name_of_value(forecast), forecast.confounded_with() or "", has_priors=forecast.has_priors)


def bias_in_words(forecast: Forecast, suspects: Mapping[str, Sequence[Suspect]]) -> str:
    """Where endless data lead, what that does to the number of fish that would meet the target, and why."""
    question = forecast.question
    in_the_limit = forecast.at(MOST_FISH).verdict
    evidence = in_the_limit.evidence
    units = unit(question.parameter)
    value = _name_of_value(forecast)
    if len(question.all_cases) > 1:
        value += f" in case “{in_the_limit.case}”"

    if abs(evidence.bias) > evidence.spread:
        fault = Fault.BIAS
        limit = (
            f"With ever more fish the estimate of {value} goes to {number(evidence.truth + evidence.bias)}{units}, "
            f"where the truth is {number(evidence.truth)}."
        )
    else:  # The bias is up in some draws of the true values, and down in others.
        fault = Fault.COVERAGE
        error = math.hypot(evidence.bias, evidence.spread)
        limit = f"With ever more fish the typical error in {value} is still {number(error, 2)}{units}."
    cause = cause_in_words(replace(in_the_limit, faults=(fault,)), suspects[in_the_limit.case], Cause.MODEL)
    sentences = [cause, limit]

    if forecast.fish_for_target < math.inf:
        verdict = forecast.at(forecast.fish_for_target).verdict
        other_faults = tuple(fault for fault in verdict.faults if fault != Fault.BIAS)
        beside_bias = replace(verdict, faults=other_faults)
        if not beside_bias.is_sound:
            faults = faults_in_words(beside_bias, question.parameter, question.where, name_the_case=False)
            sentences.append(f"About {rounded(forecast.fish_for_target)} fish would seem to do, but then {faults}.")
    return " ".join(sentences)


def _name_of_value(forecast: Forecast) -> str:
    return label(forecast.question.parameter, forecast.question.where)
