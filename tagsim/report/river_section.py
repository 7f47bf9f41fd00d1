"""What the page of a fit or of a study shows of a river."""

import math
from typing import NamedTuple

from ..fitting.fit import FitResult
from ..study.findings import Findings
from .plots.arrivals import arrivals_plot
from .plots.river import river_plot
from .plots.style import data_uri
from .river_rows import river_rows
from .river_values import RiverValues, river_of_fit, rivers_of_study
from .tag_life import TagLife, tag_life_in_words, tag_life_of_fit, tag_life_of_study
from .words import joined_by, sentence

_MOST_RIVERS = 4


class RiverSection(NamedTuple):
    """One river. A plot is a data URI, and data without times have no arrivals."""

    title: str
    river: str
    has_product: bool
    has_unknown: bool
    arrivals: str | None = None
    tag_life: str = ""


def river_sections_of_fit(fit: FitResult) -> list[RiverSection]:
    """One, or none unless the fit is of a migration."""
    values = river_of_fit(fit)
    return [_section("", values, tag_life_of_fit(fit, values))] if values else []


def river_sections_of_study(findings: Findings) -> list[RiverSection]:
    """One for each of the first few designs and estimators. A title has the names that tell it from the others."""
    rivers = rivers_of_study(findings)
    has_rivals = len({estimator for estimator, _ in rivers}) > 1
    sections = []
    for (estimator, design), values in list(rivers.items())[:_MOST_RIVERS]:
        title = joined_by(
            ", ",
            f"design “{design}”" if len(findings.costs) > 1 else None,
            f"estimator “{estimator}”" if has_rivals else None,
        )
        sections.append(_section(sentence(title), values, tag_life_of_study(findings, design, values)))
    return sections


def _section(title: str, values: RiverValues, life: TagLife | None) -> RiverSection:
    entries = [entry for row in river_rows(values) for entry in row.entries]
    has_product = any(entry.measure == "product" for entry in entries)
    has_unknown = any(entry.value and math.isnan(entry.value.estimate) for entry in entries)
    section = RiverSection(title, data_uri(river_plot(values)), has_product, has_unknown)
    if life is None:
        return section
    return section._replace(arrivals=data_uri(arrivals_plot(life)), tag_life=tag_life_in_words(life))
