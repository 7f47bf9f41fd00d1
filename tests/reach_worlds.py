"""A small river, for the tests of its world and of its truths."""

from making import START

from tagsim import Scenario, World

FISH = 2000


def lognormal(median, log_sd=0.5):
    return {"lognormal": {"median": median, "log_sd": log_sd}}


def river(*, upper=None, lower=None, fish=FISH, population=None, release=None, tag=None, **sections):
    """From `upper` through `left` or `right` to `lower`, and then the sea. A key that is None is left out."""
    reaches = {
        "upper": {"survival": 0.8, "travel": lognormal("4 days"), "to": {"left": 0.7, "right": 0.3}} | (upper or {}),
        "left": {"survival": 0.9, "travel": "1 day", "to": "lower"},
        "right": {"survival": 0.5, "travel": "1 day", "to": "lower"},
        "lower": {"survival": 0.75, "travel": {"weibull": {"scale": "5 days", "shape": 2}}, "to": "sea"}
        | (lower or {}),
    }
    reaches = {name: {key: own for key, own in reach.items() if own is not None} for name, reach in reaches.items()}
    batch = {"date": str(START.date()), "area": "upper", "fish": fish, "tags": ["tag"]} | (release or {})
    return {
        "time": {"start": str(START.date()), "duration": "100 days", "step": "5 days"},
        "areas": ["upper", "left", "right", "lower", "sea"],
        "population": {"migration": reaches} | (population or {}),
        "receivers": {
            "dam": {"between": ["upper", "left"], "detection": 1},
            "mouth-a": {"between": ["lower", "sea"], "detection": 0.8},
            "mouth-b": {"between": ["sea", "lower"], "detection": 0.6},
        },
        "tags": {"tag": {"kind": "acoustic"} | (tag or {})},
        "designs": {"only": {"releases": [batch]}},
    } | sections


def river_world(**changes):
    return World(Scenario(river(**changes)), events=True)


def searched_river(**changes):
    """Every fish that leaves `upper` is heard, and a survey looks for the dead there."""
    content = river(**changes)
    content["receivers"] |= {
        "other dam": {"between": ["upper", "right"], "detection": 1},
        "search": {"area": "upper", "detection": 0, "dead_detection": 0.4},
    }
    return World(Scenario(content))


def entries(world, area):
    """The events in which fish moved into an area."""
    events = world.events
    return events[(events.event == "moved") & (events.area == area)]


def by_step(first, later, first_steps=1):
    """A value by time, for the 20 steps of the river."""
    return {"by": "time", "values": {str(step): first if step <= first_steps else later for step in range(1, 21)}}
