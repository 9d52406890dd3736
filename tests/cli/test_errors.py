"""The mistakes that everyone makes get the file, the line and the cause at one glance, before any solve."""

from pathlib import Path

import pytest

MODEL = """\
time: {horizon: 10}
states:
  S: 90
  I: 10
parameters: {beta: 0.3, gamma: 0.1, kappa: 1}
controls: {u: {max: 0.8}}
definitions:
  N: S + I
  infection: beta * kappa / (1 + kappa^2) * (1 - u) * S * I / N
equations:
  S: -infection + gamma * I
  I: infection - gamma * I
objective: I + u^2
reproduction: {new_infections: {I: infection}, disease_free: {S: 100}}
"""
STUDY = """\
model: model.yaml
strategies: [u]
sweep:
  R0: {values: [1.2], via: kappa}
"""
MISTAKES = {
    "unknown name": ("infection - gamma", "infection - gama", "model.yaml:12", "Did you mean 'gamma'?"),
    "misspelt key": ("objective", "objectiv", "model.yaml:13", "Did you mean 'objective'?"),
    "misspelt key of a study": ("model:", "modle:", "study.yaml:1", "Did you mean 'model'?"),
    "missing equation": ("  I: infection - gamma * I\n", "", "model.yaml:4", "missing equation for the state 'I'"),
    "cyclic definition": ("S + I", "S + infection", "model.yaml:8", "N -> infection -> N"),
    "Python code": ("I + u^2", "open('made', 'w')", "model.yaml:13", "never Python code"),
    "missing *": ("I + u^2", "2 beta S", "model.yaml:13", "missing '*'"),
    "unknown control": ("[u]", "[u+v]", "study.yaml:2", "unknown control 'v'"),
    "missing model": ("model.yaml", "modèle.yaml", "study.yaml:1", "neither a model file nor a bundled model"),
    "unreachable R0": ("1.2", "2", "study.yaml:4", "R0"),  # R0 = 3 kappa / (1 + kappa^2) is at most 1.5
}


def write(old, new):
    assert old in MODEL + STUDY
    Path("model.yaml").write_text(MODEL.replace(old, new), encoding="utf-8")
    Path("study.yaml").write_text(STUDY.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_shown_at_one_glance_and_nothing_is_solved(mistake, command, bednet):
    old, new, place, cause = MISTAKES[mistake]
    write(old, new)
    done = bednet(command, "study.yaml")
    first, quoted, *hint = done.err.splitlines()
    file, line = place.split(":")
    assert done.code == 1
    assert first.startswith(f"{place}: ")
    assert quoted.strip() == Path(file).read_text(encoding="utf-8").splitlines()[int(line) - 1].strip()
    assert cause in done.err and len(hint) <= 2
    assert not Path("made").exists() and not list(Path().rglob("*.nc"))


def test_the_files_are_valid_without_the_mistakes(bednet):
    write("", "")
    assert bednet("check", "study.yaml").code == 0


@pytest.mark.parametrize("command", ["check", "run", "icer"])
def test_a_missing_file_gets_one_line(command, bednet):
    done = bednet(command, "absent.yaml")
    assert (done.code, done.err) == (1, "absent.yaml: cannot read this file: no such file or directory\n")
