from typing import NamedTuple

import pytest

from bednet.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def bednet(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder with a space and an accent in its name."""
    (tmp_path / "mes études").mkdir()
    monkeypatch.chdir(tmp_path / "mes études")

    def call(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(list(map(str, arguments)))
        return Outcome(caught.value.code, *capsys.readouterr())

    return call
