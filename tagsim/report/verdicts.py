"""A verdict in words: what is wrong with a design, why, and whether more fish would mend it."""

from collections.abc import Mapping, Sequence

from ..io.errors import listing
from ..study.analysis.verdict import Assumes, Cause, Fault, Suspect, Verdict
from .words import joined_by, label, number, sentence, unit

_MOST_SUSPECTS = 3
_UNMODELLED = {
    "tagging_delay": "takes deaths from tagging to come at once, and here they are delayed",
    "emigration": "has no emigration",
    "mixing": "takes fish to be mixed as soon as they are released",
    "growth": "has a formula that reads each fish's length at release, and here fish grow",
    "groups": "does not know that the groups of fish differ",
    "schools": "takes fish to be independent, and here they live in schools",
    "battery": "takes every tag to go on transmitting, and here some do not",
    "outages": "does not know of the receivers' outages",
    "false_detections": "takes every detection to be real",
    "listening": "takes receivers to listen once, at the end of each step",
    "gates": "has no areas, so it takes a gate to hear fish at a steady rate, and not only as they cross",
    "dead_in_range": "takes every fish that is heard to be alive, and here the tags of some dead fish are still heard",
    "catch_and_release": "does not know that fleets put fish back, and that some of those die or lose their tags",
    "unreported_removal": "takes a fish whose tags are removed without a report for one that has died",
    "release_mortality": "takes a fish that is put back to be no likelier to die than any other",
    "moves_once_a_step": "takes fish to move only as one of its steps begins, and here they move at other times",
    "moves_at_any_moment": "takes fish to move at any moment, and here they move only as a step begins",
    "release_on_death": "takes a pop-up tag to surface when its fish dies, and here it is lost with the fish",
    "wrong_area": "takes every position to be in the right area",
    "migration": "knows no reaches, and here fish migrate through them, for which there is `kind: migration`",
    "no_migration": "takes fish to migrate through reaches, and this world has no `population.migration`",
    "drift": "takes every fish that passes a line to be alive, and here some dead fish drift past one",
    "other_routes": "lacks a route that some fish take here, or takes them never to turn back",
    "travel_family": "gives the survivors' travel times a family that they do not follow here",
    "battery_family": "gives the lives of batteries a family that they do not follow here",
    "processes": "does not know of the scenario's own `processes`, which may move or kill fish, or take their tags",
}


def faults_in_words(verdict: Verdict, parameter: str, index: str, *, name_the_case: bool) -> str:
    """A clause on all that makes a design unsound. It is empty for one that is only imprecise."""
    evidence = verdict.evidence
    clauses = []
    if Fault.BIAS in verdict.faults:
        name = label(parameter, index)
        mean = number(evidence.truth + evidence.bias) + unit(parameter)
        clauses.append(f"the estimates of {name} average {mean} where the truth is {number(evidence.truth)}")
    if Fault.COVERAGE in verdict.faults:
        clauses.append(f"the 95% intervals hold the truth {evidence.coverage:.0%} of the time")
    if Fault.FALSE_ALARMS in verdict.faults:
        clauses.append(f"{evidence.false_alarm:.0%} of experiments give a false alarm")
    if Fault.FAILED_FITS in verdict.faults:
        clauses.append(f"{1 - evidence.usable:.0%} of the fits fail, do not converge or cannot identify the value")
    text = ", and ".join(clauses)
    if clauses and name_the_case:
        return f"in case “{verdict.case}” {text}"
    return text


def cause_in_words(verdict: Verdict, suspects: Sequence[Suspect], cause: Cause | None = None) -> str:
    """Sentences on why a design misleads. `cause` is given where more is known than the verdict shows."""
    if not verdict.misleads and cause is None:
        return ""
    match cause or verdict.cause(suspects):
        case Cause.PRIOR:
            priors = suspected([suspect for suspect in suspects if suspect.assumes == Assumes.PRIOR])
            remedy = "Widen the prior. More fish help only where the data alone identify its value."
            return joined_by(" ", "The estimator is pulled from the truth by a prior.", priors, remedy)
        case Cause.MODEL:
            opening = "The estimator is biased: its model is" if Fault.BIAS in verdict.faults else "The estimator is"
            text = f"{opening} wrong for this world, and more fish will not mend that."
            return joined_by(" ", text, suspected(suspects))
    return "No broken assumption is known, so the data may be too few for this method. Try it with more fish."


def suspected(suspects: Sequence[Suspect]) -> str:
    """A sentence that names the assumptions which the world breaks, if any are known."""
    if not suspects:
        return ""
    clauses = [f"it {_suspect_in_words(suspect)}" for suspect in suspects[:_MOST_SUSPECTS]]
    return sentence("; ".join(clauses)) + "."


def _suspect_in_words(suspect: Suspect) -> str:
    if suspect.assumes == Assumes.NO_EFFECT:
        return f"leaves out the world's effect of {suspect.index} on {label(suspect.name, '')}"
    if suspect.assumes == Assumes.NO_RANDOM_EFFECT:
        return f"leaves out the world's random effect of {suspect.index} on {label(suspect.name, '')}"
    name = label(suspect.name, suspect.index)
    if suspect.assumes == Assumes.FORMULA:
        return f"has a formula for {name} that cannot give the world's values, so its coefficients have no truth"
    if suspect.assumes == Assumes.ABSENT:
        return _UNMODELLED[suspect.name]
    if suspect.assumes == Assumes.CONSTANT:
        return f"takes one value for {name} where the world varies it"
    if suspect.assumes == Assumes.PRIOR:
        prior = f"a prior on {name} of about {suspect.assumed:.3g}{unit(suspect.name)}"
        return f"has {prior}, which all but rules out the world's {suspect.actual:.3g}"
    fixing = f"fixes {name} at {suspect.assumed:.3g}{unit(suspect.name)}"
    if suspect.assumes == Assumes.KNOWN:
        return f"{fixing}, where the world draws it from a distribution"
    return f"{fixing}, where the world has {suspect.actual:.3g}"


def different_things(name: str, truths: Mapping[str, float], upshot: str = "so none is ranked above another") -> str:
    """For designs whose true values differ."""
    values = [f"{number(truth)} for “{design}”" for design, truth in truths.items()]
    return (
        f"The designs estimate different things, {upshot}: the world varies {name}, and over "
        f"the places, times and fish that each design tags its true value is {listing(values, most=6)}."
    )


def confounding(name: str, partners: str, *, has_priors: bool) -> str:
    """Why a value is not identified. `partners` lists parameters."""
    if not partners:
        return f"The data say next to nothing of {name}, however many fish there are."
    remedy = "Fix one of them, give it a tight prior, or add" if has_priors else "Fix one of them, or add"
    return (
        f"{sentence(name)} is confounded with {label(partners)}: the data cannot tell them apart, however many fish "
        f"there are. {remedy} tags that separate them."
    )
