"""The memory that compiled methods work in, and the moving of scenarios in and out of its lanes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bednet.solver.jit import helper, inlined
from bednet.solver.lanes import WIDTH, Lane
from bednet.solver.memory import Block
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.tableaux import STAGES

JOB, FRESH, STEPS, LAST, MULTIPLIER = range(5)  # rows of `Engine.slots`; LAST is the last node with free controls


class Engine(NamedTuple):
    n: int  # states; vectors of states have one more entry, for the cost so far
    m: int  # controls
    method: int  # index into the tableaux
    stages: int
    horizon: float
    # addresses of the model's kernels
    step: int
    adjoint: int
    rates: int
    outcomes: int
    gradient: int
    curvature: int
    diagonal: int
    terminal: int
    divisors: int
    jacobian: int
    pattern: np.ndarray  # of the Jacobian
    # the scenarios in the lanes; the six after `data` are parts of it
    slots: Block
    data: Block
    constants: Block
    initial: Block
    low: Block
    high: Block
    reach: Block
    cap: Block
    t: Block  # (node,)
    u: Block  # (node, control)
    path: Block  # (node, stage, state)
    costate: Block
    report: Block  # copied to a scenario's row of the results when it leaves
    # scratch for one step
    point: Block
    values: Block
    terms: Block  # (stage, state): increments going forward, their adjoints going back
    entries: Block  # (stage, entry of the Jacobian)
    factors: Block  # (stage, state, state)


class Batch(NamedTuple):
    """Scenarios waiting for a lane. Optimisers write their controls back into `nodes` and `multiplier`."""

    order: np.ndarray  # rows to run, longest mesh first
    data: np.ndarray
    offsets: np.ndarray
    nodes: np.ndarray
    multiplier: np.ndarray
    results: np.ndarray


def engines(
    problem: Problem, schedules: Schedules, results: np.ndarray, rows: np.ndarray | None = None, jacobian: bool = False
) -> Iterator[tuple[Engine, Batch]]:
    """An engine and its batch for each integration method among `rows`, a mask."""
    steps = schedules.steps
    for method in (0, 1):
        chosen = np.flatnonzero((schedules.implicit == method) & (True if rows is None else rows))
        if len(chosen):
            order = chosen[np.argsort(-steps[chosen], kind="stable")]
            engine = _engine(problem, method, int(steps[order[0]]), results.shape[1], jacobian or method == 1)
            yield engine, Batch(order, problem.data, schedules.offsets, schedules.nodes, schedules.multiplier, results)


def _engine(problem: Problem, method: int, steps: int, report: int, jacobian: bool) -> Engine:
    model, kernels, stages = problem.model, problem.kernels, STAGES[method]
    n, m = len(model.states), len(model.controls)
    pattern = kernels.jacobian.pattern("jacobian") if jacobian else np.zeros((0, 2), np.int64)
    data, slots = Block(problem.data.shape[1]), Block(5)
    slots[JOB] = -1
    return Engine(
        n=n,
        m=m,
        method=method,
        stages=stages,
        horizon=float(model.horizon),
        **kernels.first_order.address,  # type: ignore[arg-type]
        jacobian=kernels.jacobian.address["jacobian"] if jacobian else 0,
        pattern=pattern,
        slots=slots,
        data=data,
        **{name: data.part(rows) for name, rows in problem.sections.items() if name in Engine._fields},  # type: ignore[arg-type]
        t=Block(steps + 1),
        u=Block(steps + 1, m),
        path=Block(max(steps, 3) + 1, stages, n + 1),
        costate=Block(n + 1),
        report=Block(report),
        point=Block(m),
        values=Block(n + 1 + m + len(model.outcomes)),
        terms=Block(stages, n + 1),
        entries=Block(stages, len(pattern)),
        factors=Block(stages, *((n + 1, n + 1) if method else (1, 1))),
    )


@inlined
def load_data(e: Engine, batch: Batch, lane: int, job: int) -> None:
    e.slots[JOB, lane] = job
    for i in range(batch.data.shape[1]):
        e.data[i, lane] = batch.data[job, i]


@helper
def refill(e: Engine, batch: Batch, done: Lane, cursor: int, steps: int, keep: bool) -> tuple[int, int]:
    """Send out the scenarios that are `done`, with their controls if `keep`, and bring in waiting ones.

    Returns the new `cursor` into the batch's order, and the longest mesh in the lanes: 0 when all is finished.
    Shorter meshes are padded with steps of length 0, so a scenario's answer does not depend on its neighbours.
    """
    nodes, longest = batch.nodes, 0
    for lane in range(WIDTH):
        e.slots[FRESH, lane] = 0
        job = int(e.slots[JOB, lane])
        if done[lane] and job >= 0:
            for i in range(batch.results.shape[1]):
                batch.results[job, i] = e.report[i, lane]
            if keep:
                batch.multiplier[job] = e.slots[MULTIPLIER, lane]
                first = batch.offsets[job]
                for k in range(int(e.slots[LAST, lane]) + 1):
                    for j in range(e.m):
                        nodes[first + k, 1 + j] = e.u[k, j, lane]
            e.slots[JOB, lane], e.slots[STEPS, lane] = -1, 0
        if done[lane] and cursor < len(batch.order):
            job = batch.order[cursor]
            cursor += 1
            load_data(e, batch, lane, job)
            first = batch.offsets[job]
            own = batch.offsets[job + 1] - first - 1
            steps, last = max(steps, own), 0
            for k in range(steps + 1):
                row = first + min(k, own)
                e.t[k, lane] = nodes[row, 0]
                last += nodes[row, 0] < e.horizon
                for j in range(e.m):
                    e.u[k, j, lane] = nodes[row, 1 + j]
            e.slots[FRESH, lane], e.slots[STEPS, lane], e.slots[LAST, lane] = 1, own, last
            e.slots[MULTIPLIER, lane] = batch.multiplier[job]
        longest = max(longest, int(e.slots[STEPS, lane]))
    return cursor, longest
