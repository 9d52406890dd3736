"""Decides which solves have a jump away from its best time, and how to move it: alone, or with the other controls."""

from typing import NamedTuple

import numpy as np

from bednet.optimise.local.descent import NEWTON
from bednet.optimise.mesh import jumps
from bednet.optimise.mesh.accuracy import MESH_MARGIN, Comparison
from bednet.optimise.mesh.live import Live
from bednet.optimise.mesh.stretching import knots_of, stretch
from bednet.optimise.results import Results
from bednet.optimise.settings import Settings
from bednet.simulate import stepping
from bednet.simulate.problem import Problem
from bednet.simulate.stepping import FITTED, Fit

STRETCHES, STRETCH_STEPS = 3, 1000  # each costs tens of solves, so there are at most this many, on meshes this long
# Jumps are moved if their best times would change an outcome by this many tolerances, up to this many times.
ASTRAY, MOVES = 4, 6


class Trapped(NamedTuple):
    held: np.ndarray  # the rows in which the other controls may hold a jump in place
    astray: np.ndarray  # and those in which a jump does better by moving alone
    probed: jumps.Jumps
    row: np.ndarray  # as `probed` counts them

    def take(self, rows: np.ndarray) -> "Trapped":
        return Trapped(self.held[rows], self.astray[rows], self.probed, self.row[rows])


def found(
    problem: Problem,
    pair: Comparison,
    results: Results,
    live: Live,
    new: np.ndarray,
    setback: np.ndarray,
    attempt: int,
    settings: Settings,
) -> Trapped:
    """Until a jump has moved, the way that it has left counts as `play` in those `results` that are `new`."""
    free = not problem.capped  # a cap fixes the time of a jump
    signs = setback | problem.quadratic & _narrow(pair) & (live.stretches == 0) & (attempt > 0)
    held = signs & pair.jumping & (live.stretches < STRETCHES) & (pair.coarse.steps <= STRETCH_STEPS) & free
    for row in np.flatnonzero(held).tolist():
        widths = problem["high"][row] - problem["low"][row]
        held[row] = len(knots_of(pair.fine.row(row), widths, problem.model.horizon)) > 2

    probed = jumps.probed(problem, pair, new & (live.failures == 0) & free, live.floors)
    effect = np.bincount(probed.row, probed.effect, len(new))
    far = effect > ASTRAY * settings.tolerance
    left = np.where(far, results.outcome_error[live.row] + np.minimum(MESH_MARGIN * effect, 1), np.nan)
    results.play[live.row[new]] = np.fmax(live.play, left)[new]
    return Trapped(held, far & (live.moves < MOVES) & ~held, probed, np.arange(len(new)))


def freed(
    problem: Problem, fit: Fit, pair: Comparison, results: Results, live: Live, trapped: Trapped, settings: Settings
) -> Fit:
    """The next meshes, with their jumps moved. Updates `live` and `results`."""
    if len(rows := np.flatnonzero(trapped.held & (fit.outcome == FITTED))):
        some, own = problem.take(rows), live.take(rows)
        moved, play = stretch(some, fit.schedules.take(rows), own.methods, own.floors, settings)
        fit = fit.with_rows(rows, stepping.fit(some, moved, own.step_tolerance))
        live.play[rows] = results.play[own.row] = np.where(_narrow(pair)[rows], play, np.nan)
        live.stretches[rows] += 1
    if len(rows := np.flatnonzero(trapped.astray & (fit.outcome == FITTED))):
        moved = jumps.moved(some := problem.take(rows), fit.schedules.take(rows), trapped.row[rows], trapped.probed)
        fit = fit.with_rows(rows, stepping.fit(some, moved, live.step_tolerance[rows]))
        live.moves[rows], live.excess[rows] = live.moves[rows] + 1, np.inf  # a new place is no setback
    return fit


def _narrow(pair: Comparison) -> np.ndarray:
    """Where the sweep fails or the model is stiff, the objective has narrow valleys, and its slope fixes little."""
    return np.asarray((pair.after.methods >= NEWTON) | pair.coarse.implicit)
