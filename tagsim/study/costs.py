"""What each design costs, with the rewards that it can expect to pay."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..scenario.releases import scaled
from ..scenario.scenario import Scenario
from ..scenario.setting import Setting
from ..world.streams import Streams
from ..world.world import Replicate

_FISH, _PLAYS = 500, 20


def costs(scenario: Scenario, rewards: Sequence[float] | None = None) -> pd.DataFrame:
    rewards = rewards or [expected_rewards(scenario._setting(design)) for design in scenario.designs]
    table = scenario.costs()
    return table.assign(cost=table.cost + rewards, reward_cost=rewards)


def expected_rewards(setting: Setting) -> float:
    """From 10,000 simulated fish. The seed is fixed, so that a design has one price."""
    rewards = {name: setting.tags[name].reward for name, count in setting.tag_counts.items() if count}
    if not any(rewards.values()):
        return 0.0
    sample, paid = replace(setting, releases=scaled(setting.releases, _FISH)), 0.0
    for play in range(_PLAYS):
        data = Replicate(sample, Streams(0, -1 - play), logging=False).observations
        paid += data.releases.tag_type[data.releases.tag.isin(data.recaptures.tag)].map(rewards).sum()
    return float(paid) * setting.fish / (_FISH * _PLAYS)
