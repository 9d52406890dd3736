"""Moves the jumps of bang-bang controls to their best times, between the nodes of the mesh.

On a fixed mesh a jump is cheapest where it fits one step, so every step is a small trap. Where the objective depends
little on the jump's time, descent stops in such a trap, far from the optimum. Here the times are the unknowns.
"""

import itertools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.switches import Arc, arcs, jump_time
from bednet.solver.totals import totals

RAMP = 1e-6  # half the time that a jump takes, as a share of the horizon
PROBE = 1e-3  # and the step of the finite differences
MOST_NODES = 3  # on a ramp; with more, the mesh resolves it and there is no trap
MOST_COUPLED = 6  # past this many jumps, only neighbours are taken to interact
ITERATIONS = 8


class _Jump(NamedTuple):
    control: int
    before: Arc
    after: Arc


class _Row:
    def __init__(self, nodes: np.ndarray, low: np.ndarray, high: np.ndarray, horizon: float) -> None:
        self.nodes, self.tail = np.split(nodes, [np.searchsorted(nodes[:, 0], horizon) + 1])
        t, self.horizon = self.nodes[:, 0], horizon
        self.jumps = [
            _Jump(1 + j, before, after)
            for j in np.flatnonzero(low < high)
            for before, after in itertools.pairwise(arcs(t, self.nodes[:, 1 + j], low[j], high[j]))
            if before.side * after.side < 0 and after.first - before.last <= MOST_NODES + 1
        ]
        self.times = np.array([jump_time(t, self.nodes[:, j], before, after) for j, before, after in self.jumps])
        # Each may use up a little less than half of an arc, so that two never meet.
        self.earliest = self.times - 0.45 * np.array([t[arc.last] - t[arc.first] for _, arc, _ in self.jumps])
        self.latest = self.times + 0.45 * np.array([t[arc.last] - t[arc.first] for _, _, arc in self.jumps])

    def jumping_at(self, times: np.ndarray) -> np.ndarray:
        """The nodes, with two more for each jump."""
        old, ramp = self.nodes[:, 0], RAMP * self.horizon
        t = np.unique(np.concatenate([old, times - ramp, times + ramp]))
        nodes = np.column_stack([t, *(np.interp(t, old, column) for column in self.nodes.T[1:])])
        for (j, before, after), time in zip(self.jumps, times, strict=True):
            changed = (t >= min(old[before.last], time - ramp)) & (t <= max(old[after.first], time + ramp))
            nodes[changed, j] = np.where(t[changed] < time, self.nodes[before.last, j], self.nodes[after.first, j])
        return np.concatenate([nodes, self.tail])

    def search(self) -> Generator[np.ndarray, np.ndarray, None]:
        """Newton's method on `times`. Yields sets of times, and is sent the objective of each."""
        count = len(self.jumps)
        probe = np.minimum(PROBE * self.horizon, 0.1 * np.minimum(self.times - self.earliest, self.latest - self.times))
        moves, order = np.diag(probe), np.argsort(self.times)
        pairs = itertools.combinations(order, 2) if count <= MOST_COUPLED else itertools.pairwise(order)
        i, j = np.array([*pairs], int).reshape(-1, 2).T
        for _ in range(ITERATIONS):
            values = yield self.times + np.vstack([np.zeros(count), moves, -moves, moves[i] + moves[j]])
            if not np.isfinite(values).all():
                return
            later, earlier, both = np.split(values[1:] - values[0], [count, 2 * count])
            bends = np.diag(later + earlier)
            bends[i, j] = bends[j, i] = both - later[i] - later[j]
            sizes, axes = np.linalg.eigh(bends)
            sizes = abs(sizes) + 1e-13 * abs(values[0]) + 1e-300
            step = probe * (axes @ (axes.T @ (earlier - later) / (2 * sizes)))
            if abs(step).max() < 10 * RAMP * self.horizon:
                return
            trials = np.clip(self.times + np.outer([2, 1, 0.4, 0.1, 0.02], step), self.earliest, self.latest)
            reached = np.nan_to_num((yield trials), nan=np.inf)
            if reached.min() >= values[0]:
                return
            self.times = trials[reached.argmin()]


def slide(problem: Problem, schedules: Schedules, chosen: np.ndarray) -> Schedules:
    """The `chosen` rows, a mask, with each jump between bounds at its best time."""
    horizon = problem.model.horizon
    found = (
        (r, _Row(schedules.row(r), problem["low"][r], problem["high"][r], horizon)) for r in np.flatnonzero(chosen)
    )
    rows = {index: row for index, row in found if row.jumps}

    if not rows:
        return schedules

    def schedules_of(wanted: list[tuple[int, np.ndarray]]) -> Schedules:
        parts = [rows[index].jumping_at(times) for index, times in wanted]
        return schedules.like([index for index, _ in wanted], parts)

    # The searches take their steps together, so that their trials share the lanes.
    searches = {index: row.search() for index, row in rows.items()}
    asked = {index: next(search) for index, search in searches.items()}
    while asked:
        batch = dict(itertools.islice(asked.items(), 32))
        wanted = [(index, times) for index, trials in batch.items() for times in trials]
        values = totals(problem.take([index for index, _ in wanted]), schedules_of(wanted)).values[:, 0]
        for index, own in zip(batch, np.split(values, np.cumsum([*map(len, batch.values())])), strict=False):
            try:
                asked[index] = searches[index].send(own)
            except StopIteration:
                del asked[index]
    return schedules.with_rows(np.array([*rows]), schedules_of([(index, row.times) for index, row in rows.items()]))
