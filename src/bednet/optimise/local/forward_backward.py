"""The workhorse: a forward-backward sweep, accelerated by quasi-Newton steps and safeguarded by a line search.

The papers' update, the control that minimises the Hamiltonian, is a projected gradient step scaled by H_uu. Here a
Barzilai-Borwein length of that step decides which controls go to a bound, and limited-memory BFGS moves the others.
A control without a quadratic cost is lent a curvature, and a cap is an augmented Lagrangian.
"""

import math
from typing import NamedTuple

import numpy as np

from bednet.compiler.jit import compiled, helper, inlined
from bednet.compiler.lanes import Lane, VectorType, finite, flush_to_zero, like, maximum, minimum, some, sqrt, where
from bednet.compiler.memory import Block
from bednet.optimise.local import cap, curvature
from bednet.optimise.local.directions import (
    CONTROL,
    COUPLING,
    INVERSE,
    KNOWN,
    MOVES,
    PAIRS,
    SLOPE,
    TURNS,
    Memory,
    idle,
    step,
)
from bednet.optimise.local.outcome import CONVERGED, ITERATIONS, OBJECTIVE, RESIDUAL, is_optimal
from bednet.simulate.engine import FRESH, JOB, LAST, Batch, Engine, refill
from bednet.simulate.engines import engines
from bednet.simulate.passes import GAIN, backward, forward, size_squared
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules

# The line search is that of Grippo, Lampariello and Lucidi (1986), with the usual constants.
HISTORY = 8  # a step must improve on the worst of this many earlier objectives,
SUFFICIENT = 1e-4  # by this share of what its slope promised
LEAST_SHRINK, MOST_SHRINK, BACKTRACKS = 0.5, 0.1, 14
ROUNDING = 30  # the objective's rounding error, in units of the precision: a sum over some hundreds of steps
NEAR = 0.1  # controls within this share of a known optimum's are taken to be on their way to it
# Far from the optimum, whole steps swing from bound to bound. So the first few take only a share of the way.
FAR, RELAXATION, RELAXED_PASSES = 0.5, 0.8, 4
# A first step that meets ten times the curvature expected says little of the optimum, and its pair is forgotten.
SURPRISE = 0.1
# The step length, where 1 is Pontryagin's update: its limits, and its value where the objective curves downwards.
SHORTEST, LONGEST, DOWNHILL = 1e-12, 30.0, 3.0


class Known(NamedTuple):
    """An optimum found before, on the same meshes. A row whose objective is NaN has none."""

    objective: np.ndarray
    nodes: np.ndarray


class Limits(NamedTuple):
    residual: float
    passes: int
    stride: float = math.inf  # of the first steps, relative to the controls' size, until they add up to that size


class _Work(NamedTuple):
    slope: Block  # at the trial, on (node, control)
    curvature: Block
    history: Block
    goal: Block  # the known objective
    lent: Block  # each control's curvature; empty where all have their own
    cap: Block  # empty without a cap
    noise: float  # the objective's relative rounding error


def sweep(
    problem: Problem,
    schedules: Schedules,
    rows: np.ndarray,
    outcome: np.ndarray,
    limits: Limits,
    kind: VectorType,
    known: Known | None = None,
) -> None:
    """Optimise the chosen `rows` of `schedules` in place, on their meshes.

    A row that comes near the `known` optimum stops, and reports that objective.
    """
    known = known or Known(np.full(len(problem), np.nan), schedules.nodes)
    for lending in (False, True):
        for e, batch in engines(problem, schedules, outcome, rows & (problem.quadratic != lending), kind=kind):
            nodes = len(e.t)
            shapes = (nodes, e.m), (nodes, e.m), (HISTORY,), (1,), (e.m * lending,), (cap.ROWS * bool(problem.capped),)
            work = _Work(*(Block(*shape, kind=kind) for shape in shapes), ROUNDING * float(np.finfo(kind.dtype).eps))  # type: ignore[call-arg, arg-type]
            _sweep(e, batch, work, Memory.of(e, kind), known, limits)


@compiled
def _sweep(e: Engine, batch: Batch, w: _Work, memory: Memory, known: Known, limits: Limits) -> None:
    flush_to_zero(True)
    objective = descent = passes = refusals = like(w.goal[0], 0.0)
    done, repriced, newest, cursor, steps, free = like(objective, True), like(objective, False), 0, 0, 0, 0
    while True:
        cursor, steps = refill(e, batch, done, cursor, steps, True)
        if not steps:
            break
        fresh = e.slots[FRESH] > 0.0
        if some(fresh):
            free = _welcome(e, batch, w, memory, known, free, fresh)
        free = min(free, steps)
        value = forward(e, steps)
        if len(w.cap):
            value += cap.penalise(e, w.cap, steps, fresh, value)
        backward(e, steps, w.slope, w.curvature)
        if len(w.lent):
            curvature.adapt(e, memory, free, w.slope, w.curvature, w.lent, fresh, value)

        accepted = _judge(w, fresh | repriced, value, descent)
        # After a refusal, go back to the minimum of the parabola through what is known.
        shrink = minimum(maximum(-0.5 * descent / (value - objective - descent), MOST_SHRINK), LEAST_SHRINK)
        objective = where(accepted, value, objective)
        passes = where(fresh, 1.0, passes + 1.0)
        refusals = where(accepted, 0.0, refusals + 1.0)
        newest = (newest + 1) % PAIRS
        length = _accept(e, w, memory, free, accepted, newest)
        residual, gain, distance = _measure(e, memory, free)
        forget = fresh | (accepted & (passes <= 2.0) & (length < SURPRISE) & (residual > FAR))
        length = where(forget | repriced, 1.0, length)
        for i in range(PAIRS):
            memory.usable[i] = where(forget, 0.0, where(finite(value), 1.0, 0.0) if i == newest else memory.usable[i])

        converged = finite(objective) & is_optimal(residual, gain, abs(objective), limits.residual)
        arrived = (distance <= NEAR) & (objective >= w.goal[0] - GAIN * limits.residual * abs(objective))
        if len(w.cap):
            met, repriced = cap.reprice(e, w.cap, accepted, residual, limits.residual)
            converged &= met
            arrived |= (distance <= NEAR) & finite(w.goal[0])  # the objective is not comparable until the cap is met
        done = converged | arrived | ~finite(objective + residual + gain)
        done |= (passes >= limits.passes) | (refusals >= BACKTRACKS)
        share = where((residual > FAR) & (passes <= RELAXED_PASSES), RELAXATION, 1.0)
        share = where(passes * limits.stride < 1.0, minimum(limits.stride / residual, share), share)
        share = where(done | repriced, 0.0, where(accepted, share, shrink))
        descent = step(e, memory, free, accepted & ~done, length, share, newest)

        e.report[OBJECTIVE], e.report[ITERATIONS] = where(arrived, w.goal[0], objective), passes
        e.report[RESIDUAL] = where(finite(objective), residual, math.inf)
        e.report[CONVERGED] = where(converged | arrived, 1, 0)
    flush_to_zero(False)


@inlined
def _judge(w: _Work, fresh: Lane, value: Lane, descent: Lane) -> Lane:
    """Whether to accept a trial whose objective is `value`."""
    worst = w.history[0]
    for i in range(len(w.history)):
        worst = maximum(worst, w.history[i])
    accepted = fresh | (finite(value) & (value <= worst + SUFFICIENT * descent + w.noise * abs(worst)))
    for i in range(len(w.history)):
        older = w.history[i + 1] if i + 1 < len(w.history) else value
        w.history[i] = where(fresh, value, where(accepted, older, w.history[i]))
    return accepted


@helper
def _welcome(e: Engine, batch: Batch, w: _Work, memory: Memory, known: Known, reached: int, fresh: Lane) -> int:
    """Returns the last node at which any lane's controls are free. The loops have so far gone up to `reached`."""
    steps = 0
    for lane in range(e.width):
        steps = max(steps, int(e.slots[LAST, lane]) if e.slots[JOB, lane] >= 0 else 0)
        if fresh[lane]:
            job = int(e.slots[JOB, lane])
            w.goal[0, lane], first = known.objective[job], batch.offsets[job]
            for j in range(e.m if math.isfinite(known.objective[job]) else 0):
                for k in range(int(e.slots[LAST, lane]) + 1):
                    memory.nodes[j, k, KNOWN, lane] = known.nodes[first + k, 1 + j]
    before = like(fresh, 0.0)
    for k in range(steps + 1):
        span = memory.spans[k, 0] = where(e.slots[LAST] >= k, before + e.h[k], 0.0)
        share = where(span > 0.0, COUPLING / span, 0.0)
        memory.spans[k, 1], memory.spans[k, 2], before = share * before, share * e.h[k], e.h[k]
        for j in range(e.m if k > reached else 0):
            node = memory.nodes[j, k]
            node[CONTROL], node[SLOPE], node[INVERSE] = e.u[k, j], 0.0, 0.0
    return steps


@helper
def _accept(e: Engine, w: _Work, memory: Memory, steps: int, accepted: Lane, newest: int) -> Lane:
    """Note the pair that leads to the trial, and move there where it is accepted.

    Returns the next step length, from the curvature met on the way.
    """
    expected = met = zero = like(accepted, 0.0)
    memory.flags[0] = where(accepted, 1.0, 0.0)
    for j in range(e.m):
        before, memory.flags[1] = zero, where(e.low[j] < e.high[j], 0.0, math.inf)
        for k in range(steps + 1):
            node, free, after = memory.nodes[j, k], memory.spans[k, 0] > memory.flags[1], w.curvature[k, j]
            weight, before = before + after, after
            u, slope = e.u[k, j], where(free, w.slope[k, j], 0.0)
            move, turn = u - node[CONTROL], slope - node[SLOPE]
            usable = finite(move * turn)
            move, turn = where(usable, move, 0.0), where(usable, turn, 0.0)
            met, expected = met + move * turn, expected + move * move * weight
            inverse = where(free, where(weight > 0.0, 2.0 / weight, math.nan), 0.0)
            taken = memory.flags[0] > 0.0
            u, slope = where(taken, u, node[CONTROL]), where(taken, slope, node[SLOPE])
            inverse = where(taken, inverse, node[INVERSE])
            node[MOVES + newest], node[TURNS + newest] = move, turn
            node[CONTROL], node[SLOPE], node[INVERSE] = u, slope, inverse
    return where(met > 0.0, minimum(maximum(0.5 * expected / met, SHORTEST), LONGEST), DOWNHILL)


@helper
def _measure(e: Engine, memory: Memory, steps: int) -> tuple[Lane, Lane, Lane]:
    """The residual and the gain of `passes.optimality`, and the distance from the known optimum, scaled alike."""
    residual = gain = distance = zero = like(e.t[0], 0.0)
    for j in range(e.m):
        moves = squares = apart = zero
        low, high = e.low[j], e.high[j]
        for k in range(0 if idle(e, j) else steps + 1):
            node, span = memory.nodes[j, k], memory.spans[k, 0]
            u, slope = node[CONTROL], node[SLOPE]
            # The bounds come first, so that a NaN survives.
            update = minimum(high, maximum(low, u - slope * node[INVERSE])) - u
            moves += span * update * update
            squares += span * u * u
            apart += span * (u - node[KNOWN]) * (u - node[KNOWN])
            gain -= slope * update
        size = where(low < high, size_squared(e, j, squares), math.inf)
        residual = maximum(residual, where(finite(moves / size), moves / size, math.inf))
        distance = maximum(distance, where(finite(apart / size), apart / size, math.inf))
    return sqrt(residual), gain, sqrt(distance)
