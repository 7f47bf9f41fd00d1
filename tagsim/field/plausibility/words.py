"""Dates and counts as the cautions write them."""

import numpy as np

from ..microseconds import MICROSECONDS_A_DAY


def date_of(microseconds: int) -> str:
    """A date in UTC, such as 2031-05-24.

    Args:
        microseconds: A time since 1970.
    """
    return str(np.datetime64(int(microseconds), "us").astype("datetime64[D]"))


def counted(count: float, thing: str) -> str:
    """Words such as "1 day" and "1,073 days".

    Args:
        count: How many there are. It is rounded.
        thing: The name of one.
    """
    whole = round(count)
    return f"1 {thing}" if whole == 1 else f"{whole:,} {thing}s"


def days_in(microseconds: int) -> str:
    """A length of time in whole days.

    Args:
        microseconds: That length.
    """
    return counted(microseconds / MICROSECONDS_A_DAY, "day")
