"""Solves a second on one core, against CasADi and the papers' sweep: `python -m benchmarks.speed`.

A misfit is the worst error in a sample of the points, as a multiple of the tolerances in docs/performance.md.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import bednet
from benchmarks import numpy_sweep
from benchmarks.cases import GRIDS, SIDE, Point, run_peer, sample, write_study
from benchmarks.peer import Method, Peer

TIMES_FASTER, ON_TWO_CORES, REPEATS = 100, 1.8, 7
_TUNED = Method("fatrop", substeps=1, tolerance=1e-5, warm=True, compiled=True)
_PLAIN = replace(_TUNED, compiled=False)
# From `benchmarks.tune_peers`. The last of each is the best that CasADi does without compiled derivatives.
PEERS = {
    "vivax": [
        replace(_TUNED, intervals=64),
        replace(_TUNED, solver="ipopt", intervals=64),
        replace(_PLAIN, intervals=64),
    ],
    "standard_incidence": [
        replace(_TUNED, intervals=40, substeps=2, grading=0.5),
        replace(_TUNED, solver="ipopt", intervals=40, substeps=2, grading=0.5),
        replace(_PLAIN, intervals=40, substeps=0, grading=0.5),
    ],
    "resistance": [
        replace(_TUNED, intervals=48, substeps=2),
        replace(_TUNED, solver="ipopt", intervals=48, substeps=2),
        replace(_PLAIN, intervals=48, substeps=0),
    ],
}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fresh_process(code: str, cache: Path) -> float:
    environment = os.environ | {"BEDNET_CACHE": str(cache)}
    return seconds(
        lambda: subprocess.run([sys.executable, "-c", code], env=environment, check=True, capture_output=True)
    )


def own_misfit(study: Path, points: list[Point]) -> float:
    data = bednet.sweep(study).isel(strategy=-1)
    if not data.converged.all():
        sys.exit(f"{study.stem}: {int((~data.converged).sum())} solves did not converge")
    return max(point.misfit({name: float(data[name][point.index]) for name in point.reference}) for point in points)


def row(solver: str, each: float, own: float, misfit: float, note: str = "") -> None:
    print(f"  {solver:<14}{1e3 * each:>11.3f}{1 / each:>11.1f}{each / own:>9.0f}{misfit:>8.2f}  {note}", flush=True)


def compare(name: str, scratch: Path) -> bool:
    model, study, runs, count = bednet.load_model(name), write_study(name, scratch), sample(name), SIDE**3
    misfit, peers, builds = own_misfit(study, [point for run in runs for point in run]), [], []
    for method in PEERS[name]:
        builds.append(seconds(lambda method=method: peers.append(Peer(model, method))))

    # In turns, so that a slow spell of the machine falls on all alike.
    rounds, results = [], []
    for _ in range(REPEATS):
        rounds.append([seconds(lambda jobs=jobs: bednet.sweep(study, jobs)) / count for jobs in (1, 2)])
        results.append([run_peer(peer, runs) for peer in peers])
    (own, on_two), (each, misfits) = np.median(rounds, axis=0), np.median(results, axis=0).T
    print(f"{name}, {count:,} points\n  {'':<14}{'ms a solve':>11}{'a second':>11}{'ratio':>9}{'misfit':>8}")
    row("bednet", own, own, misfit)
    for method, *measured in zip(PEERS[name], each, [own] * len(each), misfits, strict=True):
        row(method.solver.upper(), *measured, str(method))
    points, found = [run[0] for run in runs[:3]], []
    plain = seconds(lambda: found.extend(numpy_sweep.solve(model, point.values) for point in points)) / len(points)
    fits = np.array([point.misfit(totals) for point, totals in zip(points, found, strict=True)])
    row("NumPy sweep", plain, own, np.fmax.reduce(fits), f"{np.isnan(fits).sum()} of {len(points)} did not settle")

    best, cache = int(np.argmin(np.where(misfits <= 1, each, np.inf))), scratch / f"cache-{name}"
    cold, warm = (fresh_process(f"import bednet; bednet.sweep({str(study)!r})", cache) for _ in range(2))
    start_up, theirs = warm - count * own, builds[best] + fresh_process("import casadi, scipy.integrate", cache)
    level = [max(0, round((fixed - theirs) / (each[best] - own))) for fixed in (start_up + cold - warm, start_up)]
    print(f"  Start-up {start_up:.1f} s; compiling, cache empty, {cold - warm:.1f} s; the peer, both: {theirs:.1f} s")
    print(f"  bednet is ahead after {level[0]:,} solves with an empty cache, and after {level[1]:,} with a full one")
    checks = [
        ("the fastest peer", each[best] / own, TIMES_FASTER),
        ("itself, on two cores", own / on_two, ON_TWO_CORES),
    ]
    for what, ratio, target in checks:
        print(
            f"  {ratio:.2f} times as fast as {what}: the target of {target} is {'met' if ratio >= target else 'MISSED'}"
        )
    return misfit <= 1 and misfits.max() <= 1


def main() -> None:
    # CasADi writes its C files to the working folder.
    with tempfile.TemporaryDirectory(prefix="bednet-speed-") as scratch, contextlib.chdir(scratch):
        accurate = [compare(name, Path(scratch)) for name in sys.argv[1:] or GRIDS]
    if not all(accurate):
        sys.exit("A misfit is above 1, so the times are not at equal accuracy.")


if __name__ == "__main__":
    main()
