"""Moves a jump that the other controls hold in place, by stretching the schedule around it.

They have adapted to its time, so moving the jump alone, as `jumps` does, gains nothing. Here each trial moves the whole
schedule, and is optimised anew.
"""

from typing import NamedTuple

import numpy as np

from bednet.optimise.local.descent import FINE, descend
from bednet.optimise.mesh.accuracy import differences
from bednet.optimise.mesh.splitting import STEEP
from bednet.optimise.settings import Settings
from bednet.simulate import meshes
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.totals import Totals, totals

SLOPE = 5  # in ranges over the horizon: the ramp that leads to a steep step, and moves with it
TOGETHER = 0.1  # jumps move as one if they are closer than this share of the time to the nearer end
MOST_JUMPS = 6  # more are pulses, which have no best times
# The first trials move a jump by this share of the horizon, and at most by this share of the time to the next one.
# Shorter ones would measure how the integration error wavers as the jump passes the nodes.
PROBE, ROOM = 0.02, 0.15
FARTHEST, AT_REST = 3.0, 0.1  # in probes: the longest move, and one too short to go on after
ROUNDS, TRIAL_ITERATIONS = 6, 40
RESOLUTION = 0.01  # of the tolerance: the search cannot tell objectives this close apart


class Stretched(NamedTuple):
    schedules: Schedules
    play: np.ndarray  # the relative change of an outcome that the objective would hardly notice


def knots_of(nodes: np.ndarray, widths: np.ndarray, horizon: float) -> np.ndarray:
    """0, then the start and the end of each jump, then the horizon. A fall at the very end is no jump."""
    t, *controls = nodes[: np.searchsorted(nodes[:, 0], horizon) + 1].T
    ramps, spans = list[tuple[float, float]](), list[list[float]]()
    for u, width in zip(controls, widths, strict=True):
        way = np.sign(np.diff(u)) * (abs(np.diff(u)) * horizon > SLOPE * width * np.diff(t))
        ends = np.r_[0, np.flatnonzero(np.diff(way)) + 1, len(way)]
        steep = (way[ends[:-1]] != 0) & (np.maximum.reduceat(abs(np.diff(u)), ends[:-1]) > STEEP * width)
        ramps += zip(t[ends[:-1][steep]], t[ends[1:][steep]], strict=True)
    for first, last in sorted(ramp for ramp in ramps if ramp[0] > 0 and ramp[1] < (1 - meshes.LAYER[0]) * horizon):
        if spans and first <= spans[-1][1] + TOGETHER * min(first, horizon - first):
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    return np.r_[0, np.ravel(spans if len(spans) <= MOST_JUMPS else []), horizon]


def stretch(
    problem: Problem, schedules: Schedules, methods: np.ndarray, floors: np.ndarray, settings: Settings
) -> Stretched:
    """One jump after another goes to the lowest point of a parabola through three trials, until none moves."""
    brief = settings.model_copy(update={"max_iterations": min(settings.max_iterations, TRIAL_ITERATIONS)})
    horizon, widths = problem.model.horizon, problem["high"] - problem["low"]
    moving, play = np.ones(len(problem), bool), np.zeros(len(problem))

    def tried(rows: np.ndarray, jump: int, probes: np.ndarray) -> tuple[Schedules, Totals, np.ndarray]:
        trials = schedules.take(rows)
        for trial, (row, share) in enumerate(zip(rows, probes, strict=True)):
            own, t = knots[row], trials.row(trial)[:, 0]
            probe = min(PROBE * horizon, ROOM * np.diff(own)[[2 * jump, 2 * jump + 2]].min())
            t += np.interp(t, own[2 * jump : 2 * jump + 4], [0, share * probe, share * probe, 0])
        trials = meshes.with_forcing(some := problem.take(rows), trials)  # whose jumps have not moved
        descend(some, trials, brief, FINE, methods[rows])
        found, rough = totals(some, meshes.halved(trials)), totals(some, trials)
        # The integration error counts against a trial, or stretched steps would win by being wrong.
        value = found.values[:, 0] + abs(found.values[:, 0] - rough.values[:, 0])
        return trials, found, np.nan_to_num(value, nan=np.inf)

    for _ in range(ROUNDS):
        going, moving, jump = np.flatnonzero(moving), np.zeros(len(problem), bool), 0
        while True:
            knots = {row: knots_of(schedules.row(row), widths[row], horizon) for row in going.tolist()}
            if not len(rows := np.array([row for row in knots if len(knots[row]) >= 2 * jump + 4], int)):
                break
            each, probes = np.arange(len(rows)), np.repeat([0.0, -1, 1], len(rows))
            trials, found, values = tried(np.tile(rows, 3), jump, probes)
            vertex = _vertex(*values.reshape(3, -1))
            last, also, value = tried(rows, jump, vertex)
            best = np.r_[values, value].reshape(4, -1).argmin(axis=0) * len(rows) + each
            schedules = schedules.with_rows(rows, Schedules.gathered([trials, last], best))
            moving[rows] |= abs(np.r_[probes, vertex][best]) > AT_REST
            table = np.vstack([found.table, also.table])
            play[rows] = np.maximum(play[rows], _play(table, best, floors[rows], RESOLUTION * settings.tolerance))
            jump += 1
    return Stretched(schedules, play)


def _vertex(middle: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """In probes. Where the parabola opens downwards, it is as far as allowed on the lower side."""
    with np.errstate(all="ignore"):
        shift = 0.5 * (earlier - later) / np.maximum(earlier + later - 2 * middle, 1e-300)
    return np.clip(np.nan_to_num(shift), -FARTHEST, FARTHEST)


def _play(table: np.ndarray, best: np.ndarray, floors: np.ndarray, resolution: float) -> np.ndarray:
    """From the best trial towards each other one, the objective rises with the square of an outcome's change."""
    owner = np.arange(len(table)) % len(best)
    apart = np.nan_to_num(differences(Totals(table), Totals(table[best][owner]), floors[owner]), posinf=0)
    within = apart[:, 1:].max(axis=1, initial=0) * np.sqrt(resolution / np.maximum(apart[:, 0], resolution))
    return within.reshape(-1, len(best)).max(axis=0)
