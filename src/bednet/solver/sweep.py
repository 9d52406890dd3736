"""The workhorse: a forward-backward sweep, accelerated by quasi-Newton steps and safeguarded by a line search.

The papers' update, the control that minimises the Hamiltonian, is a projected gradient step scaled by H_uu. Here a
Barzilai-Borwein length of that step decides which controls go to a bound, and limited-memory BFGS moves the others.
It suits controls with a quadratic cost; whatever it leaves unconverged goes to Newton's method.
"""

import math
from typing import NamedTuple

import numpy as np

from bednet.solver.engine import FRESH, JOB, Batch, Engine, engines, refill
from bednet.solver.jit import compiled, helper
from bednet.solver.lanes import WIDTH, Lane, finite, maximum, minimum, some, spread, where
from bednet.solver.memory import Block, flat
from bednet.solver.passes import backward, clipped, forward, movable, optimality
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules

OBJECTIVE, RESIDUAL, ITERATIONS, CONVERGED = range(4)  # columns of an optimiser's results
MEMORY = 8  # a step must improve on the worst of this many earlier objectives
PAIRS = 4  # of a step and its change of slope, for BFGS
BACKTRACKS = 14


class _Work(NamedTuple):
    trial: Block
    trial_slope: Block
    trial_curvature: Block
    slope: Block
    curvature: Block
    inverse: Block
    inside: Block  # 1 where a control is expected to stay off its bounds, else 0
    direction: Block
    scaled: Block
    moves: Block  # (pair, node, control)
    turns: Block
    pairs: Block  # (pair, 3): 1 if it is usable, and the two numbers that the BFGS recursion keeps for it
    history: Block
    known: Block


def sweep(
    problem: Problem,
    schedules: Schedules,
    rows: np.ndarray,
    results: np.ndarray,
    tolerance: float,
    limit: int,
    known: np.ndarray,
) -> None:
    """Optimise the chosen `rows` of `schedules` in place, on their meshes.

    `known` is a range of objectives for each row, which holds an optimum found before. A row stops on reaching it.
    """
    for e, batch in engines(problem, schedules, results, rows):
        fields = [*(Block(len(e.t), e.m) for _ in range(9)), *(Block(PAIRS, len(e.t), e.m) for _ in range(2))]
        _sweep(e, batch, _Work(*fields, Block(PAIRS, 3), Block(MEMORY), Block(2)), tolerance, limit, known)  # type: ignore[call-arg]


@compiled
def _sweep(e: Engine, batch: Batch, w: _Work, tolerance: float, limit: int, known: np.ndarray) -> None:
    objective = descent = passes = refusals = spread(0.0)
    newest = 0
    cursor, steps = refill(e, batch, spread(True), 0, 0, True)
    while steps:
        fresh = e.slots[FRESH] > 0.0
        if some(fresh):
            for lane in range(WIDTH):
                job = max(int(e.slots[JOB, lane]), 0)
                w.known[0, lane], w.known[1, lane] = known[job, 0], known[job, 1]
            for i in range((steps + 1) * e.m):
                flat(w.trial)[i] = where(fresh, flat(e.u)[i], flat(w.trial)[i])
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

        newest = (newest + 1) % PAIRS
        for i in range(PAIRS):
            w.pairs[i, 0] = where(fresh, 0.0, where(finite(value), 1.0, 0.0) if i == newest else w.pairs[i, 0])
        length = where(fresh, 1.0, _accept(e, w, steps, accepted, newest))
        residual, gain = optimality(e, steps, w.slope, w.curvature, w.inverse)
        converged = finite(objective) & (residual <= tolerance) & (gain <= 0.01 * tolerance * abs(objective) + 1e-30)
        converged |= (objective >= w.known[0]) & (objective <= w.known[1])
        done = converged | ~finite(objective + residual) | (passes >= limit) | (refusals >= BACKTRACKS)
        descent = _project(e, w, steps, accepted, length, shrink)
        if some(accepted & ~fresh & ~done):
            descent = _quasi_newton(e, w, steps, accepted & ~fresh, length, newest, descent)

        e.report[OBJECTIVE], e.report[ITERATIONS] = objective, passes
        e.report[RESIDUAL], e.report[CONVERGED] = where(finite(objective), residual, math.inf), where(converged, 1, 0)
        cursor, steps = refill(e, batch, done, cursor, steps, True)


@helper
def _accept(e: Engine, w: _Work, steps: int, accepted: Lane, newest: int) -> Lane:
    """Move to the trial where it is accepted. Returns the next step length, from the curvature met on the way."""
    expected, met = spread(0.0), spread(0.0)
    u, trial, slope, curvature = flat(e.u), flat(w.trial), flat(w.slope), flat(w.curvature)
    moves, turns = flat(w.moves[newest]), flat(w.turns[newest])
    for i in range((steps + 1) * e.m):
        move, turn = trial[i] - u[i], flat(w.trial_slope)[i] - slope[i]
        turn = where(finite(turn), turn, 0.0)
        moves[i], turns[i] = where(finite(move), move, 0.0), turn
        met += move * turn
        expected += where(abs(move) > 0.0, move * move / flat(w.inverse)[i], 0.0)
        u[i] = where(accepted, trial[i], u[i])
        slope[i] = where(accepted, flat(w.trial_slope)[i], slope[i])
        curvature[i] = where(accepted, flat(w.trial_curvature)[i], curvature[i])
    return where(met > 0.0, minimum(maximum(expected / met, 1e-12), 30.0), 3.0)


@helper
def _project(e: Engine, w: _Work, steps: int, accepted: Lane, length: Lane, shrink: Lane) -> Lane:
    """Set the trial to the projected step, or shorten a refused one. Returns the objective's slope along it."""
    descent = spread(0.0)
    for k in range(steps + 1):
        for j in range(e.m):
            u, slope, free = e.u[k, j], w.slope[k, j], movable(e, k, j)
            aim = u + where(accepted, -length * slope * w.inverse[k, j], shrink * (w.trial[k, j] - u))
            trial = w.trial[k, j] = where(free, clipped(e, aim, j), u)
            inside = free & (trial > e.low[j]) & (trial < e.high[j])
            w.inside[k, j], w.direction[k, j] = where(inside, 1.0, 0.0), where(inside, slope, 0.0)
            descent += where(abs(trial - u) > 0.0, slope * (trial - u), 0.0)
    return descent


@helper
def _quasi_newton(e: Engine, w: _Work, steps: int, wanted: Lane, length: Lane, newest: int, descent: Lane) -> Lane:
    """Replace the trial's controls that are off their bounds by a BFGS step, where that still descends."""
    size, inside, inverse, q = (steps + 1) * e.m, flat(w.inside), flat(w.inverse), flat(w.direction)
    for age in range(PAIRS):
        pair = (newest - age + PAIRS) % PAIRS
        moves, turns = flat(w.moves[pair]), flat(w.turns[pair])
        w.pairs[pair, 1] = 0.0
        if some(wanted & (w.pairs[pair, 0] > 0.0)):
            bend, along, squares = spread(0.0), spread(0.0), spread(0.0)
            for i in range(size):
                turn = turns[i] * inside[i]
                bend, along, squares = (
                    bend + moves[i] * turn,
                    along + moves[i] * q[i],
                    squares + turn * turn * inverse[i],
                )
            usable = (w.pairs[pair, 0] > 0.0) & (bend > 0.0)
            w.pairs[pair, 1] = where(usable, 1.0 / bend, 0.0)
            share = w.pairs[pair, 2] = where(usable, along / bend, 0.0)
            length = where(usable, bend / squares, length) if age == 0 else length
            for i in range(size):
                q[i] -= share * turns[i] * inside[i]

    # Controls that are linear between nodes couple each node to its neighbours. One Jacobi step allows for most of it.
    scaled, curvature = flat(w.scaled), flat(w.curvature)
    for i in range(size):
        scaled[i] = length * q[i] * inverse[i]
    for i in range(size):
        after, before = i + e.m if i + e.m < size else i, i - e.m if i >= e.m else i
        coupling = curvature[i] * (scaled[i] - scaled[after]) + curvature[before] * (scaled[i] - scaled[before])
        q[i] = where(inside[i] > 0.0, scaled[i] + 0.375 * coupling * inverse[i], 0.0)

    for age in range(PAIRS - 1, -1, -1):
        pair = (newest - age + PAIRS) % PAIRS
        moves, turns = flat(w.moves[pair]), flat(w.turns[pair])
        if some(w.pairs[pair, 1] > 0.0):
            along = spread(0.0)
            for i in range(size):
                along += turns[i] * q[i]
            share = where(w.pairs[pair, 1] > 0.0, w.pairs[pair, 2] - w.pairs[pair, 1] * along, 0.0)
            for i in range(size):
                q[i] += share * moves[i] * inside[i]

    own = spread(0.0)
    for k in range(steps + 1):
        for j in range(e.m):
            u = e.u[k, j]
            trial = w.scaled[k, j] = where(w.inside[k, j] > 0.0, clipped(e, u - w.direction[k, j], j), w.trial[k, j])
            own += where(abs(trial - u) > 0.0, w.slope[k, j] * (trial - u), 0.0)
    better = wanted & (own < 0.01 * descent)
    for i in range(size):
        flat(w.trial)[i] = where(better, scaled[i], flat(w.trial)[i])
    return where(better, own, descent)
