"""A whole run at 100,000 and at 1,000,000 solves, on two cores: `python -m benchmarks.scale`.

Each run makes everything, tables, figures and report included. Kernels are compiled beforehand.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

MOST_BYTES = 2e9
MOST_GROWTH = 11.0
MOST_DRY_SECONDS = 10.0

# 4 strategies at 2,500 points for each value of r
STUDY = """\
model: vivax
trajectories: false
sweep:
  r: {{linear: [0.05, 0.2], n: {rates}}}
  B1: {{log: [10, 1e6], n: {weights}}}
  B2: {{log: [10, 1e6], n: {weights}}}
"""


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int  # of the largest process


def measure(folder: Path, *arguments: str) -> Usage:
    started = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        command = [sys.executable, "-m", "bednet", "run", "study.yaml", "--cores", "2", *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit((folder / "output.txt").read_text())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak)


def prepared(folder: Path, rates: int, weights: int = 50) -> Path:
    folder.mkdir(parents=True)
    (folder / "study.yaml").write_text(STUDY.format(rates=rates, weights=weights))
    return folder


def compare(scratch: Path, solves: int) -> bool:
    measure(prepared(scratch / "warm-up", rates=2, weights=6))
    print(f"{'Solves':>10} {'Time (s)':>9} {'CPU (s)':>8} {'Largest process (MB)':>21} {'Disk (MB)':>10}  Result")
    runs = []
    for count in (solves // 10, solves):
        folder = prepared(scratch / str(count), rates=count // 10_000)
        dry = measure(folder, "--", "--dry-run")
        runs.append(run := measure(folder))
        disk = sum(path.stat().st_size for path in (folder / "results").rglob("*"))
        result = next(line for line in (folder / "output.txt").read_text().splitlines() if " solves, " in line)
        figures = f"{run.seconds:9.1f} {run.cpu_seconds:8.1f} {run.peak_bytes / 1e6:21.0f} {disk / 1e6:10.0f}"
        print(f"{count:10,} {figures}  {result.partition(': ')[2]}", flush=True)
    checks = [
        ("Largest process (GB)", max(run.peak_bytes for run in runs) / 1e9, MOST_BYTES / 1e9),
        ("Growth in time for ten times the solves", runs[1].seconds / runs[0].seconds, MOST_GROWTH),
        ("Dry run of the larger study (s)", dry.seconds, MOST_DRY_SECONDS),
    ]
    for name, value, limit in checks:
        print(f"{name}: {value:.2f}; the target of at most {limit:g} is {'met' if value <= limit else 'MISSED'}")
    return all(value <= limit for _, value, limit in checks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=1_000_000, help="the larger study: a multiple of 100,000")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which to keep the results")
    options = parser.parse_args()
    if options.solves <= 0 or options.solves % 100_000:
        parser.error("--solves needs a multiple of 100,000")
    with tempfile.TemporaryDirectory(prefix="bednet-scale-") as scratch:
        sys.exit(0 if compare(options.keep or Path(scratch), options.solves) else 1)


if __name__ == "__main__":
    main()
