"""The words of a scenario that is written from a pilot study's fit."""

from ...design.pilot import Caveat, NextStudy, ScenarioText
from ...io.errors import listing


def next_study_in_words(study: NextStudy, fit_name: str) -> ScenarioText:
    assumptions = [
        *study.world.notes,
        f"Each replicate's true values are one joint draw from the posterior of the fit “{fit_name}”.",
        "The analysis keeps the pilot's priors, and does not reuse its data.",
        "Nothing has a price until you give it one.",
        *(_caveat_in_words(caveat, study) for caveat in study.caveats),
        *(f"The pilot's data came with a caution: {caution}" for caution in study.data_cautions),
    ]
    question = ""
    if study.question:
        question = f"Half the pilot's uncertainty in {study.question.parameter.replace('_', ' ')}"
    return ScenarioText(
        description="What would a study like the pilot tell?",
        assumptions=assumptions,
        design_name="like the pilot",
        question_description=question,
    )


def _caveat_in_words(caveat: Caveat, study: NextStudy) -> str:
    match caveat:
        case Caveat.RECEIVERS_ARE_SURVEYS:
            return "Each area's receivers are one survey, with the chance a step that the pilot estimated."
        case Caveat.RECEIVERS_ARE_MERGED:
            return (
                "The streams of an area are one receiver, which is in the water whenever any of them was. So are its "
                "surveys, and the gates between two areas. Each has the detection that the pilot found for all."
            )
        case Caveat.NO_MORTALITY:
            return "The pilot's model has no mortality or fishing, so this world has none. Add your own values."
        case Caveat.VALUES_LEFT_OUT:
            names = listing(study.world.unplaced)
            return f"The world has no {names}, so the next study may look more precise than it will be."
        case Caveat.PRIOR_FROM_DROPPED:
            return "A parameter that took its prior from another fit has its own prior here."
        case Caveat.RIVER_IS_ONE_WAY:
            return "No fish here turns back or is removed at a line, whether or not some of the pilot's were."
        case Caveat.RIVER_HAS_NO_DATES:
            return "The pilot's file has no dates. So all fish are released on one day, and every gate always listens."
        case Caveat.SPLIT_BY_PRIORS:
            names = listing(study.not_identified, most=8)
            return (
                f"The pilot could not tell these values apart: {names}. Each draw keeps what it did show, such as "
                "their product, and is split as the priors have it. Before you add a line or a release there, give "
                "them your own values."
            )
