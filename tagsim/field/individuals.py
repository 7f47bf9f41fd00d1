"""Telling the fish apart when there is no release sheet, by the ids that their sightings give."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .codes import is_true_serial, joined_by, key_of
from .ledger import Ledger


def individuals_of(rows: pd.DataFrame, ledger: Ledger) -> NDArray[np.intp]:
    """For each sighting, a number that is shared by those of one fish.

    Codes with one serial number are one tag. A code was on as many fish as its rows name, or state releases or
    serial numbers for. A row that gives none of those goes with the first of them.

    Args:
        rows: Sightings with their `tag`, `fish`, `serial`, `tag_deployment` and `released`, and an index from 0.
        ledger: Knows the source of each row.
    """
    serial = rows.serial.where(is_true_serial(rows))
    rows = rows.assign(device=joined_by(rows.tag, serial), source=ledger.sources(rows))

    # Each of these names the rows that are still without a name.
    name = rows.fish.mask(rows.fish == "", rows.tag_deployment)
    by_release = rows.device.astype("str") + " released " + rows.released.dt.strftime("%Y-%m-%d").astype("str")
    name = name.mask(name == "", by_release).fillna("")
    is_reissued = (serial.groupby(rows.tag).transform("nunique") > 1).groupby(rows.device).transform("any")
    rows["name"] = name.mask((name == "") & is_reissued, "serial " + serial).fillna("")
    is_named = rows["name"] != ""
    first_name = rows["name"].where(is_named).groupby(rows.device).transform("first")
    rows["name"] = rows["name"].where(is_named, first_name)
    return joined_by(
        rows["name"], key_of(rows, ["device"], rows["name"].isna()), _same_in_other_sources(rows[is_named], rows.index)
    )


def _same_in_other_sources(named: pd.DataFrame, index: pd.Index) -> pd.Series:
    """Two networks have their own names for one fish. If each has as many fish for a tag, they are paired in order."""
    names = named.groupby(["device", "source"])["name"]
    turn = named.groupby(["device", "source", "name"], sort=False).ngroup()
    turn = turn.groupby([named.device, named.source]).rank(method="dense")
    has_as_many = names.transform("nunique").groupby(named.device).transform("nunique") == 1
    stated = named.released.groupby([named.device, turn])
    stated_apart = stated.transform("max") - stated.transform("min")
    has_two_sources = named.groupby("device").source.transform("nunique") > 1
    is_paired = has_two_sources & has_as_many & ~(stated_apart > pd.Timedelta(days=1))
    return key_of(named.assign(turn=turn), ["device", "turn"], is_paired).reindex(index)
