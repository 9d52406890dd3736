"""The objective and the outcomes of given schedules, and whether a compartment went negative on the way."""

import math
from dataclasses import dataclass

import numpy as np

from bednet.solver.engine import Batch, Engine, engines, refill
from bednet.solver.implicit import control_at
from bednet.solver.jit import compiled, helper
from bednet.solver.lanes import finite, maximum, minimum, some, spread, where
from bednet.solver.memory import Block, call
from bednet.solver.passes import forward
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.tableaux import B, C

NEGATIVE = 1e-5  # of a state's peak: anything smaller is integration error
_STATE, _STATE_TIME, _UNDEFINED_TIME, _FIRST = range(4)


@dataclass(frozen=True)
class Totals:
    table: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """(row, quantity): the objective, then each outcome."""
        return self.table[:, _FIRST::2]

    @property
    def gross(self) -> np.ndarray:
        """The same without cancellation between gains and losses."""
        return self.table[:, _FIRST + 1 :: 2]

    @property
    def negative(self) -> np.ndarray:
        """(row, 2): the first state to go negative, or -1, and when."""
        return self.table[:, [_STATE, _STATE_TIME]]

    @property
    def undefined_at(self) -> np.ndarray:
        """When an outcome first stopped being finite."""
        return self.table[:, _UNDEFINED_TIME]


def width(problem: Problem) -> int:
    return _FIRST + 2 * (1 + len(problem.model.outcomes))


def totals(problem: Problem, schedules: Schedules) -> Totals:
    table = np.empty((len(problem), width(problem)))
    for engine, batch in engines(problem, schedules, table):
        _totals(engine, batch, len(problem.model.outcomes))
    return Totals(table)


@compiled
def _totals(e: Engine, batch: Batch, outcomes: int) -> None:
    cursor, steps = refill(e, batch, spread(True), 0, 0, False)
    while steps:
        objective = forward(e, e.u, steps)
        for i in range(_FIRST + 2 * (1 + outcomes)):
            e.report[i] = 0.0
        gross, undefined = abs(objective - e.path[steps, 0, e.n]), spread(math.inf)
        for k in range(steps):
            t, h = e.t[k], e.t[k + 1] - e.t[k]
            gross += abs(e.path[k + 1, 0, e.n] - e.path[k, 0, e.n])
            for s in range(e.stages):
                control_at(e, e.u[k], e.u[k + 1], s)
                call(e.outcomes, (t + C[e.method, s] * h, e.path[k, s], e.point, e.constants, e.values))
                for q in range(outcomes):
                    amount = B[e.method, s] * h * e.values[q]
                    e.report[_FIRST + 2 + 2 * q] += amount
                    e.report[_FIRST + 3 + 2 * q] += abs(amount)
            for q in range(outcomes):
                undefined = where(finite(e.report[_FIRST + 2 + 2 * q]), undefined, minimum(undefined, t))
        e.report[_FIRST], e.report[_FIRST + 1], e.report[_UNDEFINED_TIME] = objective, gross, undefined
        _first_negative(e, e.path, steps)
        cursor, steps = refill(e, batch, spread(True), cursor, steps, False)


@helper
def _first_negative(e: Engine, path: Block, steps: int) -> None:
    state, time = spread(-1.0), spread(math.inf)
    for i in range(e.n):
        lowest, peak = spread(0.0), spread(0.0)
        for k in range(steps + 1):
            lowest, peak = minimum(lowest, path[k, 0, i]), maximum(peak, path[k, 0, i])
        floor = where(e.initial[i] >= 0.0, -NEGATIVE * maximum(peak, 1e-6), -math.inf)
        if some(lowest < floor):
            for k in range(steps + 1):
                earlier = (path[k, 0, i] < floor) & (e.t[k] < time)
                state, time = where(earlier, i, state), where(earlier, e.t[k], time)
    e.report[_STATE], e.report[_STATE_TIME] = state, time
