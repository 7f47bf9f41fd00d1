from hypothesis import HealthCheck, given, settings

from tagsim.testing import check_world, scenarios


@settings(max_examples=60, suppress_health_check=[HealthCheck.too_slow])
@given(scenarios())
def test_any_scenario_conforms(scenario):
    check_world(scenario)
