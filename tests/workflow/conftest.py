import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from bednet.workflow.location import ROOT

MODEL = Path(__file__).parent.parent / "study" / "format_1" / "model.yaml"
STUDY = """\
model: model.yaml
strategies: [u]
parameters: {price: 2}
sweep: {B: [1, 10]}
analysis: {samples: 0}
outcomes: {money: price * u}
economics: {cost: money, willingness_to_pay: 3}
"""


class Project:
    """A user's folder, with a name that a shell or Snakemake could trip on. Its study is `l'étude $x.yaml`."""

    name = "l'étude $x"

    def __init__(self, parent):
        self.folder = parent / 'mes {x} "études" $(true);'
        self.study = self.folder / f"{self.name}.yaml"
        self.results = self.folder / "results" / self.name
        self.dataset = f"results/{self.name}/sweep.nc"
        self.bednet = [sys.executable, "-m", "bednet", "run", self.study.name, "--cores", "1"]
        self.snakemake = [sys.executable, "-m", "snakemake", "--cores", "1", "--config", f"studies={self.study.name}"]
        self.snakemake += ["--snakefile", str(ROOT / "Snakefile")]

    def create(self, study=STUDY):
        self.folder.mkdir()
        shutil.copy(MODEL, self.folder)
        self.study.write_text(study, encoding="utf-8")
        return self

    def edit(self, old, new, file=None):
        path = self.folder / file if file else self.study
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    def start(self, command, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(command, cwd=self.folder, text=True, start_new_session=True, **streams, **options)

    def run(self, command, succeeds=True, **options):
        with self.start(command, **options) as process:
            output = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, output
        return output

    def wait_for(self, process, words):
        seen = []
        for line in process.stdout:
            if words in line:
                return
            seen.append(line)
        pytest.fail(f"the run ended before '{words}':\n{''.join(seen)}")

    def interrupt(self, words, how=signal.SIGKILL):
        """Starts `bednet run`, and signals it and its jobs once it has printed `words`."""
        with self.start(self.bednet) as process:
            self.wait_for(process, words)
            os.killpg(process.pid, how)
            output = process.communicate()[0]
        assert process.returncode != 0
        return output

    def times(self, pattern):
        return {path: path.stat().st_mtime_ns for path in self.results.glob(pattern) if path.is_file()}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path).create()


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished")).create()
    project.output = project.run(project.bednet)
    return project


@pytest.fixture
def finished(_finished, tmp_path):
    """A copy, in another place, of a project that has been run."""
    project = Project(tmp_path)
    shutil.copytree(_finished.folder, project.folder)
    project.output = _finished.output
    return project


@pytest.fixture
def finished_table(_finished):
    return (_finished.results / "tables" / "cost_effectiveness.csv").read_text()
