"""What a model's χ² tests of goodness of fit found, and the ĉ that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

HISTORY_TESTS = ("3.SR", "3.SM", "2.CT", "2.CL")
OVERALL = "overall"  # The sum of those four.
SIGNED_TESTS = {"transience": "3.SR", "trap_response": "2.CT"}  # Each with the test whose signed statistic it uses.
PEARSON = "pearson"  # Of counts against their fitted means.
SOURCES_OF_C_HAT = (OVERALL, PEARSON)
TEST_COLUMNS = {
    "test": "str",
    "group": "str",
    "occasion": "str",
    "statistic": "float64",
    "df": "int64",
    "p": "float64",
    "signed": "float64",
    "signed_p": "float64",
    "method": "str",
}


@dataclass(frozen=True)
class GoodnessOfFit:
    """The defaults are for a model without such tests.

    Attributes:
        table: With the `TEST_COLUMNS`. A row with an empty `group` or `occasion` is the sum over them. A test with
            nothing to go on has no degrees of freedom and no p value.
        notes: What was not tested, and why.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: Sequence[str] = ()

    @property
    def totals(self) -> pd.DataFrame:
        """The row of each test over all groups and occasions, labelled by its name."""
        if self.table.empty:
            return pd.DataFrame(columns=list(TEST_COLUMNS)).set_index("test")
        is_total = (self.table.group == "") & (self.table.occasion == "")
        return self.table[is_total].set_index("test")

    @property
    def c_hat(self) -> float:
        """χ² / df, which may be below 1. It is NaN without a test that has degrees of freedom."""
        for test, total in self.totals.iterrows():
            if test in SOURCES_OF_C_HAT and total.df > 0:
                return float(total.statistic / total.df)
        return math.nan

    def p_value(self, check: str) -> float:
        """That of a test over all groups and occasions, or NaN.

        Args:
            check: The name of the test, or one of `SIGNED_TESTS`.
        """
        if check in SIGNED_TESTS:
            return float(self.totals.signed_p.get(SIGNED_TESTS[check], math.nan))
        return float(self.totals.p.get(check, math.nan))
