"""What `calibrate` found, in words."""

from collections.abc import Iterator

import pandas as pd

from ...design.calibration import FALSE_ALARM, Calibration
from ...io.errors import listing
from ..text_table import TextTable
from ..words import label, with_error
from .recommendation import Recommendation


def calibration_purpose(estimator: str) -> str:
    """The description of the scenario that a calibration runs."""
    return f"Are the fits of “{estimator}” right, when the truth is drawn from its prior?"


def calibration_in_words(calibration: Calibration, estimator: str, method: str) -> Recommendation:
    count = len(calibration.table)
    failed = calibration.failed
    details = [
        f"The test used {calibration.table.n.max():,} simulated experiments. It fails a right estimator at most "
        f"{FALSE_ALARM:.0%} of the time, and shows a posterior probability that is off by about "
        f"{calibration.detectable_error:.2f} or more."
    ]
    if len(failed):
        verdict = f"“{estimator}” fails for {len(failed)} of {count} values: {_values_in(failed)}."
        details.append("Either the world breaks one of the model's assumptions, or the fit is wrong.")
        if method == "laplace":
            details.append(
                "The Laplace approximation is also a suspect: it can fail this test with a right likelihood, where a "
                "posterior is skewed or lies near a bound. Calibrate with `method: nuts` before you change the model."
            )
    else:
        values = "its value" if count == 1 else f"all {count} values"
        verdict = f"“{estimator}” passes: the ranks of {values} are uniform."
    return Recommendation("calibrate", verdict, details, list(_cautions(calibration)), _text_table(calibration.table))


def _values_in(rows: pd.DataFrame) -> str:
    names = [label(parameter, index) for parameter, index in zip(rows.parameter, rows["index"], strict=True)]
    return listing(names, most=6)


def _cautions(calibration: Calibration) -> Iterator[str]:
    if len(calibration.little_learned):
        values = _values_in(calibration.little_learned)
        yield f"The data say almost nothing of {values}, so passing shows little there. Use more fish."
    if len(calibration.understated):
        yield (
            f"The contraction of {_values_in(calibration.understated)} means little, since a few very large values "
            "decide it. A typical interval there is much narrower than the prior's."
        )
    if calibration.untested:
        yield f"Not tested, for want of a truth or of draws: {listing(calibration.untested)}."
    if calibration.prior_follows_the_data:
        yield "The prior changes with the data, which the test does not allow for. Write every prior out."
    if calibration.failed_fits:
        yield f"{calibration.failed_fits:,} of {calibration.fits:,} fits failed, and are left out."
    if calibration.unconverged_fits:
        yield f"{calibration.unconverged_fits:,} of {calibration.fits:,} fits did not converge, and are included."


def _text_table(table: pd.DataFrame) -> TextTable:
    rows = []
    for _, row in table.iterrows():
        name = label(row.parameter, row["index"])
        result = "passes" if row.passed else "fails"
        p_value = f"{row.p_value:.2g}" if row.p_value > 1e-9 else "below 1e-9"
        coverage = with_error(row.coverage, row.coverage_mcse, percent=True)
        contraction = with_error(row.contraction, row.contraction_mcse, percent=True)
        rows.append([name, result, p_value, coverage, contraction])
    return TextTable(["Value", "Result", "p", "Coverage", "Contraction"], rows, name_columns=2)
