"""Finds how far the jumps of controls are from their best times, and moves them there.

On a fixed mesh a jump is cheapest where it fits one step, so every step is a small trap. Where the objective depends
little on the jump's time, descent stops many steps from the optimum, and on a finer mesh too. Moving the jump's nodes
themselves meets no such traps.
"""

from typing import NamedTuple

import numpy as np

from bednet.optimise.mesh.accuracy import OUTCOMES, Comparison, differences
from bednet.simulate import meshes
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.totals import Totals, totals

MOST_JUMPS = 6  # more are pulses, which have no best times
PROBE = 0.4  # a trial moves a jump by this share of the shorter step beside it
NOISE = 1e-14, 1e-10  # of the objective, with explicit and with implicit steps
FARTHEST = 0.06  # of the horizon, in one move
ROOM = 3  # a move stretches the mesh over this many times its length on each side


class Jumps(NamedTuple):
    """One entry for each jump, by row and then by time."""

    row: np.ndarray
    start: np.ndarray
    end: np.ndarray
    move: np.ndarray  # to its best time
    effect: np.ndarray  # of that, relatively, on the outcome that it changes most, or on the objective in like measure


def probed(problem: Problem, pair: Comparison, rows: np.ndarray, floors: np.ndarray) -> Jumps:
    """The jumps of the fine solutions in `rows`, a mask. A parabola through three times of each gives the best."""
    row, first, last = _spans(pair, rows, problem.model.horizon)
    if not len(row):
        return Jumps(row, *np.zeros((4, 0)))
    t, own = pair.fine.nodes[:, 0], Totals(pair.after.totals.table[row])
    probe = PROBE * np.minimum(t[first] - t[first - 1], t[last + 1] - t[last])
    some, trials, found = problem.take(row), pair.fine.take(row), []
    jump = np.repeat(np.arange(len(row)), last + 1 - first)  # of each node that moves
    within = np.arange(len(jump)) - jump.searchsorted(jump)
    nodes = (trials.offsets[:-1] + first - pair.fine.offsets[row])[jump] + within
    for way in (-1, 2):
        trials.nodes[nodes, 0] += way * probe[jump]
        found.append(totals(some, trials))
    earlier, later = (each.values[:, 0] - own.values[:, 0] for each in found)
    bend = np.maximum(earlier + later, np.take(NOISE, trials.implicit) * own.gross[:, 0] + 1e-300)
    # Each jump has half of the time to the next one.
    before = np.where(np.diff(row, prepend=-1) > 0, t[first], 0.5 * (t[first] - np.roll(t[last], 1)))
    after = np.where(np.diff(row, append=-1) != 0, problem.model.horizon - t[last], np.roll(before, -1))
    most = np.minimum(FARTHEST * problem.model.horizon, np.minimum(before, after) / ROOM)
    move = np.nan_to_num(np.clip(0.5 * probe * (earlier - later) / bend, -most, most))
    apart = np.nan_to_num(differences(found[0], found[1], floors[row]), posinf=0)
    change = np.maximum(apart[:, 1:].max(axis=1, initial=0), 0.5 * OUTCOMES * apart[:, 0])  # the slope falls to 0
    return Jumps(row, t[first], t[last], move, 0.5 * abs(move / probe) * change)


def _spans(pair: Comparison, rows: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row of each jump, and its first and last node among all fine ones. A fall at the very end is no jump."""
    steep = np.flatnonzero(pair.steep)
    starts, ends = steep[np.diff(steep, prepend=-3) > 2], steep[np.diff(steep, append=np.inf) > 2]
    row = pair.coarse.offsets.searchsorted(starts, "right") - 1
    first, last = pair.places[starts] - 1, pair.places[ends + 1] + 1
    kept = rows[row] & (first > pair.fine.offsets[row]) & (last + 1 < pair.fine.offsets[row + 1])
    kept[kept] = pair.fine.nodes[last[kept], 0] < (1 - meshes.LAYER[0]) * horizon
    kept &= np.bincount(row[kept], minlength=len(rows))[row] <= MOST_JUMPS
    return row[kept], first[kept], last[kept]


def moved(problem: Problem, schedules: Schedules, rows: np.ndarray, jumps: Jumps) -> Schedules:
    """`schedules`, which are those of `rows` and may be changed, with their jumps at the best times."""
    for place, row in enumerate(rows.tolist()):
        t, (_, start, end, move, _) = schedules.row(place)[:, 0], (each[jumps.row == row] for each in jumps)
        knots = np.column_stack([start - ROOM * abs(move), start, end, end + ROOM * abs(move)])
        t += np.interp(t, knots.ravel(), np.outer(move, [0, 1, 1, 0]).ravel(), 0, 0)
    return meshes.with_forcing(problem, schedules)  # whose times have not moved
