"""Capture histories and matrices of returns, as MARK's input or as the same in CSV."""

import copy
import string
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io import drafts
from ..io.errors import TagsimError, listing
from ..io.text import write_csv
from ..parameters.calendar import Calendar
from ..parameters.units import YEAR
from .binning import bin_histories, listening
from .captures import NOT_SAMPLED, NOT_SEEN
from .dataset import Dataset
from .fish_covariates import further_columns
from .optional_columns import is_put_back, names_tags
from .trip_histories import has_only_trips, histories_of_trips
from .trips import SAME_DAY, is_trip

_LETTERS = string.ascii_uppercase


def write_histories(data: Dataset, path: Path, *, pool_areas: bool) -> list[str]:
    """Write the live sightings, and return the cautions about them.

    If all the receivers are trips, they are the occasions. Otherwise the first occasion is the study's start, and the
    end of each step is another.

    A fish that was caught and put back is seen alive. If its tags were removed it is a loss on capture, which has a
    count of −1. The fish's covariates follow its history.

    Args:
        data: The observations of the fish whose tags receivers can read.
        path: An `.inp` or a `.csv` file.
        pool_areas: Whether to write 1 for every area, in place of a letter for each.
    """
    if pool_areas:
        states = ["1"] * len(data.areas)
    elif len(data.areas) <= len(_LETTERS):
        states = list(_LETTERS[: len(data.areas)])
    else:
        raise TagsimError(f"a history has a letter for each area, so at most {len(_LETTERS)}. Use --pool-areas.")
    has_live_recaptures = is_put_back(data.recaptures).any()
    if has_only_trips(data):
        histories, is_listening, timing, cautions = histories_of_trips(data, states)
    else:
        is_listening = listening(data)
        if has_live_recaptures:
            is_listening[:] = True  # A fish can be caught where no receiver listens.
        histories = _histories(data, states, is_listening)
        timing = _intervals(data.calendar)
        cautions = _cautions_about_trips_in_steps(data)
    if path.suffix.lower() == ".csv":
        of_fish = data.releases.groupby("fish")[further_columns(data.releases)].first()
        write_csv(histories.join(of_fish.rename(columns=_header_of_covariate), on="fish"), path)
        return cautions

    occasions = len(is_listening) + 1
    title = "Live acoustic detections"
    if has_live_recaptures or names_tags(data.deployments).any():
        title = "Live detections and recaptures"
    comments = [f"{title}. occasions={occasions} groups=1", timing]
    if not pool_areas:
        comments += _comments_on_states(data, states, is_listening)
    if "freq" not in histories:
        histories["freq"] = 1
    covariates = _covariates_for_mark(data)
    if covariates:
        comments.append(f"Individual covariates, in order: {' '.join(covariates)}")
    histories["after"] = ""
    for numbers in covariates.values():
        histories["after"] += [f" {number:.15g}" for number in numbers]
    counts = histories.value_counts(["ch", "freq", "after"]).sort_index(ascending=False).reset_index(name="fish")
    statements = counts.ch + " " + (counts.freq * counts.fish).astype("str") + counts.after
    write_mark(path, comments, statements.tolist())
    return cautions


def _header_of_covariate(name: str) -> str:
    """A covariate must not be read back as the history or its count."""
    if name in ("ch", "history", "count", "freq", "frequency", "n"):
        return f"{name}_at_release"
    return name


def _covariates_for_mark(data: Dataset) -> dict[str, NDArray[np.generic]]:
    """MARK takes a covariate only if it is a number for every fish. A warning names the others."""
    covariates = data.fish_covariates()
    numbers: dict[str, NDArray[np.generic]] = {}
    left_out = []
    for name in further_columns(data.releases):
        try:
            values = covariates.read([name])[name]
        except TagsimError:
            values = None
        if values is not None and values.dtype == float:
            numbers[name] = values
        else:
            left_out.append(name)
    if left_out:
        message = (
            f"MARK's input needs a number for every fish, so {listing(left_out)} is left out. A .csv file keeps it."
        )
        warnings.warn(message, stacklevel=5)
    return numbers


def write_returns(data: Dataset, path: Path) -> None:
    """Write how many fish of each step's releases were kept and returned in each step, over all areas and fleets.

    Args:
        data: The observations of tags that can be returned.
        path: An `.inp` or a `.csv` file.
    """
    if data.releases.empty:
        raise TagsimError("histories and returns need acoustic, conventional or archival tags. Export to a folder.")
    released, returned = _count_returns(data)
    if path.suffix.lower() == ".csv":
        releases = pd.DataFrame({"release_period": np.arange(len(released)) + 1, "released": released})
        returns = pd.DataFrame(returned, columns=np.arange(data.calendar.steps) + 1)
        write_csv(releases.join(returns), path)
        return

    statements = ["recovery matrix group=1"]
    for release_step, counts in enumerate(returned):
        statements.append(" ".join(map(str, counts[release_step:])))
    statements.append(" ".join(map(str, released)))
    write_mark(path, ["Tags returned, over all areas and fleets.", _intervals(data.calendar)], statements)


def _histories(data: Dataset, states: list[str], is_listening: NDArray[np.bool_]) -> pd.DataFrame:
    """Each `fish` with its history, `ch`, and `freq` if any is a loss on capture."""
    calendar = data.calendar
    areas = pd.Index(data.areas)
    state_of_area = np.array(states)
    fish = data.releases.drop_duplicates("fish")
    release_occasion = _release_occasions(data, calendar.days(fish.time))

    is_sampled = np.append(True, is_listening.any(axis=1))  # [occasion]
    is_before_release = np.arange(calendar.steps + 1) < release_occasion[:, None]  # [fish, occasion]
    codes = np.where(is_sampled | is_before_release, NOT_SEEN, NOT_SAMPLED)
    codes[np.arange(len(fish)), release_occasion] = state_of_area[areas.get_indexer(fish.area)]

    live_sightings = copy.copy(data)
    live_sightings.recaptures = data.recaptures[is_put_back(data.recaptures)]
    live_sightings.positions = data.positions[:0]
    seen = bin_histories(live_sightings)
    row_of_fish = pd.Index(fish.fish).get_indexer(seen.fish)
    codes[row_of_fish, seen.step] = state_of_area[areas.get_indexer(seen.area)]
    histories = pd.DataFrame({"fish": fish.fish.to_numpy(), "ch": ["".join(row) for row in codes]})
    if "tag_removed" in seen and seen.tag_removed.any():
        is_lost = histories.fish.isin(seen.fish[seen.tag_removed])
        histories["freq"] = np.where(is_lost, -1, 1)
    return histories


def _release_occasions(data: Dataset, release_days: NDArray[np.float64]) -> NDArray[np.intp]:
    """A release starts its step. A fish that is tagged on its step's trip, or after it, starts with that occasion."""
    calendar = data.calendar
    step = calendar.step_of(release_days)
    trip_days = calendar.days(data.deployments.start[is_trip(data)])
    is_in_its_step = calendar.step_of(trip_days) == step[:, None]  # [fish, trip]
    is_still_to_come = trip_days >= release_days[:, None] + SAME_DAY
    return step + (is_in_its_step.any(axis=1) & ~(is_in_its_step & is_still_to_come).any(axis=1))


def _cautions_about_trips_in_steps(data: Dataset) -> list[str]:
    if not is_trip(data).any():
        return []
    return [
        "These data have trips beside other receivers, so the occasions are the ends of the steps, and the trips of "
        "one step are merged. To have an occasion for each trip, import the trips by themselves."
    ]


def _comments_on_states(data: Dataset, states: list[str], is_listening: NDArray[np.bool_]) -> list[str]:
    is_sampled = is_listening.any(axis=1)
    comments = []
    for state, area, is_listening_here in zip(states, data.areas, is_listening.T, strict=True):
        comment = f"{state} is {area}."
        silent_steps = np.flatnonzero(is_sampled & ~is_listening_here)
        if len(silent_steps):
            occasions = " ".join(map(str, silent_steps + 2))  # MARK counts from 1, and step 0 ends on the second.
            comment += f" Fix its detection at 0 on occasions {occasions}."
        comments.append(comment)
    return comments


def _count_returns(data: Dataset) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The fish released [release step], and the fish returned [release step, step]."""
    calendar = data.calendar
    fish = data.releases.drop_duplicates("fish")
    release_step = pd.Series(calendar.step_of(calendar.days(fish.time)), fish.fish)
    released = np.bincount(release_step)

    fish_of_tag = data.releases.set_index("tag").fish
    kept = data.recaptures[~is_put_back(data.recaptures)]
    caught = kept.assign(fish=kept.tag.map(fish_of_tag)).drop_duplicates("fish")
    return_step = calendar.step_of(calendar.days(caught.time))
    returned = np.zeros((len(released), calendar.steps + 1), dtype=int)  # The last column is after the study.
    np.add.at(returned, (release_step[caught.fish].to_numpy(), return_step), 1)
    return released, returned[:, :-1]


def _intervals(calendar: Calendar) -> str:
    years = " ".join(f"{length:.6g}" for length in calendar.lengths / YEAR)
    return f"{calendar.describe()}. Intervals in years: {years}"


def write_mark(path: Path, comments: list[str], statements: list[str]) -> None:
    """Write MARK's input to a `path`: the `comments`, and then the `statements`, which get their semicolons."""
    lines = []
    for comment in comments:
        harmless = comment.replace("*", "").replace(";", ",")  # An area's name must not end the comment.
        lines.append(f"/* {harmless} */")
    lines += [f"{statement};" for statement in statements]
    drafts.write_text("\n".join(lines) + "\n", path)
