from pathlib import Path

import pytest

from bednet import load_model
from bednet.model.loading import bundled_names
from bednet.study.loading import load_study

PROBLEMS = Path(__file__).parents[1] / "reference" / "problems"


def test_the_starting_study_sweeps_the_starting_model_and_includes_its_values(bednet):
    assert bednet("init", "new project").code == 0
    study = load_study("new project/study.yaml")
    assert study.solves == 3 * 5 * 4
    for axis, index in zip(study.axes, study.default_point, strict=True):
        assert axis.values[index] == pytest.approx(study.model.defaults[axis.name])


@pytest.mark.parametrize("reference", [*bundled_names(), PROBLEMS / "chitnis.yaml", PROBLEMS / "bang_bang.yaml"])
def test_any_model_is_copied_unchanged_with_a_valid_study(reference, bednet):
    assert bednet("init", ".", "--model", reference).code == 0
    model, original = load_study("study.yaml").base, load_model(reference)
    assert (model.fingerprint, model.parameters) == (original.fingerprint, original.parameters)


@pytest.mark.parametrize("name", ["model.yaml", "study.yaml"])
def test_nothing_is_written_where_a_file_would_be_overwritten(name, bednet):
    Path(name).write_text("mine")
    assert bednet("init", ".").code == 1
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "mine")]


def test_an_unknown_model_leaves_no_folder(bednet):
    assert "Did you mean 'vivax'" in bednet("init", "new", "--model", "vivex").err
    assert not Path("new").exists()
