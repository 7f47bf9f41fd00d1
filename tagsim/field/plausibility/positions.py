"""Positions that cannot be right: zero, swapped, of the wrong sign, or too far for a fish to have swum."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...io.errors import listing
from ..distances import kilometres_row_by_row
from ..ledger import Ledger
from ..matched_detections import MatchedDetections
from ..microseconds import to_microseconds
from .visits import MICROSECONDS_AN_HOUR
from .words import date_of

_FASTEST_KM_AN_HOUR = 18  # 5 m/s, which a tuna does not keep up, nor a smolt in a flood.
_FAR_KM = 1000
#: How far a fish may be from each sort of position, in kilometres. Tracks from light are often hundreds out.
_ERROR_KM = {"detections": 3, "releases": 10, "recaptures": 100, "popups": 100, "positions": 750}
_MOST_NAMED = 4


def caution_about_positions(
    used: Mapping[str, pd.DataFrame], matched: MatchedDetections, visits: pd.DataFrame, ledger: Ledger
) -> None:
    """Caution about coordinates that look mistyped, and about fish that move impossibly fast.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        matched: The detections.
        visits: From `visits_of`.
        ledger: Takes the cautions.
    """
    receivers = matched.locations.iloc[visits.location.unique()]
    tables = [receivers, *(used[name] for name in ("releases", "recaptures", "popups", "positions"))]
    rows = pd.concat([table.reindex(columns=["input", "line", "longitude", "latitude"]) for table in tables])
    rows = rows.dropna().drop_duplicates(["longitude", "latitude"]).reset_index(drop=True)
    if rows.empty:
        return
    _caution_about_coordinates(rows, ledger)
    _caution_about_speeds(_sightings(used, matched, visits), matched, ledger)


def _caution_about_coordinates(rows: pd.DataFrame, ledger: Ledger) -> None:
    def caution(is_wrong: ArrayLike, what: str) -> None:
        places = [ledger.where(row) for _, row in rows[is_wrong].head(_MOST_NAMED).iterrows()]
        if places:
            ledger.cautions.append(
                f"{what}, as in {listing(places)}. They are used as they are, which matters to areas from polygons "
                "and to models in space. Correct them, or leave them empty."
            )

    x, y = rows.longitude, rows.latitude
    is_zero = (x == 0) & (y == 0)
    if is_zero.all():
        caution(is_zero, "Some positions are at longitude 0 and latitude 0")
        return
    # The middle is a real position, since the medians of two clusters may lie in neither.
    real = rows[~is_zero]
    medians = real[["longitude", "latitude"]].agg(["median"])
    middle = real.iloc[[kilometres_row_by_row(real, medians).argmin()]]
    distance = kilometres_row_by_row(rows, middle)
    spread = np.quantile(distance[~is_zero], 0.5, method="lower")
    caution(is_zero & (distance > max(100, 3 * spread)), "Some positions are at longitude 0 and latitude 0")

    is_far = ~is_zero & (distance > max(_FAR_KM, 10 * spread))
    mistakes = {
        "their longitude and latitude were swapped": (y, x),
        "their longitude had the other sign": (-x, y),
        "their latitude had the other sign": (x, -y),
    }
    for mistake, (mended_x, mended_y) in mistakes.items():
        mended = rows.assign(longitude=mended_x, latitude=mended_y)
        would_fit = is_far & (mended.latitude.abs() <= 90) & (kilometres_row_by_row(mended, middle) < distance / 10)
        caution(would_fit, f"Some positions lie far from the others, and would lie among them if {mistake}")
        is_far &= ~would_fit


def _sightings(used: Mapping[str, pd.DataFrame], matched: MatchedDetections, visits: pd.DataFrame) -> pd.DataFrame:
    """Each `release` at a known position from a `start` to an `end`, with the `error` of that position."""
    heard = visits[["release", "start", "end"]].assign(error=_ERROR_KM["detections"])
    for column in ("longitude", "latitude"):
        heard[column] = matched.locations[column].to_numpy()[visits.location]
    tables = [heard.assign(location=visits.location)]
    for name in ("releases", "recaptures", "popups", "positions"):
        rows = used[name]
        times = to_microseconds(rows.time)
        release = np.arange(len(rows)) if name == "releases" else rows.release.to_numpy()
        seen = rows[["longitude", "latitude"]].assign(release=release, start=times, end=times, error=_ERROR_KM[name])
        if "time_is_date" in rows:  # The time may be wrong by a day, in which a fish can swim far.
            seen["error"] += np.where(rows.time_is_date.fillna(False), 24 * _FASTEST_KM_AN_HOUR, 0)
        tables.append(seen)
    sightings = pd.concat(tables, ignore_index=True).dropna(subset="longitude")
    return sightings.iloc[np.lexsort((sightings.start, sightings.release))]


def _caution_about_speeds(sightings: pd.DataFrame, matched: MatchedDetections, ledger: Ledger) -> None:
    before = sightings.iloc[:-1].reset_index(drop=True)
    after = sightings.iloc[1:].reset_index(drop=True)
    distance = kilometres_row_by_row(before, after)
    hours = (after.start - before.end).clip(lower=0) / MICROSECONDS_AN_HOUR
    excess = distance - before.error - after.error - _FASTEST_KM_AN_HOUR * hours
    moves = after.assign(distance=distance, hours=hours, origin=before.location)
    jumps = moves[(before.release == after.release) & (excess > 0)]
    if jumps.empty:
        return
    examples = []
    for jump in jumps.sort_values("distance", ascending=False).drop_duplicates("release").itertuples():
        tag = matched.tag_names.iloc[jump.release]
        way = f"{jump.distance:,.0f} km in {jump.hours:,.1f} hours on {date_of(jump.start)}"
        for word, location in (("from", jump.origin), ("to", jump.location)):
            if not np.isnan(location):
                place = matched.locations.iloc[int(location)]
                way += f" {word} {place.station or place.receiver}"
        examples.append(f"{tag} ({way})")
    ledger.cautions.append(
        f"These tags move at an impossible speed, above 5 m/s: {listing(examples, 3)}. The rows are used. "
        "Look for a wrong position or clock, false detections (see --false-detections), or two tags with one code."
    )
