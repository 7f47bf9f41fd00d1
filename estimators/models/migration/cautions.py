"""What a user should know of a model of migration, and of how it treats these data."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...kit import ParameterSection, Problem, listing
from .labels import FishLabels
from .likelihood import CAUSES, Pieces
from .migrants import Migrants
from .parameters import Parameters
from .river import River

_OVER_EVERY_AREA = re.compile(r"\b(prod|sum|mean)\((?![^()]*\barea\s*=)")  # One that does not choose its areas.
_MOST_DOUBTFUL = 0.005  # As a share of the fish.


def cautions_about_model(
    parameters: Parameters,
    given: Mapping[str, ParameterSection],
    derived: Mapping[str, str],
    *,
    has_test_tags: bool,
    with_priors: Sequence[str],
) -> Iterator[str]:
    """Those that `check` gives too.

    Args:
        parameters: The model's.
        given: What the scenario says of them.
        derived: The scenario's expressions.
        has_test_tags: Whether the data have any.
        with_priors: The parameters to which the scenario gives a prior that the method uses.
    """
    if products := parameters.products:
        caution = (
            f"The survival of {listing(products)} and the detection of {listing(products.values())} are known only as "
            "a product, which is last_product. To tell them apart, put a second gate on that last line, or fix one."
        )
        if {"reach_survival", "gate_detection"} & set(with_priors):
            caution += " Their own priors are not used, but last_product may have one."
        yield caution
        for name, text in derived.items():
            if "reach_survival" in text and _OVER_EVERY_AREA.search(text):
                yield f"reach_survival has no value for {listing(products)}, so the derived value {name} lacks that."
    elif "last_product" in given:
        yield "No last line of this river leaves only a product known, so last_product is not used."

    for name, dimension, place in (("reach_survival", "area", "reach"), ("gate_detection", "gate", "gate")):
        by = given[name].by if name in given else None
        if by and dimension not in by and len(parameters.places[name]) > 1:
            yield f"{name} is the same for every {place}, since its `by` lacks {dimension}. Add that to let it differ."

    estimated = {block.parameter for block in parameters.blocks.values() if not block.is_fixed} - set(with_priors)
    rests_on_shape = "Only the shape of the travel times tells {} from death here, so survival rests on that shape."
    if "battery" in estimated and not has_test_tags:
        yield rests_on_shape.format("a battery's end") + " Fix `battery`, give it a prior, or add test tags."
    if "shedding" in estimated:
        yield rests_on_shape.format("shedding") + " Fix `shedding`, or give it a prior."
    if parameters.has("found_dead") and parameters.family("battery"):
        yield "found_dead takes a body to be as easily found whether or not its tag still works."
    if parameters.has("shedding") and any(map(parameters.has, CAUSES)):
        yield "The chance of a report is taken to be the same for a fish that has shed its tag on the way."


def refuse_lone_factors(parameters: Parameters, derived: Mapping[str, str]) -> None:
    """Refuse any of the `derived` values that names a factor of a product among the `parameters`."""
    for name, text in derived.items():
        for reach, gate in parameters.products.items():
            for parameter, label in (("reach_survival", reach), ("gate_detection", gate)):
                if re.search(rf"{parameter}\s*\[[^\]]*(area|gate)\s*=\s*{re.escape(label)}\s*[,\]]", text):
                    raise Problem(
                        f"the survival of {reach} and the detection of {gate} are known only as their product. Use "
                        f"last_product[area={reach}], put a second gate on that line, or fix one of the two.",
                        name,
                    )


def cautions_about_areas(river: River, areas: Sequence[str], *, has_moves: bool) -> Iterator[str]:
    """Without `moves`, a crossing that has no gate is unknown to the model.

    Args:
        river: As the model has it.
        areas: Those of the data.
        has_moves: Whether the scenario gives the river.
    """
    outside = [area for area in areas if area not in river.reaches]
    if outside and not has_moves:
        yield (
            f"No gate borders {listing(outside)}, so the model has no such reach. If fish go there, give the river in "
            "`route: {moves: ...}`."
        )


def notes_about_times(fish: Migrants, *, is_cut_short: bool, tags_fail: bool, with_times: bool) -> Iterator[str]:
    """About times that are rough, or that are left out although they matter.

    Args:
        fish: Their histories.
        is_cut_short: Whether a gate starts or stops, or the study ends, while fish may be on their way.
        tags_fail: Whether the model has a battery or shedding.
        with_times: Whether it uses times.
    """
    if not with_times:
        if is_cut_short:
            yield (
                "A gate starts or stops, or the study ends, while fish may still be on their way. With `times: "
                "ignored`, a fish that this hides counts as missed or dead."
            )
        return
    effect = "Survival does not depend on them here."
    if is_cut_short or tags_fail:
        effect = "Survival is corrected by them for fish that arrive too late to be heard, so it is rough too."
    if fish.cuts.has_only_dates:
        yield f"The passages have dates and no times of day, so the travel times are rough. {effect}"
    elif instant := (fish.cuts.days == 0).sum():
        yield f"{instant:,} passages took no time at all, and are left out of the travel times. {effect}"


def notes_about_changing_gates(pieces: Pieces, fish: float) -> Iterator[str]:
    """If the `pieces` of many of so many `fish` leave it open which gates were listening."""
    doubtful = pieces.counts[pieces.piece] @ (pieces.share * (1 - pieces.share))
    if doubtful > _MOST_DOUBTFUL * fish:
        yield (
            "Gates start or stop while many fish are passing. Whether one was listening as a fish passed it unheard "
            "is judged from rough travel times, so the estimates near it are approximate."
        )


def notes_about_tag_lives(fish: Migrants, labels: FishLabels) -> Iterator[str]:
    """For a model whose tags never fail.

    Args:
        fish: Their histories.
        labels: With the life that the releases give each tag.
    """
    histories = fish.histories
    longest = np.max(histories.day - histories.release_day[histories.fish], initial=0)
    if short := ((labels.tag_life > 0) & (labels.tag_life < 2 * longest)).sum():
        yield (
            f"{short:,} tags have a `tag_life` of less than twice the longest journey ({longest:.3g} days). This model "
            "has no `battery`, so it counts a tag that fails as a death, and survival may be too low."
        )
