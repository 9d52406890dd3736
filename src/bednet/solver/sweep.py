"""The workhorse: a forward-backward sweep with Barzilai-Borwein steps and a non-monotone line search.

A step of length 1 is the papers' update, the control that minimises the Hamiltonian. It suits problems whose controls
have a quadratic cost; whatever it leaves unconverged goes to Newton's method.
"""

import math
from typing import NamedTuple

import numpy as np

from bednet.solver.engine import FRESH, Batch, Engine, engines, refill
from bednet.solver.jit import compiled, helper, inlined
from bednet.solver.lanes import Lane, finite, maximum, minimum, spread, where
from bednet.solver.memory import Block
from bednet.solver.passes import backward, clipped, forward, movable, optimality
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules

OBJECTIVE, RESIDUAL, ITERATIONS, CONVERGED = range(4)  # columns of an optimiser's results
MEMORY = 8  # a step must improve on the worst of this many earlier objectives
BACKTRACKS = 14


class _Work(NamedTuple):
    trial: Block
    trial_slope: Block
    trial_curvature: Block
    slope: Block
    curvature: Block
    inverse: Block
    history: Block


def sweep(
    problem: Problem, schedules: Schedules, rows: np.ndarray, results: np.ndarray, tolerance: float, limit: int
) -> None:
    """Optimise the chosen `rows` of `schedules` in place, on their meshes."""
    for engine, batch in engines(problem, schedules, results, rows):
        fields = [Block(len(engine.t), engine.m) for _ in range(6)]
        _sweep(engine, batch, _Work(*fields, Block(MEMORY)), tolerance, limit)


@compiled
def _sweep(e: Engine, batch: Batch, w: _Work, tolerance: float, limit: int) -> None:
    objective = descent = passes = refusals = spread(0.0)
    cursor, steps = refill(e, batch, spread(True), 0, 0, True)
    while steps:
        fresh = e.slots[FRESH] > 0.0
        for k in range(steps + 1):
            for j in range(e.m):
                w.trial[k, j] = where(fresh, e.u[k, j], w.trial[k, j])
        value = forward(e, w.trial, steps)
        backward(e, w.trial, steps, w.trial_slope, w.trial_curvature)

        worst = objective
        for i in range(MEMORY):
            worst = maximum(worst, w.history[i])
        accepted = fresh | (finite(value) & (value <= worst + 1e-4 * descent + 1e-14 * abs(worst)))
        for i in range(MEMORY):
            older = w.history[i + 1] if i + 1 < MEMORY else value
            w.history[i] = where(fresh, value, where(accepted, older, w.history[i]))
        # After a refusal, go back to the minimum of the parabola through what is known.
        shrink = minimum(maximum(-0.5 * descent / (value - objective - descent), 0.1), 0.5)
        objective = where(accepted, value, objective)
        passes = where(fresh, 1.0, passes + 1.0)
        refusals = where(accepted, 0.0, refusals + 1.0)

        length = where(fresh, 1.0, _accept(e, w, steps, accepted))
        residual, gain = optimality(e, steps, w.slope, w.curvature, w.inverse)
        converged = finite(objective) & (residual <= tolerance) & (gain <= 0.01 * tolerance * abs(objective) + 1e-30)
        descent = _propose(e, w, steps, accepted, length, shrink)

        e.report[OBJECTIVE], e.report[ITERATIONS] = objective, passes
        e.report[RESIDUAL], e.report[CONVERGED] = where(finite(objective), residual, math.inf), where(converged, 1, 0)
        hopeless = ~finite(objective + residual) | (passes >= limit) | (refusals >= BACKTRACKS)
        cursor, steps = refill(e, batch, converged | hopeless, cursor, steps, True)


@helper
def _accept(e: Engine, w: _Work, steps: int, accepted: Lane) -> Lane:
    """Move to the trial where it is accepted. Returns the next step length, from the curvature met on the way."""
    expected, met = spread(0.0), spread(0.0)
    for j in range(e.m):
        previous, curvature = spread(0.0), spread(0.0)
        for k in range(steps + 1):
            move = w.trial[k, j] - e.u[k, j]
            met += where(movable(e, k, j), move * (w.trial_slope[k, j] - w.slope[k, j]), 0.0)
            expected += curvature * (previous * previous + previous * move + move * move)
            previous, curvature = move, where(movable(e, k + 1, j), w.trial_curvature[k, j], 0.0)
            e.u[k, j] = where(accepted, w.trial[k, j], e.u[k, j])
            w.slope[k, j] = where(accepted, w.trial_slope[k, j], w.slope[k, j])
            w.curvature[k, j] = where(accepted, w.trial_curvature[k, j], w.curvature[k, j])
    return where(met > 0.0, minimum(maximum(expected / (3.0 * met), 1e-12), 30.0), 3.0)


@helper
def _propose(e: Engine, w: _Work, steps: int, accepted: Lane, length: Lane, shrink: Lane) -> Lane:
    """Set the next trial, and return the objective's slope along the way to it.

    Controls that are linear between nodes couple each node to its neighbours. One Gauss-Seidel sweep from the
    node-by-node update takes most of that into account.
    """
    descent = spread(0.0)
    for j in range(e.m):
        behind = spread(0.0)
        for k in range(steps + 1):
            ahead = _move(e, w, k + 1, j, length * w.slope[k + 1, j]) if k < steps else spread(0.0)
            pull = length * w.slope[k, j] + (behind + w.curvature[k, j] * ahead) * (1 / 6)
            move = where(accepted, _move(e, w, k, j, 1.5 * pull), shrink * (w.trial[k, j] - e.u[k, j]))
            w.trial[k, j] = where(movable(e, k, j), clipped(e, e.u[k, j] + move, j), e.u[k, j])
            descent += where(abs(move) > 0.0, w.slope[k, j] * move, 0.0)
            behind = w.curvature[k, j] * move
    return descent


@inlined
def _move(e: Engine, w: _Work, k: int, j: int, pull: Lane) -> Lane:
    return where(movable(e, k, j), clipped(e, e.u[k, j] - pull * w.inverse[k, j], j) - e.u[k, j], 0.0)
