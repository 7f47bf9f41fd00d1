"""What follows from a file of PIT tags: its tags are conventional, and its receivers are antennas that read them."""

import re
from collections.abc import Sequence

import pandas as pd

from ..io.errors import listing
from ..observations.optional_columns import JOINER
from .detections import Detections
from .input_files import InputFile
from .ledger import Ledger
from .matched_detections import MatchedDetections
from .surveys import deployed_throughout

_PIT = "pit"
_PIT_CODE = r"[0-9A-F]{3}\.[0-9A-F]{10}|\d{3}\.\d{12}"


def is_of_pit_file(rows: pd.DataFrame, files: Sequence[InputFile]) -> pd.Series:
    """Whether each row comes from a file of PIT tags.

    Args:
        rows: Rows with their `input`.
        files: The files of the import.
    """
    return rows.input.isin([file.number for file in files if file.layout.is_of_pit_tags])


def with_pit_kinds(releases: pd.DataFrame, detections: Detections, files: Sequence[InputFile]) -> pd.DataFrame:
    """If there is a file of PIT tags, a tag that it names, or that has such a code, is one unless a sheet says not.

    Args:
        releases: The releases, whose `kind` and `tag_type` may be empty.
        detections: All the detections.
        files: The files of the import.
    """
    if not any(file.layout.is_of_pit_tags for file in files):
        return releases
    tags_read = detections.animals.tag[is_of_pit_file(detections.animals, files)]
    has_pit_code = releases.tag.isin(tags_read) | releases.tag.str.fullmatch(_PIT_CODE)
    is_pit = has_pit_code & releases.kind.str.lower().isin(["", _PIT, "conventional"])
    return releases.assign(
        kind=releases.kind.mask(is_pit, "conventional"),
        tag_type=releases.tag_type.mask(is_pit & (releases.tag_type.str.lower().isin(["", _PIT])), _PIT),
    )


def mark_antennas(rows: dict[str, pd.DataFrame], detections: Detections, ledger: Ledger) -> None:
    """Say which tags the antennas read: in their deployments or, if there are none, in the sites of the detections.

    Args:
        rows: The rows of each role. The deployments are replaced.
        detections: All the detections.
        ledger: Takes a caution if readers at several sites may have one name.
    """
    sites = detections.sites
    is_antenna = is_of_pit_file(sites, ledger.files)
    if not is_antenna.any():
        return
    releases = with_pit_kinds(rows["releases"], detections, ledger.files)
    types_read = releases.tag_type[releases.tag.str.fullmatch(_PIT_CODE)].unique()
    tags = JOINER.join(types_read) or _PIT
    deployments = rows["deployments"]
    if deployments.empty:
        sites["tags"] = pd.Series("", sites.index, dtype="str").mask(is_antenna, tags)
    else:
        has_no_other_receivers = is_antenna.all()
        reads_them = deployments.receiver.isin(sites.receiver[is_antenna]) | has_no_other_receivers
        rows["deployments"] = deployments.assign(
            tags=deployments.tags.mask(reads_them & (deployments.tags == ""), tags)
        )
    _caution_about_shared_names(sites[is_antenna], ledger)


def with_antennas(
    deployments: pd.DataFrame, matched: MatchedDetections, start: pd.Timestamp, ledger: Ledger
) -> pd.DataFrame:
    """Only a deployment can say that a receiver reads PIT tags, so each works throughout if no file says.

    Args:
        deployments: The deployments for the tables.
        matched: The detections, whose places have the `tags` that `mark_antennas` gave.
        start: The time of the first release.
        ledger: Has the files.
    """
    has_antennas = any(file.layout.is_of_pit_tags and file.role == "detections" for file in ledger.files)
    if not has_antennas or any(file.role == "deployments" and file.rows_read for file in ledger.files):
        return deployments
    sites = matched.locations_used()
    if "tags" not in sites:  # A tag history may hold only marks and recaptures.
        return deployments
    if deployments.empty and len(sites):
        deployments = deployed_throughout(sites, start)
        deployments = deployments.assign(last_detection=deployments.end)
    tags_of_receiver = sites.drop_duplicates("receiver").set_index("receiver").tags
    return deployments.assign(tags=deployments.receiver.map(tags_of_receiver))


def _caution_about_shared_names(sites: pd.DataFrame, ledger: Ledger) -> None:
    """A reader is 01 until someone renames it. Files of one site are taken to have the same letters in their names."""
    site_of_file = {}
    for file in ledger.files:
        if file.headers_used.get("receiver", "").lower() == "reader id":
            path = file.sheet.path
            site_of_file[file.number] = f"{path.parent}/{re.sub('[^a-z]', '', path.stem.lower())}"
    sites_of_reader = sites.input.map(site_of_file).groupby(sites.receiver).nunique()
    shared = sites_of_reader.index[sites_of_reader > 1]
    if len(shared):
        ledger.cautions.append(
            f"Files that seem to be of different sites have the same Reader ID, and count as one antenna: "
            f"{listing(shared)}. To part them, give each in a plan `columns: {{receiver: null}}` and its own "
            "`values: {receiver: NAME}`."
        )
