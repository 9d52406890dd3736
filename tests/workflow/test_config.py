import shutil
from pathlib import Path

import pytest

from bednet import InputError
from bednet.study.loading import load_study
from bednet.workflow.config import load_studies, read_config
from bednet.workflow.location import ROOT
from bednet.workflow.plan import Plan
from bednet.workflow.resources import needs


def test_the_default_studies_load_and_hold_20000_solves(monkeypatch):
    monkeypatch.chdir(ROOT)
    config, places = read_config({})
    assert sum(study.solves for study in load_studies(config.studies, places)) >= 20_000


@pytest.mark.parametrize(
    ("text", "given", "words"),
    [
        ("studies: [a.yaml]\nresult: out", {}, "config.yaml:2: unknown key 'result'"),
        ("studies:\n  - missing.yaml", {}, "config.yaml:2: cannot read 'missing.yaml'"),
        ("studies: [a.yaml]", {"result": "out"}, "Did you mean 'results'?"),
    ],
)
def test_a_fault_in_the_configuration_is_named(tmp_path, monkeypatch, text, given, words):
    monkeypatch.chdir(tmp_path)
    Path("config").mkdir()
    Path("config/config.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        config, places = read_config(given)
        load_studies(config.studies, places)
    assert words in str(caught.value)


def test_two_studies_cannot_share_a_folder_but_one_may_be_named_twice(project, tmp_path):
    twin = shutil.copytree(project.folder, tmp_path / "twin") / project.study.name
    assert len(load_studies([str(project.study)] * 2, [None] * 2)) == 1
    with pytest.raises(InputError, match="would share the results folder"):
        load_studies([str(project.study), str(twin)], [None] * 2)


def test_a_larger_chunk_asks_for_more_and_a_retry_for_more_again(project):
    small = needs(Plan(load_study(project.study), Path()), "solve")
    project.edit("[1, 10]", "{log: [1, 10], n: 500000}")
    project.edit("strategies:", "chunk_size: 1000000\nstrategies:")
    large = needs(Plan(load_study(project.study), Path()), "solve")
    assert small.threads(on_cluster=False) == 1 < large.threads(on_cluster=False)
    assert large.seconds / large.threads(on_cluster=True) > 60
    assert small.mem_mb(1) < large.mem_mb(1) < large.mem_mb(2) < large.mem_mb(3)
    assert small.runtime(1, 1) < large.runtime(1, 1) < large.runtime(2, 1)
