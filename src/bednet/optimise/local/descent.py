"""Optimises schedules on the meshes that they have, by the cheapest method that works for each."""

import math
from typing import NamedTuple

import numpy as np

from bednet.compiler.lanes import DOUBLE, SINGLE
from bednet.optimise.local import hamiltonian, outcome
from bednet.optimise.local.cap import HOPELESS, KEPT
from bednet.optimise.local.forward_backward import Known, Limits, sweep
from bednet.optimise.local.newton import HEAVY, LIGHT, newton
from bednet.optimise.local.outcome import CONVERGED, ITERATIONS, OBJECTIVE, RESIDUAL, is_optimal
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stops import has_jumps
from bednet.simulate.totals import Totals, totals

SINGLE_SWEEP, SWEEP, NEWTON, COLLOCATION = range(4)  # the methods, cheapest first
NAMES = ("sweep", "sweep", "newton", "collocation")
# Residuals to reach, as multiples of the tolerance, on the coarser and the finer mesh of a pair. The residual is a
# relative error of the controls, and the objective's error is of its square.
COARSE, FINE = 10, 2
SINGLE_TOLERANCE = 2e-5  # the lowest that single precision is tried for
SINGLE_MARGIN = 0.97  # of the residual, so that it also passes in double precision
# In single and in double precision. Each is about the cost of ten iterations of Newton's method, which comes next.
SWEEP_PASSES = (200, 60)
NEWTON_STATES = 40  # its work grows with the cube of the states. Larger models are swept for longer instead
COLLOCATION_SIZE = 3000  # steps times states, past which a straggler can take IPOPT ten seconds or more


class Descent(NamedTuple):
    outcome: np.ndarray
    methods: np.ndarray  # the one that each row ended with


def first_methods(problem: Problem, settings: Settings) -> np.ndarray:
    if settings.method in NAMES:
        return np.full(len(problem), NAMES.index(settings.method))
    # Single precision cannot tell apart the nodes on either side of a jump in time.
    swept = SINGLE_SWEEP if settings.tolerance >= SINGLE_TOLERANCE and not has_jumps(problem.model) else SWEEP
    # Only Newton's method rounds off the kinks of abs, min and max, at which a control without curvature would stall.
    return np.where(~problem.quadratic & bool(problem.kernels.arithmetic.roundings), NEWTON, swept)


def descend(
    problem: Problem,
    schedules: Schedules,
    settings: Settings,
    slack: float,
    methods: np.ndarray,
    last: int = NEWTON,
    known: Known | None = None,
    stride: float = math.inf,
    rows: np.ndarray | None = None,
    first: int = SINGLE_SWEEP,
) -> Descent:
    """Optimise `schedules`, or some `rows`, in place. Where a method fails the next goes on, up to `last`.

    A sweep takes steps of at most `stride`, and also stops where it reaches the optimum `known` from another start.
    """
    found, allowed, iterations = outcome.blank(len(problem)), slack * settings.tolerance, np.zeros(len(problem))
    found[:, CONVERGED] = ~problem.controlled if rows is None else ~(problem.controlled & rows)
    methods = np.maximum(methods, SWEEP * schedules.implicit)
    lasts, limit = np.maximum(last, methods), settings.max_iterations
    large = len(problem.model.states) > NEWTON_STATES and settings.method != "newton"
    single, double = (limit if large else min(passes, limit) for passes in SWEEP_PASSES)
    for method in range(first, len(NAMES)):
        rows = (found[:, CONVERGED] == 0) & (methods <= method) & (method <= lasts)
        if method == NEWTON and large:
            rows &= methods == NEWTON
        if not rows.any():
            continue
        if method == SINGLE_SWEEP:
            sweep(problem, schedules, rows, found, Limits(SINGLE_MARGIN * allowed, single, stride), SINGLE, known)
        elif method == SWEEP:
            sweep(problem, schedules, rows, found, Limits(allowed, double, stride), DOUBLE, known)
        elif method == NEWTON:
            zigzag = (methods < NEWTON) & ~problem.quadratic
            for some, barrier in ((zigzag, HEAVY), (~zigzag, LIGHT)):
                newton(problem.rounded(), schedules, rows & some, found, allowed, limit, barrier)
        else:
            from bednet.optimise.local.collocation import collocate  # CasADi takes a second to load

            collocate(problem, schedules, rows, found, allowed, limit)
        methods = np.where(rows, method, methods)
        iterations += rows * found[:, ITERATIONS]
    found[:, ITERATIONS] = iterations
    return Descent(found, methods)


class Conclusion(NamedTuple):
    outcome: np.ndarray
    methods: np.ndarray
    totals: Totals
    gap: np.ndarray  # of `hamiltonian.Check`, relative to the objective


def conclude(problem: Problem, schedules: Schedules, settings: Settings, methods: np.ndarray) -> Conclusion:
    """`descend` to the final residual, with the totals.

    Nothing counts as converged on single precision alone, and what the lanes cannot solve goes to collocation.
    """
    found = _checked(problem, schedules, settings, methods)
    failed = (found.outcome[:, CONVERGED] == 0) & (found.methods == SINGLE_SWEEP)
    _again(found, problem, schedules, settings, failed, SWEEP)
    failed = (found.outcome[:, CONVERGED] == 0) & (found.methods < COLLOCATION) & np.isfinite(found.totals.values[:, 0])
    failed &= (schedules.steps * len(problem.model.states) <= COLLOCATION_SIZE) & (settings.method == "auto")
    failed &= ~over_cap(problem, found.totals, HOPELESS) & settings.thorough
    _again(found, problem, schedules, settings, failed, COLLOCATION)
    return found


def _checked(problem: Problem, schedules: Schedules, settings: Settings, methods: np.ndarray) -> Conclusion:
    found, methods = descend(problem, schedules, settings, FINE, methods)
    single, others = (methods == SINGLE_SWEEP) & problem.controlled, ~problem.quadratic & problem.controlled
    judged = single & problem.quadratic & (not problem.capped)
    check = hamiltonian.check(problem, schedules, others | single & ~judged)
    sums = totals(problem, schedules, judged=bool(judged.any()))
    residual, gain = np.where(judged, sums.optimality, check[:2])
    confirmed = is_optimal(residual, gain, abs(sums.values[:, 0]), FINE * settings.tolerance)
    found[single, CONVERGED] = (confirmed & (over_cap(problem, sums) == over_cap(problem, sums, HOPELESS)))[single]
    found[single, OBJECTIVE], found[single, RESIDUAL] = sums.values[single, 0], residual[single]
    return Conclusion(found, methods, sums, np.nan_to_num(check.gap / (sums.gross[:, 0] + 1e-300)))


def _again(
    found: Conclusion, problem: Problem, schedules: Schedules, settings: Settings, chosen: np.ndarray, method: int
) -> None:
    """Go on with the chosen rows from another method. A failure that is no lower than before changes nothing."""
    if not len(rows := np.flatnonzero(chosen)):
        return
    some = schedules.take(rows)
    new = _checked(problem.take(rows), some, settings, np.full(len(rows), method))
    new.outcome[:, ITERATIONS] += found.outcome[rows, ITERATIONS]
    kept = (new.outcome[:, CONVERGED] == 1) | (new.totals.values[:, 0] <= found.totals.values[rows, 0])
    rows = rows[kept]
    found.outcome[rows], found.methods[rows], found.gap[rows] = new.outcome[kept], new.methods[kept], new.gap[kept]
    found.totals.table[rows] = new.totals.table[kept]
    schedules.put(rows, some.take(kept))


def over_cap(problem: Problem, found: Totals, margin: float = KEPT) -> np.ndarray:
    """`margin` is relative to the capped outcome's typical size."""
    if not problem.capped:
        return np.zeros(len(problem), bool)
    cap, size, _ = problem["cap"].T
    return found.values[:, problem.capped_total] > cap + margin * size
