"""Solves each scenario from several starts, and keeps the best. The problems are not convex."""

import numpy as np

from bednet.optimise.local.descent import over_cap
from bednet.optimise.local.forward_backward import Known
from bednet.optimise.mesh.first import first_fit, refitted
from bednet.optimise.mesh.rounds import settle
from bednet.optimise.results import Results
from bednet.optimise.search import simple_schedules, valleys
from bednet.optimise.search.optima import Optima
from bednet.optimise.search.rivals import ZERO, restart
from bednet.optimise.search.simple_schedules import FULL, NOISE, on_mesh
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.repeats import distinct
from bednet.simulate.schedules import Schedules
from bednet.simulate.stepping import FITTED


def solve_all(problem: Problem, settings: Settings, floors: np.ndarray) -> Results:
    """An outcome's error is relative to its own size, or to its entry in `floors` if that is larger."""
    kinds, kind_of = distinct(problem)
    if len(kinds) < len(problem) and not problem.free.any():
        return solve_all(problem.take(kinds), settings, floors[kinds]).take(kind_of)
    fit = first_fit(problem, settings, kinds, kind_of)
    fitted = fit.outcome == FITTED
    if (fitted & problem.controlled).all():
        return _search(problem, fit.schedules, settings, floors)
    results = Results.blank(problem, fit.schedules)
    results.note(np.arange(len(problem)), fit)
    for method, chosen in ((_search, problem.controlled), (settle, ~problem.controlled)):
        if len(rows := np.flatnonzero(fitted & chosen)):
            results.put(rows, method(problem.take(rows), fit.schedules.take(rows), settings, floors[rows]))
    return results


def _search(problem: Problem, mesh: Schedules, settings: Settings, floors: np.ndarray) -> Results:
    table = simple_schedules.few(len(problem.model.controls))
    mesh, values = _screened(problem, mesh, table, settings)
    best, lowest = table[values.argmin(axis=1)], values.min(axis=1)

    # No effort and full effort approach an optimum from both sides. The one nearer the best simple schedule leads.
    optima, everyone, nearer = Optima(problem, settings), np.arange(len(problem)), simple_schedules.effort(best) > 0.5
    first, second = (on_mesh(problem, mesh, table[FULL * full]) for full in (nearer, ~nearer))
    known = Known(optima.descend(everyone, first).copy(), first.nodes)
    reached = np.fmin(known.objective, optima.descend(everyone, second, known))
    # Where one control is far dearer than another, both of those starts are far from using the cheap one alone.
    if len(rows := np.flatnonzero(simple_schedules.is_uneven(problem, best))):
        third, own = (each.take(rows) for each in (mesh, first))
        third = on_mesh(problem.take(rows), third, best[rows])
        reached[rows] = np.fmin(reached[rows], optima.descend(rows, third, Known(known.objective[rows], own.nodes)))

    beaten = ~(reached <= lowest + NOISE * abs(lowest))
    suspect, room = beaten | optima.doubtful() | valleys.may_have_more(problem, values), valleys.has_room(problem)
    for beyond in (False, True):
        if len(rows := np.flatnonzero(suspect & (room == beyond))):
            wide, value = valleys.search_widely(optima, rows, beyond)
            better = value < lowest[rows]
            best[rows[better]], lowest[rows[better]] = wide[better], value[better]
    results = optima.settled(floors)

    # The first mesh may have misled a descent. So where a simple schedule seemed better, it gets a mesh of its own.
    value = np.where(over_cap(problem, results.totals), np.inf, results.objective)
    if len(rows := np.flatnonzero(value > lowest + settings.tolerance * abs(lowest) + ZERO)):
        restart(problem, results, rows, on_mesh(problem.take(rows), mesh.take(rows), best[rows]), settings, floors)
    return results


def _screened(problem: Problem, mesh: Schedules, table: np.ndarray, settings: Settings) -> tuple[Schedules, np.ndarray]:
    """The objective of each simple schedule, or infinity, and the mesh that they ran on.

    A mesh fitted to a model at rest can be too coarse for the change that control brings, and is then fitted again.
    """
    values = simple_schedules.objectives(problem, mesh, table)
    if len(rows := np.flatnonzero(np.isnan(values[:, : FULL + 1]).any(axis=1))):
        some = problem.take(rows)
        again = refitted(some, on_mesh(some, mesh.take(rows), table[[FULL] * len(rows)]), settings)
        mesh, values[rows] = mesh.with_rows(rows, again), simple_schedules.objectives(some, again, table)
    return mesh, np.fmin(values, np.inf)
