"""Chooses the next mesh of a solve that is not accurate yet."""

import numpy as np

from bednet.optimise.local.descent import NEWTON
from bednet.optimise.local.outcome import CONVERGED
from bednet.optimise.mesh.accuracy import LEAST_CLAIMED, OUTCOMES, SHAPE, Comparison, differences, excess
from bednet.optimise.mesh.splitting import Finer, expected_changes, split
from bednet.optimise.settings import Settings
from bednet.simulate import meshes, stepping
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stepping import FITTED, Fit
from bednet.simulate.totals import Totals, totals

TOO_LONG = 0.3  # steps are, if the integrator alone uses this share of the error allowed
# Their tolerance then shrinks by this many times the integrator's excess, within limits, to land well inside.
SAFETY, LEAST_TIGHTENING, MOST_TIGHTENING = 6, 4, 300
CONTROLS_TO_BLAME = 1.5  # where the whole excess is this many times the integrator's
# Splitting for the controls aims this far below their excess, which is taken to lie within these limits.
MARGIN, LEAST_EXCESS, MOST_EXCESS = 2.5, 1.2, 12
NEAR_LIMIT = 0.7  # a step whose own change is above this share of its limit is split whatever the totals say
MOST_PIECES = 8
# A mesh is split before its first comparison if a step is foretold this share of its limit, and a step at the limit
# then gets this many pieces. It saves a tenth to a fifth of the time; half or twice these values change that little.
FORETOLD, AHEAD = 0.5, 5
LEAST_GROWTH = 1.1  # a mesh that was too coarse, and has grown by less, is halved


def anticipated(problem: Problem, coarse: Schedules, settings: Settings) -> tuple[np.ndarray, Schedules]:
    """The rows whose controls already show that a comparison would fail, and finer meshes for them."""
    change = expected_changes(problem, coarse) / (SHAPE * settings.tolerance)
    worst = np.maximum.reduceat(change, coarse.offsets[:-1])
    rows = (worst > FORETOLD) & np.isfinite(worst)
    some, change = coarse.take(rows), change[np.repeat(rows, coarse.steps + 1)]
    pieces = np.clip(np.rint(AHEAD * np.sqrt(change)), 1, MOST_PIECES).astype(int)
    return np.flatnonzero(rows), split(some, Finer(some, np.arange(len(pieces) + 1)), pieces)


def next_mesh(
    problem: Problem,
    pair: Comparison,
    floors: np.ndarray,
    step_tolerance: np.ndarray,
    everywhere: np.ndarray,
    settings: Settings,
) -> Fit:
    """Tightens `step_tolerance` in place where the integrator is at fault.

    Controls may change in one place through an error made in another. Then only halving `everywhere` helps.
    """
    coarse, unswept = pair.coarse, pair.after.methods >= NEWTON
    integration = _integration(problem, pair, floors, settings)
    too_long = integration > TOO_LONG
    step_tolerance /= np.where(
        too_long, np.clip(SAFETY * np.fmin(integration, MOST_TIGHTENING), LEAST_TIGHTENING, MOST_TIGHTENING), 1
    )
    pieces = _pieces(pair, np.where(pair.excess / CONTROLS_TO_BLAME > integration, pair.excess, 0))
    pieces[np.repeat(everywhere, coarse.steps + 1)] = 2
    fit = Fit.unchanged(split(coarse, Finer(pair.fine, pair.places), pieces))
    if len(rows := np.flatnonzero(too_long | unswept)):
        fit = fit.with_rows(rows, stepping.fit(problem.take(rows), fit.schedules.take(rows), step_tolerance[rows]))
    # The step test can miss the cause, as it does with forcing of the cost alone.
    least = coarse.steps * np.where(too_long | (pair.after.outcome[:, CONVERGED] == 0), LEAST_GROWTH, 1)
    stuck = np.flatnonzero((fit.outcome == FITTED) & (fit.schedules.steps <= least))
    return fit.with_rows(stuck, Fit.unchanged(meshes.halved(fit.schedules.take(stuck)))) if len(stuck) else fit


def _integration(problem: Problem, pair: Comparison, floors: np.ndarray, settings: Settings) -> np.ndarray:
    """The integrator's own part of the excess, which halving the steps under the same controls shows."""
    found = np.zeros(len(problem))
    if len(rows := np.flatnonzero(pair.excess > LEAST_CLAIMED / OUTCOMES)):
        halved = totals(problem.take(rows), meshes.halved(pair.coarse.take(rows)))
        found[rows] = excess(differences(Totals(pair.before.table[rows]), halved, floors[rows]), settings)
    return found


def _pieces(pair: Comparison, excess: np.ndarray) -> np.ndarray:
    """The fewest pieces that should bring the sum of the changes down by `excess`, and each change within its limit.

    A change falls with the square of the step, so the best number of pieces goes with its cube root.
    """
    change = np.where(np.isfinite(pair.change), pair.change, 0)
    roots, starts = np.cbrt(change), pair.coarse.offsets[:-1]
    wanted = np.where(excess > LEAST_CLAIMED / OUTCOMES, MARGIN * np.clip(excess, LEAST_EXCESS, MOST_EXCESS), 0)
    scale = np.sqrt(wanted * np.add.reduceat(roots, starts) / (np.add.reduceat(change, starts) + 1e-300))
    pieces = np.maximum(roots * np.repeat(scale, pair.coarse.steps + 1), np.where(change > NEAR_LIMIT, 2 * change, 0))
    return np.clip(np.rint(pieces), 1, MOST_PIECES).astype(int)
