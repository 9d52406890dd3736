"""Optimises schedules on the meshes that they have, by the cheapest method that works for each."""

import numpy as np

from bednet.solver.lanes import DOUBLE, SINGLE
from bednet.solver.newton import WARM, newton
from bednet.solver.passes import GAIN
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.settings import Settings
from bednet.solver.sweep import CONVERGED, ITERATIONS, OBJECTIVE, RESIDUAL, Known, sweep
from bednet.solver.totals import Totals, totals

QUICK_SWEEP, SWEEP, NEWTON = range(3)  # the methods, cheapest first; the quick sweep is in single precision
# Residuals to reach, as multiples of the tolerance, on the coarser and the finer mesh of a pair. The residual is a
# relative error of the controls, and the objective's error is of its square.
COARSE, FINE = 10, 5
QUICK_TOLERANCE = 2e-5  # the lowest that single precision is tried for
QUICK_MARGIN = 0.97  # of the residual, so that it also passes in double precision
SWEEP_PASSES = 60  # in each precision; past this many, Newton's method is the quicker way


def first_methods(problem: Problem, settings: Settings) -> np.ndarray:
    """A sweep where every free control has a quadratic cost of its own, and there is no cap."""
    if problem.capped or not problem.kernels.arithmetic.quadratic or settings.method == "newton":
        return np.full(len(problem), NEWTON)
    suited = ((problem.curvature > 0) | ~problem.free).all(axis=1)
    return np.where(suited, QUICK_SWEEP if settings.tolerance >= QUICK_TOLERANCE else SWEEP, NEWTON)


def descend(
    problem: Problem,
    schedules: Schedules,
    settings: Settings,
    slack: float,
    methods: np.ndarray,
    barrier: float = WARM,
    known: Known | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Optimise `schedules` in place. Returns the optimisers' results, and the method that each row ended with.

    Where a method fails, the next goes on from there. A sweep also stops where it reaches the optimum `known` from
    another start.
    """
    results, tolerance, iterations = np.zeros((len(problem), 4)), slack * settings.tolerance, np.zeros(len(problem))
    results[:, CONVERGED] = ~problem.controlled
    methods, passes = np.maximum(methods, SWEEP * schedules.implicit), min(SWEEP_PASSES, settings.max_iterations)
    for method in (QUICK_SWEEP, SWEEP, NEWTON):
        rows = (results[:, CONVERGED] == 0) & (methods <= method)
        if not rows.any():
            continue
        if method == NEWTON:
            newton(problem.rounded(), schedules, rows, results, tolerance, settings.max_iterations, barrier)
        else:
            margin, kind = (QUICK_MARGIN, SINGLE) if method == QUICK_SWEEP else (1, DOUBLE)
            sweep(problem, schedules, rows, results, margin * tolerance, passes, known, kind)
        methods = np.where(rows, method, methods)
        iterations += rows * results[:, ITERATIONS]
    results[:, ITERATIONS] = iterations
    return results, methods


def conclude(
    problem: Problem, schedules: Schedules, settings: Settings, methods: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Totals]:
    """`descend` to the final residual, with the totals. Nothing counts as converged on single precision alone."""
    results, methods = descend(problem, schedules, settings, FINE, methods)
    quick, tolerance = (methods == QUICK_SWEEP) & problem.controlled, FINE * settings.tolerance
    found = totals(problem, schedules, judged=bool(quick.any()))
    (residual, gain), objective = found.optimality, found.values[:, 0]
    results[quick, OBJECTIVE], results[quick, RESIDUAL] = objective[quick], residual[quick]
    confirmed = (residual <= tolerance) & (gain <= GAIN * tolerance * abs(objective) + 1e-30)
    if len(rows := np.flatnonzero(quick & ~confirmed)):
        some, again, passes = problem.take(rows), schedules.take(rows), results[rows, ITERATIONS]
        results[rows], methods[rows] = descend(some, again, settings, FINE, np.full(len(rows), SWEEP))
        results[rows, ITERATIONS] += passes
        found.table[rows] = totals(some, again).table
        schedules.put(rows, again)
    return results, methods, found
