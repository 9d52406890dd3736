from unittest import mock

import numpy as np
import pytest
import xarray as xr

import bednet
from bednet.optimise.batch import optimise
from bednet.optimise.solutions import Starts
from bednet.study import neighbours
from bednet.study.designs import sweep_design
from bednet.study.loading import load_study
from tests.optimise.zoo import load, problem

# x is the mean level. At the first width the well is found; at the others it is too narrow for any simple schedule.
WELL = "-exp(-((x - 0.5137) / width)^2) - 0.5 * (2 * x - 1)^2"
NARROWING = "model: well.yaml\nsweep: {width: [0.0003, 0.06, 0.0002, 0.0001]}\n"


def test_neighbours_are_the_next_values_and_never_the_rows_of_a_table(write):
    study = load_study(write("sweep: {B: [5, 1, 3], site: {table: s.csv}}", s="site,seed\na,0.1\nb,0.2\n"))
    pairs = neighbours.adjacent(sweep_design(study), np.arange(6))
    assert set(zip(*pairs, strict=True)) == {(0, 4), (4, 0), (2, 4), (4, 2), (1, 5), (5, 1), (3, 5), (5, 3)}


@pytest.fixture
def narrowing(tmp_path):
    text = problem(1, "x: 0", "u: {}", "x: u", "1e-6 * u^2", terminal_cost=WELL, parameters="{width: 1}")
    (tmp_path / "well.yaml").write_text(text)

    def swept(more="", n_jobs=1):
        (tmp_path / "study.yaml").write_text(NARROWING + more)
        return bednet.sweep(tmp_path / "study.yaml", n_jobs).sel(strategy="u")[["objective", "second_objective"]]

    return swept


def test_a_valley_found_at_one_point_is_found_at_its_neighbour_in_any_chunks(narrowing):
    whole = narrowing()
    assert whole.objective.sel(width=0.0003).item() == pytest.approx(-1.0004, abs=1e-4)
    xr.testing.assert_allclose(narrowing("chunk_size: 1", 2), whole, rtol=1e-12)
    with mock.patch.object(neighbours, "FARTHEST", 0):
        assert narrowing().objective.sel(width=0.0003).item() == pytest.approx(-0.5, abs=1e-4)


def test_a_start_from_other_parameters_meets_this_points_own_pulse():
    """On the donor's mesh the pulse at t = 0.55 would fall between two nodes, and its cost of 1 would vanish."""
    rate = "u^2 + (1 - u)^2 + exp(-((t - when) / 1e-4)^2) / (1e-4 * sqrt(pi))"
    model = load(problem(1, "x: 0", "u: {}", "x: u", rate, parameters="{when: 0.31}"))
    starts = Starts(np.zeros(1, int), np.zeros(1, int), optimise(model, {}, [("u",)]).schedules)
    found = optimise(model, {"when": 0.55}, [("u",)], starts=starts).arrays
    assert found["converged"].all() and found["objective"].item() == pytest.approx(1.5, rel=1e-4)
