"""Optimises schedules on the meshes that they have, by the method that suits each."""

import numpy as np

from bednet.solver.newton import newton
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.settings import Settings
from bednet.solver.sweep import CONVERGED, ITERATIONS, Known, sweep

# Residuals to reach, as multiples of the tolerance, on the coarser and the finer mesh of a pair. The residual is a
# relative error of the controls, and the objective's error is of its square.
COARSE, FINE = 10, 5
SWEEP_PASSES = 80  # past this many, Newton's method is the quicker way


def suits_sweep(problem: Problem, settings: Settings) -> np.ndarray:
    """Whether every free control has a quadratic cost of its own, and there is no cap."""
    if problem.capped or not problem.kernels.arithmetic.quadratic or settings.method == "newton":
        return np.zeros(len(problem), bool)
    return ((problem.curvature() > 0) | ~problem.free).all(axis=1)


def descend(
    problem: Problem,
    schedules: Schedules,
    settings: Settings,
    slack: float,
    first_order: np.ndarray,
    barrier: float,
    known: Known | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Optimise `schedules` in place. Returns the optimisers' results, and who needed Newton's method.

    Rows that are `first_order` go to the sweep, and on to Newton's method if that fails. A sweep also stops where it
    reaches the optimum `known` from another start.
    """
    results, tolerance = np.zeros((len(problem), 4)), slack * settings.tolerance
    free = problem.free.any(axis=1)
    results[~free, CONVERGED] = 1
    sweep(problem, schedules, free & first_order, results, tolerance, min(SWEEP_PASSES, settings.max_iterations), known)
    left, passes = results[:, CONVERGED] == 0, results[:, ITERATIONS].copy()
    newton(problem.rounded(), schedules, left, results, tolerance, settings.max_iterations, barrier)
    results[left, ITERATIONS] += passes[left]
    return results, left
