"""Schedules that a person would try first: a constant level, with a start and a stop. They choose the starts.

One is a row of numbers: its start and stop as shares of the horizon, then each control's multiple of full effort.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from bednet.compiler.jit import compiled
from bednet.compiler.lanes import DOUBLE, SINGLE, flush_to_zero, like, where
from bednet.compiler.memory import Block
from bednet.simulate.engine import JOB, LAST, Batch, Engine, refill
from bednet.simulate.engines import engines
from bednet.simulate.passes import clipped, forward
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stops import has_jumps

START, STOP, LEVELS = 0, 1, slice(2, None)
LADDER = np.linspace(0, 1, 9)  # the constant levels that every solve tries; they are the first rows of `few`
FULL = len(LADDER) - 1  # the row of full effort
STOPS = (0.85, 0.7, 0.5, 0.3, 0.15)  # of full effort; they come next
BEYOND = (-5, -2, -1, -0.5, 2, 3, 5, 10, 30)  # where the bounds leave room: the other way, and farther each way
MIXTURES = 32  # with a level of its own for each control
NOISE = 1e-5  # of an objective in single precision: smaller differences between simple schedules mean nothing


def _together(windows: list[tuple[float, float, float]], controls: int) -> np.ndarray:
    return np.array([[start, stop, *[level] * controls] for start, stop, level in windows])


@functools.cache
def few(controls: int) -> np.ndarray:
    """About 25, which cost a tenth of a solve."""
    windows = [(0.0, 1.0, level) for level in LADDER] + [(0.0, stop, 1.0) for stop in STOPS]
    windows += [(0, 0.4, 0.6), (0, 0.75, 0.6), (0.1, 0.4, 0.6), (0.15, 1, 1), (0.3, 0.7, 1), (0.6, 1, 1)]
    alone = np.eye(controls)
    mixed = np.vstack([alone[: controls * (controls > 1)], 1 - alone[: controls * (controls > 2)]])
    return np.vstack([_together(windows, controls), np.hstack([np.tile([0, 1], (len(mixed), 1)), mixed])])


@functools.cache
def many(controls: int, beyond: bool) -> np.ndarray:
    """About 170, for solves that show signs of several optima. More go `beyond` rest and full effort."""
    windows = [(0.0, 1.0, level) for level in np.linspace(0, 1, 25)]
    windows += itertools.product([0], np.linspace(0.05, 0.93, 10), np.linspace(0.3, 1, 8))
    windows += itertools.product([0], (0.15, 0.3, 0.5, 1), BEYOND * beyond)
    spans = itertools.combinations((0.05, 0.12, 0.25, 0.45, 0.7, 1), 2)
    windows += [(*span, level) for span in spans for level in (0.5, 1)]
    random = np.random.default_rng(0).uniform(-0.25, 1.25, (MIXTURES * (controls > 1), 2 + controls)).clip(0, 1)
    random[:, START], random[:, STOP] = 0, np.maximum(random[:, STOP], 0.5)
    return np.vstack([_together(windows, controls), random])


def effort(table: np.ndarray) -> np.ndarray:
    """Of each schedule, as a share of full effort throughout."""
    return (table[:, STOP] - table[:, START]) * table[:, LEVELS].mean(axis=1)


def is_uneven(problem: Problem, chosen: np.ndarray) -> np.ndarray:
    """The rows whose schedule in `chosen` uses some of their free controls more than others."""
    levels = chosen[:, LEVELS]
    return np.asarray(levels.max(1, initial=0, where=problem.free) > levels.min(1, initial=1, where=problem.free))


class _Work(NamedTuple):
    table: np.ndarray
    ends: np.ndarray  # (row, 2 × control): at rest, and at full effort
    own_ends: Block
    after: Block  # the controls in the follow-up


def objectives(problem: Problem, mesh: Schedules, table: np.ndarray) -> np.ndarray:
    """On (row, schedule), roughly: on the given meshes, and in single precision where the steps are explicit.

    It is NaN where the run fails, and infinite where it passes the cap.
    """
    found, m = np.empty((len(problem), len(table))), len(problem.model.controls)
    ends = np.ascontiguousarray(np.hstack([problem.resting, problem.strong]))
    double = mesh.implicit | has_jumps(problem.model)
    for rows, kind in ((~double, SINGLE), (double, DOUBLE)):
        for e, batch in engines(problem, mesh, found, rows, kind=kind, adjoint=False):
            _run(e, batch, _Work(np.ascontiguousarray(table), ends, Block(2, m, kind=kind), Block(m, kind=kind)))
    return found


@compiled
def _run(e: Engine, batch: Batch, w: _Work) -> None:
    flush_to_zero(True)
    everyone, cursor, steps = like(e.t[0], True), 0, 0
    while True:
        cursor, steps = refill(e, batch, everyone, cursor, steps, False)
        if not steps:
            break
        for lane in range(e.width):
            for i in range(2 * e.m):
                w.own_ends[i // e.m, i % e.m, lane] = w.ends[max(int(e.slots[JOB, lane]), 0), i]
        for j in range(e.m):
            w.after[j] = e.u[steps, j]
        for trial in range(len(w.table)):
            start, stop = w.table[trial, START] * e.horizon, w.table[trial, STOP] * e.horizon
            for j in range(e.m):
                rest, after, last = w.own_ends[0, j], w.after[j], e.slots[LAST]
                level = clipped(e, rest + w.table[trial, 2 + j] * (w.own_ends[1, j] - rest), j)
                for k in range(steps + 1):
                    e.u[k, j] = where(last >= k, where((e.t[k] >= start) & (e.t[k] <= stop), level, rest), after)
            value = forward(e, steps)
            e.report[trial] = where(e.path[steps, 0, e.n - 1] > e.cap[0], np.inf, value)
    flush_to_zero(False)


def on_mesh(problem: Problem, mesh: Schedules, chosen: np.ndarray) -> Schedules:
    """The same meshes, with one simple schedule for each row."""
    result = mesh.remeshed(mesh.steps + 1, mesh.nodes.copy())
    result.multiplier[:] = 0
    rows = np.column_stack([chosen[:, :2] * problem.model.horizon, problem.effort(chosen[:, LEVELS]), problem.resting])
    _fill(result.offsets, result.nodes, np.ascontiguousarray(rows), float(problem.model.horizon))
    return result


@compiled
def _fill(offsets: np.ndarray, nodes: np.ndarray, rows: np.ndarray, horizon: float) -> None:
    m = nodes.shape[1] - 1
    for row in range(len(rows)):
        for k in range(offsets[row], offsets[row + 1]):
            first = 2 if rows[row, START] <= nodes[k, 0] <= rows[row, STOP] else 2 + m
            for j in range(m):
                nodes[k, 1 + j] = rows[row, first + j]
            if nodes[k, 0] >= horizon:
                break
