"""Solves on a mesh and on its halves, and refines the mesh until the two agree."""

import numpy as np

from bednet import activity
from bednet.optimise.lazy_schedules import LazySchedules
from bednet.optimise.local.descent import FINE, NEWTON, SWEEP, conclude, descend, first_methods, over_cap
from bednet.optimise.local.outcome import CONVERGED, ITERATIONS, RESIDUAL
from bednet.optimise.mesh import accuracy, traps
from bednet.optimise.mesh.accuracy import Comparison
from bednet.optimise.mesh.live import Live
from bednet.optimise.mesh.refining import anticipated, next_mesh
from bednet.optimise.mesh.splitting import finer
from bednet.optimise.results import ROUGH, Results, least_of_each
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stepping import FITTED, TOO_MANY_STEPS
from bednet.simulate.totals import Totals, totals

ROUNDS = 14
CALM_ROUNDS = 5  # with accurate totals, after which controls that keep changing are left as they are
SHAPELY_STEPS = 2000  # or at once, on a mesh this long
FAILED_ROUNDS = 3  # in a row in which the optimiser fails, after which a solve is given up
NEGATIVE_ROUNDS = 3  # a long implicit step can overshoot 0, so a negative compartment must show on this many meshes
BRIEF_NEWTON_STEPS = 500  # a brief solve goes no further by Newton's method, whose steps cost 50 times the sweep's
TWIN = 0.02  # rivals whose totals are this close, and within their errors, are one optimum


def settle(
    problem: Problem,
    coarse: Schedules,
    settings: Settings,
    floors: np.ndarray,
    methods: np.ndarray | None = None,
    owner: np.ndarray | None = None,
) -> Results:
    """From schedules that are optimal on their meshes, to ones whose discretisation error is within tolerance.

    An outcome's error is relative to its own size, or to its entry in `floors` if that is larger. Controls that
    `problem` holds are left as `coarse` has them. Rows with the same `owner` are rivals, and one that is surely beaten
    is not refined further.
    """
    whole, count, results = problem, len(problem), Results.blank(problem, coarse)
    methods = np.full(count, SWEEP) if methods is None else methods.copy()
    rows, ahead = anticipated(problem, coarse, settings)
    if len(rows):
        found, methods[rows] = descend(problem.take(rows), ahead, settings, FINE, methods[rows])
        results.iterations[rows], coarse = found[:, ITERATIONS], coarse.with_rows(rows, ahead)
    live = Live.of(coarse, floors, methods, settings)
    for attempt in range(ROUNDS):
        problem = problem.sharper()
        before, fine = totals(problem, coarse), finer(problem, coarse)
        activity.note(f"solving on mesh {attempt + 1}, with up to {fine.schedules.steps.max():,} steps")
        after = conclude(problem, fine.schedules, settings, live.methods)
        pair = accuracy.compare(problem, coarse, fine, before, after, live.floors, settings)
        setback = live.note(pair.excess, after.outcome[:, CONVERGED] == 1)
        new = _keep(results, live, pair, settings)
        live.methods = np.minimum(after.methods, np.maximum(first_methods(problem, settings), NEWTON))

        trapped = traps.found(problem, pair, results, live, new, setback, attempt, settings)
        going = _unsettled(results, live, pair, new, trapped.held | trapped.astray, attempt, settings)
        if owner is not None:
            going &= ~_outdone(whole, results, owner, floors, settings)[live.row]
        if not going.any() or attempt == ROUNDS - 1:
            break

        problem, pair, live = problem.take(going), pair.take(going), live.take(going)
        fit = next_mesh(problem, pair, live.floors, live.step_tolerance, setback[going] | live.erratic, settings)
        fit = traps.freed(problem, fit, pair, results, live, trapped.take(going), settings)
        results.note(live.row, fit)
        # One fit can multiply the steps by a hundred, as where a state slides along a jump of its rate.
        longest = np.where(live.failures > 0, live.retry_steps, 2 * live.most_steps)
        coarse, fitted = fit.schedules, (fit.outcome == FITTED) & (fit.schedules.steps <= longest)
        if not fitted.all():
            results.table[live.row[~np.isin(fit.outcome, (FITTED, TOO_MANY_STEPS))]] = np.nan
            problem, coarse, live = problem.take(fitted), coarse.take(fitted), live.take(fitted)
        if not len(problem := problem.sharper()):
            break
        found, live.methods = descend(problem, coarse, settings, FINE, live.methods)
        results.iterations[live.row] += found[:, ITERATIONS].astype(int)
    return results


def _keep(results: Results, live: Live, pair: Comparison, settings: Settings) -> np.ndarray:
    """Record the fine solution, and return where.

    An accurate answer stands if the optimiser then fails on a finer mesh, and finds nothing better.
    """
    found, methods, after, gap = pair.after
    value, optimal = after.values[:, 0], found[:, CONVERGED] == 1
    with np.errstate(invalid="ignore"):
        lower = results.objective[live.row] - value > settings.tolerance * abs(value)
    new = optimal | lower | ~results.converged[live.row]
    rows = live.row[new]
    results.iterations[live.row] += found[:, ITERATIONS].astype(int)
    results.table[rows], results.residual[rows], results.gap[rows] = after.table[new], found[new, RESIDUAL], gap[new]
    results.error[rows], results.outcome_error[rows] = pair.errors[new, 0], pair.errors[:, 1:].max(1, initial=0)[new]
    results.optimal[rows], results.accurate[rows] = optimal[new], (live.calm > live.erratic)[new]
    results.rough[rows], results.method[rows] = pair.rough[new], methods[new]
    results.schedules = results.schedules.with_rows(rows, LazySchedules.of(pair.fine)[new])
    return np.asarray(new)


def _unsettled(
    results: Results,
    live: Live,
    pair: Comparison,
    new: np.ndarray,
    suspect: np.ndarray,
    attempt: int,
    settings: Settings,
) -> np.ndarray:
    """The rows that are worth another round."""
    after, steps = pair.after.totals, pair.fine.steps
    settled = results.converged[live.row] & (
        ~(pair.rough & new | suspect) | (live.calm >= CALM_ROUNDS) | (steps > SHAPELY_STEPS)
    )
    settled &= ~((after.negative[:, 0] >= 0) & pair.fine.implicit & (attempt < NEGATIVE_ROUNDS))
    undefined = np.isfinite(pair.before.undefined_at + after.undefined_at) & (pair.errors[:, 0] < ROUGH)
    confirming = (live.calm == 1) & live.erratic
    spent = (steps > live.most_steps * (1 + confirming)) | (live.failures >= FAILED_ROUNDS)
    spent |= (live.failures > 0) & (steps > live.retry_steps)
    if not settings.thorough:
        spent |= (pair.after.methods >= NEWTON) & (steps > BRIEF_NEWTON_STEPS)
    return ~(settled | undefined | spent)


def _outdone(
    problem: Problem, results: Results, owner: np.ndarray, floors: np.ndarray, settings: Settings
) -> np.ndarray:
    """The rivals that are surely worse than their owner's best, or the same optimum as it."""
    doubt = results.doubt(settings.tolerance)
    upper = np.where(results.optimal & ~over_cap(problem, results.totals), results.objective + doubt, np.inf)
    best = least_of_each(owner, upper)[owner]
    apart = accuracy.differences(results.totals, Totals(results.table[best]), floors)
    twin = (apart[:, 0] <= results.error) & (apart.max(axis=1) <= np.minimum(results.outcome_error, TWIN))
    beaten = results.objective - doubt > upper[best]
    return results.optimal & (best != np.arange(len(owner))) & (beaten | twin & np.isfinite(upper[best]))
