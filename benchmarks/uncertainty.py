"""1,000 draws over the example's 8 strategies, on two cores: `python -m benchmarks.uncertainty`.

The example runs once, which compiles its kernels and solves its grid. The timed run has a new seed, so it makes the
draws again, and with them the tables, figures and report.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from bednet.study.datasets import read_dataset
from benchmarks.scale import measure

CONFIG = Path(__file__).parents[1] / "config"
MOST_SECONDS = 60.0


def compare(scratch: Path) -> bool:
    shutil.copytree(CONFIG / "models", scratch / "models")
    folder, text = scratch / "studies", (CONFIG / "studies" / "chitnis_programme.yaml").read_text("utf-8")
    folder.mkdir()
    print(f"{'Run':<32} {'Time (s)':>9} {'CPU (s)':>8} {'Largest process (MB)':>21}")
    samples = []
    for name, study in ("Whole example", text), ("New draws, tables and report", text.replace("seed: ", "seed: 1")):
        (folder / "study.yaml").write_text(study, "utf-8")
        run = measure(folder)
        print(f"{name:<32} {run.seconds:9.1f} {run.cpu_seconds:8.1f} {run.peak_bytes / 1e6:21.0f}", flush=True)
        samples.append(read_dataset(folder / "results" / "study" / "draws.nc", ["converged", "objective"]))
    first, timed = samples
    if timed["objective"].equals(first["objective"]):
        sys.exit("The second run made no new draws, so its time means nothing.")
    failed = int((~timed["converged"]).sum())
    met = run.seconds < MOST_SECONDS and not failed
    size = f"{timed.sizes['draw']:,} draws over {timed.sizes['strategy']} strategies, {failed} failed"
    print(f"{size}: {run.seconds:.1f} s against a target of {MOST_SECONDS:g} s: {'met' if met else 'MISSED'}")
    return met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if compare(Path(scratch)) else 1)
