from pathlib import Path

import pytest

from bednet.study.loading import load_study

PROBLEMS = Path(__file__).parents[1] / "reference" / "problems"


@pytest.fixture
def study(tmp_path):
    """A study from the text of its `paper` key, which starts on line 3 of the file."""

    def load(paper, model="vivax", more=""):
        model = PROBLEMS / model if model.endswith(".yaml") else model
        lines = "".join(f"  {line}\n" for line in paper.splitlines())
        (tmp_path / "study.yaml").write_text(f"model: {model}\npaper:\n{lines}{more}", encoding="utf-8")
        return load_study(tmp_path / "study.yaml")

    return load
