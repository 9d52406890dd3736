"""Chooses among the optima that different starts have reached, and starts again where a better schedule is known."""

import numpy as np

from bednet.compiler.jit import compiled
from bednet.optimise.lazy_schedules import LazySchedules
from bednet.optimise.local.descent import COARSE, SWEEP, descend, first_methods, over_cap
from bednet.optimise.local.outcome import CONVERGED, OBJECTIVE
from bednet.optimise.mesh.accuracy import differences
from bednet.optimise.mesh.first import adopted
from bednet.optimise.mesh.rounds import settle
from bednet.optimise.results import Results, least_of_each
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.totals import Totals

# Two optima are distinct if their objectives are this many tolerances apart, or an outcome differs by this share.
DISTINCT_OBJECTIVE, DISTINCT_OUTCOME = 3, 0.1
PROMISING = 0.3  # tolerances below the best. It is under 1, since a mesh of its own takes a start lower still
ZERO = 1e-20  # objectives as close as this are equal, even where the optimum is 0


def best_of(problem: Problem, rivals: Results, owner: np.ndarray, settings: Settings, floors: np.ndarray) -> Results:
    """The best candidate of each owner, with the next best optimum that is distinct from it.

    An unconverged candidate wins if it is surely lower, since that proves the others are not the optimum.
    """
    value, feasible = rivals.objective, ~over_cap(problem, rivals.totals)
    converged, doubt = rivals.converged & feasible, rivals.doubt(settings.tolerance)
    rank = np.where(converged, value, np.where(feasible & np.isfinite(value), value + doubt, np.inf))
    best = least_of_each(owner, value, rank)
    chosen, lowest = rivals.take(best), value[best][owner]

    margin = np.where(converged, DISTINCT_OBJECTIVE * settings.tolerance * abs(lowest), doubt)
    distinct = rivals.optimal & feasible & (value - lowest > margin + ZERO)
    apart = differences(rivals.totals, Totals(chosen.table[owner]), floors + ZERO)
    widest = apart.max(axis=1)
    distinct |= converged & (widest > DISTINCT_OUTCOME)
    seconds, efforts = rivals.second_objective.copy(), rivals.second_effort.copy()
    if len(rows := np.flatnonzero(distinct)):
        seconds[rows], efforts[rows] = value[rows], overall_effort(problem.take(rows), rivals.schedules[rows])
    second = least_of_each(owner, seconds)
    chosen.second_objective, chosen.second_effort = seconds[second], efforts[second]
    # Of two optima that are as good as each other, rounding picks the answer, so its outcomes are no surer than that.
    tied = converged & (value - lowest <= settings.tolerance * abs(lowest))
    tied &= widest > rivals.outcome_error + chosen.outcome_error[owner]
    tied &= ~(rivals.play > rivals.outcome_error)  # such a rival may be on its way to the best
    np.fmax.at(chosen.play, owner[tied], np.minimum(widest + rivals.outcome_error, 1)[tied])
    chosen.bottomless = np.bincount(owner, rivals.bottomless) > 0
    return chosen


def restart(
    problem: Problem, results: Results, rows: np.ndarray, starts: Schedules, settings: Settings, floors: np.ndarray
) -> None:
    """Solve `rows`, which may repeat, again from `starts`, and keep the best answer of each. Updates `results`."""
    if not len(rows):
        return
    starts = adopted(some := problem.take(rows), starts, settings)
    descent = descend(some, starts, settings, COARSE, first_methods(some, settings))
    again = settle(some, starts, settings, floors[rows], descent.methods)
    again.iterations += results.iterations[rows]
    own, owner = np.unique(rows, return_inverse=True)
    both, owner = np.concatenate([own, rows]), np.concatenate([np.arange(len(own)), owner])
    results.put(own, best_of(problem.take(both), results.take(own) + again, owner, settings, floors[both]))


def promises_more(problem: Problem, starts: Schedules, known: np.ndarray, settings: Settings) -> np.ndarray:
    """Where a descent from `starts` may end below the best optimum `known`, or between it and the next.

    What is not known is NaN.
    """
    starts = adopted(problem, starts, settings)
    found = descend(problem, starts, settings, COARSE, first_methods(problem, settings), SWEEP).outcome
    value, (best, second) = found[:, OBJECTIVE], known.T
    margin = settings.tolerance * abs(best) + ZERO
    same = (value >= best - PROMISING * margin) & (value <= best + DISTINCT_OBJECTIVE * margin)
    return (found[:, CONVERGED] == 0) | ~(same | (value >= second - DISTINCT_OBJECTIVE * margin) & (value > best))


def efforts(problem: Problem, schedules: LazySchedules) -> np.ndarray:
    """On (row, control): how far its mean level is from rest, as a share of the way to full effort."""

    def means(part: Schedules) -> np.ndarray:
        found = np.zeros((len(part), len(problem.model.controls)))
        _means(part.offsets, part.nodes, float(problem.model.horizon), found)
        return found

    way = np.where(problem.free, problem.strong - problem.resting, np.inf)
    return abs((schedules.column(means) - problem.resting) / way)


def overall_effort(problem: Problem, schedules: LazySchedules) -> np.ndarray:
    """The mean of `efforts` over the free controls."""
    own = LazySchedules.of(schedules.take())  # they are few, among many
    return efforts(problem, own).sum(axis=1) / np.maximum(problem.free.sum(axis=1), 1)


@compiled
def _means(offsets: np.ndarray, nodes: np.ndarray, horizon: float, found: np.ndarray) -> None:
    for row in range(len(found)):
        for j in range(found.shape[1]):
            total = 0.0
            for k in range(offsets[row] + 1, offsets[row + 1]):
                if nodes[k, 0] <= horizon:
                    total += (nodes[k, 0] - nodes[k - 1, 0]) * (nodes[k - 1, 1 + j] + nodes[k, 1 + j])
            found[row, j] = 0.5 * total / horizon
