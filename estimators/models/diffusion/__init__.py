"""Advection, taxis and diffusion with mortality by length and effort (Mildenberger et al. 2023)."""

from collections.abc import Sequence

import numpy as np

from tagsim import Observations

from ... import LikelihoodModel
from ...kit import AXES, BASIS, Block, Covariates, ModelFacts, Prepared, Problem, Space, is_free, knots_of, listing
from .arrange import arrange
from .checks import DiffusionCheck
from .data import DiffusionData
from .fields import VALUE, VALUE_AND_SLOPES, Current, Response, join_fields
from .likelihood import Likelihood
from .movement import Movement
from .options import Options
from .parameters import of_mortality, of_movement, tracked_types
from .records import KINDS, XY, Records, read_records
from .smoothing import smoothed_drift


class Diffusion(LikelihoodModel):
    """Movement in continuous space and mortality, from tracks and from the places and times of returns."""

    needs_tag_kinds = KINDS

    def prepare(self, data: Observations) -> Prepared:
        options, space = self.read_options(Options), data.space
        if not space:
            cause = "diffusion needs a map. Add `space` to the scenario, or to the model."
            raise self.estimator_block.source.error(cause)
        records = read_records(data, space, options)
        fleets = []
        if options.effort:
            fleets = list(dict.fromkeys([*space.effort, *data.fleets])) or ["all"]
        self._check(data, space, options, fleets)
        blocks = self._blocks(data, space, records, options, fleets)

        preference = _responses(blocks, "preference", space)
        diffusion = _responses(blocks, "diffusion", space)
        currents: tuple[Current, ...] = ()
        if "advection" in blocks:
            currents = tuple(Current(field, speed) for field, speed in space.currents)
        needed = {current.field: VALUE for current in currents}
        needed |= {response.field: VALUE for response in diffusion}
        needed |= {response.field: VALUE_AND_SLOPES for response in preference}
        fields, lookups = join_fields(space, needed)
        movement = Movement(lookups, preference, diffusion[0] if diffusion else None, currents, options.average)

        drift = None
        if options.average and (preference or currents):
            drift = smoothed_drift(space, preference, currents)
        arranged, tallies = arrange(records, blocks, space, fields, drift, fleets, options)
        likelihood = Likelihood(movement, has_mortality=options.effort)
        return Prepared(
            blocks=blocks,
            likelihood=likelihood,
            data=arranged,
            tallies=tallies,
            facts=_facts(records, arranged, blocks, options),
            remarks=_remarks(records, blocks, options),
            notes=records.notes + _notes_on_effort(records, blocks, space, fleets),
            check=DiffusionCheck(likelihood, arranged, space, fleets),
            is_rough=True,
            starts=1,
        )

    def _blocks(
        self, data: Observations, space: Space, records: Records, options: Options, fleets: Sequence[str]
    ) -> dict[str, Block]:
        given = self.estimator_block.model.parameters
        parameters = of_movement(records, given)
        if options.effort:
            parameters += of_mortality(space, options)
        levels = data.calendar.levels() | {
            "axis": AXES,
            "fleet": tuple(fleets),
            "tag_type": tuple(sorted(records.fish.tag_type.unique())),
        }
        defaults = {}
        if len(fleets) > 1:  # Fleets count their effort in different units.
            classes = list(given["catchability"].classes) if "catchability" in given else []
            defaults["catchability"] = {"by": ["fleet", *classes]}
        blocks = self.resolve_parameters(
            parameters,
            levels,
            data.calendar,
            default_keys=defaults,
            space=space,
            covariates=Covariates(records.covariates),
        )
        if not tracked_types(records):
            del blocks["position_error"]
        return blocks

    def _check(self, data: Observations, space: Space, options: Options, fleets: Sequence[str]) -> None:
        named = self.estimator_block.model.parameters
        if "advection" in named and not space.currents:
            raise Problem("name the fields of the currents, as in `space.currents: {east: u, north: v}`.", "advection")
        if not options.effort:
            for parameter in of_mortality(space, options):
                if parameter.name in named:
                    raise Problem("with `effort: false` the model has movement alone. Remove this.", parameter.name)
        if options.every > data.calendar.step_days or options.min_liberty >= options.max_liberty:
            cause = "`every` must be at most a step, and `min_liberty` must be below `max_liberty`."
            raise self.estimator_block.source.error(cause, "options")
        if options.lorenzen_length or options.growth:
            cause = "tag '{tag}' has no length at release, which growth and a Lorenzen curve need."
            data.origins["releases"].refuse(data.releases, ~(data.releases.length > 0), cause)
        if options.effort:
            cause = f"the fleet '{{fleet}}' is not among: {listing(fleets)}. Correct it."
            is_unknown = data.candidates.fleet.notna() & ~data.candidates.fleet.isin(fleets)
            data.origins["candidates"].refuse(data.candidates, is_unknown, cause)


def _responses(blocks: dict[str, Block], parameter: str, space: Space) -> tuple[Response, ...]:
    """The curves of a parameter. Each has a block named like `preference.sst`."""
    responses = []
    for name, block in blocks.items():
        if name.startswith(f"{parameter}."):
            field = name.removeprefix(f"{parameter}.")
            responses.append(Response(field, space.knots_in_unit_of(field, knots_of(block.value))))
    return tuple(responses)


def _facts(records: Records, data: DiffusionData, blocks: dict[str, Block], options: Options) -> ModelFacts:
    counts = {
        "animals": len(records.fish),
        "returns": int(data.seen.sum()),
        "tracks": records.positions.fish.nunique(),
        "release_groups": len(data.groups.place),
    }
    return ModelFacts(
        counts=counts,
        grows=options.growth is not None,
        lorenzen_length=options.lorenzen_length or None,
        fixed_lorenzen_exponent=_fixed_exponent(blocks),
    )


def _fixed_exponent(blocks: dict[str, Block]) -> float | None:
    if "lorenzen_exponent" not in blocks:
        return None
    exponent = blocks["lorenzen_exponent"].value.cells[()]
    return None if is_free(exponent) else exponent


def _notes_on_effort(records: Records, blocks: dict[str, Block], space: Space, fleets: Sequence[str]) -> list[str]:
    notes = []
    without_grid = [fleet for fleet in fleets if fleet not in space.effort]
    if without_grid:
        notes.append(f"There is no effort for {listing(without_grid)}, so it is taken as 1 at every place and time.")

    endings = records.endings.dropna(subset=XY)
    step = space.calendar.step_of(endings.day).clip(max=space.calendar.steps - 1)
    is_unfished = np.zeros(len(endings), dtype=bool)
    for fleet in set(fleets) & set(space.effort):
        effort = space.effort_at(fleet, step, endings[XY].to_numpy())
        is_unfished |= (endings.fleet == fleet).to_numpy() & (effort == 0)
    count = len(set(endings.fish[is_unfished]) - set(endings.fish[~is_unfished]))
    if count and blocks["recapture_error"].is_zero:
        notes.append(f"{count:,} tags were caught where their fleet has no effort. Check it, or fit `recapture_error`.")
    return notes


def _remarks(records: Records, blocks: dict[str, Block], options: Options) -> dict[str, str]:
    what = "the fates and places" if options.effort else "the places"
    least_days = records.least_age * options.every
    where = "averaged over where a fish may be" if options.average else "taken at the mean place"
    remarks = {
        BASIS: f"{what} of tags, with {least_days:g} to {options.max_liberty:g} days at liberty",
        "drift and effort are": where,
    }
    if options.growth:
        remarks["growth"] = options.growth.describe()
    if "lorenzen_exponent" in blocks:
        curve = f"{options.lorenzen_length:g} cm"
        exponent = _fixed_exponent(blocks)
        if exponent is not None:
            curve += f", with the exponent {exponent}"
        remarks["natural mortality is at"] = curve
    return remarks
