"""The implicit Runge-Kutta step for stiff models, and the parts of the exact adjoint of a step of either method."""

import math

from bednet.compiler import plain
from bednet.compiler.elimination import factorise, substitute, substitute_transposed
from bednet.compiler.jit import compiled, helper, inlined
from bednet.compiler.lanes import DOUBLE, Lane, maximum, some, spread, where
from bednet.compiler.memory import Block, BlockType, call, packed
from bednet.compiler.tableaux import GAMMA, GUESS, A, B, C
from bednet.simulate.engine import Engine

ITERATIONS = 12  # for a stage; where Newton's method needs more, a shorter step is the cheaper way
SETTLED = 1e-11  # the relative error left in a stage: line searches compare objectives to about this
USABLE = 1e-5  # the largest last correction with which a stage that has not settled still counts
NEGLIGIBLE = 1e-12  # of the largest state: the corrections of smaller ones are measured against this
SHRINK = 0.01  # what is left of a state under a root, after a correction that would take it below 0
TINY = 1e-300  # keeps a quotient defined where all states are 0


_ADDRESSES: dict[bool, dict[str, int]] = {}  # the types of an engine in double precision never differ


def addresses(e: Engine) -> dict[str, int]:
    """Of the step and its adjoint. They are compiled apart from their callers, so only stiff models wait for them."""
    if plain.PLAIN not in _ADDRESSES:
        row = BlockType(DOUBLE, 1)
        shared = packed(e)[0], DOUBLE, DOUBLE, BlockType(DOUBLE, 2), row, row
        step, adjoint = implicit_step.address(*shared, row), implicit_adjoint.address(*shared, row, row, row)
        _ADDRESSES[plain.PLAIN] = {"step": step, "adjoint": adjoint}
    return _ADDRESSES[plain.PLAIN]


@inlined
def control_at(e: Engine, u0: Block, u1: Block, stage: int) -> None:
    for j in range(e.m):
        e.point[j] = u0[j] + C[e.method, stage] * (u1[j] - u0[j])


@inlined
def _factor(e: Engine, t: Lane, h: Lane, y: Block, u: Block, lu: Block) -> None:
    """The factors of I - h GAMMA J. A small model's kernels do the elimination themselves."""
    call(e.matrix, (t, y, u, e.constants, GAMMA * h, lu))
    if not e.solve:
        factorise(e.pivots, e.targets, lu)


@inlined
def solve(e: Engine, lu: Block, vector: Block) -> None:
    """In place. Only the states and the cost in `vector` are read: the rest is room for the hubs."""
    if e.solve:
        call(e.solve, (lu, vector))
    else:
        for i in range(e.n + 1, len(vector)):
            vector[i] = 0.0
        substitute(e.pivots, e.partners, lu, vector)


@compiled
def implicit_step(e: Engine, t: Lane, h: Lane, stages: Block, u0: Block, u1: Block, result: Block) -> None:
    """As the explicit kernel. The result is NaN where a stage's Newton iteration fails."""
    size, x, floor = e.n + 1, stages[0], spread(TINY)
    call(e.rates, (t, x, u0, e.constants, e.change))
    _factor(e, t, h, x, u0, e.factors[0])
    for i in range(size):
        e.terms[0, i] = h * e.change[i]
    for i in range(e.n):
        floor = maximum(floor, NEGLIGIBLE * abs(x[i]))
    if e.floored:
        call(e.floored, (t, x, u0, e.constants, e.floors))
    for s in range(1, e.stages):
        y, known = stages[s], e.terms[s]
        control_at(e, u0, u1, s)
        for i in range(size):
            value, guess = x[i], spread(0.0)
            for r in range(s):
                value += A[1, s, r] * e.terms[r, i]
                guess += GUESS[s, r] * stages[r, i]
            known[i], y[i] = value, guess
        solved = _iterate(e, t + C[1, s] * h, h, x, y, known, floor)
        for i in range(size):
            y[i] = where(solved, y[i], math.nan)
            known[i] = (y[i] - known[i]) * (1 / GAMMA)
    for i in range(size):
        result[i] = stages[e.stages - 1, i]


@inlined
def _iterate(e: Engine, t: Lane, h: Lane, x: Block, y: Block, known: Block, floor: Lane) -> Lane:
    """Solve y = known + h GAMMA f(y) by Newton's method, with new factors every second time. Returns where it did.

    The first correction uses the factors of the stage before. Those handed on are always from the second, which every
    lane makes, so that no lane's result depends on how long the others take.
    """
    going, moved, change, lu = spread(True), spread(0.0), e.change, e.factors[0]
    for iteration in range(ITERATIONS):
        if iteration % 2 or (iteration and e.floored):
            lu = e.factors[min(iteration - 1, 1)]
            _factor(e, t, h, y, e.point, lu)
        call(e.correction, (t, y, e.point, e.constants, GAMMA * h, known, lu, change))
        if not e.solve:
            solve(e, lu, change)
        for i in range(e.n if e.floored else 0):
            # From above, Newton's method overshoots a solution near 0, and would then jump to and fro.
            overshoots = (e.floors[e.n + i] > 0.0) & (y[i] > 0.0) & (y[i] + change[i] < 0.0)
            change[i] = where(overshoots & ((known[i] > 0.0) | (iteration > 1)), (SHRINK - 1) * y[i], change[i])
        latest = spread(0.0)
        for i in range(e.n):
            y[i] = where(going, y[i] + change[i], y[i])
            latest += abs(change[i]) / (abs(y[i]) + abs(x[i]) + floor)
        y[e.n] = where(going, y[e.n] + change[e.n], y[e.n])
        # What is left is at most the last correction, times the rate at which the corrections shrink.
        unsettled = latest * latest > SETTLED * maximum(moved, latest)
        moved = where(going, latest, moved)
        if iteration:
            going &= unsettled
            if not some(going):
                break
    return moved < where(going, USABLE, math.inf)


@compiled
def implicit_adjoint(
    e: Engine, t: Lane, h: Lane, stages: Block, u0: Block, u1: Block, slope0: Block, slope1: Block, curvature: Block
) -> None:
    """As the explicit kernel."""
    control_at(e, u0, u1, 1)
    call(e.curvature, (t + 0.5 * h, stages[1], e.point, e.constants, e.costate, curvature))
    for j in range(e.m):
        curvature[j] *= h
    seed_stages(e, slope0)
    for s in range(e.stages - 1, -1, -1):
        time = t + C[1, s] * h
        control_at(e, u0, u1, s)
        solve_stage(e, time, h, stages[s], s)
        call(e.gradient, (time, stages[s], e.point, e.constants, e.terms[s], e.values))
        pull_back(e, h, s, e.values, slope0, slope1)


@inlined
def seed_stages(e: Engine, slope0: Block) -> None:
    """Begin a step's adjoint: `e.terms` gets what each stage's increment is worth through the step's result alone."""
    for s in range(e.stages):
        for i in range(e.n):
            e.terms[s, i] = B[e.method, s] * e.costate[i]
        e.terms[s, e.n] = B[e.method, s]
    for j in range(e.m):
        slope0[j] = 0.0


@helper
def solve_stage(e: Engine, t: Lane, h: Lane, y: Block, stage: int) -> None:
    """Add what an implicit stage is worth through itself. Its exact factors stay in `e.factors`."""
    if e.method == 0 or stage == 0:
        return
    lu, vector = e.factors[stage], e.terms[stage]
    _factor(e, t, h, y, e.point, lu)
    if e.solve:
        call(e.solve_transposed, (lu, vector))
    else:
        for i in range(e.n + 1, len(vector)):
            vector[i] = 0.0
        substitute_transposed(e.pivots, e.partners, lu, vector)


@inlined
def pull_back(e: Engine, h: Lane, stage: int, gradient: Block, slope0: Block, slope1: Block) -> None:
    """Pass a stage's `gradient` of H on to the step's first state, its earlier stages, and the controls at its ends."""
    for i in range(e.n):
        pull = h * gradient[i]
        e.costate[i] += pull
        for r in range(stage):
            e.terms[r, i] += A[e.method, stage, r] * pull
    for j in range(e.m):
        slope0[j] += (1 - C[e.method, stage]) * h * gradient[e.n + j]
        slope1[j] += C[e.method, stage] * h * gradient[e.n + j]
