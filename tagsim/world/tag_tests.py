"""The observation table `tag_tests`: the lives of the tags that a design keeps in a tank."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.tables import make_table
from ..parameters.varying import Varying
from ..scenario.setting import Setting
from ..scenario.tag_tests import Tank
from .lifetimes import draw_lifetimes
from .streams import TEST_TAGS, Streams


def tag_tests_table(setting: Setting, streams: Streams) -> pd.DataFrame:
    """A row for each test tag. One that never works has failed after 0 days.

    Args:
        setting: What is played, with its true values drawn.
        streams: The random numbers. Test tag number 7 of a type has the same ones in every design and case.
    """
    tables = []
    for tank in setting.tanks:
        lives = _lives(tank, setting, streams)
        days = np.minimum(lives, tank.days)
        failed = lives <= tank.days
        tables.append(make_table("tag_tests", {"days": days, "failed": failed, "tag_type": tank.tag_type}))
    if not tables:
        return make_table("tag_tests")
    return pd.concat(tables, ignore_index=True)


def _lives(tank: Tank, setting: Setting, streams: Streams) -> NDArray[np.float64]:
    """In days, as if the test never ended."""
    section = setting.tags[tank.tag_type]
    uniforms = streams.table(f"{TEST_TAGS}/{tank.tag_type}", tank.tags, draws=3)

    def of_this_type(value: Varying) -> float:
        return float(value.at({"tag_type": tank.tag_type}))

    lives = np.full(tank.tags, np.inf)
    if section.battery:
        fields = {name: of_this_type(value) for name, value in section.battery.fields.items()}
        lives = draw_lifetimes(section.battery.family, fields, uniforms[:, :2], setting.calendar, release_day=0.0)
    never_works = uniforms[:, 2] < of_this_type(section.dead_on_release)
    return np.where(never_works, 0.0, lives)
