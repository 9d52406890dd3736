"""Moves the jumps of controls to their best times, between the nodes of the mesh.

On a fixed mesh a jump is cheapest where it fits one step, so every step is a small trap. Where the objective depends
little on the jump's time, descent stops in such a trap, far from the optimum. Here the times are the unknowns.
"""

import itertools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.totals import totals

# The steps of the finite differences, as shares of the horizon. Long ones come first, since the integration error
# wavers as a jump passes the nodes.
PROBES = (0.02, 0.02, 0.02, 0.005, 0.005, 0.001, 0.001)
MOVED = 0.002  # of the horizon: after a longer move, the rest of the schedule changes, and with it the best time
MOST_COUPLED = 6  # past this many jumps, only neighbours are taken to interact
MOST_JUMPS = 60  # more are pulses, which have no best times
STEEP = 0.25  # of the range: the least height of a jump. A mesh that takes it in several steps has no trap
SLOPE = 5  # the least slope of a jump's ramp, in ranges over the horizon


class _Jump(NamedTuple):
    column: int
    ramp: slice  # of nodes
    earliest: float  # the limits of its shift
    latest: float


def _jumps(t: np.ndarray, u: np.ndarray, width: float, column: int) -> list[_Jump]:
    way = np.sign(np.diff(u)) * (abs(np.diff(u)) * t[-1] > SLOPE * width * np.diff(t))
    runs = itertools.pairwise([0, *(np.flatnonzero(np.diff(way)) + 1), len(way)])
    ramps = [(first, last) for first, last in runs if way[first] and abs(u[last] - u[first]) > STEEP * width]
    # Each may use up a little less than half of the time to the next, so that two never meet.
    room = 0.45 * np.diff(t[[0, *itertools.chain(*ramps), -1]])[::2]
    return [
        _Jump(column, slice(first, last + 1), -before, after)
        for (first, last), (before, after) in zip(ramps, itertools.pairwise(room), strict=True)
        if min(before, after) > 1e-4 * t[-1]
    ]


class _Row:
    def __init__(self, nodes: np.ndarray, widths: np.ndarray, horizon: float) -> None:
        self.nodes, self.tail = np.split(nodes, [np.searchsorted(nodes[:, 0], horizon) + 1])
        t, self.horizon = self.nodes[:, 0], horizon
        free = np.flatnonzero(widths > 0).tolist()
        self.jumps = [jump for j in free for jump in _jumps(t, self.nodes[:, 1 + j], widths[j], 1 + j)]
        self.shifts = np.zeros(len(self.jumps))
        self.earliest, self.latest = np.reshape([(jump.earliest, jump.latest) for jump in self.jumps], (-1, 2)).T

    def shifted(self, shifts: np.ndarray) -> np.ndarray:
        """The nodes, and more for each ramp at its new place."""
        old = self.nodes[:, 0]
        ramps = [old[jump.ramp] + shift for jump, shift in zip(self.jumps, shifts, strict=True)]
        t = np.unique(np.concatenate([old, *ramps]))
        nodes = np.column_stack([t, *(np.interp(t, old, column) for column in self.nodes.T[1:])])
        for jump, ramp in zip(self.jumps, ramps, strict=True):
            changed = (t >= min(ramp[0], old[jump.ramp][0])) & (t <= max(ramp[-1], old[jump.ramp][-1]))
            nodes[changed, jump.column] = np.interp(t[changed], ramp, self.nodes[jump.ramp, jump.column])
        return np.concatenate([nodes, self.tail])

    def search(self) -> Generator[np.ndarray, np.ndarray, None]:
        """Newton's method on `shifts`. Yields sets of them, and is sent the objective of each."""
        count, order = len(self.jumps), np.argsort([jump.ramp.start for jump in self.jumps])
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


def slide(problem: Problem, schedules: Schedules, chosen: np.ndarray) -> tuple[Schedules, np.ndarray]:
    """The schedules with each jump at its best time, in the rows that are `chosen`, and which rows have moved."""
    horizon, widths, moved = problem.model.horizon, problem["high"] - problem["low"], np.zeros(len(problem), bool)
    found = ((index, _Row(schedules.row(index), widths[index], horizon)) for index in np.flatnonzero(chosen).tolist())
    rows = {index: row for index, row in found if 0 < len(row.jumps) <= MOST_JUMPS}
    if not rows:
        return schedules, moved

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
    moved[[*rows]] = [abs(row.shifts).max() > MOVED * horizon for row in rows.values()]
    slid = schedules_of([(index, row.shifts) for index, row in rows.items()])
    return schedules.with_rows(np.array([*rows]), slid), moved
