"""Seeded random settings of each model, and checks of their answers: `python -m benchmarks.campaign`.

In the bundled models, cost weights range from 0.01 to 10,000 times their default, and every parameter of the equations
from a third to three times, evenly in the logarithm. Three more models have two optima, and stay near the settings
where they do. Each setting is solved under every strategy.
"""

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from joblib import Parallel, delayed

import bednet
from bednet import activity
from bednet.inputs.tree import Node
from bednet.model.definition import Model, Strategy
from bednet.model.loading import bundled_names
from bednet.optimise.batch import DEFAULTS, optimise
from bednet.optimise.settings import Brief, Settings
from benchmarks.campaign_checks import REMEDIES, beaten, counted, from_other_starts, understated, without
from benchmarks.integration import integrate
from benchmarks.peer import Method, Peer, misfit

LEAST_CONVERGED = 0.999  # of the solves
TIGHTER = 3e-6
BATCH = 100
TWO_OPTIMA = ("outbreak", "elimination", "importation")
NEAR_WEIGHTS, NEAR_RATES = (1 / 4, 4), (1 / 1.3, 1.3)
DEARER = {"standard_incidence": 2, "outbreak": 10, "knowlesi": 20, "elimination": 100}  # times fewer settings
MESHES = (200, 600)  # CasADi's; the second only where the first disagrees


Range = tuple[float, float]


def _complements(tree: Node) -> Iterator[str]:
    """The names p that occur as 1 - p."""
    for node in tree.walk():
        if node.kind == "sum" and any(part.kind == "number" and part.value == 1 for part in node.arguments):
            yield from (part.arguments[0].value for part in node.arguments if part.kind == "negative")


def draw(
    model: Model, count: int, seed: int, costs: Range = (0.01, 1e4), others: Range = (1 / 3, 3)
) -> dict[str, np.ndarray]:
    """A share, which occurs as 1 - p, stays at or below 1."""
    random, rates = np.random.default_rng(seed), model.used_by(model.equations.values())
    weights = model.used_by(filter(None, (model.objective, model.terminal_cost))) - rates
    shares = {name for entry in (model.definitions | model.equations).values() for name in _complements(entry.tree)}
    drawn = {}
    for name, value in model.defaults.items():
        if value and name in weights | rates:
            low, high = costs if name in weights else others
            high = min(high, 1 / value) if name in shares - weights else high
            drawn[name] = value * np.exp(random.uniform(np.log(low), np.log(high), count))
    return drawn


def solve(model: Model, drawn: dict[str, np.ndarray], jobs: int = 1, settings: Settings = DEFAULTS) -> xr.Dataset:
    count = len(next(iter(drawn.values())))
    batches = ({name: column[i : i + BATCH] for name, column in drawn.items()} for i in range(0, count, BATCH))
    tasks = (delayed(optimise)(model, part, model.strategies(), settings) for part in batches)
    parts = Parallel(jobs, backend="threading")(tasks)
    return xr.concat([part.data for part in parts], "point")


def compare(
    model: Model, values: dict[str, float], strategy: Strategy, found: xr.Dataset, peers: dict[int, Peer]
) -> tuple[str, float]:
    """A verdict and the misfit, for one strategy of `found`, which holds all strategies at one setting."""
    largest = {name: float(found[name].max()) for name in ("infections", "effort_cost")}
    own = {name: float(found[name][model.strategies().index(strategy)]) for name in ("objective", *largest)}
    for intervals in MESHES:
        if intervals not in peers:
            peers[intervals] = Peer(model, Method(intervals=intervals, tolerance=1e-9))
        reference = peers[intervals].best(values, strategy)
        if (worst := misfit(own, reference, largest)) <= 1:
            return "agree", worst
    # A lower objective is a better answer, if an independent integration confirms it.
    nodes = optimise(model, values, model.strategies()).schedules.row(model.strategies().index(strategy))
    integrated = integrate(model, values, nodes[:, 0], nodes[:, 1:])
    if misfit(own, integrated, largest) <= 1 and not integrated["objective"] > reference["objective"]:
        return "CasADi failed" if np.isnan(reference["objective"]) else "lower than CasADi", 0.0
    print(f"  {model.name}, {'+'.join(strategy)}, {values}:\n  {own} against {reference}")
    return "OUTSIDE TOLERANCE", worst


def check(
    model: Model, drawn: dict[str, np.ndarray], data: xr.Dataset, count: int, seed: int
) -> list[tuple[str, float]]:
    """`compare` for a random sample of the converged solves with a control."""
    converged, peers = np.argwhere(data.converged.values[1:]), dict[int, Peer]()
    return [
        compare(model, {n: float(c[p]) for n, c in drawn.items()}, model.strategies()[1 + s], data.isel(point=p), peers)
        for s, p in np.random.default_rng(seed).permutation(converged)[:count]
    ]


def report(name: str, options: argparse.Namespace) -> bool:
    two = name in TWO_OPTIMA
    model = bednet.load_model(Path(__file__).parent / "models" / f"{name}.yaml" if two else name)
    count = max(options.settings // DEARER.get(name, 1), 1)
    drawn = draw(model, count, options.seed, *([NEAR_WEIGHTS, NEAR_RATES] * two))
    with without(options.without):
        solve(model, {key: column[:1] for key, column in drawn.items()})  # which compiles it
        started, data = time.process_time() - activity.compile_seconds, solve(model, drawn, options.cores)
    seconds = time.process_time() - activity.compile_seconds - started
    print(f"{name}: {data.converged.size:,} solves at {count:,} settings, in {seconds:.0f} s of processor time")
    print(f"  Not converged: {counted(~data.converged)}. A second optimum: {counted(data.starts_disagree)}")
    notes = [*data.status.values[~data.converged], *data.solver_warning.values[data.converged]]
    methods = [method.partition(",")[0] for method in data.solver_method.values[1:].ravel()]
    print(" ", dict(Counter(methods) + Counter(note.partition(":")[0] for note in notes if note)), flush=True)

    # A brief solve gives up on the few that would take minutes. `understated` says how many it has compared.
    faults = 0
    if not two:
        tighter = solve(model, drawn, options.cores, Brief(tolerance=TIGHTER))
        faults = understated(model, data, tighter) + beaten(
            data, tighter.objective.where(tighter.converged).values, "a tighter solve"
        )
    if some := math.ceil(count * (1 if two else options.share)):
        checked = {key: column[:some] for key, column in drawn.items()}
        faults += beaten(data.isel(point=slice(some)), from_other_starts(model, checked, options.seed, options.cores))
    # Where there are two optima, CasADi takes minutes a solve, and the other starts are the better check.
    verdicts = [] if two else check(model, drawn, data, options.sample, options.seed)
    worst = max((value for _, value in verdicts), default=0)
    if verdicts:
        counts = Counter(verdict for verdict, _ in verdicts)
        print(f"  CasADi: {', '.join(f'{n} {verdict}' for verdict, n in counts.items())}; worst misfit {worst:.2f}")
    return float(data.converged.mean()) >= LEAST_CONVERGED and worst <= 1 and not faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*(n for n in bundled_names() if n != "griffin"), *TWO_OPTIMA])
    parser.add_argument("--settings", type=int, default=2000, help="the dearer models get fewer")
    parser.add_argument("--share", type=float, default=0.1, help="of a paper's settings to solve from other starts")
    parser.add_argument("--sample", type=int, default=20, help="solves of each paper to check against CasADi")
    parser.add_argument("--without", choices=REMEDIES, help="switch a remedy off, but not in the checks")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--cores", type=int, default=-1)
    options = parser.parse_args()
    met = [report(name, options) for name in options.models]
    print("The targets are", "met" if all(met) else "MISSED")
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
