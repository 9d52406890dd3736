"""The workhorse: a forward-backward sweep, accelerated by quasi-Newton steps and safeguarded by a line search.

The papers' update, the control that minimises the Hamiltonian, is a projected gradient step scaled by H_uu. Here a
Barzilai-Borwein length of that step decides which controls go to a bound, and limited-memory BFGS moves the others.
It suits controls with a quadratic cost; whatever it leaves unconverged goes to Newton's method.
"""

import math
from typing import NamedTuple

import numpy as np

from bednet.solver.engine import FRESH, JOB, LAST, Batch, Engine, engines, refill
from bednet.solver.jit import compiled, helper
from bednet.solver.lanes import WIDTH, Lane, finite, maximum, minimum, some, spread, sqrt, where
from bednet.solver.memory import Block, flat
from bednet.solver.passes import backward, clipped, forward, size_squared
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules

OBJECTIVE, RESIDUAL, ITERATIONS, CONVERGED = range(4)  # columns of an optimiser's results
MEMORY = 8  # a step must improve on the worst of this many earlier objectives
PAIRS = 4  # of a step and its change of slope, for BFGS
BACKTRACKS = 14
NEAR = 0.1  # controls within this share of a known optimum's are taken to be on their way to it


class Known(NamedTuple):
    """An optimum found before, on the same meshes. A row whose objective is NaN has none."""

    objective: np.ndarray
    nodes: np.ndarray


class _Work(NamedTuple):
    # (node, control)
    trial: Block
    trial_slope: Block
    curvature: Block
    slope: Block
    inverse: Block  # of the node's share of the curvature; 0 where the control cannot move
    inside: Block  # 1 where a control is expected to stay off its bounds, else 0
    direction: Block
    scaled: Block
    known: Block
    moves: Block  # (pair, node, control)
    turns: Block
    spans: Block  # (node, 3): its share of the time, and of that the parts before and after it
    pairs: Block  # (pair, 3): 1 if it is usable, and the two numbers that the BFGS recursion keeps for it
    history: Block
    goal: Block  # the known objective


def sweep(
    problem: Problem,
    schedules: Schedules,
    rows: np.ndarray,
    results: np.ndarray,
    tolerance: float,
    limit: int,
    known: Known | None = None,
) -> None:
    """Optimise the chosen `rows` of `schedules` in place, on their meshes.

    A row that comes near the `known` optimum stops, and reports exactly that objective.
    """
    known = known or Known(np.full(len(problem), np.nan), schedules.nodes)
    for e, batch in engines(problem, schedules, results, rows):
        nodes = len(e.t)
        fields = [*(Block(nodes, e.m) for _ in range(9)), *(Block(PAIRS, nodes, e.m) for _ in range(2))]
        work = _Work(*fields, Block(nodes, 3), Block(PAIRS, 3), Block(MEMORY), Block(1))  # type: ignore[call-arg]
        _sweep(e, batch, work, known, tolerance, limit)


@compiled
def _sweep(e: Engine, batch: Batch, w: _Work, known: Known, tolerance: float, limit: int) -> None:
    objective = descent = passes = refusals = spread(0.0)
    newest = 0
    cursor, steps = refill(e, batch, spread(True), 0, 0, True)
    while steps:
        fresh = e.slots[FRESH] > 0.0
        if some(fresh):
            _welcome(e, batch, w, known, steps, fresh)
        value = forward(e, w.trial, steps)
        backward(e, w.trial, steps, w.trial_slope, w.curvature)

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
        length, residual, gain, distance = _accept(e, w, steps, accepted, newest)
        length = where(fresh, 1.0, length)
        converged = finite(objective) & (residual <= tolerance) & (gain <= 0.01 * tolerance * abs(objective) + 1e-30)
        arrived = (distance <= NEAR) & (objective >= w.goal[0] - 0.01 * tolerance * abs(objective))
        done = converged | arrived | ~finite(objective + residual) | (passes >= limit) | (refusals >= BACKTRACKS)
        descent = _project(e, w, steps, spread(True), accepted, length, shrink)
        wanted = accepted & ~fresh & ~done
        if some(wanted):
            own = _quasi_newton(e, w, steps, wanted, length, newest)
            better = wanted & (own < 0.01 * descent)
            descent = where(better, own, descent)
            if some(wanted & ~better):
                _project(e, w, steps, wanted & ~better, accepted, length, shrink)

        e.report[OBJECTIVE], e.report[ITERATIONS] = where(arrived, w.goal[0], objective), passes
        e.report[RESIDUAL] = where(finite(objective), residual, math.inf)
        e.report[CONVERGED] = where(converged | arrived, 1, 0)
        cursor, steps = refill(e, batch, done, cursor, steps, True)


@helper
def _welcome(e: Engine, batch: Batch, w: _Work, known: Known, steps: int, fresh: Lane) -> None:
    for lane in range(WIDTH):
        if fresh[lane]:
            job = int(e.slots[JOB, lane])
            w.goal[0, lane], first = known.objective[job], batch.offsets[job]
            for k in range(int(e.slots[LAST, lane]) + 1 if math.isfinite(known.objective[job]) else 0):
                for j in range(e.m):
                    w.known[k, j, lane] = known.nodes[first + k, 1 + j]
    for i in range((steps + 1) * e.m):
        flat(w.trial)[i] = where(fresh, flat(e.u)[i], flat(w.trial)[i])
    for k in range(steps + 1):
        before, after = e.t[k] - e.t[max(k - 1, 0)], e.t[min(k + 1, steps)] - e.t[k]
        span = w.spans[k, 0] = where(e.slots[LAST] >= k, before + after, 0.0)
        share = where(span > 0.0, 0.75 / span, 0.0)
        w.spans[k, 1], w.spans[k, 2] = share * before, share * after


@helper
def _accept(e: Engine, w: _Work, steps: int, accepted: Lane, newest: int) -> tuple[Lane, Lane, Lane, Lane]:
    """Move to the trial where it is accepted, and measure the new point, all in one pass over memory.

    Returns the next step length, from the curvature met on the way; the residual and the gain, as
    `passes.optimality` defines them; and the distance from the known optimum, relative like the residual.
    """
    expected = met = residual = gain = distance = spread(0.0)
    for j in range(e.m):
        moves = squares = apart = before = spread(0.0)
        for k in range(steps + 1):
            span = where(e.low[j] < e.high[j], w.spans[k, 0], 0.0)
            free, after = span > 0.0, w.curvature[k, j]
            weight, before = 0.5 * (before + after), after
            slope = where(free, w.trial_slope[k, j], 0.0)
            move, turn = w.trial[k, j] - e.u[k, j], slope - w.slope[k, j]
            usable = finite(move * turn)
            move, turn = where(usable, move, 0.0), where(usable, turn, 0.0)
            w.moves[newest, k, j], w.turns[newest, k, j] = move, turn
            met += move * turn
            expected += where(free, move * move * weight, 0.0)

            u = e.u[k, j] = where(accepted, w.trial[k, j], e.u[k, j])
            slope = w.slope[k, j] = where(accepted, slope, w.slope[k, j])
            inverse = where(free, where(weight > 0.0, 1.0 / weight, math.nan), 0.0)
            inverse = w.inverse[k, j] = where(accepted, inverse, w.inverse[k, j])
            # The bounds come first, so that a NaN survives.
            update = where(free, minimum(e.high[j], maximum(e.low[j], u - slope * inverse)) - u, 0.0)
            moves += span * update * update
            squares += span * u * u
            apart += span * (u - w.known[k, j]) * (u - w.known[k, j])
            gain -= where(abs(update) > 0.0, slope * update, 0.0)
        size = where(e.low[j] < e.high[j], size_squared(e, j, squares), 1.0)
        residual = maximum(residual, where(finite(moves / size), moves / size, math.inf))
        distance = maximum(distance, where(finite(apart / size), apart / size, math.inf))
    length = where(met > 0.0, minimum(maximum(expected / met, 1e-12), 30.0), 3.0)
    return length, sqrt(residual), gain, sqrt(distance)


@helper
def _project(e: Engine, w: _Work, steps: int, wanted: Lane, accepted: Lane, length: Lane, shrink: Lane) -> Lane:
    """Set the trial to the projected step, or shorten a refused one. Returns the objective's slope along it."""
    descent = spread(0.0)
    for j in range(e.m):
        for k in range(steps + 1):
            u, slope, inverse, old = e.u[k, j], w.slope[k, j], w.inverse[k, j], w.trial[k, j]
            aim, free = u + where(accepted, -length * slope * inverse, shrink * (old - u)), inverse > 0.0
            trial = where(free, clipped(e, aim, j), u)
            inside = free & (aim > e.low[j]) & (aim < e.high[j])
            w.trial[k, j] = where(wanted, trial, old)
            w.inside[k, j], w.direction[k, j] = where(inside, 1.0, 0.0), where(inside, slope, 0.0)
            descent += where(abs(trial - u) > 0.0, slope * (trial - u), 0.0)
    return descent


@helper
def _quasi_newton(e: Engine, w: _Work, steps: int, wanted: Lane, length: Lane, newest: int) -> Lane:
    """Replace the trial's controls that are off their bounds by a BFGS step. Returns the slope along the result.

    Each loop of the usual recursion also applies the correction that the loop before it found.
    """
    size, inside, inverse, q = (steps + 1) * e.m, flat(w.inside), flat(w.inverse), flat(w.direction)
    share, pending = spread(0.0), flat(w.turns[newest])
    for age in range(PAIRS):
        pair = (newest - age + PAIRS) % PAIRS
        moves, turns = flat(w.moves[pair]), flat(w.turns[pair])
        w.pairs[pair, 1] = 0.0
        if some(wanted & (w.pairs[pair, 0] > 0.0)):
            bend = along = squares = spread(0.0)
            if age == 0:
                for i in range(size):
                    turn = turns[i] * inside[i]
                    bend += moves[i] * turn
                    along += moves[i] * q[i]
                    squares += turn * turn * inverse[i]
            else:
                for i in range(size):
                    q[i] -= share * pending[i]
                    bend += moves[i] * inside[i] * turns[i]
                    along += moves[i] * inside[i] * q[i]
            usable = (w.pairs[pair, 0] > 0.0) & (bend > 0.0)
            w.pairs[pair, 1] = where(usable, 1.0 / bend, 0.0)
            share = w.pairs[pair, 2] = where(usable, along / bend, 0.0)
            length, pending = where(usable, bend / squares, length) if age == 0 else length, turns

    # Controls that are linear between nodes couple each node to its neighbours. One Jacobi step allows for most of it.
    for i in range(size):
        flat(w.scaled)[i] = length * (q[i] - share * pending[i]) * inverse[i] * inside[i]
    for k in range(steps + 1):
        own, before, after = w.scaled[k], w.scaled[max(k - 1, 0)], w.scaled[min(k + 1, steps)]
        for j in range(e.m):
            w.direction[k, j] = own[j] + w.spans[k, 1] * (own[j] - before[j]) + w.spans[k, 2] * (own[j] - after[j])

    share = spread(0.0)
    for age in range(PAIRS - 1, -1, -1):
        pair = (newest - age + PAIRS) % PAIRS
        if some(w.pairs[pair, 1] > 0.0):
            turns, along = flat(w.turns[pair]), spread(0.0)
            for i in range(size):
                q[i] += share * pending[i]
                along += turns[i] * inside[i] * q[i]
            share = where(w.pairs[pair, 1] > 0.0, w.pairs[pair, 2] - w.pairs[pair, 1] * along, 0.0)
            pending = flat(w.moves[pair])

    descent = spread(0.0)
    for j in range(e.m):
        for k in range(steps + 1):
            u, step = e.u[k, j], w.direction[k, j] + share * pending[k * e.m + j]
            trial = w.trial[k, j] = where(wanted & (w.inside[k, j] > 0.0), clipped(e, u - step, j), w.trial[k, j])
            descent += where(abs(trial - u) > 0.0, w.slope[k, j] * (trial - u), 0.0)
    return descent
