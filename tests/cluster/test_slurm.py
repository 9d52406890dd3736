import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

from bednet.study.datasets import read_dataset

pytestmark = pytest.mark.cluster

PROFILES = Path(__file__).parents[2] / "workflow" / "profiles"
STUDY = """\
model: vivax
sweep:
  B1: {log: [1000, 1000000], n: 4}
  R0: {values: [1.5, 2, 4], via: sigma}
chunk_size: 16
analysis: {samples: 0, sobol_samples: 0}
"""
HURRIED = ["--seconds-between-status-checks", "2"]
NO_ACCOUNTING = ["--slurm-no-account", "--slurm-status-command", "squeue"]
LONGEST_SECONDS = 1200


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mes études")
    (folder / "study.yaml").write_text(STUDY)
    # Snakemake does not quote the path of Python in a job's script, and the checkout's path may have a space.
    (folder.parent / "environment").symlink_to(sys.prefix)
    return folder


@contextmanager
def running(folder, results, *arguments, environment=None):
    python = folder.parent / "environment" / "bin" / "python"
    command = [python, "-m", "bednet", "run", "study.yaml", "--results", results, *arguments]
    process = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        yield process
        assert process.wait(LONGEST_SECONDS) == 0
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def local(folder):
    with running(folder, "local", "--cores", "2"):
        pass
    return folder / "local" / "study"


def assert_same_results(found, expected):
    sweep = read_dataset(found / "sweep.nc")
    assert sweep["converged"].all()
    xr.testing.assert_equal(sweep, read_dataset(expected / "sweep.nc"))
    table = "tables/cost_effectiveness.csv"
    assert (found / table).read_text() == (expected / table).read_text()
    assert (found / "report.html").stat().st_size > 0


def solves(slurm):
    return [job for job in slurm.jobs() if job.get("Comment", "").startswith("rule_solve")]


def megabytes(job):
    amount, unit = re.fullmatch(r"(\d+)([MG])", job["MinMemoryNode"]).groups()
    return int(amount) * (1024 if unit == "G" else 1)


def test_slurm_gives_the_local_result_and_a_killed_job_returns_with_more_memory(slurm, folder, local):
    arguments = ["--profile", "slurm", *NO_ACCOUNTING, "--slurm-init-seconds-before-status-checks", "2", *HURRIED]
    with running(folder, "slurm", "--", *arguments, environment=slurm.environment) as process:
        deadline = time.monotonic() + LONGEST_SECONDS
        while not (submitted := solves(slurm)):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        slurm.ask("scancel", submitted[0]["JobId"])
    assert_same_results(folder / "slurm" / "study", local)

    killed, retried = (job for job in solves(slurm) if job["Comment"] == submitted[0]["Comment"])
    assert (killed["JobState"], retried["JobState"]) == ("CANCELLED", "COMPLETED")
    assert megabytes(retried) == 2 * megabytes(killed)
    assert "UNLIMITED" != retried["TimeLimit"] > killed["TimeLimit"]
    assert len(solves(slurm)) == 3 + 1


def test_the_generic_executor_gives_the_local_result(slurm, folder, local):
    """With the profile's own lines for sbatch switched on, as a user would do."""
    text = re.sub(r"(?m)^cluster-generic-.*\n", "", (PROFILES / "generic" / "config.yaml").read_text())
    (folder / "mine").mkdir()
    (folder / "mine" / "config.yaml").write_text(re.sub(r"(?m)^# (?=cluster-generic-\S+ (sbatch|scancel))", "", text))
    before = len(slurm.jobs())
    with running(folder, "generic", "--", "--profile", "mine", *HURRIED, environment=slurm.environment):
        pass
    assert_same_results(folder / "generic" / "study", local)
    assert len(slurm.jobs()) - before > 3
