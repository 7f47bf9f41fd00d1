"""The reach of each catch and of each dead find that is made away from the lines of a river."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..io.errors import Problem, unknown

_NAMING_FIELDS = ["station", "receiver", "array", "named_area"]
_NO_SITE = "no named site"


def check_reaches_of_sites(reach_of_site: Mapping[str, str], reaches: Sequence[str]) -> None:
    """Refuse any reach in `reach_of_site`, the plan's `in_reach`, that is not among the `reaches`."""
    for site, reach in reach_of_site.items():
        if reach not in reaches:
            raise Problem(unknown("reach", reach, reaches), "in_reach", site)


def reaches_of(reports: pd.DataFrame, reach_of_site: Mapping[str, str], reaches: Sequence[str]) -> pd.Series:
    """The reach of each report, or empty text. One that the row names comes before that of its site.

    Args:
        reports: Rows with any of the fields that name a place.
        reach_of_site: The plan's `in_reach`.
        reaches: Those of the river.
    """
    reach = pd.Series("", reports.index, dtype="str")
    for meanings in (dict(zip(reaches, reaches, strict=True)), reach_of_site):
        for _, names in reports.filter(_NAMING_FIELDS).items():
            reach = reach.mask(reach == "", names.map(meanings).astype("str").fillna(""))
    return reach


def sites_of_reports(reports: pd.DataFrame) -> pd.Series:
    """The name by which `in_reach` could place each of some `reports`."""
    site = pd.Series("", reports.index, dtype="str")
    for _, names in reports.filter(["station", "named_area", "receiver", "array"]).items():
        site = site.mask(site == "", names.fillna(""))
    return site.mask(site == "", _NO_SITE)
