"""Records arranged for the tag-return likelihood."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped
from numpy import ndarray

from ...engines.cohorts import Cohorts
from ...engines.counts import Counter
from ...kit import Block, Tallies
from .likelihood import ReturnsData
from .options import Options
from .parameters import BY_FLEET, BY_TAG, may_keep_tags
from .put_back import Catches, check_put_back, count_rereleases
from .records import Records
from .tracks import count_tracks


@dataclass(frozen=True)
class Arranged:
    """The arrays of the likelihood, with what else the model needs to know of them."""

    data: ReturnsData
    cohorts: Cohorts
    catches: Catches
    kept: Int[ndarray, "kept"]  # The records that are not left out.
    tallies: Tallies
    notes: list[str]
    basis: str  # In words, what the likelihood is of.


def arrange(records: Records, blocks: dict[str, Block], options: Options) -> Arranged:
    """Sort the records into cohorts, and count their returns.

    Args:
        records: The releases and their returns.
        blocks: The parameters.
        options: The model's.
    """
    check_put_back(records, blocks)
    of_fish = [block for name, block in blocks.items() if name != "overdispersion"]
    also_alike = records.late, records.tags[:, 0], records.tags[:, 1]
    traits = records.covariates.added_to(records.traits, blocks.values())
    cohorts = Cohorts.of(of_fish, traits, records.labels, records.areas, records.first, records.origin, *also_alike)
    since_release = cohorts.steps_since_release
    tags = records.tags[cohorts.example]
    has_second_tag = tags[:, 1] != ""

    # Without a factor for fishing in the mixing period, the returns of that period are left out.
    steps_left_out = 0 if "mixing_factor" in blocks else options.mixing_steps
    is_early = (records.step >= 0) & (records.step - records.first < steps_left_out)
    notes = []
    if is_early.any():
        notes.append(f"{records.fish[is_early].sum():,.0f} early returns were left out, with their releases.")
    if "overdispersion" in blocks and any(block.numbers_of_fish for block in of_fish):
        notes += _cautions_about_single_fish(records, cohorts)
    kept = np.flatnonzero(~is_early)
    counter = Counter(
        options.likelihood,
        is_counted=np.broadcast_to(since_release >= steps_left_out, cohorts.shape),
        step=records.step[kept],
        area=records.area[kept],
        cohort=cohorts.of_record[kept],
        fish=records.fish[kept],
    )

    catches = Catches.of(records, blocks)
    by_kind = _count_by_kind(records, kept, cohorts, counter, catches, double_tags=bool(has_second_tag.any()))
    cells = {block.name: _cells(block, cohorts, tags) for block in of_fish}
    rereleases = None
    if may_keep_tags(blocks):
        rereleases = count_rereleases(records, kept, cohorts, counter, catches)
    tracks = None
    if "movement" in blocks and records.track is not None and options.tracks != "ignored":
        conditional = options.tracks == "conditional"
        tracks, of_tracks = count_tracks(records, kept, cohorts, counter, blocks["movement"], conditional=conditional)
        notes += of_tracks

    whole_steps = np.where(since_release >= 0, records.years[:, None, None], 0)
    years = whole_steps - (since_release == 0) * records.late[cohorts.example]
    is_unmixed = since_release < options.mixing_steps
    data = ReturnsData(
        cells=cells,
        entering=cohorts.entering,
        years=years,
        at_liberty=np.cumsum(years, axis=0) - years,
        step_years=np.array(records.step_years),
        has_second_tag=has_second_tag.astype(float) if has_second_tag.any() else None,
        unmixed=is_unmixed.astype(float) if options.mixing_steps else None,
        counts=counter.counts,
        by_kind=by_kind,
        tracks=tracks,
        rereleases=rereleases,
    )
    return Arranged(
        data, cohorts, catches, kept, counter.tallies, notes, _basis(data, options, catches, steps_left_out)
    )


def _cautions_about_single_fish(records: Records, cohorts: Cohorts) -> list[str]:
    if np.median(np.bincount(cohorts.of_record, records.fish)) > 1:
        return []
    return [
        "A formula tells the fish apart, so most cohorts are single fish, whose counts cannot show overdispersion. "
        "The intervals do not allow for it. Put the covariate into a few classes, or use `likelihood: multinomial`."
    ]


def _count_by_kind(
    records: Records,
    kept: Int[ndarray, "kept"],
    cohorts: Cohorts,
    counter: Counter,
    catches: Catches,
    *,
    double_tags: bool,
) -> Float[ndarray, "tags catch step area cohort"] | None:
    """The returns by the tags that came back, by outcome and by fleet, unless all are of one kind."""
    if not double_tags and catches.size == 1:
        return None
    seen = np.flatnonzero(records.step[kept] >= 0)
    record = kept[seen]
    catch = catches.positions(records.outcome[record], records.fleet[record])
    tags = records.returned[record] if double_tags else np.zeros(len(seen), dtype=int)
    shape = 3 if double_tags else 1, catches.size, *cohorts.shape
    place = tags, catch, records.step[record], records.area[record], cohorts.of_record[record]
    return counter.count(shape, seen, place)


def _cells(block: Block, cohorts: Cohorts, tags: Shaped[ndarray, "cohort 2"]) -> Int[ndarray, "... step area #cohort"]:
    """With a leading axis for the fish's tags and one for the fleets, where the parameter may differ by them."""
    labels = {}
    if block.name in BY_FLEET:
        fleets = dict(zip(block.value.by, block.value.labels, strict=True)).get("fleet", ("all",))
        labels["fleet"] = np.array(fleets)[:, None, None, None]
    if block.name in BY_TAG:
        first, second = tags.T
        types = [first]
        if (second != "").any():
            types.append(np.where(second == "", first, second))  # A tag that is not there still needs some cell.
        labels["tag_type"] = np.array(types)[:, None, None, :]
        if block.name in BY_FLEET:
            labels["tag_type"] = labels["tag_type"][:, None]
    return cohorts.cells(block, **labels)


def _basis(data: ReturnsData, options: Options, catches: Catches, steps_left_out: int) -> str:
    steps, areas, cohorts = data.entering.shape
    unit = "each fish's return" if options.likelihood == "multinomial" else f"the returns of {cohorts} cohorts"
    basis = f"{unit} in {steps} steps"
    if areas > 1:
        basis += f" and {areas} areas"
    if len(catches.keeping) > 1:
        basis += ", by fleet"
    if catches.putting_back:
        basis += ", with the fish put back"
    if len(catches.putting_back) > 1:
        basis += " by each fleet"
    if steps_left_out:
        basis += f", less the first {steps_left_out} steps"
    if data.tracks is not None:
        basis += f", with {options.tracks} tracks"
    return basis
