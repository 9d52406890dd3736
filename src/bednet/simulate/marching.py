"""Integrates with step-size control through the nodes of given schedules, each lane at its own pace."""

import math
from typing import NamedTuple

import numpy as np

from bednet.compiler.jit import compiled, helper
from bednet.compiler.lanes import WIDTH, Lane, finite, maximum, minimum, spread, sqrt, where
from bednet.compiler.memory import Block, call
from bednet.simulate.engine import JOB, Batch, Engine, load_data
from bednet.simulate.passes import advance

FITTED, TOO_MANY_STEPS, BLOW_UP, UNDEFINED = range(4)
OUTCOME, STATE, TIME, STIFFNESS, COUNT, START = RESULTS = range(6)  # columns of the results
_T, _H, _TOLERANCE, _FLOOR, _LOAD, _CULPRIT, _WANTED, _NODE, _KEPT, _TRIES = _ROWS = range(10)  # of `Work.lane`

STABLE = 2.2  # the largest product of an explicit step and a rate; the method's own limit is 2.78
SMALL = 1e-3  # a state's error counts against at least this share of its peak, and of the smallest initial value
POLE = 1e-6  # a divisor that a step multiplies by less than this has reached or passed 0
WILD = 1e3  # after an error of this many tolerances, the rates that the step met say nothing about stability
# The next step is the one that would just meet the tolerance, times SAFETY, within these multiples of the last.
SAFETY, LEAST_GROWTH, MOST_GROWTH = 0.95, 0.2, 5.0
INSIDE = 0.999  # of the longest stable step, so that rounding does not refuse it
EASY = 0.01  # of the tolerance: such a step was cut short by a node, and is no reason to want a shorter one
TRIES = 4  # for each step allowed; a control that works refuses far fewer
SHORTEST, SHORTEST_AT_START = 1e-13, 1e-20  # steps, as shares of the time and of the horizon; below, time hardly moves
OVERFLOW = 1e100  # a state this large is the cause of any rate that is not finite
RUNAWAY = 1e8  # peaks in a horizon: a state that moves faster is blowing up
AHEAD = 1e-9  # of the horizon: far enough past the last step to meet what stopped it


class Work(NamedTuple):
    lane: Block
    u: Block  # at the start, middle and end of the step, and one more set of controls that must be stable too
    peak: Block
    divisors: Block  # at the start and end of the step
    kept: np.ndarray  # (lane, node, column)


def workspace(e: Engine, divisors: int, nodes: int) -> Work:
    return Work(Block(len(_ROWS)), Block(4, e.m), Block(e.n), Block(2, divisors), np.empty((WIDTH, nodes, 1 + e.m)))


@compiled
def march(e: Engine, batch: Batch, w: Work, wishes: np.ndarray, room: np.ndarray) -> tuple[int, int]:
    """Fit scenarios for as long as `room` is sure to hold them. Returns how many, and the nodes written."""
    cursor = filled = 0
    while True:
        busy = 0
        for lane in range(WIDTH):
            spare = filled + WIDTH * w.kept.shape[1] <= len(room)
            if e.slots[JOB, lane] < 0 and cursor < len(batch.order) and spare:
                _enter(e, batch, w, wishes, lane, batch.order[cursor])
                cursor += 1
            if e.slots[JOB, lane] >= 0:
                _aim(e, batch, w, lane)
                busy += 1
        if not busy:
            return cursor, filled
        accepted = _try_step(e, w)
        for lane in range(WIDTH):
            if e.slots[JOB, lane] >= 0:
                filled = _record(e, batch, w, wishes, room, filled, lane, accepted[lane])


@helper
def _enter(e: Engine, batch: Batch, w: Work, wishes: np.ndarray, lane: int, job: int) -> None:
    load_data(e, batch, lane, job)
    first, smallest = batch.offsets[job], math.inf
    for i in range(e.n):
        x = e.path[0, 0, i, lane] = e.initial[i, lane]
        w.peak[i, lane] = abs(x)
        smallest = min(smallest, abs(x)) if x != 0 else smallest
    e.path[0, 0, e.n, lane] = 0.0
    for j in range(e.m + 1):
        w.kept[lane, 0, j] = batch.nodes[first, j]
    for j in range(e.m):
        w.u[0, j, lane], w.u[3, j, lane] = batch.nodes[first, 1 + j], wishes[job, 2 + j]
    s = w.lane
    s[_T, lane], s[_WANTED, lane], s[_LOAD, lane], s[_TOLERANCE, lane] = 0.0, math.inf, 0.0, wishes[job, 0]
    s[_NODE, lane], s[_KEPT, lane], s[_TRIES, lane] = first + 1, 1, 0
    s[_FLOOR, lane] = SMALL * (smallest if smallest < math.inf else SMALL)


@helper
def _aim(e: Engine, batch: Batch, w: Work, lane: int) -> None:
    """Choose the next step: an equal share of the way to the next given node."""
    node = int(w.lane[_NODE, lane])
    left = batch.nodes[node, 0] - w.lane[_T, lane]
    share = 1.0 / max(np.ceil(left / w.lane[_WANTED, lane]), 1.0)
    w.lane[_H, lane] = left * share
    for j in range(e.m):
        start, end = w.u[0, j, lane], batch.nodes[node, 1 + j]
        w.u[2, j, lane] = end if share == 1 else start + share * (end - start)


@helper
def _try_step(e: Engine, w: Work) -> Lane:
    """One step against two of half the length. Moves on where it is good, and sets the length wanted next."""
    s, path, t, h = w.lane, e.path, w.lane[_T], w.lane[_H]
    x, whole, halves = path[0, 0], path[3, 0], path[2, 0]
    for j in range(e.m):
        w.u[1, j] = 0.5 * (w.u[0, j] + w.u[2, j])
    for part in range(3):
        start, end, result = (0, 0, 1)[part], (2, 1, 2)[part], (3, 1, 2)[part]
        length = h if part == 0 else 0.5 * h
        advance(e, t + 0.5 * start * h, length, path[start], w.u[start], w.u[end], path[result, 0])

    # At a pole the two answers can agree by chance. So a step takes a divisor to 0 only if the states hardly move.
    call(e.divisors, (t, x, w.u[0], e.constants, w.divisors[0]))
    call(e.divisors, (t + h, halves, w.u[2], e.constants, w.divisors[1]))
    crossed = spread(False)
    for i in range(w.divisors.shape[1]):
        crossed |= w.divisors[1, i] / w.divisors[0, i] < POLE

    error, culprit, fastest = where(finite(halves[e.n] + whole[e.n]), 0.0, math.inf), spread(e.n), spread(0.0)
    for i in range(e.n):
        scale = maximum(maximum(abs(x[i]), abs(halves[i])), maximum(SMALL * w.peak[i], s[_FLOOR]))
        own = (abs(halves[i] - whole[i]) + where(crossed, abs(halves[i] - x[i]), 0.0)) / scale
        own = where(finite(own), own, math.inf)
        error, culprit = maximum(error, own), where(own > error, i, culprit)
    if e.floored:
        call(e.floored, (t, x, w.u[0], e.constants, e.floors))
    for controls in (1, 3):
        call(e.diagonal, (t + 0.5 * h, path[1, 0], w.u[controls], e.constants, e.values))
        applies = t < (e.horizon if controls == 3 else math.inf)  # a follow-up has no other controls
        for i in range(e.n):
            # Under a root, the slope grows without bound on the way to 0, which stable steps would never reach.
            dying = (e.floors[e.n + i] > 0.0) & (x[i] < SMALL * s[_TOLERANCE] * w.peak[i])
            fastest = maximum(where(finite(e.values[i]) & ~dying & applies, -e.values[i], 0.0), fastest)
    error /= s[_TOLERANCE]
    longest = where(error < WILD, STABLE / fastest, math.inf) if e.method == 0 else spread(math.inf)
    accepted = (error <= 1.0) & (h <= longest)
    # The fourth root reacts a little more than the fifth, and costs much less.
    wanted = minimum(h * minimum(maximum(SAFETY / sqrt(sqrt(error)), LEAST_GROWTH), MOST_GROWTH), INSIDE * longest)
    s[_WANTED] = where(accepted & (error < EASY), minimum(maximum(wanted, s[_WANTED]), INSIDE * longest), wanted)
    s[_CULPRIT] = where(finite(error), culprit, -1.0 - culprit)
    s[_LOAD] += where(accepted, h * fastest, 0.0)
    for i in range(e.n):
        x[i] = where(accepted, halves[i], x[i])
        w.peak[i] = maximum(w.peak[i], abs(x[i]))
    for j in range(e.m):
        w.u[0, j] = where(accepted, w.u[2, j], w.u[0, j])
    return accepted


@helper
def _record(
    e: Engine, batch: Batch, w: Work, wishes: np.ndarray, room: np.ndarray, filled: int, lane: int, accepted: bool
) -> int:
    s, job = w.lane, int(e.slots[JOB, lane])
    node, kept = int(s[_NODE, lane]), int(s[_KEPT, lane])
    s[_TRIES, lane] += 1
    if accepted:
        arrived = s[_H, lane] == batch.nodes[node, 0] - s[_T, lane]
        s[_T, lane] = w.kept[lane, kept, 0] = batch.nodes[node, 0] if arrived else s[_T, lane] + s[_H, lane]
        for j in range(e.m):
            w.kept[lane, kept, 1 + j] = w.u[0, j, lane]
        node, kept = node + arrived, kept + 1
        s[_NODE, lane], s[_KEPT, lane] = node, kept

    result = batch.results[job]
    if node == batch.offsets[job + 1]:
        result[OUTCOME] = FITTED
        for k in range(kept):
            for j in range(e.m + 1):
                room[filled + k, j] = w.kept[lane, k, j]
    elif kept > wishes[job, 1] or s[_TRIES, lane] > TRIES * wishes[job, 1]:
        result[OUTCOME] = TOO_MANY_STEPS
    elif s[_WANTED, lane] < SHORTEST * s[_T, lane] + SHORTEST_AT_START * e.horizon:
        result[OUTCOME] = _diagnose(e, w, lane)
    else:
        return filled
    result[STATE], result[TIME], result[STIFFNESS] = s[_CULPRIT, lane], s[_T, lane], s[_LOAD, lane]
    result[COUNT], result[START] = kept, filled
    e.slots[JOB, lane] = -1
    return filled + (kept if result[OUTCOME] == FITTED else 0)


@helper
def _diagnose(e: Engine, w: Work, lane: int) -> int:
    """Why no step is short enough. Sets the culprit to the state whose rate is at fault."""
    s, x = w.lane, e.path[0, 0]
    call(e.rates, (s[_T], x, w.u[0], e.constants, e.values))
    overflow = False
    for i in range(e.n):
        overflow |= abs(x[i, lane]) > OVERFLOW
    steepest, culprit = 0.0, 0
    for i in range(e.n + 1):
        if not overflow and not math.isfinite(e.values[i, lane]):
            s[_CULPRIT, lane] = i
            return UNDEFINED
        pace = (
            abs(x[i, lane])
            if overflow
            else abs(e.values[i, lane]) * e.horizon / (w.peak[min(i, e.n - 1), lane] + s[_FLOOR, lane])
        )
        if i < e.n and pace > steepest:
            steepest, culprit = pace, i
    if s[_CULPRIT, lane] < 0 and steepest < RUNAWAY:
        # The rates are moderate here and undefined just ahead: find the first of them.
        for i in range(e.n):
            e.path[1, 0, i] = x[i] + (AHEAD * e.horizon) * e.values[i]
        call(e.rates, (s[_T] + AHEAD * e.horizon, e.path[1, 0], w.u[0], e.constants, e.values))
        s[_CULPRIT, lane] = -1 - s[_CULPRIT, lane]
        for i in range(e.n, -1, -1):
            if not math.isfinite(e.values[i, lane]):
                s[_CULPRIT, lane] = i
        return UNDEFINED
    s[_CULPRIT, lane] = culprit
    return BLOW_UP
