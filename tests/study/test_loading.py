import numpy as np
import pytest

from bednet import InputError
from bednet.study import preflight
from bednet.study.grid import default_values
from bednet.study.loading import load_study


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("swep: {}", 2, "Did you mean 'sweep'?"),
        ("parameters: {gama: 1}", 2, "unknown parameter 'gama'"),
        ("parameters: {S: 1}", 2, "already declared"),
        ("strategies:\n  - u\n  - u+w", 4, "unknown control 'w'"),
        ("sweep:\n  bta: [1, 2]", 3, "Did you mean 'beta'?"),
        ("sweep:\n  B: []", 3, "at least one value"),
        ("sweep:\n  B:", 3, "exactly one of"),
        ("sweep:\n  B: [1, 2, 1]", 3, "more than once"),
        ("sweep:\n  B: [1, .nan]", 3, "finite"),
        ("sweep:\n  B: {log: [0, 1], n: 3}", 3, "above 0"),
        ("sweep:\n  B: {linear: [0, 1]}", 3, "missing key 'n'"),
        ("sweep:\n  B: {linear: [0, 1, 5], n: 2}", 3, "two ends"),
        ("sweep:\n  B: {linear: [0, 1], values: [1], n: 2}", 3, "exactly one of"),
        ("sweep:\n  B: {linear: [-1e308, 1e308], n: 3}", 3, "too wide"),
        ("sweep:\n  I: [1, 2]", 3, "It is a state"),
        ("sweep:\n  R0: [1, 2]", 3, "via: NAME"),
        ("sweep:\n  R0: {values: [2], via: B}", 3, "does not depend on 'B'"),
        ("sweep:\n  R0: {values: [-2], via: beta}", 3, "cannot be negative"),
        ("sweep:\n  beta: [1]\n  R0: {values: [2], via: beta}", 4, "both the axes"),
        ("sweep:\n  site: {table: sites.csv}\n  gamma: [1]", 4, "both the axes"),
        ("sweep:\n  status: {table: sites.csv}", 3, "the results use"),
        ("sweep:\n  cost: {table: sites.csv}", 3, "the results use"),
        ("sweep:\n  site: {table: nowhere.csv}", 3, "cannot read"),
        ("sweep:\n  budget: [1]", 3, "say what it limits"),
        ("sweep:\n  B: {log: [1, 2], n: 1e6}\n  C: {log: [1, 2], n: 1e6}", 2, "more than the limit"),
        ("budget: {outcome: infection, cap: 1}", 2, "Did you mean 'infections'?"),
        ("budget: {outcome: infections}", 2, "no cap"),
        ("outcomes: {draw: I}", 2, "the results use"),
        ("objective: I + __import__('os')", 2, "unknown function"),
        ("solver:\n  method: constant\n  level: {u: 0.5}", 4, "no value for the control v"),
        ("horizon: 0", 2, "greater than 0"),
    ],
)
def test_a_fault_is_reported_at_its_line(write, text, line, words):
    with pytest.raises(InputError) as caught:
        load_study(write(text, sites="site,gamma\na,0.1\n"))
    assert f"study.yaml:{line}: " in str(caught.value)
    assert words in str(caught.value)


def test_a_model_file_is_not_taken_for_a_study(write):
    with pytest.raises(InputError, match="this is a model file"):
        load_study(write().with_name("model.yaml"))


def test_an_unreachable_r0_is_found_without_a_solve(write):
    study = load_study(write("parameters: {beta: 0}\nsweep:\n  R0: {values: [2], via: gamma}"))
    with pytest.raises(InputError, match=r"study.yaml:4: R0 = 2 cannot be reached"):
        preflight.check(study)


def test_ranges_hold_the_decimals_that_a_user_would_type(write):
    text = "sweep: {gamma: {linear: [0.05, 0.2], n: 4}, B: {log: [1e-3, 1e3], n: 7}, C: {log: [1, 2], n: 3}}"
    gamma, weight, other = (axis.values.tolist() for axis in load_study(write(text)).axes)
    assert gamma == [0.05, 0.1, 0.15, 0.2]
    assert weight == [0.001, 0.01, 0.1, 1, 10, 100, 1000]
    assert other == np.geomspace(1, 2, 3).tolist()


def test_listed_values_are_logarithmic_when_they_lie_so(write):
    study = load_study(write("sweep: {B: [1, 10, 100], C: [1, 50, 100]}"))
    assert [axis.log for axis in study.axes] == [True, False]


def test_none_comes_first_and_no_strategy_comes_twice(write):
    assert load_study(write("strategies: [v + u, all, v, none]")).strategy_names == ["none", "u+v", "v"]
    assert load_study(write()).strategy_names == ["none", "u", "v", "u+v"]


def test_the_default_point_is_nearest_to_the_fixed_parameters(write):
    axes = "sweep: {B: {log: [1, 100], n: 3}, site: {table: s.csv}, R0: {values: [1, 2, 3], via: beta}}"
    study = load_study(write("parameters: {B: 40}\n" + axes, s="site,gamma\nfar,2\nnear,0.25\n"))
    assert study.default_point == (2, 1, 1)
    assert default_values(study) == pytest.approx({"beta": 0.5, "gamma": 0.25, "seed": 0.05, "B": 100, "C": 2})


def test_an_edit_is_seen_although_loaded_models_are_reused(write):
    first = load_study(path := write("parameters: {B: 3}"))
    assert load_study(write("parameters: {B: 3}\nsweep: {C: [1]}")).model is first.model
    assert load_study(write("parameters: {B: 4}")).model.defaults["B"] == 4
    model = path.with_name("model.yaml")
    model.write_text(model.read_text().replace("C: 2", "C: 7"))
    assert load_study(path).model.defaults["C"] == 7
