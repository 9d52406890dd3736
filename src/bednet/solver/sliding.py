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
from bednet.solver.switches import Arc, arcs
from bednet.solver.totals import totals

# As shares of the horizon: the longest ramp that counts as a jump, and the steps of the finite differences. Long
# steps come first, since the integration error wavers as a jump passes the nodes.
LONGEST_RAMP = 0.1
PROBES = (0.02, 0.02, 0.02, 0.005, 0.005, 0.001, 0.001)
MOST_COUPLED = 6  # past this many jumps, only neighbours are taken to interact
STEEP = 0.25  # of the range in one step; a gentler ramp is resolved by the mesh, and has no trap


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
            for j in np.flatnonzero(low < high).tolist()
            for before, after in itertools.pairwise(a for a in arcs(t, self.nodes[:, 1 + j], low[j], high[j]) if a.side)
            if before.side != after.side and t[after.first] - t[before.last] <= LONGEST_RAMP * horizon
        ]
        self.shifts = np.zeros(len(self.jumps))
        # Each may use up a little less than half of an arc, so that two never meet.
        self.earliest = -0.45 * np.array([t[arc.last] - t[arc.first] for _, arc, _ in self.jumps])
        self.latest = 0.45 * np.array([t[arc.last] - t[arc.first] for _, _, arc in self.jumps])

    def shifted(self, shifts: np.ndarray) -> np.ndarray:
        """The nodes, and more for each ramp at its new place."""
        old = self.nodes[:, 0]
        ramps = [slice(before.last, after.first + 1) for _, before, after in self.jumps]
        t = np.unique(np.concatenate([old, *(old[ramp] + shift for ramp, shift in zip(ramps, shifts, strict=True))]))
        nodes = np.column_stack([t, *(np.interp(t, old, column) for column in self.nodes.T[1:])])
        for jump, ramp, shift in zip(self.jumps, ramps, shifts, strict=True):
            changed = (t >= old[ramp][0] + min(shift, 0)) & (t <= old[ramp][-1] + max(shift, 0))
            nodes[changed, jump.control] = np.interp(t[changed], old[ramp] + shift, self.nodes[ramp, jump.control])
        return np.concatenate([nodes, self.tail])

    def search(self) -> Generator[np.ndarray, np.ndarray, None]:
        """Newton's method on `shifts`. Yields sets of them, and is sent the objective of each."""
        count, order = len(self.jumps), np.argsort([jump.before.last for jump in self.jumps])
        pairs = itertools.combinations(order, 2) if count <= MOST_COUPLED else itertools.pairwise(order)
        i, j = np.array([*pairs], int).reshape(-1, 2).T
        exhausted = None
        for share in PROBES:
            if share == exhausted:
                continue
            # The margin beyond the limits leaves room for a probe.
            probe = np.minimum(share * self.horizon, 0.1 * np.minimum(-self.earliest, self.latest))
            moves = np.diag(probe)
            values = yield self.shifts + np.vstack([np.zeros(count), moves, -moves, moves[i] + moves[j]])
            if not np.isfinite(values).all():
                return
            later, earlier, both = np.split(values[1:] - values[0], [count, 2 * count])
            bends = np.diag(later + earlier)
            bends[i, j] = bends[j, i] = both - later[i] - later[j]
            sizes, axes = np.linalg.eigh(bends)
            sizes = abs(sizes) + 1e-13 * abs(values[0]) + 1e-300
            step = probe * (axes @ (axes.T @ (earlier - later) / (2 * sizes)))
            trials = np.clip(self.shifts + np.outer([3, 1, 0.4, 0.1, 0.02], step), self.earliest, self.latest)
            reached = np.nan_to_num((yield trials), nan=np.inf)
            best = trials[reached.argmin()] if reached.min() < values[0] else self.shifts
            exhausted, self.shifts = share if (abs(best - self.shifts) < probe).all() else None, best


def steep(problem: Problem, schedules: Schedules) -> np.ndarray:
    """The rows with a control that crosses much of its range in one step, other than at the ends of the horizon."""
    nodes, starts = schedules.nodes, schedules.offsets[:-1]
    inner = (nodes[1:, 0] > nodes[:-1, 0]) & (nodes[1:, 0] < 0.98 * problem.model.horizon)
    largest = np.maximum.reduceat(abs(np.diff(nodes[:, 1:], axis=0)) * inner[:, None], starts)
    return (problem.free & (largest > STEEP * (problem["high"] - problem["low"]))).any(axis=1)


def slide(problem: Problem, schedules: Schedules, chosen: np.ndarray) -> Schedules:
    """The schedules with each jump between bounds at its best time, in the rows that are `chosen`."""
    horizon = problem.model.horizon
    found = (
        (r, _Row(schedules.row(r), problem["low"][r], problem["high"][r], horizon))
        for r in np.flatnonzero(chosen).tolist()
    )
    rows = {index: row for index, row in found if row.jumps}

    if not rows:
        return schedules

    def schedules_of(wanted: list[tuple[int, np.ndarray]]) -> Schedules:
        parts = [rows[index].shifted(shifts) for index, shifts in wanted]
        return schedules.like([index for index, _ in wanted], parts)

    # The searches take their steps together, so that their trials share the lanes.
    searches = {index: row.search() for index, row in rows.items()}
    asked = {index: next(search) for index, search in searches.items()}
    while asked:
        batch = dict(itertools.islice(asked.items(), 32))
        wanted = [(index, shifts) for index, trials in batch.items() for shifts in trials]
        values = totals(problem.take([index for index, _ in wanted]), schedules_of(wanted)).values[:, 0]
        for index, own in zip(batch, np.split(values, np.cumsum([*map(len, batch.values())])), strict=False):
            try:
                asked[index] = searches[index].send(own)
            except StopIteration:
                del asked[index]
    return schedules.with_rows(np.array([*rows]), schedules_of([(index, row.shifts) for index, row in rows.items()]))
