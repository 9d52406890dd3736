"""Problems with two optima. The figures for the outbreak are by direct collocation, confirmed by LSODA."""

from pathlib import Path

import numpy as np
import pytest

import bednet
from bednet.optimise.batch import optimise
from benchmarks import campaign
from benchmarks.integration import integrate
from tests.optimise.zoo import load, problem

MODELS = Path(campaign.__file__).parent / "models"


def test_sweep_and_solve_both_suppress_the_outbreak_and_name_the_other_optimum(tmp_path):
    (tmp_path / "study.yaml").write_text(f"model: {MODELS / 'outbreak.yaml'}\nsweep: {{W: [1e6, 1.1e6]}}")
    grid = bednet.sweep(tmp_path / "study.yaml").sel(strategy="u")
    alone = bednet.solve(MODELS / "outbreak.yaml")
    assert grid.converged.all() and (grid.objective.values <= [187.752e6, 206.6e6]).all()
    assert alone.objective.item() == pytest.approx(grid.objective.values[0], rel=1e-9)
    assert alone.second_objective.item() == pytest.approx(259.37e6, rel=1e-3)  # living with it
    assert alone.starts_disagree and alone.second_effort < -0.3


@pytest.mark.parametrize("seed", range(3))
def test_no_constant_level_with_a_start_and_a_stop_beats_the_optimum(seed):
    model, random = bednet.load_model(MODELS / "importation.yaml"), np.random.default_rng(seed)
    values = {k: x[0] for k, x in campaign.draw(model, 1, seed, campaign.NEAR_WEIGHTS, campaign.NEAR_RATES).items()}
    found = optimise(model, values, [("spraying",)]).data
    assert found.converged.all()
    for level, start, stop in random.uniform([0.2, -300, 900], [0.9, 300, 1824], (6, 3)):
        times = np.array([0, max(start, 1e-3), max(start, 1e-3) + 1e-3, stop, stop + 1e-3, model.horizon])
        simple = integrate(model, values, times, level * np.array([[0], [0], [1], [1], [0], [0]]))
        assert found.objective.item() <= simple["objective"] * (1 + 1e-4)


def test_a_narrow_valley_between_the_two_extremes_is_found():
    """x is the mean level. Both no effort and full effort lead away from the well at 0.53."""
    cost = "-exp(-((x - 0.53) / 0.06)^2) - 0.5 * (2 * x - 1)^2"
    found = bednet.solve(load(problem(1, "x: 0", "u: {}", "x: u", "0.01 * u^2", terminal_cost=cost)))
    x = np.linspace(0, 1, 100_001)
    lowest = np.min(0.01 * x**2 - np.exp(-(((x - 0.53) / 0.06) ** 2)) - 0.5 * (2 * x - 1) ** 2)
    assert found.objective.item() == pytest.approx(lowest, rel=1e-5)
    assert found.second_objective.item() == pytest.approx(-0.5, rel=1e-4)


def test_a_problem_with_one_optimum_names_no_other():
    found = bednet.solve("vivax")
    assert not found.starts_disagree and np.isnan(found.second_objective) and np.isnan(found.second_effort)


def test_a_single_solve_finds_the_optimum_that_leans_on_the_cheap_control():
    """From no effort and from full effort, descent ends a tenth above what the first control achieves alone."""
    model = bednet.load_model("saturated")
    values = {name: column[[245, 1547, 1611]] for name, column in campaign.draw(model, 2000, seed=7).items()}
    both, alone = (optimise(model, values, [strategy]).arrays["objective"] for strategy in (("u", "v"), ("u",)))
    assert (both < alone).all()


def test_outcomes_are_no_surer_than_the_choice_between_two_optima_that_are_as_good():
    more = {"terminal_cost": "1 + (x - 0.2)^2 * (x - 0.8)^2 * 100", "outcomes": "{used: u}"}
    found = bednet.solve(load(problem(1, "x: 0", "u: {}", "x: u", "(u - 0.5)^2", **more)))
    assert found.converged and found.outcome_error > 0.5
    assert found.solver_warning.item().startswith("flat optimum")


def test_under_a_concave_cost_each_season_gets_full_effort_or_none():
    """Full effort costs 1, and pays where the sine is positive. No slope shows it, at either bound."""
    rate = "1 + u * (2 - u) - (1 + 0.5 * sin(6 * pi * t)) * u"
    found = bednet.solve(load(problem(1, "x: 0", "u: {}", "x: u", rate)))
    assert found.converged and found.objective.item() == pytest.approx(1 - 0.5 / np.pi, rel=1e-4)
