"""The world's shortcuts change no table."""

import pytest
from pandas.testing import assert_frame_equal

from tagsim import Scenario, World


def scenario(movement):
    return Scenario(
        {
            "format": 1,
            "name": "shortcuts",
            "time": {"start": "2027-01-01", "duration": "1 year", "step": "1 month"},
            "areas": ["north", "south"],
            "population": {
                "movement": movement,
                "natural_mortality": {"by": "area", "values": {"north": "0.1 / year", "south": "0.9 / year"}},
            },
            "fleets": {"boats": {"daily_recapture": 0.002}},
            "tags": {
                "logger": {"kind": "archival", "battery": {"weibull": {"shape": 2, "scale": "200 days"}}},
                "popup": {"kind": "popup", "programmed": "100 days"},
            },
            "designs": {
                "mixed": {
                    "releases": [
                        {"date": "2027-01-01", "area": "north", "fish": 60, "tags": ["logger"]},
                        {"date": "2027-01-01", "area": "south", "fish": 10, "tags": ["popup"]},
                    ]
                }
            },
        }
    )


MATRIX = {"north": {"north": 0.8, "south": 0.2}, "south": {"north": 0.3, "south": 0.7}}


def assert_same_tables(one, other):
    assert_frame_equal(one.fates, other.fates, check_exact=True)
    for name, table in one.run().tables().items():
        assert_frame_equal(table, other.run().tables()[name], check_exact=True)


@pytest.mark.parametrize("per", ["day", "step"])
def test_fish_that_sleep_through_their_moves_give_the_tables_of_those_that_wake_for_the_event_log(per):
    played = scenario({"per": per, "matrix": MATRIX})
    asleep = World(played)
    assert len(asleep.run().recaptures) > 5
    assert_same_tables(asleep, World(played, events=True))


def test_a_replicate_is_the_same_after_another_of_its_design():
    movement = {"per": "day", "matrix": MATRIX}
    played = scenario(movement)
    World(played, replicate=0).run()
    after_another = World(played, replicate=1)
    after_another.run()
    assert_same_tables(after_another, World(scenario(movement), replicate=1))
