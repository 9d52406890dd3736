import itertools
import json

import numpy as np
import pytest
import xarray as xr

import bednet
from bednet.study import batches, chunking
from bednet.study.failures import describe

PRICES = "parameters: {price: 2}\noutcomes: {money: price * ill_days}\n"


def ill_days_without_control(beta, gamma, seed=0.05, horizon=20):
    rate = beta - gamma
    return np.log1p(seed * beta / rate * np.expm1(rate * horizon)) / beta


def test_every_kind_of_axis_puts_the_closed_form_in_its_place(write):
    axes = "sweep: {price: [1, 3], R0: {values: [3, 1.5, 2], via: beta}, B: [5, 1], site: {table: s.csv}}"
    grid = bednet.sweep(write(PRICES + axes, s="site,gamma,seed\nCôte =1,0.1,0.01\nb,0.3,0.2\n"))
    assert grid["money"].dims == ("strategy", "price", "R0", "B", "site")
    assert grid["site"].values.tolist() == ["Côte =1", "b"]
    assert grid["converged"].all()
    expected = ill_days_without_control(grid["R0"] * grid["gamma"], grid["gamma"], grid["seed"])
    assert abs(grid["ill_days"].sel(strategy="none") / expected - 1).max() < 1e-4
    assert abs(grid["money"] / (grid["price"] * grid["ill_days"]) - 1).max() < 1e-4
    assert abs(grid["reproduction_number"] / grid["R0"] - 1).max() < 1e-8
    assert abs(grid["beta"] / grid["gamma"] / grid["R0"] - 1).max() < 1e-8


def test_each_point_has_the_optimum_of_its_own_parameters(write):
    path = write("strategies: [u+v]\nhorizon: 10\nparameters: {gamma: 0.1}\nsweep: {B: [1, 30], C: [2, 9, 50]}")
    grid, model = bednet.sweep(path), bednet.load_model(path.with_name("model.yaml"))
    for weights in itertools.product([1, 30], [2, 9, 50]):
        point = dict(zip("BC", weights, strict=True))
        alone = bednet.solve(model, "u+v", point | {"gamma": 0.1}, horizon=10)
        assert grid["objective"].sel(strategy="u+v", **point) == pytest.approx(float(alone["objective"]), rel=1e-4)


def test_cores_change_nothing_and_chunks_nothing_beyond_tolerance(write, monkeypatch):
    monkeypatch.setattr(chunking, "BATCH_ROWS", 32)
    text = PRICES + "sweep: {B: {log: [1, 100], n: 7}, price: [1, 2], beta: {linear: [0.3, 1], n: 5}}\n"
    one = bednet.sweep(write(text))
    xr.testing.assert_identical(one, bednet.sweep(write(text), n_jobs=2))
    chunked = bednet.sweep(write(text + "chunk_size: 44"), n_jobs=2)
    xr.testing.assert_allclose(one[["objective", "money"]], chunked[["objective", "money"]], rtol=1e-4)


def test_sweeping_a_price_repeats_no_optimisation(write, monkeypatch):
    solved, optimise = [], batches.optimise

    def counting(*arguments):
        solutions = optimise(*arguments)
        solved.append(solutions.data["objective"].size)
        return solutions

    monkeypatch.setattr(batches, "optimise", counting)
    grid = bednet.sweep(write(PRICES + "sweep: {price: {linear: [1, 9], n: 9}, B: [1, 2]}"))
    assert (grid["money"].size, sum(solved)) == (72, 8)


def test_a_follow_up_counts_in_the_totals(write):
    grid = bednet.sweep(write("follow_up: 15\nstrategies: []"))
    assert grid["ill_days"].item() == pytest.approx(ill_days_without_control(0.5, 0.2, horizon=35), rel=1e-4)


def test_current_practice_is_a_row_at_its_constant_levels(write):
    grid = bednet.sweep(write("strategies: [u]\neconomics: {comparator: {u: 0.2, v: 0.1}}\nsweep: {beta: [0.5, 1]}"))
    assert grid["strategy"].values.tolist() == ["none", "current_practice", "u"]
    expected = ill_days_without_control(0.8 * np.array([0.5, 1]), 0.3)
    assert grid["ill_days"].sel(strategy="current_practice").values == pytest.approx(expected, rel=1e-4)


def test_a_budget_axis_caps_each_point_but_not_current_practice(write):
    text = "strategies: [u]\nbudget: {outcome: effort_cost}\nsweep: {budget: [0.1, 0.4]}\n"
    grid = bednet.sweep(write(text + "economics: {comparator: {u: 0.5}}"))
    assert grid["effort_cost"].sel(strategy="u").values == pytest.approx([0.1, 0.4], rel=1e-3)
    assert grid["effort_cost"].sel(strategy="current_practice").values == pytest.approx([2.5, 2.5])
    assert grid["shadow_price"].sel(strategy="current_practice").isnull().all()


def test_a_failed_point_is_marked_counted_and_stops_no_other(write):
    grid = bednet.sweep(write(PRICES + "strategies: []\nsweep: {seed: [0.05, -0.5, 0.1]}"))
    assert grid["converged"].values.tolist() == [[True, False, True]]
    assert grid["money"].isnull().values.tolist() == [[False, True, False]]
    counts, cause = describe(grid)
    assert counts == "3 solves, 1 failed"
    assert "none at seed = -0.5" in cause
    assert grid["status"].values[0, 1].partition(":")[0] in cause


def test_the_dataset_says_what_made_it(write):
    grid = bednet.sweep(write("parameters: {B: 7}\nstrategies: [u]"))
    assert json.loads(grid.attrs["model"])["parameters"]["B"]["value"] == 7
    assert json.loads(grid.attrs["study"])["solver"]["tolerance"] == 1e-4
    assert grid.attrs["version"] == bednet.__version__
    assert "not money" in grid["effort_cost"].attrs["long_name"]


def test_zero_cores_is_refused(write):
    with pytest.raises(bednet.InputError, match="n_jobs"):
        bednet.sweep(write(), n_jobs=0)
