"""The checks that compare the reaches of a migration with a design's releases and gates."""

from ..io.errors import Problem, listing
from .limits import MOST_ROWS
from .migration import ReachSection, areas_ahead
from .setting import Setting


def check_river(setting: Setting, design: str) -> None:
    """Raise a `Problem` if a setting has a migration that does not fit the rest of it.

    Args:
        setting: One design in one case.
        design: The name of that design, for the message.
    """
    if setting.population.migration:
        _check_releases_are_in_reaches(setting, design)
        _check_gates_are_on_routes(setting)
        _check_number_of_passages(setting)


def _check_releases_are_in_reaches(setting: Setting, design: str) -> None:
    reaches = setting.population.migration
    for release in setting.releases:
        if release.area not in reaches:
            raise Problem(
                f"fish are released in {release.area}, which is an end of the river, so they would go nowhere. Release "
                f"them in a reach ({listing(reaches)}), or give {release.area} a block under population.migration.",
                "designs",
                design,
                "releases",
            )


def _check_gates_are_on_routes(setting: Setting) -> None:
    """A process of the user's may move a fish over any crossing."""
    if setting.population.processes:
        return
    reaches = setting.population.migration
    crossings = [{name, destination} for name, reach in reaches.items() for destination in reach.destinations]
    for name, receiver in setting.receivers.items():
        if receiver.between and set(receiver.between) not in crossings:
            one, other = receiver.between
            cause = f"no route joins {one} and {other}, so no fish would pass this gate."
            remedy = "Move the gate, or add the route under population.migration, where its share may be 0."
            raise Problem(f"{cause} {remedy}", "receivers", name, "between")


def _check_number_of_passages(setting: Setting) -> None:
    """Fish leave a circle as time runs out, or by a route that leads off it, whichever comes sooner."""
    reaches = setting.population.migration
    moves = {name: reach.destinations for name, reach in reaches.items()}
    on_a_circle = [name for name in reaches if name in areas_ahead(name, moves)]
    if not on_a_circle:
        return
    days_of_a_passage = min(_typical_days(reaches[name]) for name in on_a_circle)
    passages = setting.calendar.end / days_of_a_passage

    leads_off = [area not in on_a_circle for area in setting.areas]
    share_leaving = max(reaches[name].shares.centred().numbers[..., leads_off].sum(-1).min() for name in on_a_circle)
    if share_leaving:
        passages = min(passages, len(on_a_circle) / share_leaving)
    if setting.fish * passages > MOST_ROWS:
        cause = f"going round {listing(on_a_circle)}, these fish could pass {setting.fish * passages:.3g} reaches"
        remedy = "Lengthen `travel`, or send more fish off the circle."
        raise Problem(f"{cause}, and the limit is {MOST_ROWS:,}. {remedy}", "population", "migration", on_a_circle[0])


def _typical_days(reach: ReachSection) -> float:
    return float(reach.travel.fields[reach.travel.scale_field].centred().numbers.min())
