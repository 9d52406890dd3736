"""Solves a second on one core, against CasADi and the papers' sweep: `python -m benchmarks.speed`.

A misfit is the worst error in a sample of the points, as a multiple of the tolerances in docs/performance.md.
"""

import contextlib
import gc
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
from bednet.model.definition import Model
from benchmarks import numpy_sweep
from benchmarks.cases import GRIDS, SIDE, Point, run_peer, sample, write_study
from benchmarks.peer import Method, Peer

TIMES_FASTER, ON_TWO_CORES, REPEATS = 100, 1.8, 7
# The peers are as coarse as the tolerances allow. At its default, bednet is at least 4 times as accurate,
# so it is also timed at this `solver.tolerance`, at which it is still the more accurate on every grid.
MATCHED_TOLERANCE = 5e-4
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
    print(f"  {solver:<14}{1e3 * each:>11.3f}{1 / each:>11.1f}{each / own:>9.1f}{misfit:>8.2f}  {note}", flush=True)


def own_seconds(study: Path, cores: int = 1, side: int = SIDE) -> float:
    """For one solve. Small studies are repeated, so that they run for about as long as a peer's sample."""
    repeats = 3 if side == SIDE else 1
    return seconds(lambda: [bednet.sweep(study, cores) for _ in range(repeats)]) / (repeats * side**3)


def verdict(ratio: float, target: float, what: str) -> None:
    print(f"  {ratio:.2f} times as fast {what}: the target of {target} is {'met' if ratio >= target else 'MISSED'}")


def baseline(model: Model, points: list[Point], own: float) -> None:
    found = []
    each = seconds(lambda: found.extend(numpy_sweep.solve(model, point.values) for point in points)) / len(points)
    fits = np.array([point.misfit(totals) for point, totals in zip(points, found, strict=True)])
    row("NumPy sweep", each, own, np.fmax.reduce(fits), f"{np.isnan(fits).sum()} of {len(points)} did not settle")


def fixed_costs(study: Path, own: float, peer: float, build: float) -> None:
    """`own` and `peer` are the seconds of a solve, and `build` those of building the peer."""
    cache = study.with_suffix(".cache")
    cold, warm = (fresh_process(f"import bednet; bednet.sweep({str(study)!r})", cache) for _ in range(2))
    start_up, theirs = warm - SIDE**3 * own, build + fresh_process("import casadi, scipy.integrate", cache)
    level = [max(0, round((fixed - theirs) / (peer - own))) for fixed in (start_up + cold - warm, start_up)]
    print(f"  Start-up {start_up:.1f} s; compiling, cache empty, {cold - warm:.1f} s; the peer, both: {theirs:.1f} s")
    print(f"  bednet is ahead after {level[0]:,} solves with an empty cache, and after {level[1]:,} with a full one")


def two_cores(name: str, scratch: Path) -> None:
    for side in (SIDE, 2 * SIDE):
        study = write_study(name, scratch, side)
        one, two = np.median([[own_seconds(study, cores, side) for cores in (1, 2)] for _ in range(REPEATS)], axis=0)
        verdict(one / two, ON_TWO_CORES, f"on two cores, over {side**3:,} points of {1e3 * one:.3f} ms")


def compare(name: str, scratch: Path) -> bool:
    model, runs, peers = bednet.load_model(name), sample(name), []
    studies = [write_study(name, scratch), write_study(name, scratch, tolerance=MATCHED_TOLERANCE)]
    own_misfits = [own_misfit(study, [point for run in runs for point in run]) for study in studies]
    builds = [seconds(lambda method=method: peers.append(Peer(model, method))) for method in PEERS[name]]

    # In turns, so that a slow spell of the machine falls on all alike.
    rounds, results = [], []
    for _ in range(REPEATS):
        rounds.append([own_seconds(study) for study in studies])
        results.append([run_peer(peer, runs) for peer in peers])
    (own, matched), (each, misfits) = np.median(rounds, axis=0), np.median(results, axis=0).T
    print(f"{name}, {SIDE**3:,} points\n  {'':<14}{'ms a solve':>11}{'a second':>11}{'ratio':>9}{'misfit':>8}")
    row("bednet", own, own, own_misfits[0], "default settings")
    row("bednet", matched, own, own_misfits[1], f"tolerance {MATCHED_TOLERANCE:g}")
    for method, *measured in zip(PEERS[name], each, [own] * len(each), misfits, strict=True):
        row(method.solver.upper(), *measured, str(method))
    baseline(model, [run[0] for run in runs[:3]], own)

    best = int(np.argmin(np.where(misfits <= 1, each, np.inf)))
    fixed_costs(studies[0], own, each[best], builds[best])
    verdict(each[best] / own, TIMES_FASTER, "as the fastest peer, at default settings")
    verdict(each[best] / matched, TIMES_FASTER, "as the fastest peer, at matched accuracy")
    two_cores(name, scratch)
    return max(*own_misfits, *misfits) <= 1


def main() -> None:
    # CasADi writes its C files to the working folder.
    with tempfile.TemporaryDirectory(prefix="bednet-speed-") as scratch, contextlib.chdir(scratch):
        accurate = [compare(name, Path(scratch)) for name in sys.argv[1:] or GRIDS]
        gc.collect()  # the peers remove their files, and warn if they are gone
    if not all(accurate):
        sys.exit("A misfit is above 1, so the times are not at equal accuracy.")


if __name__ == "__main__":
    main()
