"""The solver's entrances: optimise strategies at many points, follow given levels, and simulate given schedules.

Controls that all vary freely, under one cap at most, are optimised on a mesh here. The rest goes to `plans`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from bednet import activity
from bednet.model.definition import Model, Strategy
from bednet.optimise import verdicts
from bednet.optimise.measures import AVERTED, VANISHED
from bednet.optimise.mesh.first import fitted, held_at
from bednet.optimise.mesh.rounds import settle
from bednet.optimise.paper_schemes import solve_by_scheme
from bednet.optimise.plans import solving as plans
from bednet.optimise.results import Results
from bednet.optimise.scales import size_cap, size_kinks
from bednet.optimise.search.distant_levels import jump_where_better
from bednet.optimise.search.rivals import efforts, promises_more, restart
from bednet.optimise.search.starts import solve_all
from bednet.optimise.search.subsets import restart_losers
from bednet.optimise.settings import Settings, constant_levels
from bednet.optimise.solutions import Cap, Solutions, Starts, count_points, labelled
from bednet.optimise.switches import switching_times
from bednet.simulate import meshes, stepping
from bednet.simulate.paths import trajectories
from bednet.simulate.problem import Problem, columns, with_spending
from bednet.simulate.schedules import Schedules
from bednet.simulate.stiff import needs_course, rescued

DEFAULTS = Settings()
PLAN_STEPS = 50  # a plan stores its nodes and not its steps, and bounds its own batches


def optimise(
    model: Model,
    values: Mapping[str, Any],
    strategies: Sequence[Strategy],
    settings: Settings = DEFAULTS,
    cap: Cap = None,
    starts: Starts | None = None,
) -> Solutions:
    """Every strategy at every point. `values`, and the limit in `cap`, are numbers or arrays with one entry a point."""
    if not cap and (name := _only_cap(model)) and settings.safeguarded:
        return _under_only_cap(model, name, values, strategies, settings, starts)
    if is_programme(model):
        return plans.optimise(model, values, strategies, settings, cap, starts)
    points = count_points(values, cap)
    activity.note("fitting the first mesh")
    base = pose(model, values, points, settings, cap)
    places = {strategy: place for place, strategy in enumerate(dict.fromkeys([(), *strategies]))}
    problem = _under_each(base, places, settings)
    wanted = np.array([places[strategy] for strategy in strategies])
    starts = starts and starts._replace(strategy=wanted[starts.strategy])
    results = _solve(problem, list(places), settings, starts)
    if list(strategies) != list(places):
        rows = (wanted[:, None] * points + np.arange(points)).ravel()
        problem, results = problem.take(rows), results.take(rows)
    return _solutions(model, problem, strategies, results, settings)


def worth_trying(
    model: Model,
    values: Mapping[str, Any],
    strategies: Sequence[Strategy],
    settings: Settings,
    cap: Cap,
    starts: Starts,
    known: np.ndarray,
) -> np.ndarray:
    """The `starts` that may add to what is `known` of their solves: on (start, 2), the best objective and the next.

    It costs one descent each, where `optimise` would search and refine.
    """
    if not cap and (name := _only_cap(model)):
        model, cap = _unconstrained(model), _as_cap(model, name, values)
    if is_programme(model):
        return np.ones(len(known), bool)
    base = pose(model, values, points := count_points(values, cap), settings, cap)
    problem = _under_each(base, strategies, settings).take(starts.strategy * points + starts.point)
    return promises_more(problem, starts.schedules, known, settings)


def _under_each(base: Problem, strategies: Iterable[Strategy], settings: Settings) -> Problem:
    return replace(base, data=np.concatenate([_posed(base, strategy, settings).data for strategy in strategies]))


def _solutions(
    model: Model, problem: Problem, strategies: Sequence[Strategy], results: Results, settings: Settings
) -> Solutions:
    found = verdicts.variables(problem, results, settings) | verdicts.diagnostics(problem, results, settings)
    if (times := switching_times(problem, results.schedules, found["converged"])) is not None:
        found["switching_times"] = times
    arrays = {name: array.reshape(len(strategies), -1, *array.shape[1:]) for name, array in found.items()}
    switching, optima = [] if times is None else list(model.controls), results.schedules
    return Solutions(strategies, arrays, switching, optima, lambda: efforts(problem, optima), problem.capped)


def is_programme(model: Model) -> bool:
    return bool(model.plan or model.constraints or model.free_horizon) or needs_course(model)


def _only_cap(model: Model) -> str | None:
    """The name of the model's constraint, if it has just one, which is a budget by another name."""
    if len(model.constraints) != 1 or is_programme(_unconstrained(model)):
        return None
    ((name, limit),) = model.constraints.items()
    return name if limit.kind == "total" and _capped(model, name) and not (limit.per or limit.low) else None


def _capped(model: Model, name: str) -> str:
    return next((key for key, rate in model.outcomes.items() if rate.tree == model.constraints[name].value.tree), "")


@lru_cache(maxsize=16)
def _unconstrained(model: Model) -> Model:
    return replace(model, constraints={})


def _as_cap(model: Model, name: str, values: Mapping[str, Any]) -> tuple[str, np.ndarray]:
    most = model.evaluate(model.constraints[name].high, values)[0]
    return _capped(model, name), np.broadcast_to(most, count_points(values))


def _under_only_cap(
    model: Model, name: str, values: Mapping[str, Any], strategies: Any, settings: Settings, starts: Starts | None
) -> Solutions:
    outcome, most = _as_cap(model, name, values)
    found = optimise(_unconstrained(model), values, strategies, settings, (outcome, most), starts)
    arrays = found.arrays
    arrays |= {f"shadow_price_{name}": arrays.pop("shadow_price"), f"constraint_{name}": arrays[outcome]}
    for (place, point), status in np.ndenumerate(arrays["status"]):
        if status.startswith("over budget"):
            least = f"{'at best, ' * bool(strategies[place])}{name} is {arrays[outcome][place, point]:.6g}"
            arrays["status"][place, point] = f"infeasible: {least}, above its max of {most[point]:.6g}"
    return found


def follow(
    model: Model, values: Mapping[str, Any], levels: Mapping[str, Any], settings: Settings = DEFAULTS, cap: Cap = None
) -> Solutions:
    """One package. For each control that it sets, `levels` has a number or an array on (point, 1 or period)."""
    points = max([count_points(values, cap), *(len(level) for level in levels.values() if np.ndim(level))])
    if is_programme(model):
        found = plans.follow(model, values, levels, points, settings, cap)
        if not (cap or model.constraints):
            _mend_stiff(model, values, found.schedules, settings, {name: a[0] for name, a in found.arrays.items()})
        return found
    given = columns([np.ravel(levels.get(name, np.nan)) for name in model.controls], points)
    settings = settings.model_copy(update={"method": "auto", "level": None})
    problem = pose(model, values, points, settings, cap).under(()).holding(np.isfinite(given), given)
    results = solve_all(problem, settings, np.zeros((points, 1 + len(model.outcomes))))
    return _solutions(model, problem, [tuple(name for name in model.controls if name in levels)], results, settings)


def robust(
    model: Model,
    values: Mapping[str, Any],
    strategies: Sequence[Strategy],
    settings: Settings = DEFAULTS,
    cap: Cap = None,
) -> Solutions:
    """For each strategy, the one plan with the least mean objective over the draws in `values`."""
    return plans.robust(model, values, strategies, settings, cap)


def pose(model: Model, values: Mapping[str, Any], points: int, settings: Settings, cap: Cap) -> Problem:
    """With every control free, and the typical sizes that the methods need."""
    problem = Problem.of(with_spending(model, cap[0]) if cap else model, values, points, cap[1] if cap else np.inf)
    return size_kinks(size_cap(problem, settings) if cap else problem, settings)


def _posed(base: Problem, strategy: Strategy, settings: Settings) -> Problem:
    problem = base.under(strategy)
    if settings.method != "constant":
        return problem
    levels, names = constant_levels(settings, base.model, strategy), base.model.controls
    return problem.holding(np.array([name in levels for name in names]), np.array([levels.get(n, 0) for n in names]))


def _solve(problem: Problem, strategies: list[Strategy], settings: Settings, starts: Starts | None) -> Results:
    """`none` comes first in `strategies`, and is solved first: it gives the scale of the others' outcomes."""
    points, outcomes = len(problem) // len(strategies), len(problem.model.outcomes)
    method, none, others = solve_by_scheme if settings.classic else solve_all, slice(points), slice(points, None)
    results = method(problem.take(none), settings, np.zeros((points, 1 + outcomes)))
    if len(strategies) == 1:
        return results
    floors = np.tile(floors_from(results.totals.values), (len(strategies), 1))
    results += method(problem.take(others), settings, floors[others])
    if settings.safeguarded:
        if starts:
            rows = starts.strategy * points + starts.point
            restart(problem, results, rows, starts.schedules, settings, floors)
        jump_where_better(problem, results, settings, floors)
        restart_losers(problem, results, strategies, settings, floors)
    return results


def floors_from(untouched: np.ndarray) -> np.ndarray:
    """What errors count against at least, from the totals under `none`. Both are on (point, total)."""
    return np.nan_to_num(abs(untouched), nan=0, posinf=0) * [VANISHED, *[AVERTED] * (untouched.shape[1] - 1)]


def simulate(
    model: Model, values: Mapping[str, Any], schedules: Schedules, settings: Settings = DEFAULTS, fits: bool = False
) -> xr.Dataset:
    """The totals of fixed schedules, on `row`. `values` holds numbers, or arrays with one entry for each schedule.

    With `fits`, their meshes were fitted to the same equations, and only prices differ.
    """
    if schedules.planned or (is_programme(model) and not _only_cap(model)):
        found = plans.replay(model, values, schedules, settings)
        _mend_stiff(model, values, schedules, settings, found)
        return xr.Dataset({name: labelled(name, array, ("row",)) for name, array in found.items()})
    if name := _only_cap(model):
        data = simulate(_unconstrained(model), values, schedules, settings, fits)
        return data.assign({f"constraint_{name}": data[_capped(model, name)]})
    found = _on_meshes(model, values, schedules, settings, fits)
    return xr.Dataset({name: ("row", array) for name, array in found.items()})


def _mend_stiff(
    model: Model, values: Mapping[str, Any], schedules: Schedules, settings: Settings, found: dict[str, np.ndarray]
) -> None:
    if stiff := rescued(model, values, schedules, np.isnan(found["objective"])):
        for name, array in _on_meshes(model, stiff.values, stiff.schedules, settings).items():
            found[name][stiff.rows] = array


def _on_meshes(
    model: Model, values: Mapping[str, Any], schedules: Schedules, settings: Settings, fits: bool = False
) -> dict[str, Any]:
    problem = Problem.of(model, values, len(schedules)).under(())
    results, forced = Results.blank(problem, schedules), meshes.with_forcing(problem, schedules)
    if fits:
        floors = np.zeros((len(problem), 1 + len(model.outcomes)))
        return verdicts.variables(problem, settle(problem, forced, settings, floors), settings)
    fit = fitted(problem, forced, settings)
    results.note(np.arange(len(problem)), fit)
    if len(rows := np.flatnonzero(fit.outcome == stepping.FITTED)):
        floors = np.zeros((len(rows), 1 + len(model.outcomes)))
        results.put(rows, settle(problem.take(rows), fit.schedules.take(rows), settings, floors))
    return verdicts.variables(problem, results, settings)


def first_steps(model: Model, values: Mapping[str, Any], settings: Settings = DEFAULTS) -> float:
    """The mean length of the first meshes at these points, which memory goes with."""
    if settings.classic:
        return settings.steps / 2  # it is never halved
    if is_programme(model) and not _only_cap(model):
        return PLAN_STEPS
    problem = Problem.of(_unconstrained(model) if model.constraints else model, values, count_points(values))
    return float(held_at(problem, problem.resting, settings).steps.mean())


def prepare(model: Model, settings: Settings = DEFAULTS) -> None:
    """Fill the kernel cache with what the model's solves usually need, by running one."""
    schedules = optimise(model, {}, [tuple(model.controls)], settings).schedules
    trajectories(model, {}, schedules, np.zeros(1))
