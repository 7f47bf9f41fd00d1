"""Times as whole microseconds since 1970, the form in which millions of them are sorted and compared."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..parameters.units import DAY_SECONDS

#: Stands for a time that is not known. It is later than every other.
NEVER = np.iinfo(np.int64).max
MICROSECONDS_A_SECOND = 10**6
MICROSECONDS_A_DAY = DAY_SECONDS * MICROSECONDS_A_SECOND


def to_microseconds(times: pd.Series) -> NDArray[np.int64]:
    """Times as microseconds.

    Args:
        times: Times in UTC. A null becomes `NEVER`.
    """
    microseconds = times.to_numpy("datetime64[us]").view(np.int64)
    return np.where(times.isna(), NEVER, microseconds)


def to_times(microseconds: ArrayLike) -> pd.Series:
    """Microseconds as times in UTC.

    Args:
        microseconds: Integers of 64 bits.
    """
    times = np.asarray(microseconds).view("datetime64[us]")
    return pd.Series(times).dt.tz_localize("UTC")
