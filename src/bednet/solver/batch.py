"""The solver's two entrances: optimise strategies at many points, and simulate given schedules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bednet.model.definition import Model, Strategy, strategy_name
from bednet.solver import meshes, stepping, verdicts
from bednet.solver.accuracy import STEP, settle
from bednet.solver.classic import solve_classically
from bednet.solver.paths import trajectories
from bednet.solver.pontryagin import jump_where_better
from bednet.solver.problem import Problem, with_spending
from bednet.solver.record import Record
from bednet.solver.scales import size_cap, size_kinks
from bednet.solver.schedules import Schedules
from bednet.solver.settings import Settings, constant_levels
from bednet.solver.starts import solve_all
from bednet.solver.subsets import restart_losers
from bednet.solver.switches import switching_times

DEFAULTS = Settings()
AVERTED = 0.1  # an outcome is compared with its value under `none`, so its error counts against this share of that


@dataclass(frozen=True)
class Solutions:
    data: xr.Dataset  # on (strategy, point)
    schedules: Schedules  # row = strategy * points + point


def optimise(
    model: Model,
    values: Mapping[str, Any],
    strategies: Sequence[Strategy],
    settings: Settings = DEFAULTS,
    cap: tuple[str, Any] | None = None,
    intervals: int = meshes.INTERVALS,
) -> Solutions:
    """Every strategy at every point. `values`, and the limit in `cap`, are numbers or arrays with one entry a point."""
    points = max((np.size(value) for value in (*values.values(), cap[1] if cap else 0)), default=1)
    base = Problem.of(with_spending(model, cap[0]) if cap else model, values, points, cap[1] if cap else np.inf)
    if cap:
        size_cap(base, settings)
    size_kinks(base, settings)
    solved = [(), *(strategy for strategy in dict.fromkeys(strategies) if strategy)]
    problem = replace(base, data=np.concatenate([_posed(base, strategy, settings).data for strategy in solved]))
    record, schedules = _solve(problem, solved, settings, intervals)
    if list(strategies) != solved:
        rows = (
            np.array([solved.index(strategy) for strategy in strategies])[:, None] * points + np.arange(points)
        ).ravel()
        problem, record, schedules = problem.take(rows), record.take(rows), schedules.take(rows)

    found = verdicts.variables(problem, record, settings) | verdicts.diagnostics(problem, record, schedules, settings)
    data = {name: (("strategy", "point"), array.reshape(-1, points)) for name, array in found.items()}
    dataset = xr.Dataset(data, {"strategy": np.array([strategy_name(strategy) for strategy in strategies], object)})
    if (times := switching_times(problem, schedules, found["converged"])) is not None:
        dimensions = ("strategy", "point", "switching_control", "switching_index")
        dataset["switching_times"] = dimensions, times.reshape(-1, points, *times.shape[1:])
        dataset.coords["switching_control"] = np.array(list(model.controls), object)
    return Solutions(dataset, replace(schedules, capped=cap[0] if cap else ""))


def _posed(base: Problem, strategy: Strategy, settings: Settings) -> Problem:
    problem = base.under(strategy)
    if settings.method == "constant":
        for name, level in constant_levels(settings, base.model, strategy).items():
            j = list(base.model.controls).index(name)
            problem["low"][:, j] = problem["high"][:, j] = level
    return problem


def _solve(
    problem: Problem, strategies: list[Strategy], settings: Settings, intervals: int
) -> tuple[Record, Schedules]:
    """`none` comes first in `strategies`, and is solved first: it gives the scale of the others' outcomes."""
    points = len(problem) // len(strategies)
    record, floors = Record.blank(problem), np.zeros((len(problem), 1 + len(problem.model.outcomes)))
    method, parts = solve_classically if settings.classic else solve_all, []
    for rows in filter(len, np.split(np.arange(len(problem)), [points])):
        found, schedules = method(problem.take(rows), settings, floors[rows], intervals)
        record.put(rows, found)
        parts.append(schedules)
        untouched = np.nan_to_num(abs(record.totals.values[:points]), nan=0, posinf=0)
        floors = np.tile(untouched * [1e-6, *[AVERTED] * len(problem.model.outcomes)], (len(strategies), 1))
    schedules = Schedules.concatenate(parts)
    if not settings.safeguarded:
        return record, schedules
    schedules = jump_where_better(problem, record, schedules, settings, floors)
    return record, restart_losers(problem, record, schedules, strategies, settings, floors)


def simulate(
    model: Model, values: Mapping[str, Any], schedules: Schedules, settings: Settings = DEFAULTS
) -> xr.Dataset:
    """The totals of fixed schedules, on `row`. `values` holds numbers, or arrays with one entry for each schedule."""
    problem = Problem.of(model, values, len(schedules)).under(())
    record = Record.blank(problem)
    fit = stepping.fit(problem, schedules, np.full(len(problem), STEP * settings.tolerance))
    record.note(np.arange(len(problem)), fit)
    if len(rows := np.flatnonzero(fit.outcome == stepping.FITTED)):
        floors, first_order = np.zeros((len(rows), 1 + len(model.outcomes))), np.ones(len(rows), bool)
        record.put(rows, settle(problem.take(rows), fit.schedules.take(rows), settings, floors, first_order)[0])
    return xr.Dataset({name: ("row", array) for name, array in verdicts.variables(problem, record, settings).items()})


def prepare(model: Model, settings: Settings = DEFAULTS) -> None:
    """Fill the kernel cache with what the model's solves usually need, by running one."""
    schedules = optimise(model, {}, [tuple(model.controls)], settings).schedules
    trajectories(model, {}, schedules, np.zeros(1))
