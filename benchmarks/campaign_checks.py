"""Checks that reach far more of the campaign's solves than CasADi can, though they are not independent of bednet."""

import contextlib
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr
from joblib import Parallel, delayed

from bednet.model.definition import Model
from bednet.optimise import batch
from bednet.optimise.batch import DEFAULTS, Starts, floors_from, optimise
from bednet.optimise.local import descent
from bednet.optimise.mesh import first, refining, splitting, traps
from bednet.optimise.search import valleys
from bednet.simulate import meshes
from bednet.simulate.problem import Problem

OTHER_STARTS = 6
BATCH = 25
TRACE = 1e-8  # of an outcome's largest value among the strategies: less than this is not compared with itself


def _nothing(*_: Any) -> None:
    pass


def _no_wider_search(optima: Any, rows: np.ndarray, room: bool) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((len(rows), 2 + len(optima.problem.model.controls))), np.full(len(rows), np.inf)


REMEDIES = {
    "newton": (descent, "NEWTON_STATES", 0),
    "collocation": (descent, "COLLOCATION_SIZE", 0),
    "corners": (splitting, "MOST_CORNERS", -1),
    "jumps": (traps, "MOVES", 0),
    "anticipation": (refining, "FORETOLD", np.inf),
    "rescues": (first, "RESCUES", ()),
    "stretching": (traps, "STRETCHES", 0),
    "wider_search": (valleys, "search_widely", _no_wider_search),
    "distant_levels": (batch, "jump_where_better", _nothing),
    "subsets": (batch, "restart_losers", _nothing),
}


def without(remedy: str | None) -> contextlib.AbstractContextManager[Any]:
    return mock.patch.object(*REMEDIES[remedy]) if remedy else contextlib.nullcontext()


def counted(found: Any) -> str:
    """`found` is on (strategy, point)."""
    return f"{int(np.sum(found)):,} solves at {int(np.any(found, axis=0).sum()):,} settings"


def understated(model: Model, data: xr.Dataset, tighter: xr.Dataset) -> int:
    """The solves whose outcomes are farther from those of a much tighter solve than the two stated errors allow."""
    own, true = (np.stack([each[n].values for n in ("objective", *model.outcomes)], -1) for each in (data, tighter))
    scale = np.maximum(np.maximum(abs(true), floors_from(true[0])), TRACE * np.nanmax(abs(true), axis=0))
    error, both = (abs(own - true) / (scale + 1e-300))[..., 1:].max(axis=2), (data.converged & tighter.converged).values
    ratio = np.where(both, error / (data.outcome_error.values + tighter.outcome_error.values + 1e-12), 0)
    print(f"  Of {both.sum():,} solves at {both.shape[1]:,} settings, `outcome_error` is too small in", end=" ")
    print(f"{counted(ratio > 1)}; the true error is at most {ratio.max():.2f} of it")
    if (ratio > 1).any():
        apart = abs(own - true)[..., 0] / (scale[..., 0] + 1e-300)
        print(f"  Their ratios: {np.sort(ratio[ratio > 1]).round(1)}; objectives within {apart[ratio > 1].max():.0e}")
    return int((ratio > 1).sum())


def from_other_starts(model: Model, drawn: dict[str, np.ndarray], seed: int, jobs: int) -> np.ndarray:
    """On (strategy, point): the lowest objective with further starts, each a random level with a start and a stop."""
    count, strategies = len(next(iter(drawn.values()))), model.strategies()

    def solve(first: int) -> np.ndarray:
        values, random = {k: x[first : first + BATCH] for k, x in drawn.items()}, np.random.default_rng([seed, first])
        base = Problem.of(model, values, min(BATCH, count - first))
        strategy, point, _ = np.indices((len(strategies) - 1, len(base), OTHER_STARTS)).reshape(3, -1)
        some, used = base.take(point), np.array([[c in s for c in model.controls] for s in strategies[1:]])[strategy]
        schedules = meshes.first(some, some.effort(used * random.uniform(0, 1.2, used.shape).clip(0, 1)), 40)
        windows = np.sort(random.uniform(-0.5, 1.3, (len(some), 2)), axis=1) * model.horizon
        for row, (start, stop) in enumerate(windows):
            nodes = schedules.row(row)
            nodes[(nodes[:, 0] < start) | (nodes[:, 0] > stop), 1:] = some.resting[row]
        found = optimise(model, values, strategies, starts=Starts(1 + strategy, point, schedules)).arrays
        return np.where(found["converged"], found["objective"], np.nan)

    return np.hstack(Parallel(jobs, backend="threading")(delayed(solve)(first) for first in range(0, count, BATCH)))


def beaten(data: xr.Dataset, lowest: np.ndarray, rival: str = "another start") -> int:
    """The converged solves that a `rival` beats by more than both could be off."""
    gain = np.nan_to_num(np.where(data.converged, 1 - lowest / data.objective.values, 0))
    found = gain > 2 * DEFAULTS.tolerance
    print(f"  Of {found.size:,} solves, {rival} does better in {counted(found)};", end=" ")
    print(f"by at most {max(gain.max(), 0):.2%}", flush=True)
    return int(found.sum())
