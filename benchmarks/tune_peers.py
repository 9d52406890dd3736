"""Finds the peers' fastest settings that meet the tolerances: `python -m benchmarks.tune_peers`.

It takes about twenty minutes. Its result is `PEERS` in `benchmarks.speed`, which checks the accuracy again in each run.
"""

import multiprocessing
import sys
from dataclasses import replace

import bednet
from bednet.model.definition import Model
from benchmarks.cases import GRIDS, Point, run_peer, sample
from benchmarks.peer import Method, Peer

PATIENCE = 15  # seconds
INTERVALS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128)
SUBSTEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24)


def _trial(model: str, method: Method, runs: list[list[Point]]) -> tuple[float, float]:
    return run_peer(Peer(bednet.load_model(model), method), runs, give_up=True)


def _time(model: Model, method: Method, runs: list[list[Point]]) -> float:
    # FATROP may never return once unstable steps give it a NaN.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            seconds, worst = pool.apply_async(_trial, (model.name, method, runs)).get(
                PATIENCE * (1 + 30 * method.compiled)
            )
        except multiprocessing.TimeoutError:
            seconds = worst = float("inf")
    print(f"  {method.solver}, {method}: {1e3 * seconds:.1f} ms, misfit {worst:.2g}", flush=True)
    return seconds


def _coarsest(model: Model, family: Method, runs: list[list[Point]]) -> dict[Method, float]:
    """The fewest intervals that collocation needs, and the fewest RK4 steps on those and on the next two meshes."""
    found = {}
    for intervals in INTERVALS:
        method = replace(family, intervals=intervals)
        if (seconds := _time(model, method, runs)) < float("inf"):
            found[method] = seconds
            break
    if found:
        at = INTERVALS.index(method.intervals)
        for intervals in INTERVALS[max(at - 2, 0) : at + 2]:
            for substeps in (s for s in SUBSTEPS if 48 <= s * intervals <= 320):
                shooting = replace(family, intervals=intervals, substeps=substeps)
                if (seconds := _time(model, shooting, runs)) < float("inf"):
                    found[shooting] = seconds
                    break
    return found


def tune(name: str) -> None:
    model, runs, found = bednet.load_model(name), sample(name), {}
    for linear, grading in ((True, 1.0), (True, 0.5), (False, 1.0)):
        found |= _coarsest(model, Method("fatrop", linear=linear, grading=grading, tolerance=1e-8, warm=True), runs)
    # Compiling favours shooting on few intervals, whose time is in the model's functions, so that goes on too.
    fewest = min(found, key=lambda method: (not method.substeps, method.intervals, found[method]))
    finalists = dict.fromkeys([*sorted(found, key=found.__getitem__)[:2], fewest])
    for solver in ("fatrop", "ipopt"):
        timed = {}
        for finalist in finalists:
            for tolerance in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
                method = replace(finalist, solver=solver, tolerance=tolerance)
                if (seconds := _time(model, method, runs)) < float("inf"):
                    timed[method] = seconds
                    timed[replace(method, compiled=True)] = _time(model, replace(method, compiled=True), runs)
                    break
        print(name, repr(min(timed, key=timed.__getitem__)), flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or GRIDS:
        tune(chosen)
