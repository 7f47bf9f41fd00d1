"""How many of each sort of sighting and of receiver an import found, in words for its page and the terminal."""

import pandas as pd

from ..observations.observations import Observations
from ..observations.optional_columns import JOINER, OUTCOMES, names_tags, reports_of, shows_death


def counts_in_words(data: Observations, dead_finds: pd.DataFrame) -> dict[str, str]:
    """A phrase for each of the receivers, recaptures, dead finds, pop-ups and test tags, if the import has any.

    Args:
        data: Every table but the detections.
        dead_finds: The `tag` and `time` of each detection of a dead fish.
    """
    counts = {}
    if len(data.deployments):
        counts["receivers"] = _receivers(data.deployments)
    if len(data.recaptures):
        reports = reports_of(data.recaptures, data.releases)
        by_outcome = ", ".join(f"{(reports.outcome == outcome).sum():,} {outcome}" for outcome in OUTCOMES)
        counts["recaptures"] = f"{len(reports):,} of {reports.fish.nunique():,} fish: {by_outcome}"
    if len(dead_finds):
        dead_fish = data.releases.fish[data.releases.tag.isin(dead_finds.tag)]
        counts["found dead"] = f"{dead_fish.nunique():,} fish"
    if "reason" in data.popups:
        counts["pop-ups"] = f"{len(data.popups):,}, with a death shown by {shows_death(data.popups).sum():,}"
    elif len(data.popups):
        counts["pop-ups"] = f"{len(data.popups):,}, with no reasons given"
    if len(data.tag_tests):
        counts["test tags"] = f"{len(data.tag_tests):,}, of which {data.tag_tests.failed.sum():,} failed"
    return counts


def _receivers(deployments: pd.DataFrame) -> str:
    by_mode = deployments.receiver.groupby(deployments["mode"].fillna("stream")).nunique()
    phrases = [", ".join(f"{count:,} of mode {mode}" for mode, count in by_mode.items())]
    naming = deployments[names_tags(deployments)]
    if len(naming):
        for tag_types, count in naming.groupby("tags").receiver.nunique().items():
            phrases.append(f"{count:,} reading {str(tag_types).replace(JOINER, ' and ')}")
    return "; ".join(phrases)
