import numpy as np
import pytest

import bednet
from bednet.optimise.batch import optimise
from bednet.optimise.settings import Settings
from benchmarks import campaign, campaign_checks
from benchmarks.cases import CASES
from tests.optimise.zoo import load, problem
from tests.simulate.test_forcing import DRUG_ROUND


def test_the_stated_error_covers_that_of_the_effort_cost_at_every_weight():
    model = bednet.load_model("resistance")
    values = {"c1": np.repeat(np.geomspace(1e5, 1e7, 12), 5), "phi": np.tile(np.linspace(0.5, 0.9, 5), 12)}
    usual, tight = (optimise(model, values, [("u1", "u2")], Settings(tolerance=t)).data for t in (1e-4, 1e-6))
    assert usual.converged.all() and tight.converged.all()
    assert (abs(usual.effort_cost / tight.effort_cost - 1) <= usual.outcome_error).all()


@pytest.mark.parametrize("name", ["vivax", "saturated"])
def test_the_stated_error_covers_every_outcome_at_random_settings(name):
    model = bednet.load_model(name)
    drawn = campaign.draw(model, 100, seed=11)
    usual, tight = (campaign.solve(model, drawn, 1, Settings(tolerance=t)) for t in (1e-4, campaign.TIGHTER))
    assert usual.converged.all() and campaign_checks.understated(model, usual, tight) == 0


def test_the_stated_error_covers_a_corner_wherever_it_falls_between_the_nodes():
    """The adjoint is 1 - t, so u = min(1, k (1 - t)), and what it leaves undone adds up to 1 / 2k."""
    text = problem(1, "x: 0", "u: {}", "x: u", "u^2 / (2 * k) - x", parameters="{k: 2}", outcomes="{left: 1 - u}")
    k = np.random.default_rng(0).uniform(2, 60, 200)
    found = optimise(load(text), {"k": k}, [("u",)]).data.isel(strategy=0)
    assert found.converged.all()
    assert (abs(found.left - 0.5 / k) <= found.outcome_error * np.maximum(0.5 / k, 0.1)).all()


def test_a_drug_round_of_one_day_in_five_years_counts_under_control():
    found = bednet.solve(load(DRUG_ROUND))
    assert found.converged
    assert found.objective.item() == pytest.approx(147.496, rel=1e-4)
    assert found.treated.item() == pytest.approx(0.017738, rel=2e-3)


@pytest.mark.long
def test_one_pulse_that_is_worth_next_to_nothing_is_no_failure():
    """At these prices, the best schedule sprays for ten hours in six years."""
    found = bednet.sweep(CASES["seasonal"].along([(2, 0, 7)])).isel(strategy=-1).squeeze()
    assert found.converged and found.outcome_error < 0.01
    assert found.error < 1e-6 and 0 < found.c_irs < 1e-3 * found.c_nets and found.solver_steps < 6000


def test_a_jump_on_whose_time_little_depends_is_not_trapped_between_nodes():
    """With u = 1 from the time s, the objective is 1 + (s - 0.5)^2 / 200 - c (1 - s) / 100, so x = 1 - s = 0.5 + c."""
    final = "9 / 8 - 0.495 * (x - 0.5)^2 - c * x / 100"
    more = {"terminal_cost": final, "parameters": "{c: 0}", "outcomes": "{used: u}"}
    c = np.random.default_rng(0).uniform(-0.2, 0.2, 40)
    found = optimise(load(problem(1, "x: 0", "u: {}", "x: u", "(0.5 - t) * u", **more)), {"c": c}, [("u",)]).data
    assert found.converged.all() and (found.outcome_error < 1e-2).all()
    assert (abs(found.used / (0.5 + c) - 1) <= found.outcome_error).all()


def test_the_infections_of_a_cheap_controls_last_instants_are_counted():
    """The control lets go over the last W / F of the time. That lets W / 2 through, while S stays near 1."""
    more = {"parameters": "{F: 1, W: 0.004}", "outcomes": "{infections: F * (1 - u) * S}"}
    text = problem(1, "S: 1", "u: {}", "S: -F * (1 - u) * S", "1 - S + W * u^2 / 2", **more)
    found = optimise(load(text), {"F": np.geomspace(5, 200, 30)}, [("u",)]).data
    assert found.converged.all() and (abs(found.infections - 0.002) <= 0.1 * found.outcome_error).all()
