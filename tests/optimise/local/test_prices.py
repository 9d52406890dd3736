"""Controls with a price for each unit, or with none."""

import json
from pathlib import Path

import numpy as np
import pytest

import bednet
from bednet.optimise.batch import optimise
from bednet.optimise.settings import Settings
from benchmarks import campaign
from benchmarks.peer import Method, Peer
from tests.optimise.zoo import load, problem

VILLAGE = bednet.load_model(Path(campaign.__file__).parent / "models" / "village.yaml").with_values({"taper": 0.5})
ALL = tuple(VILLAGE.controls)


@pytest.mark.parametrize("cap", [None, 1500.0])
def test_the_sweep_solves_the_village_as_casadi_does(cap):
    found = optimise(VILLAGE, {}, [ALL], cap=cap and ("money", cap)).data
    rival = Peer(VILLAGE, Method(intervals=80, tolerance=1e-8), capped=cap and "money").best({}, ALL, cap or 0)
    assert (found.status.item(), found.solver_method.item()) == ("converged", "sweep")
    assert found.objective.item() == pytest.approx(rival["objective"], rel=1e-4)
    assert found.money.item() == pytest.approx(rival["money"], rel=5e-3)


def test_a_cap_that_cannot_be_met_is_told_how_near_it_can_get():
    """Money is the objective, so it is 0 at rest. Full effort leaves (1 - exp(-2)) / 2 of x."""
    model = load(problem(2, "x: 1", "u: {}", "x: -u * x", "u", outcomes=json.dumps({"ill": "x / 2"})))
    found = optimise(model, {}, [("u",)], cap=("ill", np.array([0.3, 0.6]))).data.isel(strategy=0)
    assert found.status.values[0].startswith("over budget") and found.status.values[1] == "converged"
    assert found.ill.values == pytest.approx([(1 - np.exp(-2)) / 2, 0.6], rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "newton"])
def test_a_control_rests_at_its_baseline_where_it_has_no_effect(method):
    text = problem(2, "x: 1", "u: {baseline: 0.25}", "x: -u * x * max(sin(pi * t), 0)", "x")
    found = bednet.solve(load(text), solver={"method": method})
    assert found.converged
    assert found.u.sel(time=slice(0.1, 0.9)).values == pytest.approx(1, abs=1e-5)
    assert set(found.u.sel(time=slice(1.15, 2)).values) == {0.25}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-2])
def test_a_cap_is_kept_at_a_loose_tolerance_too(tolerance):
    caps = np.geomspace(300, 3000, 16)
    found = optimise(VILLAGE, {}, [ALL], Settings(tolerance=tolerance), ("money", caps)).data
    assert found.converged.all() and (found.money <= caps * (1 + 1e-5)).all()
