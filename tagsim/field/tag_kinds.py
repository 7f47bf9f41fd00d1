"""The kind of each tag. Where a release sheet does not give it, the tables in which the tag appears tell it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import listing
from ..observations.checks import KINDS_SEEN_IN
from ..observations.optional_columns import JOINER
from ..scenario.sections import TAG_KINDS
from .layouts import letters_and_digits
from .ledger import Ledger

_OTHER_NAMES = {
    "dart": "conventional",
    "pit": "conventional",
    "tbar": "conventional",
    "psat": "popup",
    "pat": "popup",
    "dst": "archival",
    "acousticarchival": "acoustic",
}
_CONVENTIONAL_TYPE = r"\b(?:floy|hallprint|spaghetti|anchor|t[ -]?bar|dart|carlin|disc|streamer|pit|conventional)\b"
_ACOUSTIC_CODE = r"(?:A\d+-\d{4}|[RS]\d+[KM]?|OPI|OPS)-\d+"


def standard_kinds(written: pd.Series) -> pd.Series:
    """Each kind under its standard name, if it has one.

    Args:
        written: The kinds as a file gives them.
    """
    return written.map({kind: _standard_name(kind) for kind in written.unique()}).astype("str")


def with_stated_kinds(releases: pd.DataFrame, deployments: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The releases with the `kind` that the files state, in its standard name. It is empty where they state none.

    Args:
        releases: A row for each release.
        deployments: The deployments. A PIT tag or a dart whose type one of them names is conventional.
        ledger: Turns a row into an error at its line.
    """
    kinds = standard_kinds(releases.kind)
    cause = f"unknown kind '{{kind}}'. Choose from: {listing(TAG_KINDS)}."
    ledger.refuse(releases, ~kinds.isin(["", *TAG_KINDS]), cause)

    is_named_by_kind = (releases.tag_type == "") & _is_named_by(deployments, releases.kind)
    tag_types = releases.tag_type.mask(is_named_by_kind, releases.kind.str.lower())
    kinds = kinds.mask((kinds == "") & tag_types.isin(TAG_KINDS), tag_types)
    is_pit_or_dart = tag_types.map(_standard_name) == "conventional"
    kinds = kinds.mask((kinds == "") & is_pit_or_dart & _is_named_by(deployments, tag_types), "conventional")
    return releases.assign(kind=kinds, tag_type=tag_types)


def with_kinds(
    releases: pd.DataFrame,
    seen_in: Mapping[str, ArrayLike],
    deployments: pd.DataFrame,
    ledger: Ledger,
    *,
    has_receivers: bool,
) -> pd.DataFrame:
    """The releases, each with a `kind` and a `tag_type`.

    Args:
        releases: The releases as `with_stated_kinds` gives them, in which those two fields may be empty.
        seen_in: The numbers of the releases that appear in the "detections", the "positions" and the "popups".
        deployments: The deployments, which may name the types that they read.
        ledger: Turns a row into an error at its line, and takes the notes.
        has_receivers: Whether the import has any detection or deployment.
    """
    is_in = {name: releases.index.isin(numbers) for name, numbers in seen_in.items()}
    tag_types = releases.tag_type
    kinds = releases.kind

    # Each of these fills in the kinds that are still empty.
    shown = _kinds_shown_by_data(is_in)
    kinds = kinds.mask(kinds == "", shown)
    kinds = kinds.mask(kinds == "", _kinds_shown_by_same_type(shown, tag_types))

    is_external = (kinds == "") & tag_types.str.contains(_CONVENTIONAL_TYPE, case=False)
    if is_external.any() and (has_receivers or is_in["popups"].any()):
        names = listing(tag_types[is_external].unique())
        ledger.notes.append(f"These types of tag have no `kind`, and count as conventional by their names: {names}.")
        kinds = kinds.mask(is_external, "conventional")

    if has_receivers:
        kinds = kinds.mask((kinds == "") & _is_plainly_acoustic(releases, ledger), "acoustic")
    if (kinds == "").any():
        likeliest = _likeliest_kind(has_receivers, has_popups=is_in["popups"].any())
        _remark_on_guess(releases[kinds == ""], releases[is_in["detections"]], likeliest, ledger)
        kinds = kinds.mask(kinds == "", likeliest)

    may_be_pit = _is_named_by(deployments, tag_types) | (tag_types.map(_standard_name) == "conventional")
    doubtful_types = tag_types[may_be_pit & (releases.kind == "") & (kinds == "acoustic")].unique()
    if len(doubtful_types):
        ledger.cautions.append(
            f"These types of tag have no `kind`, and count as acoustic: {listing(doubtful_types)}. "
            "If a crew read them on trips, name it with --surveys. If antennas did, give the tags the kind "
            "`conventional`, and name their type in the column `tags` of a table of deployments."
        )

    releases = releases.assign(kind=kinds, tag_type=tag_types.mask(tag_types == "", kinds))
    for name in ("positions", "popups"):
        possible_kinds = KINDS_SEEN_IN[name]
        cause = f"tag '{{tag}}' is of kind {{kind}}, and has {name}. Correct its kind, or give each tag a row."
        ledger.refuse(releases, is_in[name] & ~kinds.isin(possible_kinds), cause)
    return releases


def _is_plainly_acoustic(releases: pd.DataFrame, ledger: Ledger) -> pd.Series:
    files = [file.number for file in ledger.files if file.layout.is_of_acoustic_tags]
    return releases.input.isin(files) | releases.tag.str.match(_ACOUSTIC_CODE)


def _remark_on_guess(guessed: pd.DataFrame, heard: pd.DataFrame, kind: str, ledger: Ledger) -> None:
    """Some transmitters are never heard. But a tag that is unlike all those heard may be one that cannot be."""
    is_unlike = guessed.tag_type != ""
    if heard.tag.str.match(_ACOUSTIC_CODE).all():
        is_unlike |= ~guessed.tag.str.fullmatch(r"\d+(#\d+)?")
    unlike = guessed[is_unlike & (len(heard) > 0)]
    if len(unlike):
        names = listing(unlike.tag_type.mask(unlike.tag_type == "", unlike.tag).unique(), 4)
        ledger.cautions.append(
            f"{len(unlike):,} tags have no `kind`, and no tag of their type or with such a code was heard: {names}. "
            "They count as acoustic. If no receiver could hear them, survival will be too low: add a column `kind` "
            "to the release sheet, with `conventional` for them."
        )
    if others := len(guessed) - len(unlike):
        ledger.notes.append(f"{others:,} tags have no `kind` and no data that show it. They count as {kind}.")


def _is_named_by(deployments: pd.DataFrame, names: pd.Series) -> pd.Series:
    named = set(JOINER.join(deployments.tags.unique()).lower().split(JOINER)) - {""}
    return names.str.lower().isin(named)


def _standard_name(written: str) -> str:
    name = letters_and_digits(written)
    return _OTHER_NAMES.get(name, name)


def _kinds_shown_by_data(is_in: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.str_]:
    conditions = [is_in["popups"], is_in["positions"], is_in["detections"]]
    return np.select(conditions, ["popup", "archival", "acoustic"], default="")


def _kinds_shown_by_same_type(shown: NDArray[np.str_], tag_types: pd.Series) -> pd.Series:
    is_example = (shown != "") & (tag_types != "")
    kind_of_type = pd.Series(shown)[is_example].groupby(tag_types).first()
    return tag_types.map(kind_of_type).astype("str").fillna("")


def _likeliest_kind(has_receivers: bool, has_popups: bool) -> str:
    if has_receivers:
        return "acoustic"
    if has_popups:
        return "popup"
    return "conventional"
