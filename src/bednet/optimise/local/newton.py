"""The second-order method: interior-point differential dynamic programming.

Bounds become a primal-dual barrier, so bang-bang controls and singular arcs need no guess of their structure. Each
control's barrier has its own scale, since one control may matter a billion times less than another. A cap on the
last state is an augmented Lagrangian.
"""

import math
from typing import NamedTuple

import numpy as np

from bednet.compiler.jit import compiled, helper, inlined
from bednet.compiler.lanes import Lane, finite, flush_to_zero, log, maximum, minimum, some, spread, sqrt, where
from bednet.compiler.memory import Block
from bednet.optimise.local.outcome import CONVERGED, ITERATIONS, OBJECTIVE, RESIDUAL
from bednet.optimise.local.riccati import Riccati, backward_pass, workspace
from bednet.simulate.engine import FRESH, JOB, MULTIPLIER, Batch, Engine, refill
from bednet.simulate.engines import engines
from bednet.simulate.passes import GAIN, advance, backward, begin, clipped, finish, forward, movable, optimality
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules

# The barrier's first weight, and its last. A heavy one forgets the start, and with it the zigzag that a sweep leaves
# on a singular arc, which would otherwise take four times the steps to refine away.
HEAVY, LIGHT, FINAL_BARRIER = 1e-2, 1e-4, 1e-8
TO_BOUNDARY = 0.995  # the largest share of its slack that a control may use up in one step
CAP_TOLERANCE = 1e-7
BACKTRACKS = 12
# On a singular arc, a zigzag from node to node adds nothing over any step, and would be free. So a control with little
# or no curvature pays for its changes: about what a jump loses anyway by taking a whole step, and so ever less.
TENSION = 0.2
TAUT = 0.1  # of the curvature that would make a control's whole range cost its worth: less than this is little
# The cap's first penalty, in objectives for a miss of its size. It grows by a factor where a barrier's round leaves
# this share of the miss, and the cap is hopeless once it has grown this many times (Nocedal and Wright 2006, ch. 17).
FIRST_PENALTY, STIFFER, SLOW, MOST_PENALTY = 100.0, 10.0, 0.25, 1e8
FASTEST, SLOWEST = 0.02, 0.15  # the barrier falls by its own square root, within these factors
# Damping rises where the line search cuts a step below SHORT, by more where it fails, and falls after a LONG step.
SHORT, LONG, HARDER, MUCH_HARDER, EASIER = 0.1, 0.4, 5.0, 50.0, 0.2
LEAST_DAMPING, MOST_DAMPING = 1e-12, 1e20  # below it is none, and above it no step moves a control
SUFFICIENT, SHRINK = 1e-4, 0.45  # Armijo's rule, with the usual constants
NOISE = 1e-12  # the objective's relative rounding error
STUCK_OPTIMAL = 0.02  # of the tolerance: a residual that is enough even though the barrier has not settled
SNAP, SNAP_LENGTH = 1e-6, 100.0  # a control this near a bound goes onto it, if this many updates would take it there
LEAST_DUAL, MOST_DUAL = 0.1, 1e8  # a bound's multiplier stays within these multiples of its central value


class _Work(NamedTuple):
    trial: Block
    slope: Block
    curvature: Block
    inverse: Block
    lower: Block  # multipliers of the bounds
    upper: Block
    states: Block
    reach: Block  # each control's typical size
    worth: Block  # how much of the objective it moves


def newton(
    problem: Problem,
    schedules: Schedules,
    rows: np.ndarray,
    results: np.ndarray,
    tolerance: float,
    limit: int,
    barrier: float,
) -> None:
    """Optimise the chosen `rows` of `schedules` in place, on their meshes."""
    for e, batch in engines(problem, schedules, results, rows, jacobian=True):
        nodes = len(e.t)
        work = _Work(*(Block(nodes, e.m) for _ in range(6)), Block(nodes, e.n), Block(e.m), Block(e.m))  # type: ignore[call-arg]
        _newton(e, batch, work, workspace(problem, e), tolerance, limit, barrier)


@compiled
def _newton(e: Engine, batch: Batch, w: _Work, r: Riccati, tolerance: float, limit: int, barrier: float) -> None:
    flush_to_zero(True)
    mu = damping = iterations = first = rho = rho_limit = missed = spread(0.0)
    centred = spread(False)
    cursor, steps = refill(e, batch, spread(True), 0, 0, True)
    while steps:
        fresh = e.slots[FRESH] > 0.0
        _step_inside(e, w, steps, fresh, barrier)
        objective = forward(e, steps)
        first = where(fresh, abs(objective), first)
        magnitude = abs(objective) + 1e-6 * first + 1e-100
        for k in range(steps):  # gains and losses may cancel
            magnitude += abs(e.path[k + 1, 0, e.n] - e.path[k, 0, e.n])
        mu, damping = where(fresh, barrier, mu), where(fresh, 0.0, damping)
        iterations, centred = where(fresh, 1.0, iterations + 1.0), centred & ~fresh

        rho = where(fresh, FIRST_PENALTY * magnitude / (e.cap[1] * e.cap[1]), rho)
        rho_limit, missed = where(fresh, MOST_PENALTY * rho, rho_limit), where(fresh, math.inf, missed)
        excess = e.path[steps, 0, e.n - 1] - e.cap[0]
        miss = abs(maximum(excess, -e.slots[MULTIPLIER] / rho)) / e.cap[1]
        price, _ = _penalty(e, rho, e.path[steps, 0])
        e.costate[e.n - 1] += price
        backward(e, steps, w.slope, w.curvature)
        _scale(e, w, r, steps, fresh, mu, magnitude + price * e.cap[1])
        residual, gain = optimality(e, steps, w.slope, w.curvature, w.inverse)

        settled = centred & (mu <= FINAL_BARRIER) & (miss <= CAP_TOLERANCE)
        hopeless = ~finite(objective) | (iterations >= limit) | (damping > MOST_DAMPING) | (rho > rho_limit)
        # An infinite slope at a bound, as of sqrt(u), can keep the barrier from settling at a point that is optimal.
        settled |= hopeless & (miss <= CAP_TOLERANCE) & (residual <= STUCK_OPTIMAL * tolerance)
        converged = settled & (residual <= tolerance) & (gain <= GAIN * tolerance * magnitude)
        done = converged | hopeless
        e.slots[MULTIPLIER] = where(centred | done, price, e.slots[MULTIPLIER])
        rho = where(centred & (miss > CAP_TOLERANCE) & (miss > SLOW * missed), STIFFER * rho, rho)
        missed = where(centred, miss, missed)
        mu = where(centred, maximum(mu * minimum(maximum(sqrt(mu), FASTEST), SLOWEST), 1e-24), mu)

        finish(e, e.t[steps], e.path[steps, 0])
        price, penalty = _penalty(e, rho, e.path[steps, 0])
        e.costate[e.n - 1] += price
        total = _barrier(e, w, r, steps, mu, damping)
        slope, raised = backward_pass(e, r, steps, where(price > 0.0, rho, 0.0))
        noise = NOISE * (magnitude + price * e.cap[1])
        length = _search(e, w, r, steps, ~done & (e.slots[JOB] >= 0.0), objective + penalty + noise, slope, mu, rho)
        _move(e, w, steps, length > 0.0, mu)
        centred = (length > 0.0) & ~raised & (-slope <= mu * total + noise) & (damping <= maximum(100.0 * mu, 1e-6))
        eased = where(damping > LEAST_DAMPING, EASIER * damping, 0.0)
        harder = maximum(where(length > 0.0, HARDER, MUCH_HARDER) * damping, minimum(mu, 1e-3) + 1e-10)
        damping = where(raised | (length < SHORT), harder, where(length > LONG, eased, damping))

        if some(done):
            _snap(e, w, steps, converged)
        e.report[OBJECTIVE], e.report[ITERATIONS] = objective, iterations
        e.report[RESIDUAL], e.report[CONVERGED] = where(finite(objective), residual, math.inf), where(converged, 1, 0)
        cursor, steps = refill(e, batch, done, cursor, steps, True)
    flush_to_zero(False)


@inlined
def _penalty(e: Engine, rho: Lane, x: Block) -> tuple[Lane, Lane]:
    """The cap's slope and value at the final state `x`. Both are 0 without a cap."""
    multiplier = e.slots[MULTIPLIER]
    price = maximum(multiplier + rho * (x[e.n - 1] - e.cap[0]), 0.0)
    return price, (price - multiplier) * (price + multiplier) / (2.0 * rho)


@inlined
def _share(e: Engine, k: int, steps: int) -> Lane:
    """A node's share of the horizon."""
    return (e.t[min(k + 1, steps)] - e.t[max(k - 1, 0)]) * (0.5 / e.horizon)


@helper
def _step_inside(e: Engine, w: _Work, steps: int, fresh: Lane, barrier: float) -> None:
    for j in range(e.m):
        squares = spread(0.0)
        for k in range(steps + 1):
            squares += _share(e, k, steps) * e.u[k, j] * e.u[k, j]
        width = e.high[j] - e.low[j]
        w.reach[j] = where(width > 0.0, minimum(maximum(sqrt(squares), e.reach[j]), width), 1.0)
        margin = min(barrier, 0.01) * w.reach[j]
        for k in range(steps + 1):
            inside = minimum(maximum(e.u[k, j], e.low[j] + margin), e.high[j] - margin)
            e.u[k, j] = where(fresh & movable(e, k, j), inside, e.u[k, j])


@helper
def _scale(e: Engine, w: _Work, r: Riccati, steps: int, fresh: Lane, mu: Lane, magnitude: Lane) -> None:
    """Set the barrier's scale and multipliers of fresh scenarios, and lend a curvature to controls that have none.

    It also sets their tension, and adds its slope to that of the objective.
    """
    for j in range(e.m):
        slopes, bends, reach = spread(0.0), spread(0.0), w.reach[j]
        for k in range(steps + 1):
            slopes += where(movable(e, k, j) & finite(w.slope[k, j]), abs(w.slope[k, j]) * reach, 0.0)
            bends += where(movable(e, k, j), maximum(w.curvature[k, j], 0.0) * reach * reach, 0.0)
        worth = slopes + minimum(bends, magnitude) + 1e-10 * magnitude
        w.worth[j] = where(fresh, where(e.low[j] < e.high[j], worth, 0.0), w.worth[j])
        stake = minimum(w.worth[j], magnitude)  # an unstable model's slopes can dwarf its objective
        for k in range(steps + 1):
            share = (e.t[min(k + 1, steps)] - e.t[k]) / (e.horizon * reach * reach)
            own, later = w.curvature[k, j], min(k + 1, steps)
            taut = movable(e, later, j) & (own >= 0.0) & (own <= TAUT * stake * share)
            tension = where(taut, TENSION * stake * share * share * reach * reach, 0.0)
            tension = r.tension[k, j] = where(fresh, tension, minimum(tension, r.tension[k, j]))
            w.slope[k, j] -= tension * (e.u[later, j] - e.u[k, j])
            w.slope[later, j] += tension * (e.u[later, j] - e.u[k, j])
            w.curvature[k, j] = where(
                own > 0.0, maximum(own, 1e-6 * slopes * share), (slopes + 1e-6 * magnitude) * share
            )
        if some(fresh):
            for k in range(steps + 1):
                weight, u = mu * worth * _share(e, k, steps), e.u[k, j]
                w.lower[k, j] = where(fresh, weight / (u - e.low[j]), w.lower[k, j])
                w.upper[k, j] = where(fresh, weight / (e.high[j] - u), w.upper[k, j])


@helper
def _barrier(e: Engine, w: _Work, r: Riccati, steps: int, mu: Lane, damping: Lane) -> Lane:
    """Set the barrier's terms for the backward pass. Returns the sum of its scales."""
    total = spread(0.0)
    for j in range(e.m):
        total += w.worth[j]
        for k in range(steps + 1):
            weight = w.worth[j] * _share(e, k, steps)
            below, above = 1.0 / (e.u[k, j] - e.low[j]), 1.0 / (e.high[j] - e.u[k, j])
            unit = weight / (w.reach[j] * w.reach[j])
            r.pull[k, j] = mu * weight * (above - below)
            r.stiffness[k, j] = w.lower[k, j] * below + w.upper[k, j] * above + damping * unit
            r.least[k, j] = maximum(damping, 1e-2) * unit
    return total


@helper
def _search(
    e: Engine, w: _Work, r: Riccati, steps: int, going: Lane, merit: Lane, slope: Lane, mu: Lane, rho: Lane
) -> Lane:
    """Backtrack along the step, with feedback, leaving the controls in `w.trial`. Returns the length, or 0."""
    for k in range(steps + 1):
        for i in range(e.n):
            w.states[k, i] = e.path[k, 0, i]
    length, found = spread(1.0), spread(False)
    for _ in range(BACKTRACKS):
        change = _next_controls(e, w, r, 0, steps, length, mu)
        begin(e, e.path[0, 0])
        for k in range(steps):
            change += _next_controls(e, w, r, k + 1, steps, length, mu)
            advance(e, e.t[k], e.h[k], e.path[k], w.trial[k], w.trial[k + 1], e.path[k + 1, 0])
        value = finish(e, e.t[steps], e.path[steps, 0]) + _penalty(e, rho, e.path[steps, 0])[1] + change
        found = going & finite(value) & (value <= merit + SUFFICIENT * length * slope)
        if not some(going & ~found):
            break
        length = where(found, length, SHRINK * length)
    return where(found, length, 0.0)


@helper
def _next_controls(e: Engine, w: _Work, r: Riccati, k: int, steps: int, length: Lane, mu: Lane) -> Lane:
    """Set the trial controls at node k. Returns what that changes in the barrier and the tension."""
    change = spread(0.0)
    for j in range(e.m):
        u, free, move = e.u[k, j], movable(e, k, j), length * r.move[k, j]
        w.trial[k, j] = u
        if not some(free):
            continue
        if k > 0:
            for i in range(e.n):
                move += r.feedback[k, j, i] * (e.path[k - 1, 0, i] - w.states[k - 1, i])
            for i in range(e.m):
                move += r.feedback[k, j, e.n + i] * (w.trial[k - 1, i] - e.u[k - 1, i])
        below, above, rounding = u - e.low[j], e.high[j] - u, 1e-14 * abs(u) + 1e-30
        down = maximum(TO_BOUNDARY * below - rounding, 0.0)
        up = maximum(TO_BOUNDARY * above - rounding, 0.0)
        move = (u + minimum(maximum(move, -down), up)) - u
        w.trial[k, j] = where(free, u + move, u)
        ratio = where(free, (1.0 + move / below) * (1.0 - move / above), 1.0)
        change -= mu * w.worth[j] * _share(e, k, steps) * log(ratio)
        if k > 0:
            old, new = u - e.u[k - 1, j], w.trial[k, j] - w.trial[k - 1, j]
            change += 0.5 * r.tension[k - 1, j] * (new - old) * (new + old)
    return change


@helper
def _move(e: Engine, w: _Work, steps: int, moving: Lane, mu: Lane) -> None:
    """Take the trial controls, and the Newton step of the multipliers that goes with them."""
    for j in range(e.m):
        for k in range(steps + 1):
            weight, old, new = mu * w.worth[j] * _share(e, k, steps), e.u[k, j], w.trial[k, j]
            lower = _multiplier(w.lower[k, j], weight, old - e.low[j], new - old)
            upper = _multiplier(w.upper[k, j], weight, e.high[j] - old, old - new)
            w.lower[k, j], w.upper[k, j] = where(moving, lower, w.lower[k, j]), where(moving, upper, w.upper[k, j])
            e.u[k, j] = where(moving, new, old)


@inlined
def _multiplier(multiplier: Lane, weight: Lane, slack: Lane, change: Lane) -> Lane:
    central = weight / (slack + change)
    return minimum(maximum((weight - multiplier * change) / slack, LEAST_DUAL * central), MOST_DUAL * central)


@helper
def _snap(e: Engine, w: _Work, steps: int, converged: Lane) -> None:
    """Put controls that only the barrier keeps off a bound onto it."""
    for j in range(e.m):
        for k in range(steps + 1):
            u = e.u[k, j]
            aim = clipped(e, u - SNAP_LENGTH * w.slope[k, j] * w.inverse[k, j], j)
            bound = (aim <= e.low[j]) | (aim >= e.high[j])
            e.u[k, j] = where(converged & movable(e, k, j) & bound & (abs(aim - u) < SNAP * w.reach[j]), aim, u)
