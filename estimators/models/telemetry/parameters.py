"""The parameters of the telemetry model."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import Lifetime, Matrix, Probability, Rate
from ...kit import CLASSES, LIFETIMES, TIME, Block, Declaration, Number, distinct, is_among

# These may differ by step, area and stratum. The others belong to a tag, and may differ only by its type.
OF_FISH = ("natural_mortality", "fishing_mortality", "tagging_mortality", "reporting", "detection", "movement")
OF_ACOUSTIC_TAGS = ("battery", "dead_on_release")
OF_POPUP_TAGS = ("attachment", "satellite_detection", "non_reporting", "death_evidence")
SHEDDING = ("shedding", "immediate_shedding")
OF_TAGS = (*OF_ACOUSTIC_TAGS, *OF_POPUP_TAGS, *SHEDDING)
_ANYTHING = ("area", *TIME, *CLASSES, "tag_type")


def survey_declarations(releases: pd.DataFrame) -> list[Declaration]:
    """Every parameter that the model of surveys can have, for the types of tag among these `releases`."""
    return [
        *_of_mortality(),
        Probability("detection", may_vary_by=_ANYTHING, levels=_types_among(releases, releases.kind == "acoustic")),
        Matrix("movement", may_vary_by=(*TIME, *CLASSES)),
        *_of_tags(releases),
    ]


def continuous_declarations(releases: pd.DataFrame, *, puts_back: bool) -> list[Declaration]:
    """The parameters of the model in continuous time, but for those of its receivers and its movement.

    Args:
        releases: The design's tags.
        puts_back: Whether fleets put some fish back.
    """
    of_fleets = (*_ANYTHING, "fleet")
    return [
        *_of_mortality(),
        Number("tagging_delay", may_vary_by=("length", "tag_type"), optional=True),
        Rate("catch_and_release", may_vary_by=of_fleets, optional=not puts_back),
        Probability("tag_removed", may_vary_by=of_fleets),
        Probability("release_mortality", may_vary_by=of_fleets, optional=True),
        *_of_tags(releases),
    ]


def _of_mortality() -> list[Declaration]:
    return [
        Rate("natural_mortality", may_vary_by=_ANYTHING),
        Rate("fishing_mortality", may_vary_by=(*_ANYTHING, "fleet")),
        Probability("tagging_mortality", may_vary_by=_ANYTHING),
        Probability("reporting", may_vary_by=(*_ANYTHING, "fleet")),
    ]


def _of_tags(releases: pd.DataFrame) -> list[Declaration]:
    is_popup = is_among(["popup"], releases.kind)
    acoustic = _types_among(releases, is_among(["acoustic"], releases.kind))
    popup = _types_among(releases, is_popup)
    lasting = _types_among(releases, ~is_popup)
    return [
        Lifetime("battery", may_vary_by=["tag_type"], levels=acoustic),
        Probability("dead_on_release", may_vary_by=["tag_type"], levels=acoustic, optional=True),
        Rate("shedding", may_vary_by=["tag_type"], levels=lasting, optional=True),
        Probability("immediate_shedding", may_vary_by=["tag_type"], levels=lasting, optional=True),
        Lifetime("attachment", may_vary_by=["tag_type"], levels=popup),
        Probability("satellite_detection", may_vary_by=["tag_type"], levels=popup),
        Probability("non_reporting", may_vary_by=["tag_type"], levels=popup),
        Probability("death_evidence", may_vary_by=["tag_type"], levels=popup, optional=True),
    ]


def _types_among(releases: pd.DataFrame, is_chosen: ArrayLike) -> dict[str, list[str]]:
    return {"tag_type": sorted(distinct(releases.tag_type, np.asarray(is_chosen)))}


def without_unused(blocks: dict[str, Block], releases: pd.DataFrame) -> dict[str, Block]:
    """One estimator serves every design, so leave out the parameters that have no effect on this one.

    Args:
        blocks: Those of all the declarations.
        releases: The design's tags.
    """
    is_acoustic = is_among(["acoustic"], releases.kind)
    is_popup = is_among(["popup"], releases.kind)
    unused: set[str] = set()
    if not is_acoustic.any():
        unused.update(OF_ACOUSTIC_TAGS)
    if not is_popup.any():
        unused.update(OF_POPUP_TAGS)
    if is_popup.all() or all(blocks[name].is_zero for name in SHEDDING):
        unused.update(SHEDDING)
    if blocks["death_evidence"].is_zero:
        unused.add("death_evidence")
    has_own_life = releases.tag_life.notna().to_numpy()
    if has_own_life[is_acoustic].all():  # Each tag's own life takes the place of a lifetime's first field.
        for first_field, *_ in LIFETIMES.values():
            unused.add(f"battery.{first_field}")
    for name, block in blocks.items():
        if block.parameter in unused or (name.endswith(".midpoint_log_sd") and block.is_zero):
            unused.add(name)
    return {name: block for name, block in blocks.items() if name not in unused}
