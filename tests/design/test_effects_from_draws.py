"""A formula's draws, put into a world: its values must be those that the coefficients give. Nothing is fitted."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy.special import expit

from tagsim import Scenario, World
from tagsim.design.world_from_draws import DrawnWorld
from tagsim.fitting.facts import FormulaFacts, ModelFacts
from tagsim.io.errors import Problem
from tagsim.parameters.entries import Link
from tagsim.parameters.formulas import Coefficient

TEMPERATURE = np.array([-5, 1, 6, -2])
SPREAD = np.array([0.9, 1.1])  # Two draws.


def drawn_world(name: str, text: str, coefficients: dict[Coefficient, float], **facts: Any) -> tuple[DrawnWorld, Any]:
    release = {"date": "2027-01-01", "fish": 1, "tags": ["dart"], "length": 70, "covariates": {"sex": "male"}}
    content = {
        "time": {"start": "2027-01-01", "duration": "1 year", "step": "3 months"},
        "covariates": {"temperature": {"by": "season", "values": dict(enumerate(TEMPERATURE.tolist(), start=1))}},
        "tags": {"dart": {"kind": "conventional"}},
        "designs": {"one": {"releases": [release]}},
    }
    values = {name: {f"season={season}": 0.1 * season * SPREAD for season in range(1, 5)}}
    for (term, index), value in coefficients.items():
        values.setdefault(f"{name}.{term}", {})[index] = value * SPREAD
    fixed_effects = tuple(coefficient for coefficient in coefficients if not coefficient.term.startswith("sd_"))
    link = Link.LOGIT if name == "survival" else Link.LOG
    formula = FormulaFacts(text=text, link=link, coefficients=fixed_effects, **facts)
    return DrawnWorld(content, values, ModelFacts(formulas={name: formula}), {}, "draws.csv", {}), content


def mortality_in_first_draw(world: DrawnWorld, content: dict[str, Any], folder: Path) -> np.ndarray:
    world.table.iloc[[0, 0]].to_csv(folder / "draws.csv", index=False)
    (folder / "next.yaml").write_text(str(content))
    (mortality,) = World(Scenario.load(folder / "next.yaml")).played.mortality.values()
    return mortality.rates[:, 0, 0]


def test_the_world_has_the_survival_that_a_draw_of_the_coefficients_gives(tmp_path: Path):
    coefficients = {
        Coefficient("intercept"): 1.0,
        Coefficient("temperature"): -0.1,
        Coefficient("sex", "sex=male"): 0.3,
        Coefficient("poly(length, 2)", "degree=1"): 0.02,
        Coefficient("poly(length, 2)", "degree=2"): -0.0001,
        Coefficient("I(steps_since_release == 0)"): -0.5,
    }
    text = "~ temperature + sex + poly(length, 2) + I(steps_since_release == 0)"
    world, content = drawn_world("survival", text, coefficients, at={"length": 60.0})
    survival = np.exp(-mortality_in_first_draw(world, content, tmp_path) / 4)
    on_logit = 1 - 0.1 * TEMPERATURE + 0.3 + 0.02 * 70 - 0.0001 * 70**2 - 0.5 * np.array([1, 0, 0, 0])
    np.testing.assert_allclose(survival, expit(0.9 * on_logit))
    assert not world.unplaced


def test_a_random_effect_keeps_only_its_sd():
    coefficients = {Coefficient("intercept"): -1.0, Coefficient("sd_season"): 0.3}
    world, content = drawn_world("natural_mortality", "~ 1 + (1 | season)", coefficients)
    assert list(content["population"]["natural_mortality"]["random"]) == ["season"]
    np.testing.assert_allclose(world.table["natural_mortality.sd_season"], 0.3 * SPREAD)


def test_a_term_that_no_world_writes_is_given_by_its_values_or_refused(tmp_path: Path):
    coefficients = {Coefficient("intercept"): -1.0, Coefficient("abs(temperature)"): 0.1}
    world, content = drawn_world("natural_mortality", "~ abs(temperature)", coefficients)
    np.testing.assert_allclose(mortality_in_first_draw(world, content, tmp_path), 0.09 * np.arange(1, 5))

    coefficients = {Coefficient("intercept"): -1.0, Coefficient("log(length)"): 0.1}
    with pytest.raises(Problem, match=r"effects there have no log\(length\)"):
        drawn_world("natural_mortality", "~ log(length)", coefficients, at={"length": 60.0})
