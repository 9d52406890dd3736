"""Solves on a mesh and on its halves, and refines the mesh until the two agree."""

from dataclasses import dataclass, fields

import numpy as np

from bednet import activity
from bednet.optimise.lazy_schedules import LazySchedules
from bednet.optimise.local.descent import FINE, NEWTON, SWEEP, conclude, descend, first_methods, over_cap
from bednet.optimise.local.outcome import CONVERGED, ITERATIONS, RESIDUAL
from bednet.optimise.mesh import accuracy, jumps
from bednet.optimise.mesh.accuracy import MESH_MARGIN, STEP, Comparison
from bednet.optimise.mesh.refining import anticipated, next_mesh
from bednet.optimise.mesh.splitting import STEEP, finer
from bednet.optimise.mesh.stretching import RESOLUTION, knots_of, stretch
from bednet.optimise.results import ROUGH, Results, least_of_each
from bednet.optimise.settings import Settings
from bednet.simulate import stepping
from bednet.simulate.passes import SMALLEST_CONTROL
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stepping import FITTED, TOO_MANY_STEPS
from bednet.simulate.totals import Totals, totals

ROUNDS = 14
CALM_ROUNDS = 5  # with accurate totals, after which controls that keep changing are left as they are
SHAPELY_STEPS = 2000  # or at once, on a mesh this long
TRACE_ROUND = 2  # from here on, a trace of effort counts as none; few solves get so far
FAILED_ROUNDS = 3  # in a row in which the optimiser fails, after which a solve is given up
NEGATIVE_ROUNDS = 3  # a long implicit step can overshoot 0, so a negative compartment must show on this many meshes
# A solve is also given up when its mesh has grown past this many steps, at the default tolerance, plus this many
# times the first mesh. Only controls that pulse ever faster get there.
MOST_STEPS, MOST_GROWTH = 4000, 16
BRIEF_NEWTON_STEPS = 500  # a brief solve goes no further by Newton's method, whose steps cost 50 times the sweep's
STRETCHES, STRETCH_STEPS = 3, 1000  # each costs tens of solves, so there are at most this many, on meshes this long
# Jumps are moved if their best times would change an outcome by this many tolerances, up to this many times.
ASTRAY, MOVES = 4, 5
TWIN = 0.02  # rivals whose totals are this close, and within their errors, are one optimum


@dataclass
class _Live:
    """What each solve that is still being refined carries from one mesh to the next."""

    row: np.ndarray
    floors: np.ndarray
    methods: np.ndarray
    step_tolerance: np.ndarray
    most_steps: np.ndarray
    retry_steps: np.ndarray  # the longest mesh on which the optimiser may fail and go on
    excess: np.ndarray  # the last round's worst error, as a multiple of what is allowed
    play: np.ndarray  # that of the last stretch
    setbacks: np.ndarray  # the refinements that failed to halve it
    calm: np.ndarray  # rounds in a row in which the totals were accurate
    failures: np.ndarray  # and in which the optimiser failed
    stretches: np.ndarray
    moves: np.ndarray

    def take(self, rows: np.ndarray) -> "_Live":
        return _Live(*(getattr(self, field.name)[rows] for field in fields(self)))

    def note(self, excess: np.ndarray, optimal: np.ndarray) -> np.ndarray:
        """The result of a round. Returns where it was a setback."""
        setback, self.excess = excess > np.maximum(0.5 * self.excess, 1), excess
        self.setbacks += setback
        self.failures, self.calm = np.where(optimal, 0, self.failures + 1), np.where(excess <= 1, self.calm + 1, 0)
        return np.asarray(setback)

    @property
    def erratic(self) -> np.ndarray:
        """An error that has twice failed to fall can also dip by chance, so it must then stay low for two rounds."""
        return self.setbacks >= 2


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
    tighter = max(Settings().tolerance / settings.tolerance, 1) if settings.thorough else 1
    live = _Live(
        np.arange(count),
        floors,
        np.full(count, SWEEP) if methods is None else methods.copy(),
        np.full(count, STEP * settings.tolerance),
        MOST_STEPS * tighter**0.5 + MOST_GROWTH * coarse.steps,
        (MOST_STEPS + MOST_GROWTH * coarse.steps) * settings.thorough,
        np.full(count, np.inf),
        np.full(count, np.nan),
        *np.zeros((5, count), int),
    )
    rows, ahead = anticipated(problem, coarse, settings)
    if len(rows):
        found, live.methods[rows] = descend(problem.take(rows), ahead, settings, FINE, live.methods[rows])
        results.iterations[rows], coarse = found[:, ITERATIONS], coarse.with_rows(rows, ahead)
    for attempt in range(ROUNDS):
        problem = problem.sharper()
        before, fine = totals(problem, coarse), finer(problem, coarse)
        activity.note(f"solving on mesh {attempt + 1}, with up to {fine.schedules.steps.max():,} steps")
        after = conclude(problem, fine.schedules, settings, live.methods)
        if attempt == TRACE_ROUND:
            live.floors = np.maximum(live.floors, accuracy.traces(problem, coarse))
        pair = accuracy.compare(problem, coarse, fine, before, after, live.floors, settings)
        setback = live.note(pair.excess, after.outcome[:, CONVERGED] == 1)
        new = _keep(results, live, pair, settings)
        live.methods = np.minimum(after.methods, np.maximum(first_methods(problem, settings), NEWTON))

        suspect = _trapped(problem, pair, live, setback, attempt)
        found = jumps.probed(problem, pair, new & (live.failures == 0) & (not problem.capped), live.floors)
        astray = _astray(results, live, found, new, settings) & ~suspect
        going = _unsettled(results, live, pair, new, suspect | astray, attempt, settings)
        if attempt > TRACE_ROUND and len(rows := _flat_traces(problem, pair, live, settings)):
            own, going[rows] = live.row[rows], False
            results.accurate[own], results.play[own] = True, results.outcome_error[own]
        if owner is not None:
            going &= ~_outdone(whole, results, owner, floors, settings)[live.row]
        if not going.any() or attempt == ROUNDS - 1:
            break

        problem, pair, live = problem.take(going), pair.take(going), live.take(going)
        fit = next_mesh(problem, pair, live.floors, live.step_tolerance, setback[going] | live.erratic, settings)
        if len(rows := np.flatnonzero(suspect[going] & (fit.outcome == FITTED))):
            some, own = problem.take(rows), live.take(rows)
            moved, play = stretch(some, fit.schedules.take(rows), own.methods, own.floors, settings)
            fit = fit.with_rows(rows, stepping.fit(some, moved, own.step_tolerance))
            live.play[rows] = results.play[own.row] = np.where(_narrow(pair)[rows], play, np.nan)
            live.stretches[rows] += 1
        if len(rows := np.flatnonzero(astray[going] & (fit.outcome == FITTED))):
            some = problem.take(rows)
            moved = jumps.moved(some, fit.schedules.take(rows), np.flatnonzero(going)[rows], found)
            fit = fit.with_rows(rows, stepping.fit(some, moved, live.step_tolerance[rows]))
            live.moves[rows], live.excess[rows] = live.moves[rows] + 1, np.inf  # a new place is no setback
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


def _keep(results: Results, live: _Live, pair: Comparison, settings: Settings) -> np.ndarray:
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


def _astray(results: Results, live: _Live, found: jumps.Jumps, new: np.ndarray, settings: Settings) -> np.ndarray:
    """The rows whose jumps should move. Until they have, the way that is left counts as error."""
    effect, rows = np.bincount(found.row, found.effect, len(new)), live.row[new]
    far = effect > ASTRAY * settings.tolerance
    results.play[rows] = np.fmax(
        live.play, np.where(far, results.outcome_error[live.row] + MESH_MARGIN * effect, np.nan)
    )[new]
    return np.asarray(far & (live.moves < MOVES))


def _narrow(pair: Comparison) -> np.ndarray:
    """Where the sweep fails or the model is stiff, the objective has narrow valleys, and its slope fixes little."""
    return np.asarray((pair.after.methods >= NEWTON) | pair.coarse.implicit)


def _trapped(problem: Problem, pair: Comparison, live: _Live, setback: np.ndarray, attempt: int) -> np.ndarray:
    """The rows with a jump that may be held from its best time: after a setback, or once in a narrow valley."""
    signs = setback | problem.quadratic & _narrow(pair) & (live.stretches == 0) & (attempt > 0)
    found = signs & pair.jumping & (live.stretches < STRETCHES) & (pair.coarse.steps <= STRETCH_STEPS)
    for row in np.flatnonzero(found).tolist():
        knots = knots_of(pair.fine.row(row), problem["high"][row] - problem["low"][row], problem.model.horizon)
        found[row] = len(knots) > 2 and not problem.capped
    return found


def _flat_traces(problem: Problem, pair: Comparison, live: _Live, settings: Settings) -> np.ndarray:
    """The rows that refining has stopped helping, since a control is used for one pulse that is worth next to nothing.

    No mesh fixes the size of such a pulse, so the optimum is reported as flat, with the error that is left.
    """
    stuck = (live.setbacks > 0) & (live.excess > 1) & (live.failures == 0)
    rows = np.flatnonzero(stuck & (pair.errors[:, 0] < RESOLUTION * settings.tolerance))
    way = abs(problem.strong - problem.resting) * problem.model.horizon

    def has_trace(row: int) -> bool:
        own = pair.fine.row(row)
        used = abs(own[:, 1:] - problem.resting[row]) * (own[:, :1] < problem.model.horizon)
        pulsed = used.max(axis=0) * problem.model.horizon > STEEP * way[row]
        return bool((pulsed & (np.trapezoid(used, own[:, :1], axis=0) < SMALLEST_CONTROL * way[row])).any())

    return np.array([*filter(has_trace, rows.tolist())], int)


def _unsettled(
    results: Results,
    live: _Live,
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
