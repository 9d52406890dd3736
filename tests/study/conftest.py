import shutil
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes a study, beside the two-state model of format_1/. Its `model` key is line 1."""
    shutil.copy(Path(__file__).parent / "format_1" / "model.yaml", tmp_path)

    def write_study(text="", **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        (tmp_path / "study.yaml").write_text(f"model: model.yaml\n{text}", encoding="utf-8")
        return tmp_path / "study.yaml"

    return write_study
